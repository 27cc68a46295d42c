"""Row-by-row edits to a file, gathered so that each column is set once."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gtfsplan.feed.writing.sheet import Sheet


class Edits:
    """New values for a file's rows, or for copies of them as they are today."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._edits: list[tuple[int, bool, Mapping[str, str]]] = []

    def rows_by(self, column: str) -> defaultdict[str, list[int]]:
        """The rows that hold each value."""
        found = defaultdict(list)
        for row, value in enumerate(self.sheet.file.column(column).tolist()):
            found[value].append(row)
        return found

    def add(self, row: int, fields: Mapping[str, str], *, copy: bool = False) -> None:
        """Note an edit."""
        self._edits.append((row, copy, fields))

    def make(self) -> None:
        """Make them all."""
        if not self._edits:
            return
        listed, copies, fields = zip(*self._edits, strict=True)
        rows, copied = np.array(listed), np.array(copies)
        rows[copied] = self.sheet.copy(rows[copied])
        for column, values in pd.DataFrame(list(fields), rows).items():
            self.sheet.set(column, values.dropna().index, values.dropna().tolist())
