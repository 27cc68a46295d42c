"""Edit GTFS files field by field. Whatever is not edited keeps its text."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Ints, group
from gtfsplan.feed.tables import Tables, TextFile, among, positions


class Sheet:
    """A file being edited. Its data rows count from 0, and new ones follow on.

    Attributes:
        file: The file as it was.
        changed: Whether anything has been edited.
    """

    def __init__(self, file: TextFile) -> None:
        self.file, self.changed = file, False
        self._header = list(file.header)
        self._top = max(file.top, 0)
        self._lines = file.rows
        if file.header:
            lines = np.arange(len(file.grid))
            self._cells = pd.DataFrame({at: file.grid.spellings(at, lines) for at in range(len(file.header))})
            self._cells["tail"] = file.grid.tails(len(file.header))
        else:
            self._cells = pd.DataFrame({"tail": ["\n"]})
        self._newline = self._cells["tail"].iloc[self._top] or "\n"
        self._dropped: list[Ints] = []

    def set(self, column: str, rows: ArrayLike, values: Sequence[str] | pd.Series | str) -> None:
        """Give a column new values in some rows. A field that was quoted stays quoted."""
        lines = self._lines[np.asarray(rows, np.int64)]
        if not len(lines):
            return
        at = self._place(column)
        new = pd.Series(values if isinstance(values, str) else pd.array(values, "str"), lines, "str")
        quoted = new.str.contains(f'["\r\n{re.escape(self.file.delimiter)}]')
        quoted |= self._cells[at].iloc[lines].str.startswith('"')
        self._cells.loc[lines, at] = new.mask(quoted, '"' + new.str.replace('"', '""') + '"').array
        self.changed = True

    def copy(self, rows: ArrayLike) -> Ints:
        """Repeat some rows, as they now stand, at the end of the file, and say which rows the copies are."""
        cells = self._cells.iloc[self._lines[np.asarray(rows, np.int64)]]
        # A copy has as many fields as the header, or it would be a new fault in a validator's eyes.
        return self._extend(cells.fillna("").assign(tail=""))

    def append(self, records: Sequence[Mapping[str, str]]) -> None:
        """Add rows. A column that the file lacks is added if some row has a value for it."""
        table = pd.DataFrame(records, dtype="str").fillna("")
        rows = self._extend(pd.DataFrame("", table.index, self._cells.columns, dtype="str"))
        for column, values in table.items():
            if (values != "").any():
                self.set(column, rows, values)

    def drop(self, rows: ArrayLike) -> None:
        """Leave some rows out. Other rows keep their numbers."""
        self._dropped.append(self._lines[np.asarray(rows, np.int64)])
        self.changed |= len(self._dropped[-1]) > 0

    def follow(
        self,
        column: str,
        renames: Sequence[tuple[str, str]],
        gone: Collection[str],
        *,
        where: Bools | bool = True,
    ) -> list[Ints]:
        """Copy the rows of an id for each new id that it is given, and drop those of ids that are gone.

        Only rows `where` count. Returns the rows of each pair's second id, in the order of the first's.
        """
        ids, olds = self.file.column(column), [old for old, _ in renames]
        starts, grouped = group(np.where(where, positions(ids, olds) + 1, 0), len(olds) + 1)
        rows = [
            grouped[starts[at] : starts[at + 1]] for at in positions(pd.Series(olds, dtype="str"), olds) + 1
        ]
        if copied := [at for at, (old, new) in enumerate(renames) if new != old and len(rows[at])]:
            sizes = [len(rows[at]) for at in copied]
            copies = self.copy(np.concatenate([rows[at] for at in copied]))
            self.set(column, copies, pd.Series([renames[at][1] for at in copied]).repeat(sizes))
            for at, own in zip(copied, np.split(copies, np.cumsum(sizes)[:-1]), strict=True):
                rows[at] = own
        self.drop(np.flatnonzero(where & among(ids, gone)))
        return rows

    def to_bytes(self) -> bytes:
        """The file, in the encoding that it came in."""
        cells = self._cells.drop(index=np.concatenate([np.empty(0, np.int64), *self._dropped]))
        text = cells["tail"].copy()
        unended = ~text.str.endswith(("\r", "\n"))
        unended.iloc[-1] = cells.index[-1] >= len(self.file.grid) and unended.iloc[-1]
        text[unended] += self._newline
        # A short row stays short, unless a field further on has been given a value.
        reached, fields = np.zeros(len(cells), bool), []
        for at in reversed(range(len(self._header))):
            fields.append(pa.array(cells[at].mask(reached & cells[at].isna(), ""), pa.large_string()))
            reached |= cells[at].notna().to_numpy()
        between, nothing = (pa.scalar(each, pa.large_string()) for each in (self.file.delimiter, ""))
        rows = pc.binary_join_element_wise(*fields[::-1], between, null_handling="skip")
        rows = pc.binary_join_element_wise(rows, pa.array(text, pa.large_string()), nothing)
        return self.file.encoding.encode(b"".join(rows.cast(pa.large_binary()).to_pylist()))

    def _place(self, column: str) -> int:
        if column not in self._header:
            cells = pd.Series(index=self._cells.index, dtype="str")
            cells.iloc[self._lines] = ""
            cells.iloc[self._top] = column
            self._cells[len(self._header)] = cells
            self._header.append(column)
        return self._header.index(column)

    def _extend(self, cells: pd.DataFrame) -> Ints:
        rows = len(self._lines) + np.arange(len(cells))
        if len(cells):
            self._lines = np.append(self._lines, len(self._cells) + np.arange(len(cells)))
            self._cells = pd.concat([self._cells, cells], ignore_index=True)
            self.changed = True
        return rows


class Sheets(dict[str, Sheet]):
    """A feed's tables, each opened for editing when it is first asked for."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def __missing__(self, table: str) -> Sheet:
        self[table] = Sheet(self._tables[table])
        return self[table]

    def changed_files(self) -> dict[str, bytes]:
        """The files that have been edited, in order of name."""
        return {
            self._tables.member(name): self[name].to_bytes() for name in sorted(self) if self[name].changed
        }
