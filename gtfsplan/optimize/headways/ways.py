"""Which trips make up a route's regular service each way, and which of them must stay as they are."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import TransferType
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.network.nights import originals
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.connections import connection_limits
from gtfsplan.optimize.rules.limits import trips_of
from gtfsplan.optimize.rules.selecting import selected

_FEWEST_TRIPS = 3
_RARE_SHARE = 0.1
_SHORTEST_PAUSE = 2 * 3600


class Way(NamedTuple):
    """A route's regular trips in one direction, branches and short turns included.

    Their headway is measured at the first stop that they all share.
    """

    route: int
    trips: Ints
    """Of today's, in the order that they pass that stop."""
    passing: Ints
    """When each passes it today."""
    pauses: Ints
    """The trips after which service stops for hours."""

    def followed(self, trips: Ints) -> Ints:
        """Those of its trips among these that another follows without a pause, in order."""
        return np.asarray(self.trips[:-1][self._is_followed(trips)])

    def gaps_after(self, trips: Ints) -> Ints:
        """Today's gap after each of those."""
        return np.diff(self.passing)[self._is_followed(trips)]

    def _is_followed(self, trips: Ints) -> Bools:
        return np.isin(self.trips[:-1], trips) & ~np.isin(self.trips[:-1], self.pauses)


class Ways(NamedTuple):
    """All ways, and what is known of each of today's trips."""

    services: list[tuple[Way, ...]]
    """Ways that change together: out and back, or one alone. The first leaves the busier terminal."""
    shared_call: Ints
    """The trip's call at its way's shared stop."""
    pinned: Bools
    """The trip is not to be replaced."""
    singular: Bools
    """Nor is it to be copied."""
    metres: Floats
    """In straight lines from stop to stop."""


def usual_minutes(gaps: Ints) -> float:
    """The headway that gaps in seconds amount to: the commonest if most are alike, else about the mean."""
    median = np.median(gaps)
    return max(round(median / 30) / 2 if np.mean(gaps == median) >= 0.5 else round(gaps.mean() / 60), 1.0)


def find_ways(scope: Scope, retimed: Network, calendar: Ints, pool: Ints) -> Ways:
    """Sort today's trips into ways, given the calendar and the pool of vehicles that each has."""
    today = scope.study.today
    singular = (pool < 0) | _ruled(scope, retimed)
    trips = today.trips.assign(calendar=calendar)
    # Frequency trips are written one stop pattern at a time, so each is a way of its own.
    trips["apart"] = np.where(trips["kind"] == Kind.SCHEDULED, -1, 2 * trips["line"] + trips["kind"])
    services: list[tuple[Way, ...]] = []
    shared_call = today.first.copy()
    for _, of_route in trips[today.in_service & today.on_the_day].groupby("route"):
        regular = of_route[of_route["calendar"] == of_route["calendar"].mode()[0]]
        found = []
        for _, alike in regular.groupby("apart"):
            for calls in _sharing_a_street(today, alike):
                shared_call[today.calls.trip[calls]] = calls
                found.append(_way(today, calls))
        services += _paired(today, [way for way in found if len(way.trips) >= _FEWEST_TRIPS])
    pinned = singular.copy()
    for service in services:
        trips = np.concatenate([way.trips for way in service])
        singular[trips] |= pool[trips] != np.bincount(pool[trips] + 1).argmax() - 1
        for way in service:
            pinned[_ends_of_service(way, today.column("line"))] = True
    return Ways(services, shared_call, pinned | singular, singular, _metres(today))


def _paired(today: Network, ways: list[Way]) -> Iterator[tuple[Way, ...]]:
    """Pair each way, busiest first, with the busiest that runs back."""
    terminal = today.stops["terminal"].to_numpy()[today.calls.stop]
    origin, destination = terminal[today.first], terminal[today.last]
    departures, direction = np.bincount(origin), today.trips["direction_id"].to_numpy()
    ways = sorted(ways, key=lambda way: -len(way.trips))
    while ways:
        out = ways.pop(0)
        back = [
            at
            for at, way in enumerate(ways)
            if np.isin(origin[way.trips], destination[out.trips]).any()
            or np.isin(destination[way.trips], origin[out.trips]).any()
            or direction[way.trips[0]] != direction[out.trips[0]]
        ]
        pair = [out, ways.pop(back[0])] if back else [out]
        yield tuple(sorted(pair, key=lambda way: -np.median(departures[origin[way.trips]])))


def _ruled(scope: Scope, retimed: Network) -> Bools:
    """The trips that a rule holds back, or ties to a time or to another trip."""
    study, allowed = scope.study, scope.allowed
    rules, today = study.settings.rules, study.today
    held_back = (allowed.max_shift < rules.max_shift) & (today.column("kind") != Kind.HEADWAY_ONLY)
    ruled = allowed.locked | held_back
    ruled[originals(today)[1]] = True
    for limit in connection_limits(study, retimed):
        ruled[trips_of(retimed, limit.earlier)] = True
    for number, rule in enumerate(rules.arrive, start=1):
        ruled |= selected(today, rule, f"[[rules.arrive]] number {number}")
    linked = today.transfers[today.transfers["transfer_type"] >= TransferType.STAY_ABOARD]
    return np.asarray(ruled | today.trips["trip_id"].isin([*linked["from_trip_id"], *linked["to_trip_id"]]))


def _sharing_a_street(today: Network, trips: pd.DataFrame) -> Iterator[Ints]:
    """Take the trips that run the busiest link between two stops, and so on; yield their calls there."""
    firsts = {line: rows["first"].to_numpy(np.int64) for line, rows in trips.groupby("line")}
    using: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    for line, first in firsts.items():
        stops = today.calls.stop[first[0] : today.last[today.calls.trip[first[0]]] + 1]
        for position, link in enumerate(pairwise(stops.tolist())):
            using[link].setdefault(line, position)
    while firsts:
        busiest = max(using.values(), key=lambda lines: sum(len(firsts.get(line, ())) for line in lines))
        yield np.concatenate([firsts.pop(line) + at for line, at in busiest.items() if line in firsts])


def _way(today: Network, calls: Ints) -> Way:
    """Leave out one-offs: trips of a rare stop pattern that run on top of the others, not in their place."""
    calls = calls[np.argsort(today.calls.departure[calls], kind="stable")]
    trips, passing = today.calls.trip[calls], today.calls.departure[calls]
    line = today.column("line")[trips]
    usual = np.median(np.diff(passing)) if len(trips) > 1 else 0
    extra = np.bincount(line)[line] < _RARE_SHARE * len(trips)
    extra[1:-1] &= passing[2:] - passing[:-2] < 1.5 * usual
    trips, passing = trips[~extra], passing[~extra]
    pauses = trips[:-1][np.diff(passing) > max(_SHORTEST_PAUSE, 4 * usual)]
    return Way(int(today.call_route[calls[0]]), trips, passing, pauses)


def _ends_of_service(way: Way, line: Ints) -> Ints:
    """Each line's first and last trips, and those on either side of a pause."""
    firsts = np.unique(line[way.trips], return_index=True)[1]
    lasts = -1 - np.unique(line[way.trips[::-1]], return_index=True)[1]
    pauses = np.flatnonzero(np.isin(way.trips, way.pauses))
    return np.asarray(way.trips[np.concatenate([firsts, lasts, pauses, pauses + 1])])


def _metres(today: Network) -> Floats:
    points = today.stops[["x", "y"]].to_numpy(float)[today.calls.stop]
    steps = np.nan_to_num(np.hypot(*np.diff(points, axis=0).T)) * (np.diff(today.calls.trip) == 0)
    return np.asarray(np.bincount(today.calls.trip[1:], steps, len(today.trips)), dtype=np.float64)
