"""Riders who are known only by their trip, on any timetable's calls, with the headways that they meet."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtfsplan.arrays import Bools, Floats, Ints, starts_of
from gtfsplan.demand import WAIT_CAP, Demand
from gtfsplan.demand.served import queue_of_calls
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network

RANDOM_ARRIVAL_SECONDS = 12 * 60
"""Up to this headway riders come at random; beyond it they come by the timetable."""
_BUNCHED_SECONDS, _AROUND_SECONDS = 5 * 60, 30 * 60
"""Gaps shorter than the first count as a headway only if they keep up for about the second."""


class Riders(NamedTuple):
    """Who boards and stays aboard at each call, and the service that they see there.

    A queue is the departures of one route and direction from one stop, in scheduled order. Of those where
    any riders come at random, queue q is ``queues[queue_start[q] : queue_start[q + 1]]``.
    """

    boardings: Floats
    aboard: Floats
    queue_start: Ints
    queues: Ints
    before: Ints
    """The call before it in its queue, or -1."""
    headway: Floats
    """The mean of the gaps before and after the call, in seconds."""
    next_gap: Floats
    """Seconds to the next departure; the longest counted wait where there is none."""
    at_random: Bools


def build_riders(demand: Demand, network: Network) -> Riders:
    """Give each call the riders of the call that it stands for, scaled so that no line gains or loses any."""
    calls, queue = network.calls, queue_of_calls(network)
    leaves = np.flatnonzero(calls.can_board)
    leaves = leaves[np.lexsort((calls.departure[leaves], queue[leaves]))]
    follows = np.diff(queue[leaves]) == 0
    earlier, later = leaves[:-1][follows], leaves[1:][follows]
    before = np.full(len(queue), -1)
    before[later] = earlier
    gap_before, gap_after = np.full((2, len(queue)), np.nan)
    gap_before[later] = gap_after[earlier] = calls.departure[later] - calls.departure[earlier]
    mean_gap = (np.fmin(gap_before, gap_after) + np.fmax(gap_before, gap_after)) / 2
    headway = np.nan_to_num(mean_gap, nan=WAIT_CAP)
    # A few trips that leave together, with no other near them, are no frequent service.
    bunched = leaves[headway[leaves] < _BUNCHED_SECONDS]
    clock = queue * 10**7 + calls.departure
    first, end = (np.searchsorted(clock[leaves], clock[bunched] + side * _AROUND_SECONDS) for side in (-1, 1))
    headway[bunched] = np.maximum(headway[bunched], _AROUND_SECONDS / (end - first))
    at_random = (headway <= RANDOM_ARRIVAL_SECONDS) | (
        network.column("kind")[calls.trip] == Kind.HEADWAY_ONLY
    )
    queues = leaves[np.isin(queue[leaves], queue[at_random])]
    return Riders(
        *_loads(demand, demand.today, network),
        starts_of(np.unique(queue[queues], return_counts=True)[1]),
        queues,
        before,
        headway,
        np.fmin(gap_after, WAIT_CAP),
        at_random,
    )


def _loads(demand: Demand, today: Network, network: Network) -> tuple[Floats, Floats]:
    """Boardings and riders aboard by call. At a stop that today's trip lacks, riders only pass through."""
    source, calls = network.source, network.calls
    same_stop = calls.stop == today.calls.stop[source]
    same_stop[network.first] = True
    beyond_end = source == source[np.maximum.accumulate(np.where(same_stop, np.arange(len(source)), 0))]
    passing = (demand.aboard + demand.boardings)[source - 1] * ~beyond_end
    boardings = demand.boardings[source] * (same_stop & calls.can_board)
    aboard = np.where(same_stop, demand.aboard[source], passing)

    boarding_today, aboard_today = (
        np.bincount(today.calls.trip, each, len(today.trips)) for each in (demand.boardings, demand.aboard)
    )
    boarding_scale = _scale(
        today, network, boarding_today, np.bincount(calls.trip, boardings, len(network.trips))
    )
    aboard_scale = _scale(today, network, aboard_today, aboard_today[network.column("source")])
    return boardings * boarding_scale[calls.trip], aboard * aboard_scale[calls.trip]


def _scale(today: Network, network: Network, of_today: NDArray[Any], of_trip: NDArray[Any]) -> Floats:
    """The factor for each trip that keeps today's total on each line, and on a route that has lost a line.

    A new route has no riders.
    """
    source = network.column("source")
    scale = (network.column("route") == today.column("route")[source]).astype(np.float64)
    for level in (today.column("line"), today.column("route")):
        wanted = np.bincount(level, of_today)
        found = np.bincount(level[source], of_trip * scale, len(wanted))
        scale *= np.divide(wanted, found, out=np.ones(len(wanted)), where=found > 0)[level[source]]
    return np.asarray(scale)
