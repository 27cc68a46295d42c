"""Connections at which a vehicle waits for its feeder."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Ints


class Holds(NamedTuple):
    """One entry for each pair of calls between which the departing vehicle waits."""

    feeder: Ints
    departure: Ints
    walk: Ints
    margin: Ints
    """Seconds past its scheduled departure that the vehicle may wait."""

    def take(self, rows: Ints | Bools) -> "Holds":
        """Only these entries."""
        return Holds._make(column[rows] for column in self)


NO_HOLDS = Holds._make(np.empty((len(Holds._fields), 0), np.int64))
