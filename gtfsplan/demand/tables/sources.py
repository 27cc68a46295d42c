"""Open the planner's ridership files, and hand each kind of table to its reader as tidy sheets."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from gtfsplan.demand.tables import advice
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.counts import lists_rides
from gtfsplan.demand.tables.exports import cleaning
from gtfsplan.demand.tables.exports.files import RIDE_FILES, File, zip_members
from gtfsplan.demand.tables.exports.headings import TableKind, mapped_headings
from gtfsplan.demand.tables.exports.opening import Export, open_file, open_source
from gtfsplan.demand.tables.exports.repeats import without_repeats, without_samples
from gtfsplan.demand.tables.exports.sets import TableSet, sheets_by_day, table_sets
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.notes import Notes
from gtfsplan.tabular import column_key
from gtfsplan.tabular.values import is_blank

__all__ = ["Source", "TableKind", "feed_ridership", "is_layer", "read_sheets"]

Source: TypeAlias = str | Path | pd.DataFrame

_GIS_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".gml", ".kml", ".gdb", ".tab")


def is_layer(source: Source) -> bool:
    """Whether this is a GIS layer rather than a table."""
    if isinstance(source, pd.DataFrame):
        return hasattr(source, "to_crs")
    return Path(source).suffix.lower() in _GIS_SUFFIXES or any(
        member.lower().endswith(".shp") for member in zip_members(Path(source).expanduser())
    )


def read_sheets(context: Context, sources: Iterable[Source], notes: Notes) -> dict[TableKind, list[Sheet]]:
    """The tables in these files, folders, zips and globs, by kind."""
    exports = [
        export._replace(source=f"The demand table {number}")
        if number > 1 and isinstance(source, pd.DataFrame)
        else export
        for number, source in enumerate(sources, 1)
        for export in open_source(context, source, notes)
    ]
    sets = table_sets(context, exports)
    _report_unknown(context, sets)
    _report_unused_settings(context, exports, notes)
    return _tidied(context, sets)


def feed_ridership(context: Context, notes: Notes) -> list[Sheet]:
    """The GTFS-ride files that come with the feed."""
    feed = context.feed
    names = [f"{stem}.txt" for stem in RIDE_FILES if feed.files.get(f"{stem}.txt", b"").strip()]
    files = [File(f"{name} in {feed.name}", name, feed.files[name]) for name in names]
    exports = [export for file in files for export in open_file(context, file, notes, feed.tables.encoding)]
    sheets = _tidied(context, table_sets(context, exports))[TableKind.COUNTS]
    return [sheet for sheet in sheets if len(sheet.table)]


def _tidied(context: Context, sets: list[TableSet]) -> dict[TableKind, list[Sheet]]:
    performed = [cleaning.without_missing(context, tables.sheet) for tables in sets if _is_performed(tables)]
    by_kind: dict[TableKind, list[Sheet]] = defaultdict(list)
    for tables in sets:
        if kind := tables.kind:
            with tables.sheet.naming_files():
                sheet = cleaning.without_missing(context, cleaning.without_unwanted(context, tables.sheet))
                sheet = cleaning.without_placeholders(context, _with_trips_performed(sheet, performed), kind)
                if kind is TableKind.TAPS:
                    cleaning.point_out_keys(sheet)
                else:
                    sheet = cleaning.without_subtotals(sheet)
                sheets = sheets_by_day(context, replace(tables, sheet=sheet))
            by_kind[kind] += [without_repeats(sheet, kind) for sheet in sheets]
    # TIDES has columns for counts whether or not the vehicles have counters.
    counts = [sheet for sheet in by_kind[TableKind.COUNTS] if not _is_uncounted(sheet)]
    if counts or any(by_kind[kind] for kind in TableKind if kind is not TableKind.COUNTS):
        by_kind[TableKind.COUNTS] = without_samples(context, counts)
    return by_kind


def _is_performed(tables: TableSet) -> bool:
    return not tables.kind and tables.sheet.has("trip_id_performed")


def _is_uncounted(sheet: Sheet) -> bool:
    blank = all(is_blank(sheet.text(column)).all() for column in ("boardings", "alightings"))
    return blank and sheet.has("trip_id_performed") and not lists_rides(sheet)


def _report_unknown(context: Context, sets: list[TableSet]) -> None:
    """Refuse a table of no known kind, or warn of it if its folder has others that are of use."""
    useful = {export.source for tables in sets if tables.kind for export in tables.exports}
    for tables in sets:
        if not tables.kind and not (_is_performed(tables) and useful):
            error = advice.unknown_table(context, tables.sheet)
            if any(export.source not in useful for export in tables.exports):
                raise error
            tables.sheet.notes.warn(f"Not used: {error}")


def _report_unused_settings(context: Context, exports: list[Export], notes: Notes) -> None:
    settings = context.settings
    for section, named in ("columns", mapped_headings(settings).values()), ("leave_out", settings.leave_out):
        for heading in filter(None, named if exports else ()):
            if not any(export.sheet.has(column_key(heading)) for export in exports):
                notes.warn(f'No ridership table has the column "{heading}" that [demand.{section}] names.')


def _with_trips_performed(sheet: Sheet, performed: list[Sheet]) -> Sheet:
    """Fill in the feed's trip, route and direction from TIDES' trips_performed."""
    if not sheet.has("trip_id_performed"):
        return sheet
    filled = {column: sheet.text(column) for column in ("trip_id", "route_id", "direction_id")}
    for trips in performed:
        with trips.naming_files():
            known = _runs(trips)
        asked = _runs(sheet)
        for column, values in filled.items():
            found = trips.text(column).set_axis(known)[~known.duplicated()].reindex(asked, fill_value="")
            filled[column] = values.mask(values == "", found.array)
    if not performed and not sheet.has("trip_id"):
        filled["trip_id"] = sheet.text("trip_id_performed")
    return replace(sheet, table=sheet.table.assign(**filled))


def _runs(sheet: Sheet) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([sheet.dates(), sheet.text("trip_id_performed")])
