"""Send riders over today's timetable by their best journeys.

For each destination, one sweep backwards through the day's arrivals and departures finds the best way on from
all of them, whatever the origin and the time. One sweep forwards then carries all the riders along.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Bools, Floats, Ints, group, ranges, starts_of
from gtfsplan.compiled import compiled
from gtfsplan.demand.loads import sums
from gtfsplan.demand.nearby import are_near
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.od import Access
from gtfsplan.network import Network, stop_walk_seconds

_AT_HOME = 0.5
"""What a minute between wanting to set out and doing so counts for, beside a minute under way."""
_LONGEST_STAY_SECONDS = 15 * 60
"""Riders sit through a layover up to this long, when the vehicle goes on their way."""
_WISHES = 48
"""How many times of setting out a row's riders are spread over."""
_PATIENCE_SECONDS = 3600
"""Nobody wants to set out at a time when the journey costs this much more than at its best."""
_GOLDEN = 0.6180339887498949
"""Steps of this share of the window spread times evenly, and never in step with a headway."""
_GET_OFF, _STAY = -1, -2


class Journeys(NamedTuple):
    """Riders who set out between `start` and `end`. Origins and destinations are entries of an `Access`."""

    origin: Ints
    destination: Ints
    start: Ints
    end: Ints
    riders: Floats


class Routed(NamedTuple):
    """Where the riders went."""

    boardings: Floats
    """Those who begin at each call."""
    aboard: Floats
    changes: pd.DataFrame
    """``arrival`` and ``departure`` (calls), and ``riders``."""
    reached: Bools
    """Which journeys can be made."""


class _Timetable(NamedTuple):
    """Calls are numbered in order of arrival here, so that a sweep reads memory in order."""

    events: Ints
    """In order of time: twice a call for its arrival, and one more for its departure."""
    arrival: Ints
    departure: Ints
    exit_stop: Ints
    """Each call's stop if riders can get off, else -1."""
    onward: Ints
    """The call that a rider who stays aboard reaches next, or -1."""
    later: Ints
    """The next departure from the same stop, or -1."""
    link_start: Ints
    links: Ints
    """For each arrival, the first departure that can be reached at each stop nearby."""
    link_penalty: Ints
    stop_start: Ints
    leaving: Ints
    """Each stop's departures, in order."""
    leaves: Ints
    """Their times."""


class _Ways(NamedTuple):
    """The best way on from each call. A cost is the time of getting there, plus penalties."""

    riding: Floats
    choice: Ints
    """On arriving: `_GET_OFF`, `_STAY`, or the departure to change to."""
    waiting: Floats
    takes: Ints
    """The departure to take, for a rider who is at the stop in time for this one."""
    starting: Floats
    starts_on: Ints
    """The same for a rider who has yet to set out."""


def route_journeys(context: Context, access: Access, journeys: Journeys) -> Routed:
    """Riders take the quickest way, with a penalty for each transfer and with walking counted twice."""
    today, near = context.today, context.near
    penalty = round(60 * context.settings.transfer_penalty_minutes)
    order = np.argsort(today.calls.arrival, kind="stable")
    timetable, count = _timetable(today, near, order, penalty), len(order)
    boardings, staying = np.zeros((2, count))
    reached = np.zeros(len(journeys.riders), np.bool_)
    pairs, riders = [np.empty(0, np.int64)], [np.empty(0)]
    ways = _Ways._make(np.zeros(count, kind) for kind in (np.float64, np.int64) * 3)
    starts, rows = group(journeys.destination, len(access.start) - 1)
    for destination in np.flatnonzero(np.diff(starts)):
        its = slice(access.start[destination], access.start[destination + 1])
        walk = np.full(len(today.stops) + 1, np.inf)  # stop -1 reads the last
        walk[access.stop[its]] = access.seconds[its]
        ways.riding[:] = ways.waiting[:] = np.inf
        _sweep_back(timetable, walk, ways)
        arriving, bound_here = np.zeros(count), rows[starts[destination] : starts[destination + 1]]
        reached[bound_here] = _set_out(timetable, ways, access[:3], journeys, bound_here, boardings, arriving)
        _carry(timetable, ways, arriving, staying)
        change = np.flatnonzero((arriving > 0) & (ways.choice >= 0))
        pairs.append(order[change] * count + order[ways.choice[change]])
        riders.append(arriving[change])
    distinct, pair = np.unique(np.concatenate(pairs), return_inverse=True)
    changes = pd.DataFrame({"arrival": distinct // count, "departure": distinct % count})
    changes["riders"] = sums(pair, np.concatenate(riders))
    # Those who sit through a layover are aboard at the next trip's first call.
    aboard = sums((order[timetable.onward] - 1).clip(0), staying, count)
    return Routed(sums(order, boardings), aboard, changes, reached)


def _timetable(today: Network, near: sparse.csr_array, order: Ints, penalty: int) -> _Timetable:
    calls, count = today.calls.take(order), len(order)
    leaving = np.flatnonzero(calls.can_board)
    leaving = leaving[np.lexsort((calls.departure[leaving], calls.stop[leaving]))]
    stop_start = starts_of(np.bincount(calls.stop[leaving], minlength=len(today.stops)))
    later = np.full(count, -1)
    later[leaving[:-1]] = np.where(np.diff(calls.stop[leaving]) == 0, leaving[1:], -1)

    alight = np.flatnonzero(calls.can_alight)
    one, other = near.nonzero()
    neighbours = np.diff(near.indptr)[calls.stop[alight]]
    call, pair = np.repeat(alight, neighbours), ranges(near.indptr[calls.stop[alight]], neighbours)
    walk, stop = stop_walk_seconds(today, one, other)[pair], other[pair].astype(np.int64)
    apart = 2 * int(calls.departure.max() + walk.max(initial=0)) + 2
    ready = stop * apart + calls.arrival[call] + walk.clip(1)
    position = np.searchsorted(calls.stop[leaving] * apart + calls.departure[leaving], ready)
    works = (walk >= 0) & (position < stop_start[stop + 1])

    events = np.argsort(np.column_stack([calls.arrival, calls.departure]).ravel(), kind="stable")
    return _Timetable(
        events=events[(events % 2 == 0) | calls.can_board[events // 2]],
        arrival=calls.arrival,
        departure=calls.departure,
        exit_stop=np.where(calls.can_alight, calls.stop, -1),
        onward=np.append(np.argsort(order), -1)[_onward(today, near)[order]],
        later=later,
        link_start=starts_of(np.bincount(call[works], minlength=count)),
        links=leaving[position[works]],
        link_penalty=walk[works] + penalty,
        stop_start=stop_start,
        leaving=leaving,
        leaves=calls.departure[leaving],
    )


def _onward(today: Network, near: sparse.csr_array) -> Ints:
    calls, previous = today.calls, today.column("previous")
    onward = np.arange(len(calls.trip)) + 1
    onward[today.last] = -1
    follows = today.stays_aboard
    end, start = today.last[previous[follows]], today.first[follows]
    stays = are_near(near, calls.stop[end], calls.stop[start])
    stays &= calls.departure[start] - calls.arrival[end] <= _LONGEST_STAY_SECONDS
    onward[end[stays]] = start[stays] + 1
    return onward


@compiled
def _sweep_back(timetable: _Timetable, walk: Floats, ways: _Ways) -> None:
    for event in timetable.events[::-1]:
        call = event // 2
        if event % 2:
            later, riding = timetable.later[call], ways.riding[timetable.onward[call]]
            ways.waiting[call], ways.takes[call], ways.starts_on[call] = riding, call, call
            if later >= 0 and ways.waiting[later] <= ways.waiting[call]:
                ways.waiting[call], ways.takes[call] = ways.waiting[later], ways.takes[later]
            ways.starting[call] = riding - (1 - _AT_HOME) * timetable.departure[call]
            if later >= 0 and ways.starting[later] <= ways.starting[call]:
                ways.starting[call], ways.starts_on[call] = ways.starting[later], ways.starts_on[later]
            continue
        best, choice = timetable.arrival[call] + 2 * walk[timetable.exit_stop[call]], _GET_OFF
        if timetable.onward[call] >= 0 and ways.riding[timetable.onward[call]] < best:
            best, choice = ways.riding[timetable.onward[call]], _STAY
        for link in range(timetable.link_start[call], timetable.link_start[call + 1]):
            departure = timetable.links[link]
            cost = ways.waiting[departure] + timetable.link_penalty[link]
            if cost < best:
                best, choice = cost, ways.takes[departure]
        ways.riding[call], ways.choice[call] = best, choice


@compiled
def _set_out(
    timetable: _Timetable,
    ways: _Ways,
    access: tuple[Ints, Ints, Ints],
    journeys: Journeys,
    rows: Ints,
    boardings: Floats,
    arriving: Floats,
) -> Bools:
    """Put each row's riders aboard their first vehicle, and say which rows can travel."""
    first_stop, stops, walks = access
    reached = np.zeros(len(rows), np.bool_)
    takes, costs = np.zeros(_WISHES, np.int64), np.zeros(_WISHES)
    for number, row in enumerate(rows):
        origin, least = journeys.origin[row], np.inf
        for wish in range(_WISHES):
            share = (row * _WISHES + wish) * _GOLDEN % 1
            time = journeys.start[row] + share * (journeys.end[row] - journeys.start[row])
            costs[wish] = np.inf
            for entry in range(first_stop[origin], first_stop[origin + 1]):
                walk, stop = walks[entry], stops[entry]
                low, high = timetable.stop_start[stop], timetable.stop_start[stop + 1]
                low += np.searchsorted(timetable.leaves[low:high], int(time) + walk)
                if low < high:
                    cost = ways.starting[timetable.leaving[low]] + (2 - _AT_HOME) * walk - _AT_HOME * time
                    if cost < costs[wish]:
                        costs[wish], takes[wish] = cost, ways.starts_on[timetable.leaving[low]]
            least = min(least, costs[wish])
        reached[number] = least < np.inf
        if reached[number]:
            wishes = 0
            for wish in range(_WISHES):
                wishes += costs[wish] <= least + _PATIENCE_SECONDS
            for wish in range(_WISHES):
                if costs[wish] <= least + _PATIENCE_SECONDS:
                    boardings[takes[wish]] += journeys.riders[row] / wishes
                    arriving[timetable.onward[takes[wish]]] += journeys.riders[row] / wishes
    return reached


@compiled
def _carry(timetable: _Timetable, ways: _Ways, arriving: Floats, staying: Floats) -> None:
    for event in timetable.events:
        call = event // 2
        if event % 2 or arriving[call] == 0:
            continue
        if ways.choice[call] == _STAY:
            staying[call] += arriving[call]
            arriving[timetable.onward[call]] += arriving[call]
        elif ways.choice[call] >= 0:
            arriving[timetable.onward[ways.choice[call]]] += arriving[call]
