"""Choosing among a trip's several calls at one stop: a loop's two ends, or a layover written as two rows."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, ranges
from gtfsplan.realtime.matching.schedule import Schedule

REPEATED = -2
"""In place of a call: the trip has several at the stop, and which is meant is not known."""

_MOST_GAINED_SECONDS = 600
"""A vehicle makes up no more than this between the stops listed around a repeated one."""


def choose_calls(schedule: Schedule, listing: Ints, run: Ints, stop: Ints, call: Ints, clock: Floats) -> Ints:
    """Replace `REPEATED` in `call` wherever the order of the rows, or else their times, tell the call.

    Args:
        schedule: The timetable.
        listing: Rows with the same number are about one instance, and are in the order driven.
        run: Each row's run.
        stop: Each row's stop.
        call: Each row's call, negative where unknown.
        clock: The seconds of the service day at which it was there; NaN if not given.
    """
    arrival, rows = schedule.calls.arrival, np.flatnonzero(call == REPEATED)
    known = pd.DataFrame({"call": call, "delay": clock - arrival[call.clip(0)]}).astype(float)
    known[call < 0] = np.nan
    before, after = known.groupby(listing).ffill().iloc[rows], known.groupby(listing).bfill().iloc[rows]
    low, high = before["call"].fillna(-1).to_numpy(), after["call"].fillna(np.inf).to_numpy()
    due = clock[rows] - before["delay"].fillna(after["delay"]).fillna(0).to_numpy()

    # Each row's candidates: the calls at its stop that lie between its neighbours', or failing that all.
    first, count = schedule.calls_by_stop.find(run[rows], stop[rows])
    whose, option = np.repeat(np.arange(len(rows)), count), schedule.calls_by_stop.rows[ranges(first, count)]
    between = (low[whose] < option) & (option < high[whose])
    between |= np.bincount(whose, between)[whose] == 0
    whose, option = whose[between], option[between]
    count = np.bincount(whose)
    first = np.cumsum(count) - count
    nearest = option[np.lexsort((np.abs(arrival[option] - due[whose]), whose))[first]]

    # A stop that is listed as often as it can have been visited takes those calls in turn.
    peers = pd.Series(rows).groupby([listing[rows], stop[rows], low])
    in_turn = option[first + np.minimum(peers.cumcount().to_numpy(), count - 1)]
    tallies = (peers.transform("size").to_numpy() == count) & ~(arrival[in_turn] - due > _MOST_GAINED_SECONDS)
    chosen = call.copy()
    chosen[rows] = np.select([tallies | (count == 1), ~np.isnan(due)], [in_turn, nearest], REPEATED)
    return chosen
