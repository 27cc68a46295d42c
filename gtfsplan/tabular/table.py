"""Read a CSV file, a workbook or a DataFrame as a table of text."""

import re
from collections.abc import Collection, Container, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular import limits
from gtfsplan.tabular.pages import TOTAL, Page, find_header, footer_rows, heading_key, read_pages
from gtfsplan.tabular.values import as_text, parse_numbers

TableSource: TypeAlias = str | Path | bytes | pd.DataFrame

_FILLER = "[-–=_`]*"


class Table(NamedTuple):
    """A table, and what was written around it.

    Attributes:
        rows: As `read_table` returns them.
        headings: Each column's heading as it is written.
        title: The lines above the header.
        footer: The first words of each row that was left out as a footer, by row number.
    """

    rows: pd.DataFrame
    headings: Mapping[str, str]
    title: str = ""
    footer: Mapping[int, str] = {}


def read_table(
    source: TableSource,
    *,
    name: str = "",
    known_columns: Collection[str] = (),
    notes: Notes | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table as people save it.

    Args:
        source: A CSV file with any usual delimiter and encoding, an xlsx workbook, or a DataFrame.
        name: What messages call it; by default the path.
        known_columns: Names that tell the header from a title above it, and the sheet from other sheets.
        notes: Takes warnings of a guessed encoding, and of sheets, totals and footers that are left out.
        encoding: The encoding, if the file is not Unicode.

    Returns:
        Text without padding, "" where blank. Columns are named by `column_key`, blank rows are left out, and
        the index holds each row's number in the file.
    """
    known = {heading_key(column) for column in known_columns}
    if isinstance(source, pd.DataFrame):
        return frame_table(source, name or "The table", known).rows
    name, notes = name or ("The table" if isinstance(source, bytes) else str(source)), notes or Notes()
    data = source if isinstance(source, bytes) else read_file(source)
    pages = read_pages(data, name, known, notes, encoding)
    matches = [find_header(page.top(), known)[0][0] for page in pages]
    chosen, *others = (page for page, count in zip(pages, matches, strict=True) if count == max(matches))
    if others:
        notes.warn(
            f"{name}: only the sheet {chosen.title} was read. "
            f"To use {others[0].title} too, save it as its own file."
        )
    table = page_table(chosen, name, known)
    for row, text in table.footer.items():
        what = "a total of the rows above it" if TOTAL.fullmatch(text) else "a footer"
        notes.warn(f"{name}, row {row}: left out as {what}.")
    return table.rows


def page_table(page: Page, name: str, known: Container[str]) -> Table:
    """The table on a page. `known` are the `heading_key`s that tell its header from a title."""
    top = page.top()
    at = find_header(top, known)[1]
    header, body = top[at][: page.widths.iloc[at]], page.cells.iloc[at + 1 :]
    # Files that were joined end to end, and printed reports, repeat their header.
    repeats = np.arange(len(body))
    for column, heading in enumerate(header):
        repeats = repeats[np.asarray(body[column].iloc[repeats] == heading)]
    width = sum(map(bool, header))
    footer = footer_rows(body, width, [0, *(repeats + 1)], [*repeats, len(body)])
    labels = {row: next(filter(None, body.loc[row]), "") for row in footer}
    body = body.drop([*footer, *body.index[repeats]]) if footer or len(repeats) else body
    if (extra := (body.iloc[:, len(header) :] != "").any(axis=1)).any():
        raise InputError(
            f"{name}, row {extra.idxmax()}: there are more fields than the header has. "
            "Put quotation marks around any value that holds a comma."
        )
    title = "\n".join(" ".join(filter(None, row)) for row in top[:at])
    return _named(body, header, name, known)._replace(title=title, footer=labels)


def frame_table(frame: pd.DataFrame, name: str, known: Container[str]) -> Table:
    """A DataFrame as a table of text, whose rows are numbered as they would be in a file."""
    columns = (as_text(column).array for _, column in frame.items())
    cells = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(2, len(frame) + 2))
    return _named(cells, [str(column) for column in frame.columns], name, known)


def read_file(path: str | Path) -> bytes:
    """A file's bytes, or an InputError that says why not."""
    file = Path(path).expanduser()
    try:
        limits.require_size(file.stat().st_size, str(path))
        return file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give a file that you can open.") from None


def column_key(header: str) -> str:
    """A column's name as tables hold it: ``From Route ID`` becomes ``from_route_id``."""
    return re.sub(r"[\s_-]+", "_", header.strip().lower())


def as_numbers(column: pd.Series, name: str) -> Floats:
    """A column of any type as numbers: NaN where missing, and durations in seconds."""
    if types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds()
    elif not types.is_numeric_dtype(column):
        column = parse_numbers(as_text(column), name)
    values: Floats = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _named(cells: pd.DataFrame, header: Sequence[str], name: str, known: Container[str]) -> Table:
    columns: dict[str, pd.Series] = {}
    headings: dict[str, str] = {}
    for at, heading in enumerate(header):
        key, column = column_key(heading), cells.iloc[:, at]
        if key in columns and not columns[key].equals(column):
            if heading_key(heading) in known:
                raise InputError(f"{name} has two different columns named {key}. Remove or rename one.")
            key = f"{key}_{at + 1}"
        if key:
            columns[key], headings[key] = column, heading if key == column_key(heading) else key
    rows = pd.DataFrame(columns, cells.index).rename_axis("row")
    rows.attrs = cells.attrs
    filler = np.ones(len(rows), np.bool_)
    for column in columns.values():
        filler[filler] = column[filler].str.fullmatch(_FILLER)
    return Table(rows[~filler], headings)
