"""The best way to one destination from everywhere, by the timetable: a connection scan run backwards."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined
from gtfsplan.demand.journeys import Places
from gtfsplan.demand.routing.graph import Graph

NEVER = 10**9
ARRIVED, STAY = -1, -2
_LOOK_BACK_SECONDS = 30 * 60
"""How late a vehicle may be and still be caught by a rider who comes after its time."""
_WALK_AVERSION = 0.01
"""Of equally quick ways, riders take that with the shorter walk."""
ROUNDING = 0.1
"""Seconds that float32 may lose: a rider for whom the vehicle waited must not miss it."""


class Advice(NamedTuple):
    """By hop. A cost is the scheduled time of arriving at the destination, plus a penalty for each change."""

    cost: Ints
    """For a rider aboard."""
    soonest: Ints
    """The least `cost` of this hop and the later ones from its stop."""
    takes: Ints
    """The hop that has that cost."""
    then: Ints
    """What to do at the hop's end: `ARRIVED`, `STAY`, or the link to change by."""
    last_walk: Ints
    """By stop: seconds to the destination, or `NEVER`. Stop -1 reads an entry of its own."""


def empty_advice(graph: Graph) -> Advice:
    """Room for `advise` to work in."""
    return Advice._make(
        [*np.empty((4, len(graph.call)), np.int32), np.empty(len(graph.stop_start), np.int32)]
    )


@inlined
def advise(graph: Graph, places: Places, destination: int, advice: Advice) -> None:
    """Fill in the advice for one destination."""
    for stop in range(len(advice.last_walk)):
        advice.last_walk[stop] = NEVER
    for entry in range(places.start[destination], places.start[destination + 1]):
        advice.last_walk[places.stop[entry]] = places.seconds[entry]
    for hop in range(len(graph.call) - 1, -1, -1):
        best, then = min(graph.arrival[hop] + advice.last_walk[graph.exit_stop[hop]], NEVER), ARRIVED
        if graph.onward[hop] > hop and advice.cost[graph.onward[hop]] < best:
            best, then = advice.cost[graph.onward[hop]], STAY
        for link in range(graph.link_start[hop], graph.link_start[hop + 1]):
            target = graph.link_hop[link]
            # Of equal ways, change soonest: an earlier vehicle may be late enough to catch.
            if target > hop and advice.soonest[target] + graph.penalty < best + (then == STAY):
                best, then = advice.soonest[target] + graph.penalty, link
        advice.cost[hop], advice.then[hop], later = best, then, graph.later[hop]
        if later >= 0 and advice.soonest[later] < best:
            advice.soonest[hop], advice.takes[hop] = advice.soonest[later], advice.takes[later]
        else:
            advice.soonest[hop], advice.takes[hop] = best, hop


@inlined
def choose(
    graph: Graph, advice: Advice, stops: Places, place: int, now: float, left: Floats
) -> tuple[int, int]:
    """The hop that a rider at a place takes, of those that have not `left` (by call), and the walk to it."""
    best, chosen, walked = float(NEVER), -1, 0
    for entry in range(stops.start[place], stops.start[place + 1]):
        walk, stop = stops.seconds[entry], stops.stop[entry]
        ready, end = now + walk, graph.stop_start[stop + 1]
        for position in range(
            first_from(graph.leaves, graph.stop_start[stop], end, ready - _LOOK_BACK_SECONDS), end
        ):
            hop = graph.leaving[position]
            if advice.soonest[hop] >= best:
                break
            cost = advice.cost[hop] + max(ready - graph.leaves[position], 0) + _WALK_AVERSION * walk
            if cost < best and left[graph.call[hop]] >= ready - ROUNDING:
                best, chosen, walked = cost, hop, walk
    return chosen, walked


@inlined
def regret(graph: Graph, advice: Advice, hop: int) -> int:
    """The seconds later that a rider arrives who misses the change that is advised at a hop's end."""
    planned, second = advice.takes[graph.link_hop[advice.then[hop]]], NEVER
    for link in range(graph.link_start[hop], graph.link_start[hop + 1]):
        target = graph.link_hop[link]
        if target > hop and advice.takes[target] == planned:
            target = graph.later[planned]
        if target > hop:
            second = min(second, advice.soonest[target])
    return int(second - advice.cost[planned])


@inlined
def first_from(times: Ints, low: int, high: int, time: float) -> int:
    """The first position from `low` up to `high` whose time is `time` or later; `high` if there is none."""
    while low < high:
        middle = (low + high) // 2
        if times[middle] < time:
            low = middle + 1
        else:
            high = middle
    return low
