"""A table's columns, read by what they mean, whether they are typed or text."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from gtfsplan.arrays import Floats, Ints
from gtfsplan.realtime.matching.schedule import rows_of
from gtfsplan.realtime.messages import from_local_clock
from gtfsplan.tabular import (
    DateOrder,
    as_numbers,
    as_text,
    match_ids,
    parse_timestamps,
)
from gtfsplan.tabular.timestamps import parse_days
from gtfsplan.tabular.values import convert, is_blank, refuse

_PLACEHOLDERS = ("", "0", "-1")
_MIDNIGHT = r"(?:^|[ T])(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)Z?$"
_NO_TIME = (
    r"-1|-9{2,}|99:99(:99)?|--:--(:--)?"
    r"|((0000|0001|1753|1899|1900|1970)-\d\d-\d\d|\d\d?[/.]\d\d?[/.](0001|1753|1899|1900|1970))"
    r"([ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)Z?)?|9999-12-31.*"
)
_MOST_AT_MIDNIGHT = 0.002
"""If more of a column's times than this are midnight exactly, that stands for no time."""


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
    order: DateOrder
    false_utc: ZoneInfo | None
    """The zone whose clock the table takes for UTC, if it does."""

    def __contains__(self, field: str) -> bool:
        return field in self.headers

    def text(self, field: str) -> pd.Series:
        """Text, "" where blank."""
        if field not in self:
            return pd.Series("", index=self.table.index, dtype="str")
        return as_text(self.table[self.headers[field]])

    def ids(self, field: str, known: pa.Array, public: pa.Array | None = None) -> pa.Array:
        """Ids in the feed's spelling, "" where the table has NA, or one placeholder throughout.

        `public` has the name or code of each known id. A column that holds mostly those is translated.
        """
        column = self._spelled(self.text(field), known)
        unknown = rows_of(_arrow(column), known) < 0
        column = column.mask(unknown & (is_blank(column) | column.isin(_PLACEHOLDERS).all()), "")
        unknown &= np.asarray(column != "")
        if public is not None and unknown.sum() > (column != "").sum() / 2:
            rows = rows_of(_arrow(self._spelled(self.text(field), public.drop_null())), public)
            if (rows >= 0).sum() > (column != "").sum() / 2:
                return pc.if_else(rows >= 0, known.take(rows.clip(0)), _arrow(column))
        return _arrow(column)

    def _spelled(self, column: pd.Series, known: pa.Array) -> pd.Series:
        """Respell the ids that differ from a known one only in case, or as numbers do in a spreadsheet."""
        if (rows_of(_arrow(column), known) >= 0).all():
            return column
        ids = pd.Series(known.to_pylist(), dtype="str")
        if column.str.fullmatch(r"\d+([.,]0+)?").any():
            column = match_ids(column, ids, self.name)
        folded = ids.str.lower().drop_duplicates(keep=False)
        spelling = dict(zip(folded, ids[folded.index], strict=True))
        return convert(column, lambda text: spelling.get(text.lower(), text), "str")

    def numbers(self, field: str) -> Floats:
        """Numbers, NaN where blank."""
        if field not in self:
            return np.full(len(self.table), np.nan)
        return as_numbers(self.table[self.headers[field]], self.name)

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
        return parse_days(self.text(field), self.name, self.order)

    def times(self, field: str) -> tuple[Floats, Floats]:
        """POSIX times if the column holds timestamps, and seconds of the service day if it holds those."""
        if field not in self:
            blank = np.full(len(self.table), np.nan)
            return blank, blank
        moment, clock = parse_timestamps(self._stamps(field), self.name, self.timezone, self.order)
        if self.false_utc and self.clock_of(field) == "utc":
            return from_local_clock(moment, self.false_utc), clock
        return moment, clock

    def clock_of(self, field: str) -> str:
        """What a column's first time counts in: "utc", "zoneless" if `timezone` decides, else ""."""
        if field not in self:
            return ""
        stamps = self._stamps(field)
        first = stamps[~is_blank(stamps) if types.is_string_dtype(stamps) else stamps.notna()].head(1)
        order = self.order._replace(first=self.order.first or "day_first")
        here, there = (
            parse_timestamps(first, self.name, ZoneInfo(zone), order)[0] for zone in ("UTC", "Etc/GMT-1")
        )
        return "" if np.isnan(here).all() else "utc" if here == there else "zoneless"

    def _stamps(self, field: str) -> pd.Series:
        """A column of times, blank where it has a filler."""
        column = self.table[self.headers[field]]
        if not types.is_string_dtype(column.dtype):
            return column
        text = as_text(column)
        filler = is_filler(text)
        if field.startswith("actual"):
            midnight = text.str.contains(_MIDNIGHT) & ~filler
            filler |= midnight & (midnight.sum() > max(1, _MOST_AT_MIDNIGHT * len(text)))
        return text.mask(filler, "")


def is_filler(times: pd.Series) -> pd.Series:
    """Where a column of times has what databases write for none: -1, or their first or last day."""
    return times.str.fullmatch(_NO_TIME)


def _arrow(column: pd.Series) -> pa.Array:
    return pa.chunked_array([pa.array(column)]).cast(pa.string()).combine_chunks()
