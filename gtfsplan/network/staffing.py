"""Which run works each trip of a timetable, today's or revised."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools
from gtfsplan.crew import Crew, Duty, Insertion, Recast, Timetable
from gtfsplan.network.network import Crewed, Network
from gtfsplan.notes import Notes, counted

_COLUMNS = ["trip_id", "block_id", "service_id", "line", "start", "end"]


def with_crew(today: Network, crew: Crew | None, notes: Notes) -> Network:
    """Today's timetable, which hands the runs on to every timetable that is made from it."""
    if crew is None:
        return today
    crewed = Crewed(crew, today.trips.loc[today.own, _COLUMNS])
    today = replace(today, crewed=crewed)
    idle = today.trips["trip_id"][today.own & ~Staffing(today, crewed).worked]
    if len(idle := idle[~idle.isin(crew.locked)]):
        notes.warn(
            f"On {today.date}, no run in {crew.package.name} works {counted(len(idle), 'trip')} of "
            f"{len(crewed.trips):,}, such as {idle.iloc[0]}. "
            "Their breaks and paid time are taken from their blocks."
        )
    return today


@lru_cache(maxsize=8)
def staffing_of(network: Network) -> "Staffing | None":
    """The runs fitted to this timetable, or None if there are none."""
    return network.crewed and Staffing(network, network.crewed)


class Staffing:
    """The runs, fitted to a timetable without cutting them again.

    Within a driver's spell on one block, trips may come and go. A trip at either end of a spell may only be
    replaced by one of its stop pattern, at much the same time.

    Attributes:
        row: The timetable's row for each of the agency's trip ids, twins included.
        stand_ins: Each such replacement's row, with the earliest and latest start at which it is one.
        unworkable: The blocks whose trips the runs cannot work as they are cut.
    """

    def __init__(self, network: Network, crewed: Crewed) -> None:
        self._network, self.crew = network, crewed.crew
        own = network.trips.loc[network.own, _COLUMNS]
        self.row: dict[str, int] = dict(zip(own["trip_id"], own.index, strict=True))
        self.row |= {twin: self.row[kept] for twin, kept in network.twins.items() if kept in self.row}
        self.stand_ins: list[tuple[int, int, int]] = []
        self.unworkable: list[str] = []
        self._twinned = {kept for twin, kept in network.twins.items() if self.crew.worked & {twin, kept}}
        self._replaced: dict[str, str] = {}
        self._dropped: set[str] = set()
        self._inserted: dict[str, list[Insertion]] = {}
        for block_id, before, after in _changed_blocks(crewed.trips, own):
            ids = {trip.trip_id for trip in before}
            staffed = any(ids & named for named in (self.crew.worked, self.crew.spells.edges, self._twinned))
            if staffed and not self._fit(block_id, before, after):
                self.unworkable.append(block_id)
        self.recast = Recast(self._replaced, frozenset(self._dropped), self._inserted)

    @cached_property
    def today(self) -> list[Duty]:
        """The day's runs as they are today."""
        running = self.crew.operations.calendar.services_on(self._network.date)
        return [duty for duty in self.crew.duties if duty.service_id in running]

    @cached_property
    def duties(self) -> list[Duty]:
        """The same runs in this timetable."""
        network = self._network
        times = np.column_stack([network.calls.arrival, network.calls.departure]).ravel().tolist()

        def moments(trip_id: str) -> Sequence[int]:
            row = self.row.get(trip_id)
            return () if row is None else times[2 * network.first[row] : 2 * network.last[row] + 2]

        timetable = Timetable(moments, self.recast)
        return [timetable.duty(duty, self.crew.layovers) for duty in self.today]

    @cached_property
    def run_ids(self) -> list[list[str]]:
        """For each trip, the day's runs that work it."""
        found: list[list[str]] = [[] for _ in range(len(self._network.trips))]
        for duty in self.duties:
            for row in {self.row.get(stint.event.trip_id, -1) for stint in duty.stints} - {-1}:
                found[row].append(duty.run_id)
        return found

    @cached_property
    def worked(self) -> Bools:
        """Whether any of the day's runs works each trip."""
        return np.array([bool(runs) for runs in self.run_ids], np.bool_)

    def _fit(self, block_id: str, before: list[Any], after: list[Any]) -> bool:
        """Share a block's trips among its spells, and say whether they all fit."""
        spells, had = self.crew.spells, {(trip.trip_id, trip.line): at for at, trip in enumerate(before)}
        place = {at: had[key] for at, trip in enumerate(after) if (key := (trip.trip_id, trip.line)) in had}
        fits = True
        for gone in sorted(set(range(len(before))) - set(place.values())):
            trip = before[gone]
            fits &= bool(block_id) and trip.trip_id not in self._twinned
            if trip.trip_id in spells.edges:
                if (at := self._stand_in(trip, after, place)) is not None:
                    place[at] = gone
                    continue
                fits = False
            self._dropped.add(trip.trip_id)
        order = sorted(place)
        if not block_id:  # its trips are in no order, and nothing says whose vehicle a new one is on
            return fits and len(order) == len(after)
        for one, other in pairwise(order):
            earlier, later, between = before[place[one]], before[place[other]], after[one + 1 : other]
            fits &= place[one] < place[other]
            if between:
                self._inserted[earlier.trip_id] = [self._insertion(trip) for trip in between]
                if spells.ending[earlier.trip_id] != spells.starting[later.trip_id] or any(
                    trip.service_id != earlier.service_id or earlier.trip_id in self._twinned
                    for trip in between
                ):
                    del self._inserted[earlier.trip_id]
                    fits = False
        return fits and order[:1] == [0] and order[-1] == len(after) - 1

    def _stand_in(self, trip: Any, after: list[Any], place: dict[int, int]) -> int | None:
        """The position in `after` of the trip of the same line that starts within half this one's length."""
        reach = (trip.end - trip.start - 1) // 2
        for at, other in enumerate(after):
            alike = (other.line, other.service_id) == (trip.line, trip.service_id)
            if alike and at not in place and abs(other.start - trip.start) <= reach:
                if trip.trip_id in self.crew.operations.supplemented:
                    return None
                self._replaced[trip.trip_id] = other.trip_id
                self.stand_ins.append((other.Index, trip.start - reach, trip.start + reach))
                return at
        return None

    def _insertion(self, trip: Any) -> Insertion:
        network = self._network
        stops = network.calls.stop[[network.first[trip.Index], network.last[trip.Index]]]
        return Insertion(trip.trip_id, *network.stops["stop_id"].iloc[stops])


def _changed_blocks(today: pd.DataFrame, revised: pd.DataFrame) -> Iterator[tuple[str, list[Any], list[Any]]]:
    """Each block id that has other trips than today, with its trips before and after in order of time."""
    had, has = (
        set(zip(*(trips[name].tolist() for name in ("block_id", "trip_id", "line")), strict=True))
        for trips in (today, revised)
    )
    for block_id in sorted({block_id for block_id, *_ in had ^ has}):
        before, after = (
            list(trips[trips["block_id"] == block_id].sort_values(["start", "end"]).itertuples())
            for trips in (today, revised)
        )
        yield block_id, before, after
