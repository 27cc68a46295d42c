"""Dates as people write them."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.settings.base import DayOrMonth
from gtfsplan.tabular.values import convert, is_blank, refuse

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NOT_THE_DATE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|[ t]\d\d?:\d\d.*|(?<=\d)(st|nd|rd|th)|\.0$")
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
_NO_DATE = "is not a date. Write it as in 2026-04-22."
_EITHER = "could have the day or the month first."
_UNCLEAR = f"{_EITHER} Write it as in 2026-04-22."
_DOTTED = r"^(\d\d?)\.(\d\d?)\."
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d(?:\d{4}|[-_/.年]\d\d?[-_/.月]\d\d?)|\d\d?[-_/.]\d\d?[-_/.]\d{4}"
    rf"|\d\d?(?:st|nd|rd|th)?[-_ ]?{_MONTH}[-_, ]*\d{{4}}"
    rf"|{_MONTH}[-_ ]?\d\d?(?:st|nd|rd|th)?[-_, ]+\d{{4}})(?!\d)",
    re.IGNORECASE,
)


class DateOrder(NamedTuple):
    """Whether a set of files writes 04/05/2026 with the day or the month first.

    Attributes:
        first: The order, or None while nothing has settled it.
        section: The table of the config that has a ``date_order`` for these files, for messages.
    """

    first: DayOrMonth | None = None
    section: str = ""

    def settled(self, shown: Iterable[tuple[str, DayOrMonth | None]]) -> "DateOrder":
        """This order if it is known, or else the one that the files show. See `shown_order`.

        Args:
            shown: The name of a file and the order that it shows, for each column of dates in the set.
        """
        if self.first:
            return self
        witness = {order: name for name, order in shown if order}
        if len(witness) > 1:
            raise InputError(
                f"{witness['day_first']} has dates with the day first, and {witness['month_first']} with the "
                "month first. Write them all one way, best as in 2026-04-22."
            )
        return self._replace(first=next(iter(witness), None))

    @property
    def advice(self) -> str:
        """What to do about a date that this order does not settle."""
        if not self.section:
            return "Write it as in 2026-04-22."
        return f'Set date_order = "day_first" or "month_first" under [{self.section}] in the config.'


ANY_ORDER = DateOrder()


def parse_date(value: str | int | dt.date, name: str = "The date") -> dt.date:
    """One date, from 20260422, 2026-04-22, 22.04.2026, 22 Apr 2026 or any other spelling that is clear."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    readings = _readings(str(value))
    if len(readings) != 1:
        raise InputError(f'{name} "{value}" {_UNCLEAR if readings else _NO_DATE}')
    return dt.date.fromisoformat(readings.pop())


def parse_dates(column: pd.Series, name: str, order: DateOrder = ANY_ORDER) -> pd.Series:
    """Dates as YYYYMMDD text, "" where blank. Failing a known `order`, the whole column shows it."""
    blank = is_blank(column)
    # Points mean that the day comes first, unless the month is known to.
    slashed = order.first == "month_first"
    by_day, by_month = _both_ways(column.str.replace(_DOTTED, r"\1/\2/", regex=True) if slashed else column)
    if (wrong := (by_day == "") & (by_month == "") & ~blank).any():
        refuse(column, wrong, name, _NO_DATE)
    if order.first:
        dates = by_day if order.first == "day_first" else by_month
        if (wrong := (dates == "") & ~blank).any():
            refuse(column, wrong, name, f"is not a date with the {_words(order.first)}. {order.advice}")
        return dates
    fitting = [dates for dates in (by_day, by_month) if ((dates != "") | blank).all()]
    if not fitting:
        refuse(column, by_day != by_month, name, _UNCLEAR)
    if not fitting[0].equals(fitting[-1]):
        refuse(column, by_day != by_month, name, f"{_EITHER} {order.advice}")
    return fitting[0]


def shown_order(column: pd.Series, caption: str = "") -> DayOrMonth | None:
    """The order that a column of dates or timestamps shows, if it shows one.

    Args:
        column: Text. Values that are no dates are passed over.
        caption: The table's title and file name. A clear date in it settles a column that holds that date.
    """
    values = column[column.str.contains(r"^\D*\d\d?[-/ ]\d\d?[-/ ]\d")].drop_duplicates()
    values = values.str.replace(r"[ T]\d\d?:\d\d.*", "", regex=True).drop_duplicates()
    by_day, by_month = _both_ways(values)
    differ = by_day != by_month
    named = dates_in(caption)
    for day, month in (by_month == "", by_day == ""), (by_day.isin(named), by_month.isin(named)):
        if (day & differ).any() != (month & differ).any():
            return "day_first" if (day & differ).any() else "month_first"
    return None


def dates_in(caption: str) -> list[str]:
    """The dates in a title or a file's name that can be read only one way, as YYYYMMDD."""
    readings = (_readings(text) for text in _DATE_IN_TEXT.findall(caption))
    return list(dict.fromkeys(dates.pop() for dates in readings if len(dates) == 1))


def is_date(text: str) -> bool:
    """Whether this is a date in either order."""
    return bool(_readings(text))


def _readings(text: str) -> set[str]:
    return {read_date(text, day_first=order) for order in (True, False)} - {""}


def _both_ways(column: pd.Series) -> list[pd.Series]:
    return [convert(column, partial(read_date, day_first=order), "str") for order in (True, False)]


def _words(order: DayOrMonth) -> str:
    return order.replace("_", " ")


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
