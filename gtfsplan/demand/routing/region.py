"""Which parts of a region each destination's riders may need."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gtfsplan.arrays import Bools, Ints, owners
from gtfsplan.demand.journeys import Journeys, Places
from gtfsplan.demand.nearby import marks
from gtfsplan.demand.routing.graph import changes_between_stops
from gtfsplan.network import Network

_DETOUR = 1
"""Riders between parts may pass so many more parts than they must."""


def scans(network: Network, places: Places, journeys: Journeys) -> Iterator[tuple[Bools, Ints]]:
    """Sets of trips, each with the rows of the journeys to route over it. A town is one set.

    Destinations go together that lie in the same part, and whose riders all come from it or do not.
    """
    part, count = network.part, int(network.part.max(initial=0)) + 1
    if not len(journeys.riders):
        return
    if (part == count - 1).all():
        yield np.ones(len(part), np.bool_), np.arange(len(journeys.riders))
        return
    at_stop = marks(network.calls.stop, part[network.calls.trip], (len(network.stops), count))
    at_place = _by_stop(places, len(network.stops)) @ at_stop
    steps = shortest_path(
        at_stop.T @ _by_stop(changes_between_stops(network), at_stop.shape[0]) @ at_stop, unweighted=True
    )
    origins = marks(journeys.destination, journeys.origin, (at_place.shape[0],) * 2) @ at_place
    home, ends = np.asarray(at_place.argmax(axis=1)), origins + at_place
    kind = (2 * home + (ends.sum(axis=1) > 1))[journeys.destination]
    for each in np.unique(kind):
        rows = np.flatnonzero(kind == each)
        destinations = np.unique(journeys.destination[rows])
        starts, goals = (np.unique(side[destinations].nonzero()[1]) for side in (ends, at_place))
        yield _on_the_way(steps, starts, goals)[part], rows


def _by_stop(places: Places, stops: int) -> sparse.csr_array:
    return marks(owners(places.start), places.stop, (len(places.start) - 1, stops))


def _on_the_way(steps: Ints, starts: Ints, goals: Ints) -> Bools:
    """The parts that lie between any of some parts and any of others, given the `steps` between all."""
    needed = np.isin(np.arange(len(steps)), starts)
    for goal in goals:
        for start in starts[np.isfinite(steps[starts, goal]) & (starts != goal)]:
            needed |= steps[start] + steps[:, goal] <= steps[start, goal] + _DETOUR
    return needed
