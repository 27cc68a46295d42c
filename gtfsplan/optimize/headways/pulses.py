"""Ask the terminal and intermodal models which routes should pulse, on what cycle and with what slack."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, owners
from gtfsplan.demand import build_transfers
from gtfsplan.models import Distribution, intermodal, terminal
from gtfsplan.network import Network, periods
from gtfsplan.optimize.headways.services import Service, usual_gap
from gtfsplan.optimize.headways.stretches import Candidate, Stretch, Window, lay, windows_within
from gtfsplan.simulate import Actual, Study

_MOST_ROUTES, _MOST_FEEDERS = 12, 5
_TRUNK_SHARE = 0.3
"""A route that cannot change is a hub's trunk if this share of the hub's transfers use it."""
_THRIFTS = 1, 0.7, 0.5
"""Shares of their price that vehicles are given, since a plan has to be better for riders too."""
_PHASES = 6
_ALL_DAY = -np.inf, np.inf


class Pulse(NamedTuple):
    """Services that should leave a hub together for some hours, the busiest or the trunk first.

    `headways` and `slacks` are seconds. A slack counts from the scheduled arrival, and includes the walk.
    """

    hub: int
    hours: tuple[float, float]
    headways: Mapping[Service, int]
    slacks: Mapping[Service, int]


class _Route(NamedTuple):
    """A service in one period, in the models' units: minutes, and riders a minute."""

    service: Service
    headway: float
    allowed: list[float]
    round_trip: float
    riders: float
    minutes: float


def propose_pulses(
    study: Study, network: Network, actual: Actual, services: Sequence[Service], count: int
) -> Iterator[Pulse]:
    """For the `count` hubs and periods with the most transfers. `actual` is how the network runs."""
    flows = study.demand.flows
    laid = build_transfers(flows, study.today, network)
    late = (actual.arrival[:, laid.arrivals] - network.calls.arrival[laid.arrivals]) / 60
    transfers = flows.iloc[owners(laid.arrival_start)].assign(
        riders=laid.riders,
        period=periods(network, network.calls.arrival[laid.arrivals]),
        late=late.mean(axis=0),
        sd=late.std(axis=0),
    )
    transfers = transfers.query("hub >= 0 and from_route != to_route")
    busiest = transfers.groupby(["hub", "period"])["riders"].sum().nlargest(count)
    hours = list(pairwise([-np.inf, *network.settings.period_starts, np.inf]))
    for hub, period in busiest.index:
        routes = _routes(study, network, services, hours[period])
        here = transfers.query(f"hub == {hub} and period == {period}")
        here = here[here[["from_route", "to_route"]].isin(set(routes)).all(axis=1)]
        if here["riders"].sum() > 0:
            yield from _Hub(study, here, routes).pulses(hub, hours[period])


def lay_pulse(network: Network, pulse: Pulse) -> Iterator[list[Candidate]]:
    """A pulse at each of some phases: in its own hours, then all day."""
    leader, cycle = next(iter(pulse.headways)), min(pulse.headways.values())
    out = leader.directions[0]
    trip = int(np.searchsorted(out.times, pulse.hours[0]).clip(max=len(out.times) - 1))
    todays = out.times[trip] + _to_pulse(network, pulse, leader, 0)
    step = 60 * int(np.ceil(cycle / _PHASES / 60))
    phases = [todays] if out.pinned.all() else range(todays, todays + cycle, step)
    for hours in dict.fromkeys([pulse.hours, _ALL_DAY]):
        windows = {service: list(windows_within(service, *hours)) for service in pulse.headways}
        laid = (
            tuple(
                stretch
                for service, own in windows.items()
                for each in own
                for stretch in _in_phase(network, pulse, service, each, time)
            )
            for time in phases
        )
        yield list(filter(None, laid))


def _in_phase(
    network: Network, pulse: Pulse, service: Service, windows: tuple[Window, ...], time: int
) -> list[Stretch]:
    """A service's trips for a pulse at `time`. An anchor may move in by one, so both ways gain alike."""
    headway, choices = pulse.headways[service], []
    for number, (way, first, last) in enumerate(windows):
        passing = time - _to_pulse(network, pulse, service, number)
        anchors = [(a, b) for a, b in product((first, first + 1), (last, last - 1)) if a < b]
        laid = (
            lay(Window(way, a, b), headway, (passing - way.times[a]) // 60 * 60, way.ceiling(a, b))
            for a, b in anchors
        )
        choices.append([each for each in laid if each and (service.balanced or not each.added)])
    alike = (each for each in product(*choices) if each[0].added == each[-1].added)
    return [each for each in next(alike, ()) if each.times or len(each.replaced)]


def _to_pulse(network: Network, pulse: Pulse, service: Service, number: int) -> int:
    """Seconds from where a direction's headway is measured to the pulse that it leaves on, or ends for."""
    way = service.directions[number]
    at = way.lines.index(max(way.lines, key=way.lines.count))
    calls = np.arange(network.first[way.trips[at]], network.last[way.trips[at]] + 1)
    there = calls[(network.call_hub[calls] == pulse.hub).argmax()]
    ends = network.calls.arrival[there] + pulse.slacks.get(service, 0)
    return int((ends if there == calls[-1] else network.calls.departure[there]) - way.times[at])


def _routes(
    study: Study, network: Network, services: Sequence[Service], hours: tuple[float, float]
) -> dict[int, _Route]:
    """Each route's busiest service stands for it, if it has a timetable and a headway then."""
    seconds, found = network.column("end") - network.column("start"), dict[int, _Route]()
    boardings = np.bincount(study.today.calls.trip, study.demand.all_boardings)[network.column("source")]
    for service in services:
        out = service.directions[0]
        first, end = np.searchsorted(out.times, hours).tolist()
        gaps = out.gaps(first, end - 1) if end else []
        if len(gaps) < 2 or not out.timed or out.route in found or not sum(gaps):
            continue
        headway = max(round((usual_gap(gaps) or np.mean(gaps)) / 30) / 2, 1)
        longest = min(2 * headway, out.ceiling(first, end - 1).seconds / 60)
        allowed = [
            each for each in study.settings.headways.allowed_headways if headway / 2 <= each <= longest
        ]
        minutes = np.mean(gaps) * (end - first) / 60
        trips = [
            out.trips[first:end],
            *(back.trips[service.returns[first:end]] for back in service.directions[1:]),
        ]
        found[out.route] = _Route(
            service,
            headway,
            sorted({headway, *allowed}) if (~out.pinned[first:end]).sum() >= 2 else [headway],
            max(sum(seconds[each].mean() for each in trips) / 60, 1),
            sum(boardings[each].sum() for each in trips) / minutes,
            minutes,
        )
    return found


class _Hub:
    """One hub's transfers in one period, as cases for the models."""

    def __init__(self, study: Study, transfers: pd.DataFrame, routes: Mapping[int, _Route]) -> None:
        self._study, self._settings = study, study.settings
        sides = pd.concat(transfers.set_index(side)["riders"] for side in ("from_route", "to_route"))
        self._riders = sides.groupby(level=0).sum().nlargest(_MOST_ROUTES)
        ids: Ints = self._riders.index.to_numpy()
        self._routes = [routes[each] for each in ids.tolist()]
        matrix = transfers.pivot_table("riders", "from_route", "to_route", "sum").reindex(
            index=ids, columns=ids
        )
        self._matrix: Floats = matrix.fillna(0).to_numpy() / [[each.minutes] for each in self._routes]
        arrivals = transfers.groupby("from_route")[["late", "sd", "walk"]].mean().reindex(ids).fillna(0)
        self._sd, self._ready = (
            arrivals["sd"].clip(0.01).tolist(),
            (60 * arrivals["late"] + arrivals["walk"]).tolist(),
        )
        self._vehicle_price = max(self._settings.prices.vehicle, 1e-3)

    def pulses(self, hub: int, hours: tuple[float, float]) -> Iterator[Pulse]:
        """Each plan in which some route changes its headway, once."""
        fixed = np.array([each.service.directions[0].pinned.all() for each in self._routes])
        trunks = np.flatnonzero(fixed & (self._riders >= _TRUNK_SHARE * self._riders.sum() / 2))
        if fixed.all():
            return
        plans = [*self._with_trunk(int(trunks[0]))] if len(trunks) else []
        plans = plans or [plan for thrift in _THRIFTS for plan in self._at_terminal(thrift)]
        for plan in {
            tuple((at, headway) for at, (headway, _) in each.items()): each for each in plans
        }.values():
            if any(headway != self._routes[at].headway for at, (headway, _) in plan.items()):
                members = [
                    (self._routes[at].service, at, *plan[at])
                    for at in sorted(plan, key=lambda at: not fixed[at])
                ]
                yield Pulse(
                    hub,
                    hours,
                    {service: round(60 * headway) for service, _, headway, _ in members},
                    {
                        service: max(round(60 * slack + self._ready[at]), 0)
                        for service, at, _, slack in members
                    },
                )

    def _at_terminal(self, thrift: float) -> Iterator[dict[int, tuple[float, float]]]:
        """Each timed plan that costs less than today's headways, untimed: a headway and a slack by route."""
        routes = [
            terminal.Route(
                name=str(at),
                round_trip=running * thrift,
                riders=each.riders,
                arrival=Distribution.normal(0, self._sd[at]),
                ride=0,
                allowed_headways=each.allowed,
                max_headway=max(each.allowed),
            )
            for at, (each, running) in enumerate(zip(self._routes, self._running_minutes(), strict=True))
        ]
        case = terminal.Case(
            routes=routes,
            transfers=self._matrix.tolist(),
            wait_price=self._settings.prices.waiting,
            vehicle_price=self._vehicle_price,
            max_slack=self._settings.rules.max_slack,
            cycles=sorted({headway for each in self._routes for headway in each.allowed}),
        )
        today = terminal.evaluate(case, [each.headway for each in self._routes])
        for plan in terminal.solve(case).plans.values():
            if plan.cycle and plan.total < today.total:
                yield {int(name): (headway, plan.slacks[name]) for name, headway in plan.headways.items()}

    def _with_trunk(self, trunk: int) -> Iterator[dict[int, tuple[float, float]]]:
        """The trunk cannot change, so its own riders have no bearing and are left out."""
        others = [at for at in range(len(self._routes)) if at != trunk][:_MOST_FEEDERS]
        matrix, running = self._matrix, self._running_minutes()
        feeders = [
            intermodal.Feeder(
                name=str(at),
                round_trip=running[at],
                inbound=self._routes[at].riders,
                outbound=matrix[:, at].sum(),
                arrival=Distribution.normal(0, self._sd[at]),
                to_trains=(matrix[at, trunk], 0),
                from_trains=(matrix[trunk, at], 0),
                allowed_headways=self._routes[at].allowed,
                max_headway=max(self._routes[at].allowed),
            )
            for at in others
        ]
        hub = intermodal.Station(
            name="hub",
            boardings=(matrix[others, trunk].sum(), 0),
            alightings=(0, 0),
            feeders=feeders,
            transfers=matrix[np.ix_(others, others)].tolist(),
        )
        case = intermodal.Case(
            stations=[
                hub,
                intermodal.Station(name="beyond", running_time=1, boardings=(0, 0), alightings=(0, 0)),
            ],
            wait_price=self._settings.prices.waiting,
            ride_price=0,
            bus_price=self._vehicle_price,
            train_price=self._vehicle_price,
            train_headways=[self._routes[trunk].headway],
            max_slack=self._settings.rules.max_slack,
        )
        for group in intermodal.solve(case).best.groups.values():
            if headway := group.headway:
                slacks = dict.fromkeys([trunk] * bool(group.trains), 0.0)
                slacks |= zip(map(int, group.feeders), group.slacks, strict=True)
                yield {at: (headway, slack) for at, slack in slacks.items()}

    def _running_minutes(self) -> list[float]:
        """Round trips, lengthened until the square-root headways keep within the kilometres allowed.

        Where riders were not counted, each route's headway today is taken to suit its riders. A model then
        changes one only for the sake of connections.
        """
        headway, round_trip, riders = np.array(
            [(each.headway, each.round_trip, each.riders) for each in self._routes]
        ).T
        waiting = (
            self._settings.prices.waiting
            * (riders + self._matrix.sum(axis=0)).clip(1e-3)
            / (2 * self._vehicle_price)
        )
        if self._study.demand.loads_assumed:
            return list(waiting * headway**2)
        allowed = (round_trip / headway).sum() * (1 + self._settings.rules.max_extra_km_share)
        return list(round_trip * max(np.sqrt(round_trip * waiting).sum() / allowed, 1) ** 2)
