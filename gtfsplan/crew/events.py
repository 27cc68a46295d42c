"""Read run_events.txt, and find the runs that cannot be used."""

from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from gtfsplan.crew.duty import Event
from gtfsplan.crew.operations import Operations
from gtfsplan.crew.package import Package
from gtfsplan.errors import InputError
from gtfsplan.feed.tables import codes, seconds
from gtfsplan.notes import Notes, counted

RunKey = tuple[str, str]
"""A ``service_id`` and a ``run_id``."""

_RUNS_NAMED = 10
_NO_TIME = -1


class Listed(NamedTuple):
    """Each run's events in order of time."""

    sound: dict[RunKey, list[Event]]
    faulty: dict[RunKey, list[Event]]


def read_events(package: Package, operations: Operations, notes: Notes) -> Listed:
    """Warn of each faulty run by its row. Of a row's own text, only the ids of run and trip are quoted."""
    runs = _by_run(package)
    named = {event.trip_id for events in runs.values() for event in events} - {""}
    if named and named.isdisjoint(operations.known) and not package.in_feed:
        raise InputError(
            f"No trip in {package.name} is a trip_id of the feed. Give the runs of this timetable."
        )
    faults = {
        key: fault for key, events in runs.items() if (fault := _fault(key, events, operations, package))
    }
    for (_, run_id), (event, cause) in list(faults.items())[:_RUNS_NAMED]:
        notes.warn(
            f"{package.name}, row {package.numbers[event.row]}: run {run_id} {cause}. "
            "The run and its trips stay as they are."
        )
    if more := list(faults.values())[_RUNS_NAMED:]:
        rows = ", ".join(str(package.numbers[event.row]) for event, _ in more[:50])
        notes.warn(
            f"{package.name}: {counted(len(more), 'more run')} with such faults, and their trips, stay as "
            f"they are: row {rows}{', ...' * (len(more) > 50)}."
        )
    return Listed({key: runs[key] for key in runs if key not in faults}, {key: runs[key] for key in faults})


def _by_run(package: Package) -> dict[RunKey, list[Event]]:
    file = package.tables["run_events"]

    def side(name: str) -> list[pd.Series]:
        time = seconds(file.column(f"{name}_time")).fillna(_NO_TIME).astype(int)
        return [file.column(f"{name}_location"), time, codes(file.column(f"{name}_mid_trip"))]

    named = map(file.column, ("service_id", "run_id", "event_type", "trip_id", "piece_id", "block_id"))
    columns = (column.tolist() for column in (*named, *side("start"), *side("end")))
    runs: dict[RunKey, list[Event]] = {}
    for row, (service_id, run_id, *fields) in enumerate(zip(*columns, strict=True)):
        runs.setdefault((service_id, run_id), []).append(Event(row, *fields))
    return {key: sorted(events, key=lambda event: (event.start, event.end)) for key, events in runs.items()}


def _fault(
    key: RunKey, events: list[Event], operations: Operations, package: Package
) -> tuple[Event, str] | None:
    on_trips = [event for event in events if event.trip_id]
    for event in on_trips:
        if event.trip_id not in operations.known:
            return event, f"names trip {event.trip_id}, which the feed lacks"
        if event.trip_id in operations.repeating:
            return event, f"names trip {event.trip_id}, which frequencies.txt repeats"
    for event in events:
        if _NO_TIME in {event.start, event.end}:
            return event, "has a time that cannot be read, or a stop that is not on its trip"
        if event.end < event.start:
            return event, "has an event that ends before it starts"
    for one, following in pairwise(on_trips):
        if following.start < one.end:
            return (
                following,
                f"overlaps itself: it is still on trip {one.trip_id} of row {package.numbers[one.row]}",
            )
    if key[0] not in operations.calendar.service_ids:
        return events[0], "has a service_id that no calendar has"
    return None
