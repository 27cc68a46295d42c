"""Which dates of a ridership table speak for the planned day."""

import datetime as dt
from collections.abc import Iterable

from gtfsplan.demand.context import Context
from gtfsplan.demand.sheet import Sheet
from gtfsplan.feed import day_type

_SATURDAY = 5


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


def _kind(date: dt.date) -> str:
    return "weekday" if date.weekday() < _SATURDAY else ("Saturday", "Sunday")[date.weekday() - _SATURDAY]
