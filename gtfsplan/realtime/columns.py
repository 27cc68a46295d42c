"""A table's columns, read by what they mean, whether they are typed or text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from gtfsplan.arrays import Floats, Ints
from gtfsplan.realtime.messages import posix
from gtfsplan.realtime.schedule import DAY, LAST_DAY, date_number
from gtfsplan.tabular import as_text, match_ids, parse_dates, parse_numbers, parse_times
from gtfsplan.tabular.values import convert, is_blank, refuse

_EXCEL_EPOCH, _EXCEL_2000 = 25_569, 36_526  # Excel's numbers for 1 January 1970 and 2000
_STAMP = (
    r"^(?P<date>\S.{4,28}?)[ T]+(?P<time>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp]\.?[Mm]\.?)?)"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)


@dataclass(frozen=True)
class Columns:
    """A table whose columns are named by field. A field that it lacks reads as blank."""

    name: str
    table: pd.DataFrame
    headers: Mapping[str, str]
    """Each field's column."""
    timezone: ZoneInfo
    """Of timestamps that do not name one."""
    delay_seconds: int
    """The seconds in a unit of its delays."""

    def __contains__(self, field: str) -> bool:
        return field in self.headers

    def text(self, field: str) -> pd.Series:
        """Text, "" where blank."""
        if field not in self:
            return pd.Series("", index=self.table.index, dtype="str")
        return as_text(self.table[self.headers[field]])

    def ids(self, field: str, known: pa.Array) -> pa.Array:
        """Ids in the feed's spelling."""
        column = self.text(field)
        if column.str.fullmatch(r"\d+([.,]0+)?").any():
            column = match_ids(column, known.to_pylist(), self.name)
        return pa.chunked_array([pa.array(column)]).cast(pa.string()).combine_chunks()

    def numbers(self, field: str) -> Floats:
        """Numbers, NaN where blank."""
        if field not in self:
            return np.full(len(self.table), np.nan)
        column = self.table[self.headers[field]]
        if types.is_timedelta64_dtype(column):
            column = column.dt.total_seconds()
        elif not types.is_numeric_dtype(column):
            column = parse_numbers(as_text(column), self.name)
        values: Floats = column.to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def whole(self, field: str) -> Ints:
        """Whole numbers from 0 up, -1 where blank."""
        values = self.numbers(field)
        wrong = (values % 1 > 0) | (values < 0) | (values >= 2**31)
        if wrong.any():
            refuse(
                self.text(field), pd.Series(wrong), self.name, "is not a whole number from 0 up. Correct it."
            )
        return np.nan_to_num(values, nan=-1).astype(np.int64)

    def codes(self, field: str, names: Mapping[str, int]) -> Ints:
        """An enumeration that is given by name or by number; 0 where blank."""
        known = {"": 0, **{str(int(code)): code for code in names.values()}, **names}
        column = self.text(field)
        codes = convert(column, lambda text: known.get(text.upper().removesuffix(".0"), -1), int).mask(
            is_blank(column), 0
        )
        if (codes < 0).any():
            refuse(
                column, codes < 0, self.name, f"is none of {', '.join(names)}. Correct it or leave it blank."
            )
        return np.asarray(codes)

    def days(self, field: str) -> Ints:
        """Dates as days since 1970, -1 where blank."""
        return self._days(self.text(field))

    def times(self, field: str) -> tuple[Floats, Floats]:
        """POSIX times if the column holds timestamps, and seconds of the service day if it holds those."""
        blank = np.full(len(self.table), np.nan)
        if field not in self:
            return blank, blank
        column = self.table[self.headers[field]]
        if types.is_datetime64_any_dtype(column):
            return self._posix(column), blank
        if not types.is_numeric_dtype(column):
            column = as_text(column)
            filled = column[~is_blank(column)]
            if (
                len(filled)
                and re.match(_STAMP, filled.iloc[0])
                and filled.iloc[0][:4] not in ("1899", "1900")
            ):
                return self._stamps(column), blank
            if not filled.str.fullmatch(r"\d+([.,]\d+)?").all():
                return blank, parse_times(column, self.name).to_numpy()
        values = self.numbers(field)
        given = values[values > 0]
        if not (given >= 10_000).any():  # 0730, or Excel's share of a day
            return blank, parse_times(self.text(field).replace("0", ""), self.name).to_numpy()
        if (given % 1).any() and given.min() > _EXCEL_2000 and given.max() < 2 * _EXCEL_2000:
            return self._local(np.rint((values - _EXCEL_EPOCH) * DAY)), blank
        if given.min() > 1e13:
            return self._posix(
                pd.to_datetime(self.text(field), format="%Y%m%d%H%M%S", errors="coerce")
            ), blank
        return (posix(values), blank) if given.max() > 100 * DAY else (blank, values)

    def _days(self, column: pd.Series) -> Ints:
        dates = parse_dates(column, self.name)
        days = convert(dates, date_number, int)
        if (wrong := (dates != "") & (days < 0)).any():
            refuse(column, wrong, self.name, f"is not between 1970 and {1970 + LAST_DAY // 366}. Correct it.")
        return np.asarray(days)

    def _posix(self, stamps: pd.Series) -> Floats:
        if stamps.dt.tz is None:
            # The hour that a clock change repeats cannot be told from its twin, so it counts as unknown.
            stamps = stamps.dt.tz_localize(self.timezone, ambiguous="NaT", nonexistent="NaT")
        return posix(np.asarray((stamps - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds()))

    def _stamps(self, column: pd.Series) -> Floats:
        parts = column.astype(pd.ArrowDtype(pa.string())).str.extract(_STAMP).astype("str").fillna("")
        if (wrong := (parts["date"] == "") & ~is_blank(column)).any():
            refuse(column, wrong, self.name, "is not a date and time. Write it as in 2026-04-22 07:30:00.")
        date, time = (parts[part].rename(column.name) for part in ("date", "time"))
        wall = self._days(date) * DAY + parse_times(time, self.name).to_numpy()
        offset = convert(parts["zone"], _offset_seconds).to_numpy()
        return np.where(np.isnan(offset), self._local(wall), wall - offset)

    def _local(self, wall: Floats) -> Floats:
        """POSIX times from what would be such if the local clock showed UTC."""
        return self._posix(pd.Series(pd.to_datetime(posix(wall), unit="s")))


def _offset_seconds(zone: str) -> float:
    if zone[:1] not in ("+", "-"):
        return 0 if zone else np.nan
    return (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60) * (-1 if zone[0] == "-" else 1)
