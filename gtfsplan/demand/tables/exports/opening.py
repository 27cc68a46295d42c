"""Open a source's files and workbooks, and find the table or matrix in each."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import kind_of_day_in
from gtfsplan.demand.tables.exports.files import File, files_of
from gtfsplan.demand.tables.exports.headings import KnownHeadings, recognise
from gtfsplan.demand.tables.exports.matrix import find_matrix, matrix_sheet
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes, listed
from gtfsplan.tabular import column_key
from gtfsplan.tabular.dates import dates_in
from gtfsplan.tabular.pages import Page, find_header, read_pages
from gtfsplan.tabular.table import Table, frame_table, page_table
from gtfsplan.tabular.text import guess_encoding, unicode_form

_NOT_TEXT = (b"PK", b"PAR1", b"\xd0\xcf\x11\xe0")


class Export(NamedTuple):
    """One table as it was saved.

    Attributes:
        sheet: Its rows, under their own headings.
        source: The file, folder, zip or glob that the planner gave.
        captions: What may say which day it is of: its sheet's name, its title, and its file's path.
        day_type: The `kind_of_day` that it is for, or "" for any.
        footer: The first words of the rows that were left out below it.
    """

    sheet: Sheet
    source: str
    captions: tuple[str, str, str] = ("", "", "")
    day_type: str = ""
    footer: tuple[str, ...] = ()


def open_source(context: Context, source: str | Path | pd.DataFrame, notes: Notes) -> list[Export]:
    """The tables of a source. Among several files, one that cannot be read is left out with a warning."""
    if isinstance(source, pd.DataFrame):
        name = "The demand table"
        return [_export(frame_table(source, name, KnownHeadings(context.settings)), name, name, notes)]
    codes = {path.resolve() for _, path in context.settings.codes if isinstance(path, Path)}
    files = files_of(source)
    files = [file for file in files if Path(file.name).resolve() not in codes] or files
    encoding = context.feed.tables.settings.encoding or _shared_encoding(files, str(source), notes)
    exports, errors = [], []
    for file in files:
        try:
            exports += [
                each._replace(source=str(source)) for each in open_file(context, file, notes, encoding)
            ]
        except InputError as error:
            if file.is_standard:
                raise
            errors.append(error)
    if not exports:
        raise errors[0]
    for fault in errors:
        notes.warn(f"A file of {source} is left out. {fault}")
    return exports


def open_file(context: Context, file: File, notes: Notes, encoding: str | None) -> list[Export]:
    """The table in a CSV or Parquet file, or those of a workbook's sheets that are to be used."""
    known = KnownHeadings(context.settings)
    if file.data.startswith(b"PAR1"):
        try:
            frame = pd.read_parquet(io.BytesIO(file.data))
        except (ValueError, OSError) as error:
            raise InputError(f"{file.name} is not a readable Parquet file. Export it again.") from error
        return [_export(frame_table(frame, file.name, known), file.name, file.name, notes, path=file.path)]
    pages = read_pages(file.data, file.name, known, notes, encoding)
    if len(pages) == 1:
        return [_open_page(context, pages[0], file, file.name, notes)]
    chosen = _sheets_to_read(context, pages, file.name, notes)
    return [
        _open_page(context, page, file, f"{file.name}, sheet {page.title}", notes)._replace(day_type=day_type)
        for page, day_type in chosen
    ]


def _shared_encoding(files: list[File], name: str, notes: Notes) -> str | None:
    """One guess for all the files that are not Unicode: a day's file may have too few words for its own."""
    others = [file.data for file in files if not (file.data.startswith(_NOT_TEXT) or unicode_form(file.data))]
    return guess_encoding(b"\n".join(others), name, notes) if others else None


def _export(table: Table, name: str, source: str, notes: Notes, *, tab: str = "", path: str = "") -> Export:
    sheet = Sheet(name, table.rows, notes, (name,), table.headings)
    return Export(sheet, source, (tab, table.title, path), footer=tuple(table.footer.values()))


def _open_page(context: Context, page: Page, file: File, name: str, notes: Notes) -> Export:
    if matrix := find_matrix(page, lambda row: _is_header(context, row)):
        day_type = kind_of_day_in(f"{page.title}\n{matrix.title}", by_name=False)
        captions = (page.title, matrix.title, file.path)
        return Export(matrix_sheet(context, matrix, name, notes), file.name, captions, day_type)
    table = page_table(page, name, KnownHeadings(context.settings))
    return _export(table, name, file.name, notes, tab=page.title, path=file.path)


def _is_header(context: Context, row: Sequence[str]) -> bool:
    """Whether a row heads a ridership table. A title such as "Entries" on a line of its own does not."""
    columns = [column_key(cell) for cell in row if cell]
    return len(columns) > 1 and recognise(columns, context.settings)[0] is not None


def _sheets_to_read(context: Context, pages: list[Page], name: str, notes: Notes) -> list[tuple[Page, str]]:
    """Those that the config names, else one for each date or kind of day, else the first; with their days."""
    wanted = [title.casefold() for title in context.settings.sheets]
    if named := [(page, "") for page in pages if page.title.strip().casefold() in wanted]:
        return named
    titles = {page.title: title for page in pages if (title := _title(context, page)) is not None}
    usable = [page for page in pages if page.title in titles]
    if wanted and len(usable) > 1:
        raise InputError(
            f"{name} has no sheet {listed(context.settings.sheets)}. "
            f"Set sheets under [demand] to one of: {', '.join(titles)}."
        )
    if len(usable) < 2:
        known = KnownHeadings(context.settings)
        return [(max(usable or pages, key=lambda page: find_header(page.top(), known)[0][0]), "")]
    for captions in (list(titles), list(titles.values())):
        if len({tuple(dates_in(caption)) for caption in captions} - {()}) == len(usable):
            return [(page, "") for page in usable]
    by_day: dict[str, Page] = {}
    for page in usable:
        by_day.setdefault(kind_of_day_in(page.title) or kind_of_day_in(titles[page.title]), page)
    chosen = [(page, day) for day, page in by_day.items() if day] or [(usable[0], "")]
    if unread := [page.title for page in usable if all(page is not read for read, _ in chosen)]:
        text = f"{name}: {listed(unread)} is not read. To choose among its sheets, set sheets under [demand]."
        # Beside a sheet for each kind of day, one for no day is their total.
        is_total = "" in by_day and len(by_day) > 1 and len(unread) == 1
        (notes.assume if is_total else notes.warn)(text)
    return chosen


def _title(context: Context, page: Page) -> str | None:
    """The lines above a sheet's ridership table or matrix, or None if it has neither."""
    if matrix := find_matrix(page, lambda row: _is_header(context, row)):
        return matrix.title
    top = page.top()
    at = find_header(top, KnownHeadings(context.settings))[1]
    return "\n".join(" ".join(row) for row in top[:at]) if _is_header(context, top[at]) else None
