"""Join tables of one layout, such as a month of daily files, and say which day each row is of."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, starts_of
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import kind_of_day_in, service_times
from gtfsplan.demand.tables.exports.headings import KnownHeadings, TableKind, name_columns
from gtfsplan.demand.tables.exports.opening import Export
from gtfsplan.demand.tables.sheet import PART, Sheet
from gtfsplan.errors import InputError
from gtfsplan.notes import counted, listed
from gtfsplan.settings.base import DayOrMonth
from gtfsplan.tabular import DateOrder, parse_timestamps, shown_order
from gtfsplan.tabular.dates import dates_in
from gtfsplan.tabular.pages import heading_key
from gtfsplan.tabular.values import is_blank


@dataclass(frozen=True, eq=False)
class TableSet:
    """Tables with the same headings, and all their rows as one sheet."""

    kind: TableKind | None
    exports: Sequence[Export]
    sheet: Sheet

    @property
    def table_of_row(self) -> Ints:
        """The position in `exports` of each row's table."""
        first_parts = starts_of([len(export.sheet.parts) for export in self.exports])
        return np.asarray(np.searchsorted(first_parts, self.sheet.table.index // PART, side="right") - 1)


def table_sets(context: Context, exports: Iterable[Export]) -> list[TableSet]:
    """Gather tables by their known headings, name their columns, and settle each set's order of dates."""
    known, layouts = KnownHeadings(context.settings), defaultdict(list)
    for export in exports:
        columns = [column for column in export.sheet.table if heading_key(column) in known]
        layouts[frozenset(columns or export.sheet.table)].append(export)
    sets = []
    for alike in layouts.values():
        kind, sheet = name_columns(context, _joined(alike))
        tables = TableSet(kind, alike, sheet)
        order = DateOrder(context.settings.date_order, "demand").settled(_shown_orders(tables))
        sets.append(replace(tables, sheet=replace(sheet, order=order)))
    return sets


def sheets_by_day(context: Context, tables: TableSet) -> list[Sheet]:
    """The set as sheets in which no two tables stand for the same day unless their dates say so.

    A table without dates takes the date or kind of day in its title or name, where those tell a source's
    tables apart. Failing that it is a sheet of its own, as are counts from different sources.
    """
    sheet, owner = tables.sheet, tables.table_of_row
    stamped = _has_timestamps(context, sheet)
    if stamped and tables.kind is not TableKind.TAPS and not sheet.has("date"):
        sheet = replace(sheet, table=sheet.table.assign(date=service_times(context, sheet)[0]))
    own_dates = stamped | np.isin(np.arange(len(tables.exports)), owner[~is_blank(sheet.text("date"))])
    dates, day_types = _days_in_captions(tables, undated=np.flatnonzero(~own_dates))
    for column, labels in ("date", dates), ("day_type", day_types):
        if any(labels):
            text = sheet.text(column)
            sheet = replace(
                sheet, table=sheet.table.assign(**{column: text.mask(text == "", np.array(labels)[owner])})
            )

    groups, seen = defaultdict(list), Counter[tuple[str, str]]()
    for number, export in enumerate(tables.exports):
        if own_dates[number] or dates[number]:
            groups[export.source if tables.kind is TableKind.COUNTS else "", 0].append(number)
        elif number in owner or len(owner) == 0:
            seen[export.source, day_types[number]] += 1
            groups[export.source, seen[export.source, day_types[number]]].append(number)
    for (source, _), count in seen.items():
        if count > 1:
            sheet.notes.warn(
                f"{source}: {count} tables have no date, and are taken to be of one and the same day. If "
                "each is a day of its own, put its date in its name, as in 2026-04-22.csv."
            )
    return [
        replace(
            sheet.only(np.isin(owner, numbers)), name=_name([tables.exports[number] for number in numbers])
        )
        for numbers in groups.values()
    ]


def _joined(exports: Sequence[Export]) -> Sheet:
    sheets = [export.sheet for export in exports]
    offsets = starts_of([len(sheet.parts) for sheet in sheets]) * PART
    table = pd.concat(
        sheet.table.set_axis(sheet.table.index + offset)
        for sheet, offset in zip(sheets, offsets, strict=False)
    )
    table = table.fillna("").astype("str")
    table.attrs = {key: value for sheet in sheets for key, value in sheet.table.attrs.items()}
    parts = tuple(part for sheet in sheets for part in sheet.parts)
    headings = {column: heading for sheet in sheets for column, heading in sheet.headings.items()}
    joined = Sheet(_name(exports), table, sheets[0].notes, parts, headings)
    if footers := [words for export in exports for words in export.footer]:
        joined.notes.assume(
            f'{joined.name}: left out {counted(len(footers), "row")} of footer, from "{footers[0][:40]}" on.'
        )
    return joined


def _name(exports: Sequence[Export]) -> str:
    return (
        exports[0].sheet.name
        if len(exports) == 1
        else listed(dict.fromkeys(export.source for export in exports))
    )


def _shown_orders(tables: TableSet) -> Iterator[tuple[str, DayOrMonth | None]]:
    columns = [column for column in ("date", "end_date", "time") if tables.sheet.has(column)]
    for number, rows in tables.sheet.table[columns].groupby(tables.table_of_row):
        export = tables.exports[number]
        for column in columns:
            yield export.sheet.name, shown_order(rows[column], "\n".join(export.captions))


def _has_timestamps(context: Context, sheet: Sheet) -> bool:
    """Whether the times come with their dates."""
    times = sheet.text("time")
    order = sheet.order._replace(first=sheet.order.first or "day_first")
    try:
        posix, _ = parse_timestamps(times[~is_blank(times)].head(1), sheet.name, context.feed.timezone, order)
    except InputError:  # left to the reader, which may not need the column
        return False
    return not np.isnan(posix).all()


def _days_in_captions(tables: TableSet, undated: Ints) -> tuple[list[str], list[str]]:
    """Each table's date and kind of day, or "", from the captions that differ among a source's tables."""
    exports, by_source = tables.exports, defaultdict(list)
    dates, day_types = [""] * len(exports), [export.day_type for export in exports]
    for number in undated:
        by_source[exports[number].source].append(number)
    for source, numbers in by_source.items():
        levels = list(zip(*(exports[number].captions for number in numbers), strict=True))
        # Workbooks with a sheet for each kind of day are summaries, whatever date they bear.
        summary = any(exports[number].day_type and exports[number].captions[0] for number in numbers)
        for found, read, what in (dates, _only_date, "date"), (day_types, kind_of_day_in, "kind of day"):
            labels = ([read(caption) for caption in level] for level in levels)
            if telling := next(
                (each for each in labels if all(each) and len(set(each)) > 1 and not summary), None
            ):
                for number, label in zip(numbers, telling, strict=True):
                    found[number] = label
                tables.sheet.notes.assume(f"{source}: each table is of the {what} in its title or name.")
                break
    return dates, day_types


def _only_date(caption: str) -> str:
    dates = dates_in(caption)
    return dates[0] if len(dates) == 1 else ""
