"""The loads that journeys put on a timetable, if it runs as printed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.demand.loads import sums
from gtfsplan.demand.routing.travel import Travels
from gtfsplan.demand.transfers import WAIT_CAP


class Assignment(NamedTuple):
    """Riders by call, and by pair of calls.

    Attributes:
        boardings: Those who begin their journey at each call.
        aboard: Those who stay aboard through it.
        changes: ``feeder`` and ``departure`` (calls), ``riders``, ``walk``, and ``next_gap``, the seconds
            that a miss costs one of them.
    """

    boardings: Floats
    aboard: Floats
    changes: pd.DataFrame


def assign(travels: Travels, calls: int) -> Assignment:
    """Sum up the rides on a timetable of so many calls."""
    rides, first = travels.rides, travels.first_rides
    riders = travels.parties.riders[rides.party]
    changing = np.flatnonzero((rides.offered >= 0) & (riders > 0))
    joins = sums(rides.board + (rides.walk >= 0), riders, calls + 1) - sums(rides.alight, riders, calls + 1)
    pairs, example, pair = np.unique(
        rides.alight[changing] * np.int64(calls) + rides.offered[changing],
        return_index=True,
        return_inverse=True,
    )
    changed = sums(pair, riders[changing])
    changes = {
        "feeder": pairs // max(calls, 1),
        "departure": pairs % max(calls, 1),
        "riders": changed,
        "walk": rides.offered_walk[changing[example]],
        "next_gap": sums(pair, (riders * rides.regret.clip(0, WAIT_CAP))[changing]) / changed,
    }
    aboard = np.cumsum(joins)[:calls].round(9).clip(0)
    return Assignment(sums(rides.board[first], riders[first], calls), aboard, pd.DataFrame(changes))
