"""Count each rider once, though exports overlap, repeat rows, or hold a sample beside the full count."""

import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.counts import lists_rides
from gtfsplan.demand.tables.exports.headings import TableKind
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.sheet import PART, RIDERS, Sheet
from gtfsplan.notes import counted
from gtfsplan.tabular.values import is_blank

_EVERY_ROUTE = -1
_NEARLY_ALL = 0.9
_TOO_MANY_FOR_CHANCE = 10


def without_repeats(sheet: Sheet, kind: TableKind) -> Sheet:
    """Leave out the rows that must be copies of earlier ones, and warn of those that may be."""
    row = _same(sheet, list(sheet.table))
    copies = _in_an_earlier_file(sheet, kind, row)
    if kind is TableKind.TAPS:
        copies |= _repeated_taps(sheet, row)
    elif kind is TableKind.COUNTS:
        copies |= _repeated_counts(sheet, row)
    sheet.leave_out(row.index[copies], "they repeat earlier rows.")
    sheet, row = sheet.only(~copies), row[~copies]
    # A list of riders one by one repeats itself by nature, and so do the taps of people who travel together.
    amounts = sheet.text("boardings", "alightings", *RIDERS)
    if kind is not TableKind.TAPS and (doubtful := row.duplicated() & ~amounts.isin(["", "0", "1"])).any():
        sheet.notes.warn(
            f"{sheet.name}: the riders of {sheet.rows_named(row.index[doubtful])} are added, though an "
            "earlier row is just the same. Remove any that are copies."
        )
    return sheet


def without_samples(context: Context, sheets: list[Sheet]) -> list[Sheet]:
    """Keep a list of rides, which is often a survey, only for the routes that no table counts in full."""
    complete = [sheet for sheet in sheets if not lists_rides(sheet)]
    if len(complete) in (0, len(sheets)):
        return sheets
    routes = {
        route
        for sheet in complete
        for route in _routes(context, sheet.only(~is_blank(sheet.text("boardings")))).dropna()
    }
    for sheet in filter(lists_rides, sheets):
        sampled = _routes(context, sheet).isin([*routes, _EVERY_ROUTE] if routes else []) | (
            _EVERY_ROUTE in routes
        )
        if sampled.any():
            rides = counted(sampled.sum(), "ride")
            sheet.notes.assume(f"{sheet.name}: left out {rides} on routes that another table counts in full.")
        complete += [] if sampled.all() else [sheet.only(~sampled)]
    return complete


def _routes(context: Context, sheet: Sheet) -> pd.Series:
    """Each row's route: `_EVERY_ROUTE` if it names no route or trip, and NaN if none of the planned day's."""
    with sheet.holding_back():
        by_name, by_trip = context.routes.find(sheet), context.trips.find(sheet)
    by_trip["route"] = context.today.column("route")[by_trip["trip"]]
    routes = pd.concat([by_name, by_trip]).groupby("row")["route"].first().reindex(sheet.table.index)
    return routes.where(context.routes.named_in(sheet) | context.trips.named_in(sheet), _EVERY_ROUTE)


def _same(sheet: Sheet, columns: list[str]) -> pd.Series:
    """A number for each row, shared by those that agree in these columns."""
    return sheet.table.groupby([column for column in columns if sheet.has(column)], sort=False).ngroup()


def _in_an_earlier_file(sheet: Sheet, kind: TableKind, row: pd.Series) -> pd.Series:
    """Rows of files that overlap in time. A count may agree by chance, so most of its day's rows must."""
    part = pd.Series(row.index // PART, row.index)
    copies = pd.DataFrame({"row": row, "turn": row.groupby([row, part]).cumcount()}).duplicated()
    if kind is TableKind.TAPS:
        return copies
    return copies & (copies.groupby([part, sheet.text("date")]).transform("mean") > _NEARLY_ALL)


def _repeated_taps(sheet: Sheet, row: pd.Series) -> pd.Series:
    """Which rows are copies of an earlier tap.

    A transaction is made once, and a card taps once in a second. Without seconds, twins are companions.
    """
    if sheet.has("transaction_id"):
        again = _same(sheet, ["transaction_id", "card", "date", "time"]).duplicated()
        if not (unnumbered := sheet.text("transaction_id").isin(["", "0"])).all():
            return again & ~unnumbered
    if row.nunique() >= _TOO_MANY_FOR_CHANCE and (row.value_counts() > 1).mean() > _NEARLY_ALL:
        return row.duplicated()
    has_seconds = sheet.text("time").str.contains(r"\d:\d\d:(?:[1-5]\d|0[1-9])|^\d{9,}[1-9]$").any()
    return row.duplicated() & (sheet.text("card") != "") & has_seconds


def _repeated_counts(sheet: Sheet, row: pd.Series) -> pd.Series:
    """Which rows are copies, where the table otherwise has one for each trip or date and place."""
    if lists_rides(sheet):
        return row.duplicated() & sheet.has("rider_id")
    amounts = sheet.text("boardings", "alightings")
    if not sheet.has("date", *headings("trip")) or amounts.isin(["", "0", "1"]).all():
        return row.duplicated() & sheet.has("stop_sequence") & sheet.has(*headings("trip"))
    numbers = ("boarding", "alighting", "total_")
    written = {"boardings", "alightings", *(column for column in sheet.table if column.startswith(numbers))}
    figures = [column for column in sheet.table if column in written or sheet.table[column].equals(amounts)]
    what = _same(sheet, [column for column in sheet.table if column not in figures])
    return row.duplicated() & (what.nunique() > _NEARLY_ALL * row.nunique())
