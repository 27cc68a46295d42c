"""A file's cells as text, before anything is made of them, and which rows are the header and the footer."""

import re
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular.grid import Grid
from gtfsplan.tabular.text import to_utf8
from gtfsplan.tabular.values import SEMICOLONS, as_text
from gtfsplan.tabular.workbook import is_workbook, read_sheets

HEADER_WITHIN_ROWS = 30
TOTAL = re.compile(
    r"(grand |sub-? ?)?(total[es]?|sum(me|a)?|gesamt|totaal|totalt|razem"
    r"|итого|всего|[合小総總总][計计]|합계):?",
    re.IGNORECASE,
)
_DELIMITERS = ",;\t|"
_FOOTER_WITHIN_ROWS = 100
_SHAPES = re.compile(r"(?P<number>[-+]?\d+([.,]\d+)*)|(?P<moment>\d+[-/:]\d.*)")


class Page(NamedTuple):
    """A text file, or one sheet of a workbook.

    Attributes:
        title: The sheet's name, or "".
        cells: Text, with columns numbered from 0. The index holds the numbers of the rows that are not blank.
        widths: The number of fields in each row.
    """

    title: str
    cells: pd.DataFrame
    widths: pd.Series

    def top(self) -> list[list[str]]:
        """The rows among which a header is sought."""
        return list(self.cells.head(HEADER_WITHIN_ROWS).to_numpy().tolist())


def read_pages(
    data: bytes, name: str, known: Container[str], notes: Notes, encoding: str | None = None
) -> list[Page]:
    """The pages of a CSV file or workbook that hold anything. `known` are `heading_key`s that it may have."""
    if is_workbook(data, name):
        pages = [_from_sheet(title, sheet) for title, sheet in read_sheets(data, name).items()]
    else:
        pages = [_from_text(to_utf8(data, name, notes, encoding)[0], name, known)]
    if not (pages := [page for page in pages if len(page.cells)]):
        raise InputError(f"{name} is empty. It needs a header row and the rows below it.")
    return pages


def heading_key(heading: str) -> str:
    """A heading's letters and digits, so that ``RouteID`` equals ``route_id``."""
    return re.sub(r"[\W_]+", "", heading.lower())


def find_header(rows: Iterable[Sequence[str]], known: Container[str]) -> tuple[tuple[int, int], int]:
    """The likeliest header's score (its `known` headings, then its words), and its position."""
    scores = [
        (sum(key in known for key in set(map(heading_key, row))), sum(field[:1].isalpha() for field in row))
        for row in rows
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def footer_rows(body: pd.DataFrame, width: int, starts: Iterable[int], ends: Iterable[int]) -> list[int]:
    """The numbers of the rows that close each block of a report: totals, notes, the next page's title.

    Args:
        body: The cells below the header.
        width: How many headings there are.
        starts: The position in `body` of each block's first row.
        ends: The position after each block's last row.
    """
    first = body.head(5).to_numpy().tolist()
    usual = max(min(width, 2), *(sum(map(bool, row)) for row in first)) if len(first) > 1 else width
    shapes = {shape for row in first[:1] for shape in _shapes(row)}
    after_gap = np.diff(body.index, prepend=body.index[:1]) > 1
    footer: list[int] = []
    for start, end in zip(starts, ends, strict=True):
        opens = end
        for at in range(end - 1, max(start, end - _FOOTER_WITHIN_ROWS) - 1, -1):
            row = body.iloc[at].tolist()
            filled = list(filter(None, row))
            label = filled[0] if filled else ""
            labelled = bool(TOTAL.fullmatch(label)) or label.endswith(":")
            if not labelled and (2 * len(filled) > usual or shapes & _shapes(row)):
                break
            if labelled or after_gap[at] or re.search(r"[ :]", label):
                opens = at
        footer += body.index[opens:end].tolist()
    return footer


def _shapes(row: Sequence[str]) -> set[tuple[int, str | None]]:
    """The columns in which a row has a number, or a date or time."""
    return {(at, shape.lastgroup) for at, cell in enumerate(row) if (shape := _SHAPES.fullmatch(cell))}


def _from_text(utf8: bytes, name: str, known: Container[str]) -> Page:
    top = [line.decode(errors="ignore") for line in utf8[: 2**18].splitlines()[:HEADER_WITHIN_ROWS]]

    def split(delimiter: str) -> list[list[str]]:
        # A whole line must not pass for one heading, as it would with its delimiters taken out.
        return [[field.strip(' "') for field in line.split(delimiter)] for line in top if delimiter in line]

    delimiter = max(_DELIMITERS, key=lambda delimiter: find_header(split(delimiter), known)[0])
    grid = Grid(utf8, name, delimiter)
    rows = grid.filled_rows()
    columns = range(grid.widths[rows].max(initial=0))
    cells = pd.DataFrame({column: grid.values(column, rows) for column in columns}).set_axis(rows + 1)
    if delimiter == ";":
        cells.attrs[SEMICOLONS] = True
    return Page("", cells, pd.Series(grid.widths[rows], rows + 1))


def _from_sheet(title: str, sheet: pd.DataFrame) -> Page:
    cells = sheet.apply(as_text)
    cells = cells[(cells != "").any(axis=1)]
    return Page(title, cells, pd.Series(cells.shape[1], cells.index))
