"""Services for the parts of a split trip. Dates here are ordinals."""

import datetime as dt
import hashlib
from collections.abc import Sequence

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.feed.calendar import ADDED, REMOVED, WEEKDAYS, Weekly, weekday
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.revision import Revision
from gtfsplan.feed.writing.names import Names
from gtfsplan.feed.writing.sheet import Sheets


class Services:
    """Today's services, and the parts of them that some revisions call for."""

    def __init__(self, feed: Feed, revisions: Sequence[Revision]) -> None:
        self._calendar = feed.calendar
        self._dates = [
            None if revision.dates is None else np.array([date.toordinal() for date in revision.dates], int)
            for revision in revisions
        ]
        files = "calendar", "calendar_dates", "trips"
        self._names = Names(
            name for file in files for name in feed.tables[file].column("service_id").unique()
        )
        self._days: dict[str, Ints] = {}
        self._inside: dict[tuple[str, int], Ints] = {}
        self._parts: dict[tuple[str, tuple[int, ...], bool], str | None] = {}
        self._new: dict[tuple[str, str], str] = {}

    def days(self, service_id: str) -> Ints:
        """The dates of a service, today's or new."""
        if service_id not in self._days:
            self._days[service_id] = self._calendar.days_of(service_id)
        return self._days[service_id]

    def days_in(self, service_id: str, revision: int) -> Ints:
        """Those of a service's dates that a revision changes."""
        if (service_id, revision) not in self._inside:
            days, dates = self.days(service_id), self._dates[revision]
            self._inside[service_id, revision] = days if dates is None else days[np.isin(days, dates)]
        return self._inside[service_id, revision]

    def inside(self, service_id: str, revision: int) -> str | None:
        """The service that runs on those dates alone, or None if there are none."""
        if self._dates[revision] is None:
            return service_id
        return self._part(service_id, (revision,), inside=True)

    def outside(self, service_id: str, revisions: tuple[int, ...]) -> str | None:
        """The service that runs on the dates that none of these revisions change, if there are any."""
        return self._part(service_id, revisions, inside=False)

    def write(self, sheets: Sheets, used: set[str]) -> None:
        """Add the new services that trips use to the calendar files."""
        weekly_rows, date_rows = [], []
        for service_id in sorted(used.intersection(self._new.values())):
            days, usual = self._days[service_id], np.empty(0, np.int64)
            if self._calendar.weekly and (weekly := _weekly(service_id, days)).weekdays:
                usual = weekly.days()
                flags = {name: str(int(day in weekly.weekdays)) for day, name in enumerate(WEEKDAYS)}
                span = {"start_date": _text(days[0]), "end_date": _text(days[-1])}
                weekly_rows.append({"service_id": service_id, **flags, **span})
            listed = np.setxor1d(days, usual)
            for day, kind in zip(listed, np.where(np.isin(listed, days), ADDED, REMOVED), strict=True):
                date_rows.append({"service_id": service_id, "date": _text(day), "exception_type": str(kind)})
        for table, rows in ("calendar", weekly_rows), ("calendar_dates", date_rows):
            if rows:
                sheets[table].append(rows)

    def _part(self, service_id: str, revisions: tuple[int, ...], *, inside: bool) -> str | None:
        key = service_id, revisions, inside
        if key not in self._parts:
            whole = self.days(service_id)
            changed = np.concatenate([self.days_in(service_id, revision) for revision in revisions])
            days = whole[np.isin(whole, changed) == inside]
            if not len(days):
                self._parts[key] = None
            else:
                self._parts[key] = service_id if len(days) == len(whole) else self._named(service_id, days)
        return self._parts[key]

    def _named(self, service_id: str, days: Ints) -> str:
        """Name a part after its dates, so that the name does not depend on what else has changed."""
        key = service_id, hashlib.sha256(days.astype("<i8").tobytes()).hexdigest()
        if key not in self._new:
            self._new[key] = self._names.claim(f"{service_id}_{key[1][:4]}")
            self._days[self._new[key]] = days
        return self._new[key]


def _weekly(service_id: str, days: Ints) -> Weekly:
    """The row of calendar.txt that needs the fewest exceptions."""
    runs, exist = (
        np.bincount(weekday(some), minlength=7) for some in (days, np.arange(days[0], days[-1] + 1))
    )
    start, end = (dt.date.fromordinal(int(day)) for day in days[[0, -1]])
    return Weekly(service_id, start, end, frozenset(np.flatnonzero(2 * runs > exist).tolist()))


def _text(day: int) -> str:
    return dt.date.fromordinal(int(day)).isoformat().replace("-", "")
