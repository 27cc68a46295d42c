"""The timetable, laid out for looking up many trips and stops at once."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Calls, Feed, day_start
from gtfsplan.tabular import DAY
from gtfsplan.tabular.timestamps import EPOCH, LAST_DAY, day_number


def rows_of(ids: pa.Array, known: pa.Array) -> Ints:
    """Where each id is among the known ones, or -1."""
    return np.asarray(pc.index_in(ids, value_set=known).fill_null(-1))


def _unique(names: pd.Series) -> pa.Array:
    return pa.array(list(names), pa.string(), mask=np.asarray(names.duplicated(keep=False) | (names == "")))


class Pairs(NamedTuple):
    """An index of rows by two whole numbers, each below 2**31."""

    keys: Ints
    rows: Ints

    @classmethod
    def of(cls, major: Ints, minor: Ints) -> "Pairs":
        """Index each row by its two numbers."""
        keys = cls._key(major, minor)
        rows = np.argsort(keys, kind="stable")
        return cls(keys[rows], rows)

    @staticmethod
    def _key(major: Ints, minor: Ints) -> Ints:
        return (major.astype(np.int64) << 32) + minor

    def find(self, major: Ints, minor: Ints) -> tuple[Ints, Ints]:
        """Where in `rows` each pair's matches start, and how many there are."""
        keys = self._key(major, minor)
        first = np.searchsorted(self.keys, keys)
        return first, np.searchsorted(self.keys, keys, side="right") - first

    def nearest(self, major: Ints, minor: Ints) -> Ints:
        """The row with this major number, which must exist, whose minor number is closest."""
        keys = self._key(major, minor)
        after = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        before = (after - 1).clip(min=0)
        closer = np.abs(self.keys[before] - keys) < np.abs(self.keys[after] - keys)
        return self.rows[np.where(closer, before, after)]


class ScheduledRuns(NamedTuple):
    """One entry for each row of the feed's trips table."""

    trip_id: Ints
    """Position in `Schedule.trip_ids`; the runs of a frequency trip share one."""
    route: Ints
    direction: Ints
    """-1 where the feed gives none."""
    service: Ints
    kind: Ints
    first: Ints
    last: Ints
    start: Ints
    end: Ints


@dataclass(frozen=True)
class Schedule:
    """A feed's ids, runs, calls and calendar as arrays, with indexes. Quick to send to a worker."""

    timezone: ZoneInfo
    trip_ids: pa.Array
    route_ids: pa.Array
    stop_ids: pa.Array
    route_names: pa.Array
    """Each route's public name; null if another has the same."""
    stop_codes: pa.Array
    """The same for each stop's code."""
    runs: ScheduledRuns
    calls: Calls
    stop_xy: Floats
    station: Ints
    """A number that the platforms of one station share."""
    first_day: int
    in_service: Bools
    """By service, and by day from `first_day` to the calendar's last."""
    runs_by_id: Pairs
    """By trip id and start."""
    runs_by_route: Pairs
    """By route and start."""
    calls_by_sequence: Pairs
    """By run and stop sequence."""
    calls_by_stop: Pairs
    """By run and stop."""

    @classmethod
    def of(cls, feed: Feed) -> "Schedule":
        """Index a feed."""
        trips, stops, calls = feed.trips, feed.stops, feed.calls
        id_codes, trip_ids = pd.factorize(trips["trip_id"])
        service_codes, service_ids = pd.factorize(trips["service_id"])
        runs = ScheduledRuns(
            trip_id=id_codes,
            direction=trips["direction_id"].map({"0": 0, "1": 1}).fillna(-1).to_numpy(np.int64),
            service=service_codes,
            **{n: trips[n].to_numpy(np.int64) for n in ("route", "kind", "first", "last", "start", "end")},
        )
        days = [day_number(date) for date in feed.calendar.dates] or [0]
        in_service = np.zeros((len(service_ids), days[-1] - days[0] + 1), dtype=bool)
        position = {service_id: row for row, service_id in enumerate(service_ids)}
        for date in feed.calendar.dates:
            running = [position[s] for s in feed.calendar.services_on(date) if s in position]
            in_service[running, day_number(date) - days[0]] = True
        station_ids = stops["parent_station"].where(stops["parent_station"] != "", stops["stop_id"])
        return cls(
            timezone=feed.timezone,
            trip_ids=pa.array(list(trip_ids), pa.string()),
            route_ids=pa.array(list(feed.routes["route_id"]), pa.string()),
            stop_ids=pa.array(list(stops["stop_id"]), pa.string()),
            route_names=_unique(feed.routes["name"]),
            stop_codes=_unique(stops["code"]),
            runs=runs,
            calls=calls,
            stop_xy=stops[["x", "y"]].to_numpy(float),
            station=pd.factorize(station_ids)[0],
            first_day=days[0],
            in_service=in_service,
            runs_by_id=Pairs.of(runs.trip_id, runs.start),
            runs_by_route=Pairs.of(runs.route, runs.start),
            calls_by_sequence=Pairs.of(calls.trip, calls.sequence),
            calls_by_stop=Pairs.of(calls.trip, calls.stop),
        )

    @property
    def last_day(self) -> int:
        """The calendar's last day."""
        return self.first_day + int(self.in_service.shape[1]) - 1

    def call_at(self, run: Ints, sequence: Ints) -> Ints:
        """Each run's call with this stop sequence, or -1."""
        first, count = self.calls_by_sequence.find(run, sequence)
        return np.where(count > 0, self.calls_by_sequence.rows.take(first, mode="clip"), -1)

    def covers(self, day: Ints) -> Bools:
        """Whether each day lies within the feed's calendar."""
        return np.asarray((day >= self.first_day) & (day <= self.last_day))

    def operates(self, run: Ints, day: Ints) -> Bools:
        """Whether the calendar has each run on each day."""
        covered = self.covers(day)
        column = np.where(covered, day - self.first_day, 0)
        return np.asarray(covered & self.in_service[self.runs.service[run], column])

    def day_starts(self, day: Ints) -> Ints:
        """The POSIX time that each service day's clock counts from."""
        codes, days = pd.factorize(day)
        starts = [day_start(EPOCH + dt.timedelta(days=int(number)), self.timezone) for number in days]
        return np.take(np.array(starts, dtype=np.int64), np.asarray(codes))

    def nearest_day(self, time: Floats, clock: Ints) -> Ints:
        """The service day whose clock reads most nearly this at this POSIX time."""
        start = np.nan_to_num(time - clock).clip(0, (LAST_DAY - 2) * DAY)
        in_utc = np.rint(start / DAY).astype(np.int64)
        return np.asarray(in_utc + np.rint((start - self.day_starts(in_utc)) / DAY), dtype=np.int64).clip(0)
