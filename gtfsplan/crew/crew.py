"""All that is known of the agency's runs, on every date."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise, product
from typing import NamedTuple

from gtfsplan.crew.duty import Duty, Stint
from gtfsplan.crew.events import Listed, RunKey, read_events
from gtfsplan.crew.gaps import GapReader
from gtfsplan.crew.operations import Operations, Trip
from gtfsplan.crew.package import Package, RunsSource, find_package
from gtfsplan.crew.stints import complete_trips, stint_of
from gtfsplan.feed import Feed
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from gtfsplan.settings.crew import CrewSettings


class Relief(NamedTuple):
    """One driver leaves a vehicle at the end of a trip, and another takes it on."""

    services: tuple[str, str]
    """Those of their runs."""
    leaves: Stint
    takes: Stint

    @property
    def seconds(self) -> int:
        """How long the vehicle stands between them."""
        return self.takes.start.time - self.leaves.end.time


class Spells(NamedTuple):
    """A spell is a driver's time on one block's public trips, with nothing but layovers between them.

    Attributes:
        starting: By trip, the spells that work its start; and `ending`, its end.
        edges: The trips at which a spell starts or ends, or with which a deadhead moves.
    """

    starting: Mapping[str, set[int]]
    ending: Mapping[str, set[int]]
    edges: set[str]


@dataclass(frozen=True, eq=False)
class Crew:
    """The runs, and the files that they came from.

    Attributes:
        listed: Every run's events, as the file has them.
        duties: The runs without a fault.
        turns: The trips that follow each other in a block, deadheads included.
        layovers: The event types that stand for waiting.
    """

    package: Package
    settings: CrewSettings
    operations: Operations
    listed: Listed
    duties: tuple[Duty, ...]
    turns: tuple[tuple[Trip, Trip], ...]
    reliefs: tuple[Relief, ...]
    layovers: frozenset[str]

    @cached_property
    def locked(self) -> frozenset[str]:
        """The trips of the faulty runs."""
        return frozenset(event.trip_id for events in self.listed.faulty.values() for event in events)

    @cached_property
    def worked(self) -> frozenset[str]:
        """The public trips of the other runs."""
        return frozenset(stint.event.trip_id for duty in self.duties for stint in duty.stints if stint.public)

    @cached_property
    def deadheads(self) -> dict[tuple[str, str], int]:
        """The longest that a deadhead takes from one stop to another, in seconds."""
        found: dict[tuple[str, str], int] = {}
        for trip in self.operations.trips.values():
            if not trip.public and trip.origin != trip.destination:
                way = trip.origin, trip.destination
                found[way] = max(found.get(way, 0), trip.end.time - trip.start.time)
        return found

    @cached_property
    def spells(self) -> Spells:
        """Where trips may be added or removed without cutting the runs again."""
        beside = (trip for pair in self.turns for trip, other in (pair, pair[::-1]) if not other.public)
        leaders = (trip.start.trip_id for trip in self.operations.trips.values() if not trip.public)
        spells = Spells(defaultdict(set), defaultdict(set), {*leaders, *(trip.trip_id for trip in beside)})
        numbers, spell = count(), 0
        for duty in self.duties:
            plain = [False, *(gap.plain for gap in duty.gaps), False]
            for stint, (continues, goes_on) in zip(duty.stints, pairwise(plain), strict=False):
                spell, trip_id = spell if continues else next(numbers), stint.event.trip_id
                spells.starting[trip_id] |= {spell} if stint.opens else set()
                spells.ending[trip_id] |= {spell} if stint.closes else set()
                if not (continues and goes_on):
                    spells.edges.add(trip_id)
        return spells


def load_crew(source: RunsSource | None, feed: Feed, settings: Settings, notes: Notes) -> Crew | None:
    """The runs that were given, or else any in the feed."""
    if (package := find_package(source, feed, notes)) is None:
        return None
    file = package.tables["run_events"]
    operations = Operations(feed, package.tables, set(file.column("service_id")))
    listed = read_events(package, operations, notes)
    complete_trips(operations, listed)
    stints = {
        key: tuple(stint_of(event, operations) for event in events if event.trip_id)
        for key, events in listed.sound.items()
    }
    turns = tuple(operations.turns())
    reliefs = tuple(_reliefs(stints, turns, settings.crew))
    reader = GapReader(
        settings.crew,
        set(file.column("event_type")),
        lambda one, other: operations.metres(one, other) / settings.network.walk_speed,
    )
    if not reader.breaks:
        notes.assume(
            f"No event in {package.name} is called a break, so any gap of {settings.crew.min_break:g} "
            "minutes or more in a run is taken for one."
        )
    duties = tuple(_duties(listed, stints, reliefs, reader))
    return Crew(
        package, settings.crew, operations, listed, duties, turns, reliefs, frozenset(reader.layovers)
    )


def _reliefs(
    stints: Mapping[RunKey, Sequence[Stint]], turns: Sequence[tuple[Trip, Trip]], settings: CrewSettings
) -> Iterator[Relief]:
    """The reliefs between trips. None is needed where the vehicle stands for as long as a break."""
    closing, opening = (
        defaultdict[str, dict[RunKey, Stint]](dict),
        defaultdict[str, dict[RunKey, Stint]](dict),
    )
    for key, own in stints.items():
        for stint in own:
            closing[stint.event.trip_id] |= {key: stint} if stint.closes else {}
            opening[stint.event.trip_id] |= {key: stint} if stint.opens else {}
    for earlier, later in turns:
        leaving, taking = closing[earlier.trip_id], opening[later.trip_id]
        for one, other in product(leaving, taking):
            relief = Relief((one[0], other[0]), leaving[one], taking[other])
            if one not in taking and other not in leaving and relief.seconds < settings.min_break * 60:
                yield relief


def _duties(
    listed: Listed, stints: Mapping[RunKey, tuple[Stint, ...]], reliefs: Sequence[Relief], reader: GapReader
) -> Iterator[Duty]:
    leaving = {relief.leaves.event.row: max(relief.seconds, 0) for relief in reliefs}
    taking = {relief.takes.event.row: max(relief.seconds, 0) for relief in reliefs}
    for key, events in listed.sound.items():
        others = tuple(event for event in events if not event.trip_id)
        gaps = tuple(
            reader.gap(
                before, after, others, (leaving.get(before.event.row, 0), taking.get(after.event.row, 0))
            )
            for before, after in pairwise(stints[key])
        )
        yield Duty(*key, stints[key], others, gaps)
