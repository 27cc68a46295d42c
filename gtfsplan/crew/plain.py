"""A plain table of run and trip, restated as TODS. No other column is read, so no driver's name is."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.feed import Feed, clock
from gtfsplan.feed.writing.names import Names
from gtfsplan.feed.writing.versions import Today
from gtfsplan.notes import Notes
from gtfsplan.tabular import match_ids, read_table
from gtfsplan.tabular.values import loose_id

_HEADINGS = {
    "run_id": ("run_id", "run", "run_number", "run_no", "run_#", "duty_id", "duty", "duty_number"),
    "trip_id": ("trip_id", "trip"),
    "piece_id": ("piece_id", "piece"),
    "start_location": ("from_stop_id", "from_stop"),
    "end_location": ("to_stop_id", "to_stop"),
}


def tods_of_table(
    source: str | Path | pd.DataFrame, name: str, feed: Feed, notes: Notes
) -> tuple[dict[str, bytes], list[int]]:
    """The TODS files, and the table's row for each event. A row that cannot be placed gets no times."""
    rows, today = _read(source, name, feed, notes), Today(feed)
    rows["service"] = rows["trip_id"].map(today.service).fillna("")
    if (rows["service"] == "").all():
        raise InputError(f"No trip in {name} is a trip_id of {feed.name}. Give the runs of this timetable.")
    placed = pd.DataFrame(
        [_placed(feed, today, *row) for row in rows.iloc[:, [1, 3, 4]].to_numpy()], rows.index
    )
    rows = rows.assign(**placed)
    services = _Services(feed)
    events = pd.concat(
        its[its["service"].isin([*worked, ""])]
        .sort_values(["start_time", "end_time"], kind="stable")
        .assign(service_id=service_id, event_sequence=lambda run: np.arange(len(run)) + 1)
        for _, its in rows.groupby("run_id", sort=False)
        for service_id, worked in services.parts(frozenset(its["service"]) - {""})
    ).assign(event_type="Operator")
    columns = ["service_id", "run_id", "event_sequence", "piece_id", "event_type", "trip_id", *placed]
    tables = {"run_events.txt": events[columns], "calendar_dates_supplement.txt": services.added()}
    files = {
        file: table.to_csv(index=False, lineterminator="\n").encode()
        for file, table in tables.items()
        if len(table)
    }
    return files, events.index.tolist()


def _read(source: str | Path | pd.DataFrame, name: str, feed: Feed, notes: Notes) -> pd.DataFrame:
    known = [heading for headings in _HEADINGS.values() for heading in headings]
    table = read_table(source, name=name, known_columns=known, notes=notes)
    found = {
        field: heading
        for field, headings in _HEADINGS.items()
        for heading in headings[::-1]
        if heading in table
    }
    if missing := [field for field in ("run_id", "trip_id") if field not in found]:
        raise InputError(
            f"{name} has no column called {missing[0].removesuffix('_id')}. Give --runs a TODS folder or "
            "zip, or a table with the headings run and trip, and a row for each trip that a run works."
        )
    rows = pd.DataFrame({field: table[found[field]] if field in found else "" for field in _HEADINGS})
    # People write a run's name once, above its trips.
    rows["run_id"] = rows["run_id"].mask(rows["run_id"] == "").ffill().fillna("")
    rows["run_id"] = rows["run_id"].groupby(rows["run_id"].map(loose_id)).transform("first")  # 07 is 7
    rows = rows[rows["trip_id"] != ""]
    if len(rows) and not rows["run_id"].iloc[0]:
        raise InputError(f"{name}, row {rows.index[0]}: the trip has no run. Fill it in.")
    ids = {
        "trip_id": feed.written.trips["trip_id"],
        **dict.fromkeys(list(_HEADINGS)[3:], feed.stops["stop_id"]),
    }
    return rows.assign(**{field: match_ids(rows[field], known, name) for field, known in ids.items()})


def _placed(feed: Feed, today: Today, trip_id: str, origin: str, destination: str) -> dict[str, str]:
    """Where and when a driver joins and leaves a trip. A relief takes place as the vehicle arrives."""
    at, calls = today.row.get(trip_id), feed.written.calls
    rows = range(0) if at is None else range(*today.first_call[at : at + 2])
    stops = feed.stops["stop_id"].to_numpy()[calls.stop[rows]].tolist() if rows else []
    times, mid_trip = ["", ""], ["", ""]
    joins = next((place for place, stop in enumerate(stops) if origin in {"", stop}), len(stops))
    ahead = range(joins + 1, len(stops))
    if leaves := next(
        (place for place in ahead if stops[place] == destination), not destination and ahead and ahead[-1]
    ):
        origin, destination = stops[joins], stops[leaves]
        times = [
            clock((calls.arrival if joins else calls.departure)[rows[joins]]),
            clock(calls.arrival[rows[leaves]]),
        ]
        mid_trip = ["1" if joins else "2", "1" if leaves < len(stops) - 1 else "2"]
    return {
        "start_location": origin,
        "start_time": times[0],
        "start_mid_trip": mid_trip[0],
        "end_location": destination,
        "end_time": times[1],
        "end_mid_trip": mid_trip[1],
    }


class _Services:
    """A run whose trips have several services is one run for each set of them that some date has."""

    def __init__(self, feed: Feed) -> None:
        self._calendar, self._names = feed.calendar, Names(feed.calendar.service_ids)
        self._new: dict[tuple[dt.date, ...], str] = {}

    def parts(self, services: frozenset[str]) -> Iterator[tuple[str, frozenset[str]]]:
        """The service of each such run, and those of its trips."""
        found: dict[frozenset[str], list[dt.date]] = {}
        for date in self._calendar.dates if len(services) > 1 else ():
            if running := self._calendar.services_on(date) & services:
                found.setdefault(running, []).append(date)
        if not found:
            yield min(services, default=""), services
        for running, dates in found.items():
            same = (name for name in sorted(running) if len(self._calendar.days_of(name)) == len(dates))
            yield next(same, None) or self._named(running, tuple(dates)), running

    def added(self) -> pd.DataFrame:
        """The rows of calendar_dates_supplement.txt."""
        rows = [(name, f"{date:%Y%m%d}", "1") for dates, name in self._new.items() for date in dates]
        return pd.DataFrame(rows, columns=["service_id", "date", "exception_type"])

    def _named(self, running: frozenset[str], dates: tuple[dt.date, ...]) -> str:
        if dates not in self._new:
            self._new[dates] = self._names.claim("_".join(["runs", *sorted(running)]))
        return self._new[dates]
