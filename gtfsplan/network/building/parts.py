"""Cut a region's routes into parts that barely touch."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.network.network import Network

_BARELY = 0.1
"""Two groups of routes stay apart only if less than this share of either's meetings is with the other."""


def with_parts(today: Network) -> Network:
    """The network with a ``part`` for each route, if it has more trips than one part may."""
    most = today.settings.part_trips
    if len(today.trips) <= most:
        return today
    trips = np.bincount(today.column("route"), minlength=len(today.routes))
    meetings = _meetings(today)
    group = _grouped(meetings, trips, most)
    one, other = (group[side] for side in meetings.nonzero())
    alone = ~np.isin(np.arange(group.max() + 1), one[one != other])
    return replace(today, routes=today.routes.assign(part=_packed(group, trips, alone, most)))


def _meetings(today: Network) -> sparse.csr_array:
    """Route by route, sparse: over the hubs and stops that two share, the geometric mean of their calls."""
    hub = today.call_hub
    place = np.where(hub >= 0, hub, len(today.hubs) + today.calls.stop)
    shape = len(today.routes), len(today.hubs) + len(today.stops)
    calls = sparse.csr_array((np.ones(len(place)), (today.call_route, place)), shape=shape).sqrt()
    meetings = calls @ calls.T
    return meetings - sparse.diags_array(meetings.diagonal())


def _grouped(meetings: sparse.csr_array, trips: Ints, most: int) -> Ints:
    """Join, round after round, each two groups that are one another's closest."""
    group, volume = np.arange(len(trips)), np.asarray(meetings.sum(axis=1))
    while True:
        members = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
        between = (members.T @ meetings @ members).tocoo()
        closest = _closest(between, volume @ members, trips @ members, most)
        own = np.arange(len(closest))
        joins = (closest[closest] == own) & (closest < own)
        if not joins.any():
            return group
        group = np.unique(np.where(joins, closest, own), return_inverse=True)[1][group]


def _closest(between: sparse.coo_array, volume: Floats, trips: Floats, most: int) -> Ints:
    """For each group, the one that it may join and shares most with; itself if there is none."""
    one, other, shared = between.row, between.col, between.data
    share = shared / np.minimum(volume[one], volume[other]).clip(1)
    may = (one != other) & (shared > 0) & ((share >= _BARELY) | (trips[one] + trips[other] <= most))
    order = np.flatnonzero(may)[np.lexsort((other[may], one[may] + other[may], share[may].round(9)))]
    closest = np.arange(len(volume))
    closest[one[order]] = other[order]
    return closest


def _packed(group: Ints, trips: Ints, alone: Bools, most: int) -> Ints:
    """Give each group that meets another a part. Put those that are `alone` in the first that has room."""
    sizes, loads = np.bincount(group, trips), list[float]()
    part = np.zeros(len(sizes), np.int64)
    for each in np.lexsort((-sizes, alone)):
        rooms = (at for at, load in enumerate(loads) if load + sizes[each] <= most or not sizes[each])
        part[each] = next(rooms, len(loads)) if alone[each] else len(loads)
        loads += [0.0] * (int(part[each]) == len(loads))
        loads[part[each]] += sizes[each]
    return np.asarray(part[group])
