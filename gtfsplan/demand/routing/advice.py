"""The best way to a destination from everywhere, by the timetable: a connection scan run backwards.

One scan serves several destinations, each in a lane of its own.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean, unsigned
from gtfsplan.demand.journeys import Places
from gtfsplan.demand.routing.graph import Graph, first_slot_at
from gtfsplan.lanes import LANES, add, if_less, load, spread, store

NEVER = 10**9
ARRIVE, STAY, CHANGE = range(3)
_WALK_AVERSION = 0.01
"""Of equally quick ways, riders take that with the shorter walk."""
ROUNDING = 0.1
"""Seconds that float32 may lose: a rider for whom the vehicle waited must not miss it."""
_CACHE_LINE = 64


class Advice(NamedTuple):
    """Tables with a column for each lane.

    A cost is the scheduled time of arriving at the destination, plus a penalty for each change.
    """

    aboard: Ints
    """By hop: the cost for a rider on it."""
    ends: Ints
    """By hop: 4 times the last hop that they ride on its trip, plus `ARRIVE`, `STAY` or `CHANGE`."""
    slots: Ints
    """Two rows for each slot: the least cost of it and the later ones at its stop; and its own."""
    last_walk: Ints
    """By stop, after a row for stop -1: seconds to the destination, or `NEVER`."""


def empty_advice(graph: Graph) -> Advice:
    """Room for `advise` to work in."""
    rows = len(graph.call), len(graph.call), 2 * len(graph.slots), len(graph.first_slot) + 1
    advice = Advice._make(map(_aligned_table, rows))
    advice.slots[:] = NEVER
    return advice


def _aligned_table(rows: int) -> Ints:
    room = np.empty(rows * LANES + _CACHE_LINE // 4, np.int32)
    return room[-room.ctypes.data % _CACHE_LINE // 4 :][: rows * LANES].reshape(rows, LANES)


@lean
def advise(graph: Graph, places: Places, destinations: Ints, advice: Advice) -> None:
    """Fill in the advice for up to `LANES` destinations."""
    never, penalty = spread(NEVER), spread(graph.penalty)
    for row in range(len(advice.last_walk)):
        store(advice.last_walk, row, never)
    for lane in range(len(destinations)):
        for entry in range(places.start[destinations[lane]], places.start[destinations[lane] + 1]):
            advice.last_walk[places.stop[entry] + 1, lane] = places.seconds[entry]
    for hop in range(len(graph.call) - 1, -1, -1):
        changing, onward, slot = never, graph.onward[unsigned(hop)], graph.slot[unsigned(hop)]
        for link in range(graph.link_start[unsigned(hop)], graph.link_start[unsigned(hop + 1)]):
            other = load(advice.slots, 2 * graph.link_slot[unsigned(link)])
            changing = if_less(other, changing, other, changing)
        changing, walk = add(changing, penalty), load(advice.last_walk, graph.exit_stop[unsigned(hop)] + 1)
        cost = if_less(walk, never, add(walk, spread(graph.arrival[unsigned(hop)])), never)
        ends = if_less(changing, cost, spread(4 * hop + CHANGE), spread(4 * hop + ARRIVE))
        cost = if_less(changing, cost, changing, cost)
        if onward >= 0:  # of equal ways, change soonest: an earlier vehicle may be late enough to catch
            same_trip = graph.call[unsigned(onward)] == graph.call[unsigned(hop)] + 1
            ahead, staying = load(advice.aboard, onward), load(advice.ends, onward)
            ends = if_less(ahead, cost, staying if same_trip else spread(4 * hop + STAY), ends)
            cost = if_less(ahead, cost, ahead, cost)
        store(advice.aboard, hop, cost)
        store(advice.ends, hop, ends)
        if slot >= 0:
            later = load(advice.slots, 2 * slot + 2)
            store(advice.slots, 2 * slot, if_less(later, cost, later, cost))
            store(advice.slots, 2 * slot + 1, cost)


@inlined
def choose(
    graph: Graph, advice: Advice, lane: int, stops: Places, place: int, now: float, left: Floats, best: float
) -> tuple[int, int]:
    """The hop that a rider at a place takes, of those that have not `left` (by call), and the walk to it.

    Only those that cost less than `best` are looked at.
    """
    chosen, walked = -1, 0
    for entry in range(stops.start[place], stops.start[place + 1]):
        walk, stop = stops.seconds[unsigned(entry)], stops.stop[unsigned(entry)]
        ready = now + walk
        position = first_slot_at(graph, stop, int(ready))
        while advice.slots[unsigned(2 * position), unsigned(lane)] < best:
            slot, own = (
                graph.slots[unsigned(position)],
                advice.slots[unsigned(2 * position + 1), unsigned(lane)],
            )
            cost = own + max(ready - slot.leaves, 0) + _WALK_AVERSION * walk
            if cost < best and left[unsigned(slot.call)] >= ready - ROUNDING:
                best, chosen, walked = cost, slot.hop, walk
            position += 1
    return chosen, walked


@inlined
def cost_to_beat(
    graph: Graph, advice: Advice, lane: int, slot: int, walk: int, now: float, left: Floats
) -> float:
    """Just above a slot's cost for a rider who sets off to it `now`; `NEVER` if they miss it."""
    cost = (
        advice.slots[2 * slot + 1, lane]
        + max(now + walk - graph.slots[slot].leaves, 0)
        + _WALK_AVERSION * walk
    )
    return float(
        cost + _WALK_AVERSION / 2 if left[graph.slots[slot].call] >= now + walk - ROUNDING else NEVER
    )


@inlined
def best_change(graph: Graph, advice: Advice, lane: int, hop: int) -> tuple[int, int]:
    """The link by which to change at a hop's end, and the slot to take then."""
    best, least = 0, NEVER
    for link in range(graph.link_start[hop], graph.link_start[hop + 1]):
        cost = advice.slots[unsigned(2 * graph.link_slot[unsigned(link)]), unsigned(lane)]
        if cost < least:
            best, least = link, cost
    slot = graph.link_slot[best]
    while advice.slots[unsigned(2 * slot + 1), unsigned(lane)] > least:
        slot += 1
    return best, slot


@inlined
def regret(graph: Graph, advice: Advice, lane: int, hop: int, planned: int) -> int:
    """The seconds later that a rider arrives who misses the `planned` slot at a hop's end."""
    second, least = NEVER, advice.slots[2 * planned + 1, lane]
    for link in range(graph.link_start[hop], graph.link_start[hop + 1]):
        slot = graph.link_slot[link]
        while advice.slots[2 * slot + 1, lane] > least == advice.slots[2 * slot, lane]:
            slot += 1
        second = min(second, advice.slots[2 * (slot + (slot == planned)), lane])
    return int(second - least)
