"""One of the planner's ridership tables, and what becomes of its rows."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes, counted, listed
from gtfsplan.tabular import DAY, parse_dates, parse_numbers, parse_times
from gtfsplan.tabular.dates import ANY_ORDER, DateOrder
from gtfsplan.tabular.values import RowError, refuse

RIDERS = ("passengers", "riders", "transfers", "journeys", "trips")
NO_END = 100 * DAY
PART = 10**9
_NIGHT_ENDS = 7 * 3600
_MOST_LISTED = 8


class Loss(NamedTuple):
    """Rows that are left out. `names` has the side and the noun, if they name something unknown."""

    rows: Ints
    reason: str
    names: tuple[str, str] | None = None


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table of text, from one file or several.

    Attributes:
        name: What messages call it.
        table: Indexed by each row's number in its file, plus `PART` times the position of its part.
        notes: Takes what is assumed about it, and the warnings.
        parts: The names of the files, or of a matrix's columns, that its rows come from.
        headings: The file's own columns, each with its heading as it is written.
        order: Of the day and the month in its dates.
    """

    name: str
    table: pd.DataFrame
    notes: Notes
    parts: tuple[str, ...] = ()
    headings: Mapping[str, str] = field(default_factory=dict)
    order: DateOrder = ANY_ORDER
    _held: list[list[Loss]] = field(default_factory=list)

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

    def dates(self, column: str = "date") -> pd.Series:
        """Dates as YYYYMMDD, "" where blank."""
        return parse_dates(self.text(column), self.name, self.order)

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

    def leave_out(self, rows: ArrayLike, reason: str, names: tuple[str, str] | None = None) -> None:
        """Warn that the rows with these numbers are not used."""
        if len(numbers := np.unique(rows)):
            self.report([Loss(numbers, reason, names)])

    def report(self, losses: list[Loss]) -> None:
        """Warn of these losses, unless warnings are being held back."""
        if self._held:
            self._held[-1] += losses
            return
        for loss in losses:
            self.notes.warn(f"{self.name}: left out {self.rows_named(loss.rows)}: {loss.reason}")

    @contextmanager
    def holding_back(self) -> Iterator[list[Loss]]:
        """Collect the losses of this sheet, and of those cut from it, instead of warning of them."""
        self._held.append([])
        try:
            yield self._held[-1]
        finally:
            self._held.pop()

    @contextmanager
    def naming_files(self) -> Iterator[None]:
        """Make an error about a row name the row's own file."""
        try:
            yield
        except RowError as error:
            name, row, problem = error.args
            if name != self.name or not self.parts:
                raise
            raise InputError(f"{self.parts[row // PART]}, row {row % PART}{problem}") from None

    def rows_named(self, rows: ArrayLike) -> str:
        """Rows as a message names them: ``row 3``, ``2 rows (3, 8)``, ``row 3 of april1.csv``."""
        numbers, labels = np.asarray(rows), []
        for row in numbers[: _MOST_LISTED + 1]:
            part = self.parts[row // PART].removeprefix(self.name).lstrip("/\\, ") if self.parts else ""
            labels.append(f"{row % PART} of {part}" if part else str(row % PART))
        return (
            f"{counted(len(numbers), 'row')} ({listed(labels, _MOST_LISTED)})"
            if len(numbers) > 1
            else f"row {labels[0]}"
        )
