"""Ask the terminal and intermodal models which routes should pulse, on what cycle and with what slack."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise, product
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, owners
from gtfsplan.demand import build_transfers
from gtfsplan.models import Distribution, intermodal, terminal
from gtfsplan.network import Network, periods
from gtfsplan.optimize.headways.services import Service, usual_gap
from gtfsplan.optimize.headways.stretches import Candidate, Window, even_stretch, whole_day, windows_within
from gtfsplan.simulate import Actual, Study

_MOST_ROUTES, _MOST_FEEDERS = 12, 5
_TRUNK_SHARE = 0.3
"""A route that cannot change is a hub's trunk if this share of the hub's transfers use it."""
_PHASES = 6


class Pulse(NamedTuple):
    """Services that should leave a hub together for some hours, the busiest or the trunk first.

    `headways` and `slacks` are seconds. A slack counts from the scheduled arrival, and includes the walk.
    """

    hub: int
    hours: tuple[float, float]
    headways: Mapping[Service, int]
    slacks: Mapping[Service, int]


class _Route(NamedTuple):
    """A service at a hub in one period, in the models' units: minutes, and riders a minute.

    Attributes:
        minutes: For which it runs in the period.
        arrival: When its riders can board another route, from its scheduled arrival.
    """

    service: Service
    headway: float
    allowed: list[float]
    round_trip: float
    riders: float
    minutes: float
    arrival: Distribution


_Plan = dict[int, tuple[float, float]]
"""A headway and a slack for some of a hub's routes, by position."""


def propose_pulses(
    study: Study, network: Network, actual: Actual, services: Sequence[Service], count: int
) -> Iterator[Pulse]:
    """For the `count` hubs and periods with the most transfers. `actual` is how the network runs."""
    laid = build_transfers(study.demand.flows, study.today, network)
    late = (actual.arrival[:, laid.arrivals] - network.calls.arrival[laid.arrivals]) / 60
    flows, due = study.demand.flows.iloc[owners(laid.arrival_start)], network.calls.arrival[laid.arrivals]
    transfers = flows.assign(
        riders=laid.riders, period=periods(network, due), late=late.mean(axis=0), sd=late.std(axis=0)
    ).query("hub >= 0 and from_route != to_route")
    cases = transfers.groupby(["hub", "period"])
    hours = list(pairwise([-np.inf, *network.settings.period_starts, np.inf]))
    for hub, period in cases["riders"].sum().nlargest(count).index:
        here = cases.get_group((hub, period))
        routes = _routes(study, network, services, hours[period], here)
        matrix = here.pivot_table("riders", "from_route", "to_route", "sum")
        matrix = matrix.reindex(index=routes, columns=routes).fillna(0).to_numpy(float)
        own = list(routes.values())
        matrix = matrix / np.c_[[each.minutes for each in own]]
        for plan in _plans(study, own, matrix) if matrix.any() else ():
            headways = {own[at].service: round(60 * plan[at][0]) for at in plan}
            slacks = {own[at].service: round(60 * max(plan[at][1] + own[at].arrival.mean, 0)) for at in plan}
            yield Pulse(hub, hours[period], headways, slacks)


def pulse_candidates(network: Network, pulse: Pulse) -> Iterator[Candidate]:
    """A pulse at each of some phases: in its own hours, then all day."""
    leader, cycle = next(iter(pulse.headways)), min(pulse.headways.values())
    out = leader.directions[0]
    trip = int(np.searchsorted(out.times, pulse.hours[0]).clip(max=len(out.times) - 1))
    step = cycle if out.pinned.all() else 60 * ceil(cycle / _PHASES / 60)
    for all_day in False, True:
        parts = [
            (service, windows)
            for service in pulse.headways
            for windows in (whole_day(service) if all_day else windows_within(service, *pulse.hours))
        ]
        leading = 0 if all_day and not out.pinned.all() else trip
        todays = out.times[leading] + _to_pulse(network, pulse, leader, 0)
        for time in range(todays, todays + cycle, step):
            yield tuple(chain(*(_in_phase(network, pulse, *part, time) for part in parts)))


def _in_phase(
    network: Network, pulse: Pulse, service: Service, windows: tuple[Window, ...], time: int
) -> Candidate:
    """A service's trips for a pulse at `time`. An anchor may move in by one, so both ways gain alike."""
    headway, choices = pulse.headways[service], []
    for number, (way, first, last) in enumerate(windows):
        passing = time - _to_pulse(network, pulse, service, number)
        laid = (
            even_stretch(
                Window(way, a, b), headway, (passing - way.times[a]) // 60 * 60, way.ceiling(a, b), ease=ease
            )
            for a, b, ease in product((first, first + 1), (last, last - 1), (True, False))
            if a < b
        )
        choices.append([each for each in laid if each and (service.balanced or not each.added)])
    alike = (each for each in product(*choices) if each[0].added == each[-1].added)
    return tuple(each for each in next(alike, ()) if each.times or len(each.replaced))


def _to_pulse(network: Network, pulse: Pulse, service: Service, number: int) -> int:
    """Seconds from where a direction's headway is measured to the pulse that it leaves on, or ends for."""
    way = service.directions[number]
    at = way.lines.index(max(set(way.lines), key=way.lines.count))
    calls = np.arange(network.first[way.trips[at]], network.last[way.trips[at]] + 1)
    there = calls[(network.call_hub[calls] == pulse.hub).argmax()]
    ends = network.calls.arrival[there] + pulse.slacks.get(service, 0)
    return int((ends if there == calls[-1] else network.calls.departure[there]) - way.times[at])


def _routes(
    study: Study,
    network: Network,
    services: Sequence[Service],
    hours: tuple[float, float],
    here: pd.DataFrame,
) -> dict[int, _Route]:
    """Those with most of the transfers `here`. A route's first service with a timed headway stands for it."""
    seconds, found = network.column("end") - network.column("start"), dict[int, _Route]()
    boardings = np.bincount(study.today.calls.trip, study.demand.all_boardings)[network.column("source")]
    changing = pd.concat(here.set_index(side)["riders"] for side in ("from_route", "to_route"))
    changing = changing.groupby(level=0).sum().sort_values(ascending=False, kind="stable")
    arrivals = here.groupby("from_route")[["late", "sd", "walk"]].mean().reindex(changing.index).fillna(0)
    for (route, late, sd, walk), service in product(arrivals.itertuples(), services):
        out = service.directions[0]
        if out.route != route or route in found or not out.timed or len(found) == _MOST_ROUTES:
            continue
        first, end = np.searchsorted(out.times, hours).tolist()
        if end - first < 3 or not sum(gaps := out.gaps(first, end - 1)):
            continue
        headway = max(round((usual_gap(gaps) or np.mean(gaps)) / 30) / 2, 1)
        longest = min(2 * headway, out.ceiling(first, end - 1).seconds / 60)
        allowed = study.settings.headways.allowed_headways if (~out.pinned[first:end]).sum() > 1 else ()
        trips = [way.trips[service.returns[first:end]] for way in service.directions[1:]]
        trips.append(out.trips[first:end])
        minutes = np.mean(gaps) * (end - first) / 60
        found[route] = _Route(
            service,
            headway,
            allowed=sorted({headway, *(each for each in allowed if headway / 2 <= each <= longest)}),
            round_trip=max(sum(seconds[each].mean() for each in trips) / 60, 1),
            riders=sum(boardings[each].sum() for each in trips) / minutes,
            minutes=minutes,
            arrival=Distribution.normal(late + walk / 60, max(sd, 0.01)),
        )
    return found


def _plans(study: Study, routes: list[_Route], transfers: Floats) -> Iterator[_Plan]:
    """Each in which an infrequent route changes, once. `transfers` are riders a minute between routes."""
    fixed = np.array([each.service.directions[0].pinned.all() for each in routes])
    shares = (transfers.sum(axis=0) + transfers.sum(axis=1)) / transfers.sum()
    trunks = np.flatnonzero(fixed & (shares >= _TRUNK_SHARE) & ~fixed.all())
    priced = _with_shadow_price(study, routes, transfers)
    plans = [*_with_trunk(study, priced, transfers, int(trunks[0]))] if len(trunks) else []
    plans = plans or [*_at_terminal(study, priced, transfers)]
    plans += [_tightened(plan, routes, study.settings.rules.min_layover) for plan in plans]
    for plan in {tuple((at, each[at][0]) for at in each): each for each in plans}.values():
        if any(plan[at][0] != routes[at].headway > study.settings.headways.frequent_headway for at in plan):
            yield {at: plan[at] for at in sorted(plan, key=lambda at: not fixed[at])}


def _with_shadow_price(study: Study, routes: list[_Route], transfers: Floats) -> list[_Route]:
    """Round trips, lengthened until the square-root headways keep within the kilometres allowed.

    Where riders were not counted, each route's headway today is taken to suit its riders. A model then
    changes one only for the sake of connections.
    """
    headway, round_trip = np.array([(each.headway, each.round_trip) for each in routes]).T
    riders = (transfers.sum(axis=0) + [each.riders for each in routes]).clip(1e-3)
    waiting = study.settings.prices.waiting * riders / (2 * _bus_price(study))
    allowed = (round_trip / headway).sum() * (1 + study.settings.rules.max_extra_km_share)
    counted = round_trip * max(np.sqrt(round_trip * waiting).sum() / allowed, 1) ** 2
    minutes = waiting * headway**2 if study.demand.loads_assumed else counted
    return [each._replace(round_trip=own) for each, own in zip(routes, minutes, strict=True)]


def _tightened(plan: _Plan, routes: list[_Route], layover: float) -> _Plan:
    """On the shortest cycle that the same vehicles can run. Only a model can pay for part of one."""
    cycles = {at: routes[at].round_trip + max(slack, layover) for at, (_, slack) in plan.items()}
    least = max(cycles[at] / ceil(cycles[at] / headway) / headway for at, (headway, _) in plan.items())
    first = next(iter(plan))
    for share in (each / plan[first][0] for each in routes[first].allowed):
        tight = {at: (round(headway * share, 3), slack) for at, (headway, slack) in plan.items()}
        if share >= least and all(tight[at][0] in routes[at].allowed for at in plan):
            return tight
    return plan


def _at_terminal(study: Study, routes: list[_Route], transfers: Floats) -> Iterator[_Plan]:
    """Each timed plan that costs less than today's headways, untimed."""
    case = terminal.Case(
        routes=[
            terminal.Route(
                name=str(at),
                round_trip=each.round_trip,
                riders=each.riders,
                arrival=each.arrival,
                ride=0,
                allowed_headways=each.allowed,
                max_headway=max(each.allowed),
            )
            for at, each in enumerate(routes)
        ],
        transfers=transfers.tolist(),
        wait_price=study.settings.prices.waiting,
        vehicle_price=_bus_price(study),
        max_slack=study.settings.rules.max_slack,
        cycles=sorted({headway for each in routes for headway in each.allowed}),
    )
    today = terminal.evaluate(case, [each.headway for each in routes])
    for plan in terminal.solve(case).plans.values():
        if plan.cycle and plan.total < today.total:
            yield {int(name): (headway, plan.slacks[name]) for name, headway in plan.headways.items()}


def _with_trunk(study: Study, routes: list[_Route], transfers: Floats, trunk: int) -> Iterator[_Plan]:
    """The trunk cannot change, so its own riders have no bearing and are left out."""
    others = [at for at in range(len(routes)) if at != trunk][:_MOST_FEEDERS]
    feeders = [
        intermodal.Feeder(
            name=str(at),
            round_trip=routes[at].round_trip,
            inbound=routes[at].riders,
            outbound=transfers[:, at].sum(),
            arrival=routes[at].arrival,
            to_trains=(transfers[at, trunk], 0),
            from_trains=(transfers[trunk, at], 0),
            allowed_headways=routes[at].allowed,
            max_headway=max(routes[at].allowed),
        )
        for at in others
    ]
    boardings, between = (transfers[others, trunk].sum(), 0), transfers[np.ix_(others, others)].tolist()
    hub = intermodal.Station(
        name="hub", boardings=boardings, alightings=(0, 0), feeders=feeders, transfers=between
    )
    case = intermodal.Case(
        stations=[hub, intermodal.Station(name="next", running_time=1, boardings=(0, 0), alightings=(0, 0))],
        wait_price=study.settings.prices.waiting,
        ride_price=0,
        bus_price=_bus_price(study),
        train_price=_bus_price(study),
        train_headways=[routes[trunk].headway],
        max_slack=study.settings.rules.max_slack,
    )
    for group in intermodal.solve(case).best.groups.values():
        if headway := group.headway:
            slacks = [(trunk, 0.0)] * bool(group.trains) + [
                *zip(map(int, group.feeders), group.slacks, strict=True)
            ]
            yield {at: (headway, slack) for at, slack in slacks}


def _bus_price(study: Study) -> float:
    """The models need one above nothing."""
    return max(study.settings.prices.vehicle, 1e-3)
