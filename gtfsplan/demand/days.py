"""Which dates of a ridership table speak for the planned day."""

import datetime as dt
from collections.abc import Iterable

import pandas as pd

from gtfsplan.demand.context import Context
from gtfsplan.demand.sheet import RIDERS, Sheet
from gtfsplan.feed import day_type
from gtfsplan.tabular import parse_dates

_SATURDAY = 5
_KEY_PREFIXES = ("from_", "to_", "origin", "destination")


def like_days(context: Context, sheet: Sheet, dates: Iterable[str]) -> frozenset[str]:
    """Those of these YYYYMMDD dates that are of the day's type.

    Ridership is often older than the timetable. Failing all else, dates outside the feed's calendar count if
    they are weekdays, Saturdays or Sundays as the day is.
    """
    feed, day = context.feed, context.today.date
    given = {dt.date.fromisoformat(date): date for date in set(dates) - {""}}
    alike = day_type(feed, day) & given.keys() if given else set()
    if not alike:
        first, last = feed.calendar.dates[0], feed.calendar.dates[-1]
        alike = {date for date in given if not first <= date <= last and _kind(date) == _kind(day)}
        if alike:
            sheet.notes.assume(
                f"{sheet.name} dates from outside the feed's calendar. Its {_kind(day)}s stand for {day}."
            )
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
        rows["passengers"] /= dates.groupby([*what, rows["start"], rows["end"], dates == ""]).transform(
            "nunique"
        )
    sheet.leave_out(rows.index[rows["passengers"].isna()], "passengers is blank.")
    return rows.dropna()


def _kind(date: dt.date) -> str:
    return "weekday" if date.weekday() < _SATURDAY else ("Saturday", "Sunday")[date.weekday() - _SATURDAY]
