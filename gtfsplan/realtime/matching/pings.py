"""Vehicle positions that have been matched to a trip instance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.trips import Matches, MatchOutcome, instance_keys, match_trips
from gtfsplan.realtime.messages import Positions

_SPACING_SECONDS = 10


class Pings(NamedTuple):
    """Where vehicles were, and when."""

    instance: Ints
    time: Ints
    call: Ints
    """The call that the vehicle said it was at or making for, or -1."""
    lat: Floats
    lon: Floats

    def take(self, rows: Ints) -> "Pings":
        """The pings at these positions."""
        return Pings._make(column[rows] for column in self)


def match_positions(schedule: Schedule, positions: Positions) -> tuple[Matches, Pings]:
    """What became of each position, and those that were matched."""
    trips = match_trips(schedule, positions.trips, positions.trips.measured)
    lat, lon = positions.lat, positions.lon
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    trips.outcome[trips.found & ~placed] = MatchOutcome.NO_POSITION
    rows = np.flatnonzero(trips.found & ~positions.trips.cancelled)
    pings = Pings(
        instance=instance_keys(trips.day[rows], trips.run[rows], trips.shift[rows]),
        time=positions.trips.measured[rows].astype(np.int64),
        call=schedule.call_at(trips.run[rows], positions.sequence[rows]).astype(np.int32),
        lat=lat[rows].astype(np.float32),
        lon=lon[rows].astype(np.float32),
    )
    return trips, thinned([pings])


def thinned(parts: Sequence[Pings]) -> Pings:
    """The first ping of each instance in each ten seconds, in order; more would only take up memory."""
    pings = Pings._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
    pings = pings.take(np.lexsort(pings[::-1]))
    new_journey = np.diff(pings.instance, prepend=-1) != 0
    return pings.take(
        np.flatnonzero(new_journey | (np.diff(pings.time // _SPACING_SECONDS, prepend=-1) != 0))
    )
