"""Write the runs of a revised feed. Whatever does not change keeps its text."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gtfsplan.crew.crew import Crew
from gtfsplan.crew.duty import Event
from gtfsplan.crew.edits import Edits
from gtfsplan.crew.operations import Operations, supplemented_calendar
from gtfsplan.crew.rosters import follow_employees, follow_vehicles
from gtfsplan.crew.versions import Change, Versions
from gtfsplan.feed import Feed, clock
from gtfsplan.feed.tables import numbers, seconds
from gtfsplan.feed.writing.sheet import Sheets
from gtfsplan.notes import Notes

_EVENT_COLUMNS = {
    "trip_id": "trip_id",
    "origin": "start_location",
    "start": "start_time",
    "destination": "end_location",
    "end": "end_time",
}


def revised_runs(
    crew: Crew, feed: Feed, revised: Feed, changes: Sequence[Change], notes: Notes
) -> dict[str, bytes]:
    """The TODS files that go with `revised`, which is `feed` with the changes."""
    tables, operations = crew.package.tables, crew.operations
    versions, sheets = Versions(crew, feed, revised, changes), Sheets(tables)
    used = _write_trips(Edits(sheets["trips_supplement"]), versions, operations)
    _write_calls(Edits(sheets["stop_times_supplement"]), versions, operations)
    _write_events(Edits(sheets["run_events"]), versions, crew)

    used.update(*versions.runs.values())
    calendars = Sheets(tables)
    calendars.update({table: sheets[f"{table}_supplement"] for table in ("calendar", "calendar_dates")})
    versions.services.write(calendars, used - revised.calendar.service_ids - operations.calendar.service_ids)
    _warn_of_changed_dates(feed, revised, operations, notes)

    written = replace(tables, files={**tables.files, **sheets.changed_files()})
    calendar = supplemented_calendar(revised, written, used | operations.calendar.service_ids)
    follow_employees(
        sheets["employee_run_dates"], {key: [*own] for key, own in versions.runs.items()}, calendar
    )
    follow_vehicles(
        sheets["vehicle_assignments"], *_block_services(feed, revised, versions, operations), calendar
    )
    return {**tables.files, **sheets.changed_files()}


def _write_trips(edits: Edits, versions: Versions, operations: Operations) -> set[str]:
    """Repeat each row for its trip's versions, and return the services that the rows now name."""
    stated, used = edits.sheet.file.column("service_id").tolist(), set()
    for trip_id, rows in edits.rows_by("trip_id").items():
        edits.sheet.drop([] if versions.trips[trip_id] else rows)
        for number, version in enumerate(versions.trips[trip_id]):
            for row in rows:
                fields = {"trip_id": version.trip_id} if version.trip_id != trip_id else {}
                if stated[row] and version.service_id != operations.service_of(trip_id):
                    fields["service_id"] = version.service_id
                    used.add(version.service_id)
                edits.add(row, fields, copy=number > 0)
    edits.make()
    return used


def _write_calls(edits: Edits, versions: Versions, operations: Operations) -> None:
    file = edits.sheet.file
    sequence = numbers(file.column("stop_sequence")).tolist()
    times = {column: seconds(file.column(column)).tolist() for column in ("arrival_time", "departure_time")}
    for trip_id, rows in edits.rows_by("trip_id").items():
        edits.sheet.drop([] if versions.trips[trip_id] else rows)
        trip, course = operations.trips.get(trip_id), operations.course(trip_id)
        for number, (new_id, _, timetable) in enumerate(versions.trips[trip_id]):
            for row in rows:
                fields = {"trip_id": new_id} if new_id != trip_id else {}
                for column in times:
                    if timetable and trip and not np.isnan(times[column][row]):
                        time, departs = int(times[column][row]), column == "departure_time"
                        point = (
                            course.call_point(sequence[row], time, departs=departs)
                            if course
                            else trip.start.at(time)
                        )
                        if (new := timetable.point(point).time) != time:
                            fields[column] = clock(max(new, 0))
                edits.add(row, fields, copy=number > 0)
    edits.make()


def _write_events(edits: Edits, versions: Versions, crew: Crew) -> None:
    listed = crew.listed.sound | crew.listed.faulty
    for key, own in versions.runs.items():
        old = {event.row: event for event in listed[key]}
        for number, (service_id, events) in enumerate(own.items()):
            if not number:
                edits.sheet.drop(sorted(old.keys() - {event.row for event in events}))
            part = {"service_id": service_id} if service_id != key[0] else {}
            for event, like, order in _in_sequence(events):
                edits.add(
                    like, part | order | _differences(old[like], event), copy=number > 0 or event.row < 0
                )
    edits.make()


def _in_sequence(events: Sequence[Event]) -> Iterator[tuple[Event, int, dict[str, str]]]:
    """Each event with the row that it is written from. A run that gains events is numbered afresh."""
    if all(event.row >= 0 for event in events):
        yield from ((event, event.row, {}) for event in sorted(events))
        return
    like = min(event.row for event in events if event.row >= 0)
    for number, event in enumerate(
        sorted(events, key=lambda event: (event.start, event.end, event.row)), start=1
    ):
        like = event.row if event.row >= 0 and event.trip_id else like
        yield event, like if event.row < 0 else event.row, {"event_sequence": str(number)}


def _differences(old: Event, new: Event) -> dict[str, str]:
    fields = {
        column: getattr(new, name)
        for name, column in _EVENT_COLUMNS.items()
        if getattr(new, name) != getattr(old, name)
    }
    if new.row < 0 and old.starts_mid_trip == 1:
        fields["start_mid_trip"] = 2
    return {
        column: clock(value) if column.endswith("_time") else str(value) for column, value in fields.items()
    }


def _block_services(
    feed: Feed, revised: Feed, versions: Versions, operations: Operations
) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
    """The services of each block's trips, today and in the revised feed."""
    before, after = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for found, trips in (before, feed.written.trips), (after, revised.written.trips):
        for block_id, service_id in trips[["block_id", "service_id"]].drop_duplicates().to_numpy():
            found[block_id].add(service_id)
    for trip_id, own in versions.trips.items():
        if trip := operations.trips.get(trip_id):
            before[trip.block_id].add(trip.service_id)
            after[trip.block_id].update(version.service_id for version in own)
    return before, after


def _warn_of_changed_dates(feed: Feed, revised: Feed, operations: Operations, notes: Notes) -> None:
    both = feed.written.trips.merge(revised.written.trips, on="trip_id", suffixes=("", "_now"))
    for service_id in sorted(set(both["service_id"][both["service_id"] != both["service_id_now"]])):
        if not np.array_equal(feed.calendar.days_of(service_id), operations.calendar.days_of(service_id)):
            notes.warn(
                f"The supplements change the dates of service {service_id}, whose trips the plan splits. "
                "Give its new parts the same changes in tods.zip, or plan with --keep-trips."
            )
