"""Which rows of a ridership table speak for the planned day."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.names import headings
from gtfsplan.demand.tables.sheet import NO_END, RIDERS, Sheet
from gtfsplan.feed import day_start, day_type
from gtfsplan.feed.calendar import WEEKDAYS
from gtfsplan.network import Network
from gtfsplan.tabular import DAY, clock, parse_times, parse_timestamps
from gtfsplan.tabular.values import convert, refuse

_KINDS = ("weekday",) * 5 + ("Saturday", "Sunday")
_DAY_WORDS = {
    "weekend": r"weekend|wke?nd|sat\w*\W+(?:and )?sun(?:day)?",
    "weekday": r"week ?day|weekd|wkd?y?|workday|mon\w*\W+(?:to )?fri(?:day)?|m-f",
    **{day: rf"(?:{day}|{day[:4]}|{day[:3]})s?(?![a-z])" for day in WEEKDAYS},
    "holiday": "holiday",
}
_KEY_PREFIXES = ("from_", "to_", "origin", "destination")
_LONGEST_PERIOD_DAYS = 3660
_SIMILAR_SERVICE = 0.25
"""The share by which a stand-in day's trips may differ in number from the planned day's."""


def kind_of_day(text: str) -> str:
    """What a value such as "Mon-Fri" or "Sat" means: weekday, weekend, holiday, a day's name, or ""."""
    return next((kind for kind, words in _DAY_WORDS.items() if re.match(words, text, re.IGNORECASE)), "")


def kind_of_day_in(caption: str, *, by_name: bool = True) -> str:
    """The one kind of day that a title names, or "". Unless `by_name`, Monday to Friday are weekdays."""
    words = "|".join(f"(?P<{kind}>{words})" for kind, words in _DAY_WORDS.items())
    named = {found.lastgroup for found in re.finditer(rf"(?<![a-z])(?:{words})s?(?![a-z])", caption.lower())}
    kinds = {
        "weekday" if kind in WEEKDAYS[:5] and not by_name else str(kind)
        for kind in named - {"holiday"} or named
    }
    return kinds.pop() if len(kinds) == 1 else ""


def of_the_day_type(context: Context, sheet: Sheet) -> Sheet:
    """Where a table says which kind of day each row is for, the rows for the planned day."""
    text, day = sheet.text("day_type"), context.today.date.weekday()
    kind = convert(text, kind_of_day, "str")
    if (wrong := (kind == "") & (text != "")).any():
        refuse(text, wrong, sheet.name, "is not a kind of day. Write weekday, Saturday or Sunday.")
    # A table with both "Weekday" and "Wednesday" has the same riders twice.
    own = WEEKDAYS[day] if (kind == WEEKDAYS[day]).any() else "weekday" if day < 5 else "weekend"
    return sheet.only(kind.isin(["", own]))


def service_times(context: Context, sheet: Sheet) -> tuple[pd.Series, pd.Series]:
    """Each row's service date, blank if the file has none, and its seconds on that day."""
    zone, index = context.feed.timezone, sheet.table.index
    posix, seconds = parse_timestamps(sheet.text("time"), sheet.name, zone, sheet.order)
    date, night = sheet.dates(), _night_ends(context.today)
    if not np.isnan(posix).all():
        local = pd.to_datetime(pd.Series(posix - night, index), unit="s", utc=True).dt.tz_convert(zone)
        day = local.dt.tz_localize(None).dt.normalize()
        date = date.mask(date == "", day.map({each: f"{each:%Y%m%d}" for each in day.dropna().unique()}))
        starts = {each: day_start(dt.date.fromisoformat(each), zone) for each in date.dropna().unique()}
        seconds = posix - date.map(starts).to_numpy(np.float64)
    # A date beside the time may be the calendar's rather than the service day's.
    return date.fillna(""), pd.Series(seconds + DAY * (seconds < night), index)


def _night_ends(today: Network) -> int:
    """The time of day before which a moment belongs to the service of the day before."""
    opens, closes = int(today.column("start").min()), int(today.column("end").max()) - DAY
    return max(0, min((opens + closes) // 2, opens - 900))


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


def rows_for_the_day(context: Context, sheet: Sheet, *, omits_zeros: bool = False) -> pd.DataFrame | None:
    """``start``, ``end`` and ``passengers`` of the rows that apply, or None if all are for other days.

    What was counted on several such dates has the mean of its counts. With `omits_zeros`, a pair that is
    missing on a date had no riders then, provided that the dates cover the same origins.
    """
    dates = sheet.dates()
    applies = (dates == "") | dates.isin(like_days(context, sheet, dates.unique()))
    if not applies.any():
        return None
    sheet, dates = sheet.only(applies), dates[applies]
    rows = sheet.windows().assign(passengers=sheet.amounts(*RIDERS))
    if dates.nunique() > 1:
        what = [sheet.table[column] for column in sheet.table if column.startswith(_KEY_PREFIXES)]
        same = dates.groupby([*what, rows["start"], rows["end"], dates == ""])
        days = same.transform("nunique")
        origins = sheet.text("origin", *headings("stop", "from_"), *headings("zone", "from_"))
        if omits_zeros and origins.groupby(dates).nunique().median() > origins.nunique() / 2:
            days = days.mask(dates != "", dates[dates != ""].nunique())
        rows["passengers"] /= days
    sheet.leave_out(rows.index[rows["passengers"].isna()], "passengers is blank.")
    return rows.dropna()


def with_spans(sheet: Sheet) -> Sheet:
    """Tell a count that runs from a time on one date to a time on another from a window on each date.

    GTFS-ride's times mean the former, and become ``opens`` and ``closes``; within 24 hours they are one
    day's window. Rows that differ only in their times would overlap if read so, and stay windows.
    """
    if not (sheet.has("ridership_start_time", "ridership_end_time") and sheet.has("end_date")):
        return sheet
    first, last = (
        pd.to_datetime(sheet.dates(column), format="%Y%m%d", errors="coerce")
        for column in ("date", "end_date")
    )
    start, end = sheet.text("start_time"), sheet.text("end_time")
    opens, closes = parse_times(start, sheet.name).fillna(0), parse_times(end, sheet.name).fillna(NO_END)
    what = [column for column in sheet.table if not re.search("time|boarding|alighting", column)]
    windows = (start + end).groupby([sheet.table[column] for column in what]).transform("nunique") > 1
    spans = (last > first) & ~windows
    overnight = spans & ((last - first).dt.total_seconds() + closes - opens <= DAY)
    table = sheet.table.assign(
        end_date=sheet.text("end_date").mask(overnight, ""),
        start_time=start.mask(spans & ~overnight, ""),
        end_time=end.mask(spans, "").mask(overnight, (closes + DAY).map(clock)),
        opens=start.where(spans & ~overnight, ""),
        closes=end.where(spans & ~overnight, ""),
    )
    return replace(sheet, table=table)


def days_counted(context: Context, sheet: Sheet) -> pd.DataFrame:
    """For totals over a date or a range of dates, as in GTFS-ride. See `with_spans`.

    Returns:
        For each row, a number for its ``period``, the ``days`` in it that are like the planned one, and their
        ``share`` of its total. A row without a date is one such day. A part of a day counts as its share of
        the day's departures.
    """
    first, last = sheet.dates(), sheet.dates("end_date")
    last = last.mask((last == "") | (first == ""), first)
    rows = pd.DataFrame({"first": first, "last": last, "service": sheet.text("service_id")})
    rows["weekdays"] = sum((sheet.text(day) == "1") * 2**number for number, day in enumerate(WEEKDAYS))
    departures = np.sort(context.today.calls.departure[context.today.calls.can_board])
    for column, blank in ("opens", 0), ("closes", NO_END):
        seconds = parse_times(sheet.text(column), sheet.name).fillna(blank).replace(DAY - 1, NO_END)
        rows[column] = np.searchsorted(departures, seconds) / len(departures)
    periods = [
        {
            date: (closes if date == last else 1) - opens * (date == first)
            for date in _dates(context, sheet, row, first, last, *rest)
        }
        for row, first, last, *rest, opens, closes in rows.drop_duplicates().itertuples()
    ]
    alike = like_days(context, sheet, (date for dates in periods for date in dates))
    trips = {date: _trips_on(context, dt.date.fromisoformat(date)) for date in set().union(*periods) if date}
    days, share = np.ones((2, len(periods)))
    for number, parts in enumerate(periods):
        like = {date: part for date, part in parts.items() if date in alike or not date}
        days[number] = sum(like.values())
        if days[number] and len(like) < len(parts):
            own, whole = (sum(trips[date] * part for date, part in each.items()) for each in (like, parts))
            share[number] = own / whole
    if (share < 1).any():
        sheet.notes.assume(
            f"{sheet.name}: a total over several kinds of day is shared out as their trips are."
        )
    if ((rows["opens"] > 0) | (rows["closes"] < 1)).any():
        sheet.notes.assume(
            f"{sheet.name}: a count runs from the start time on its first date to the end time on its last. "
            "A part of a day counts as its share of the day's departures."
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
