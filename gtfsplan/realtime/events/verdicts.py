"""The last report on each arrival and departure, and whether it is an observation or a forecast."""

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints, ranges, starts_of
from gtfsplan.realtime.events.reports import Reports, Verdict, latest
from gtfsplan.realtime.matching.stops import ARRIVAL, DEPARTURE, SIDES, Matched
from gtfsplan.realtime.matching.trips import instance_keys
from gtfsplan.realtime.messages import StopStatus, Tracking, floats

_LONG_AHEAD_SECONDS = 300


def last_reports(matched: Matched, max_lead: int) -> Reports:
    """The last report on each event among some trip updates."""
    updates = matched.updates
    usable = (matched.call >= 0) & (updates.status != StopStatus.NO_DATA)
    usable &= ~matched.by_row(updates.trips.cancelled)
    skipped = updates.status == StopStatus.SKIPPED
    slot, slot_count = _slots(matched)
    issued = matched.by_row(np.nan_to_num(updates.trips.issued))
    parts = _cancellations(matched)
    for side, events in zip(SIDES, (updates.arrival, updates.departure), strict=True):
        rows = _newest(np.flatnonzero(usable & (skipped | events.given)), slot, slot_count, issued)
        delay = matched.delays(rows, side)
        if updates.source is None:
            verdict = _verdicts(matched, rows, side, delay, max_lead)
        else:
            verdict = np.where(np.isnan(delay), Verdict.FORECAST, updates.source[rows])
        verdict[skipped[rows]] = Verdict.SKIPPED
        parts.append(_reports(matched, rows, side, issued[rows], verdict, delay))
    return latest(parts)


def long_forecasts(matched: Matched) -> Reports:
    """The last forecast of each event that was made five minutes or more ahead.

    Only for trip updates that have no timestamp and state no uncertainty: nothing else shows if they freeze.
    """
    updates, parts = matched.updates, []
    untimed = np.flatnonzero(matched.by_row(updates.tracking < Tracking.TIMESTAMP) & (matched.call >= 0))
    issued = updates.first_issued[matched.owner[untimed]]
    for side, events in zip(SIDES, (updates.arrival, updates.departure), strict=True):
        delay = matched.delays(untimed, side)
        far = matched.planned(untimed, side) + delay - issued >= _LONG_AHEAD_SECONDS
        far &= ~(floats(events.uncertainty.take(untimed)) > 0)
        verdict = np.full(far.sum(), Verdict.FORECAST)
        parts.append(_reports(matched, untimed[far], side, issued[far], verdict, delay[far]))
    return latest(parts)


def _reports(
    matched: Matched, rows: Ints, side: int, issued: Floats, verdict: Ints, delay: Floats
) -> Reports:
    owner = matched.owner[rows]
    day, shift, tracking = (
        matched.trips.day[owner],
        matched.trips.shift[owner],
        matched.updates.tracking[owner],
    )
    return Reports.of(day, matched.call[rows], shift, side, issued, verdict, delay, tracking)


def _slots(matched: Matched) -> tuple[Ints, int]:
    """Number the calls of the instances in hand from 0: each row's number, and how many there are."""
    trips, runs, found = matched.trips, matched.schedule.runs, matched.trips.found
    run = trips.run[found]
    keys = instance_keys(trips.day[found], run, trips.shift[found])
    _, examples, instance = np.unique(keys, return_index=True, return_inverse=True)
    starts = starts_of((runs.last[run] - runs.first[run] + 1)[examples])
    offset = np.zeros(len(found), np.int64)
    offset[found] = starts[instance] - runs.first[run]
    return matched.by_row(offset) + matched.call, int(starts[-1])


def _newest(rows: Ints, slot: Ints, slot_count: int, issued: Floats) -> Ints:
    """Those of these rows that no other in the same slot was issued after."""
    slot, issued = slot[rows], issued[rows]
    newest = np.zeros(slot_count)
    np.maximum.at(newest, slot, issued)
    return np.compress(issued == newest[slot], rows)


def _verdicts(matched: Matched, rows: Ints, side: int, delay: Floats, max_lead: int) -> Ints:
    """Each row's `Verdict`.

    A time counts as passed only if the vehicle has been heard from since, or the producer calls it
    certain: the forecasts of a vehicle that has gone silent slide into the past too. A past time that
    is still called uncertain is, by the specification, a forecast that proved wrong.
    """
    updates, owner = matched.updates, matched.owner[rows]
    uncertainty = floats((updates.arrival, updates.departure)[side].uncertainty.take(rows))
    time = matched.planned(rows, side) + delay
    lead = time - updates.trips.measured[owner]
    passed = ((lead <= 0) & ~(uncertainty > 0)) | ((uncertainty == 0) & (time <= updates.trips.issued[owner]))
    # An update that keeps its passed stops may truly have two that were equally late.
    keeps_past = matched.call[updates.starts[owner]] == matched.schedule.runs.first[matched.trips.run[owner]]
    carried = _repeats(matched, rows, delay) & ~(passed & keeps_past)
    return np.select(
        [
            (uncertainty > 0) & (lead < -uncertainty),
            carried | (uncertainty > max_lead),
            passed,
            lead <= max_lead,
        ],
        [Verdict.FROZEN, Verdict.FORECAST, Verdict.PASSED, Verdict.IMMINENT],
        Verdict.FORECAST,
    )


def _repeats(matched: Matched, rows: Ints, delay: Floats) -> Bools:
    """Which delays are just those of the stop before, in the same update."""
    follows = (rows > matched.updates.starts[matched.owner[rows]]) & (matched.call[rows - 1] >= 0)
    before = np.where(follows, rows - 1, rows)
    arrival, departure = matched.delays(before, ARRIVAL), matched.delays(before, DEPARTURE)
    return np.asarray(follows & (delay == np.where(np.isnan(departure), arrival, departure)))


def _cancellations(matched: Matched) -> list[Reports]:
    """A report on every event of each cancelled trip. A later update may overturn it."""
    trips, runs = matched.trips, matched.schedule.runs
    cancelled = np.flatnonzero(matched.updates.trips.cancelled & trips.found)
    first = runs.first[trips.run[cancelled]]
    sizes = runs.last[trips.run[cancelled]] - first + 1
    owner, call = np.repeat(cancelled, sizes), ranges(first, sizes)
    day, shift, issued = trips.day[owner], trips.shift[owner], matched.updates.trips.issued[owner]
    verdict, delay = np.full(len(call), Verdict.CANCELLED), np.zeros(len(call))
    return [Reports.of(day, call, shift, side, issued, verdict, delay) for side in SIDES]
