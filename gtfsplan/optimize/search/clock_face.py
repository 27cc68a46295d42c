"""Which trips are evenly spaced today, and so move together."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Ints, starts_of
from gtfsplan.compiled import inlined
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, apart, arrival_of, departure_of, times_of
from gtfsplan.optimize.search.legs import Legs

MOST_CHANGES = 3
"""How often an even stretch may change its pattern, which makes at most four periods of it."""
SHORTEST_PERIOD = 2 * 3600
"""Seconds between two such changes."""
MOST_LOST_SHARE = 0.18
"""Of the network's even headways, the share that those changes may cost."""
REFUSED = 10**6


class Stretches(NamedTuple):
    """Runs of three or more evenly spaced departures from a first stop, or arrivals at a last."""

    start: Ints
    leg: Ints
    time: Ints
    of_trip: Ints
    """Each trip's stretch at its first stop and at its last, or -1."""
    most_lost: int


def find_stretches(network: Network, legs: Legs, *, enforce: bool) -> tuple[Stretches, Limit]:
    """The stretches, and the ties between neighbours that keep them even. None, unless they are enforced."""
    trips = np.flatnonzero((network.column("kind") == Kind.SCHEDULED) & enforce)
    times = times_of(network)
    ends = [departure_of(network.first[trips]), arrival_of(network.last[trips])]
    found = [_even_runs(network, trips, moments, times[moments]) for moments in ends]
    of_trip = np.full((len(network.trips), 2), -1)
    runs = [*found[0], *found[1]]
    for number, moments in enumerate(runs):
        of_trip[network.calls.trip[moments // 2], int(number >= len(found[0]))] = number
    moments = np.concatenate([np.empty(0, np.int64), *runs])
    start = starts_of([len(run) for run in runs])
    even = int(_is_even(times[moments], start).sum())
    stretches = Stretches(
        start, legs.of_moment[moments], times[moments], of_trip, int(even * MOST_LOST_SHARE)
    )
    return stretches, _ties(network, legs, moments, start)


@inlined
def count_lost(stretches: Stretches, stretch: int, offsets: Ints) -> int:
    """How many of a stretch's even headways the offsets upset; `REFUSED` if they change it too often."""
    first, end = stretches.start[stretch], stretches.start[stretch + 1]
    lost, changes, changed_at, step_before = 0, 0, -SHORTEST_PERIOD, 0
    for item in range(first + 1, end):
        step = offsets[stretches.leg[item]] - offsets[stretches.leg[item - 1]]
        if step != step_before and item > first + 1:
            time = stretches.time[item - 1]
            lost += stretches.time[item] - time == time - stretches.time[item - 2]
        if step != 0:
            changes += 1
            if changes > MOST_CHANGES or stretches.time[item] - changed_at < SHORTEST_PERIOD:
                return REFUSED
            changed_at = stretches.time[item]
        step_before = step
    return lost


def _even_runs(network: Network, trips: Ints, moments: Ints, times: Ints) -> list[Ints]:
    """Two runs with different headways that share a trip count as one."""
    keys = network.trips[["route", "direction_id"]].iloc[trips].assign(stop=network.calls.stop[moments // 2])
    queue = keys.groupby(list(keys), sort=False).ngroup().to_numpy(np.int64)
    order = np.lexsort((times, queue))
    middle = _is_even(times[order], starts_of(np.bincount(queue)))
    tied = middle[:-1] | middle[1:]
    return [run for run in np.split(moments[order], np.flatnonzero(~tied) + 1) if len(run) > 1]


def _is_even(times: Ints, start: Ints) -> Bools:
    """Which times lie midway between their neighbours in their own list."""
    middle = np.zeros(len(times), dtype=np.bool_)
    middle[1:-1] = np.diff(times, 2) == 0
    if len(times):
        middle[start[:-1]] = middle[start[1:] - 1] = False
    return middle


def _ties(network: Network, legs: Legs, moments: Ints, start: Ints) -> Limit:
    """Neighbours in a stretch stay as far apart as they are; those of one line, at its hubs too."""
    follows = np.setdiff1d(np.arange(len(moments)), start)
    earlier, later = [moments[follows - 1]], [moments[follows]]
    before, after = (network.calls.trip[side[0] // 2] for side in (earlier, later))
    line = network.column("line")
    for rank in range(1, np.diff(legs.start).max(initial=0)):
        alike = (line[before] == line[after]) & (np.diff(legs.start)[before] > rank)
        earlier.append(departure_of(legs.first_call[legs.start[before[alike]] + rank]))
        later.append(departure_of(legs.first_call[legs.start[after[alike]] + rank]))
    one, other = np.concatenate(earlier + later), np.concatenate(later + earlier)
    times = times_of(network)
    return apart("clock_face", one, other, times[other] - times[one])
