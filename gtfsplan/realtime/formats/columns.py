"""A table's columns, read by what they mean, whether they are typed or text."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfsplan.arrays import Floats, Ints
from gtfsplan.tabular import (
    as_numbers,
    as_text,
    match_ids,
    parse_timestamps,
)
from gtfsplan.tabular.timestamps import parse_days
from gtfsplan.tabular.values import convert, is_blank, refuse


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
        return parse_days(self.text(field), self.name)

    def times(self, field: str) -> tuple[Floats, Floats]:
        """POSIX times if the column holds timestamps, and seconds of the service day if it holds those."""
        if field not in self:
            blank = np.full(len(self.table), np.nan)
            return blank, blank
        return parse_timestamps(self.table[self.headers[field]], self.name, self.timezone)
