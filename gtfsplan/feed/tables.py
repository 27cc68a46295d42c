"""A feed's files as tables of text, parsed when they are asked for."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Bools, Ints
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.settings.feed import FeedSettings
from gtfsplan.tabular import column_key
from gtfsplan.tabular.grid import Grid
from gtfsplan.tabular.text import guess_encoding, to_utf8, unicode_form
from gtfsplan.tabular.values import convert

_WITH_NAMES = ("stops", "routes", "agency", "trips", "stop_times")
_TIME = re.compile(r"(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:\.0+)?)?")


class TextFile:
    """One GTFS file.

    Attributes:
        header: The columns' names, in lower case.
        top: The header's row in `grid`.
        rows: The rows of `grid` that hold data.
    """

    def __init__(self, data: bytes, name: str, notes: Notes, encoding: str | None) -> None:
        self.name = name
        utf8, self.encoding = to_utf8(data, name, notes, encoding)
        first_line = utf8[:4096].lstrip().split(b"\n")[0]
        self.delimiter = max(",;\t", key=lambda delimiter: first_line.count(delimiter.encode()))
        self.grid = Grid(utf8, name, self.delimiter)
        filled = self.grid.filled_rows()
        self.top, self.rows = int(filled[0]) if len(filled) else -1, filled[1:]
        self.header = [column_key(column) for column in self.grid.row(self.top)] if len(filled) else []

    def column(self, name: str) -> pd.Series:
        """A column's values, blank if the file lacks it."""
        if name in self.header:
            return self.grid.values(self.header.index(name), self.rows).rename(name)
        return pd.Series("", index=pd.RangeIndex(len(self.rows)), dtype="str", name=name)

    def table(self, *columns: str) -> pd.DataFrame:
        """These columns, or else all that the file has."""
        return pd.DataFrame({name: self.column(name) for name in columns or self.header if name})

    def numbered(self, *columns: str) -> pd.DataFrame:
        """`table`, indexed by row number for the sake of messages."""
        return self.table(*columns).set_axis(self.rows + 1)

    def require(self, *columns: str) -> None:
        """Refuse a file that has rows but lacks one of these columns."""
        if len(self.rows) and (missing := [name for name in columns if name not in self.header]):
            raise InputError(
                f"{self.name} has no {missing[0]} column; it begins {', '.join(self.header)[:120]}. "
                "GTFS requires that column: add it, or export the feed again."
            )


@dataclass(frozen=True, eq=False)
class Tables:
    """A feed's files, by the name of their table.

    Attributes:
        dist_units: The unit of shape_dist_traveled, if the source says.
    """

    name: str
    files: Mapping[str, bytes] = field(repr=False)
    settings: FeedSettings
    notes: Notes = field(repr=False)
    dist_units: str | None = None

    @cached_property
    def encoding(self) -> str | None:
        """The encoding of the files that are not Unicode: one guess for them all, so that ids agree."""
        files = (self.files.get(self.member(table), b"") for table in _WITH_NAMES)
        if self.settings.encoding or not (others := [data for data in files if not unicode_form(data)]):
            return self.settings.encoding
        return guess_encoding(b"\n".join(others), self.name, self.notes)

    def member(self, table: str) -> str:
        """The file that holds a table, or would. Its name may be in any case."""
        name = f"{table}.txt"
        return name if name in self.files else next((own for own in self.files if own.lower() == name), name)

    def __contains__(self, table: str) -> bool:
        return self.member(table) in self.files

    def __getitem__(self, table: str) -> TextFile:
        member = self.member(table)
        data = self.files.get(member, b"")
        return TextFile(data, f"{member} in {self.name}", self.notes, self.encoding)


def seconds(column: pd.Series) -> pd.Series:
    """GTFS times as seconds; NaN where blank or unreadable."""

    def read(text: str) -> float:
        parts = _TIME.fullmatch(text)
        return int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3] or 0) if parts else np.nan

    return convert(column, read)


def numbers(column: pd.Series) -> pd.Series:
    """GTFS numbers as floats; NaN where blank or unreadable."""

    def read(text: str) -> float:
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            return np.nan
        return value if abs(value) < 2**53 else np.nan

    return convert(column, read)


def counts(column: pd.Series) -> pd.Series:
    """Numbers that should be whole; NaN also where a spreadsheet may have marked thousands, as in 1,200."""
    return numbers(column).mask(column.str.fullmatch("[1-9][0-9]{0,2}[.,][0-9]{3}"))


def codes(column: pd.Series, default: int = 0) -> pd.Series:
    """One of GTFS's enumerations, as whole numbers."""
    return numbers(column).fillna(default).astype(np.int64)


def positions(ids: pd.Series, known: Collection[str]) -> Ints:
    """Where each id first comes among the known ones, or -1."""
    listed = known if isinstance(known, pd.Series) else list(known)
    found = pc.index_in(pa.array(ids, pa.large_string()), pa.array(listed, pa.large_string()))
    return np.array(found.fill_null(-1), dtype=np.int64)


def among(ids: pd.Series, known: Collection[str]) -> Bools:
    """Whether each id is known. With many known ids, this is far quicker than pandas' ``isin``."""
    return positions(ids, known) >= 0


def renamed(ids: pd.Series, names: Mapping[str, str]) -> pd.Series:
    """The ids, with those among the keys of `names` replaced."""
    return ids.map(names).astype("str").fillna(ids) if names else ids
