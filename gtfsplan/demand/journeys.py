"""Riders as journeys: from a place, to a place, setting out within a window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Bools, Floats, Ints, owners, ranges, starts_of
from gtfsplan.demand.nearby import metres_between
from gtfsplan.network import Network

BREAK_SECONDS = 3 * 3600
"""A gap this long is a break in service, and no longer a headway."""
LONGEST_JOURNEY = 150 * 60
"""The most seconds that a journey counts for, unless even the quickest way takes nearly as long."""


class Places(NamedTuple):
    """Origins and destinations. Place p is served by ``stop[start[p] : start[p + 1]]``."""

    start: Ints
    stop: Ints
    seconds: Ints
    """The walk between the place and each of its stops."""

    def nearest_stops(self) -> Ints:
        """The stop with the shortest walk for each place; -1 if it has none."""
        order = np.lexsort((self.seconds, owners(self.start)))
        return np.where(np.diff(self.start) > 0, np.append(self.stop[order], -1)[self.start[:-1]], -1)


class Journeys(NamedTuple):
    """Rows of riders who want to set out evenly from `start` to `end`, in seconds of the service day."""

    origin: Ints
    """One of the `Places`, as is `destination`."""
    destination: Ints
    start: Ints
    end: Ints
    riders: Floats
    longest: Ints
    """The most seconds that one of these journeys counts for, also when it cannot be made."""

    def take(self, rows: Ints | Bools) -> "Journeys":
        """Only these rows."""
        return Journeys._make(column[rows] for column in self)

    def cut(self, seconds: int | Ints) -> tuple["Journeys", Ints]:
        """Each row in equal windows of at most so many seconds, and the row that each comes from."""
        pieces = np.maximum(-((self.start - self.end) // seconds), 1)
        row, piece = np.repeat(np.arange(len(pieces)), pieces), ranges(0 * pieces, pieces)
        whole, length = self.take(row), (self.end - self.start)[row]
        start, end = (whole.start + length * edge // pieces[row] for edge in (piece, piece + 1))
        return whole._replace(start=start, end=end, riders=whole.riders * (end - start) / length), row


NO_PLACES = Places(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))
NO_JOURNEYS = Journeys._make([*np.empty((4, 0), np.int64), np.empty(0), np.empty(0, np.int64)])


def journeys_of(rows: pd.DataFrame) -> Journeys:
    """From a table of ``origin``, ``destination``, ``start``, ``end`` and ``passengers``."""
    origin, destination, start, end = (np.array(rows[column], np.int64) for column in Journeys._fields[:4])
    riders, longest = np.array(rows["passengers"], np.float64), np.full(len(rows), LONGEST_JOURNEY)
    return Journeys(origin, destination, start, np.maximum(end, start + 60), riders, longest)


def stops_as_places(today: Network, near: sparse.csr_array) -> Places:
    """A place at each stop, served by the stops within a walk of it."""
    place, stop = (side.astype(np.int64) for side in near.nonzero())
    seconds = np.nan_to_num(metres_between(today, place, stop)) / today.settings.walk_speed
    return Places(starts_of(np.bincount(place, minlength=len(today.stops))), stop, seconds.astype(np.int64))


def joined(tables: Sequence[tuple[Journeys, Places]]) -> tuple[Journeys, Places]:
    """The journeys of several tables, with their places numbered through."""
    journeys, places = zip((NO_JOURNEYS, NO_PLACES), *tables, strict=True)
    first = starts_of([len(each.start) - 1 for each in places])
    renumbered = (
        each._replace(origin=each.origin + shift, destination=each.destination + shift)
        for each, shift in zip(journeys, first, strict=False)
    )
    return Journeys._make(np.concatenate(column) for column in zip(*renumbered, strict=True)), Places(
        starts_of(np.concatenate([np.diff(each.start) for each in places])),
        np.concatenate([each.stop for each in places]),
        np.concatenate([each.seconds for each in places]),
    )
