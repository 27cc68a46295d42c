"""Working out a table's ``[realtime.columns]`` from its values, for the planner to paste."""

import re
from collections.abc import Mapping

import pandas as pd
from pandas.api import types

from gtfsplan.realtime.formats.columns import Columns
from gtfsplan.realtime.formats.headings import COMMON, PUBLISHED, SCHEDULED_FIELDS, TIME_FIELDS
from gtfsplan.realtime.formats.layouts import Table
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.tabular import as_text, find_columns, mapping_text
from gtfsplan.tabular.dates import read_date
from gtfsplan.tabular.values import is_blank

_ROWS_TRIED = 500
_HEADINGS_SHOWN = 40
_KEYS = {"service_date", "trip_id", "route_id", "stop_id"}
_POSITION_FIELDS = ("timestamp", "latitude", "longitude")
_DATE = r"(19|20)\d{6}|\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}([ T]00:00:00)?"
# Parts of headings in English, German, French, Spanish, Italian and Dutch.
_SCHEDULED = re.compile(r"sch|plan|aimed|timetab|soll|th[eé]o|pr[eé]v|progr")
_EVENTS = {
    "arrival": re.compile(r"arr|ank|(^|_)an($|_)|lleg|open"),
    "departure": re.compile(r"d[eé]p|leav|abf|(^|_)ab($|_)|salid|parten|vertrek|clos"),
}


def first_mapping(schedule: Schedule, table: Table) -> str:
    """What to tell a planner whose table has no known column of times or positions."""
    headings = ", ".join(map(table.heading, table.rows.columns[:_HEADINGS_SHOWN]))
    return (
        f"No column of actual times, delays or positions is known in {table.name} ({headings}). "
        f"Check this, and put it in the config:\n{_config_lines(table, _likely_columns(schedule, table, {}))}"
    )


def better_mapping(schedule: Schedule, table: Table, columns: Columns) -> str:
    """The same if other columns than those that were read hold the feed's ids or the date; else blank."""
    table = table._replace(rows=columns.table)
    found = _likely_columns(schedule, table, columns.headers)
    if all(columns.text(field).equals(as_text(table.rows[found[field]])) for field in found.keys() & _KEYS):
        return ""
    return (
        f"Other columns of {table.name} fit the feed. Put this in the config:\n{_config_lines(table, found)}"
    )


def _likely_columns(schedule: Schedule, table: Table, known: Mapping[str, str]) -> dict[str, str]:
    """The column of each field that is needed: ids by their values, times by their values and headings.

    `known` has the columns that were recognised or mapped already.
    """
    rows = table.rows
    times = [name for name in rows if _holds_times(rows[name])]
    found = {
        field: known[field]
        for field in (*TIME_FIELDS, *SCHEDULED_FIELDS, *_POSITION_FIELDS)
        if field in known
    }
    for name in times:
        kind = "scheduled" if _SCHEDULED.search(name) else "actual"
        for event, pattern in _EVENTS.items():
            if pattern.search(name) and name not in found.values():
                found.setdefault(f"{kind}_{event}", name)
    dates = [known["service_date"]] if "service_date" in known else [n for n in rows if _holds_dates(rows[n])]
    ids = _id_columns(schedule, rows.drop(columns=[*times, *dates, *found.values()]))
    if "trip_id" in ids:  # these only help to find a trip that has no id
        ids.pop("route_id", None)
        found = {field: name for field, name in found.items() if field not in SCHEDULED_FIELDS}
    if "stop_id" not in ids and "stop_sequence" in known:
        ids["stop_sequence"] = known["stop_sequence"]
    return ({"service_date": dates[0]} if dates else {}) | ids | found


def _config_lines(table: Table, columns: dict[str, str]) -> str:
    """The config's lines for these columns, with a line to fill in if none holds what happened."""
    lines = {field: table.heading(name) for field, name in columns.items()}
    if not lines.keys() & TIME_FIELDS and "latitude" not in columns:
        lines["actual_arrival"] = "the heading of the actual times"
    return mapping_text("realtime.columns", lines)


def _id_columns(schedule: Schedule, rows: pd.DataFrame) -> dict[str, str]:
    ids = {"trip_id": schedule.trip_ids, "route_id": schedule.route_ids, "stop_id": schedule.stop_ids}
    names = {"route_id": schedule.route_names, "stop_id": schedule.stop_codes}
    # Small counts are among any feed's numeric ids.
    counts = {*PUBLISHED["stop_sequence"], *COMMON["stop_sequence"], *PUBLISHED["direction_id"]}
    rows = rows.drop(columns=list(counts), errors="ignore")
    found = find_columns(rows, {field: values.to_pylist() for field, values in ids.items()})
    others = {field: values.drop_null().to_pylist() for field, values in names.items() if field not in found}
    return found | find_columns(rows.drop(columns=list(found.values())), others)


def _sample(column: pd.Series) -> pd.Series:
    text = as_text(column.dropna().head(_ROWS_TRIED))
    return text[~is_blank(text)]


def _holds_dates(column: pd.Series) -> bool:
    text = _sample(column)
    is_date = text.str.fullmatch(_DATE).all() and all(
        read_date(one, day_first=True) or read_date(one, day_first=False) for one in text.unique()
    )
    return bool(len(text) and is_date)


def _holds_times(column: pd.Series) -> bool:
    if _holds_dates(column):
        return False
    return bool(
        types.is_timedelta64_dtype(column) or _sample(column).str.contains(r"\d:\d\d|^1\d{9}$").mean() > 1 / 2
    )
