"""Moments as machines log them: a date with a time, POSIX seconds, or a time of day alone."""

import datetime as dt
import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from gtfsplan.arrays import Floats, Ints
from gtfsplan.tabular.dates import ANY_ORDER, DateOrder, parse_dates
from gtfsplan.tabular.table import as_numbers
from gtfsplan.tabular.values import DAY, as_text, convert, is_blank, parse_times, refuse

EPOCH = dt.date(1970, 1, 1)
LAST_DAY = 50_000
"""Dates are held as days since 1970, and none from here on (the year 2106) is believed."""

_EXCEL_EPOCH, _EXCEL_2000 = 25_569, 36_526  # Excel's numbers for 1 January 1970 and 2000
_STAMP = (
    r"^(?P<date>\S.{4,28}?)[ T]+(?P<time>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?)"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)


def day_number(date: dt.date) -> int:
    """A date as days since 1970."""
    return (date - EPOCH).days


def date_number(text: str) -> int:
    """YYYYMMDD as days since 1970, or -1 if it is no likely date."""
    try:
        day = day_number(dt.date.fromisoformat(text.strip()))
    except ValueError:
        return -1
    return day if 0 < day < LAST_DAY else -1


def date_text(day: int) -> str:
    """Days since 1970 as YYYYMMDD."""
    return f"{EPOCH + dt.timedelta(days=int(day)):%Y%m%d}"


def posix(values: Floats) -> Floats:
    """POSIX seconds, also from producers that count milliseconds or write 0 for unset."""
    seconds = np.where(values > 1e11, values / 1000, values)
    return np.where((seconds > DAY) & (seconds < LAST_DAY * DAY), seconds, np.nan)


def parse_days(column: pd.Series, name: str, order: DateOrder = ANY_ORDER) -> Ints:
    """A column of dates as days since 1970, -1 where blank."""
    dates = parse_dates(column, name, order)
    days = convert(dates, date_number, int)
    if (wrong := (dates != "") & (days < 0)).any():
        refuse(column, wrong, name, f"is not between 1970 and {1970 + LAST_DAY // 366}. Correct it.")
    return np.asarray(days)


def parse_timestamps(
    column: pd.Series, name: str, timezone: ZoneInfo, order: DateOrder = ANY_ORDER
) -> tuple[Floats, Floats]:
    """POSIX times if a column holds timestamps, and seconds of the service day if it holds those.

    The other of the two is all NaN. `timezone` is for the timestamps that do not name one.
    """
    blank = np.full(len(column), np.nan)
    if types.is_datetime64_any_dtype(column):
        return _from_datetimes(column, timezone), blank
    if not types.is_numeric_dtype(column):
        text = as_text(column)
        filled = text[~is_blank(text)]
        if len(filled) and re.match(_STAMP, filled.iloc[0]) and filled.iloc[0][:4] not in ("1899", "1900"):
            return _from_text(text, name, timezone, order), blank
        if not filled.str.fullmatch(r"\d+([.,]\d+)?").all():
            return blank, parse_times(text, name).to_numpy()
    values = as_numbers(column, name)
    given = values[values > 0]
    if not (given >= 10_000).any():  # 0730, or Excel's share of a day
        return blank, parse_times(as_text(column).replace("0", ""), name).to_numpy()
    if (given % 1).any() and given.min() > _EXCEL_2000 and given.max() < 2 * _EXCEL_2000:
        return _from_wall_clock(np.rint((values - _EXCEL_EPOCH) * DAY), timezone), blank
    if given.min() > 1e13:
        stamps = pd.to_datetime(as_text(column), format="%Y%m%d%H%M%S", errors="coerce")
        return _from_datetimes(stamps, timezone), blank
    return (posix(values), blank) if given.max() > 100 * DAY else (blank, values)


def _from_datetimes(stamps: pd.Series, timezone: ZoneInfo) -> Floats:
    if stamps.dt.tz is None:
        # The hour that a clock change repeats cannot be told from its twin, so it counts as unknown.
        stamps = stamps.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    return posix(np.asarray((stamps - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds()))


def _from_text(column: pd.Series, name: str, timezone: ZoneInfo, order: DateOrder) -> Floats:
    parts = column.astype(pd.ArrowDtype(pa.string())).str.extract(_STAMP).astype("str").fillna("")
    if (wrong := (parts["date"] == "") & ~is_blank(column)).any():
        refuse(column, wrong, name, "is not a date and time. Write it as in 2026-04-22 07:30:00.")
    date, time = (parts[part].rename(column.name) for part in ("date", "time"))
    wall = parse_days(date, name, order) * DAY + parse_times(time, name).to_numpy()
    offset = convert(parts["zone"], _offset_seconds).to_numpy()
    return np.where(np.isnan(offset), _from_wall_clock(wall, timezone), wall - offset)


def _from_wall_clock(wall: Floats, timezone: ZoneInfo) -> Floats:
    """POSIX times from what would be such if the local clock showed UTC."""
    return _from_datetimes(pd.Series(pd.to_datetime(posix(wall), unit="s")), timezone)


def _offset_seconds(zone: str) -> float:
    if zone[:1] not in ("+", "-"):
        return 0 if zone else np.nan
    return (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60) * (-1 if zone[0] == "-" else 1)
