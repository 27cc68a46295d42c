"""What one term's riders can expect, from the chance of catching each ride in turn."""

from typing import Any, NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, Records
from gtfsplan.compiled import inlined, lean, unsigned
from gtfsplan.demand.routing import MARGIN_SECONDS
from gtfsplan.demand.routing.travel import capped_seconds
from gtfsplan.evaluate.incremental.moments import OFF, Moments, cell_of
from gtfsplan.evaluate.incremental.terms import COUNTED, JOURNEY, NEAREST, Terms

SECONDS, MISSED, TRANSFERS = range(3)
"""What is worked out for a term, summed over its riders."""
_UNDER_WAY_SECONDS = 30 * 60
"""About how much of their journey's longest time riders have spent when they are stranded at a change."""
_HOPELESS_SECONDS = 15 * 60
"""A departure that is on average this long before an arrival is not counted as one that might be caught."""
_WAY = np.dtype(
    [
        ("time", "i4"),  # when a rider must start walking to it: on average
        ("due", "i4"),  # and by the timetable
        ("kind", "i4"),
        ("planned", "i4"),  # the arrival at the destination by the timetable, with penalties
        ("expected", "f4"),  # the arrival on average
        ("missed", "f4"),  # changes on the way
        ("transfers", "f4"),
        ("variance", "f4"),
    ]
)


_LISTED = np.dtype([("time", "i4"), ("planned", "i4"), ("option", "i4"), ("onto", "i4")])


class Scratch(NamedTuple):
    """Room to price one term."""

    listed: Records
    """One node's options in order of time, each with the way that it is planned to change ``onto``."""
    ways: Records
    """Those of all nodes that riders would take."""
    span: Ints
    """By node: where its ways begin and end, and the one that was last looked up."""


def scratch_for(terms: Terms) -> Scratch:
    """Room enough for any of the terms."""
    nodes = (terms.terms["end_node"] - terms.terms["first_node"]).max(initial=1)
    return Scratch(np.zeros(terms.room, _LISTED), np.zeros(terms.room, _WAY), np.zeros((nodes, 3), np.int32))


@lean
def price_terms(terms: Terms, timetable: Moments, which: Ints, scratch: Scratch, values: Floats) -> None:
    """Fill in a row of `values` for each of some terms."""
    for place in range(len(which)):
        seconds, missed, transfers = price_term(terms, timetable, which[place], scratch)
        values[place, SECONDS], values[place, MISSED], values[place, TRANSFERS] = seconds, missed, transfers


@inlined
def price_term(terms: Terms, timetable: Moments, number: int, scratch: Scratch) -> tuple[float, float, float]:
    """A term's `SECONDS`, `MISSED` and `TRANSFERS`."""
    term, first = terms.terms[number], len(scratch.ways)
    for node in range(term.first_node, term.end_node):
        end = first
        count = _list_options(terms, timetable.moments, term, node, scratch)
        first = _fill_ways(terms, timetable, term, node, count, scratch, end)
        span = scratch.span[node - term.first_node]
        span[0], span[1], span[2] = first, end, first
    if term.kind == JOURNEY:
        return _setting_out(term, scratch.ways, first, end)
    if term.kind == COUNTED:
        return _on_arrivals(term, scratch.ways, first, end)
    return _to_nearest(term, scratch.ways, first, end), 0.0, 0.0


@inlined
def _list_options(terms: Terms, moments: Records, term: Any, node: int, scratch: Scratch) -> int:
    """Sort a node's options that run by time, with their arrival by the timetable, and count them."""
    listed, count, margin = scratch.listed, 0, MARGIN_SECONDS * (term.kind == JOURNEY)
    for item in range(terms.option_start[node], terms.option_start[node + 1]):
        option = terms.options[unsigned(item)]
        board, due = moments[unsigned(option.board)], moments[unsigned(option.alight)].due
        if max(board.due, due) == OFF:
            continue
        planned, onto = due + option.tail, 0
        if option.then >= 0:
            span = scratch.span[unsigned(option.then)]
            span[2] = onto = _first_due(scratch.ways, span, due + margin)
            planned = scratch.ways[unsigned(onto)].planned + terms.penalty if onto < span[1] else OFF
        time, place = (board.due if term.kind == NEAREST else board.time) - option.walk, count
        while place > 0 and listed[unsigned(place - 1)].time > time:
            listed[unsigned(place)] = listed[unsigned(place - 1)]
            place -= 1
        entry, count = listed[unsigned(place)], count + 1
        entry.time, entry.planned, entry.option, entry.onto = time, planned, item, onto
    return count


@inlined
def _first_due(ways: Records, span: Ints, time: int) -> int:
    place = span[2]
    while place > span[0] and ways[unsigned(place - 1)].due >= time:
        place -= 1
    while place < span[1] and ways[unsigned(place)].due < time:
        place += 1
    return int(place)


@inlined
def _fill_ways(
    terms: Terms, timetable: Moments, term: Any, node: int, count: int, scratch: Scratch, end: int
) -> int:
    """Work out the listed options, backwards from `end`, and return where they begin.

    Riders who choose pass over an option that a later one beats by the timetable.
    """
    best, first = OFF - 1, end
    chooses = term.kind == JOURNEY or (term.kind == COUNTED and node < term.end_node - 1)
    for place in range(count - 1, -1, -1):
        entry = scratch.listed[unsigned(place)]
        if chooses and entry.planned > best:
            continue
        best, first, option = entry.planned, first - 1, terms.options[unsigned(entry.option)]
        board, alight = timetable.moments[unsigned(option.board)], timetable.moments[unsigned(option.alight)]
        way = scratch.ways[unsigned(first)]
        way.time, way.due, way.planned = entry.time, board.due - option.walk, entry.planned
        way.kind, way.variance = board.kind, board.variance
        way.expected, way.missed, way.transfers = alight.time + option.tail - option.rebate, 0, 0
        if option.then >= 0:
            expected, way.missed, way.transfers = _change(
                term, timetable.catch, alight, scratch, option.then, entry.onto
            )
            way.expected = expected - option.rebate
    return first


@inlined
def _change(
    term: Any, catch: Floats, arrival: Any, scratch: Scratch, node: int, planned: int
) -> tuple[float, float, float]:
    """The expected end of the journey after an arrival, and the misses and transfers on the way."""
    ways, tables, span = scratch.ways, catch[unsigned(arrival.kind)], scratch.span[unsigned(node)]
    stranded = arrival.time + term.longest - _UNDER_WAY_SECONDS * (term.kind == JOURNEY)
    first, caught, expected, missed, transfers = planned, 0.0, float(stranded), 0.0, 1.0
    while first > span[0] and ways[unsigned(first - 1)].time - arrival.time > -_HOPELESS_SECONDS:
        first -= 1
    for place in range(first, span[1]):
        way = ways[unsigned(place)]
        table = tables[unsigned(way.kind), unsigned(cell_of(way.time - arrival.time))]
        takes = max(table[0] - caught, 0.0)
        expected += takes * (min(way.expected, stranded) - stranded) + table[1] * (takes > 0)
        missed += takes * way.missed + (1 - table[0]) * (place == planned)
        caught, transfers = caught + takes, transfers + takes * way.transfers
        if caught >= 1 - 1e-6 and place >= planned:
            break
    return expected, missed, transfers


@inlined
def _setting_out(term: Any, ways: Records, first: int, end: int) -> tuple[float, float, float]:
    """Each way takes the riders who set out since the one before."""
    now, seconds, missed, transfers = term.start, 0.0, 0.0, 0.0
    for place in range(first, end):
        way = ways[place]
        until = min(way.time, term.end)
        if until > now:
            seconds += capped_seconds(now, until, way.expected, term.longest)
            # Uneven gaps lengthen the wait, unless the departure hardly has a gap of its own.
            seconds += min(way.variance, 0.25 * (until - now) ** 2) if until == way.time else 0.0
            missed, transfers, now = (
                missed + (until - now) * way.missed,
                transfers + (until - now) * way.transfers,
                until,
            )
    riders = term.riders / (term.end - term.start)
    return riders * (seconds + float(term.end - now) * term.longest), riders * missed, riders * transfers


@inlined
def _on_arrivals(term: Any, ways: Records, first: int, end: int) -> tuple[float, float, float]:
    """The riders are spread evenly over the arrivals that run."""
    seconds = missed = 0.0
    for place in range(first, end):
        seconds, missed = (
            seconds + max(ways[place].expected - ways[place].time, 0.0),
            missed + ways[place].missed,
        )
    if end == first:
        return term.riders * term.longest, 0.0, term.riders
    return term.riders * seconds / (end - first), term.riders * missed / (end - first), term.riders


@inlined
def _to_nearest(term: Any, ways: Records, first: int, end: int) -> float:
    """Twice the distance to the nearest departure. On an even service that is half a headway."""
    now, seconds = float(term.start), 0.0
    for place in range(first, end):
        time = ways[place].time
        until = min((time + ways[place + 1].time) / 2, term.end) if place + 1 < end else float(term.end)
        if until > now:
            seconds += _twice_integrated(until - time, term.longest) - _twice_integrated(
                now - time, term.longest
            )
            now = until
    return float(term.riders * (seconds + (term.end - now) * term.longest) / (term.end - term.start))


@inlined
def _twice_integrated(distance: float, cap: float) -> float:
    """The integral of ``min(2 * abs(x), cap)`` from 0 to `distance`."""
    below = min(abs(distance), cap / 2)
    return float(np.sign(distance) * (below * below + (abs(distance) - below) * cap))
