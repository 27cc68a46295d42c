"""Tell a dispatcher which vehicles to hold."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd

from gtfsplan.api.config import Config, load_settings
from gtfsplan.api.inputs import Source, load_inputs
from gtfsplan.errors import InputError
from gtfsplan.feed import FeedSource, day_start, read_feed, typical_weekday
from gtfsplan.notes import Notes
from gtfsplan.optimize.holds import hold_seconds
from gtfsplan.optimize.rules import allowances
from gtfsplan.realtime import Snapshot, SnapshotDecoder
from gtfsplan.realtime.archives.files import is_url
from gtfsplan.realtime.live.server import Server
from gtfsplan.realtime.live.watching import if_current, snapshots_in, watch_snapshots
from gtfsplan.settings import Settings
from gtfsplan.simulate.live import Adviser, Order, order_table

_OVERRUN_SECONDS = 3600
"""How long before a service day's first trip and after its last a snapshot can concern it."""


@dataclass(frozen=True, eq=False)
class Advice:
    """Hold or go, at one moment.

    Attributes:
        time: The snapshot's own time, in the agency's time zone; None if there is no usable snapshot.
        vehicles: A row for each vehicle that is about to leave a stop where riders change to it, holds first:
            ``decision`` (``hold`` or ``go``), ``hub``, ``stop_name``, ``route_name``, ``headsign``,
            ``departure`` (scheduled), ``expected``, ``hold_until`` (times of the service day),
            ``for_routes``, ``rider_minutes_saved`` (net of everyone delayed), ``reason``, ``service_date``,
            ``route_id``, ``trip_id``, ``stop_id`` and ``for_trip_ids``.
        problem: Why there is no advice and every vehicle should go; blank if there is advice.
        assumptions: What was assumed for want of data.
        warnings: What the planner should look at.
    """

    time: dt.datetime | None
    vehicles: pd.DataFrame
    problem: str
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, object]:
        """Plain values, as ``--json`` prints them."""
        return {
            "time": self.time.isoformat() if self.time else None,
            "vehicles": self.vehicles.to_dict("records"),
            "problem": self.problem,
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
        }


def hold(
    feed: FeedSource,
    live: str | Path | bytes,
    *,
    realtime: Source | Iterable[Source] = (),
    demand: Source | Iterable[Source] = (),
    config: Config | None = None,
    max_hold: float | None = None,
) -> Advice:
    """Say which of the vehicles that are about to leave a hub should wait for a late feeder.

    Args:
        feed: The timetable that is running: a GTFS zip or folder, or a ``gtfs_kit.Feed``.
        live: One TripUpdates snapshot: a path, a URL or its bytes. Its header says what time it is;
            one from a URL must also be current by this machine's clock.
        realtime: Archives or stop visits, from which to learn how far forecasts can be trusted.
        demand: Who transfers and rides; without it, an estimate.
        config: A TOML file, or its tables as dictionaries.
        max_hold: The most minutes past its scheduled departure that a vehicle may be held.
    """
    settings = load_settings(config)
    if isinstance(live, bytes):
        name, data = "The snapshot", live
    elif is_url(live):
        server = Server(str(live), settings.holding)
        # The inputs first, or the snapshot would age while they are read.
        room = _ControlRoom(feed, realtime, demand, settings, max_hold)
        snapshot = room.decoder.decode(server.fetch() or b"", server.name)
        return room.advise(if_current(snapshot, server.name, settings.holding))
    else:
        (name, data), *others = islice(snapshots_in(live), 2)
        if others:
            raise InputError(f"{live} holds several snapshots. Give one, or replay them all with --watch.")
    room = _ControlRoom(feed, realtime, demand, settings, max_hold)
    return room.advise(room.decoder.decode(data, name))


def watch_holds(
    feed: FeedSource,
    live: str | Path,
    *,
    realtime: Source | Iterable[Source] = (),
    demand: Source | Iterable[Source] = (),
    config: Config | None = None,
    max_hold: float | None = None,
) -> Iterator[Advice]:
    """`hold` for each new snapshot: without end for a URL or a file, and in turn for a folder or an archive.

    A failure to get a snapshot, or a snapshot that has gone stale, gives advice with a `problem`.
    """
    settings = load_settings(config)
    room = _ControlRoom(feed, realtime, demand, settings, max_hold)
    for news in watch_snapshots(live, room.decoder, settings.holding):
        yield room.advise(news)


class _ControlRoom:
    """The inputs, and an adviser for each service day that is under way."""

    def __init__(
        self,
        feed: FeedSource,
        realtime: Source | Iterable[Source],
        demand: Source | Iterable[Source],
        settings: Settings,
        max_hold: float | None,
    ) -> None:
        self._max_seconds = math.inf if max_hold is None else hold_seconds(max_hold)
        notes = Notes()
        own = read_feed(feed, notes, settings.feed)
        # The snapshots will say which days matter; naming one now only keeps a choice from being announced.
        self._inputs = load_inputs(
            own, date=typical_weekday(own), realtime=realtime, demand=demand, config=settings
        )
        self._inputs = self._inputs.after(notes)
        self.decoder = SnapshotDecoder(own, settings.realtime)
        self._advisers: dict[dt.date, Adviser] = {}

    def advise(self, snapshot: Snapshot | str) -> Advice:
        """The advice on a snapshot, or on the reason why there is none."""
        feed = self._inputs.feed
        if isinstance(snapshot, str):
            return self.all_go(snapshot)
        if math.isnan(snapshot.time):
            return self.all_go("The snapshot's header does not say what time it is.")
        now = dt.datetime.fromtimestamp(snapshot.time, feed.timezone)
        dates = [
            date
            for days in (-2, -1, 0, 1)
            if self._under_way(date := now.date() + dt.timedelta(days), snapshot.time)
        ]
        if not dates:
            return self.all_go(f"{feed.name} has no service around {now:%H:%M} on {now:%A %Y-%m-%d}.", now)
        if snapshot.forecasts.empty and snapshot.unmatched:
            return self.all_go(
                f"No trip of the snapshot is in {feed.name}, which may be another version.", now
            )
        self._advisers = {date: self._advisers.get(date) or self._open(date) for date in dates}
        return self._advice(
            now, [row for adviser in self._advisers.values() for row in adviser.advise(snapshot)], ""
        )

    def all_go(self, problem: str, now: dt.datetime | None = None) -> Advice:
        return self._advice(now, [], problem)

    def _advice(self, now: dt.datetime | None, rows: list[Order], problem: str) -> Advice:
        notes = self._inputs.notes
        return Advice(now, order_table(rows), problem, tuple(notes.assumptions), tuple(notes.warnings))

    def _under_way(self, date: dt.date, posix: float) -> bool:
        feed = self._inputs.feed
        trips = feed.trips[feed.trips["service_id"].isin(feed.calendar.services_on(date))]
        now = posix - day_start(date, feed.timezone)
        return bool(trips["start"].min() - _OVERRUN_SECONDS <= now <= trips["end"].max() + _OVERRUN_SECONDS)

    def _open(self, date: dt.date) -> Adviser:
        study = self._inputs.study(date)
        locked = allowances(study.today, study.settings.rules).locked
        return Adviser(study, self._inputs.feed, ~locked, self._max_seconds)
