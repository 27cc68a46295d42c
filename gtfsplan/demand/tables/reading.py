"""Run a reader over tables, and say why one gives no riders."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import of_the_day_type
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.errors import InputError
from gtfsplan.network import Network
from gtfsplan.notes import log

_Found = TypeVar("_Found")


def read_all(
    context: Context,
    sheets: list[Sheet],
    read: Callable[[Context, Sheet], _Found | None],
    useful: Callable[[_Found], object],
) -> list[_Found]:
    """Read each table. One for other days is passed over, and one that fits no planned day is an error."""

    def read_for(day: Network, sheet: Sheet) -> _Found | None:
        own = context if day is context.today else replace(context, today=day)
        rows = of_the_day_type(own, sheet)
        return read(own, rows) if len(rows.table) else None

    results = []
    for sheet in sheets:
        log.info(f"Reading ridership from {sheet.name}")
        since = len(sheet.notes.warnings)
        found = read_for(context.today, sheet)
        elsewhen = (read_for(day, sheet) for day in context.other_days())
        if found is not None and useful(found):
            results.append(found)
        elif found is None or any(other is not None and useful(other) for other in elsewhen):
            sheet.notes.warn(f"{sheet.name} has no rows for days like {context.today.date:%A %Y-%m-%d}.")
        else:
            causes = "".join(f"\n  {warning}" for warning in sheet.notes.warnings[since:])
            raise InputError(
                f"{sheet.name} has no riders that fit this feed. Check its names and times.{causes}"
            )
    return results
