"""Times that pass for observations one by one, but not when a whole trip instance is looked at.

An *echo* repeats the timetable for a trip that nobody tracks. A *frozen* forecast stopped being updated, and
slid into the past unchanged.
"""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools
from gtfsplan.realtime.events.reports import Reports, Verdict
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.trips import instance_keys
from gtfsplan.realtime.messages import Tracking
from gtfsplan.realtime.tally import ReadingTally

_LEAST_STOPS = 2
_ROUNDED_SHARE = 0.9
"""A source counts in whole minutes if more than this share of its delays other than 0 are such."""
_MOST_ON_TIME = 0.25
"""The share of a table's times, in whole minutes, that may be of trips that are never late."""


def screen(
    schedule: Schedule, reports: Reports, forecasts: Reports, policy: str, tally: ReadingTally
) -> Reports:
    """Mark a day's echoes and frozen forecasts as such, and count the suspect instances that stay.

    Args:
        schedule: The timetable.
        reports: The last report on each event.
        forecasts: The last that was made long ahead, by `long_forecasts`.
        policy: The setting ``suspect_times``.
        tally: Takes the counts.
    """
    verdict, tracking, delay = reports.values()
    rows = np.flatnonzero(verdict >= Verdict.IMMINENT)
    if policy == "keep" or not len(rows):
        return reports
    day, call, shift, _ = (column[rows] for column in reports.events())
    events = pd.DataFrame(
        {
            "instance": instance_keys(day, schedule.calls.trip[call], shift),
            "call": call,
            "verdict": verdict[rows],
            "tracking": tracking[rows],
            "delay": delay[rows],
            "forecast": pd.Series(forecasts.values()[2], forecasts.event)
            .reindex(reports.event[rows])
            .to_numpy(),
        }
    )
    tally.count("instances", events["instance"].nunique())
    for mark, (suspect, certain) in (Verdict.FROZEN, _frozen(events)), (Verdict.ECHO, _echoes(events)):
        dropped = certain | (suspect & (policy == "drop"))
        verdict[rows[dropped]] = mark
        tally.count(f"suspect.{mark.name.lower()}", events["instance"][suspect & ~dropped].nunique())
    return reports.with_verdicts(verdict)


def _echoes(events: pd.DataFrame) -> tuple[Bools, Bools]:
    """Suspect: the events of instances that are exactly on time throughout. Certain: untracked zeros."""
    on_time, untracked = events["delay"] == 0, events["tracking"] == Tracking.NONE
    suspect = _at_several_stops(events, _throughout(events, on_time))
    if (events["delay"][~on_time] % 60 == 0).mean() > _ROUNDED_SHARE:
        # In whole minutes many a trip is truly on time throughout.
        if (events["verdict"] == Verdict.RECORDED).all() and suspect.mean() < _MOST_ON_TIME:
            suspect = np.zeros_like(suspect)
        untracked &= ~untracked.all()
    tracked_elsewhere = ~_throughout(events, untracked)
    return suspect, np.asarray(on_time & untracked & (suspect | tracked_elsewhere))


def _frozen(events: pd.DataFrame) -> tuple[Bools, Bools]:
    """Suspect: a trip's last events, if none changed. Certain: those that rounding does not explain."""
    unchanged = (events["delay"] == events["forecast"]) & (events["tracking"] < Tracking.TIMESTAMP)
    to_the_end = unchanged[::-1].groupby(events["instance"]).cummin()[::-1]
    suspect = _at_several_stops(events, to_the_end & ~_throughout(events, events["delay"] == 0))
    rounded = _throughout(events, ~suspect | (events["delay"] % 60 == 0))
    return suspect, np.asarray(suspect & ~rounded & (events["verdict"] == Verdict.PASSED))


def _throughout(events: pd.DataFrame, holds: pd.Series) -> pd.Series:
    return holds.groupby(events["instance"]).transform("all")


def _at_several_stops(events: pd.DataFrame, chosen: pd.Series) -> Bools:
    stops = events["call"].where(chosen).groupby(events["instance"]).transform("nunique")
    return np.asarray(chosen & (stops >= _LEAST_STOPS))
