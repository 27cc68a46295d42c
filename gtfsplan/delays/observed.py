"""What was seen to happen to today's trips."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats
from gtfsplan.delays.learning.events import due_times, filled
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.delays.model import Delays
from gtfsplan.feed import Kind

EARLY_SECONDS, LATE_SECONDS = 60, 300
"""A departure is on time unless it is further ahead or behind than this."""


class ObservedDays(NamedTuple):
    """Actual times in seconds of the service day, by date and by call of today's timetable. NaN if unseen."""

    dates: list[dt.date]
    arrival: Floats
    departure: Floats


def observed_days(delays: Delays) -> ObservedDays:
    """The dates like today as they ran.

    Gaps within a run are filled in, and so is the last stop of a run that was seen at the one before.
    """
    today, runs = delays.today, _of_todays_trips(delays)
    late = np.array(filled(today, runs))
    ends = runs.starts[1:] - 1
    unreported = ends[np.isnan(late[0, ends])]
    last = runs.call[unreported]
    step = delays.forecast(last - 1, last)
    running = today.calls.arrival[last] - today.calls.departure[last - 1]
    left = late[1, unreported - 1]
    late[:, unreported] = np.maximum(step.kept * left + step.drift, left - running)
    dates, day = np.unique(runs.date, return_inverse=True)
    times = np.full((2, len(dates), len(today.source)), np.nan, np.float32)
    times[:, day[runs.run], runs.call] = late + due_times(today).reshape(-1, 2)[runs.call].T
    return ObservedDays([dt.date.fromordinal(date) for date in dates], *times)


def observed_punctuality(delays: Delays) -> pd.DataFrame:
    """On-time performance at timepoints, with a row for each of today's routes.

    Columns: ``departures`` (how many were seen), ``early_share``, ``on_time_share``, ``late_share`` and
    ``mean_lateness_seconds``, which are NaN where none was.
    """
    today, runs = delays.today, _of_todays_trips(delays)
    late, trip = filled(today, runs)[1], runs.trip[runs.run]
    counts = runs.seen & today.calls.timepoint[runs.call] & (runs.call != today.last[trip])
    counts &= today.column("kind")[trip] != Kind.HEADWAY_ONLY
    early, behind = late < -EARLY_SECONDS, late > LATE_SECONDS
    figures = {"early_share": early, "on_time_share": ~early & ~behind, "late_share": behind}
    routes = pd.DataFrame(figures | {"mean_lateness_seconds": late})[counts].groupby(
        today.column("route")[trip[counts]]
    )
    table = routes.mean().reindex(today.routes.index)
    table.insert(0, "departures", routes.size().reindex(today.routes.index, fill_value=0))
    return table


def _of_todays_trips(delays: Delays) -> ObservedRuns:
    return delays.runs.only(delays.runs.same_trip & delays.runs.same_day)
