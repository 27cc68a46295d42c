"""Route journeys over a timetable, on all cores.

The scan for one destination passes every hop. So in a region it is kept to the parts that its riders need.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gtfsplan.arrays import Bools, Ints, starts_of
from gtfsplan.cores import on_all_cores
from gtfsplan.demand.journeys import Journeys, Places
from gtfsplan.demand.routing.graph import Graph, build_graph, with_lateness
from gtfsplan.demand.routing.region import scans
from gtfsplan.demand.routing.travel import NO_TRAVELS, Parties, Rides, Times, Travels, follow
from gtfsplan.network import Network
from gtfsplan.network.changing.holds import NO_HOLDS, Holds

_SHARES_OF_WORK = 8
_Digest = TypeVar("_Digest")


class Router:
    """Riders count a change as `penalty_minutes`, and count on a connection in `holds`, however tight."""

    def __init__(self, network: Network, penalty_minutes: float, holds: Holds = NO_HOLDS) -> None:
        self.network = network
        self._build = partial(build_graph, network, penalty_minutes=penalty_minutes, holds=holds)

    def travel(self, places: Places, journeys: Journeys) -> Travels:
        """Send riders through the timetable as it is printed."""
        calls = self.network.calls
        arrival, departure = (each[None].astype(np.float32) for each in (calls.arrival, calls.departure))
        times = Times(arrival, departure, np.zeros(len(journeys.riders), np.int64), on_paper=True)
        lots = [_columns(NO_TRAVELS), *self.digest(places, journeys, times, _columns)]
        for lot, first in zip(lots, starts_of([len(lot[0]) for lot in lots]), strict=False):
            lot[len(Parties._fields)] += first
        # A column at a time, so that memory never holds everything twice.
        columns = (np.concatenate([lot.pop(0) for lot in lots]) for _ in range(len(lots[0])))
        return Travels(Parties._make(islice(columns, len(Parties._fields))), Rides._make(columns))

    def digest(
        self, places: Places, journeys: Journeys, times: Times, digest: Callable[[Travels], _Digest]
    ) -> list[_Digest]:
        """Send riders through days of operation, some rows at a time, and keep a `digest` of each lot."""

        def share(graph: Graph, rows: Ints) -> list[_Digest]:
            return [digest(each) for each in follow(graph, places, journeys, times, rows)]

        found: list[_Digest] = []
        for trips, rows in scans(self.network, places, journeys):
            graph = (
                self._graph(trips) if times.on_paper else with_lateness(self._graph(trips), times.departure)
            )
            for digests in on_all_cores(partial(share, graph), _shares(journeys, rows)):
                found += digests
        return found

    def _graph(self, trips: Bools) -> Graph:
        return self._whole if trips.all() else self._build(trips)

    @cached_property
    def _whole(self) -> Graph:
        return self._build(np.ones(len(self.network.trips), np.bool_))


def _shares(journeys: Journeys, rows: Ints) -> Iterator[Ints]:
    """The rows sorted by destination, and cut between destinations."""
    order = rows[np.argsort(journeys.destination[rows], kind="stable")]
    bound_for = journeys.destination[order]
    cuts = np.searchsorted(bound_for, bound_for[:: len(order) // _SHARES_OF_WORK + 1])
    return (order[first:end] for first, end in pairwise([*np.unique(cuts), len(order)]))


def _columns(travels: Travels) -> list[NDArray[Any]]:
    """Copies of the parties' columns and then of the rides', which begin with their party."""
    return [column.copy() for column in (*travels.parties, *travels.rides)]
