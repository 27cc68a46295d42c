"""What every format is read into: columns of trip updates and of vehicle positions.

Text is Arrow, null where unset. Numbers are NaN where unset, or -1 where they are whole. Times are POSIX.
"""

from enum import IntEnum
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.tabular.timestamps import parse_timestamps, posix

FILLER_DELAYS = (-9999, -999, 9999)
"""What producers write for a delay that they do not know."""


class TripStatus(IntEnum):
    """A trip's schedule_relationship."""

    SCHEDULED = 0
    ADDED = 1
    UNSCHEDULED = 2
    CANCELED = 3
    REPLACEMENT = 5
    DUPLICATED = 6
    DELETED = 7
    NEW = 8


class StopStatus(IntEnum):
    """A stop's schedule_relationship."""

    SCHEDULED = 0
    SKIPPED = 1
    NO_DATA = 2
    UNSCHEDULED = 3


class Tracking(IntEnum):
    """The best sign that a trip update comes from a tracked vehicle."""

    NONE = 0
    VEHICLE = 1
    """It names one."""
    TIMESTAMP = 2
    """It says when the vehicle was last heard from."""


class Descriptors(NamedTuple):
    """The trip that each message is about, and when it was sent."""

    trip_id: pa.Array
    route_id: pa.Array
    direction: Ints
    day: Ints
    """The stated service date, in days since 1970."""
    start: Ints
    """The stated start, in seconds of the service day."""
    status: Ints
    issued: Floats
    """When the snapshot was made."""
    measured: Floats
    """When the vehicle was last heard from; never after `issued`."""

    @property
    def cancelled(self) -> Bools:
        """Which messages call their trip off."""
        return np.isin(self.status, [TripStatus.CANCELED, TripStatus.DELETED])


class Events(NamedTuple):
    """The arrivals, or the departures, of stop updates. Most are superseded unread, so they stay Arrow."""

    time: pa.Array
    delay: pa.Array
    uncertainty: pa.Array

    @property
    def given(self) -> Bools:
        """Which have a time or a delay."""
        return np.asarray(pc.or_(self.time.is_valid(), self.delay.is_valid()).to_numpy(zero_copy_only=False))


class Updates(NamedTuple):
    """Trip updates, and their stop updates laid end to end."""

    trips: Descriptors
    copies: Ints
    """How many identical trip updates each stands for."""
    first_issued: Floats
    """When the first of those was sent."""
    tracking: Ints
    trip_delay: Floats
    starts: Ints
    """Where each trip's stop updates start, then where the last ends."""
    sequence: Ints
    stop_id: pa.Array
    status: Ints
    arrival: Events
    departure: Events
    source: Ints | None = None
    """Given for records of what happened, which need no test of whether they are forecasts."""


class Positions(NamedTuple):
    """Vehicle positions."""

    trips: Descriptors
    lat: Floats
    lon: Floats
    sequence: Ints


def floats(values: pa.Array) -> Floats:
    """Numbers with NaN where unset."""
    return np.asarray(pc.cast(values, pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def whole(values: pa.Array, unset: int = -1) -> Ints:
    """Whole numbers with a stand-in where unset."""
    return np.asarray(pc.cast(values, pa.int32(), safe=False).fill_null(unset))


def is_set(texts: pa.Array) -> Bools:
    """Which texts are neither unset nor blank."""
    return whole(pc.binary_length(texts), 0) > 0


def tracking_of(timestamp: Floats, has_vehicle: Bools) -> Ints:
    """The `Tracking` of trip updates, from their own timestamps and whether they name a vehicle."""
    return np.select([~np.isnan(posix(timestamp)), has_vehicle], [Tracking.TIMESTAMP, Tracking.VEHICLE])


def from_local_clock(times: Floats, zone: ZoneInfo) -> Floats:
    """True POSIX times, from those of a producer that takes this zone's clock for UTC."""
    return parse_timestamps(pd.Series(pd.to_datetime(posix(times), unit="s")), "", zone)[0]


def measured_at(issued: Floats, measured: Floats) -> tuple[Floats, Floats]:
    """A message's two times, each standing in for the other where that is unset."""
    issued, measured = posix(issued), posix(measured)
    return np.where(np.isnan(issued), measured, issued), np.fmin(issued, measured)
