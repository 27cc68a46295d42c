"""Which services run on which dates."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Collection
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.errors import InputError
from gtfsplan.feed.tables import Tables, TextFile, among, numbers
from gtfsplan.tabular import parse_dates
from gtfsplan.tabular.values import refuse

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
ADDED, REMOVED = 1, 2
# Feeds write "always" as years like 1900 or 9999. Dates outside these are kept but never planned.
_EARLIEST, _LATEST = dt.date(1970, 1, 1), dt.date(2099, 12, 31)


class Weekly(NamedTuple):
    """A row of calendar.txt. Monday is weekday 0."""

    service_id: str
    start: dt.date
    end: dt.date
    weekdays: frozenset[int]

    def covers(self, date: dt.date) -> bool:
        """Whether the service runs on a date, exceptions aside."""
        return self.start <= date <= self.end and date.weekday() in self.weekdays

    def days(self) -> Ints:
        """The dates that the row covers, as ordinals."""
        span = np.arange(self.start.toordinal(), self.end.toordinal() + 1)
        return span[np.isin(weekday(span), list(self.weekdays))]


class Calendar:
    """calendar.txt and calendar_dates.txt together.

    Attributes:
        weekly: The rows of calendar.txt.
        exceptions: For each date, whether each service named on it runs.
    """

    def __init__(self, weekly: list[Weekly], exceptions: dict[dt.date, dict[str, bool]]) -> None:
        self.weekly, self.exceptions = weekly, exceptions
        self._turns = sorted(
            {day for row in weekly for day in (row.start.toordinal(), row.end.toordinal() + 1)}
        )
        self._usual: dict[tuple[int, int], frozenset[str]] = {}

    @cached_property
    def dates(self) -> list[dt.date]:
        """The dates with service, in order."""
        start = max(min((row.start for row in self.weekly), default=_LATEST), _EARLIEST)
        end = min(max((row.end for row in self.weekly), default=_EARLIEST), _LATEST)
        listed = (date for date in self.exceptions if _EARLIEST <= date <= _LATEST)
        between = map(dt.date.fromordinal, range(start.toordinal(), end.toordinal() + 1))
        return sorted(date for date in {*between, *listed} if self.services_on(date))

    @cached_property
    def service_ids(self) -> frozenset[str]:
        """Every service that has a row of calendar.txt or an added date."""
        added = (name for changes in self.exceptions.values() for name, runs in changes.items() if runs)
        return frozenset(row.service_id for row in self.weekly).union(added)

    def services_on(self, date: dt.date) -> frozenset[str]:
        """The services that run on a date."""
        # Between the dates on which a row starts or ends, each weekday has one answer.
        key = bisect_right(self._turns, date.toordinal()), date.weekday()
        if key not in self._usual:
            self._usual[key] = frozenset(row.service_id for row in self.weekly if row.covers(date))
        if not (changes := self.exceptions.get(date)):
            return self._usual[key]
        return self._usual[key].difference(changes).union(name for name, runs in changes.items() if runs)

    def days_of(self, service_id: str) -> Ints:
        """Every date of a service, however far off, as ordinals in order."""
        rows, listed = self._by_service[0].get(service_id, []), self._by_service[1].get(service_id, {})
        usual = np.concatenate([np.empty(0, np.int64), *(row.days() for row in rows)])
        added = np.array([day for day, runs in listed.items() if runs], np.int64)
        return np.union1d(usual[~np.isin(usual, list(listed))], added)

    def meet(self, pairs: pd.DataFrame, among: Collection[dt.date] | None = None) -> Bools:
        """Whether the services in each row's two columns share a date, or one of those `among`."""
        days = cache(self.days_of)
        counted = None if among is None else [date.toordinal() for date in among]

        @cache
        def share(one: str, other: str) -> bool:
            shared = np.intersect1d(days(one), days(other))
            return bool(len(shared) if counted is None else np.isin(shared, counted).any())

        return np.array([share(*pair) for pair in pairs.to_numpy()], np.bool_)

    @cached_property
    def _by_service(self) -> tuple[dict[str, list[Weekly]], dict[str, dict[int, bool]]]:
        rows: dict[str, list[Weekly]] = {}
        listed: dict[str, dict[int, bool]] = {}
        for row in self.weekly:
            rows.setdefault(row.service_id, []).append(row)
        for date, changes in self.exceptions.items():
            for service_id, runs in changes.items():
                listed.setdefault(service_id, {})[date.toordinal()] = runs
        return rows, listed


def weekday(days: Ints) -> Ints:
    """The weekday of each ordinal date."""
    return (days - 1) % 7


def read_calendar(tables: Tables, used: Collection[str]) -> Calendar:
    """The calendar of the services that trips use."""
    weekly, listed = tables["calendar"], tables["calendar_dates"]
    if used and not len(weekly.rows) and not len(listed.rows):
        raise InputError(
            f"{tables.name} does not say when its trips run. It needs calendar.txt or calendar_dates.txt."
        )
    return Calendar(_read_weekly(weekly, used), _read_exceptions(listed, used))


def _read_weekly(file: TextFile, used: Collection[str]) -> list[Weekly]:
    text = _rows(file, ("service_id", "start_date", "end_date", *WEEKDAYS), used)
    runs = np.column_stack([_choice(text[day].replace("", "0"), file, 0, 1) for day in WEEKDAYS])
    weekdays = [frozenset(np.flatnonzero(row).tolist()) for row in runs]
    starts, ends = _dates(text["start_date"], file), _dates(text["end_date"], file)
    return list(map(Weekly, text["service_id"], starts, ends, weekdays))


def _read_exceptions(file: TextFile, used: Collection[str]) -> dict[dt.date, dict[str, bool]]:
    text = _rows(file, ("service_id", "date", "exception_type"), used)
    added = _choice(text["exception_type"], file, ADDED, REMOVED) == ADDED
    exceptions: dict[dt.date, dict[str, bool]] = {}
    for service, date, runs in zip(
        text["service_id"].tolist(), _dates(text["date"], file), added, strict=True
    ):
        day = exceptions.setdefault(date, {})
        day[service] = runs and day.get(service, True)
    return exceptions


def _rows(file: TextFile, columns: tuple[str, ...], used: Collection[str]) -> pd.DataFrame:
    file.require(*columns)
    text = file.numbered(*columns)
    return text[among(text["service_id"], used)]


def _choice(column: pd.Series, file: TextFile, one: int, other: int) -> pd.Series:
    values = numbers(column)
    if (wrong := ~values.isin([one, other])).any():
        refuse(column, wrong, file.name, f"is not allowed. Write {one} or {other}.")
    return values


def _dates(column: pd.Series, file: TextFile) -> list[dt.date]:
    text = parse_dates(column, file.name)
    if (text == "").any():
        refuse(column, text == "", file.name, "is not a date. Write it as in 20260422.")
    return list(map(dt.date.fromisoformat, text.tolist()))
