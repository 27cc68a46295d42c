"""timetables.xlsx: a sheet for each route and direction, one of blocks, and any of runs and groups."""

import datetime as dt
import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import xlsxwriter

from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.sheets.timetables import Cell, Worksheet, blocks_sheet, service_sheets
from gtfsplan.outputs.tables.origins import groups_sheets
from gtfsplan.outputs.tables.runs import runs_sheets
from gtfsplan.outputs.words import day_title
from gtfsplan.tabular import DAY

_HEADER_ROW = 3
_LONGEST_NAME = 31
_KEY = "Bold on yellow: changed. Italics on green: added. Struck out: removed. 25:10 is 01:10 next morning."
_MARKS = {
    "": {},
    "moved": {"bold": True, "bg_color": "#FFF2B3"},
    "added": {"bold": True, "italic": True, "bg_color": "#D6EFD8"},
    "removed": {"font_strikeout": True, "font_color": "#777777"},
}


class _Formats(NamedTuple):
    title: Any
    header: Any
    cells: dict[tuple[str, str], Any]
    """By mark and number format."""


def workbook_bytes(days: Sequence[DayPlan], *, compared: bool) -> bytes:
    """The revised timetables with their changes marked, behind a list of contents."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": dt.datetime(1980, 1, 1, tzinfo=dt.UTC)})  # so that the bytes repeat
        formats = _formats(book)
        contents = book.add_worksheet("Contents")
        taken, listed = {"contents", "history"}, []  # Excel keeps "History" for itself
        for day in days:
            when = day_title(day.today.date, len(day.dates))
            timetables = [*service_sheets(day), blocks_sheet(day), *runs_sheets(day)]
            for number, sheet in enumerate([*timetables, *groups_sheets(day)]):
                has_trips = number < len(timetables)
                name = _free_name(f"{day.today.date:%a} {sheet.name}" if len(days) > 1 else sheet.name, taken)
                shown = sheet if compared else sheet.without_changes()
                _fill(
                    book.add_worksheet(name),
                    shown,
                    f"{when}. {_KEY}" if compared and has_trips else when,
                    formats,
                )
                counts = (len(sheet.rows), sheet.changed) if has_trips else ("", "")
                listed.append([Cell(each) for each in (name, sheet.title, when, *counts)])
        headers = ["Sheet", "Timetable", "Day", "Trips", "Changed"]
        listing = Worksheet(
            "Contents", "Timetables", headers, listed, labels=len(headers), changes=("Changed",)
        )
        _fill(contents, listing if compared else listing.without_changes(), _KEY if compared else "", formats)
        for row, (link, *_) in enumerate(listed, _HEADER_ROW + 1):
            contents.write_url(row, 0, f"internal:'{link.value}'!A1", string=link.value)
    return file.getvalue()


def _formats(book: Any) -> _Formats:
    header = {"bold": True, "text_wrap": True, "valign": "bottom", "bg_color": "#E8EDF2", "bottom": 1}
    cells = {
        (mark, number): book.add_format(
            {**look, "num_format": number, "align": "left" if number == "@" else "center"}
        )
        for mark, look in _MARKS.items()
        for number in ("@", "General", "[hh]:mm", "[hh]:mm:ss")
    }
    return _Formats(book.add_format({"bold": True, "font_size": 14}), book.add_format(header), cells)


def _fill(page: Any, sheet: Worksheet, note: str, formats: _Formats) -> None:
    """Text goes in as strings only, so no name can become a formula or a link."""
    page.write_string(0, 0, sheet.title, formats.title)
    page.write_string(1, 0, note)
    to_the_second = any(cell.is_time and cell.value % 60 for row in sheet.rows for cell in row)
    time_format = "[hh]:mm:ss" if to_the_second else "[hh]:mm"
    for column, header in enumerate(sheet.headers):
        page.write_string(_HEADER_ROW, column, header, formats.header)
        longest = max(
            (len(text) for row in sheet.rows if isinstance(text := row[column].value, str)), default=0
        )
        page.set_column(column, column, min(max(longest + 2, 8 if column < sheet.labels else 12), 50))
    for row, cells in enumerate(sheet.rows, _HEADER_ROW + 1):
        for column, (value, mark, is_time) in enumerate(cells):
            if is_time:
                page.write_number(row, column, value / DAY, formats.cells[mark, time_format])
            elif not isinstance(value, str):
                page.write_number(row, column, value, formats.cells[mark, "General"])
            elif value:
                page.write_string(row, column, value, formats.cells[mark, "@"])
    page.freeze_panes(_HEADER_ROW + 1, 1)
    page.repeat_rows(_HEADER_ROW)
    page.set_landscape()
    page.fit_to_pages(-(-len(sheet.headers) // 18), 0)


def _free_name(wanted: str, taken: set[str]) -> str:
    """A sheet name that Excel accepts and that no other sheet has."""
    plain = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f\U00010000-\U0010ffff]", " ", wanted).split()) or "Route"
    name, copies = plain[:_LONGEST_NAME].strip(), 1
    while name.lower() in taken:
        copies += 1
        name = f"{plain[: _LONGEST_NAME - 3 - len(str(copies))].strip()} ({copies})"
    taken.add(name.lower())
    return name
