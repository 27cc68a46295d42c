"""Follow riders from door to door. They take the advice, and take it again after a miss.

All who want to set out between two departures travel alike, so a window is covered exactly by one party for
each departure, and no moment of setting out is sampled.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.demand.journeys import Journeys, Places
from gtfsplan.demand.routing.advice import (
    ARRIVE,
    NEVER,
    STAY,
    Advice,
    advise,
    best_change,
    choose,
    cost_to_beat,
    empty_advice,
    regret,
)
from gtfsplan.demand.routing.graph import Graph
from gtfsplan.lanes import LANES, prefetch

_MOST_CHANGES = 6
_ROOM = 2**15
_JUST_AFTER = 0.25
_PARTIES, _RIDES, _ADVISED = range(3)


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
    """A row for each trip that a party rides, in order. `board`, `alight` and `offered` are calls (int32)."""

    party: Ints
    board: Ints
    alight: Ints
    walk: Ints
    """Seconds before it; -1 if the party stayed aboard from the trip before."""
    offered: Ints
    """The departure that the party means to change to afterwards, or -1."""
    offered_walk: Ints
    regret: Ints
    """The seconds that missing it costs them, by the timetable. It is worked out only on paper."""


class Travels(NamedTuple):
    """What became of some journeys."""

    parties: Parties
    rides: Rides

    @property
    def first_rides(self) -> Ints:
        """The rides that begin a journey."""
        return np.flatnonzero(np.diff(self.rides.party, prepend=-1) != 0)


NO_TRAVELS = Travels(Parties(np.empty(0, np.int64), *np.empty((4, 0))), Rides(*np.empty((7, 0), np.int32)))


class Times(NamedTuple):
    """When vehicles really called: float32 seconds by day and call; and the day of each row of journeys."""

    arrival: Floats
    departure: Floats
    day: Ints
    on_paper: bool = False
    """They are the timetable's own."""


def follow(graph: Graph, places: Places, journeys: Journeys, times: Times, rows: Ints) -> Iterator[Travels]:
    """Follow some rows of the journeys, a few at a time. Each answer overwrites the one before."""
    advice, log, filled = empty_advice(graph), _empty_log(_ROOM), np.full(3, -1)
    destinations, number = np.unique(journeys.destination[rows], return_inverse=True)
    order = np.lexsort((journeys.start[rows], number // LANES))  # the same hours read the same memory
    rows, number = rows[order], number[order]
    while len(rows):
        filled[[_PARTIES, _RIDES]] = 0
        if done := _follow_rows(
            graph, places, journeys, times, (rows, number, destinations), advice, log, filled
        ):
            yield Travels(
                Parties._make(column[: filled[_PARTIES]] for column in log.parties),
                Rides._make(column[: filled[_RIDES]] for column in log.rides),
            )
        else:
            log = _empty_log(2 * len(log.parties.row))
        rows, number = rows[done:], number[done:]


def _empty_log(room: int) -> Travels:
    parties = Parties(np.empty(room, np.int64), *np.empty((4, room)))
    return Travels(parties, Rides(*np.empty((len(Rides._fields), 2 * room), np.int32)))


@lean
def _follow_rows(
    graph: Graph,
    places: Places,
    journeys: Journeys,
    times: Times,
    work: tuple[Ints, Ints, Ints],
    advice: Advice,
    log: Travels,
    filled: Ints,
) -> int:
    """Follow rows until the log is full, and return how many were done.

    The `work` is the rows, the number of each one's destination, and the destinations.
    """
    parties, (rows, number, destinations) = log.parties, work
    for done in range(len(rows)):
        row, before = rows[done], (filled[_PARTIES], filled[_RIDES])
        lane = number[done] % LANES
        first = number[done] - lane
        if first != filled[_ADVISED]:
            filled[_ADVISED] = first
            advise(graph, places, destinations[first : first + LANES], advice)
        left, now, end = times.departure[times.day[row]], float(journeys.start[row]), journeys.end[row]
        while now < end:
            party, longest = filled[_PARTIES], journeys.longest[row]
            if party == len(parties.row) or filled[_RIDES] + 200 > len(log.rides.party):
                filled[_PARTIES], filled[_RIDES] = before
                return done
            hop, walk = choose(
                graph, advice, lane, places, journeys.origin[row], now + _JUST_AFTER, left, float(NEVER)
            )
            until = float(left[graph.call[hop]]) - walk if hop >= 0 else float(NEVER)
            if until - now > longest + _JUST_AFTER:
                until, arrives = until - longest, float(NEVER)
            else:
                arrives = _ride(graph, advice, lane, times, times.day[row], hop, walk, log.rides, filled)
            until = min(until, end)
            parties.row[party], parties.sets_out[party] = row, (now + until) / 2
            parties.riders[party] = journeys.riders[row] * (until - now) / (end - journeys.start[row])
            parties.seconds[party] = capped_seconds(now, until, arrives, longest) / (until - now)
            parties.arrives[party], filled[_PARTIES], now = arrives, party + 1, until
    return len(rows)


@inlined
def _ride(
    graph: Graph,
    advice: Advice,
    lane: int,
    times: Times,
    day: int,
    hop: int,
    walk: int,
    rides: Rides,
    filled: Ints,
) -> float:
    """Log one party's rides from its first hop, and return when it arrives."""
    changes = 0
    while hop >= 0 and changes <= _MOST_CHANGES and filled[_RIDES] < len(rides.party):
        ride, last, then = filled[_RIDES], advice.ends[hop, lane] >> 2, advice.ends[hop, lane] & 3
        stop, now = graph.exit_stop[last], float(times.arrival[day, graph.call[last] + 1])
        rides.party[ride], rides.walk[ride], filled[_RIDES] = filled[_PARTIES], walk, ride + 1
        rides.board[ride], rides.alight[ride] = graph.call[hop], graph.call[last] + 1
        rides.offered[ride], rides.offered_walk[ride], rides.regret[ride] = -1, 0, 0
        if then == ARRIVE:
            return float(now + advice.last_walk[stop + 1, lane])
        if then == STAY:
            hop, walk = graph.onward[last], -1
            continue
        (link, planned), changes = best_change(graph, advice, lane, last), changes + 1
        rides.offered[ride], hop, walk = graph.slots[planned].call, graph.slots[planned].hop, 0
        prefetch(times.arrival[day], graph.call[advice.ends[hop, lane] >> 2] + 1)
        if hop != graph.next_trip[last]:  # nobody misses their own vehicle
            rides.offered_walk[ride] = graph.link_walk[link]
            rides.regret[ride] = regret(graph, advice, lane, last, planned) if times.on_paper else 0
            left = times.departure[day]
            for bound in (
                cost_to_beat(graph, advice, lane, planned, graph.link_walk[link], now, left),
                float(NEVER),
            ):
                hop, walk = choose(graph, advice, lane, graph.changes, stop, now, left, bound)
                if hop >= 0:
                    break
    return float(NEVER)


@inlined
def capped_seconds(start: float, end: float, arrives: float, longest: float) -> float:
    """The time until `arrives`, capped at `longest`, integrated over setting out from `start` to `end`."""
    within = min(max(arrives - longest, start), end)
    return longest * (within - start) + (end - within) * (arrives - (within + end) / 2)
