"""Which rows of a ridership table speak for the planned day."""

import datetime as dt
from collections.abc import Iterable

import numpy as np
import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.sheet import RIDERS, Sheet
from gtfsplan.feed import day_type
from gtfsplan.feed.calendar import WEEKDAYS
from gtfsplan.tabular import parse_dates
from gtfsplan.tabular.values import refuse

_KINDS = ("weekday",) * 5 + ("Saturday", "Sunday")
_KEY_PREFIXES = ("from_", "to_", "origin", "destination")
_LONGEST_PERIOD_DAYS = 3660
_SIMILAR_SERVICE = 0.25
"""The share by which a stand-in day's trips may differ in number from the planned day's."""


def of_the_day_type(context: Context, sheet: Sheet) -> Sheet:
    """Where a table says weekday, Saturday or Sunday, the rows for the planned day."""
    text = sheet.text("day_type")
    kind = text.str.lower().str.replace(r"^(wk|weekd|mon\w*\W+(to )?fri).*", "wee", regex=True)
    kind = kind.str.replace(r"^(sat|sun).*", r"\1", regex=True)
    if (wrong := ~kind.isin(["", "wee", "sat", "sun"])).any():
        refuse(text, wrong, sheet.name, "is not a kind of day. Write weekday, Saturday or Sunday.")
    return sheet.only(kind.isin(["", _KINDS[context.today.date.weekday()][:3].lower()]))


def like_days(context: Context, sheet: Sheet, dates: Iterable[str]) -> frozenset[str]:
    """Those of these YYYYMMDD dates that are of the planned day's type.

    Ridership is often older than the timetable. Failing all else, dates count that are weekdays, Saturdays or
    Sundays as the planned day is, unless the feed runs much more or less on them.
    """
    day, given = context.today.date, {dt.date.fromisoformat(date): date for date in set(dates) - {""}}
    alike = day_type(context.feed, day) & given.keys() if given else set()
    if given and not alike:
        kind, trips = _KINDS[day.weekday()], _trips_on(context, day)
        alike = {
            date
            for date in given
            if _KINDS[date.weekday()] == kind
            and abs(_trips_on(context, date) / trips - 1) <= _SIMILAR_SERVICE
        }
        if alike:
            sheet.notes.assume(f"{sheet.name} has no date with the timetable of {day}. Its {kind}s stand in.")
    return frozenset(given[date] for date in alike)


def rows_for_the_day(context: Context, sheet: Sheet) -> pd.DataFrame | None:
    """``start``, ``end`` and ``passengers`` of the rows that apply, or None if all are for other days.

    What was counted on several such dates has the mean of its counts.
    """
    dates = parse_dates(sheet.text("date"), sheet.name)
    applies = (dates == "") | dates.isin(like_days(context, sheet, dates.unique()))
    if not applies.any():
        return None
    sheet, dates = sheet.only(applies), dates[applies]
    rows = sheet.windows().assign(passengers=sheet.amounts(*RIDERS))
    if dates.nunique() > 1:
        what = [sheet.table[column] for column in sheet.table if column.startswith(_KEY_PREFIXES)]
        same = dates.groupby([*what, rows["start"], rows["end"], dates == ""])
        rows["passengers"] /= same.transform("nunique")
    sheet.leave_out(rows.index[rows["passengers"].isna()], "passengers is blank.")
    return rows.dropna()


def days_counted(context: Context, sheet: Sheet) -> pd.DataFrame:
    """For totals over a date or a range of dates, as in GTFS-ride.

    Returns:
        For each row, a number for its ``period``, the ``days`` in it that are like the planned one, and their
        ``share`` of its total. A row without a date is one such day.
    """
    first, last = (parse_dates(sheet.text(column), sheet.name) for column in ("date", "end_date"))
    last = last.mask((last == "") | (first == ""), first)
    rows = pd.DataFrame({"first": first, "last": last, "service": sheet.text("service_id")})
    rows["weekdays"] = sum((sheet.text(day) == "1") * 2**number for number, day in enumerate(WEEKDAYS))
    periods = [_dates(context, sheet, *period) for period in rows.drop_duplicates().itertuples()]
    alike = like_days(context, sheet, (date for dates in periods for date in dates))
    trips = {date: _trips_on(context, dt.date.fromisoformat(date)) for date in set().union(*periods) if date}
    days, share = np.ones((2, len(periods)))
    for number, dates in enumerate(periods):
        like = [date for date in dates if date in alike or not date]
        days[number] = len(like)
        if 0 < len(like) < len(dates):
            share[number] = sum(trips[date] for date in like) / sum(trips[date] for date in dates)
    if (share < 1).any():
        sheet.notes.assume(
            f"{sheet.name}: a total over several kinds of day is shared out as their trips are."
        )
    period = rows.groupby(list(rows), sort=False).ngroup()
    return pd.DataFrame({"period": period, "days": days[period], "share": share[period]})


def _dates(
    context: Context, sheet: Sheet, row: int, first: str, last: str, service: str, weekdays: int
) -> list[str]:
    """A period's dates; `weekdays` has a bit for each day of the week that counts, or none for all."""
    if not first:
        return [""]
    start, end = dt.date.fromisoformat(first), dt.date.fromisoformat(last)
    if not 0 <= (end - start).days <= _LONGEST_PERIOD_DAYS:
        ends = sheet.text("end_date")
        refuse(ends, ends.index.to_series() == row, sheet.name, "is not within ten years after the start.")
    calendar = context.feed.calendar
    dates = [start + dt.timedelta(days=day) for day in range((end - start).days + 1)]
    if service in calendar.service_ids:
        dates = [date for date in dates if service in calendar.services_on(_in_calendar(context, date))]
    return [f"{date:%Y%m%d}" for date in dates if not weekdays or weekdays >> date.weekday() & 1]


def _trips_on(context: Context, date: dt.date) -> int:
    services = context.feed.calendar.services_on(_in_calendar(context, date))
    return sum(context.trips_by_service[service] for service in services)


def _in_calendar(context: Context, date: dt.date) -> dt.date:
    """The date itself or, if the feed does not reach it, the same day of the week near the planned one."""
    dates, day = context.feed.calendar.dates, context.today.date
    if dates[0] <= date <= dates[-1]:
        return date
    later = day + dt.timedelta(days=(date.weekday() - day.weekday()) % 7)
    near = later if later <= dates[-1] else later - dt.timedelta(days=7)
    return day if near < dates[0] and _KINDS[near.weekday()] == _KINDS[day.weekday()] else near
