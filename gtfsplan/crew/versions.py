"""What becomes of runs and supplement trips on the dates that a plan changes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from gtfsplan.crew.crew import Crew
from gtfsplan.crew.duty import Duty, Event, Point
from gtfsplan.crew.revised import Recast, Timetable
from gtfsplan.feed import Feed, Revision
from gtfsplan.feed.writing.names import Names
from gtfsplan.feed.writing.services import Services
from gtfsplan.feed.writing.versions import Today


class Change(NamedTuple):
    """What a plan does on some dates, or on all. `ids` are those that the trips it names have there."""

    revision: Revision
    ids: Mapping[str, str] = {}
    recast: Recast = Recast()


class TripVersion(NamedTuple):
    """A trip on some of its dates. Without a `timetable`, it runs there as it does today."""

    trip_id: str
    service_id: str
    timetable: Timetable | None


class Versions:
    """Runs and deadheads are split as the feed's trips are. The version that stays as it is comes first.

    Attributes:
        trips: The versions of each trip that a supplement names; none if it is removed.
        runs: Those of each run that changes, as its events by service.
    """

    def __init__(self, crew: Crew, feed: Feed, revised: Feed, changes: Sequence[Change]) -> None:
        operations, self._now = crew.operations, Today(revised)
        self._crew, self._changes = crew, changes
        self.services = Services(
            replace(feed, calendar=operations.calendar), [each.revision for each in changes]
        )
        self._timetables = [self._timetable(change) for change in changes]
        self._ids = [dict(change.ids) for change in changes]
        self._names = Names({*operations.known, *self._now.row})
        self.trips = {
            trip_id: list((self._public if operations.is_public(trip_id) else self._deadhead)(trip_id))
            for trip_id in sorted(operations.supplemented)
        }
        # A faulty run keeps its times, but one of its trips may still be split, to advertise a transfer.
        faulty = [Duty(*key, (), tuple(events)) for key, events in crew.listed.faulty.items()]
        self.runs = {
            (duty.service_id, duty.run_id): own
            for duty in [*crew.duties, *faulty]
            if (own := self._run(duty))
        }

    def _timetable(self, change: Change) -> Timetable:
        @cache
        def moments(trip_id: str) -> list[int]:
            name = change.ids.get(trip_id, trip_id)
            if name not in self._now.row or trip_id in change.revision.removed:
                return []
            return [time for call in zip(*self._now.times(name), strict=True) for time in call]

        return Timetable(moments, change.recast)

    def _reaching(self, service_id: str) -> list[int]:
        """The changes that have some of a service's dates."""
        return [at for at in range(len(self._changes)) if self.services.inside(service_id, at) is not None]

    def _parts(self, service_id: str, changed: Sequence[int]) -> Iterator[tuple[int | None, str]]:
        """The part of a service that none of these changes touches, if there is one, and then each one's."""
        rest = self.services.outside(service_id, tuple(changed)) if changed else service_id
        if rest is not None:
            yield None, rest
        yield from ((at, self.services.inside(service_id, at) or service_id) for at in changed)

    def _public(self, trip_id: str) -> Iterator[TripVersion]:
        service_id = self._crew.operations.service_of(trip_id)
        revisions = {at: self._changes[at].revision for at in self._reaching(service_id)}
        changed = [
            at
            for at, its in revisions.items()
            if its.dates is None or trip_id in self._ids[at] or trip_id in its.removed
        ]
        for at, service in self._parts(service_id, changed):
            if at is None:
                yield TripVersion(trip_id, service, None)
            elif trip_id not in revisions[at].removed:
                yield TripVersion(self._ids[at].get(trip_id, trip_id), service, self._timetables[at])

    def _deadhead(self, trip_id: str) -> Iterator[TripVersion]:
        operations = self._crew.operations
        service_id = operations.service_of(trip_id)
        start = trip.start if (trip := operations.trips.get(trip_id)) else Point(0)
        moved = [
            at for at in self._reaching(service_id) if self._timetables[at].point(start).time != start.time
        ]
        for number, (at, service) in enumerate(self._parts(service_id, moved)):
            if at is None:
                yield TripVersion(trip_id, service, None)
                continue
            if number:
                first_date = min(self._changes[at].revision.dates or ())
                self._ids[at][trip_id] = self._names.claim(f"{trip_id}_{first_date:%Y%m%d}")
            yield TripVersion(self._ids[at].get(trip_id, trip_id), service, self._timetables[at])

    def _run(self, duty: Duty) -> dict[str, list[Event]]:
        changed = {}
        for at in self._reaching(duty.service_id):
            events = self._timetables[at].duty(duty, self._crew.layovers).events
            events = [
                event._replace(trip_id=self._ids[at].get(event.trip_id, event.trip_id)) for event in events
            ]
            if sorted(events) != sorted(duty.events):
                changed[at] = events
        parts = self._parts(duty.service_id, list(changed)) if changed else ()
        return {service: duty.events if at is None else changed[at] for at, service in parts}
