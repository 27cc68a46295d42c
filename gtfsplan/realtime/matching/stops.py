"""Finding the call that a stop update is about, and the delay that it gives there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtfsplan.arrays import Floats, Ints, owners, ranges, starts_of
from gtfsplan.feed import Kind
from gtfsplan.realtime.matching.schedule import Schedule, rows_of
from gtfsplan.realtime.matching.trips import Fate, Matches, match_trips
from gtfsplan.realtime.messages import StopStatus, Updates, floats, is_set
from gtfsplan.tabular.timestamps import posix

ARRIVAL, DEPARTURE = SIDES = (0, 1)

_SAME_PLACE_METRES = 200


class Matched(NamedTuple):
    """Trip updates, set against the timetable. A row is a stop update."""

    schedule: Schedule
    updates: Updates
    trips: Matches
    zero: Ints
    """The POSIX time that each trip update's scheduled times count from."""
    owner: Ints
    """Each row's trip update."""
    call: Ints
    """Each row's call, or -1."""

    @classmethod
    def of(cls, schedule: Schedule, updates: Updates) -> "Matched":
        """Match trip updates to runs, and their stop updates to calls."""
        anchor = np.full(len(updates.trip_delay), np.nan)
        has_stops = np.diff(updates.starts) > 0
        anchor[has_stops] = _event_times(updates, updates.starts[:-1][has_stops])
        trips = match_trips(schedule, updates.trips, anchor)
        zero = schedule.day_starts(trips.day) + trips.shift
        matched = cls(
            schedule, updates, trips, zero, owners(updates.starts), _by_counting(schedule, updates, trips)
        )
        rest = np.flatnonzero(matched.by_row(trips.found) & (matched.call < 0))
        matched.call[rest] = _by_search(matched, rest)
        return matched

    def by_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat a value of each trip update for each of its rows."""
        return np.repeat(values, np.diff(self.updates.starts))

    def fates(self) -> Ints:
        """How each row was matched, or why it is of no use."""
        updates, fate = self.updates, self.by_row(self.trips.fate)
        running = self.by_row(self.trips.found & ~updates.trips.cancelled)
        says = updates.arrival.given | updates.departure.given | (updates.status == StopStatus.SKIPPED)
        fate[running & (~says | (updates.status == StopStatus.NO_DATA))] = Fate.NO_DATA
        fate[running & (self.call < 0)] = Fate.UNKNOWN_STOP
        return fate

    def planned(self, rows: Ints, side: int) -> Ints:
        """The POSIX time at which these rows' arrivals or departures are due."""
        calls = self.schedule.calls
        return self.zero[self.owner[rows]] + (calls.arrival, calls.departure)[side][self.call[rows]]

    def delays(self, rows: Ints, side: int) -> Floats:
        """The delay of these rows' arrivals or departures, NaN if not given. A time wins over a delay."""
        events = (self.updates.arrival, self.updates.departure)[side]
        time, stated = posix(floats(events.time.take(rows))), floats(events.delay.take(rows))
        if self.updates.source is None:  # with only a headway to keep, a producer's delay means nothing
            kind = self.schedule.runs.kind[self.trips.run[self.owner[rows]]]
            stated = np.where(kind == Kind.HEADWAY_ONLY, np.nan, stated)
        return np.where(np.isnan(time), stated, time - self.planned(rows, side))


def _event_times(updates: Updates, rows: Ints) -> Floats:
    """The time, if any, that these rows give for their arrival, else for their departure."""
    arrival, departure = (posix(floats(e.time.take(rows))) for e in (updates.arrival, updates.departure))
    return np.where(np.isnan(arrival), departure, arrival)


def _by_counting(schedule: Schedule, updates: Updates, trips: Matches) -> Ints:
    """Most feeds number their stops one by one, which spares a search."""
    calls, sizes, first = schedule.calls, np.diff(updates.starts), schedule.runs.first[trips.run]
    call = np.repeat(first - calls.sequence[first], sizes) + updates.sequence
    call = call.clip(0, len(calls.trip) - 1, out=call)
    sure = calls.trip[call] == np.repeat(np.where(trips.found, trips.run, -1), sizes)
    sure &= calls.sequence[call] == updates.sequence
    if updates.stop_id.null_count < len(call):
        sure &= calls.stop[call] == rows_of(updates.stop_id, schedule.stop_ids)
    call[~sure] = -1
    return call


def _by_search(matched: Matched, rows: Ints) -> Ints:
    """Where a row's sequence and stop disagree, believe the stop, unless it is just another platform."""
    schedule, updates = matched.schedule, matched.updates
    stop_ids = updates.stop_id.take(rows)
    stop, named = rows_of(stop_ids, schedule.stop_ids), is_set(stop_ids)
    numbered = schedule.call_at(matched.trips.run[matched.owner[rows]], updates.sequence[rows])
    planned, known = schedule.calls.stop[numbered], (stop >= 0) & (numbered >= 0)
    same_station = known & (schedule.station[stop] == schedule.station[planned])
    metres = np.hypot(*(schedule.stop_xy[stop] - schedule.stop_xy[planned]).T)
    by_stop = _by_stop(matched, rows, stop)
    return np.select(
        [~named | same_station, by_stop >= 0, known & (metres <= _SAME_PLACE_METRES)],
        [numbered, by_stop, numbered],
        -1,
    )


def _by_stop(matched: Matched, rows: Ints, stop: Ints) -> Ints:
    """The run's call at each stop, or -1. Of a loop's several calls there, the time tells which."""
    schedule, owner = matched.schedule, matched.owner[rows]
    first, count = schedule.calls_by_stop.find(matched.trips.run[owner], stop)
    candidates, starts = schedule.calls_by_stop.rows[ranges(first, count)], starts_of(count)
    clock, whose = _event_times(matched.updates, rows) - matched.zero[owner], owners(starts)
    order = np.lexsort((np.abs(schedule.calls.arrival[candidates] - clock[whose]), whose))
    told = (count == 1) | ((count > 1) & ~np.isnan(clock))
    call = np.full(len(rows), -1)
    call[told] = candidates[order[starts[:-1][told]]]
    return call
