"""One of the planner's ridership tables, and what becomes of its rows."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gtfsplan.notes import Notes, counted
from gtfsplan.tabular import DAY, parse_numbers, parse_times
from gtfsplan.tabular.values import refuse

RIDERS = ("passengers", "riders", "transfers", "journeys", "trips")
NO_END = 100 * DAY
_NIGHT_ENDS = 7 * 3600
_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table of text, indexed by the rows' numbers in the file that it is named after."""

    name: str
    table: pd.DataFrame
    notes: Notes

    def has(self, *columns: str) -> bool:
        """Whether the table has any of these columns."""
        return any(column in self.table for column in columns)

    def only(self, rows: ArrayLike) -> "Sheet":
        """The rows that a mask keeps."""
        return replace(self, table=self.table[np.asarray(rows, dtype=bool)])

    def text(self, *columns: str) -> pd.Series:
        """Each row's first value in these columns, under the name of the first that the table has."""
        present = [self.table[column] for column in columns if column in self.table]
        text = present[0] if present else pd.Series("", self.table.index, dtype="str", name=columns[0])
        for other in present[1:]:
            text = text.mask(text == "", other)
        return text

    def amounts(self, *columns: str, most: float = 1e9) -> pd.Series:
        """Numbers from zero to `most`, NaN where blank."""
        text = self.text(*columns)
        amounts = parse_numbers(text, self.name)
        if (amounts < 0).any():
            refuse(text, amounts < 0, self.name, "is negative. Write zero or more.")
        if (amounts > most).any():
            refuse(
                text, amounts > most, self.name, f"is more than {most:,.0f}. Check the value and its unit."
            )
        return amounts

    def windows(self) -> pd.DataFrame:
        """Each row's ``start`` and ``end`` in seconds. A window such as 22:00 to 02:00 ends the next day."""
        opens = parse_times(self.text("start_time"), self.name).fillna(0)
        closes = parse_times(self.text("end_time"), self.name).fillna(NO_END)
        closes += DAY * ((closes <= opens) & (closes <= _NIGHT_ENDS))
        if (wrong := closes <= opens).any():
            refuse(
                self.text("end_time"), wrong, self.name, "is not after the start. Write 25:10 after midnight."
            )
        return pd.DataFrame({"start": opens, "end": closes}, dtype=np.int64)

    def leave_out(self, rows: ArrayLike, reason: str) -> None:
        """Warn that the rows with these numbers are not used."""
        if len(numbers := np.unique(rows)):
            which = (
                f"{counted(len(numbers), 'row')} ({listed(numbers)})"
                if len(numbers) > 1
                else f"row {numbers[0]}"
            )
            self.notes.warn(f"{self.name}: left out {which}: {reason}")


def listed(items: Collection[object]) -> str:
    """The first few items, with commas."""
    return ", ".join(map(str, islice(items, _MOST_LISTED))) + ", ..." * (len(items) > _MOST_LISTED)
