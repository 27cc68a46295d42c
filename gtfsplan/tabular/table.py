"""Read a CSV file, a workbook or a DataFrame as a table of text."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular import limits
from gtfsplan.tabular.grid import Grid
from gtfsplan.tabular.text import to_utf8
from gtfsplan.tabular.values import SEMICOLONS, clock, parse_numbers
from gtfsplan.tabular.workbook import is_workbook, read_sheets

TableSource: TypeAlias = str | Path | bytes | pd.DataFrame

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 30
_TOTAL = re.compile(r"(grand )?(total[es]?|sum(me|a)?|gesamt|totaal|razem|合計):?", re.IGNORECASE)
_FILLER = "[-–=_`]*"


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
        notes: Takes warnings of a guessed encoding, and of sheets and totals that are left out.
        encoding: The encoding, if the file is not Unicode.

    Returns:
        Text without padding, "" where blank. Columns are named by `column_key`, blank rows are left out, and
        the index holds each row's number in the file.
    """
    known = {column_key(column) for column in known_columns}
    if isinstance(source, pd.DataFrame):
        cells = [as_text(column).set_axis(range(2, len(source) + 2)) for _, column in source.items()]
        return _named(cells, [str(column) for column in source.columns], name or "The table")
    name, notes = name or ("The table" if isinstance(source, bytes) else str(source)), notes or Notes()
    data = source if isinstance(source, bytes) else read_file(source)
    if is_workbook(data, name):
        table = _from_sheets(read_sheets(data, name), name, known, notes)
    else:
        table = _from_text(to_utf8(data, name, notes, encoding)[0], name, known)
    if len(table) and _TOTAL.fullmatch(next(filter(None, table.iloc[-1]))):
        notes.warn(f"{name}, row {table.index[-1]}: left out as a total of the rows above it.")
        return table.iloc[:-1]
    return table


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


def as_text(column: pd.Series) -> pd.Series:
    """A column of any type as text: "" where missing, and whole numbers without a decimal point."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype("str").fillna("").str.strip()
    # Python's equality would merge 1 with True, so only columns of one type are reduced to their values.
    codes, values = (np.arange(len(column)), column) if column.dtype == object else pd.factorize(column)
    texts = pd.array([*map(_cell_text, values), ""], dtype="str")
    return pd.Series(texts.take(codes), index=column.index, name=column.name)


def as_numbers(column: pd.Series, name: str) -> Floats:
    """A column of any type as numbers: NaN where missing, and durations in seconds."""
    if types.is_timedelta64_dtype(column):
        column = column.dt.total_seconds()
    elif not types.is_numeric_dtype(column):
        column = parse_numbers(as_text(column), name)
    values: Floats = column.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _cell_text(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, dt.timedelta):
        return "-" * (value.days < 0) + clock(abs(value.total_seconds()))
    return str(value).strip()


def _from_text(utf8: bytes, name: str, known: set[str]) -> pd.DataFrame:
    top = [line.decode(errors="ignore") for line in utf8[: 2**18].splitlines()[:_HEADER_WITHIN_ROWS]]

    def split(delimiter: str) -> list[list[str]]:
        return [[field.strip(' "') for field in line.split(delimiter)] for line in top]

    delimiter = max(_DELIMITERS, key=lambda delimiter: _header(split(delimiter), known)[0])
    grid = Grid(utf8, name, delimiter)
    rows = grid.filled_rows()
    if not len(rows):
        raise _empty(name)
    at = _header(map(grid.row, rows[:_HEADER_WITHIN_ROWS]), known)[1]
    header, rows = grid.row(rows[at]), rows[at + 1 :]
    width = max(len(header), grid.widths[rows].max(initial=0))
    cells = [grid.values(column, rows).set_axis(rows + 1) for column in range(width)]
    for extra in cells[len(header) :]:
        if (extra != "").any():
            raise InputError(
                f"{name}, row {(extra != '').idxmax()}: there are more fields than the header has. "
                "Put quotation marks around any value that holds a comma."
            )
    table = _named(cells[: len(header)], header, name)
    if delimiter == ";":
        table.attrs[SEMICOLONS] = True
    return table


def _from_sheets(
    sheets: Mapping[str, pd.DataFrame], name: str, known: set[str], notes: Notes
) -> pd.DataFrame:
    found = {}
    for title, sheet in sheets.items():
        text = sheet.apply(as_text)
        text = text[(text != "").any(axis=1)]
        if len(text):
            (matches, _), at = _header(text.head(_HEADER_WITHIN_ROWS).to_numpy().tolist(), known)
            found[title] = matches, text.iloc[at:]
    if not found:
        raise _empty(name)
    most = max(matches for matches, _ in found.values())
    chosen, *others = (title for title in found if found[title][0] == most)
    if others:
        notes.warn(
            f"{name}: only the sheet {chosen} was read. To use {others[0]} too, save it as its own file."
        )
    text = found[chosen][1]
    return _named([column for _, column in text.iloc[1:].items()], text.iloc[0].tolist(), name)


def _empty(name: str) -> InputError:
    return InputError(f"{name} is empty. It needs a header row and the rows below it.")


def _header(rows: Iterable[Sequence[str]], known: set[str]) -> tuple[tuple[int, int], int]:
    """How much the likeliest header looks like one, and which row it is."""
    scores = [
        (len(known & set(map(column_key, row))), sum(field[:1].isalpha() for field in row)) for row in rows
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _named(cells: Sequence[pd.Series], header: Sequence[str], name: str) -> pd.DataFrame:
    columns: dict[str, pd.Series] = {}
    for key, column in zip(map(column_key, header), cells, strict=True):
        if key and not columns.setdefault(key, column).equals(column):
            raise InputError(f"{name} has two different columns named {key}. Remove or rename one.")
    table = pd.DataFrame(columns)
    # Files that were joined end to end, and printed reports, repeat their header.
    titles = pd.Series({column_key(title): title for title in header})[table.columns]
    filler = np.all([column.str.fullmatch(_FILLER) for column in columns.values()], axis=0)
    return table[~filler & (table != titles).any(axis=1)].rename_axis("row")
