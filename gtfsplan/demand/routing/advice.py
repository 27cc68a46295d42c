"""The best way to one destination from everywhere, by the timetable: a connection scan run backwards."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, Records
from gtfsplan.compiled import inlined, unsigned
from gtfsplan.demand.journeys import Places
from gtfsplan.demand.routing.graph import PERIOD_BITS, Graph

NEVER = 10**9
ARRIVE, STAY, CHANGE = range(3)
_WALK_AVERSION = 0.01
"""Of equally quick ways, riders take that with the shorter walk."""
ROUNDING = 0.1
"""Seconds that float32 may lose: a rider for whom the vehicle waited must not miss it."""
_HOP = np.dtype(
    [
        ("cost", "i4"),  # for a rider aboard
        ("last", "i4"),  # the last hop of the trip that they ride
        ("then", "i4"),  # after that: `ARRIVE`, `STAY` or `CHANGE`
    ]
)
_SLOT = np.dtype(
    [
        ("cost", "i4"),
        ("soonest", "i4"),  # the least cost of this slot and the later ones at its stop
        ("takes", "i4"),  # the slot that has that cost
    ]
)


class Advice(NamedTuple):
    """A cost is the scheduled time of arriving at the destination, plus a penalty for each change."""

    hops: Records
    slots: Records
    last_walk: Ints
    """By stop: seconds to the destination, or `NEVER`. Stop -1 reads an entry of its own."""


def empty_advice(graph: Graph) -> Advice:
    """Room for `advise` to work in."""
    walks = np.empty(len(graph.first_slot) + 1, np.int32)
    return Advice(np.empty(len(graph.call), _HOP), np.full(len(graph.slots), NEVER, _SLOT), walks)


@inlined
def advise(graph: Graph, places: Places, destination: int, advice: Advice) -> None:
    """Fill in the advice for one destination."""
    for stop in range(len(advice.last_walk)):
        advice.last_walk[stop] = NEVER
    for entry in range(places.start[destination], places.start[destination + 1]):
        advice.last_walk[places.stop[entry]] = places.seconds[entry]
    for hop in range(len(graph.call) - 1, -1, -1):
        own, onward, changing = advice.hops[unsigned(hop)], graph.onward[unsigned(hop)], NEVER
        for link in range(graph.link_start[unsigned(hop)], graph.link_start[unsigned(hop + 1)]):
            changing = min(changing, advice.slots[unsigned(graph.link_slot[unsigned(link)])].soonest)
        cost = min(graph.arrival[unsigned(hop)] + advice.last_walk[graph.exit_stop[unsigned(hop)]], NEVER)
        own.last, own.then, changing = hop, ARRIVE, changing + graph.penalty
        # Of equal ways, change soonest: an earlier vehicle may be late enough to catch.
        ahead = advice.hops[unsigned(max(onward, 0))]
        if onward >= 0 and ahead.cost < min(cost, changing):
            cost, own.then = ahead.cost, STAY
            if graph.call[unsigned(onward)] == graph.call[unsigned(hop)] + 1:
                own.last, own.then = ahead.last, ahead.then
        elif changing < cost:
            cost, own.then = changing, CHANGE
        own.cost, place = cost, graph.slot[unsigned(hop)]
        if place >= 0:
            slot, later = advice.slots[unsigned(place)], advice.slots[unsigned(place + 1)]
            slot.cost, slot.soonest = cost, min(cost, later.soonest)
            slot.takes = later.takes if later.soonest < cost else place


@inlined
def choose(
    graph: Graph, advice: Advice, stops: Places, place: int, now: float, left: Floats, late: int
) -> tuple[int, int]:
    """The hop that a rider at a place takes, of those that have not `left` (by call), and the walk to it.

    Vehicles that are more than about `late` seconds behind their time are not looked for.
    """
    best, chosen, walked = float(NEVER), -1, 0
    for entry in range(stops.start[place], stops.start[place + 1]):
        walk, stop = stops.seconds[unsigned(entry)], stops.stop[unsigned(entry)]
        ready = now + walk
        period = min(max(int(ready) - late - graph.opens, 0) >> PERIOD_BITS, graph.first_slot.shape[1] - 1)
        position = graph.first_slot[unsigned(stop), unsigned(period)]
        while advice.slots[unsigned(position)].soonest < best:
            slot, advised = graph.slots[unsigned(position)], advice.slots[unsigned(position)]
            cost = advised.cost + max(ready - slot.leaves, 0) + _WALK_AVERSION * walk
            if cost < best and left[unsigned(slot.call)] >= ready - ROUNDING:
                best, chosen, walked = cost, slot.hop, walk
            position += 1
    return chosen, walked


@inlined
def best_link(graph: Graph, advice: Advice, hop: int) -> int:
    """The link by which to change at a hop's end."""
    best, least = 0, NEVER
    for link in range(graph.link_start[hop], graph.link_start[hop + 1]):
        cost = advice.slots[unsigned(graph.link_slot[unsigned(link)])].soonest
        if cost < least:
            best, least = link, cost
    return best


@inlined
def regret(graph: Graph, advice: Advice, hop: int, planned: int) -> int:
    """The seconds later that a rider arrives who misses the `planned` slot at a hop's end."""
    second = NEVER
    for link in range(graph.link_start[hop], graph.link_start[hop + 1]):
        slot = advice.slots[graph.link_slot[link]]
        second = min(second, advice.slots[planned + 1].soonest if slot.takes == planned else slot.soonest)
    return int(second - advice.slots[planned].cost)
