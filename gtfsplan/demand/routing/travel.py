"""Follow riders from door to door. They take the advice, and take it again after a miss.

All who want to set out between two departures travel alike, so a window is covered exactly by one party for
each departure, and no moment of setting out is sampled.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, starts_of
from gtfsplan.compiled import inlined, lean
from gtfsplan.cores import on_all_cores
from gtfsplan.demand.journeys import Journeys, Places
from gtfsplan.demand.routing.advice import ARRIVED, NEVER, STAY, Advice, advise, choose, empty_advice, regret
from gtfsplan.demand.routing.graph import Graph

_MOST_CHANGES = 6
_SHARES_OF_WORK = 8
_ROOM = 2**16
_JUST_AFTER = 0.25


class Parties(NamedTuple):
    """Riders of one row of the journeys who travel alike. Times are in seconds."""

    row: Ints
    riders: Floats
    sets_out: Floats
    """When they want to, on average."""
    arrives: Floats
    """At the destination; `NEVER` if they are stranded."""
    seconds: Floats
    """From the one to the other, each rider's capped at the row's `longest`."""


class Rides(NamedTuple):
    """A row for each trip that a party rides, in order. `board`, `alight` and `offered` are calls."""

    party: Ints
    board: Ints
    alight: Ints
    walk: Ints
    """Seconds before it; -1 if the party stayed aboard from the trip before."""
    offered: Ints
    """The departure that the party means to change to afterwards, or -1."""
    offered_walk: Ints
    regret: Ints
    """The seconds that missing it costs them, by the timetable."""


class Travels(NamedTuple):
    """What became of some journeys."""

    parties: Parties
    rides: Rides

    @property
    def first_rides(self) -> Ints:
        """The rides that begin a journey."""
        return np.flatnonzero(np.diff(self.rides.party, prepend=-1) != 0)


NO_TRAVELS = Travels(Parties(np.empty(0, np.int64), *np.empty((4, 0))), Rides(*np.empty((7, 0), np.int64)))


class Times(NamedTuple):
    """When vehicles really called: float32 seconds by day and call; and the day of each row of journeys."""

    arrival: Floats
    departure: Floats
    day: Ints


class _Log(NamedTuple):
    """The kernel's output: a row for each party and for each ride, and how many of each there are."""

    parties: Floats
    rides: Ints
    filled: Ints


def travel(graph: Graph, places: Places, journeys: Journeys, times: Times | None = None) -> Travels:
    """Send riders through days of operation or, without any, through the timetable as it is printed."""
    if not len(journeys.riders):
        return NO_TRAVELS
    times = times or _on_paper(graph, len(journeys.riders))
    order = np.argsort(journeys.destination, kind="stable")
    bound_for = journeys.destination[order]
    cuts = np.searchsorted(bound_for, bound_for[:: max(len(order) // _SHARES_OF_WORK, 1)])
    shares = [order[first:end] for first, end in pairwise([*np.unique(cuts), len(order)])]
    done = on_all_cores(partial(_follow, graph, places, journeys, times), shares)
    logs = [log for share in done for log in share]
    parties = np.concatenate([log.parties for log in logs]).T.copy()
    rides = np.concatenate([log.rides for log in logs]).T.astype(np.int64, order="C")
    rides[0] += np.repeat(
        starts_of([len(log.parties) for log in logs])[:-1], [len(log.rides) for log in logs]
    )
    return Travels(Parties(parties[0].astype(np.int64), *parties[1:]), Rides(*rides))


def _on_paper(graph: Graph, rows: int) -> Times:
    arrival, departure = np.zeros((2, 1, graph.call.max(initial=0) + 2), np.float32)
    arrival[0, graph.call + 1], departure[0, graph.call] = graph.arrival, graph.departure
    return Times(arrival, departure, np.zeros(rows, np.int64))


def _follow(graph: Graph, places: Places, journeys: Journeys, times: Times, rows: Ints) -> list[_Log]:
    advice, logs, room = empty_advice(graph), [], _ROOM
    while len(rows):
        log = _Log(np.empty((room, 5)), np.empty((3 * room, 7), np.int32), np.zeros(2, np.int64))
        rows = rows[_follow_rows(graph, places, journeys, times, rows, advice, log) :]
        logs.append(log._replace(parties=log.parties[: log.filled[0]], rides=log.rides[: log.filled[1]]))
        room *= 2
    return logs


@lean
def _follow_rows(
    graph: Graph, places: Places, journeys: Journeys, times: Times, rows: Ints, advice: Advice, log: _Log
) -> int:
    """Follow rows that are sorted by destination until the log is full, and return how many were done."""
    destination = -1
    for done in range(len(rows)):
        row, parties, rides = rows[done], log.filled[0], log.filled[1]
        if journeys.destination[row] != destination:
            destination = journeys.destination[row]
            advise(graph, places, destination, advice)
        left, now, end = times.departure[times.day[row]], float(journeys.start[row]), journeys.end[row]
        while now < end:
            if log.filled[0] == len(log.parties) or log.filled[1] + 200 > len(log.rides):
                log.filled[0], log.filled[1] = parties, rides
                return done
            hop, walk = choose(graph, advice, places, journeys.origin[row], now + _JUST_AFTER, left)
            until = float(left[graph.call[hop]]) - walk if hop >= 0 else float(NEVER)
            if until - now > journeys.longest[row] + _JUST_AFTER:
                until, arrives = until - journeys.longest[row], float(NEVER)
            else:
                arrives = _ride(graph, advice, times.arrival[times.day[row]], left, hop, walk, log)
            until = min(until, end)
            party, riders = log.parties[log.filled[0]], journeys.riders[row] * (until - now)
            party[0], party[1], party[2] = row, riders / (end - journeys.start[row]), (now + until) / 2
            party[3], party[4] = (
                arrives,
                capped_seconds(now, until, arrives, journeys.longest[row]) / (until - now),
            )
            log.filled[0], now = log.filled[0] + 1, until
    return len(rows)


@inlined
def _ride(graph: Graph, advice: Advice, came: Floats, left: Floats, hop: int, walk: int, log: _Log) -> float:
    """Log one party's rides from its first hop, and return when it arrives."""
    changes = 0
    while hop >= 0 and changes <= _MOST_CHANGES and log.filled[1] < len(log.rides):
        ride = log.rides[log.filled[1]]
        log.filled[1] += 1
        ride[0], ride[1], ride[3] = log.filled[0], graph.call[hop], walk
        while advice.then[hop] == STAY and graph.call[graph.onward[hop]] == graph.call[hop] + 1:
            hop = graph.onward[hop]
        then, stop, now = advice.then[hop], graph.exit_stop[hop], float(came[graph.call[hop] + 1])
        ride[2], ride[4], ride[5], ride[6] = graph.call[hop] + 1, -1, 0, 0
        if then == ARRIVED:
            return float(now + advice.last_walk[stop])
        if then == STAY:
            hop, walk = graph.onward[hop], -1
        elif advice.takes[graph.link_hop[then]] == graph.next_trip[hop]:  # nobody misses their own vehicle
            hop, walk, changes = graph.next_trip[hop], 0, changes + 1
            ride[4] = graph.call[hop]
        else:
            ride[4], ride[5] = graph.call[advice.takes[graph.link_hop[then]]], graph.link_walk[then]
            ride[6], changes = regret(graph, advice, hop), changes + 1
            hop, walk = choose(graph, advice, graph.changes, stop, now, left)
    return float(NEVER)


@inlined
def capped_seconds(start: float, end: float, arrives: float, longest: float) -> float:
    """The time until `arrives`, capped at `longest`, integrated over setting out from `start` to `end`."""
    within = min(max(arrives - longest, start), end)
    return longest * (within - start) + (end - within) * (arrives - (within + end) / 2)
