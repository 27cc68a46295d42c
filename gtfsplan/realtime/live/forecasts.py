"""Decoding one TripUpdates snapshot to a forecast for every call of its trips."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, ranges, starts_of
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.realtime.archives.batches import pieces_of
from gtfsplan.realtime.events.visits import texts
from gtfsplan.realtime.formats.snapshots import read_snapshots
from gtfsplan.realtime.matching.numbering import count_ends, evident_offset
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.stops import SIDES, Matched
from gtfsplan.realtime.matching.trips import instance_keys
from gtfsplan.realtime.messages import StopStatus, Tracking
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular.timestamps import date_text


class Snapshot(NamedTuple):
    """A TripUpdates snapshot, matched to the feed.

    Attributes:
        time: The header's POSIX time; NaN if it has none.
        forecasts: A row for every call of every matched trip, in order: ``service_date`` (YYYYMMDD),
            ``trip`` and ``call`` (rows of the feed's), ``arrival_delay`` and ``departure_delay`` (seconds
            after the feed's times, carried forward as the specification says; NaN if unknown), ``reported``
            (the snapshot lists this stop), ``skipped``, ``cancelled``, and ``measured`` (the POSIX time
            at which the vehicle was last heard from).
        unmatched: The number of trip updates that are about no trip of the feed.
    """

    time: float
    forecasts: pd.DataFrame
    unmatched: int


class SnapshotDecoder:
    """Decodes snapshots against one feed."""

    def __init__(self, feed: Feed, settings: RealtimeSettings | None = None) -> None:
        self._schedule, self._settings = Schedule.of(feed), settings or RealtimeSettings()

    def decode(self, data: bytes, name: str = "The snapshot") -> Snapshot:
        """Decode protobuf or JSON, compressed or not. Anything else is an InputError."""
        schedule, settings = self._schedule, self._settings
        clock = schedule.timezone if settings.utc_is_local else None
        found = list(read_snapshots(list(pieces_of(name, data)), ReadingTally(), clock))
        if sum(len(snapshots.times) for snapshots in found) != 1:
            raise InputError(f"{name} is not one whole GTFS-realtime snapshot. Give the TripUpdates feed.")
        matched = Matched.of(schedule, found[0].updates, settings.sequence_offset)
        if settings.sequence_offset is None and (offset := evident_offset(count_ends(matched))):
            matched = Matched.of(schedule, found[0].updates, offset)
        return Snapshot(
            float(found[0].times[0]), _forecasts(matched, settings), int((~matched.trips.found).sum())
        )


def _freshest(matched: Matched) -> Ints:
    """The matched trip updates; of several about one instance, the one measured last."""
    trips, rows = matched.trips, np.flatnonzero(matched.trips.found)
    rows = rows[np.argsort(-matched.updates.trips.measured[rows], kind="stable")]
    keys = instance_keys(trips.day[rows], trips.run[rows], np.zeros_like(rows))
    return np.take(rows, np.unique(keys, return_index=True)[1])


def _forecasts(matched: Matched, settings: RealtimeSettings) -> pd.DataFrame:
    updates, trips, runs = matched.updates, matched.trips, matched.schedule.runs
    chosen = _freshest(matched)
    first = runs.first[trips.run[chosen]]
    sizes = runs.last[trips.run[chosen]] - first + 1
    owner, starts = np.repeat(chosen, sizes), starts_of(sizes)[:-1]

    # Each stop update's place in the table.
    offset, is_chosen = np.zeros_like(trips.run), np.zeros_like(trips.found)
    offset[chosen], is_chosen[chosen] = starts - first, True
    rows = np.flatnonzero(matched.by_row(is_chosen) & (matched.call >= 0))
    place, status = offset[matched.owner[rows]] + matched.call[rows], updates.status[rows]

    stated = np.full((len(owner), 2), np.nan)
    stated[place] = np.column_stack([matched.delays(rows, side) for side in SIDES])
    stated[place[(status == StopStatus.NO_DATA) | np.isnan(stated[place]).all(axis=1)]] = np.inf
    stated[place[status == StopStatus.SKIPPED]] = np.nan
    if settings.suspect_times != "keep" and updates.tracking.any():
        stated[_echoes(stated, starts, updates.tracking[chosen]).repeat(sizes)] = np.inf
    delays = _carried(stated, starts, updates.trip_delay[chosen]) + trips.shift[owner, np.newaxis]
    cancelled, everywhere = updates.trips.cancelled[owner], np.arange(len(owner))
    delays[cancelled] = np.nan
    delays[np.abs(delays - trips.shift[owner, np.newaxis]) > 60 * settings.max_delay_minutes] = np.nan
    return pd.DataFrame(
        {
            "service_date": texts(trips.day[owner], date_text),
            "trip": trips.run[owner],
            "call": ranges(first, sizes),
            "arrival_delay": delays[:, 0],
            "departure_delay": delays[:, 1],
            "reported": np.isin(everywhere, place),
            "skipped": np.isin(everywhere, place[status == StopStatus.SKIPPED]),
            "cancelled": cancelled,
            "measured": updates.trips.measured[owner],
        }
    )


def _echoes(stated: Floats, starts: Ints, tracking: Ints) -> Bools:
    """Which trips have no sign of a vehicle, and just the timetable's times at several stops."""
    given = np.isfinite(stated)
    stops, off_time = (
        np.add.reduceat(rows.any(axis=1).astype(int), starts) for rows in (given, given & (stated != 0))
    )
    return np.asarray((tracking == Tracking.NONE) & (stops > 1) & (off_time == 0))


def _carried(stated: Floats, starts: Ints, trip_delay: Floats) -> Floats:
    """Carry each delay forward along its trip. Infinity marks where there is no data, and carries too."""
    opening = stated[starts, 0]
    stated[starts, 0] = np.where(np.isnan(opening), np.nan_to_num(trip_delay, nan=np.inf), opening)
    carried = pd.Series(stated.ravel()).ffill().to_numpy().reshape(-1, 2)
    return np.where(np.isinf(carried), np.nan, carried)
