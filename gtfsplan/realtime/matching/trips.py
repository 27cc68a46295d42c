"""Finding the run and the service day that a message is about."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints, ranges
from gtfsplan.feed import Kind
from gtfsplan.realtime.matching.schedule import Schedule, rows_of
from gtfsplan.realtime.messages import Descriptors, TripStatus, is_set
from gtfsplan.tabular import DAY, HOUR
from gtfsplan.tabular.timestamps import LAST_DAY

KEY_SHAPE = (LAST_DAY, 2**28, DAY)
"""The ranges of a service day, a run or a call, and a shift, for packing the three into one number."""

# A message with no date is about the run under way, give or take this long.
_UNDATED_REACH_SECONDS = 4 * HOUR
_TIMETABLED = [TripStatus.SCHEDULED, TripStatus.UNSCHEDULED, TripStatus.CANCELED, TripStatus.DELETED]


class MatchOutcome(IntEnum):
    """Whether a message was matched, and if not, why."""

    BY_ID = 0
    BY_START = 1
    EXTRA_TRIP = 2
    UNKNOWN_TRIP = 3
    NO_START_TIME = 4
    NO_DATE = 5
    NOT_IN_SERVICE = 6
    UNKNOWN_STOP = 7
    NO_DATA = 8
    NO_POSITION = 9
    NO_TRIP = 10
    REPEATED_STOP = 11


class Matches(NamedTuple):
    """The run that each message is about. The other fields mean nothing where it was not matched."""

    outcome: Ints
    run: Ints
    day: Ints
    shift: Ints
    """Seconds by which a trip that keeps only a headway started after the nearest nominal run."""

    @property
    def found(self) -> Bools:
        """Which messages were matched."""
        return self.outcome <= MatchOutcome.BY_START


def instance_keys(day: Ints, run: Ints, shift: Ints) -> Ints:
    """A number for each trip instance, which is a run on a service day."""
    return np.ravel_multi_index((day, run, shift + DAY // 2), KEY_SHAPE)


def instances_of(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The day, run and shift that `instance_keys` made these from."""
    day, run, shift = np.unravel_index(keys, KEY_SHAPE)
    return day, run, shift - DAY // 2


def match_trips(schedule: Schedule, trips: Descriptors, anchor: Floats) -> Matches:
    """Match by trip id, else by route, direction and start.

    `anchor` is a time at which the trip is known to be under way, or NaN.
    """
    runs = schedule.runs
    code = rows_of(trips.trip_id, schedule.trip_ids)
    run = schedule.runs_by_id.nearest(code.clip(0), trips.start.clip(0))
    outcome = np.where(code >= 0, MatchOutcome.BY_ID, MatchOutcome.UNKNOWN_TRIP)
    outcome[~is_set(trips.trip_id) & (trips.start < 0)] = MatchOutcome.NO_TRIP
    others, their_runs = _by_start(schedule, trips, anchor, np.flatnonzero((code < 0) & (trips.start >= 0)))
    run[others], outcome[others] = their_runs, MatchOutcome.BY_START

    kind = runs.kind[run]
    shift = np.where(kind == Kind.SCHEDULED, 0, trips.start - runs.start[run])
    loose = (kind == Kind.HEADWAY_ONLY) & (trips.start >= 0) & (np.abs(shift) < DAY // 2)
    day = _service_days(schedule, trips, anchor, np.arange(len(run)), run)
    # An archive may outlast the feed's calendar. There a trip id is taken at its word.
    in_service = schedule.operates(run, day) | ~schedule.covers(day)
    for failed, why in [
        ((shift != 0) & ~loose, MatchOutcome.NO_START_TIME),
        (day < 0, MatchOutcome.NO_DATE),
        (~in_service, MatchOutcome.NOT_IN_SERVICE),
    ]:
        outcome[failed & (outcome <= MatchOutcome.BY_START)] = why
    unscheduled = (trips.status == TripStatus.UNSCHEDULED) & (kind != Kind.HEADWAY_ONLY)
    outcome[~np.isin(trips.status, _TIMETABLED) | unscheduled] = MatchOutcome.EXTRA_TRIP
    return Matches(outcome, run, day, shift)


def _service_days(schedule: Schedule, trips: Descriptors, anchor: Floats, rows: Ints, run: Ints) -> Ints:
    """The service day of these messages if they are about these runs, or -1."""
    start, end = schedule.runs.start[run], schedule.runs.end[run]
    stated, anchored = trips.day[rows], ~np.isnan(anchor[rows])
    # By the hour, so that the copies of an update that one stands for would all get its day.
    time = np.where(anchored, anchor[rows], trips.issued[rows] // HOUR * HOUR)
    nearest = schedule.nearest_day(time, (start + end) // 2)
    clock = time - schedule.day_starts(nearest)
    near = (clock > start - _UNDATED_REACH_SECONDS) & (clock < end + _UNDATED_REACH_SECONDS)
    # Some producers date a trip after midnight by the calendar, not by its service day.
    by_calendar = anchored & near & (end >= DAY) & (stated == nearest + 1)
    by_calendar &= clock - DAY < start - _UNDATED_REACH_SECONDS  # else the stated day fits too
    day = np.where((stated >= 0) & ~by_calendar, stated, np.where(near, nearest, -1))
    return np.where(np.isnan(trips.issued[rows]), -1, day)


def _by_start(schedule: Schedule, trips: Descriptors, anchor: Floats, rows: Ints) -> tuple[Ints, Ints]:
    """Those of these messages whose route, direction, date and start fit exactly one run, and the runs."""
    route = rows_of(trips.route_id.take(rows), schedule.route_ids)
    first, count = schedule.runs_by_route.find(route, trips.start[rows])
    row, run = np.repeat(rows, count), schedule.runs_by_route.rows[ranges(first, count)]
    said, planned = trips.direction[row], schedule.runs.direction[run]
    fits = (said == planned) | (said < 0) | (planned < 0)
    fits &= schedule.operates(run, _service_days(schedule, trips, anchor, row, run))
    row, run = row[fits], run[fits]
    only = np.bincount(row)[row] == 1
    return row[only], run[only]
