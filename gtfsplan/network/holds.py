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
    adopted: Bools
    """The plan chose this hold; otherwise the feed already advertises it."""


NO_HOLDS = Holds(*np.empty((4, 0), np.int64), adopted=np.empty(0, np.bool_))  # type: ignore[call-arg]
