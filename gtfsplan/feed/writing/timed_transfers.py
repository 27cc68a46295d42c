"""Rows of type 1 for transfers.txt that hold on the changed dates alone and dispute no other row."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Ints, group, ranges
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.reading.places import TransferType
from gtfsplan.feed.revision import Revision, TimedTransfer
from gtfsplan.feed.writing.services import Services
from gtfsplan.feed.writing.versions import Today


class Side(NamedTuple):
    """The vehicles that one side of a row applies to. Blank means any; a trip's route is filled in."""

    stop_id: str
    route_id: str
    trip_id: str

    def covers(self, other: "Side") -> bool:
        """Whether this applies to every vehicle that the other does, stops aside."""
        return self.route_id in {"", other.route_id} and self.trip_id in {"", other.trip_id}


class Row(NamedTuple):
    """A row of transfers.txt."""

    feeder: Side
    onward: Side
    kind: int = TransferType.TIMED
    least_seconds: float = math.nan

    @property
    def rank(self) -> list[int]:
        """Of the rows that apply to a pair of trips, the one of highest rank wins."""
        return sorted((bool(side.route_id) + bool(side.trip_id) for side in self[:2]), reverse=True)

    def covers(self, other: "Row") -> bool:
        """Whether this applies to every pair of trips that the other does."""
        return self.feeder.covers(other.feeder) and self.onward.covers(other.onward)

    def overlaps(self, other: "Row") -> bool:
        """Whether both apply to some pair of trips."""
        sides = (self.feeder, other.feeder), (self.onward, other.onward)
        return all(one.covers(another) or another.covers(one) for one, another in sides)

    def record(self, ids: Mapping[str, str]) -> dict[str, str]:
        """The row's fields, given the ids that trips have in the revised feed."""
        fields = {}
        for key in Side._fields:
            for prefix, side in ("from", self.feeder), ("to", self.onward):
                value = getattr(side, key)
                fields[f"{prefix}_{key}"] = ids.get(value, value) if key == "trip_id" else value
        least = "" if math.isnan(self.least_seconds) else f"{self.least_seconds:.0f}"
        return {**fields, "transfer_type": str(self.kind), "min_transfer_time": least}


class TimedRows:
    """The rows for one revision's timed transfers, with trips named as the revision names them.

    Attributes:
        rows: What to add to transfers.txt.
        apart: Trips that need an id for these dates alone, so that a row is true whenever it applies.
        refused: How many are left out because a row of today's says otherwise.
    """

    def __init__(self, feed: Feed, today: Today, services: Services, revision: Revision, at: int) -> None:
        self.rows: list[Row] = []
        self.apart: set[str] = set()
        self.refused = 0
        if not revision.timed_transfers:
            return
        self._today, self._services, self._revision, self._at = today, services, revision, at
        self._route = {**today.route, **{name: today.route[new.like] for name, new in revision.added.items()}}
        self._station = dict(zip(feed.stops["stop_id"], feed.stops["parent_station"], strict=True))
        self._calling = _trips_by_stop(feed, {stop for row in revision.timed_transfers for stop in row[:2]})
        self._rivals: dict[tuple[str, str], list[Row]] = {}
        for *key, kind, least in feed.transfers.itertuples(index=False):
            self._enter(self._row(TimedTransfer(*key))._replace(kind=kind, least_seconds=least))
        # The widest go first, so that a narrower one that they cover is not written as well.
        for row in sorted(map(self._row, set(revision.timed_transfers)), key=lambda row: (row.rank, row[:2])):
            self._place(row)

    def _row(self, key: TimedTransfer) -> Row:
        sides = (
            Side(stop, self._route[trip] if trip else route, trip)
            for stop, route, trip in (key[::2], key[1::2])
        )
        return Row(next(sides), next(sides))

    def _enter(self, row: Row) -> None:
        self._rivals.setdefault((row.feeder.stop_id, row.onward.stop_id), []).append(row)

    def _place(self, row: Row) -> None:
        named = {row.feeder.trip_id, row.onward.trip_id} - {""}
        if not all(map(self._runs, named)):
            return
        here, there = (dict.fromkeys([side.stop_id, self._station[side.stop_id], ""]) for side in row[:2])
        rivals = [
            other
            for pair in product(here, there)
            for other in self._rivals.get(pair, [])
            if other.overlaps(row)
        ]
        rule = max(
            (other for other in rivals if other.covers(row)), key=lambda other: other.rank, default=None
        )
        if rule and rule.kind == TransferType.TIMED:
            return
        disputed = any(_disputes(row, other) for other in rivals)
        if (rule and rule.kind >= TransferType.IMPOSSIBLE) or (disputed and row.onward.trip_id):
            self.refused += 1
        elif disputed or (not named and self._applies_on_other_dates(row)):
            for trip_id in self._trips(row.onward):
                self._place(row._replace(onward=Side(row.onward.stop_id, self._route[trip_id], trip_id)))
        else:
            self._accept(row._replace(least_seconds=rule.least_seconds) if rule else row)

    def _accept(self, row: Row) -> None:
        named = [side.trip_id for side in (row.onward, row.feeder) if side.trip_id]
        if (
            named
            and not any(trip in self._revision.added for trip in named)
            and self._applies_on_other_dates(row)
        ):
            # Splitting one of the two is enough, and a trip that is retimed is split anyway.
            self.apart.add(next((trip for trip in named if trip in self._revision.retimed), named[0]))
        self.rows.append(row)
        self._enter(row)

    def _runs(self, name: str) -> bool:
        added = self._revision.added.get(name)
        days = self._services.days_in(self._today.service[added.like if added else name], self._at)
        return len(days) > 0 and (added is not None or name not in self._revision.removed)

    def _serving(self, side: Side) -> list[str]:
        """Today's trips, on any date, that a side applies to."""
        if side.trip_id:
            return [side.trip_id]
        return [
            trip for trip in self._calling[side.stop_id] if side.route_id in {"", self._today.route[trip]}
        ]

    def _trips(self, side: Side) -> Iterator[str]:
        """The revision's trips that a side applies to."""
        serving = dict.fromkeys(trip for trip in self._serving(side) if trip not in self._today.faulty)
        yield from (trip for trip in serving if trip not in self._revision.added)
        yield from (name for name, new in sorted(self._revision.added.items()) if new.like in serving)

    def _applies_on_other_dates(self, row: Row) -> bool:
        def other_days(side: Side) -> Ints:
            services = {self._today.service[trip] for trip in self._serving(side)}
            days = (
                np.setdiff1d(self._services.days(one), self._services.days_in(one, self._at))
                for one in services
            )
            return np.concatenate([np.empty(0, np.int64), *days])

        return self._revision.dates is not None and bool(
            np.isin(other_days(row.feeder), other_days(row.onward)).any()
        )


def _disputes(new: Row, other: Row) -> bool:
    """Whether a new row would tie with another, or overrule it for only some of its own pairs of trips."""
    if other.rank == new.rank:
        return True
    return (
        other.rank < new.rank
        and not other.covers(new)
        and other.kind in {TransferType.NEEDS_TIME, TransferType.IMPOSSIBLE}
    )


def _trips_by_stop(feed: Feed, stop_ids: set[str]) -> dict[str, list[str]]:
    """The trips that call at each of some stops or stations."""
    calls, stops = feed.written.calls, feed.stops
    starts, grouped = group(calls.stop, len(stops))
    found = {}
    for stop_id in stop_ids:
        own = np.flatnonzero((stops["stop_id"] == stop_id) | (stops["parent_station"] == stop_id))
        trips = np.unique(calls.trip[grouped[ranges(starts[own], np.diff(starts)[own])]])
        found[stop_id] = feed.written.trips["trip_id"].iloc[trips].tolist()
    return found
