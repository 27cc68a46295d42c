"""When a feeder will arrive, from what a dispatcher knows: where it was last seen, and how it runs."""

import math
from typing import NamedTuple

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined


class Outlook(NamedTuple):
    """How each call of a timetable usually goes, in seconds."""

    first: Ints
    """The first call of its trip."""
    due_in: Ints
    due_out: Ints
    usual_in: Floats
    usual_out: Floats
    variance: Floats
    """Of the arrival, for one who has not seen the trip leave."""
    fading: Floats
    """The rate a second at which a vehicle's difference from its usual time fades."""
    settled_variance: Floats
    """Of a forecast far ahead."""


@inlined
def forecast(
    outlook: Outlook, feeder: int, now: float, arrival: Floats, departure: Floats
) -> tuple[float, float]:
    """The mean and standard deviation of the arrival at a call, from the day's actual times up to `now`."""
    if arrival[feeder] <= now:
        return float(arrival[feeder]), 0.0
    first, seen = outlook.first[feeder], feeder - 1
    while seen >= first and departure[seen] > now:
        seen -= 1
    mean, variance = float(outlook.usual_in[feeder]), float(outlook.variance[feeder])
    if seen >= first:
        kept = math.exp(-outlook.fading[seen] * (outlook.due_in[feeder] - outlook.due_out[seen]))
        variance = outlook.settled_variance[seen] * (1 - kept**2)
        mean += kept * (departure[seen] - outlook.usual_out[seen])
    # A vehicle that is overdue at its next stop can do no better than leave it now.
    ahead = max(outlook.usual_in[feeder] - outlook.usual_out[seen + 1], 0.0)
    return max(mean, now + ahead), math.sqrt(variance)
