"""Times that pass for observations one by one, but not when a whole trip instance is looked at.

An *echo* repeats the timetable for a trip that nobody tracks. A *frozen* forecast stopped being updated, and
slid into the past unchanged.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.realtime.events.reports import Reports, Verdict
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.trips import instance_keys
from gtfsplan.realtime.messages import Tracking
from gtfsplan.realtime.tally import ReadingTally

_ROUNDED_SHARE = 0.9
"""A source counts in whole minutes if more than this share of its delays other than 0 are such."""
_MOST_ON_TIME = 0.25
"""The share of a table's times, in whole minutes, that may be of trips that are never late."""


class _Events(NamedTuple):
    """A day's observed arrivals and departures, each trip's in order."""

    trip: Ints
    """The trip instance, numbered from 0."""
    call: Ints
    verdict: Ints
    tracking: Ints
    delay: Ints
    as_forecast: Bools
    """Whether the delay is just that of the last forecast made long ahead."""

    def throughout(self, holds: Bools) -> Bools:
        """Whether something holds for all events of each one's trip."""
        return np.asarray(np.bincount(self.trip, ~holds)[self.trip] == 0)

    def last_call(self, chosen: Bools) -> Ints:
        """The last call of each event's trip that has a chosen event, or -1."""
        last = np.full(self.trip.max() + 1, -1)
        np.maximum.at(last, self.trip[chosen], self.call[chosen])
        return last[self.trip]

    def at_several_stops(self, chosen: Bools) -> Bools:
        """The chosen events of the trips that have them at more than one stop."""
        return chosen & ~self.throughout(~chosen | (self.call == self.last_call(chosen)))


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
    trip, trips = pd.factorize(instance_keys(day, schedule.calls.trip[call], shift))
    foretold = pd.Series(forecasts.values()[2], forecasts.event).reindex(reports.event[rows]).to_numpy()
    events = _Events(trip, call, verdict[rows], tracking[rows], delay[rows], delay[rows] == foretold)
    tally.count("instances", len(trips))
    for mark, (suspect, certain) in (Verdict.FROZEN, _frozen(events)), (Verdict.ECHO, _echoes(events)):
        dropped = certain | (suspect & (policy == "drop"))
        verdict[rows[dropped]] = mark
        tally.count(f"suspect.{mark.name.lower()}", len(np.unique(trip[suspect & ~dropped])))
    return reports.with_verdicts(verdict)


def _echoes(events: _Events) -> tuple[Bools, Bools]:
    """Suspect: the events of trips that are exactly on time throughout. Certain: untracked zeros."""
    on_time, untracked = events.delay == 0, events.tracking == Tracking.NONE
    suspect = events.at_several_stops(events.throughout(on_time))
    if (events.delay[~on_time] % 60 == 0).sum() > _ROUNDED_SHARE * (~on_time).sum():
        # In whole minutes many a trip is truly on time throughout.
        if (events.verdict == Verdict.RECORDED).all() and suspect.mean() < _MOST_ON_TIME:
            suspect = np.zeros_like(suspect)
        untracked &= ~untracked.all()
    tracked_elsewhere = ~events.throughout(untracked)
    return suspect, on_time & untracked & (suspect | tracked_elsewhere)


def _frozen(events: _Events) -> tuple[Bools, Bools]:
    """Suspect: a trip's last stops, if their times never changed. Certain: if rounding cannot explain it."""
    unchanged = events.as_forecast & (events.tracking < Tracking.TIMESTAMP)
    to_the_end = events.call > events.last_call(~unchanged)
    suspect = events.at_several_stops(to_the_end & ~events.throughout(events.delay == 0))
    rounded = events.throughout(~suspect | (events.delay % 60 == 0))
    return suspect, suspect & ~rounded & (events.verdict == Verdict.PASSED)
