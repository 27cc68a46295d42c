"""Dates as people write them."""

import datetime as dt
import re
import unicodedata
from functools import partial

import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.tabular.values import convert, is_blank, refuse

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NOT_THE_DATE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[ t]\d\d?:\d\d.*|(?<=\d)(st|nd|rd|th)|\.0$")
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
_NO_DATE = "is not a date. Write it as in 2026-04-22."
_UNCLEAR = "could have the day or the month first. Write it as in 2026-04-22."


def parse_date(value: str | int | dt.date, name: str = "The date") -> dt.date:
    """One date, from 20260422, 2026-04-22, 22.04.2026, 22 Apr 2026 or any other spelling that is clear."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    readings = {read_date(str(value), day_first=order) for order in (True, False)} - {""}
    if len(readings) != 1:
        raise InputError(f'{name} "{value}" {_UNCLEAR if readings else _NO_DATE}')
    return dt.date.fromisoformat(readings.pop())


def parse_dates(column: pd.Series, name: str) -> pd.Series:
    """Dates as YYYYMMDD text, "" where blank. The whole column shows whether days or months come first."""
    blank = is_blank(column)
    by_day, by_month = (
        convert(column, partial(read_date, day_first=order), "str") for order in (True, False)
    )
    if (wrong := (by_day == "") & (by_month == "") & ~blank).any():
        refuse(column, wrong, name, _NO_DATE)
    fitting = [dates for dates in (by_day, by_month) if ((dates != "") | blank).all()]
    if not fitting or not fitting[0].equals(fitting[-1]):
        refuse(column, by_day != by_month, name, _UNCLEAR)
    return fitting[0]


def read_date(text: str, *, day_first: bool) -> str:
    """A date as YYYYMMDD, or "" if it is none. `day_first` settles 04/05/2026."""
    text = _NOT_THE_DATE.sub("", unicodedata.normalize("NFKC", text[:60]).strip().lower())
    if re.fullmatch(r"[3-6]\d{4}", text):
        return f"{_EXCEL_DAY_ZERO + dt.timedelta(days=int(text)):%Y%m%d}"
    parts = (
        [text[:4], text[4:6], text[6:]] if re.fullmatch(r"\d{8}", text) else re.findall(r"\d+|[a-z]+", text)
    )
    if len(parts) != 3:
        return ""
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (parts[0].isdigit() and (day_first or "." in text)):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        date = dt.date(int(year) + 2000 * (len(year) == 2), number, int(day))
    except (ValueError, OverflowError):
        return ""
    return f"{date:%Y%m%d}" if date.year >= 1000 else ""
