"""The feed as the agency operates it: with the supplement files laid over it."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj

from gtfsplan.arrays import Ints
from gtfsplan.crew.duty import Point
from gtfsplan.feed import Feed
from gtfsplan.feed.calendar import WEEKDAYS, Calendar, read_calendar
from gtfsplan.feed.tables import Tables, codes, numbers, seconds
from gtfsplan.feed.writing.versions import Today


class Trip(NamedTuple):
    """A trip with times. One that is not `public` is in the supplement alone: a deadhead, say."""

    trip_id: str
    service_id: str
    block_id: str
    origin: str
    start: Point
    destination: str
    end: Point
    public: bool


class Course(NamedTuple):
    """A public trip's calls. `moments` has each one's arrival and departure in turn."""

    trip_id: str
    stops: list[str]
    sequences: Ints
    moments: list[int]

    def point(self, moment: int, time: int) -> Point:
        """A time that moves with a moment. Dwell at either end is layover, and moves with the trip."""
        moment = min(max(moment, 1), len(self.moments) - 2)
        return Point(time, self.trip_id, moment, time - self.moments[moment])

    def call_point(self, sequence: float, time: int, *, departs: bool) -> Point:
        """A time at a ``stop_sequence``. One that the public trip lacks follows the call before it."""
        place = int(np.searchsorted(self.sequences, sequence, side="right")) - 1
        return self.point(2 * place + (departs or self.sequences[place] != sequence), time)


class Operations:
    """Trips, stops and services after the supplements.

    Attributes:
        known: The id of every trip, with times or not; and those that are `repeating` by frequencies.txt.
        trips: Those that run once, to times.
        supplemented: The ids that trips_supplement.txt or stop_times_supplement.txt names.
    """

    def __init__(self, feed: Feed, tods: Tables, run_services: Collection[str]) -> None:
        self._feed, self._today = feed, Today(feed)
        self._stop_ids = feed.stops["stop_id"].to_numpy()
        listed = feed.written.trips[["trip_id", "service_id", "block_id"]]
        trips, calls = _overlaid(listed, tods, "trips", "trip_id"), _supplement_calls(tods)
        self._services = dict(zip(trips["trip_id"], trips["service_id"], strict=True))
        self.known, self.repeating = set(self._services), set(self._today.windows)
        self.supplemented = {*tods["trips_supplement"].column("trip_id"), *calls}
        self.calendar = supplemented_calendar(feed, tods, {*trips["service_id"], *run_services})
        self.trips = {
            trip.trip_id: trip
            for trip_id, service_id, block_id in trips.to_numpy().tolist()
            if (trip := self._trip(trip_id, service_id, block_id, calls.get(trip_id, [])))
        }
        self._places = _places(feed, tods)

    def is_public(self, trip_id: str) -> bool:
        """Whether trips.txt has the trip."""
        return trip_id in self._today.row

    def service_of(self, trip_id: str) -> str:
        """A trip's service; the feed's own for one that the supplement removes."""
        return str(self._services.get(trip_id) or self._today.service.get(trip_id, ""))

    def is_as_published(self, trip: Trip) -> bool:
        """Whether the public feed tells all about a trip's vehicle."""
        unchanged = trip.public and trip.trip_id not in self.supplemented
        return unchanged and trip.block_id == self._today.block[trip.trip_id]

    def course(self, trip_id: str) -> Course | None:
        """A trip's calls, or None unless it is public and runs once, to times."""
        if not self.is_public(trip_id) or trip_id in self._today.windows:
            return None
        at, calls = self._today.row[trip_id], self._feed.written.calls
        rows = slice(*self._today.first_call[at : at + 2])
        moments = np.column_stack([calls.arrival[rows], calls.departure[rows]]).ravel().tolist()
        stops = self._stop_ids[calls.stop[rows]].tolist()
        return Course(trip_id, stops, calls.sequence[rows], moments) if len(stops) > 1 else None

    def metres(self, one: str, other: str) -> float:
        """The straight line between two stops; infinite if either has no place."""
        if one == other:
            return 0.0
        return (
            math.dist(self._places[one], self._places[other])
            if {one, other} <= self._places.keys()
            else math.inf
        )

    def turns(self) -> Iterator[tuple[Trip, Trip]]:
        """Each pair of trips that follow each other in a block on some date."""
        days = {self.calendar.services_on(date) for date in self.calendar.dates}
        for trips in self.blocks().values():
            services = {trip.service_id for trip in trips}
            chains = (
                [trip for trip in trips if trip.service_id in day] for day in {day & services for day in days}
            )
            yield from sorted({pair for chain in chains for pair in pairwise(chain)})

    def blocks(self) -> dict[str, list[Trip]]:
        """The trips of each block id on any date, in order of time."""
        found: dict[str, list[Trip]] = {}
        for trip in sorted(self.trips.values(), key=lambda trip: (trip.start.time, trip.end.time)):
            if trip.block_id:
                found.setdefault(trip.block_id, []).append(trip)
        return found

    def _trip(self, trip_id: str, service_id: str, block_id: str, more: list["_Call"]) -> Trip | None:
        """A trip with the supplement's calls, which replace its ends or lie beyond them."""
        course, calls = self.course(trip_id), []
        if course:
            ends = (
                (course.sequences[at], course.stops[at], course.moments[moment])
                for at, moment in [(0, 1), (-1, -2)]
            )
            calls = [_Call(sequence, stop, time, time) for sequence, stop, time in ends]
        elif self.is_public(trip_id):
            return None
        if not (calls := sorted({call.sequence: call for call in [*calls, *more]}.values())):
            return None
        first, last = calls[0], calls[-1]
        start = course.point(0, first.departure) if course else Point(first.departure)
        end = course.point(len(course.moments), last.arrival) if course else Point(last.arrival)
        return Trip(
            trip_id, service_id, block_id, first.stop_id, start, last.stop_id, end, course is not None
        )


class _Call(NamedTuple):
    sequence: float
    stop_id: str
    arrival: int
    departure: int


def _supplement_calls(tods: Tables) -> Mapping[str, list[_Call]]:
    """By trip, the calls that stop_times_supplement.txt gives a time."""
    file = tods["stop_times_supplement"]
    arrival, departure = (seconds(file.column(name)) for name in ("arrival_time", "departure_time"))
    sequence = numbers(file.column("stop_sequence"))
    usable = (codes(file.column("tods_delete")) != 1) & sequence.notna() & arrival.fillna(departure).notna()
    columns = sequence, file.column("stop_id"), arrival.fillna(departure), departure.fillna(arrival)
    found: dict[str, list[_Call]] = {trip_id: [] for trip_id in file.column("trip_id")}
    for trip_id, place, stop_id, *times in zip(
        *(each[usable] for each in (file.column("trip_id"), *columns)), strict=True
    ):
        found[trip_id].append(_Call(place, stop_id, *map(int, times)))
    return found


def _overlaid(rows: pd.DataFrame, tods: Tables, table: str, *key: str) -> pd.DataFrame:
    """The rows with their supplement applied.

    A supplement's row removes the one with its key, or replaces the fields that it fills, or is new.
    """
    file = tods[f"{table}_supplement"]
    if not len(file.rows):
        return rows
    given, deleted = file.table(*rows), codes(file.column("tods_delete")) == 1
    both = pd.concat([rows, given.assign(deleted=deleted.where(deleted))], ignore_index=True)
    merged = both.mask(both == "").groupby(list(key), sort=False).last().reset_index()
    return merged[merged["deleted"].isna()][list(rows)].fillna("")


def supplemented_calendar(feed: Feed, tods: Tables, services: Collection[str]) -> Calendar:
    """The dates of the feed's services and of these others."""
    used = feed.calendar.service_ids.union(services)
    layouts = {
        "calendar": (["service_id"], [*WEEKDAYS, "start_date", "end_date"]),
        "calendar_dates": (["service_id", "date"], ["exception_type"]),
    }
    files = {
        f"{table}.txt": _overlaid(feed.table(table, *key, *rest), tods, table, *key)
        .to_csv(index=False)
        .encode()
        for table, (key, rest) in layouts.items()
    }
    return read_calendar(
        replace(tods, name=f"{feed.name} with the supplements of {tods.name}", files=files), used
    )


def _places(feed: Feed, tods: Tables) -> dict[str, tuple[float, float]]:
    """Metres east and north, for each stop that has a place."""
    file = tods["stops_supplement"]
    project = pyproj.Transformer.from_crs("EPSG:4326", feed.crs, always_xy=True).transform
    x, y = project(*(numbers(file.column(name)).tolist() for name in ("stop_lon", "stop_lat")))
    stops = [*feed.stops[["stop_id", "x", "y"]].to_numpy(), *zip(file.column("stop_id"), x, y, strict=True)]
    return {stop_id: (east, north) for stop_id, east, north in stops if math.isfinite(east + north)}
