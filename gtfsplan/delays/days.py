"""Days of traffic, apart from any timetable."""

from typing import NamedTuple

from gtfsplan.arrays import Floats


class Days(NamedTuple):
    """What vehicles meet on each of several days: float32 seconds, by day and by call of today's timetable.

    Any timetable can be run through them, call by call::

        arrival = departure before + running
        departure = max(arrival + dwell, scheduled departure + earliest)

    At a trip's first call the arrival is that of the vehicle's previous trip, if it has one. Where a
    timetable dwells longer than today's does, the vehicle waits for the clock: `earliest` is at least zero.
    """

    running: Floats
    dwell: Floats
    """What the stop itself takes, without any waiting for the clock."""
    earliest: Floats
    """Finite at first calls; minus infinity where drivers take no notice of the clock."""
