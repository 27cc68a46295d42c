"""Read counts of boardings and alightings, and turn them into riders a day."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Bools, Floats
from gtfsplan.demand.context import Context
from gtfsplan.demand.days import like_days
from gtfsplan.demand.names import headings
from gtfsplan.demand.scopes import Scopes, find_scopes
from gtfsplan.demand.sheet import Sheet
from gtfsplan.tabular import parse_dates
from gtfsplan.tabular.values import refuse

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_LONGEST_PERIOD_DAYS = 3660


class Tally(NamedTuple):
    """Counts of riders a day, each over some of today's calls."""

    cover: sparse.csr_array
    """Count by call: 1 where the count takes in the call."""
    riders: Floats
    by_time: Bools
    """The count is for a trip or a time window."""

    @staticmethod
    def of_all(tallies: Iterable["Tally"]) -> "Tally":
        """One tally with the counts of all of these."""
        covers, *columns = zip(*tallies, strict=True)
        return Tally(sparse.vstack(covers, format="csr"), *map(np.concatenate, columns))


class Counts(NamedTuple):
    """What was counted getting on and off."""

    boardings: Tally
    alightings: Tally


def read_counts(context: Context, sheet: Sheet) -> Counts | None:
    """The mean counts on days like the planned one, or None if all rows are for other days."""
    sheet = _as_counts(sheet) if not sheet.has("boardings", "alightings") else sheet
    sheet = sheet.only(sheet.text("record_use") != "1")
    days = _days_counted(context, sheet)
    if not (days["days"] > 0).any():
        return None
    sheet, days = sheet.only(days["days"] > 0), days[days["days"] > 0]
    scopes, calls = find_scopes(context, sheet), context.today.calls
    on, off = (_riders(sheet, side) for side in ("boarding", "alighting"))
    sparse_rows = _omits_zeros(sheet, days, on.fillna(0) + off.fillna(0))
    return Counts(
        *(
            _tally(
                context,
                sheet,
                scopes,
                days.assign(riders=riders * days["share"]),
                usable,
                omits_zeros=sparse_rows,
            )
            for riders, usable in ((on, calls.can_board), (off, calls.can_alight))
        )
    )


def _as_counts(sheet: Sheet) -> Sheet:
    """A row of GTFS-ride's rider_trip.txt is one boarding, and one alighting if it names that stop."""
    halves = []
    for side, other in (("boarding", "alighting"), ("alighting", "boarding")):
        half = {
            "stop_id": sheet.text(f"{side}_stop_id"),
            "stop_sequence": sheet.text(f"{side}_stop_sequence"),
        }
        half |= {column: sheet.text(column) for column in ("trip_id", "date")}
        rides = pd.DataFrame(half).assign(**{f"{side}s": "1", f"{other}s": ""})
        halves.append(rides if side == "boarding" else rides[rides["stop_id"] != ""])
    halves[1].index += len(sheet.table) + int(sheet.table.index.max())
    return replace(sheet, table=pd.concat(halves))


def _riders(sheet: Sheet, side: str) -> pd.Series:
    """A column of counts, with both doors. A route that has nothing but zeros was not counted."""
    riders = sheet.amounts(f"{side}s").add(sheet.amounts(f"{side}_2"), fill_value=0)
    uncounted = riders.groupby(sheet.text(*headings("route"))).transform("max") == 0
    if uncounted.any():
        whose = "" if uncounted.all() else " of some routes"
        sheet.notes.assume(f"{sheet.name}: the {side}s{whose} are all zero, and count as unknown.")
    return riders.mask(uncounted)


def _days_counted(context: Context, sheet: Sheet) -> pd.DataFrame:
    """For each row: its ``period``, the ``days`` in it like the planned one, and their ``share`` of it."""
    first, last = (parse_dates(sheet.text(column), sheet.name) for column in ("date", "end_date"))
    last = last.mask(last == "", first)
    rows = pd.DataFrame({"first": first, "last": last, "service": sheet.text("service_id")})
    rows["weekdays"] = sum((sheet.text(day) == "1") * 2**number for number, day in enumerate(_WEEKDAYS))
    period = rows.groupby(list(rows), sort=False).ngroup()
    dates = {row.Index: _dates(context, sheet, row) for row in rows.drop_duplicates().itertuples()}
    alike = like_days(context, sheet, (date for each in dates.values() for date in each))
    trips = cache(lambda date: _trips_on(context, dt.date.fromisoformat(date)))
    days, share = np.ones((2, len(dates)))
    for number, (row, within) in enumerate(dates.items()):
        days[number] = len(alike.intersection(within)) if first[row] else 1
        if 0 < days[number] < len(within):
            share[number] = sum(trips(date) for date in within if date in alike) / sum(map(trips, within))
    if (share < 1).any():
        sheet.notes.assume(
            f"{sheet.name}: a total over different kinds of day is shared out as their trips are."
        )
    return pd.DataFrame({"period": period, "days": days[period], "share": share[period]})


def _dates(context: Context, sheet: Sheet, row: Any) -> list[str]:
    if not row.first:
        return []
    dates = pd.date_range(row.first, row.last) if row.first != row.last else [pd.Timestamp(row.first)]
    if not 0 < len(dates) <= _LONGEST_PERIOD_DAYS:
        ends = sheet.text("end_date")
        refuse(
            ends, ends.index.to_series() == row.Index, sheet.name, "is not within ten years after the start."
        )
    calendar = context.feed.calendar
    known = row.service in calendar.service_ids
    return [
        f"{date:%Y%m%d}"
        for date in dates
        if (not row.weekdays or row.weekdays >> date.weekday() & 1)
        and (not known or row.service in calendar.services_on(_in_calendar(context, date.date())))
    ]


def _trips_on(context: Context, date: dt.date) -> float:
    services = context.feed.calendar.services_on(_in_calendar(context, date))
    return float(context.feed.trips["service_id"].isin(services).sum()) or 1e-9


def _in_calendar(context: Context, date: dt.date) -> dt.date:
    """The date itself or, if the feed does not reach it, the same weekday near the planned day."""
    first, last, day = context.feed.calendar.dates[0], context.feed.calendar.dates[-1], context.today.date
    if first <= date <= last:
        return date
    later = day + dt.timedelta(days=(date.weekday() - day.weekday()) % 7)
    return later if later <= last else later - dt.timedelta(days=7)


def _omits_zeros(sheet: Sheet, days: pd.DataFrame, riders: pd.Series) -> bool:
    """Whether the table follows trips from stop to stop, but has no rows for stops where nobody moved."""
    trip = sheet.text(*headings("trip"))
    if (trip == "").any() or (riders == 0).any():
        return False
    stop = sheet.text("stop_sequence", *headings("stop"))
    return bool(stop.groupby([trip, days["period"]]).nunique().median() >= 2)


def _tally(
    context: Context, sheet: Sheet, scopes: Scopes, rows: pd.DataFrame, usable: Bools, *, omits_zeros: bool
) -> Tally:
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
    return Tally(matrix, riders.astype(np.float64), by_time.astype(np.bool_))
