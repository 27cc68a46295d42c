"""Stop times as arrays."""

from enum import IntEnum
from typing import NamedTuple

from gtfsplan.arrays import Bools, Ints


class Kind(IntEnum):
    """How the feed defines a trip's departure."""

    SCHEDULED = 0
    EXACT_FREQUENCY = 1
    HEADWAY_ONLY = 2


class Calls(NamedTuple):
    """One entry for each call of a trip at a stop, by trip and then in stop order.

    Times are whole seconds of the service day, with blanks interpolated. Numbers are all int64.
    """

    trip: Ints
    """Row in the trips table beside these calls."""
    stop: Ints
    """Row in the stops table."""
    sequence: Ints
    arrival: Ints
    departure: Ints
    timed: Bools
    """The feed gives a time here."""
    timepoint: Bools
    """The feed gives a time here and does not call it approximate."""
    can_board: Bools
    """False at a trip's last call too."""
    can_alight: Bools
    """False at a trip's first call too."""

    def take(self, rows: Ints) -> "Calls":
        """The calls at these positions."""
        return Calls._make(column[rows] for column in self)
