"""Transfer flows laid on a timetable's calls."""

from typing import NamedTuple

from gtfsplan.arrays import Floats, Ints

WAIT_CAP = 90 * 60
"""The most seconds that one transfer counts for, also when nothing leaves any more."""


class Transfers(NamedTuple):
    """For each flow, the arrivals that bring its riders and the departures that they can take.

    Flow f's arrivals are ``arrivals[arrival_start[f] : arrival_start[f + 1]]``, and likewise its departures.
    Both are calls, in order of scheduled time.
    """

    arrival_start: Ints
    arrivals: Ints
    riders: Floats
    """Beside `arrivals`."""
    departure_start: Ints
    departures: Ints
    walk: Ints
    """Seconds, for each flow."""
