"""The table layouts that are known without a mapping, each brought to one row a stop or a position."""

import re
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Ints, ranges, starts_of
from gtfsplan.errors import InputError
from gtfsplan.realtime.formats.columns import Columns
from gtfsplan.realtime.messages import whole
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.tabular import as_text, column_key, parse_dates

# Each field's other names, in order of preference.
_ALIASES = {
    "service_date": "start_date trip_start_date trip_startdate",
    "trip_id": "trip_tripid trip_id_scheduled trip_id_performed",
    "route_id": "trip_routeid",
    "direction_id": "trip_directionid",
    "start_time": "trip_start_time trip_starttime schedule_trip_start",
    "trip_status": "trip_schedule_relationship trip_schedulerelationship schedule_relationship",
    "stop_sequence": "stopsequence scheduled_stop_sequence current_stop_sequence currentstopsequence",
    "stop_id": "stopid",
    "stop_status": "stop_schedule_relationship schedulerelationship",
    "scheduled_arrival": "schedule_arrival_time scheduled_arrival_time",
    "scheduled_departure": "schedule_departure_time scheduled_departure_time",
    "actual_arrival": "actual_arrival_time last_predicted_arrival",
    "actual_departure": "actual_departure_time last_predicted_departure",
    "arrival_delay": "last_arrival_delay",
    "departure_delay": "last_departure_delay",
    "arrival_uncertainty": "",
    "departure_uncertainty": "",
    "delay_propagated": "",
    "source": "",
    "issued": "last_seen lastseen feed_timestamp feedtimestamp fetch_timestamp fetchtime",
    "timestamp": "trip_timestamp vehicle_timestamp event_timestamp",
    "latitude": "lat position_latitude",
    "longitude": "lon lng position_longitude",
}
TIME_FIELDS = ("actual_arrival", "actual_departure", "arrival_delay", "departure_delay")
_EXAMPLE = 'actual_arrival = "its column"'
_LIKELY = {
    "service_date": r"date",
    "trip_id": r"trip",
    "stop_id": r"^stop(_?(id|code|no|num\w*))?$",
    "actual_arrival": r"(?=.*(act|obs|real)).*arr",
    "actual_departure": r"(?=.*(act|obs|real)).*dep",
}


class Table(NamedTuple):
    """Rows of a file, indexed by their number in it, with columns named by `column_key`."""

    name: str
    rows: pd.DataFrame

    @property
    def folder(self) -> PureWindowsPath:
        """The folder or archive that holds the file, whichever kind of slash its name has."""
        return PureWindowsPath(self.name).parent


def telling_columns(settings: RealtimeSettings) -> frozenset[str]:
    """Column names that mark a table as worth reading."""
    fields = [*TIME_FIELDS, "latitude"]
    mapped = settings.columns.model_dump(exclude_none=True)
    names = [name for field in fields for name in (field, *_ALIASES[field].split())]
    return frozenset(
        [*names, *map(column_key, mapped.values()), "trip_id_performed", "trip_start_date", "feed_timestamp"]
    )


def known_columns(settings: RealtimeSettings) -> frozenset[str]:
    """Every column name that means something."""
    return telling_columns(settings).union(_ALIASES, *map(str.split, _ALIASES.values()))


def mapping_advice(name: str, columns: Sequence[str]) -> str:
    """What to tell a planner whose table has these columns, none of them a known one of times."""
    guesses = {}
    for field, pattern in _LIKELY.items():
        if likely := [column for column in columns if re.search(pattern, column_key(column))]:
            guesses[field] = likely[0]
    example = ", ".join(f'{field} = "{column}"' for field, column in guesses.items() if field not in columns)
    return (
        f"No column of actual times, delays or positions is known in {name} ({', '.join(columns)}). "
        f"Name them under [realtime.columns] in the config, as in {example or _EXAMPLE}."
    )


def typed_table(name: str, data: pa.Table | pd.DataFrame, rows_before: int) -> Table:
    """Rows of a Parquet file, a database or a DataFrame."""
    numbers = np.arange(len(data)) + rows_before + 1
    if isinstance(data, pa.Table):
        data, parents = _flattened(data)
        data, numbers = data.to_pandas(ignore_metadata=True, use_threads=False), numbers[parents]
    rows = data.set_axis([column_key(str(column)) for column in data.columns], axis=1).set_axis(numbers)
    return Table(name, rows.loc[:, ~rows.columns.duplicated()])


def _flattened(table: pa.Table) -> tuple[pa.Table, Ints]:
    """A row for each stop update in a column of lists, and for each trip without any; and its first row."""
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


def joined(tables: Sequence[Table]) -> list[Table]:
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
        found.append(_join(table, beside or fitting) if fitting else table)
    return found


def _join(table: Table, trips: Sequence[Table]) -> Table:
    def keys(of: Table, gtfsrdb_key: str) -> pd.Series:
        if "trip_update_id" in table.rows:
            return as_text(of.rows[gtfsrdb_key])
        dates = parse_dates(as_text(of.rows["service_date"]), of.name) if "service_date" in of.rows else ""
        return dates + as_text(of.rows["trip_id_performed"])

    lookup = pd.concat([other.rows.set_axis(keys(other, "oid")) for other in trips])
    lookup = lookup[~lookup.index.duplicated()].rename(columns={"schedule_relationship": "trip_status"})
    extra = lookup.drop(columns=table.rows.columns, errors="ignore").reindex(keys(table, "trip_update_id"))
    rows = pd.concat([table.rows, extra.set_axis(table.rows.index)], axis=1)
    if "trip_id_scheduled" in rows:
        scheduled = as_text(rows["trip_id_scheduled"])
        rows["trip_id"] = scheduled.where(scheduled != "", as_text(rows["trip_id_performed"]))
    return Table(table.name, rows)


def columns_of(table: Table, settings: RealtimeSettings, agency_zone: ZoneInfo) -> Columns:
    """Find each field's column: the config's, else one that a known layout would use."""
    rows, zone = table.rows, ZoneInfo(settings.timezone) if settings.timezone else agency_zone
    if "trip_id_performed" in rows or "trip_update_id" in rows:
        rows = rows.rename(columns={"schedule_relationship": "stop_status"})
    if _is_gtfsrdb(rows):
        rows, zone = _without_gtfsrdb_zeros(rows), ZoneInfo("UTC")
    headers = {}
    for field, aliases in _ALIASES.items():
        if found := [name for name in (field, *aliases.split()) if name in rows]:
            headers[field] = next((name for name in found if rows[name].notna().any()), found[0])
    if "issued" in headers:  # elsewhere these could as well be scheduled times
        headers |= {f"actual_{e}": f"{e}_time" for e in ("arrival", "departure") if f"{e}_time" in rows}
    mapped = _mapped(table, settings, headers)
    in_minutes = settings.delay_unit == "minutes" and {"arrival_delay", "departure_delay"} & mapped.keys()
    return Columns(table.name, rows, headers | mapped, zone, 60 if in_minutes else 1)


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
    """An unset number is stored as 0 there, and the timestamp is the header's."""
    rows = rows.rename(columns={"timestamp": "issued"})
    rows = rows.drop(columns=["arrival_uncertainty", "departure_uncertainty"], errors="ignore")
    for name in {"arrival_delay", "departure_delay"} & set(rows):
        rows[name] = rows[name].mask(as_text(rows[name]) == "0")
    return rows
