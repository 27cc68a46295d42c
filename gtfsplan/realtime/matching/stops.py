"""Finding the call that a stop update is about, and the delay that it gives there."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfsplan.arrays import Floats, Ints, owners
from gtfsplan.feed import Kind
from gtfsplan.realtime.matching.repeats import REPEATED, choose_calls
from gtfsplan.realtime.matching.schedule import Schedule, rows_of
from gtfsplan.realtime.matching.trips import Matches, MatchOutcome, instance_keys, match_trips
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
    """Each row's call; -1 if the trip has none that fits, or `REPEATED`."""

    @classmethod
    def of(cls, schedule: Schedule, updates: Updates, sequence_offset: int | None = None) -> "Matched":
        """Match trip updates to runs, and their stop updates to calls. The offset is as in the settings."""
        if sequence_offset:
            unnamed = (updates.sequence >= 0) & ~is_set(updates.stop_id)
            updates = updates._replace(sequence=(updates.sequence + sequence_offset * unnamed).clip(-1))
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
        _settle_repeats(matched, rest)
        return matched

    def by_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """Repeat a value of each trip update for each of its rows."""
        return np.repeat(values, np.diff(self.updates.starts))

    def outcomes(self) -> Ints:
        """How each row was matched, or why it is of no use."""
        updates, outcome = self.updates, self.by_row(self.trips.outcome)
        running = self.by_row(self.trips.found & ~updates.trips.cancelled)
        says = updates.arrival.given | updates.departure.given | (updates.status == StopStatus.SKIPPED)
        outcome[running & (~says | (updates.status == StopStatus.NO_DATA))] = MatchOutcome.NO_DATA
        outcome[running & (self.call < 0)] = MatchOutcome.UNKNOWN_STOP
        outcome[running & (self.call == REPEATED)] = MatchOutcome.REPEATED_STOP
        return outcome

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
    """Each row's call if the feed numbers the trip's stops one by one, as most do; else -1."""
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
    """These rows' calls. If sequence and stop disagree the stop wins, unless it is just another platform."""
    schedule, updates = matched.schedule, matched.updates
    stop_ids = updates.stop_id.take(rows)
    stop, named = rows_of(stop_ids, schedule.stop_ids), is_set(stop_ids)
    numbered = schedule.call_at(matched.trips.run[matched.owner[rows]], updates.sequence[rows])
    planned, known = schedule.calls.stop[numbered], (stop >= 0) & (numbered >= 0)
    same_station = known & (schedule.station[stop] == schedule.station[planned])
    metres = np.hypot(*(schedule.stop_xy[stop] - schedule.stop_xy[planned]).T)
    by_stop = _by_stop(matched, rows, stop)
    return np.select(
        [~named | same_station, by_stop != -1, known & (metres <= _SAME_PLACE_METRES)],
        [numbered, by_stop, numbered],
        -1,
    )


def _by_stop(matched: Matched, rows: Ints, stop: Ints) -> Ints:
    """The run's call at each stop; -1 if it has none, `REPEATED` if several."""
    index = matched.schedule.calls_by_stop
    first, count = index.find(matched.trips.run[matched.owner[rows]], stop)
    return np.select([count == 1, count > 1], [index.rows.take(first, mode="clip"), REPEATED], -1)


def _settle_repeats(matched: Matched, searched: Ints) -> None:
    """Choose the calls at repeated stops. A sequence does not tell if others beside it proved wrong."""
    schedule, updates, trips, call = matched.schedule, matched.updates, matched.trips, matched.call
    given = updates.sequence[searched]
    misnumbered = (call[searched] >= 0) & (given >= 0) & (schedule.calls.sequence[call[searched]] != given)
    if not (misnumbered.any() or (call[searched] == REPEATED).any()):
        return
    listing, stop = matched.owner, rows_of(updates.stop_id, schedule.stop_ids)
    if updates.source is not None:  # a table's rows stand alone, in any order
        listing = matched.by_row(
            instance_keys(*(part * trips.found for part in (trips.day, trips.run, trips.shift)))
        )
    doubted = np.flatnonzero(np.isin(listing, listing[searched[misnumbered]]) & (call >= 0))
    call[doubted[_by_stop(matched, doubted, stop[doubted]) == REPEATED]] = REPEATED

    rows = np.flatnonzero(np.isin(listing, listing[call == REPEATED]) & matched.by_row(trips.found))
    clock = _event_times(updates, rows) - matched.zero[matched.owner[rows]]
    if updates.source is not None:
        timed = pd.DataFrame(
            {"listing": listing[rows], "clock": clock, "stop": stop[rows], "call": call[rows]}
        )
        timed = timed.dropna().drop_duplicates().sort_values(["listing", "clock"])
        rows, clock = rows[timed.index], clock[timed.index]
    if (call[rows] == REPEATED).any():
        run = trips.run[matched.owner[rows]]
        call[rows] = choose_calls(schedule, listing[rows], run, stop[rows], call[rows], clock)
