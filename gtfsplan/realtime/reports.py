"""The last word on each arrival and departure, and whether it was an observation or a forecast."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from gtfsplan.arrays import Bools, Floats, Ints, ranges, starts_of
from gtfsplan.feed import Kind
from gtfsplan.realtime.match import Matches
from gtfsplan.realtime.messages import Events, StopStatus, TripStatus, Updates, floats, posix
from gtfsplan.realtime.schedule import DAY, LAST_DAY, Schedule


class Verdict(IntEnum):
    """What a report amounts to. Of two issued at the same moment, the higher stands."""

    FORECAST = 0
    SKIPPED = 1
    CANCELLED = 2
    POSITIONS = 3
    IMMINENT = 4
    PASSED = 5
    RECORDED = 6


SOURCES = {verdict: verdict.name.lower() for verdict in Verdict if verdict >= Verdict.POSITIONS}
"""The verdicts that are observations, as a stop visit's `source` names them."""
END_OF_TIME = LAST_DAY * DAY
"""When a record of what happened counts as issued, so that it outranks every snapshot."""

_MAX_DELAY = 2**22
_EVENT_SHAPE = (LAST_DAY, 2**28, DAY, 2)  # day, call, shift, departure
_WORD_SHAPE = (END_OF_TIME + 1, len(Verdict), 2 * _MAX_DELAY + 1)  # issued, verdict, delay


class Reports(NamedTuple):
    """Reports on events, each packed into two numbers.

    A later report has the higher `word`, so the last word on an event is a maximum. That makes the result
    the same in whatever order, in whatever pieces and however often an archive's snapshots are read.
    """

    event: Ints
    word: Ints

    @classmethod
    def of(
        cls, day: Ints, call: Ints, shift: Ints, side: int, issued: Floats, verdict: Ints, delay: Floats
    ) -> "Reports":
        """Pack reports on arrivals (side 0) or on departures (side 1)."""
        seconds = np.rint(np.nan_to_num(delay)).clip(-_MAX_DELAY, _MAX_DELAY).astype(np.int64)
        return cls(
            np.ravel_multi_index((day, call, shift + DAY // 2, side), _EVENT_SHAPE),
            np.ravel_multi_index((issued.astype(np.int64), verdict, seconds + _MAX_DELAY), _WORD_SHAPE),
        )

    def events(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Each report's day, call, shift and side."""
        day, call, shift, side = np.unravel_index(self.event, _EVENT_SHAPE)
        return day, call, shift - DAY // 2, side

    def words(self) -> tuple[Ints, Ints]:
        """Each report's verdict and delay."""
        _, verdict, delay = np.unravel_index(self.word, _WORD_SHAPE)
        return verdict, delay - _MAX_DELAY


def latest(parts: Sequence[Reports]) -> Reports:
    """The last report on each event, in order of event."""
    event = np.concatenate([np.empty(0, np.int64), *(part.event for part in parts)])
    word = np.concatenate([np.empty(0, np.int64), *(part.word for part in parts)])
    order = np.argsort(event, kind="stable")
    event = event[order]
    firsts = np.flatnonzero(np.diff(event, prepend=-1))
    return Reports(event[firsts], np.maximum.reduceat(word[order], firsts))


def is_cancelled(updates: Updates) -> Bools:
    """Which trip updates call their trip off."""
    return np.isin(updates.trips.status, [TripStatus.CANCELED, TripStatus.DELETED])


def has_value(events: Events) -> Bools:
    """Which events give a time or a delay."""
    return np.asarray(pc.or_(events.time.is_valid(), events.delay.is_valid()).to_numpy(zero_copy_only=False))


def delays_of(
    schedule: Schedule, updates: Updates, matches: Matches, rows: Ints, owner: Ints, call: Ints, side: int
) -> tuple[Floats, Floats]:
    """The delay of these stop updates' arrivals or departures, NaN if unknown, and the time that it means."""
    events = (updates.arrival, updates.departure)[side]
    clock = (schedule.calls.arrival, schedule.calls.departure)[side][call]
    planned = schedule.day_starts(matches.day[owner]) + matches.shift[owner] + clock
    time, stated = posix(floats(events.time.take(rows))), floats(events.delay.take(rows))
    if updates.source is None:  # with no timetable to be late for, a producer's delay means nothing
        stated = np.where(schedule.runs.kind[matches.run[owner]] == Kind.HEADWAY_ONLY, np.nan, stated)
    delay = np.where(np.isnan(time), stated, time - planned)
    return delay, planned + delay


def report(schedule: Schedule, updates: Updates, matches: Matches, call: Ints, max_lead: int) -> Reports:
    """The last report on each event among matched trip updates."""
    cancelled = is_cancelled(updates) & matches.found
    parts = _cancellations(schedule, matches, np.flatnonzero(cancelled), updates.trips.issued)
    sizes = np.diff(updates.starts)
    usable = (call >= 0) & ~np.repeat(cancelled, sizes) & (updates.status != StopStatus.NO_DATA)
    skipped = updates.status == StopStatus.SKIPPED
    offset, slot_count = _slots(schedule, matches)
    slot = np.repeat(offset, sizes) + call
    issued = np.repeat(np.nan_to_num(updates.trips.issued), sizes)
    for side, events in enumerate((updates.arrival, updates.departure)):
        rows = _newest(np.flatnonzero(usable & (skipped | has_value(events))), slot, slot_count, issued)
        owner = np.searchsorted(updates.starts, rows, side="right") - 1
        delay, time = delays_of(schedule, updates, matches, rows, owner, call[rows], side)
        if updates.source is None:
            verdict = _verdicts(updates, owner, time, floats(events.uncertainty.take(rows)), max_lead)
        else:
            verdict = np.where(np.isnan(delay), Verdict.FORECAST, updates.source[rows])
        verdict[skipped[rows]] = Verdict.SKIPPED
        day, shift = matches.day[owner], matches.shift[owner]
        parts.append(Reports.of(day, call[rows], shift, side, issued[rows], verdict, delay))
    return latest(parts)


def _slots(schedule: Schedule, matches: Matches) -> tuple[Ints, int]:
    """Number the calls of the trips in hand: what to add to each trip's calls, and how many there are."""
    found = matches.found
    day, run, shift = (column[found] for column in (matches.day, matches.run, matches.shift))
    key = np.ravel_multi_index((day, run, shift + DAY // 2, 0), _EVENT_SHAPE)
    _, examples, instance = np.unique(key, return_index=True, return_inverse=True)
    first, last = schedule.runs.first[run], schedule.runs.last[run]
    starts = starts_of((last - first + 1)[examples])
    offset = np.zeros(len(found), np.int64)
    offset[found] = starts[instance] - first
    return offset, int(starts[-1])


def _newest(rows: Ints, slot: Ints, slot_count: int, issued: Floats) -> Ints:
    """Those of these rows that no other in the same slot was issued after."""
    slot, issued = slot[rows], issued[rows]
    newest = np.zeros(slot_count)
    np.maximum.at(newest, slot, issued)
    return rows[issued == newest[slot]]


def _verdicts(updates: Updates, owner: Ints, time: Floats, uncertainty: Floats, max_lead: int) -> Ints:
    """Tell observations from forecasts.

    A time counts as passed only if the vehicle has been heard from since, or the producer calls it
    certain: the forecasts of a vehicle that has gone silent slide into the past too.
    """
    lead = time - updates.trips.measured[owner]
    certain = (uncertainty == 0) & (time <= updates.trips.issued[owner])
    passed = certain | ((lead <= 0) & ~(uncertainty > max_lead))
    return np.select([passed, np.abs(lead) <= max_lead], [Verdict.PASSED, Verdict.IMMINENT], Verdict.FORECAST)


def _cancellations(schedule: Schedule, matches: Matches, rows: Ints, issued: Floats) -> list[Reports]:
    """A cancellation is a report on every event of its trip, which a later update may overturn."""
    first = schedule.runs.first[matches.run[rows]]
    sizes = schedule.runs.last[matches.run[rows]] - first + 1
    row, call = np.repeat(rows, sizes), ranges(first, sizes)
    verdict, delay = np.full(len(row), Verdict.CANCELLED), np.zeros(len(row))
    day, shift = matches.day[row], matches.shift[row]
    return [Reports.of(day, call, shift, side, issued[row], verdict, delay) for side in (0, 1)]
