"""Faults that are confined to some trips."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.notes import Notes, counted


class Faults:
    """The trips that must be left as they are, each under the first cause found.

    Attributes:
        found: For each trip, whether it has a fault.
    """

    def __init__(self, trip_ids: pd.Series) -> None:
        self._trip_ids = trip_ids
        self._causes: list[str] = []
        self.found: Bools = np.zeros(len(trip_ids), np.bool_)

    def add(self, cause: str, file: str, trips: Ints, rows: Ints, where: Bools) -> None:
        """Record the cause for those of a file's rows `where` it holds, given their trips and row numbers."""
        new = np.flatnonzero(where & ~self.found[trips])
        if len(new):
            example = f"trip {self._trip_ids.iloc[trips[new[0]]]}, {file} row {rows[new[0]]}"
            self._causes.append(f"{len(np.unique(trips[new])):,} with {cause} ({example})")
            self.found[trips[new]] = True

    def report(self, feed_name: str, notes: Notes) -> None:
        """Give one warning for them all."""
        if count := int(self.found.sum()):
            stay = "stays as it is" if count == 1 else "stay as they are"
            notes.warn(f"{counted(count, 'trip')} in {feed_name} {stay}: {'; '.join(self._causes)}.")
