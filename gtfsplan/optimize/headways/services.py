"""Each route's regular trips in each direction, and which of them have to stay."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.connections import connection_limits
from gtfsplan.optimize.rules.headways import Ceiling, fullness, headway_ceiling, route_limits
from gtfsplan.optimize.rules.limits import trips_of
from gtfsplan.optimize.rules.named import named_connections
from gtfsplan.optimize.rules.overnight import overnight_limits
from gtfsplan.optimize.rules.selecting import selected

_FEWEST_TRIPS = 3
_RARE_SHARE = 0.1
_SHORTEST_PAUSE = 2 * 3600


@dataclass(frozen=True, eq=False)
class Direction:
    """A route's regular trips one way, branches and short turns included, in order of time.

    Attributes:
        calls: Each trip's call at the first stop that they all share, where the headway is measured.
        times: When it leaves there.
        lead_in: The seconds since its start.
        pinned: It is not to be replaced.
        singular: Nor is it to be copied.
        pauses: Service stops for hours after it.
        timed: The trips have a timetable, not a mere headway.
    """

    route: int
    trips: Ints
    calls: Ints
    times: list[int]
    lead_in: list[int]
    lines: list[int]
    pinned: Bools
    singular: Bools
    pauses: Bools
    fullness: Floats
    max_headway: float
    timed: bool

    def gaps(self, first: int, last: int) -> list[int]:
        """The seconds between each two trips, from one position to another."""
        return [later - earlier for earlier, later in pairwise(self.times[first : last + 1])]

    def is_open(self, first: int, last: int) -> bool:
        """Whether all the trips between two positions may be replaced."""
        return first < last and not (self.pinned[first + 1 : last].any() or self.pauses[first:last].any())

    def ceiling(self, first: int, last: int) -> Ceiling:
        """The longest headway that the rules allow between two positions."""
        mean_gap = (self.times[last] - self.times[first]) / (last - first)
        return headway_ceiling(self.max_headway, mean_gap, self.fullness[first + 1 : last + 1].max())


@dataclass(frozen=True, eq=False)
class Service:
    """Directions that change together: out from the busier terminal and back, or one alone.

    Attributes:
        returns: For each trip out, the position of the first trip back after it.
        balanced: Its vehicles end where they start, so it may gain and lose trips.
    """

    directions: tuple[Direction, ...]
    returns: Ints
    balanced: bool


def usual_gap(gaps: list[int]) -> int | None:
    """The headway in seconds, if more than half of the gaps are alike."""
    middle = sorted(gaps)[len(gaps) // 2]
    return middle if 2 * gaps.count(middle) > len(gaps) else None


def shared_calls(network: Network, trips: Ints) -> Iterator[Ints]:
    """Split a route's trips by the busiest link that they run, and give their calls there by time."""
    line = network.column("line")[trips]
    firsts = {each: network.first[trips[line == each]] for each in np.unique(line).tolist()}
    using: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    for each, first in firsts.items():
        stops = network.calls.stop[first[0] : network.last[network.calls.trip[first[0]]] + 1]
        for position, link in enumerate(pairwise(stops.tolist())):
            using[link].setdefault(each, position)
    while firsts:
        busiest = max(using.values(), key=lambda lines: sum(len(firsts.get(each, ())) for each in lines))
        calls = np.concatenate([firsts.pop(each) + at for each, at in busiest.items() if each in firsts])
        yield calls[np.argsort(network.calls.departure[calls], kind="stable")]


def find_services(scope: Scope, network: Network, fleet: Fleet) -> list[Service]:
    """The services of every route, those that cannot change included."""
    limits, route = route_limits(scope.study), network.column("route")
    singular = (fleet.pool < 0) | _ruled(scope, network) | limits["keep"].to_numpy()[route]
    full = fullness(scope.study, limits["capacity"].to_numpy())[network.column("source")]
    trips = network.trips.assign(
        calendar=fleet.calendar,
        pool=fleet.pool,
        singular=singular,
        fullness=full,
        max_headway=limits["max_headway"].to_numpy()[route],
        # Frequency trips are written one stop pattern at a time.
        apart=(network.column("kind") != Kind.SCHEDULED) * (network.column("line") + 1),
    )[network.in_service & network.on_the_day & (network.last > network.first)]
    services: list[Service] = []
    for _, own in trips.groupby("route"):
        regular = own[own["calendar"] == own["calendar"].mode()[0]]
        found = [
            _direction(network, trips, calls)
            for _, alike in regular.groupby(["apart", "kind"])
            for shared in shared_calls(network, alike.index.to_numpy())
            if len(calls := _without_one_offs(network, shared)) >= _FEWEST_TRIPS
        ]
        services += _paired(network, found)
    return services


def _ruled(scope: Scope, network: Network) -> Bools:
    """The trips that a rule holds back, or ties to a time or to another trip."""
    study, allowed, rules = scope.study, scope.allowed, scope.study.settings.rules
    today, ties = study.today, [*connection_limits(study, network)]
    ruled = allowed.locked | (allowed.max_shift < rules.max_shift) & (
        today.column("kind") != Kind.HEADWAY_ONLY
    )
    for number, rule in enumerate(rules.arrive, start=1):
        ruled |= selected(today, rule, f"[[rules.arrive]] number {number}")
    ties += overnight_limits(today, network, scope.feed, scope.dates)
    ties += named_connections(network, scope.feed, scope.dates) if rules.keep_timed_transfers else ()
    together = network.trips.duplicated(["line", "start", "day"], keep=False)
    ruled = np.append(ruled[network.column("source")] | together, False)
    for limit in ties:
        ruled[trips_of(network, np.r_[limit.earlier, limit.later])] = True
    return ruled[:-1]


def _without_one_offs(network: Network, calls: Ints) -> Ints:
    """Leave out the trips of a rare stop pattern that run on top of the others, not in their place."""
    line, times = network.column("line")[network.calls.trip[calls]], network.calls.departure[calls]
    extra = np.bincount(line)[line] < _RARE_SHARE * len(calls)
    if extra.any():
        extra[1:-1] &= times[2:] - times[:-2] < 1.5 * np.median(np.diff(times))
    return np.asarray(calls[~extra])


def _direction(network: Network, trips: pd.DataFrame, calls: Ints) -> Direction:
    trips, times = trips.loc[network.calls.trip[calls]], network.calls.departure[calls]
    pool, line, gaps = trips["pool"].to_numpy(), trips["line"], np.diff(times)
    singular = trips["singular"].to_numpy() | (pool != np.bincount(pool.clip(0), pool >= 0).argmax())
    pauses = np.append(gaps > max(_SHORTEST_PAUSE, 4 * np.median(gaps)), False)
    spans = ~(line.duplicated() & line.duplicated(keep="last")).to_numpy()
    return Direction(
        route=int(trips["route"].iat[0]),
        trips=trips.index.to_numpy(),
        calls=calls,
        times=times.tolist(),
        lead_in=(times - trips["start"]).tolist(),
        lines=line.tolist(),
        pinned=singular | spans | pauses | np.roll(pauses, 1),
        singular=singular,
        pauses=pauses,
        fullness=trips["fullness"].to_numpy(),
        max_headway=float(trips["max_headway"].iat[0]),
        timed=bool(trips["kind"].iat[0] != Kind.HEADWAY_ONLY),
    )


def _paired(network: Network, directions: list[Direction]) -> Iterator[Service]:
    """Pair each direction that is no loop, busiest first, with the busiest that runs back."""
    terminal = network.stops["terminal"].to_numpy()[network.calls.stop]
    origin, destination = terminal[network.first], terminal[network.last]
    departures, start, end = np.bincount(origin), network.column("start"), network.column("end")
    waiting = sorted(directions, key=lambda each: -len(each.trips))
    while waiting:
        one = waiting.pop(0)
        loop = bool((origin == destination)[one.trips].mean() > 0.5)
        meets = (
            other
            for other in waiting
            if np.isin(origin[other.trips], destination[one.trips]).any()
            or np.isin(destination[other.trips], origin[one.trips]).any()
        )
        if loop or (other := next(meets, None)) is None:
            yield Service((one,), np.arange(len(one.trips)), loop)
            continue
        waiting.remove(other)
        out, back = sorted((one, other), key=lambda each: -np.median(departures[origin[each.trips]]))
        returns = np.searchsorted(np.sort(start[back.trips]), np.sort(end[out.trips]))
        yield Service((out, back), returns.clip(max=len(back.trips) - 1), balanced=True)
