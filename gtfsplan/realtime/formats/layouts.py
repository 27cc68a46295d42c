"""The table layouts that are known without a mapping, each brought to one row a stop or a position."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from gtfsplan.arrays import Ints, ranges, starts_of
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.realtime.formats.columns import Columns, is_filler
from gtfsplan.realtime.formats.headings import (
    COMMON,
    EVENT_TIMES,
    PUBLISHED,
    SCHEDULED_FIELDS,
    TIME_FIELDS,
    fields_in,
    known_columns,
)
from gtfsplan.realtime.messages import whole
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular import DateOrder, as_text, column_key, parse_dates, shown_order
from gtfsplan.tabular.dates import dates_in, read_date
from gtfsplan.tabular.pages import find_header, heading_key, read_pages
from gtfsplan.tabular.table import page_table
from gtfsplan.tabular.text import guess_encoding, unicode_form
from gtfsplan.tabular.values import is_blank
from gtfsplan.tabular.workbook import is_workbook

_TIDES_STOPS = {
    "trip_id_performed",
    "trip_stop_sequence",
    "scheduled_stop_sequence",
    "location_ping_id",
    "event_timestamp",
}
"""Columns of the TIDES tables whose schedule_relationship is a stop's."""
_DATED_FIELDS = (
    "service_date",
    "start_time",
    "issued",
    "timestamp",
    *SCHEDULED_FIELDS,
    "actual_arrival",
    "actual_departure",
)
_ARRIVES = {
    "true": True,
    "1": True,
    "arr": True,
    "arrival": True,
    "false": False,
    "0": False,
    "dep": False,
    "departure": False,
}


class Table(NamedTuple):
    """Rows of a file, indexed by their number in it, with columns named by `column_key`."""

    name: str
    rows: pd.DataFrame
    headings: Mapping[str, str] = {}
    """The columns' names as the file writes them, where known."""
    title: str = ""
    footers: int = 0
    """The number of rows that were left out as totals and footers."""

    @property
    def caption(self) -> str:
        """The title and the file's own name, either of which may give a date."""
        return f"{self.title}\n{PureWindowsPath(self.name).name}"

    def heading(self, column: str) -> str:
        """A column's name as the file writes it."""
        return self.headings.get(column, column)

    @property
    def folder(self) -> PureWindowsPath:
        """The folder or archive that holds the file, whichever kind of slash its name has."""
        return PureWindowsPath(self.name).parent


def text_tables(name: str, data: bytes, rows_before: int, settings: RealtimeSettings) -> list[Table]:
    """The rows of a CSV file, or of those sheets of a workbook that have the most known headings."""
    label = name + f", after row {rows_before:,}" * (rows_before > 0)
    known, encoding = set(map(heading_key, known_columns(settings))), None
    if not is_workbook(data, label) and not unicode_form(data):
        encoding = guess_encoding(data, label, Notes(), "save it as UTF-8")
    pages = read_pages(data, label, known, Notes(), encoding)
    matches, tables = [find_header(page.top(), known)[0][0] for page in pages], []
    for page in (page for page, count in zip(pages, matches, strict=True) if count == max(matches)):
        sheet = f", sheet {page.title}" * (len(pages) > 1)
        rows, headings, title, footer = page_table(page, label + sheet, known)
        tables.append(
            Table(name + sheet, rows.set_axis(rows.index + rows_before), headings, title, len(footer))
        )
    return tables


def typed_table(name: str, data: pa.Table | pd.DataFrame, rows_before: int) -> Table:
    """Rows of a Parquet file, a database or a DataFrame."""
    numbers = np.arange(len(data)) + rows_before + 1
    if isinstance(data, pa.Table):
        data, parents = _flattened(data)
        data, numbers = data.to_pandas(ignore_metadata=True, use_threads=False), numbers[parents]
    rows = data.set_axis([column_key(str(column)) for column in data.columns], axis=1).set_axis(numbers)
    return Table(
        name, rows.loc[:, ~rows.columns.duplicated()], dict(zip(rows, map(str, data.columns), strict=True))
    )


def _flattened(table: pa.Table) -> tuple[pa.Table, Ints]:
    """Unnest a table to a row for each stop update, or trip without any. Also gives each row's source row."""
    parents = np.arange(len(table))
    for name in {"stopTimeUpdate", "stop_time_update"} & set(table.column_names):
        lists, table = table[name].combine_chunks(), table.drop_columns([name])
        if not (pa.types.is_nested(lists.type) and pa.types.is_struct(lists.flatten().type)):
            continue
        sizes = whole(pc.list_value_length(lists), 0)
        parents = np.repeat(np.arange(len(table)), sizes.clip(1))
        items = pa.array(ranges(starts_of(sizes)[:-1], sizes.clip(1)), mask=sizes[parents] == 0)
        stops, table = lists.flatten().take(items), table.take(parents)
        for field, column in zip(stops.type, stops.flatten(), strict=True):
            table = table.append_column(field.name.replace("schedule_", "stop_schedule_"), column)
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    table = table.select([at for at, field in enumerate(table.schema) if not pa.types.is_nested(field.type)])
    return table.rename_columns([name.replace(".", "_") for name in table.column_names]), parents


def _is_gtfsrdb(rows: pd.DataFrame) -> bool:
    return "oid" in rows and "trip_start_date" in rows


def _is_trips(rows: pd.DataFrame) -> bool:
    """Whether these are TIDES trips_performed or gtfsrdb's trip_updates."""
    about_stops = {"stop_id", "stop_sequence", "trip_stop_sequence", "position_latitude", "event_timestamp"}
    return not about_stops & set(rows) and ("trip_id_performed" in rows or _is_gtfsrdb(rows))


def is_linked(table: Table) -> bool:
    """Whether a table can be understood only together with another."""
    rows = table.rows
    names_trip = {"trip_id", "trip_id_scheduled"} & set(rows)
    return _is_trips(rows) or (not names_trip and bool({"trip_id_performed", "trip_update_id"} & set(rows)))


def joined(tables: Sequence[Table], order: DateOrder) -> list[Table]:
    """Give the rows of linked tables their trips' columns, from the same folder if possible."""
    trips = [table for table in tables if _is_trips(table.rows)]
    found = []
    for table in tables:
        if _is_trips(table.rows):
            continue
        key = "oid" if "trip_update_id" in table.rows else "trip_id_performed"
        fitting = [other for other in trips if key in other.rows]
        beside = [other for other in fitting if other.folder == table.folder]
        if not fitting and key == "oid":
            raise InputError(
                f"{table.name} does not name its trips. Give gtfsrdb's trip_updates table with it."
            )
        found.append(_join(table, beside or fitting, order) if fitting else table)
    return found


def _join(table: Table, trips: Sequence[Table], order: DateOrder) -> Table:
    def keys(of: Table, gtfsrdb_key: str) -> pd.Series:
        if "trip_update_id" in table.rows:
            return as_text(of.rows[gtfsrdb_key])
        dates = (
            parse_dates(as_text(of.rows["service_date"]), of.name, order) if "service_date" in of.rows else ""
        )
        return dates + as_text(of.rows["trip_id_performed"])

    lookup = pd.concat([other.rows.set_axis(keys(other, "oid")) for other in trips])
    lookup = lookup[~lookup.index.duplicated()].rename(columns={"schedule_relationship": "trip_status"})
    extra = lookup.drop(columns=table.rows.columns, errors="ignore").reindex(keys(table, "trip_update_id"))
    rows = pd.concat([table.rows, extra.set_axis(table.rows.index)], axis=1)
    return table._replace(rows=rows)


def columns_of(table: Table, settings: RealtimeSettings, agency_zone: ZoneInfo) -> Columns:
    """Find each field's column: the config's, else that of a published layout, else a common heading."""
    rows, zone = _by_stop(table.rows), ZoneInfo(settings.timezone) if settings.timezone else agency_zone
    if _TIDES_STOPS & set(rows) or "trip_update_id" in rows:
        rows = rows.rename(columns={"schedule_relationship": "stop_status"})
    if "trip_id_scheduled" in rows and "trip_id_performed" in rows:
        scheduled = as_text(rows["trip_id_scheduled"])
        rows = rows.assign(trip_id=scheduled.mask(is_blank(scheduled), as_text(rows["trip_id_performed"])))
    if _is_gtfsrdb(rows):
        rows, zone = _without_gtfsrdb_zeros(rows), ZoneInfo("UTC")
    headers, mapped = _headers(table._replace(rows=rows), settings)
    in_minutes = settings.delay_unit == "minutes" and {"arrival_delay", "departure_delay"} & mapped.keys()
    columns = Columns(
        name=table.name,
        table=rows,
        headers=headers,
        timezone=zone,
        delay_seconds=60 if in_minutes else 1,
        order=DateOrder(settings.date_order, "realtime"),
        false_utc=agency_zone if settings.utc_is_local else None,
    )
    shown = [(table.name, shown_order(dates, table.caption)) for dates in _date_texts(columns)]
    return replace(columns, order=columns.order.settled(shown))


def dated_by_caption(table: Table, columns: Columns) -> Columns | None:
    """The columns with the one date in a table's caption as service date, if they need one and have none."""
    dated = {"service_date", "issued", "timestamp"} & columns.headers.keys()
    if dated or columns.clock_of("actual_arrival") or columns.clock_of("actual_departure"):
        return None
    if len(dates := dates_in(table.title) or dates_in(table.caption)) != 1:
        return None
    headers = {**columns.headers, "service_date": "service_date"}
    return replace(columns, table=columns.table.assign(service_date=dates[0]), headers=headers)


def unclear_date(table: Table, columns: Columns) -> str:
    """The place and value of a table's first date that reads two ways, or "" if it has none."""
    for dates in _date_texts(columns):
        for row, text in dates.items():
            if len({read_date(text, day_first=first) for first in (True, False)} - {""}) > 1:
                return f'{table.name}, row {row}: {table.heading(str(dates.name))} "{text}"'
    return ""


def _date_texts(columns: Columns) -> list[pd.Series]:
    """The different dates in each column that may write the day or the month first."""
    found = []
    for field in _DATED_FIELDS:
        if field in columns and types.is_string_dtype(
            (column := columns.table[columns.headers[field]]).dtype
        ):
            text = as_text(column)
            text = text[text.str.match(r"([A-Za-z]+,? )?\d\d?[-/ ]\d\d?[-/ ]\d\d") & ~is_filler(text)]
            found.append(text.str.replace(r"[ T]+\d\d?:\d\d.*", "", regex=True).drop_duplicates())
    return found


def _headers(table: Table, settings: RealtimeSettings) -> tuple[dict[str, str], dict[str, str]]:
    """Each field's column, and those of them that the config gives."""
    rows = table.rows
    published, common = (_filled(rows, fields_in(rows.columns, known)) for known in (PUBLISHED, COMMON))
    for event in "arrival", "departure":
        # Alone, arrival_time could as well be the timetable's.
        plain = [name for name in (f"{event}_time", f"{event}time", event) if name in rows]
        if f"{event}_time" in plain and "issued" in published:
            published[f"actual_{event}"] = plain[0]
        elif plain and f"scheduled_{event}" in common:
            common.setdefault(f"actual_{event}", plain[0])
    mapped = _mapped(table, settings, published)
    if mapped.keys() & {*TIME_FIELDS, "latitude"} or "issued" in published:
        common = {field: name for field, name in common.items() if field in _missing(published | mapped)}
    common = {field: name for field, name in common.items() if name not in mapped.values()}
    return common | published | mapped, mapped


def _missing(headers: Mapping[str, str]) -> set[str]:
    """The fields that a table lacks and cannot do without."""
    needs = {
        "service_date": {"service_date"},
        "trip_id": {"trip_id", "start_time", *SCHEDULED_FIELDS},
        "stop_id": {"stop_id", "stop_sequence"},
    }
    return {field for field, any_of in needs.items() if not any_of & headers.keys()}


def _filled(rows: pd.DataFrame, choices: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Each field's first column that holds anything."""
    return {
        field: next((name for name in names if rows[name].notna().any()), names[0])
        for field, names in choices.items()
    }


def _by_stop(rows: pd.DataFrame) -> pd.DataFrame:
    """Give a table with one column of times, and another that says of which event, a column for each."""
    times = [name for name in EVENT_TIMES if name in rows]
    events = [name for name in ("is_arrival", "event_type") if name in rows]
    if not (times and events) or {"actual_arrival", "actual_departure"} & set(rows):
        return rows
    arrives, time = as_text(rows[events[0]]).str.lower().map(_ARRIVES), as_text(rows[times[0]])
    return rows.assign(
        actual_arrival=time.where(arrives.eq(other=True), ""),
        actual_departure=time.where(arrives.eq(other=False), ""),
    )


def _mapped(table: Table, settings: RealtimeSettings, headers: dict[str, str]) -> dict[str, str]:
    mapping = settings.columns.model_dump(exclude_none=True)
    missing = [field for field, name in mapping.items() if column_key(name) not in table.rows]
    if not missing:
        return {field: column_key(name) for field, name in mapping.items()}
    values = {*TIME_FIELDS, "latitude"}
    if values & headers.keys() or not values & (mapping.keys() - missing):
        return {}  # the mapping is meant for some other file
    raise InputError(
        f'{table.name} has no column "{mapping[missing[0]]}", which the config gives as '
        f"realtime.columns.{missing[0]}. Its columns are {', '.join(table.rows)}."
    )


def _without_gtfsrdb_zeros(rows: pd.DataFrame) -> pd.DataFrame:
    """Blank gtfsrdb's zeros, which stand for unset, and take its timestamp as the header's."""
    rows = rows.rename(columns={"timestamp": "issued"})
    rows = rows.drop(columns=["arrival_uncertainty", "departure_uncertainty"], errors="ignore")
    for name in {"arrival_delay", "departure_delay"} & set(rows):
        rows[name] = rows[name].mask(as_text(rows[name]) == "0")
    return rows
