"""One service day's timetable."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, ranges, starts_of
from gtfsplan.crew import Crew
from gtfsplan.feed import TransferType
from gtfsplan.feed.calls import Calls
from gtfsplan.network.blocking.chains import linked_trips
from gtfsplan.network.changing.holds import NO_HOLDS, Holds
from gtfsplan.settings.hubs import NetworkSettings


class Crewed(NamedTuple):
    """The drivers' runs, and the agency's trips of today that they were cut for."""

    crew: Crew
    trips: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Network:
    """The trips of one day, with the stops, routes, lines and hubs that they use.

    Every table has a plain 0, 1, 2... index, and a column named after a table holds rows of it, -1 for none.
    A revised timetable is a Network too: it shares all but `trips`, `calls`, `source` and `holds` with
    today's.

    Attributes:
        stops: The feed's columns, and ``feed`` (blank for the agency's own), ``hub``, ``excluded`` (the
            planner left transfers here out) and ``terminal`` (the stop that names its group of terminals).
        routes: The feed's columns, and ``feed``.
        lines: One row for each route, direction and stop pattern: ``route``, ``direction_id``,
            ``in_service``, ``origin`` and ``destination`` (stops).
        hubs: Every place where routes meet: ``name``, ``lat``, ``lon``, ``x``, ``y``, and the planner's
            ``walk_seconds`` and ``bays`` (else NaN).
        transfers: The feed's transfers.txt, with a twin's id replaced by that of its trip here.
        trips: The feed's columns, and ``line``, ``block`` (a number, inferred where ``block_id`` is blank),
            ``previous`` (the trip that the vehicle runs before), ``source`` (the trip of today's whose
            riders and running times it has) and, where a plan adds or removes trips, ``serial``.
            ``day`` is -1 or 1 for a trip of the service day before or after, whose times are on this day's
            clock and so may be negative. ``fixed_block`` marks a block that trips can neither join nor leave,
            as its ``block_id`` does not tell all of its vehicle's day.
        source: For each call, the call of today's timetable that it stands for.
        twins: For each trip that the feed lists again under another id, the id of the one in `trips`.
        crewed: The runs, if any are known. `staffing_of` fits them to this timetable.
    """

    date: dt.date
    stops: pd.DataFrame
    routes: pd.DataFrame
    lines: pd.DataFrame
    hubs: pd.DataFrame
    transfers: pd.DataFrame
    trips: pd.DataFrame
    calls: Calls
    source: Ints
    settings: NetworkSettings
    holds: Holds = NO_HOLDS
    twins: Mapping[str, str] = field(default_factory=dict)
    crewed: Crewed | None = None

    def column(self, name: str) -> Ints:
        """A whole-number column of `trips`."""
        if name not in self._columns:
            self._columns[name] = self.trips[name].to_numpy(np.int64)
        return self._columns[name].copy()

    @cached_property
    def _columns(self) -> dict[str, Ints]:
        return {}

    @cached_property
    def first(self) -> Ints:
        """Each trip's first call."""
        return self.column("first")

    @cached_property
    def last(self) -> Ints:
        """Each trip's last call."""
        return self.column("last")

    @cached_property
    def call_hub(self) -> Ints:
        """The hub of each call, or -1."""
        return np.asarray(self.stops["hub"].to_numpy()[self.calls.stop], dtype=np.int64)

    @cached_property
    def call_route(self) -> Ints:
        """The route of each call."""
        return self.column("route")[self.calls.trip]

    @cached_property
    def line_service(self) -> Ints:
        """Each line's number in `departure_groups`."""
        services = self.lines.groupby(["route", "direction_id", "in_service", "origin"], sort=False)
        return np.asarray(services.ngroup(), np.int64)

    @cached_property
    def part(self) -> Ints:
        """The part of a region that each trip is in; 0 throughout a town."""
        by_route = self.routes["part"] if "part" in self.routes else np.zeros(len(self.routes))
        return np.asarray(by_route, np.int64)[self.column("route")]

    @cached_property
    def own(self) -> Bools:
        """Whether each trip is the agency's and of this day, rather than another operator's or day's."""
        return np.asarray((self.routes["feed"] == "").to_numpy()[self.column("route")] & self.on_the_day)

    @cached_property
    def on_the_day(self) -> Bools:
        """Whether each trip is of this service day. Riders may change to the others, but none is counted."""
        return np.asarray(self.column("day") == 0)

    @cached_property
    def in_service(self) -> Bools:
        """Whether each trip picks riders up. A deadhead takes a vehicle, but is nobody's departure."""
        return np.bincount(self.calls.trip, self.calls.can_board, len(self.trips)) > 0

    @cached_property
    def stays_aboard(self) -> Bools:
        """Whether riders may sit through from ``previous`` into each trip.

        A row of type 4 says so, or a block of the feed's, unless a row of type 5 makes them get off.
        """
        previous, ours = self.column("previous"), np.flatnonzero(self.own)
        named = (self.trips["block_id"] != "").to_numpy()
        stays = (previous >= 0) & named & named[previous]
        for kind in TransferType.STAY_ABOARD, TransferType.SAME_VEHICLE:
            earlier, later = ours[linked_trips(self.trips.iloc[ours], self.transfers, kind)]
            stays[later[previous[later] == earlier]] = kind == TransferType.STAY_ABOARD
        return np.asarray(stays)

    def retimed(self, arrival: Ints, departure: Ints) -> "Network":
        """The same trips, blocks and holds at other times."""
        trips = self.trips.assign(start=departure[self.first], end=arrival[self.last])
        return replace(self, trips=trips, calls=self.calls._replace(arrival=arrival, departure=departure))

    def with_trips(self, like: Ints, shift: Ints) -> "Network":
        """Copies of the trips `like`, each `shift` seconds later, with no holds and no vehicle before them.

        The caller gives the copies their ids and blocks.
        """
        sizes = self.last[like] - self.first[like] + 1
        rows, starts = ranges(self.first[like], sizes), starts_of(sizes)
        calls = self.calls.take(rows)._replace(trip=np.repeat(np.arange(len(like)), sizes))
        trips = self.trips.iloc[like].reset_index(drop=True)
        trips = trips.assign(first=starts[:-1], last=starts[1:] - 1, previous=-1)
        copy = replace(self, trips=trips, calls=calls, source=self.source[rows], holds=NO_HOLDS)
        return copy.retimed(calls.arrival + shift[calls.trip], calls.departure + shift[calls.trip])
