"""Warn of what a revised feed still says about trips as they were."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.feed.connections import trip_connections
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.tables import TextFile, among, renamed
from gtfsplan.feed.writing.sheet import Sheets
from gtfsplan.feed.writing.versions import Today, Version, Versions
from gtfsplan.notes import Notes, counted

_TRUE_TO_THE_TRIPS = (
    *("trips", "stop_times", "frequencies", "transfers", "attributions", "translations"),
    # These name a service only for its dates, which stay.
    *("calendar", "calendar_dates", "timeframes", "booking_rules"),
)
_TIMES_WRITTEN = "arrival_time", "departure_time"
_CLOCK = r"(?:.*[ T])?\d{1,3}:\d\d(?::\d\d)?(?:\D.*)?"
_ID = re.compile(r"(?:.*_)?(trip|block|service)_id(?:_.*)?")

_RECAST = {
    "trip": "a split or removed trip",
    "block": "a block with other trips",
    "service": "a service whose trips were split or removed",
}
_RETIMED = {
    "trip": "a moved trip",
    "block": "a block with moved trips",
    "service": "a service with moved trips",
}


class _Changed(NamedTuple):
    """Today's ids of what has changed, by kind: trip, block or service."""

    recast: dict[str, set[str]]
    """Trips that were split or removed, and the blocks and services that lost or gained a trip."""
    retimed: dict[str, set[str]]
    copied: set[str]

    @classmethod
    def of(cls, today: Today, versions: Versions) -> "_Changed":
        split = {
            trip
            for trip, own in versions.of.items()
            if [one.service_id for one in own] != [today.service[trip]]
        }
        moved = {one.like for one in versions if not one.added and (one.times or one.windows)}
        reblocked = [one for one in versions if one.block_id is not None]
        recast = {
            "trip": split,
            "block": {
                today.block[trip] for trip in split.union(one.like for one in reblocked if not one.added)
            }
            | {one.block_id or "" for one in reblocked},
            "service": {today.service[trip] for trip in split},
        }
        retimed = {
            "trip": moved,
            "block": {today.block[trip] for trip in moved},
            "service": {today.service[trip] for trip in moved},
        }
        return cls(recast, retimed, {one.like for one in versions.added})


def warn_of_stale_text(
    feed: Feed, sheets: Sheets, today: Today, versions: Versions, notes: Notes, followed: Collection[str]
) -> None:
    """Point out columns outside GTFS, and files that are not `followed`, that speak of what has changed."""
    changed = _Changed.of(today, versions)
    for name, file in _other_tables(feed):
        if name not in followed and (found := _stale_rows(file, changed)):
            notes.warn(
                f"{name} is not part of GTFS and stays as it is, but {found}. Check it against changes.csv."
            )
    if trips := changed.retimed["trip"] | changed.copied:
        for table in "trips", "stop_times":
            file = sheets[table].file
            extra = [name for name in file.header if "time" in name and name not in _TIMES_WRITTEN]
            rows = among(file.column("trip_id"), trips)
            if columns := [name for name in extra if _has_times(file.column(name)[rows])]:
                notes.warn(
                    f"{' and '.join(columns)} in {table}.txt is not part of GTFS, and keeps today's times "
                    "for moved and added trips. Check it against changes.csv."
                )


def warn_of_lost_connections(feed: Feed, revised: Feed, versions: Sequence[Version], notes: Notes) -> None:
    """Point out rows of transfers.txt for two trips that connect today, and no longer do."""
    if (feed.transfers["from_trip_id"] == "").all():
        return
    key = ["from_trip_id", "to_trip_id", "from_stop_id", "to_stop_id"]
    like, now = {one.trip_id: one.like for one in versions}, trip_connections(revised)
    now = now.assign(**{side: renamed(now[side], like) for side in key[:2]})
    both = trip_connections(feed).query("gap >= 0").merge(now[[*key, "gap"]], on=key, suffixes=("", "_now"))
    lost = both[both["gap_now"] < np.minimum(both["gap"], both["min_transfer_time"].fillna(0))]
    if len(lost):
        notes.warn(
            f"transfers.txt still has {counted(len(lost), 'row')} for trips that no longer connect, such as "
            f"{lost['from_trip_id'].iloc[0]} to {lost['to_trip_id'].iloc[0]}. Remove those rows, or "
            "lock the trips."
        )


def _other_tables(feed: Feed) -> Iterator[tuple[str, TextFile]]:
    handled = {feed.tables.member(table) for table in _TRUE_TO_THE_TRIPS}
    for name, data in feed.files.items():
        top = data[:4096].replace(b"\0", b"").lower()
        is_text = PurePosixPath(name).suffix.lower() in {".txt", ".csv", ".tsv"}
        if is_text and name not in handled and re.search(rb"(trip|block|service).id", top):
            try:
                yield name, TextFile(data, name, Notes(), feed.tables.encoding or "latin-1")
            except InputError:
                continue  # it is no table after all


def _stale_rows(file: TextFile, changed: _Changed) -> str:
    """What a file names that has changed, in words. A row counts by the narrowest thing that it names."""
    timed = any(_has_times(file.column(name)) for name in file.header if name)
    unsettled, found = np.ones(len(file.rows), np.bool_), []
    for kind in "trip", "block", "service":
        columns = [
            file.column(name) for name in file.header if (id_ := _ID.fullmatch(name)) and id_[1] == kind
        ]
        wordings = {
            _RECAST[kind]: changed.recast[kind],
            _RETIMED[kind]: changed.retimed[kind] if timed else set(),
        }
        if kind == "trip":
            wordings["a trip whose added copies it lacks"] = changed.copied
        for wording, ids in wordings.items():
            rows = unsettled & np.any([among(column, ids - {""}) for column in columns], axis=0)
            if rows.any():
                found.append(f"{wording} in {counted(int(rows.sum()), 'row')}")
            unsettled &= ~rows
        unsettled &= np.all([column == "" for column in columns], axis=0)
    return f"names {', and '.join(found)}" if found else ""


def _has_times(column: pd.Series) -> bool:
    return bool(column.drop_duplicates().str.fullmatch(_CLOCK).any())
