"""The cells of an xlsx workbook."""

import datetime as dt
import io
import warnings
import zipfile
from typing import Any

import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.tabular import limits

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DAY_ZERO = dt.datetime(1899, 12, 31)  # noqa: DTZ001


def is_workbook(data: bytes, name: str) -> bool:
    """Whether these bytes should be read as an xlsx workbook."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, name: str) -> dict[str, pd.DataFrame]:
    """Each visible sheet's values, by its title, indexed by row number."""
    import openpyxl

    try:
        limits.require_unpackable(zipfile.ZipFile(io.BytesIO(data)), name)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _cells(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or number parser alike
        raise InputError(f"{name} is not a readable xlsx workbook. Save it again as xlsx or CSV.") from error


def _cells(sheet: Any) -> pd.DataFrame:
    sheet.reset_dimensions()  # some programs state the size wrongly
    rows = {
        number: [_value(value) for value in row[: limits.MAX_COLUMNS]]
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1)
        if any(value is not None for value in row)
    }
    return pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)


def _value(value: Any) -> Any:
    # Excel stores 25:10 as ten past one on the first day of 1900.
    if isinstance(value, dt.datetime) and value < _DAY_ZERO + dt.timedelta(days=10):
        return value - _DAY_ZERO
    return value
