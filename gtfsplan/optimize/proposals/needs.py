"""Which changes cannot be made without which others.

Every rule ties two moments. So if a set of changes leaves no such pair half made where that would break it,
the set keeps every rule.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, spare_seconds, times_of, trips_of


def find_needs(limits: Iterable[Limit], before: Network, after: Network, unit: Ints) -> tuple[Ints, Ints]:
    """Pairs of units, shape (2, n), of which the first needs the second; and those that a rule demands.

    Both timetables have the same trips. `unit` numbers those that change together, and is -1 for the others.
    """
    old, new, of_trip = times_of(before), times_of(after), np.append(unit, -1)
    needs, required = [np.empty((2, 0), np.int64)], [np.empty(0, np.int64)]
    for limit in limits:
        earlier, later = (of_trip[trips_of(before, moments)] for moments in (limit.earlier, limit.later))
        holds = spare_seconds(limit, new) >= 0
        needs.append(
            np.stack([earlier, later])[:, holds & (old[limit.later] - new[limit.earlier] < limit.seconds)]
        )
        needs.append(
            np.stack([later, earlier])[:, holds & (new[limit.later] - old[limit.earlier] < limit.seconds)]
        )
        mended = holds & (spare_seconds(limit, old) < 0)
        required += [earlier[mended], later[mended]]
    pairs = np.unique(np.concatenate(needs, axis=1), axis=1)
    return pairs[:, (pairs >= 0).all(axis=0) & (pairs[0] != pairs[1])], np.setdiff1d(
        np.concatenate(required), -1
    )


def merged(unit: Ints, needs: Ints) -> tuple[Ints, Ints]:
    """Join the units that need each other, directly or not. Returns the new `unit` and `needs`."""
    count = int(unit.max(initial=-1)) + 1
    graph = sparse.coo_array((np.ones(needs.shape[1]), (needs[0], needs[1])), shape=(count, count))
    joined = np.append(connected_components(graph, connection="strong")[1], -1).astype(np.int64)
    pairs = np.unique(joined[needs], axis=1)
    return joined[unit], pairs[:, pairs[0] != pairs[1]]


def resting_on(limits: Iterable[Limit], before: Network, after: Network, added: Ints) -> Bools:
    """The trips whose change could break a limit if both timetables lacked some seconds `added` by moment."""
    old, new, added = times_of(before), times_of(after), np.append(added, 0)
    found = np.zeros(len(before.trips) + 1, np.bool_)
    for limit in limits:
        lost = added[limit.later] - added[limit.earlier]
        least = np.minimum(old, new)[limit.later] - np.maximum(old, new)[limit.earlier] - limit.seconds
        for moments in (limit.earlier, limit.later):
            found[trips_of(before, moments[(lost > 0) & (least < lost) & (old != new)[moments]])] = True
    return found[:-1]


def tied_to(limits: Iterable[Limit], network: Network, trips: Bools) -> Bools:
    """These trips, and all that share a limit with one of them."""
    found, given = np.append(trips, False), np.append(trips, False)
    for limit in limits:
        earlier, later = trips_of(network, limit.earlier), trips_of(network, limit.later)
        found[earlier[given[later]]] = found[later[given[earlier]]] = True
    return found[:-1]
