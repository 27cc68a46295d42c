"""Square matrices of riders, as lists of pairs."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.sheet import PART, Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular import limits
from gtfsplan.tabular.pages import TOTAL, Page
from gtfsplan.tabular.values import convert, loose_id

_ORIGIN = r"origins?|entry|entries|boardings?"
_DESTINATION = r"destinations?|exits?|alightings?"
_FROM, _TO = rf"{_ORIGIN}|from|orig|o|ons", rf"{_DESTINATION}|to|dest|d|offs"
_THING = r"(?:[ _]?(?:station|stop|zone|route|line|taz|id|code)s?)*"
_AXIS = re.compile(rf"\W*(?P<end>{_FROM}|{_TO}){_THING}(?P<after>\W*)(?:\b(?:{_FROM}|{_TO}){_THING}\W*)?")
_END, _WAY = rf"(?P<end>{_ORIGIN}|{_DESTINATION})", "(?P<axis>row|col)"
_SENTENCES = (
    rf"\b{_END}{_THING} (?:\(|(?:are |in |as |by |down |across |the )+){_WAY}",
    rf"\b{_WAY}\w*(?: are| is| show| ?[:=])(?: the)? ?{_END}\b",
)
_MARGIN = re.compile(
    rf"{TOTAL.pattern}|all|(total )?({_ORIGIN}|{_DESTINATION}|ons|offs)|.*\btotals?\b.*", re.IGNORECASE
)
_LABELS_WITHIN_COLUMNS = 3


class Matrix(NamedTuple):
    """Where a matrix lies on a page: the positions of the row and of the column that hold its labels."""

    page: Page
    row: int
    column: int

    @property
    def title(self) -> str:
        """The lines above it, and its corner."""
        return "\n".join(" ".join(text for _, text in line) for line in self.lines())

    def lines(self) -> list[list[tuple[int, str]]]:
        """The column and text of each cell of the title, line by line."""
        *above, labels = self.page.top()[: self.row + 1]
        return [
            [(at, text) for at, text in enumerate(line) if text]
            for line in (*above, labels[: self.column + 1])
        ]


def find_matrix(page: Page, is_header: Callable[[Sequence[str]], object]) -> Matrix | None:
    """The matrix on a page: a row of labels, most of which stand once each in a column below it.

    The search ends at a row that `is_header` takes for the header of a list.
    """
    for row, cells in enumerate(page.top()):
        for column in range(min(_LABELS_WITHIN_COLUMNS, len(cells) - 2)):
            across = _keys(cells[column + 1 :])
            down = _keys(page.cells[column].iloc[row + 1 : row + 2 * len(across) + 10])
            shared = set(across) & set(down)
            once = sum(label in shared for label in (*across, *down)) == 2 * len(shared)
            if once and len(shared) >= max(2, len(across) / 2) and shared & set(down[:2]):
                return Matrix(page, row, column)
        if 2 * sum(map(bool, cells)) > len(cells) and is_header(cells):
            break
    return None


def matrix_sheet(context: Context, matrix: Matrix, name: str, notes: Notes) -> Sheet:
    """A row for each cell that has riders, without the totals and the diagonal."""
    cells = matrix.page.cells
    if cells.shape[1] >= limits.MAX_COLUMNS:
        raise InputError(f"{name} is too wide a matrix. Give a list of origin, destination and passengers.")
    across, down = cells.iloc[matrix.row, matrix.column + 1 :], cells[matrix.column].iloc[matrix.row + 1 :]
    across, down = _without_margins(across), _without_margins(down)
    body = cells.loc[down.index, across.index]
    # A column of names beside the codes has no numbers.
    has_numbers = body.apply(lambda column: column.str.match(r"[\d.,-]+$").any())
    body = body.loc[:, has_numbers | across.isin(down)]
    column, row = np.nonzero(~body.isin(["", "0", "0.0", "-"]).to_numpy().T)
    ends = [down.array.take(row), across[body.columns].array.take(column)]
    rows_are, how = _orientation(context, matrix)
    if _is_of_routes(context, matrix, down):
        keys, read = (
            ["from_route", "to_route"],
            "transfers " + ("from" if rows_are == "origins" else "to") + " each row's route",
        )
    else:
        keys, read = ["origin", "destination"], f"riders whose rows are {rows_are}"
    notes.assume(f"{name} was read as a matrix of {read}, {how}. Its totals and diagonal are left out.")
    table = pd.DataFrame(dict(zip(keys, ends if rows_are == "origins" else ends[::-1], strict=True)))
    table = (
        table.assign(passengers=body.to_numpy()[row, column])
        .astype("str")
        .set_axis(column * PART + body.index[row])
    )
    table.attrs = cells.attrs
    parts = tuple(f"{name}, column {label}" for label in across[body.columns])
    table = table[convert(table[keys[0]], _key, "str") != convert(table[keys[1]], _key, "str")]
    return Sheet(name, table, notes, parts, {key: key for key in table})


def _key(label: str) -> str:
    return loose_id(label).casefold()


def _keys(labels: Iterable[str]) -> list[str]:
    return [_key(label) for label in labels if label and not TOTAL.fullmatch(label)]


def _without_margins(labels: pd.Series) -> pd.Series:
    """The labels less any totals, which stand first or after all the places."""
    labels = labels[labels != ""].astype("str")
    margin = np.array([bool(_MARGIN.fullmatch(label)) for label in labels])
    at = np.arange(len(labels))
    return labels[~(margin & ((at == 0) | (at >= len(labels) / 2)))]


def _is_of_routes(context: Context, matrix: Matrix, labels: pd.Series) -> bool:
    """Whether the labels are routes. Numbers may be zones, and count only if the title says so."""
    says = re.search(r"\b(from|to)\W+(route|line)|transfer", matrix.title, re.IGNORECASE)
    fit = context.share_known("route", labels) > max(0.5, 0 if says else context.share_known("stop", labels))
    return fit and bool(says or not labels.str.isdigit().any())


def _orientation(context: Context, matrix: Matrix) -> tuple[str, str]:
    """Whether rows are origins or destinations, and how that is known."""
    if context.settings.matrix_rows:
        return context.settings.matrix_rows, "as the config says"
    for end, of_rows, text in _clues(matrix):
        origins = bool(re.fullmatch(_FROM, end)) == of_rows
        return "origins" if origins else "destinations", f'as "{text}" says'
    return "origins", 'for want of a title (if not, set matrix_rows = "destinations" under [demand])'


def _clues(matrix: Matrix) -> Iterator[tuple[str, bool, str]]:
    """The word for an end of the journey, whether it is said of the rows, and the text; the surest first."""
    for sentence in _SENTENCES:
        if found := re.search(sentence, matrix.title, re.IGNORECASE):
            yield found["end"].lower(), found["axis"].lower() == "row", found[0]
    for line in reversed(matrix.lines()):
        for column, text in line:
            if found := _AXIS.fullmatch(text.lower()):
                yield found["end"], column <= matrix.column and not re.search("[>→]", found["after"]), text
    # A row's total is headed by what the row is.
    for text in matrix.page.top()[matrix.row][matrix.column + 1 :]:
        if found := re.fullmatch(rf"(?:total )?({_ORIGIN}|{_DESTINATION})", text.lower()):
            yield found[1], True, text
