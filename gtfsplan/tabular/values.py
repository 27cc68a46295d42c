"""Numbers, times and ids as people write them.

Each column parser takes a column of `read_table` and the file's name, so that an error can give the row.
"""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError

HOUR, DAY = 3600, 86_400

SEMICOLONS = "semicolons"
"""Set in the ``attrs`` of a table saved with semicolons, where a point may well mark thousands."""

_NUMBER = r"[+-]?(?:(?:[1-9][0-9]?[0-9]?(?:G[0-9]{3})+|[0-9]+)(?:D[0-9]*)?|D[0-9]+)(?:[eE][+-]?[0-9][0-9]?)?"
_WITH_POINT = _NUMBER.replace("G", ",").replace("D", r"\.")
_WITH_COMMA = _NUMBER.replace("G", r"\.").replace("D", ",")
_NO_VALUE = ["", "-", "–", "na", "n/a", "#n/a", "nan", "null", "none"]
_TIME = re.compile(r"(\d{1,3})(?:[:.h]([0-5]\d)(?:[:.]([0-5]\d(?:\.\d+)?))?|h)? ?(?:([ap])\.? ?m\.?)?")
_EXCEL_DAYS = {"1899-12-30": 0, "1899-12-31": 0, "1900-01-00": 0, "1900-01-01": 1, "1900-01-02": 2}


class RowError(InputError):
    """A fault in one row. Its `args` are the table's name, the row's number, and the rest of the message."""

    def __str__(self) -> str:
        return "{}, row {}{}".format(*self.args)


def clock(seconds: float) -> str:
    """A time of the service day as HH:MM:SS. Hours may pass 24."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def clocks(seconds: pd.Series | Ints) -> "pd.Series[str]":
    """Each time as by `clock`, blank where there is none."""
    return convert(pd.Series(seconds), lambda time: clock(int(time)), "str").fillna("")


def short_clock(seconds: float) -> str:
    """A time of the service day as HH:MM."""
    return clock(seconds)[:-3]


def as_text(column: pd.Series) -> pd.Series:
    """A column of any type as text: "" where missing, and whole numbers without a decimal point."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("").str.strip()
    # Python's equality would merge 1 with True, so only columns of one type are reduced to their values.
    codes, values = (np.arange(len(column)), column) if column.dtype == object else pd.factorize(column)
    texts = pd.array([*map(_cell_text, values), ""], dtype="str")
    return pd.Series(texts.take(codes), index=column.index, name=column.name)


def _cell_text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, dt.timedelta):
        return "-" * (value.days < 0) + clock(abs(value.total_seconds()))
    return str(value).strip()


def convert(column: pd.Series, parse: Callable[[str], Any], dtype: Any = float) -> pd.Series:
    """Apply a function to a column of text, once for each different value. Missing ones stay so."""
    codes, values = pd.factorize(column)
    parsed = pd.array([parse(value) for value in values.tolist()], dtype=dtype)
    return pd.Series(parsed.take(codes, allow_fill=True), index=column.index, name=column.name, dtype=dtype)


def refuse(column: pd.Series, wrong: pd.Series, name: str, problem: str) -> NoReturn:
    """Raise an InputError that names the first wrong row of a column and its value."""
    at, others = int(np.argmax(wrong)), int(wrong.sum()) - 1
    more = f" (and {others:,} more)" if others else ""
    raise RowError(name, column.index[at], f'{more}: {column.name} "{column.iloc[at][:60]}" {problem}')


def is_blank(column: pd.Series) -> pd.Series:
    """Where a column of numbers, dates or times says that it has no value."""
    return column.str.lower().isin(_NO_VALUE)


def parse_numbers(column: pd.Series, name: str) -> pd.Series:
    """Floats, NaN where blank. The whole column shows whether it has decimal points or decimal commas."""
    blank = is_blank(column)
    text = (
        column.str.normalize("NFKC").str.replace("−", "-").str.replace("[ '’]([0-9]{3})", r"\1", regex=True)
    )
    point, comma = (text.str.fullmatch(form) | blank for form in (_WITH_POINT, _WITH_COMMA))
    if not (point | comma).all():
        refuse(
            column, ~(point | comma), name, "is not a number. Write it as in 12 or 12.5, or leave it blank."
        )
    if not point.all() and not comma.all():
        odd = ~point if point.sum() >= comma.sum() else ~comma
        refuse(column, odd, name, "has another decimal mark than other rows. Use one throughout.")
    marks = "[,.]" if column.attrs.get(SEMICOLONS) else ","
    if point.all() and comma.all() and (unclear := text.str.contains(marks)).any():
        refuse(column, unclear, name, "may hold thousands or decimals. Write it as in 1200 or 1.2.")
    text = text.str.replace(",", "") if point.all() else text.str.replace(".", "").str.replace(",", ".")
    return text.mask(blank).astype(float)


def parse_times(column: pd.Series, name: str) -> pd.Series:
    """Seconds of the service day, NaN where blank.

    It reads 7:30, 07:30:00, 25:10, 7:30 PM, 7.30, 7h30, 0730 and Excel's 0.3125.
    """
    in_days = bool(column.str.fullmatch("[01][.,][0-9]{3,}").any())
    seconds = convert(column, partial(_seconds, in_days=in_days))
    if (wrong := seconds.isna() & ~is_blank(column)).any():
        refuse(column, wrong, name, "is not a time. Write it as in 07:30, or 25:10 after midnight.")
    return seconds


def _seconds(text: str, *, in_days: bool = False) -> float:
    """`in_days` says that the times around this one are Excel's fractions of a day."""
    text = unicodedata.normalize("NFKC", text).strip().lower().replace(",", ".")
    if text[:10] in _EXCEL_DAYS:
        return _EXCEL_DAYS[text[:10]] * DAY + _seconds(text[11:21])
    if re.fullmatch(r"[01](\.\d+)?" if in_days else r"[01]\.(\d|\d{3,})", text):
        return round(float(text) * DAY)
    if re.fullmatch(r"\d{3,4}", text):
        text = f"{text[:-2]}:{text[-2:]}"
    # 0.25 is six o'clock to Excel and 25 past midnight to a person; a bare 1 is as unclear.
    if re.fullmatch(r"[01]\.\d\d|[1-9]\d?", text) or not (parts := _TIME.fullmatch(text)):
        return np.nan
    hour = int(parts[1])
    if parts[4]:
        if not 1 <= hour <= 12:
            return np.nan
        hour = hour % 12 + 12 * (parts[4] == "p")
    return round(hour * HOUR + int(parts[2] or 0) * 60 + float(parts[3] or 0))


def match_ids(column: pd.Series, known: Iterable[str], name: str) -> pd.Series:
    """Spell ids as the feed does where a spreadsheet made numbers of them: 7 of 007, 1.00E+05 of 1e5.

    An id that the feed has, or that resembles none, stays as it is.
    """
    exact = set(known)
    alike: dict[str, list[str]] = {}
    for known_id in sorted(exact):
        alike.setdefault(loose_id(known_id), []).append(known_id)

    def spellings(value: str) -> list[str]:
        return [value] if value in exact else alike.get(loose_id(value), [value])

    if (unclear := convert(column, lambda value: len(spellings(value)) > 1, bool)).any():
        options = " or ".join(spellings(column[unclear].iloc[0]))
        refuse(
            column, unclear, name, f"could be {options}. Format the column as text and write the id in full."
        )
    return convert(column, lambda value: spellings(value)[0], "str")


def loose_id(text: str) -> str:
    """What an id has in common with its other spellings."""
    text = unicodedata.normalize("NFKC", text)
    if not re.fullmatch(r"[0-9]{1,25}([.,]0+|([.,][0-9]{1,15})?[eE]\+?[0-9][0-9]?)?", text):
        return text
    return f"{Decimal(text.replace(',', '.')).normalize():f}"
