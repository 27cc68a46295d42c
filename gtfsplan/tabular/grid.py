"""Delimited text cut into fields.

CSV libraries give a field's value but not its spelling, so they cannot write a file back as it was.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError
from gtfsplan.tabular import limits

_CR, _LF, _QUOTE = b'\r\n"'
_PADDING = " \t\r\n\xa0\ufeff\x1a\0"


class Grid:
    """UTF-8 text, and where each of its fields lies. Rows count from 0 and include blank lines.

    Attributes:
        widths: The number of fields in each row.
    """

    def __init__(self, utf8: bytes, name: str, delimiter: str = ",") -> None:
        self._delimiter = delimiter
        self._text = pa.py_buffer(utf8)
        chars = np.frombuffer(utf8, np.uint8)
        ends = _separators(utf8, name, delimiter)
        last_fields = np.flatnonzero(chars[ends] != ord(delimiter))
        if len(utf8) and not (len(last_fields) and ends[last_fields[-1]] == len(utf8) - 1):
            last_fields, ends = np.append(last_fields, len(ends)), np.append(ends, len(utf8) - 1)
        # A field runs up to the next one, so it includes the delimiter or line break after it.
        self._starts = np.concatenate([[0], ends + 1])
        self._first_fields = np.concatenate([[0], last_fields + 1])
        self.widths: Ints = np.diff(self._first_fields)
        self._check_limits(name)

    def __len__(self) -> int:
        return len(self.widths)

    def row(self, row: int) -> list[str]:
        """The values of one row."""
        fields = self._fields().slice(self._first_fields[row], self.widths[row])
        return list(self._values(fields).to_pylist())

    def values(self, column: int, rows: Ints) -> pd.Series:
        """A column without its quotes and padding; blank where a row is too short."""
        return _series(self._values(self._column(column, rows).fill_null("")))

    def spellings(self, column: int, rows: Ints) -> pd.Series:
        """A column as it is written; missing where a row is too short."""
        return _series(self._spelled(self._column(column, rows)))

    def tails(self, width: int) -> pd.Series:
        """What follows the first `width` fields of each row: any further fields, and the line break."""
        last = self._first_fields[:-1] + np.minimum(self.widths, width) - 1
        starts = self._starts[last] + pc.binary_length(self._spelled(self._fields().take(last))).to_numpy()
        pieces = self._cut(np.column_stack([starts, self._starts[self._first_fields[1:]]]).ravel())
        return _series(pieces.take(np.arange(0, len(pieces), 2)))

    def filled_rows(self) -> Ints:
        """The rows that hold more than delimiters and padding."""
        lines = self._cut(self._starts[self._first_fields])
        content = pc.binary_length(pc.utf8_ltrim(lines, _PADDING + self._delimiter + '"'))
        return np.flatnonzero(content.to_numpy())

    def _cut(self, starts: Ints) -> pa.Array:
        return pa.LargeStringArray.from_buffers(len(starts) - 1, pa.py_buffer(starts), self._text)

    def _fields(self) -> pa.Array:
        return self._cut(self._starts)

    def _column(self, column: int, rows: Ints) -> pa.Array:
        return self._fields().take(
            pa.array(self._first_fields[rows] + column, mask=self.widths[rows] <= column)
        )

    def _spelled(self, fields: pa.Array) -> pa.Array:
        return pc.utf8_rtrim(fields, self._delimiter + "\r\n")

    def _values(self, fields: pa.Array) -> pa.Array:
        bare = pc.utf8_trim(fields, _PADDING + self._delimiter)
        quoted = pc.and_(pc.starts_with(bare, '"'), pc.ends_with(bare, '"'))
        if not pc.any(quoted).as_py():
            return bare
        inner = pc.replace_substring(pc.utf8_slice_codeunits(bare, 1, -1), '""', '"')
        return pc.if_else(quoted, pc.utf8_trim(inner, _PADDING), bare)

    def _check_limits(self, name: str) -> None:
        if self.widths.max(initial=0) > limits.MAX_COLUMNS:
            raise _too_wide(f"{name}, row {self.widths.argmax() + 1}")
        sizes = np.diff(self._starts)
        if sizes.max(initial=0) > limits.MAX_FIELD_BYTES:
            row = np.searchsorted(self._first_fields, sizes.argmax(), side="right")
            raise InputError(
                f"{name}, row {row}: a field is longer than the limit of {limits.MAX_FIELD_BYTES:,} bytes. "
                "Shorten it, or close its quotation mark."
            )


def _too_wide(where: str) -> InputError:
    return InputError(
        f"{where}: more than the limit of {limits.MAX_COLUMNS:,} columns. "
        "Check that it is the right file, and remove the columns that are not needed."
    )


def _series(strings: pa.Array) -> pd.Series:
    return pd.Series(pd.array(strings, dtype="str"))


def _separators(utf8: bytes, name: str, delimiter: str) -> Ints:
    """The delimiters and line breaks outside quotes. Of CR LF, only the LF counts."""
    chars = np.frombuffer(utf8, np.uint8)
    found = chars == _CR
    found[:-1] &= chars[1:] != _LF
    found |= chars == _LF
    rows = np.count_nonzero(found) + 1
    found |= chars == ord(delimiter)
    if b'"' in utf8:
        quotes = np.zeros(len(chars), np.bool_)
        quotes[_enclosing_quotes(utf8, name, delimiter)] = True
        found &= ~np.logical_xor.accumulate(quotes)
    # Listing the fields takes many times the file's size, so a flood of them is refused by count alone.
    if np.count_nonzero(found) > rows * limits.MAX_COLUMNS:
        raise _too_wide(name)
    return np.flatnonzero(found)


def _enclosing_quotes(utf8: bytes, name: str, delimiter: str) -> Ints:
    """The quotation marks that open and close fields, in turn."""
    chars = np.frombuffer(b"\n" + utf8 + b"\n", np.uint8)
    quotes = np.flatnonzero(chars[1:] == _QUOTE)
    beside = np.concatenate([chars[quotes[::2]], chars[quotes[1::2] + 2]])
    if len(quotes) % 2 == 0 and np.isin(beside, [_CR, _LF, _QUOTE, ord(delimiter)]).all():
        return quotes
    # Some are padded, or are plain text as in 12" Street: go through the fields one by one.
    edge = re.escape(delimiter).encode() + rb"\r\n"
    opened = rb'(?<![^%b]) *+(")(?:(?:[^"]++|"")*+(") *+(?![^%b])|[^%b"]*+"[^%b]*+)?' % ((edge,) * 4)
    found: list[int] = []
    for field in re.finditer(opened, utf8):
        if field[2]:
            found += field.start(1), field.start(2)
        elif field.end() == field.end(1):
            row = len(utf8[: field.end()].splitlines())
            raise InputError(
                f"{name}, row {row}: a quotation mark opens a field and does not close it. "
                "Close it, and double any quotation mark inside the field."
            )
    return np.array(found, dtype=np.int64)
