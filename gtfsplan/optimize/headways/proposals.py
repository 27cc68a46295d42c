"""Ask the terminal and intermodal models which routes should pulse, on what cycle and with what slack."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.models import intermodal, terminal
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.hub_cases import Period, study_periods

_MOST_HUBS, _MOST_ROUTES, _MOST_FEEDERS = 5, 12, 5
_TRUNK_SHARE = 0.3
"""A route that cannot change is a hub's trunk if this share of the hub's transfers use it."""
_ON_CYCLE = 0.6
"""The share of a hub's riders whose routes must run on a cycle for it to be the hub's."""
_AS_GOOD = 0.025
"""Plans this near in cost are as good as each other: a period then keeps the headways of the one before."""
_THRIFTS = (1, 0.8, 0.6, 0.4)
"""Shares of their price that vehicles are given in turn, until the best plan is better for riders too."""

Allowed = Mapping[int, Sequence[float]]


class Pulse(NamedTuple):
    """Routes that should meet at a hub in one period. Times are minutes; the mappings are by route."""

    hub: int
    period: int
    cycle: float
    headways: Mapping[int, float]
    slacks: Mapping[int, float]


def in_step(headway: float, cycle: float) -> bool:
    """Whether a route can meet a pulse on every trip, or at every pulse."""
    return headway % cycle == 0 or cycle % headway == 0


def propose(ground: Ground, *, keep_headways: bool = False) -> list[Pulse]:
    """The pulses that pay, busiest hub first. A route keeps the headway that its busiest hub gives it."""
    flows = ground.scope.study.demand.flows
    riders = flows[flows["hub"] >= 0].groupby("hub")["passengers"].sum()
    hubs = riders.sort_values(ascending=False, kind="stable").index[:_MOST_HUBS].tolist()
    pulses: list[Pulse] = []
    for number, period in enumerate(study_periods(ground)):
        routes = period.routes
        allowed = routes["headway"].map(lambda headway: [headway]) if keep_headways else routes["allowed"]
        before = {pulse.hub: pulse for pulse in pulses if pulse.period == number - 1}
        pulses += _in_period(period, number, hubs, allowed.to_dict(), before)
    return sorted(pulses, key=lambda pulse: (hubs.index(pulse.hub), pulse.period))


def _in_period(
    period: Period,
    number: int,
    hubs: list[int],
    allowed: dict[int, Sequence[float]],
    before: Mapping[int, Pulse],
) -> Iterator[Pulse]:
    trunks = {hub: _trunk(period, hub) for hub in hubs}
    done: set[int] = set()
    for hub in hubs:
        if hub in done:
            continue
        if (trunk := trunks[hub]) is None:
            found = _at_terminal(period, number, hub, allowed, before.get(hub))
        else:
            stations = [other for other in hubs if trunks[other] == trunk]
            found = _along_trunk(period, number, trunk, stations, allowed)
            done.update(pulse.hub for pulse in found)
            if hub not in done:
                found += _at_terminal(period, number, hub, allowed, before.get(hub))
            trunks |= dict.fromkeys(stations)
        for pulse in found:
            allowed |= {route: [headway] for route, headway in pulse.headways.items()}
            yield pulse


def _trunk(period: Period, hub: int) -> int | None:
    riders = period.riders_at(hub)
    ground = period.ground
    movable = ground.start.column("route")[~ground.scope.allowed.locked]
    fixed = riders[~riders.index.isin(movable) & (riders >= _TRUNK_SHARE * riders.sum() / 2)]
    return int(fixed.index[0]) if len(fixed) else None


def _along_trunk(period: Period, number: int, trunk: int, hubs: list[int], allowed: Allowed) -> list[Pulse]:
    """A feeder that serves several of the trunk's hubs counts at the busiest."""
    feeders: dict[int, Allowed] = {}
    taken = {trunk}
    for hub in hubs:
        if routes := [route for route in period.riders_at(hub).index if route not in taken][:_MOST_FEEDERS]:
            feeders[hub] = {route: allowed[route] for route in routes}
            taken.update(routes)
    if not feeders:
        return []
    plan = intermodal.solve(period.intermodal_case(trunk, feeders)).best
    return [
        Pulse(
            hub=int(hub),
            period=number,
            cycle=group.headway,
            headways=dict.fromkeys([*map(int, group.feeders), *[trunk] * bool(group.trains)], group.headway),
            slacks=dict(zip(map(int, group.feeders), group.slacks, strict=True)),
        )
        for hub, group in plan.groups.items()
        if group.headway
    ]


def _at_terminal(
    period: Period, number: int, hub: int, allowed: Allowed, before: Pulse | None
) -> list[Pulse]:
    """The best timed plan that costs both riders and all concerned less than today's headways, untimed."""
    routes = {route: allowed[route] for route in period.riders_at(hub).index[:_MOST_ROUTES]}
    if len(routes) < 2:
        return []
    case = period.terminal_case(hub, routes)
    settled = [own[0] if len(own) == 1 else period.routes["headway"][route] for route, own in routes.items()]
    today = terminal.evaluate(case, settled)
    for thrift in _THRIFTS:
        plans = terminal.solve(period.terminal_case(hub, routes, thrift)).plans
        best = min((plan for plan in plans.values() if plan.cycle), key=lambda plan: plan.total, default=None)
        if best is None:
            return []
        best = terminal.evaluate(case, list(best.headways.values()), list(best.slacks.values()))
        if best.total >= today.total:
            return []
        if _riders_cost(best) < (1 - _AS_GOOD) * _riders_cost(today):
            break
    else:
        return []
    if before and all(
        route in routes and before.headways[route] in routes[route] for route in before.headways
    ):
        kept = [before.headways.get(route, best.headways[str(route)]) for route in routes]
        again = terminal.evaluate(case, kept, [before.slacks.get(route, 0) for route in routes])
        if again.total <= (1 + _AS_GOOD) * best.total:
            best = again
    headways, slacks = (
        dict(zip(routes, part.values(), strict=True)) for part in (best.headways, best.slacks)
    )
    if (cycle := _cycle(pd.Series(headways), period.riders_at(hub)[list(routes)])) is None:
        return []
    return [Pulse(hub, number, cycle, {r: h for r, h in headways.items() if in_step(h, cycle)}, slacks)]


def _riders_cost(plan: terminal.Plan) -> float:
    return plan.total - plan.costs["running"]


def _cycle(headways: pd.Series, riders: pd.Series) -> float | None:
    """The longest time of which most riders' headways are multiples, unless they would seldom meet on it."""
    halves = np.rint(2 * headways).to_numpy(np.int64)
    for cycle in np.unique(np.gcd.outer(halves, halves))[::-1]:
        multiples = halves % cycle == 0
        if multiples.sum() > 1 and riders[multiples].sum() >= _ON_CYCLE * riders.sum():
            return float(cycle) / 2 if cycle >= halves[multiples].min() / 3 else None
    return None
