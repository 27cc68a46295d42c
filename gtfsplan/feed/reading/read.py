"""Read a feed."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError
from gtfsplan.feed.archive import read_files
from gtfsplan.feed.calendar import Calendar, read_calendar
from gtfsplan.feed.feed import Feed, Written
from gtfsplan.feed.kit import files_of
from gtfsplan.feed.reading.faults import Faults
from gtfsplan.feed.reading.occupants import find_occupants
from gtfsplan.feed.reading.places import read_routes, read_stops, read_timezone, read_transfers
from gtfsplan.feed.reading.runs import expand, read_frequencies
from gtfsplan.feed.reading.stop_times import read_calls
from gtfsplan.feed.reading.twins import twin_numbers
from gtfsplan.feed.tables import Tables, TextFile, among, positions
from gtfsplan.notes import Notes, counted
from gtfsplan.settings.feed import FeedSettings

if TYPE_CHECKING:
    import gtfs_kit

FeedSource: TypeAlias = "str | Path | gtfs_kit.Feed | Feed"


def read_feed(source: FeedSource, notes: Notes, settings: FeedSettings | None = None) -> Feed:
    """Read a GTFS zip, a folder or a gtfs-kit feed. Faults in a few trips become warnings in `notes`."""
    if isinstance(source, Feed):
        return source
    settings = settings or FeedSettings()
    if isinstance(source, str | Path):
        tables = Tables(Path(source).name or str(source), read_files(source), settings, notes)
    else:
        tables = Tables("the gtfs-kit feed", files_of(source), settings, notes, source.dist_units)
    # A revision edits these too. If one cannot be read, say so now and not after the search.
    for table in "feed_info", "attributions", "translations":
        tables[table].require()
    return parse_feed(tables)


def parse_feed(tables: Tables) -> Feed:
    """The timetable that some files hold."""
    _require_files(tables)
    stop_times = tables["stop_times"]
    stop_times.require("trip_id", "stop_sequence")
    stop_ids = stop_times.column("stop_id").drop_duplicates()
    stops, crs = read_stops(tables, stop_ids[stop_ids != ""])
    trips, faults = _read_trips(tables["trips"])
    routes = read_routes(tables, trips["route_id"])
    trips.insert(1, "route", positions(trips.pop("route_id"), routes["route_id"]))
    calendar = read_calendar(tables, set(trips["service_id"].tolist()))
    trip_of_rows, strays = _trip_of_rows(stop_times, trips, tables.notes)
    calls, rows = read_calls(stop_times, trip_of_rows, stops, faults)
    frequencies = read_frequencies(tables["frequencies"], trips["trip_id"], faults)
    _check_trips(trips, routes, calendar, np.bincount(calls.trip, minlength=len(trips)), faults)
    faults.report(tables.name, tables.notes)
    trips = trips.assign(faulty=faults.found, twin=twin_numbers(trips, calls, frequencies))
    written = Written(trips.reset_index(drop=True), calls, rows, strays)
    runs, run_calls = expand(written.trips, calls, frequencies, tables.name)
    known = {"stop": stops["stop_id"], "route": routes["route_id"], "trip": trips["trip_id"]}
    return Feed(
        tables=tables,
        written=written,
        timezone=read_timezone(tables),
        crs=crs,
        calendar=calendar,
        stops=stops.drop(columns="listed"),
        routes=routes.drop(columns="listed"),
        trips=runs,
        calls=run_calls,
        frequencies=frequencies,
        occupants=find_occupants(stop_times, trip_of_rows, written, runs),
        transfers=read_transfers(tables, known),
    )


def _require_files(tables: Tables) -> None:
    # A feed of on-demand zones alone needs no stops.
    needed = ["routes", "trips", "stop_times", *([] if "locations.geojson" in tables.files else ["stops"])]
    if missing := [f"{table}.txt" for table in needed if table not in tables]:
        raise InputError(
            f"{tables.name} has no {' or '.join(missing)}, which GTFS requires. Export it again."
        )


def _read_trips(file: TextFile) -> tuple[pd.DataFrame, Faults]:
    """A row for each trip_id, indexed by row number."""
    file.require("trip_id", "route_id", "service_id")
    columns = "trip_id", "route_id", "service_id", "direction_id", "block_id", "shape_id", "trip_headsign"
    text = file.numbered(*columns).rename(columns={"trip_headsign": "headsign"})
    text = text[text["trip_id"] != ""]
    again = text["trip_id"].duplicated().to_numpy()
    trips = text[~again]
    faults = Faults(trips["trip_id"])
    owner = positions(text["trip_id"], trips["trip_id"])
    faults.add("a repeated trip_id", "trips.txt", owner, text.index.to_numpy(), again)
    return trips.assign(direction_id=trips["direction_id"].str.removesuffix(".0")), faults


def _trip_of_rows(stop_times: TextFile, trips: pd.DataFrame, notes: Notes) -> tuple[Ints, frozenset[str]]:
    """Each row's trip or -1, and the ids that are unknown."""
    ids = stop_times.column("trip_id")
    trip = positions(ids, trips["trip_id"])
    if len(strays := stop_times.rows[trip < 0]):
        notes.warn(
            f"{stop_times.name}: ignored {counted(len(strays), 'row')} whose trip is not in trips.txt, "
            f"such as row {strays[0] + 1}."
        )
    return trip, frozenset(ids[trip < 0])


def _check_trips(
    trips: pd.DataFrame, routes: pd.DataFrame, calendar: Calendar, sizes: Ints, faults: Faults
) -> None:
    causes = {
        "an unknown route": ~routes["listed"].to_numpy()[trips["route"]],
        "an unknown service_id": ~among(trips["service_id"], calendar.service_ids),
        "fewer than two stop times": sizes == 0,
    }
    for cause, where in causes.items():
        faults.add(cause, "trips.txt", np.arange(len(trips)), trips.index.to_numpy(), where)
