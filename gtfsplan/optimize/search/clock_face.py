"""Which trips are evenly spaced today, and so move together."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Ints, flatten, starts_of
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


def find_stretches(today: Network, network: Network, legs: Legs, *, enforce: bool) -> tuple[Stretches, Limit]:
    """The stretches, and the ties between neighbours that keep them even. None, unless they are enforced."""
    leaving, arriving = _even_runs(network) if enforce else ([], [])
    of_trip = np.full((len(network.trips), 2), -1)
    for number, run in enumerate([*leaving, *arriving]):
        of_trip[network.calls.trip[run // 2], int(number >= len(leaving))] = number
    start, moments = flatten([*leaving, *arriving])
    # Headways that new trips or running times have upset come out of the same allowance.
    even, even_today = _count_even(network), _count_even(today) * len(network.trips) / len(today.trips)
    most_lost = max(min(even - (1 - MOST_LOST_SHARE) * even_today, MOST_LOST_SHARE * even), 0) * enforce
    stretches = Stretches(start, legs.of_moment[moments], times_of(network)[moments], of_trip, int(most_lost))
    joined = np.setdiff1d(np.arange(len(moments)), start)
    return stretches, _ties(network, legs, moments[joined - 1], moments[joined])


@inlined
def count_lost(stretches: Stretches, stretch: int, offsets: Ints) -> int:
    """How many of a stretch's even headways the offsets upset; `REFUSED` if they change it too often."""
    first, end = stretches.start[stretch], stretches.start[stretch + 1]
    lost, changes, changed_at, step_before = 0, 0, -SHORTEST_PERIOD, 0
    for item in range(first + 1, end):
        step = offsets[stretches.leg[item]] - offsets[stretches.leg[item - 1]]
        if (step != 0 or step_before != 0) and item > first + 1:
            time = stretches.time[item - 1]
            lost += stretches.time[item] - time == time - stretches.time[item - 2]
        if step != 0:
            changes += 1
            if changes > MOST_CHANGES or stretches.time[item] - changed_at < SHORTEST_PERIOD:
                return REFUSED
            changed_at = stretches.time[item]
        step_before = step
    return lost


def _even_runs(network: Network) -> tuple[list[Ints], list[Ints]]:
    """The moments of each stretch, at first stops and at last. Two that share a trip count as one."""
    public = network.in_service & network.on_the_day
    trips, times = np.flatnonzero(public & (network.column("kind") == Kind.SCHEDULED)), times_of(network)
    found = []
    for moments in (departure_of(network.first[trips]), arrival_of(network.last[trips])):
        keys = (
            network.trips[["route", "direction_id"]].iloc[trips].assign(stop=network.calls.stop[moments // 2])
        )
        queue = keys.groupby(list(keys), sort=False).ngroup().to_numpy(np.int64)
        in_order = moments[np.lexsort((times[moments], queue))]
        middle = _is_even(times[in_order], starts_of(np.bincount(queue)))
        runs = np.split(in_order, np.flatnonzero(~(middle[:-1] | middle[1:])) + 1)
        found.append([run for run in runs if len(run) > 1])
    return found[0], found[1]


def _count_even(network: Network) -> int:
    start, moments = flatten([run for end in _even_runs(network) for run in end])
    return int(_is_even(times_of(network)[moments], start).sum())


def _is_even(times: Ints, start: Ints) -> Bools:
    """Which times lie midway between their neighbours in their own list."""
    middle = np.zeros(len(times), dtype=np.bool_)
    middle[1:-1] = np.diff(times, 2) == 0
    if len(times):
        middle[start[:-1]] = middle[start[1:] - 1] = False
    return middle


def _ties(network: Network, legs: Legs, leading: Ints, following: Ints) -> Limit:
    """Neighbours in a stretch stay as far apart as they are; those of one line, at its hubs too."""
    earlier, later = [leading], [following]
    before, after = (network.calls.trip[side[0] // 2] for side in (earlier, later))
    line = network.column("line")
    for rank in range(1, np.diff(legs.start).max(initial=0)):
        alike = (line[before] == line[after]) & (np.diff(legs.start)[before] > rank)
        earlier.append(departure_of(legs.first_call[legs.start[before[alike]] + rank]))
        later.append(departure_of(legs.first_call[legs.start[after[alike]] + rank]))
    one, other = np.concatenate(earlier + later), np.concatenate(later + earlier)
    times = times_of(network)
    return apart("clock_face", one, other, times[other] - times[one])
