"""Open the planner's ridership files, and tell them apart by their columns."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.sheet import RIDERS, Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular import column_key, limits, parse_dates, read_file, read_table

Source: TypeAlias = str | Path | pd.DataFrame


class TableKind(Enum):
    """The kinds of table, each with what marks it, in words."""

    TRANSFERS = "from_route_id, to_route_id and passengers for transfer counts"
    TAPS = "card, time and route for fare taps"
    COUNTS = "boardings by route or stop"
    JOURNEYS = "origin, destination and passengers for an origin-destination table"


_SYNONYMS = {
    "card": ["token_id", "card_id", "card_number", "card_no"],
    "time": ["event_timestamp", "timestamp", "tap_time", "datetime", "date_time"],
    "date": ["service_date", "ridership_start_date"],
    "day_type": ["daytype", "service_day_type"],
    "end_date": ["ridership_end_date"],
    "start_time": ["ridership_start_time"],
    "end_time": ["ridership_end_time"],
    "stop_sequence": ["scheduled_stop_sequence"],
    "trip_id": ["trip_id_scheduled"],
    "boardings": ["total_boardings", "boarding_1", "boarding", "ons"],
    "alightings": ["total_alightings", "alighting_1", "alighting", "offs"],
    "origin": ["origin_id"],
    "destination": ["destination_id"],
    "from_stop_id": ["origin_stop_id", "origin_stop"],
    "to_stop_id": ["destination_stop_id", "destination_stop"],
    "from_zone": ["origin_zone", "origin_zone_id"],
    "to_zone": ["destination_zone", "destination_zone_id"],
}
_ENDS = [[*headings("stop", side), *headings("zone", side)] for side in ("from_", "to_")]
_MARKS: dict[TableKind, list[Sequence[str]]] = {
    TableKind.TRANSFERS: [headings("route", "from_"), headings("route", "to_"), RIDERS],
    TableKind.TAPS: [["card"], ["time"]],
    TableKind.COUNTS: [["boardings", "alightings", "boarding_stop_id"]],
    TableKind.JOURNEYS: [["origin", *_ENDS[0]], ["destination", *_ENDS[1]], RIDERS],
}
_RIDE_FILES = ("board_alight", "ridership", "rider_trip")
_PACKAGED = (*_RIDE_FILES, "stop_visits", "fare_transactions", "trips_performed")
_GIS_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".gdb", ".tab")


def is_layer(source: Source) -> bool:
    """Whether this is a GIS layer rather than a table."""
    if isinstance(source, pd.DataFrame):
        return hasattr(source, "to_crs")
    return Path(source).suffix.lower() in _GIS_SUFFIXES or any(
        member.lower().endswith(".shp") for member in _zip_members(source)
    )


def read_sheets(context: Context, sources: Iterable[Source], notes: Notes) -> dict[TableKind, list[Sheet]]:
    """The tables in these files, folders and zips, by kind."""
    sheets = [_read(context, name, data, notes) for source in sources for name, data in _tables(source)]
    performed = [sheet for sheet in sheets if sheet.has("trip_id_performed") and not _kind(sheet)]
    by_kind = defaultdict(list)
    for sheet in sheets:
        if kind := _kind(sheet):
            by_kind[kind].append(_with_trips_performed(sheet, performed))
        elif sheet not in performed or (len(performed) == len(sheets)):
            raise _unknown(sheet)
    return by_kind


def feed_ridership(context: Context, notes: Notes) -> list[Sheet]:
    """The GTFS-ride files that come with the feed."""
    feed = context.feed
    names = [f"{stem}.txt" for stem in _RIDE_FILES if feed.files.get(f"{stem}.txt", b"").strip()]
    sheets = [_read(context, f"{name} in {feed.name}", feed.files[name], notes) for name in names]
    return [sheet for sheet in sheets if _kind(sheet) is TableKind.COUNTS and len(sheet.table)]


def _tables(source: Source) -> Iterator[tuple[str, bytes | pd.DataFrame]]:
    if isinstance(source, pd.DataFrame):
        yield "The demand table", source
        return
    folder, members = Path(source).expanduser(), _zip_members(source)
    if not folder.is_dir() and (not members or "[Content_Types].xml" in members):
        yield str(source), read_file(source)
        return
    members = members or sorted(path.name for path in folder.iterdir() if path.is_file())
    if not (wanted := [member for member in members if PurePosixPath(member).stem.lower() in _PACKAGED]):
        raise InputError(f"{source} holds no GTFS-ride or TIDES ridership. Give the table's own file.")
    for member in wanted:
        name = f"{source}/{member}"
        yield name, read_file(name) if folder.is_dir() else _unzipped(folder, member, name)


def _zip_members(path: str | Path) -> list[str]:
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            return sorted(archive.namelist())
    except (zipfile.BadZipFile, OSError):
        return []


def _unzipped(path: Path, member: str, name: str) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            return limits.read_bounded(stream, name)
    except InputError:
        raise
    except Exception as error:  # each way to compress fails with an error of its own
        raise InputError(f"{name} cannot be unpacked. Unzip it, and give the file itself.") from error


def _read(context: Context, name: str, data: bytes | pd.DataFrame, notes: Notes) -> Sheet:
    """Read a table, and give its columns the names that the readers know."""
    if isinstance(data, bytes) and data.startswith(b"PAR1"):
        try:
            data = pd.read_parquet(io.BytesIO(data))
        except (ValueError, OSError) as error:
            raise InputError(f"{name} is not a readable Parquet file. Export it again.") from error
    mapped = {key: column_key(heading) for key, heading in context.settings.columns if heading}
    known = [heading for group in (*_SYNONYMS.values(), mapped.values()) for heading in group]
    known += [heading for marks in _MARKS.values() for group in marks for heading in group]
    encoding = context.feed.tables.settings.encoding
    table = read_table(
        data, name=name, known_columns=[*known, *headings("route")], notes=notes, encoding=encoding
    )
    mapped = {key: heading for key, heading in mapped.items() if heading in table}
    replaced = [heading for key in mapped for heading in headings(key)]
    table = table.drop(columns=replaced, errors="ignore").assign(
        **{key: table[heading] for key, heading in mapped.items()}
    )
    for key, synonyms in _SYNONYMS.items():
        if key not in table and (found := [heading for heading in synonyms if heading in table]):
            table = table.rename(columns={found[0]: key})
    return Sheet(name, table, notes)


def _kind(sheet: Sheet) -> TableKind | None:
    return next((kind for kind, marks in _MARKS.items() if all(sheet.has(*group) for group in marks)), None)


def _unknown(sheet: Sheet) -> InputError:
    # Without a header row the "columns" are a row of data, which may hold a card number.
    columns = ", ".join(sheet.table)
    has = "" if re.search(r"\d\d", columns) else f"It has {columns}. "
    kinds = "; ".join(kind.value for kind in TableKind)
    return InputError(
        f"{sheet.name} lacks the columns of a ridership table: {kinds}. "
        f"{has}Rename its columns, or name them under [demand.columns] in the config."
    )


def _with_trips_performed(sheet: Sheet, performed: list[Sheet]) -> Sheet:
    """TIDES names trips as they were driven. Its trips_performed table says which of the feed's each was."""
    if not sheet.has("trip_id_performed"):
        return sheet
    filled = {column: sheet.text(column) for column in ("trip_id", "route_id", "direction_id")}
    for trips in performed:
        known, asked = _runs(trips), _runs(sheet)
        for column, values in filled.items():
            found = trips.text(column).set_axis(known)[~known.duplicated()].reindex(asked, fill_value="")
            filled[column] = values.mask(values == "", found.array)
    if not performed and not sheet.has("trip_id"):
        filled["trip_id"] = sheet.text("trip_id_performed")
    return replace(sheet, table=sheet.table.assign(**filled))


def _runs(sheet: Sheet) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays(
        [parse_dates(sheet.text("date"), sheet.name), sheet.text("trip_id_performed")]
    )
