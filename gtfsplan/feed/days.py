"""Service days: which is typical, and which are alike."""

import datetime as dt
from collections import Counter
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.errors import InputError
from gtfsplan.feed.feed import Feed
from gtfsplan.tabular import parse_date

SHARED_TRIPS = 0.9
"""Two dates are alike if each runs at least this share of the other's trips."""
_MIDWEEK = {1, 2, 3}


def day_start(date: dt.date, timezone: ZoneInfo) -> int:
    """The POSIX time that a service day's times count from: noon less 12 hours, not always midnight."""
    return int(dt.datetime.combine(date, dt.time(12), timezone).timestamp()) - 12 * 3600


def require_service(feed: Feed, date: dt.date) -> None:
    """Refuse a date without service, and name some that have it."""
    if feed.calendar.services_on(date):
        return
    dates = _service_dates(feed)
    nearest = min(dates, key=lambda other: abs(other - date))
    raise InputError(
        f"{feed.name} has no service on {date:%A} {date}. It runs from {dates[0]} to {dates[-1]}: "
        f"the nearest date with service is {nearest}, and a typical weekday is {typical_weekday(feed)}."
    )


def typical_weekday(feed: Feed) -> dt.date:
    """The weekday that stands for most service: its trips, times the weekdays that are like it."""
    dates = _valid_dates(feed)
    days = _Days(feed, [date for date in dates if date.weekday() < 5] or dates)
    return days.typical(np.ones(len(days.dates), np.bool_))[0]


def like_day(feed: Feed, date: dt.date) -> dt.date | None:
    """The most typical of a feed's dates on that day of the week, or else on any weekday for a weekday."""
    dates = _valid_dates(feed)
    alike = [other for other in dates if other.weekday() == date.weekday()]
    if not (alike := alike or [other for other in dates if max(other.weekday(), date.weekday()) < 5]):
        return None
    days = _Days(feed, alike)
    return days.typical(np.ones(len(days.dates), np.bool_))[0]


def day_type(feed: Feed, date: dt.date) -> frozenset[dt.date]:
    """The dates that share at least 90% of their trips with this one, and it with them."""
    require_service(feed, date)
    days = _Days(feed, sorted({*feed.calendar.dates, date}))
    own = next(kind for kind, dates in enumerate(days.dates) if date in dates)
    return frozenset(other for kind in np.flatnonzero(days.alike[own]) for other in days.dates[kind])


def day_types(feed: Feed, min_dates: int = 4) -> list[dt.date]:
    """A typical date of each day type that covers enough dates, largest first. No two types share a date."""
    days, valid = _Days(feed, _service_dates(feed)), set(_valid_dates(feed))
    days.dates = [[date for date in dates if date in valid] for dates in days.dates]
    free = (days.alike @ days.count >= min_dates) & np.array(list(map(bool, days.dates)))
    found = []
    while free.any():
        date, kind = days.typical(free)
        found.append((-int(days.alike[kind] @ days.count), date))
        free &= ~(days.alike & days.alike[kind]).any(axis=1)
    return [date for _, date in sorted(found)]


def validity(feed: Feed) -> tuple[dt.date, dt.date]:
    """The first and last date that feed_info.txt vouches for. A blank or unreadable one is no limit."""
    limits = {"feed_start_date": dt.date.min, "feed_end_date": dt.date.max}
    for row in feed.table("feed_info", *limits)[:1].to_dict("records"):
        for column, text in row.items():
            with suppress(InputError):
                limits[column] = parse_date(text, column)
    return limits["feed_start_date"], limits["feed_end_date"]


def _valid_dates(feed: Feed) -> list[dt.date]:
    """The dates with service that the feed vouches for; all of them if it vouches for none."""
    dates, (first, last) = _service_dates(feed), validity(feed)
    return [date for date in dates if first <= date <= last] or dates


def _service_dates(feed: Feed) -> list[dt.date]:
    if not feed.calendar.dates and feed.calendar.service_ids:
        raise InputError(
            f"No trip in {feed.name} runs on any date, as its services have none. Check the weekdays, "
            "start_date and end_date in calendar.txt, and the dates that calendar_dates.txt removes."
        )
    if not feed.calendar.dates:
        raise InputError(
            f"No trip in {feed.name} runs on any date. Check that trips.txt has rows, and that its "
            "service_id values are those of calendar.txt or calendar_dates.txt."
        )
    return feed.calendar.dates


class _Days:
    """Dates, grouped into kinds that run the very same services."""

    def __init__(self, feed: Feed, dates: list[dt.date]) -> None:
        kinds: dict[frozenset[str], list[dt.date]] = {}
        for date in dates:
            kinds.setdefault(feed.calendar.services_on(date), []).append(date)
        trips = Counter(feed.trips["service_id"].tolist())
        runs = np.array([[service in kind for service in trips] for kind in kinds], dtype=float)
        shared = (runs * list(trips.values())) @ runs.T
        self.dates = list(kinds.values())
        self.count = np.array([len(dates) for dates in self.dates])
        self.trips = shared.diagonal()
        self.alike = shared >= SHARED_TRIPS * np.maximum.outer(self.trips, self.trips) - 1e-9

    def typical(self, among: Bools) -> tuple[dt.date, int]:
        """The most typical date of some kinds, and its kind."""
        like = self.alike @ self.count
        best = int(np.argmax(np.where(among, like * (self.trips + 1), -1)))
        # Within the winning type, prefer the commonest timetable to one with a few extra trips.
        weight = self.count + [sum(date.weekday() in _MIDWEEK for date in dates) for dates in self.dates]
        kind = int(np.argmax(np.where(among & self.alike[best], weight * like, -1)))
        # A holiday on a Tuesday does not stand for the Saturdays whose timetable it runs.
        often = Counter(date.weekday() for date in self.dates[kind])
        usual = [date for date in self.dates[kind] if 2 * often[date.weekday()] > max(often.values())]
        return min(usual, key=lambda date: (date.weekday() not in _MIDWEEK, date)), kind
