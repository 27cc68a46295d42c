"""Read counts of boardings and alightings, and turn them into riders a day."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Bools, Floats
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.days import days_counted, with_spans
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.scopes import Scopes, find_scopes
from gtfsplan.demand.tables.sheet import Sheet

_EVERY_RIDE = "every ride"
"""Marks a table that lists rides one by one. No file's column can have a space in its name."""


class CallCounts(NamedTuple):
    """Counts of riders a day, each over some of today's calls."""

    cover: sparse.csr_array
    """Count by call: 1 where the count takes in the call."""
    riders: Floats
    by_time: Bools
    """The count is for a trip or a time window."""


class Counts(NamedTuple):
    """What was counted getting on and off."""

    boardings: CallCounts
    alightings: CallCounts

    @staticmethod
    def of_all(tables: Iterable["Counts"]) -> "Counts":
        """The counts of several tables together. Where two count the same, the fit takes their mean."""
        ends = (zip(*tallies, strict=True) for tallies in zip(*tables, strict=True))
        return Counts._make(
            CallCounts(sparse.vstack(covers, format="csr"), np.concatenate(riders), np.concatenate(by_time))
            for covers, riders, by_time in ends
        )


def lists_rides(sheet: Sheet) -> bool:
    """Whether a table of counts has a row for each ride, as GTFS-ride's rider_trip.txt does."""
    return not sheet.has("boardings", "alightings")


def read_counts(context: Context, sheet: Sheet) -> Counts | None:
    """The mean counts on days like the planned one, or None if all rows are for other days."""
    if lists_rides(sheet):
        sheet.notes.assume(f"{sheet.name} lists every ride on the trips that it names, and is no sample.")
        halves = [found for half in _as_counts(sheet) if (found := read_counts(context, half))]
        return Counts.of_all(halves) if halves else None
    sheet = with_spans(sheet.only(sheet.text("record_use") != "1"))
    days = days_counted(context, sheet)
    if not (days["days"] > 0).any():
        return None
    sheet, days = sheet.only(days["days"] > 0), days[days["days"] > 0]
    sheet = _without_stray_rows(sheet, days["period"])
    days = days.loc[sheet.table.index]
    scopes, calls = find_scopes(context, sheet), context.today.calls
    on, off = (_riders(sheet, side) for side in ("boarding", "alighting"))
    omits_zeros = _omits_zeros(sheet, days, on.fillna(0) + off.fillna(0))
    if not sheet.has("date") and scopes.of_row.duplicated().any() and not omits_zeros:
        sheet.notes.assume(
            f"{sheet.name}: rows for the same route, stop and time are parts of one day's count."
        )
    tally = partial(_call_counts, context, sheet, scopes, omits_zeros=omits_zeros)
    return Counts(
        tally(days.assign(riders=on * days["share"]), calls.can_board),
        tally(days.assign(riders=off * days["share"]), calls.can_alight),
    )


def _as_counts(sheet: Sheet) -> list[Sheet]:
    """The rows of GTFS-ride's rider_trip.txt as boardings, and as alightings where they name that stop."""
    halves = []
    for side in ("boarding", "alighting"):
        stop = {column: sheet.text(f"{side}_{column}") for column in ("stop_id", "stop_sequence")}
        rides = pd.DataFrame(stop).assign(trip_id=sheet.text("trip_id"), date=sheet.dates())
        rides = rides[(rides[list(stop)] != "").any(axis=1) | (side == "boarding")]
        halves.append(replace(sheet, table=rides.assign(**{f"{side}s": "1", _EVERY_RIDE: ""})))
    return halves


def _without_stray_rows(sheet: Sheet, period: pd.Series) -> Sheet:
    """Leave out rows without a stop that have too few riders to be their route's or trip's total."""
    located = sheet.text(*headings("stop"), "stop_sequence") != ""
    if located.all() or not located.any():
        return sheet
    riders = sheet.amounts("boardings").fillna(0) + sheet.amounts("alightings").fillna(0)
    same = [period, *(sheet.text(*headings(noun)) for noun in ("route", "trip", "direction", "start_time"))]
    at_stops, elsewhere = ((riders * rows).groupby(same).transform("sum") for rows in (located, ~located))
    stray = ~located & (elsewhere < at_stops)
    sheet.leave_out(riders.index[stray & (riders > 0)], "the stop is blank, unlike in the rest of the count.")
    return sheet.only(~stray)


def _riders(sheet: Sheet, side: str) -> pd.Series:
    """A column of counts, with both doors. A route that has nothing but zeros was not counted."""
    riders = sheet.amounts(f"{side}s").add(sheet.amounts(f"{side}_2"), fill_value=0)
    uncounted = riders.groupby(sheet.text(*headings("route"))).transform("max") == 0
    if uncounted.any():
        whose = "" if uncounted.all() else " of some routes"
        sheet.notes.assume(f"{sheet.name}: the {side}s{whose} are all zero, and count as unknown.")
    return riders.mask(uncounted)


def _omits_zeros(sheet: Sheet, days: pd.DataFrame, riders: pd.Series) -> bool:
    """Whether the table follows trips from stop to stop, but has no rows for stops where nobody moved."""
    trip = sheet.text(*headings("trip"))
    if (trip == "").any() or (riders == 0).any():
        return False
    stops = sheet.text(*headings("stop"), "stop_sequence").groupby([trip, days["period"]]).nunique()
    return sheet.has(_EVERY_RIDE) or bool(stops.median() >= 2)


def _call_counts(
    context: Context, sheet: Sheet, scopes: Scopes, rows: pd.DataFrame, usable: Bools, *, omits_zeros: bool
) -> CallCounts:
    """Average one column over the days on which each scope was counted."""
    calls = context.today.calls
    rows = rows.assign(
        trip=sheet.text(*headings("trip")),
        by_time=sheet.text(*headings("trip"), "start_time", "end_time") != "",
    )
    rows = rows.join(scopes.of_row, how="inner").dropna(subset="riders")
    cover = scopes.cover[usable[scopes.cover["call"]]]
    served = rows["scope"].isin(cover["scope"])
    sheet.leave_out(
        rows.index[~served & (rows["riders"] > 0)], f"no trip takes such riders on {context.today.date}."
    )
    counted_with = "trip" if omits_zeros else "scope"
    days = rows.drop_duplicates([counted_with, "period"]).groupby(counted_with)["days"].sum()
    rows = rows.assign(riders=rows["riders"] / days[rows[counted_with]].to_numpy())[served]
    counts = rows.groupby("scope").agg({"riders": "sum", "by_time": "first"})
    cover = cover[cover["scope"].isin(counts.index)]
    count, call = counts.index.get_indexer(cover["scope"]), cover["call"].to_numpy()
    riders, by_time = (counts[column].to_numpy() for column in counts)
    if omits_zeros:
        passed = np.setdiff1d(np.flatnonzero(np.isin(calls.trip, calls.trip[call])), call)
        count, call = np.r_[count, np.full(len(passed), len(riders))], np.r_[call, passed]
        riders, by_time = np.r_[riders, 0], np.r_[by_time, False]
    matrix = sparse.csr_array((np.ones(len(call)), (count, call)), shape=(len(riders), len(usable)))
    return CallCounts(matrix, riders.astype(np.float64), by_time.astype(np.bool_))
