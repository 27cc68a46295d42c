"""Which trips the revised feed has, under which ids, on which services."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise, permutations

import numpy as np

from gtfsplan.feed.feed import Feed
from gtfsplan.feed.reading.places import TransferType
from gtfsplan.feed.revision import Revision, Times, Window
from gtfsplan.feed.writing.names import Names
from gtfsplan.feed.writing.services import Services


@dataclass(frozen=True)
class Version:
    """A trip of the revised feed, made from one of today's. A change that is None is as it is today."""

    like: str
    trip_id: str
    service_id: str
    times: Times | None = None
    block_id: str | None = None
    windows: tuple[Window, ...] | None = None
    added: bool = False


def renames(versions: Sequence[Version]) -> list[tuple[str, str]]:
    """For each version, the id of today's that its rows come from, and its own."""
    return [(version.like, version.trip_id) for version in versions]


class Today:
    """Today's trips, by id."""

    def __init__(self, feed: Feed) -> None:
        trips, self._calls = feed.written.trips, feed.written.calls
        ids = trips["trip_id"].tolist()
        self.row: dict[str, int] = dict(zip(ids, range(len(ids)), strict=True))
        self.service: dict[str, str] = dict(zip(ids, trips["service_id"].tolist(), strict=True))
        self.block: dict[str, str] = dict(zip(ids, trips["block_id"].tolist(), strict=True))
        self.route: dict[str, str] = dict(
            zip(ids, feed.routes["route_id"].take(trips["route"]).tolist(), strict=True)
        )
        self.faulty: set[str] = set(trips["trip_id"][trips["faulty"]])
        self.first_call = np.searchsorted(self._calls.trip, np.arange(len(ids) + 1))
        self.windows: dict[str, list[Window]] = {}
        for trip_id, *window in feed.frequencies.sort_values(["start", "end"]).itertuples(index=False):
            self.windows.setdefault(trip_id, []).append(Window(*window))

    def times(self, trip_id: str) -> Times:
        """A trip's times as stop_times.txt has them."""
        calls = slice(*self.first_call[self.row[trip_id] : self.row[trip_id] + 2])
        return Times(tuple(self._calls.arrival[calls].tolist()), tuple(self._calls.departure[calls].tolist()))


class Versions:
    """What becomes of each trip that some revisions touch.

    Attributes:
        of: For each such trip of today's, the trips that stand for it: none if it is removed altogether.
        added: The trips that are new.
        ids: For each revision, the id that each trip that it names has on its dates.
    """

    def __init__(
        self,
        feed: Feed,
        today: Today,
        services: Services,
        revisions: Sequence[Revision],
        apart: Sequence[Collection[str]],
    ) -> None:
        """`apart` has, for each revision, trips that need an id for its dates alone even if unchanged."""
        self._today, self._services, self._revisions = today, services, revisions
        # An id that only a dangling row names is taken too, or the row would come to life.
        named = {"frequencies": ["trip_id"], "transfers": ["from_trip_id", "to_trip_id"]}
        strays = (feed.tables[file].column(name).unique().tolist() for file in named for name in named[file])
        self._names = Names(set(today.row).union(feed.written.strays, *strays))
        self.ids: list[dict[str, str]] = [{} for _ in revisions]
        self.added = [new for at in range(len(revisions)) for new in self._additions(at)]
        changes: dict[str, dict[int, Version | None]] = {}
        siblings = _siblings(feed, today)
        for at, trip_ids in enumerate(apart):
            own = dict(self._changes(at, trip_ids))
            if alike := {other for trip_id in own for other in siblings.get(trip_id, ())}.difference(own):
                own = dict(self._changes(at, {*trip_ids, *alike}))
            for trip_id, version in own.items():
                changes.setdefault(trip_id, {})[at] = version
        self.of = {trip_id: self._split(trip_id, changes[trip_id]) for trip_id in sorted(changes)}

    def __iter__(self) -> Iterator[Version]:
        for versions in self.of.values():
            yield from versions
        yield from self.added

    def _additions(self, at: int) -> Iterator[Version]:
        revision = self._revisions[at]
        for name, new in sorted(revision.added.items()):
            self._require(new.like)
            if (service_id := self._services.inside(self._today.service[new.like], at)) is None:
                continue
            self.ids[at][name] = self._names.claim(name)
            times = self._checked_times(new.like, revision.retimed.get(name, new.times))
            windows = _checked_windows(name, revision.windows[name]) if name in revision.windows else ()
            block_id = revision.blocks.get(name, new.block_id)
            yield Version(new.like, self.ids[at][name], service_id, times, block_id, windows, added=True)

    def _changes(self, at: int, apart: Collection[str]) -> Iterator[tuple[str, Version | None]]:
        """The trips that a revision really changes, each with what it becomes, or None if it is removed."""
        revision = self._revisions[at]
        named = {*revision.retimed, *revision.blocks, *revision.windows, *apart}.difference(revision.added)
        for trip_id in sorted(named | revision.removed):
            self._require(trip_id)
            if (service_id := self._services.inside(self._today.service[trip_id], at)) is None:
                continue
            if trip_id in revision.removed:
                yield trip_id, None
                continue
            self.ids[at][trip_id] = trip_id
            unchanged = Version(trip_id, trip_id, service_id)
            if (version := self._revised(unchanged, revision)) != unchanged or trip_id in apart:
                yield trip_id, version

    def _revised(self, version: Version, revision: Revision) -> Version:
        trip_id, today = version.trip_id, self._today
        if trip_id in revision.retimed:
            times, old = revision.retimed[trip_id], today.times(trip_id)
            if trip_id in today.windows:
                times = _starting_at(times, old.departure[0])
            if Times(*map(tuple, times)) != old:
                version = replace(version, times=self._checked_times(trip_id, times))
        # The runs of a frequency trip have no block, whatever trips.txt says.
        as_today = {today.block[trip_id], *([""] if trip_id in today.windows else [])}
        if revision.blocks.get(trip_id, today.block[trip_id]) not in as_today:
            version = replace(version, block_id=revision.blocks[trip_id])
        if trip_id in revision.windows and sorted(revision.windows[trip_id]) != today.windows.get(trip_id):
            self._require_sound(trip_id)
            version = replace(version, windows=_checked_windows(trip_id, revision.windows[trip_id]))
        return version

    def _split(self, trip_id: str, changes: dict[int, Version | None]) -> list[Version]:
        """A trip's versions. The first keeps the id: the unchanged one, if any date is left to it."""
        rest = self._services.outside(self._today.service[trip_id], tuple(changes))
        versions = [] if rest is None else [Version(trip_id, trip_id, rest)]
        for at, version in changes.items():
            if version is not None:
                if versions:
                    self.ids[at][trip_id] = self._names.claim(
                        f"{trip_id}_{min(self._revisions[at].dates or ()):%Y%m%d}"
                    )
                versions.append(replace(version, trip_id=self.ids[at][trip_id]))
        return versions

    def _require(self, trip_id: str) -> None:
        if trip_id not in self._today.row:
            raise ValueError(f"The revision names trip {trip_id}, which the feed lacks.")

    def _require_sound(self, trip_id: str) -> None:
        if trip_id in self._today.faulty:
            raise ValueError(f"Trip {trip_id} has a fault, so it can be neither retimed nor copied.")

    def _checked_times(self, like: str, times: Times) -> Times:
        self._require_sound(like)
        calls = len(self._today.times(like).arrival)
        if not len(times.arrival) == len(times.departure) == calls:
            raise ValueError(
                f"Trip {like} has {calls} calls, but the revision has {len(times.arrival)} times."
            )
        in_turn = [0, *chain.from_iterable(zip(*times, strict=True))]
        if in_turn != sorted(in_turn):
            raise ValueError(f"The new times of trip {like} run backwards, or start before 00:00:00.")
        return times


def _siblings(feed: Feed, today: Today) -> dict[str, set[str]]:
    """For each trip that couples with others or parts from them, those that GTFS wants on its service."""
    links = feed.transfers[feed.transfers["transfer_type"] >= TransferType.STAY_ABOARD]
    found: dict[str, set[str]] = {}
    for one, many in permutations(["from_trip_id", "to_trip_id"]):
        sharing = links.assign(service=links[many].map(today.service))
        for _, trips in sharing[sharing.duplicated([one, "service"], keep=False)].groupby([one, "service"])[
            many
        ]:
            joined = set(trips).union(*(found.get(trip, ()) for trip in trips))
            found |= dict.fromkeys(joined, joined)
    return found


def _starting_at(times: Times, departure: int) -> Times:
    """Any run's times as a frequency trip's template, in which only differences count."""
    shift = max(departure - times.departure[0], -times.arrival[0])
    return Times(*(tuple(time + shift for time in column) for column in times))


def _checked_windows(trip_id: str, windows: Sequence[Window]) -> tuple[Window, ...]:
    windows = tuple(sorted(windows))
    sound = all(0 <= window.start <= window.end and window.headway > 0 for window in windows)
    if not windows or not sound or any(one.end > following.start for one, following in pairwise(windows)):
        raise ValueError(f"The new frequencies of trip {trip_id} are empty, overlap or run backwards.")
    return windows
