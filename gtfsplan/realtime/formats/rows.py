"""A table's rows as trip updates, records of stop visits or vehicle positions."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Floats, Ints, ranges
from gtfsplan.errors import InputError
from gtfsplan.realtime.events.reports import END_OF_TIME, SOURCES, Verdict
from gtfsplan.realtime.formats.columns import Columns
from gtfsplan.realtime.formats.headings import TIME_FIELDS
from gtfsplan.realtime.matching.schedule import Pairs, Schedule, rows_of
from gtfsplan.realtime.messages import (
    FILLER_DELAYS,
    Descriptors,
    Events,
    Positions,
    StopStatus,
    Tracking,
    TripStatus,
    Updates,
    measured_at,
    tracking_of,
    whole,
)
from gtfsplan.tabular import DAY
from gtfsplan.tabular.values import convert, is_blank

_SIDES = ("arrival", "departure")
_DIRECTIONS = {"0": 0, "0.0": 0, "1": 1, "1.0": 1}
_TRIP_STATUS = {**TripStatus.__members__, "CANCELLED": TripStatus.CANCELED}
_STOP_STATUS = {**StopStatus.__members__, "MISSING": StopStatus.NO_DATA, "ADDED": StopStatus.NO_DATA}


class MissingColumnError(InputError):
    """A table of times or positions lacks a column that says what they are about."""


def holds_data(columns: Columns) -> bool:
    """Whether a table has times, delays or timed positions."""
    has_positions = (
        "latitude" in columns and "longitude" in columns and ("timestamp" in columns or "issued" in columns)
    )
    return has_positions or any(field in columns for field in TIME_FIELDS)


def read_rows(schedule: Schedule, columns: Columns) -> Updates | Positions:
    """The messages in a table that `holds_data`."""
    if any(field in columns for field in TIME_FIELDS):
        return _updates(schedule, columns)
    _require(columns, "trip_id", "start_time")
    return Positions(
        _descriptors(schedule, columns, *_sent(columns)),
        columns.numbers("latitude"),
        columns.numbers("longitude"),
        columns.whole("stop_sequence"),
    )


def _require(columns: Columns, *fields: str) -> None:
    if not any(field in columns for field in fields):
        raise MissingColumnError(
            f"{columns.name} has no {fields[0]} column. Add it, or name the one that holds it under "
            f"[realtime.columns] in the config. Its columns are {', '.join(columns.table)}."
        )


def _sent(columns: Columns) -> tuple[Floats, Floats]:
    return measured_at(columns.times("issued")[0], columns.times("timestamp")[0])


def _descriptors(schedule: Schedule, columns: Columns, issued: Floats, measured: Floats) -> Descriptors:
    day = columns.days("service_date")
    moment, clock = columns.times("start_time")
    start = np.where(np.isnan(clock) & (day >= 0), moment - schedule.day_starts(day), clock)
    direction = convert(columns.text("direction_id"), lambda text: _DIRECTIONS.get(text, -1), int)
    return Descriptors(
        trip_id=columns.ids("trip_id", schedule.trip_ids),
        route_id=columns.ids("route_id", schedule.route_ids, schedule.route_names),
        direction=np.asarray(direction),
        day=day,
        start=np.where((start >= 0) & (start < 100 * DAY), start, -1).astype(np.int64),
        status=columns.codes("trip_status", _TRIP_STATUS),
        issued=issued,
        measured=measured,
    )


def _updates(schedule: Schedule, columns: Columns) -> Updates:
    _require(columns, "trip_id", "start_time", "scheduled_arrival", "scheduled_departure")
    _require(columns, "stop_sequence", "stop_id")
    size, is_record = len(columns.table), "issued" not in columns
    sent = (np.full(size, float(END_OF_TIME)),) * 2 if is_record else _sent(columns)
    stop_id = columns.ids("stop_id", schedule.stop_ids, schedule.stop_codes)
    trips = _named_by_schedule(schedule, columns, _descriptors(schedule, columns, *sent), stop_id)
    events = [
        Events(
            pa.array(_actual(schedule, columns, trips, side), from_pandas=True),
            pa.array(_delays(columns, side), from_pandas=True),
            pa.array(columns.numbers(f"{side}_uncertainty"), from_pandas=True),
        )
        for side in _SIDES
    ]
    if is_record and size and all(event.time.null_count == size for event in events):
        _require(columns, "service_date")
    status = columns.codes("stop_status", _STOP_STATUS)
    carried = columns.text("delay_propagated").str.lower().isin(["true", "1"])
    sources = {name: verdict for verdict, name in SOURCES.items()}
    source = convert(columns.text("source"), lambda name: sources.get(name, Verdict.RECORDED), int)
    firsts = np.arange(size) if is_record else _first_rows(trips)
    return Updates(
        trips=Descriptors._make(column.take(firsts) for column in trips),
        copies=np.ones_like(firsts),
        first_issued=trips.issued[firsts],
        tracking=np.full(size, Tracking.TIMESTAMP) if is_record else _tracking(columns)[firsts],
        trip_delay=np.full(len(firsts), np.nan),
        starts=np.append(firsts, size),
        sequence=columns.whole("stop_sequence"),
        stop_id=stop_id,
        status=np.where(carried, StopStatus.NO_DATA, status),
        arrival=events[0],
        departure=events[1],
        source=np.asarray(source) if is_record else None,
    )


def _delays(columns: Columns, side: str) -> Floats:
    delays = columns.numbers(f"{side}_delay")
    return np.where(np.isin(delays, FILLER_DELAYS), np.nan, delays * columns.delay_seconds)


def _tracking(columns: Columns) -> Ints:
    return tracking_of(columns.times("timestamp")[0], np.asarray(~is_blank(columns.text("vehicle"))))


def _first_rows(trips: Descriptors) -> Ints:
    """Where the rows of each trip update begin."""
    ids = [whole(ids.dictionary_encode().indices) for ids in (trips.trip_id, trips.route_id)]
    keys = np.stack(
        [*ids, trips.direction, trips.day, trips.start, trips.status, trips.issued, trips.measured]
    )
    return np.flatnonzero((np.diff(keys, prepend=np.nan) != 0).any(axis=0))


def _actual(schedule: Schedule, columns: Columns, trips: Descriptors, side: str) -> Floats:
    """POSIX times of an event. A time of day half a day before its trip starts is one after midnight."""
    moment, clock = columns.times(f"actual_{side}")
    if np.isnan(clock).all():
        return moment
    _require(columns, "service_date")
    code = rows_of(trips.trip_id, schedule.trip_ids)
    planned = schedule.runs.start[schedule.runs_by_id.nearest(code.clip(0), trips.start.clip(0))]
    clock = clock + DAY * (clock < np.where(code >= 0, planned, trips.start) - DAY // 2)
    return np.where(trips.day >= 0, schedule.day_starts(trips.day) + clock, np.nan)


def _named_by_schedule(
    schedule: Schedule, columns: Columns, trips: Descriptors, stop_id: pa.Array
) -> Descriptors:
    """Name the run of each row that does not, if just one is due at its stop at its scheduled time."""
    runs, calls = schedule.runs, schedule.calls
    code = rows_of(trips.trip_id, schedule.trip_ids)
    has_runs = np.bincount(runs.trip_id)[code] > 1
    rows = np.flatnonzero((code < 0) | (has_runs & (trips.start < 0)))
    stop, route = rows_of(stop_id, schedule.stop_ids), rows_of(trips.route_id, schedule.route_ids)
    found = []
    for side, due in zip(_SIDES, (calls.arrival, calls.departure), strict=True):
        if not len(rows) or f"scheduled_{side}" not in columns:
            continue
        moment, clock = columns.times(f"scheduled_{side}")
        day = np.where(trips.day >= 0, trips.day, schedule.nearest_day(moment, np.array(DAY // 2)))
        clock = np.where(np.isnan(clock), moment - schedule.day_starts(day), clock)
        index = Pairs.of(calls.stop, due % DAY)
        first, count = index.find(stop[rows], np.nan_to_num(clock[rows] % DAY, nan=-1).astype(np.int64))
        row, call = np.repeat(rows, count), index.rows[ranges(first, count)]
        run = calls.trip[call]
        fits = schedule.operates(run, day[row] - (trips.day[row] < 0) * (due[call] // DAY))
        fits &= (route[row] < 0) | (route[row] == runs.route[run])
        fits &= (code[row] < 0) | (code[row] == runs.trip_id[run])
        found.append(np.stack([row[fits], run[fits]]))
    return _with_runs(schedule, trips, *np.unique(np.hstack(found), axis=1)) if found else trips


def _with_runs(schedule: Schedule, trips: Descriptors, row: Ints, run: Ints) -> Descriptors:
    only = np.bincount(row)[row] == 1
    chosen = np.full(len(trips.day), -1)
    chosen[row[only]] = run[only]
    ids = schedule.trip_ids.take(schedule.runs.trip_id[chosen])
    return trips._replace(
        trip_id=pc.if_else(chosen >= 0, ids, trips.trip_id),
        start=np.where(chosen >= 0, schedule.runs.start[chosen], trips.start),
    )
