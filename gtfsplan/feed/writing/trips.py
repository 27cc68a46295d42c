"""Write versions of trips into trips.txt, stop_times.txt and frequencies.txt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, ranges
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.tables import codes, seconds
from gtfsplan.feed.writing.sheet import Sheet, Sheets
from gtfsplan.feed.writing.versions import Today, Version, renames
from gtfsplan.notes import Notes, counted
from gtfsplan.tabular import clock


def write_trips(
    feed: Feed, today: Today, versions: Sequence[Version], gone: set[str], sheets: Sheets, notes: Notes
) -> None:
    """Write the versions, and leave out the trips of today's that are `gone`."""
    rows = sheets["trips"].follow("trip_id", renames(versions), gone)
    for column, old in ("service_id", today.service), ("block_id", today.block):
        new = [getattr(version, column) for version in versions]
        at = [at for at, version in enumerate(versions) if new[at] not in {None, old[version.like]}]
        values = [new[one] for one in at for _ in rows[one]]
        sheets["trips"].set(column, [row for one in at for row in rows[one]], values)

    added = [(version, own) for version, own in zip(versions, rows, strict=True) if version.added]
    _clear_numbers(sheets["trips"], added, notes)

    if gone or any(version.times or version.trip_id != version.like for version in versions):
        sheet = sheets["stop_times"]
        rows = sheet.follow("trip_id", renames(versions), gone)
        _write_times(feed, today, sheet, [pair for pair in zip(versions, rows, strict=True) if pair[0].times])

    _write_windows(sheets["frequencies"], versions, gone)


def _clear_numbers(sheet: Sheet, added: Sequence[tuple[Version, Ints]], notes: Notes) -> None:
    """Blank the trip_short_name of added trips, with a warning: a number may name only one trip a day."""
    numbered = set(sheet.file.column("trip_id")[sheet.file.column("trip_short_name") != ""])
    if rows := [row for version, own in added if version.like in numbered for row in own]:
        sheet.set("trip_short_name", rows, "")
        notes.warn(
            f"trip_short_name is blank for {counted(len(rows), 'added trip')}, as a number may name only one "
            "trip a day. Fill it in, in trips.txt."
        )


def _write_times(feed: Feed, today: Today, sheet: Sheet, retimed: Sequence[tuple[Version, Ints]]) -> None:
    if not retimed:
        return
    trips = np.array([today.row[version.like] for version, _ in retimed])
    sizes = np.diff(today.first_call)[trips]
    at = ranges(today.first_call[trips], sizes)
    old, old_rows = feed.written.calls.take(at), feed.written.rows[at]
    # Every row of a trip without faults is a call, but the file may list them in any order.
    rows = np.empty(len(at), np.int64)
    rows[np.lexsort((old_rows, np.repeat(np.arange(len(trips)), sizes)))] = np.concatenate(
        [r for _, r in retimed]
    )
    arrival, departure = np.concatenate([np.array(version.times, np.int64) for version, _ in retimed], axis=1)

    dwell = departure - arrival
    for column, new, was in (
        ("arrival_time", arrival, old.arrival),
        ("departure_time", departure, old.departure),
    ):
        given = (sheet.file.column(column) != "").to_numpy()[old_rows]
        write = np.where(given, new != was, dwell > 0)
        values, which = np.unique(new[write], return_inverse=True)
        sheet.set(column, rows[write], pd.Series([*map(clock, values.tolist())], dtype="str").take(which))

    # Slack is only kept if drivers wait for the time. Without timepoint values, every time is exact already.
    slack = dwell > old.departure - old.arrival
    slack[np.cumsum(sizes) - 1] = slack[np.cumsum(sizes) - sizes] = False
    timepoints = codes(sheet.file.column("timepoint"), -1).to_numpy()
    if (timepoints >= 0).any():
        sheet.set("timepoint", rows[slack & ~old.timepoint], "1")


def _write_windows(sheet: Sheet, versions: Sequence[Version], gone: set[str]) -> None:
    """Rewrite a trip's rows in order of time, so that each keeps the fields that have not changed."""
    file = sheet.file
    trip_ids = file.column("trip_id")
    with_rows = set(trip_ids)
    versions = [version for version in versions if version.like in with_rows or version.windows]
    rows = sheet.follow("trip_id", renames(versions), gone)
    old = pd.DataFrame(
        {
            "start_time": seconds(file.column("start_time")),
            "end_time": seconds(file.column("end_time")),
            "headway_secs": codes(file.column("headway_secs")),
            "exact_times": codes(file.column("exact_times")) == 1,
        }
    )
    today = trip_ids.groupby(trip_ids).indices
    old_windows = list(old.itertuples(index=False, name=None))
    edits: dict[str, dict[int, str]] = {column: {} for column in old}
    further = []
    for version, own in zip(versions, rows, strict=True):
        if version.windows is None:
            continue
        pairs = sorted(zip([old_windows[row] for row in today.get(version.like, [])], own, strict=True))
        for (was, row), window in zip(pairs, version.windows, strict=False):
            for column, before, after in zip(old, was, window, strict=True):
                if before != after:
                    edits[column][row] = _window_text(column, after)
        sheet.drop([row for _, row in pairs[len(version.windows) :]])
        for window in version.windows[len(pairs) :]:
            further.append(
                {"trip_id": version.trip_id, **dict(zip(old, map(_window_text, old, window), strict=True))}
            )
            if not window.exact and "exact_times" not in file.header:
                del further[-1]["exact_times"]
    for column, values in edits.items():
        sheet.set(column, list(values), list(values.values()))
    sheet.append(further)


def _window_text(column: str, value: float) -> str:
    return clock(value) if column.endswith("_time") else str(int(value))
