"""CSV files that are safe to open in a spreadsheet."""

import re

import pandas as pd

from gtfsplan.tabular.values import convert

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as UTF-8, with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        safe[name] = convert(table[name], _as_text, object)
    text = str(safe.to_csv(index=False, lineterminator="\r\n"))
    # Without the mark, Excel garbles other scripts.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _as_text(cell: object) -> object:
    runs = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if runs else cell
