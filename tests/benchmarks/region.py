"""A made-up region: copies of one city on a grid, with a coach route between each and the next."""

import io
import zipfile

import numpy as np
import pandas as pd

from fixtures.town import clock, zipped

IDS = ["route_id", "trip_id", "stop_id", "block_id", "shape_id", "parent_station", "origin", "destination"]
COPIED = ["routes", "trips", "stops", "stop_times", "shapes"]
DEGREES_APART = {"lat": 0.5, "lon": 0.9}
COLUMNS, COACH_MINUTES, CROSSING_PAIRS = 5, 50, 50


def read_tables(feed):
    with zipfile.ZipFile(feed) as files:
        return {
            name.removesuffix(".txt"): pd.read_csv(
                io.BytesIO(files.read(name)), dtype=str, keep_default_na=False
            )
            for name in files.namelist()
        }


def write_tables(tables, path):
    path.write_bytes(
        zipped({f"{name}.txt": rows.to_csv(index=False).encode() for name, rows in tables.items()})
    )
    return path


def prefix(copy):
    return f"c{copy}_"


def copied(rows, copy):
    """The rows of one copy. The grid is walked to and fro, so that each copy lies beside the one before."""
    line, place = divmod(copy, COLUMNS)
    steps = {"lat": line, "lon": COLUMNS - 1 - place if line % 2 else place}
    rows = rows.copy()
    for name in rows:
        if name in IDS or name in ("route_short_name", "stop_name"):
            rows[name] = (prefix(copy) + rows[name]).where(rows[name] != "", "")
        elif name[-3:] in steps:
            rows[name] = (rows[name].astype(float) + steps[name[-3:]] * DEGREES_APART[name[-3:]]).round(6)
    return rows


def coaches(copy, stop, service):
    """Two vehicles that run hourly between this copy's busiest stop and the next one's."""
    route, trips, calls = f"coach{copy}", [], []
    for hour in range(6, 22):
        for direction in 0, 1:
            trip, leaves = f"{route}-{hour}-{direction}", 3600 * hour + 420
            trips.append((route, service, trip, direction, f"{route}-{(hour + direction) % 2}"))
            for sequence, city in enumerate((copy + direction, copy + 1 - direction)):
                time = clock(leaves + 60 * COACH_MINUTES * sequence)
                calls.append((trip, time, time, prefix(city) + stop, sequence + 1))
    return {
        "routes": pd.DataFrame({"route_id": [route], "route_short_name": route, "route_type": "3"}),
        "trips": pd.DataFrame(
            trips, columns=["route_id", "service_id", "trip_id", "direction_id", "block_id"]
        ),
        "stop_times": pd.DataFrame(
            calls, columns=["trip_id", "arrival_time", "departure_time", "stop_id", "stop_sequence"]
        ),
    }


def make_region(feed, od, copies, folder):
    """The region's feed, and its riders: each copy's own, and some who go on to a neighbour."""
    city, riders = read_tables(feed), pd.read_csv(od, dtype=str)
    stop, service = city["stop_times"]["stop_id"].mode()[0], city["trips"]["service_id"].mode()[0]
    pieces = [{name: copied(city[name], copy) for name in COPIED} for copy in range(copies)]
    pieces += [coaches(copy, stop, service) for copy in range(copies - 1)]
    tables = city | {
        name: pd.concat([each[name] for each in pieces if name in each]).astype(object).fillna("")
        for name in COPIED
    }
    crossing = riders[riders["destination"].isin(riders["destination"].value_counts().index[:5])]
    crossing = crossing.sample(CROSSING_PAIRS, random_state=np.random.default_rng(0))
    journeys = [copied(riders, copy) for copy in range(copies)] + [
        copied(crossing, one).assign(
            destination=copied(crossing, other)["destination"], start_time="06:00:00", end_time="19:00:00"
        )
        for copy in range(copies - 1)
        for one, other in ((copy, copy + 1), (copy + 1, copy))
    ]
    pd.concat(journeys).to_csv(folder / "region.csv", index=False)
    return write_tables(tables, folder / "region.zip"), folder / "region.csv"


def one_copy(tables, copy, path):
    """A feed of one copy's own trips."""
    trips = tables["trips"][tables["trips"]["route_id"].str.startswith(prefix(copy))]
    calls = tables["stop_times"][tables["stop_times"]["trip_id"].isin(trips["trip_id"])]
    own = {
        name: tables[name][tables[name][key].str.startswith(prefix(copy))]
        for name, key in (("routes", "route_id"), ("stops", "stop_id"), ("shapes", "shape_id"))
    }
    return write_tables(tables | own | {"trips": trips, "stop_times": calls}, path)
