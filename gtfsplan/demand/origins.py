"""What a timetable costs riders at the start of their journey.

When riders want to leave is fixed first, from today's timetable, so that a shorter service day saves nothing.
A rider then pays twice the distance to the nearest departure. Where service is even that is half a headway,
which is also what riders who come at random wait: one formula serves frequent and infrequent lines.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, flatten, group, owners, starts_of
from gtfsplan.compiled import inlined, lean
from gtfsplan.demand.corridors import Corridor, find_corridors
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.transfers import WAIT_CAP
from gtfsplan.network import Network, departure_groups

FAR = 10**7
"""Seconds from the service day at which imaginary departures close each board's list."""
_STEP = 30
_WIDEST_WISH = 30 * 60


class Wishes(NamedTuple):
    """When the riders at each board want to leave. A board is a set of departures that serve them alike."""

    start: Ints
    """Where each board's part of `waited` starts."""
    dawn: Ints
    """The time of that part's first entry; the others follow every half minute."""
    waited: Floats
    """Rider-seconds that all who wished to leave by this time would have waited by now."""
    riders: Floats


class Boards(NamedTuple):
    """The calls at each board, in order of time: first each service's own, then the corridors'."""

    start: Ints
    calls: Ints
    wishes: Wishes
    shares: Floats
    """By board, what its riders count for: if all keep to their own route, and if corridors are shared."""


def lay_boards(demand: Demand, today: Network, network: Network) -> Boards:
    """The departures that `network` offers to the riders of `today`."""
    corridors, wishes, shares = _fix_wishes(demand, today)
    lists = _board_calls(today, network, corridors)
    return Boards(
        *flatten([calls[np.argsort(network.calls.departure[calls], kind="stable")] for calls in lists]),
        wishes,
        shares,
    )


def origin_wait_minutes(demand: Demand, today: Network, network: Network) -> Floats:
    """Rider-minutes of waiting at the origin that the timetable itself causes, for each route."""
    boards = lay_boards(demand, today, network)
    seconds = waiting_seconds(boards, network) * boards.shares[owners(boards.start), 1]
    by_route = np.bincount(network.call_route[boards.calls], weights=seconds, minlength=len(network.routes))
    groups, example = np.unique(departure_groups(today), return_index=True)
    unserved = np.diff(boards.start)[groups] == 0
    stranded = (boards.wishes.riders * boards.shares[:, 1])[groups[unserved]] * WAIT_CAP
    return (by_route + np.bincount(today.column("route")[example[unserved]], stranded, len(by_route))) / 60


def waiting_seconds(boards: Boards, network: Network) -> Floats:
    """What each board's riders wait, booked to its departures."""
    seconds = np.zeros(len(boards.calls))
    _share_gaps(boards.wishes, boards.start, network.calls.departure[boards.calls], seconds)
    return seconds


@inlined
def gap_seconds(wishes: Wishes, board: int, earlier: int, later: int) -> float:
    """What the riders who wish to leave between two consecutive departures pay."""
    middle = _waited(wishes, board, (earlier + later) / 2)
    return 2 * (_waited(wishes, board, float(earlier)) + _waited(wishes, board, float(later)) - 2 * middle)


@inlined
def spared_seconds(wishes: Wishes, board: int, earlier: int, time: int, later: int) -> float:
    """What a departure at `time` saves the riders who wish to leave between its neighbours."""
    halves = _waited(wishes, board, (earlier + time) / 2) + _waited(wishes, board, (time + later) / 2)
    return 4 * (halves - _waited(wishes, board, (earlier + later) / 2) - _waited(wishes, board, float(time)))


@inlined
def _waited(wishes: Wishes, board: int, time: float) -> float:
    first, steps = wishes.start[board], wishes.start[board + 1] - wishes.start[board] - 1
    place = max((time - wishes.dawn[board]) * (1 / _STEP), 0.0)
    if place >= steps:
        return float(wishes.waited[first + steps] + (place - steps) * _STEP * wishes.riders[board])
    below = wishes.waited[first + int(place)]
    return float(below + (place - int(place)) * (wishes.waited[first + int(place) + 1] - below))


@lean
def _share_gaps(wishes: Wishes, start: Ints, times: Ints, seconds: Floats) -> None:
    """Book each gap to the departures at its ends."""
    for board in range(len(start) - 1):
        first, last = start[board], start[board + 1] - 1
        for item in range(first, last + 2 if last >= first else first):
            earlier, later = times[item - 1] if item > first else -FAR, times[item] if item <= last else FAR
            half = gap_seconds(wishes, board, earlier, later) / 2
            seconds[max(item - 1, first)] += half
            seconds[min(item, last)] += half


@lru_cache(maxsize=1)
def _fix_wishes(demand: Demand, today: Network) -> tuple[list[Corridor], Wishes, Floats]:
    corridors = find_corridors(today, demand.boardings)
    trip, line = today.calls.trip, today.column("line")
    riders = np.bincount(trip, weights=demand.boardings, minlength=len(line))
    sharing = np.zeros((len(corridors), len(today.lines)))
    for row, corridor in zip(sharing, corridors, strict=True):
        row[list(corridor.shares)] = list(corridor.shares.values())
    lists = _board_calls(today, today, corridors)
    services = len(lists) - len(corridors)
    sharing *= demand.corridor_share
    before, after = _reach(today)
    curves = []
    for calls, share in zip(lists, [*np.ones((services, len(today.lines))), *sharing], strict=True):
        times, trips = today.calls.departure[calls], trip[calls]
        curves.append(_curve(times - before[trips], times + after[trips], riders[trips] * share[line[trips]]))
    wishes = Wishes(
        start=starts_of([len(curve.waited) for curve in curves]),
        dawn=np.array([curve.dawn for curve in curves], np.int64),
        waited=np.concatenate([[], *(curve.waited for curve in curves)]),
        riders=np.array([curve.riders for curve in curves], float),
    )
    shared = np.bincount(departure_groups(today), riders * sharing.sum(axis=0)[line], services)
    shares = np.tile([0.0, 1.0], (len(lists), 1))
    shares[:services, 0] = 1
    shares[:services, 1] -= shared / np.maximum(wishes.riders[:services], 1e-9)
    return corridors, wishes, shares


def _board_calls(today: Network, network: Network, corridors: list[Corridor]) -> list[Ints]:
    count = int(departure_groups(today).max(initial=-1)) + 1
    start, trips = group(departure_groups(network), count)
    lists = [network.first[trips[start[board] : start[board + 1]]] for board in range(count)]
    start, at_stop = group(network.calls.stop, len(network.stops))
    line, trip = network.column("line"), network.calls.trip
    for corridor in corridors:
        calls = at_stop[start[corridor.stop] : start[corridor.stop + 1]]
        calls = calls[
            np.isin(line[trip[calls]], list(corridor.shares)) & (calls != network.last[trip[calls]])
        ]
        lists.append(calls[np.unique(trip[calls], return_index=True)[1]])
    return lists


def _reach(today: Network) -> tuple[Floats, Floats]:
    """How long before and after each trip its riders wish to leave: halfway to its neighbours."""
    starts = today.trips["start"].sort_values(kind="stable")
    by_group = starts.groupby(departure_groups(today)[starts.index])
    before, after = by_group.diff() / 2, -by_group.diff(-1) / 2
    spans = (
        side.fillna(_WIDEST_WISH).clip(1, _WIDEST_WISH)
        for side in (before.fillna(after), after.fillna(before))
    )
    early, late = (span.sort_index().to_numpy(float) for span in spans)
    return early, late


class _Curve(NamedTuple):
    dawn: int
    waited: Floats
    riders: float


def _curve(first: Floats, last: Floats, riders: Floats) -> _Curve:
    """`Wishes.waited` for riders spread evenly over each interval: their density, integrated twice."""
    dawn = int(first.min() // _STEP * _STEP)
    grid = np.arange(0, last.max() - dawn + _STEP, _STEP)
    edges = np.concatenate([first, last]) - dawn
    order = np.argsort(edges, kind="stable")
    jumps = np.concatenate([riders, -riders])[order] / np.tile(last - first, 2)[order]
    passed = np.searchsorted(edges[order], grid)
    sums = [np.concatenate([[0], np.cumsum(jumps * edges[order] ** power)])[passed] for power in range(3)]
    return _Curve(dawn, (sums[0] * grid**2 - 2 * sums[1] * grid + sums[2]) / 2, float(riders.sum()))
