"""Plan made-up towns through the public function, and read the written feed back without gtfsplan."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import gtfsplan
from fixtures.town import WEDNESDAY
from fixtures.written import read_stop_times
from gtfsplan.feed import zip_bytes
from tests.simulate.studies import crossroads as plain_crossroads

PUNCTUAL = {"assumed_drift_seconds": 0, "assumed_variance_minutes2": 0, "assumed_start_delay_seconds": 0}
FREE = {"edit": 0}
LOOSE = {
    "max_span_loss": 15,
    "keep_last_connections": False,
    "clock_face": False,
    "min_layover": 0,
    "layover_share": 0,
}


def crossroads():
    return plain_crossroads().service("daily", "mon tue wed thu fri sat")


def flows(*rows, walk=60):
    """Each row is a feeder route, an onward route and the riders a day."""
    table = pd.DataFrame(rows, columns=["from_route_id", "to_route_id", "passengers"])
    return table.assign(min_transfer_time=walk)


def planned(town, demand, *, rules=None, config=None, **options):
    """Everything runs to time, edits are free and trips are kept, unless the test says otherwise."""
    usual = {"rules": rules or {}, "delays": PUNCTUAL, "prices": FREE, "simulation": {"days": 30}}
    config = usual | (config or {})
    options = {"date": WEDNESDAY, "keep_trips": True} | options
    with TemporaryDirectory() as folder:
        return gtfsplan.plan(town.write(Path(folder, "gtfs.zip")), demand=demand, config=config, **options)


def written(result):
    return zip_bytes(result._revised)


def timetable(result):
    """Minutes of arrival and departure, by trip and stop."""
    return read_stop_times(written(result)).set_index(["trip_id", "stop_id"])[["arrival", "departure"]]


def starts(result):
    """Each trip's first departure, in minutes."""
    return timetable(result).groupby("trip_id")["departure"].first()
