"""Run a reader over tables, and say why one gives no riders."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gtfsplan.demand.tables import advice
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import of_the_day_type
from gtfsplan.demand.tables.sheet import Loss, Sheet
from gtfsplan.errors import InputError
from gtfsplan.network import Network
from gtfsplan.notes import counted, log

_Found = TypeVar("_Found")
_CAUSES_LISTED = 5


def read_all(
    context: Context,
    sheets: list[Sheet],
    read: Callable[[Context, Sheet], _Found | None],
    useful: Callable[[_Found], object],
) -> list[_Found]:
    """Read each table. One for other days is passed over, and one that fits no planned day is an error."""

    def read_for(day: Network, sheet: Sheet) -> tuple[_Found | None, Sheet, list[Loss]]:
        own = context if day is context.today else replace(context, today=day)
        with sheet.naming_files(), sheet.holding_back() as losses:
            rows = of_the_day_type(own, sheet)
            return read(own, rows) if len(rows.table) else None, rows, losses

    results = []
    for sheet in sheets:
        if sheet.table.empty:
            sheet.notes.warn(f"{sheet.name} has a header and no rows.")
            continue
        log.info(f"Reading ridership from {sheet.name}")
        found, rows, losses = read_for(context.today, sheet)
        elsewhen = (read_for(day, sheet)[0] for day in context.other_days())
        if found is not None and useful(found):
            results.append(found)
            _report(context, rows, losses)
        elif found is None or any(other is not None and useful(other) for other in elsewhen):
            sheet.notes.warn(f"{sheet.name} has no rows for days like {context.today.date:%A %Y-%m-%d}.")
            sheet.report(losses if found is None else [])
        else:
            raise _nothing_fits(context, rows, losses)
    return results


def _report(context: Context, sheet: Sheet, losses: list[Loss]) -> None:
    """Warn of the rows left out, the largest cause first, and of what in the config would save them."""
    causes = _by_cause(losses)
    if causes and 2 * _size(causes[0]) > len(sheet.table) and causes[0][0].names:
        sheet.notes.warn(f"{sheet.name}: {_main_cause(context, sheet, causes[0])}")
    sheet.report([loss for cause in causes for loss in cause])
    if sheet.has("card", "boardings", "alightings") and (
        mapping := advice.about_unread_columns(context, sheet)
    ):
        sheet.notes.warn(
            f"{sheet.name} has names from the feed in columns that are not read. "
            f"To use them, paste this into the config:\n{mapping}"
        )


def _nothing_fits(context: Context, sheet: Sheet, losses: list[Loss]) -> InputError:
    if not (causes := _by_cause(losses)):
        return InputError(
            f"{sheet.name} has no riders: for days like {context.today.date}, every count is zero or blank."
        )
    lines = [f"{sheet.name} has no riders that fit this feed: {_main_cause(context, sheet, causes[0])}"]
    lines += [f"Also {_count(sheet, cause)}" for cause in causes[1:_CAUSES_LISTED]]
    return InputError("\n".join(lines))


def _main_cause(context: Context, sheet: Sheet, cause: list[Loss]) -> str:
    names = cause[0].names
    return _count(sheet, cause) + (f"\n{advice.about_names(context, sheet, *names)}" if names else "")


def _count(sheet: Sheet, cause: list[Loss]) -> str:
    """How many rows a cause lost, in the words of its commonest case."""
    alike = " Other values fail likewise." * (len(cause) > 1)
    return f"in {_size(cause):,} of {counted(len(sheet.table), 'row')}, {cause[0].reason}{alike}"


def _by_cause(losses: list[Loss]) -> list[list[Loss]]:
    """Group losses by cause, the largest first. All unknown stops are one cause, as are routes."""
    causes = defaultdict(list)
    for loss in losses:
        causes[loss.names[1] if loss.names else loss.reason].append(loss)
    return sorted(causes.values(), key=_size, reverse=True)


def _size(cause: list[Loss]) -> int:
    return len(np.unique(np.concatenate([loss.rows for loss in cause])))
