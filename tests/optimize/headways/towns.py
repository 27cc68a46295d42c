"""Small made-up towns, and the headways that are chosen for them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from fixtures.town import WEDNESDAY, Town, seconds
from fixtures.written import read_files, read_stop_times
from gtfsplan.api.inputs import load_inputs
from gtfsplan.feed import day_type, revise, zip_bytes
from gtfsplan.optimize.headways import choose_headways
from gtfsplan.optimize.headways.draft import Change, Purpose, Trips
from gtfsplan.optimize.headways.ground import lay_ground
from gtfsplan.optimize.headways.spans import DAWN, DUSK, Span
from gtfsplan.optimize.retime import retime
from gtfsplan.optimize.revising import revision_of
from gtfsplan.optimize.rules import Scope, allowances

ALL_DAY = Span(DAWN, DUSK)
QUICK = {"search": {"effort": 0.05}, "simulation": {"days": 80}, "demand": {"boardings_per_trip": 5}}


def crossroads():
    return Town().stops(
        hub=(0, 0), west=(-6000, 0), east=(6000, 0), north=(0, 6000), far=(-9000, 0), school=(-3000, 2000)
    )


def out_of_step(**options):
    """Route A runs every 25 minutes with two vehicles, and cannot meet B, which runs every 30."""
    town = crossroads()
    town.shuttle("A", "hub west", "06:00", "18:30", every=25, run=20, **options)
    town.shuttle("B", "hub east", "06:00", "18:30", every=30, run=25, **options)
    return town


def both_ways(one, other, passengers):
    return pd.DataFrame(
        {"from_route_id": [one, other], "to_route_id": [other, one], "passengers": passengers}
    )


def scope_of(town, demand=None, **config):
    config = {name: QUICK.get(name, {}) | config.get(name, {}) for name in {*QUICK, *config}}
    with TemporaryDirectory() as folder:
        feed = town.write(Path(folder, "gtfs.zip"))
        demand = both_ways("A", "B", 300) if demand is None else demand
        inputs = load_inputs(feed, date=WEDNESDAY, demand=demand, config=config)
    study = inputs.study(WEDNESDAY)
    scope = Scope(
        study, inputs.feed, day_type(inputs.feed, WEDNESDAY), allowances(study.today, study.settings.rules)
    )
    return scope, inputs.notes


def ground_of(town, demand=None, **config):
    scope, _ = scope_of(town, demand, **config)
    return lay_ground(scope, scope.study.today, scope.study.today)


class Chosen(NamedTuple):
    files: dict
    table: pd.DataFrame | None

    def starts(self, route_id, direction=0):
        return starts(self.files, route_id, direction)

    def headway(self, route_id, direction=0):
        return float(np.median(np.diff(self.starts(route_id, direction))))


def choose(town, demand=None, *, retimed=False, **config):
    """Unless `retimed`, new headways have only today's times to beat, which is quicker."""
    scope, notes = scope_of(town, demand, **config)
    today = scope.study.today
    network, table = choose_headways(scope, today, retime(scope, today) if retimed else today, notes=notes)
    return Chosen(written(scope, network), table)


def written(scope, network):
    revision = revision_of(scope.feed, scope.study.today, network, scope.dates)
    return read_files(zip_bytes(revise(scope.feed, revision)))


def starts(files, route_id, direction=0):
    firsts = read_stop_times(files).drop_duplicates("trip_id")
    own = firsts[(firsts["route_id"] == route_id) & (firsts["direction_id"] == str(direction))]
    return np.sort(own["departure"].to_numpy())


def row_of(ground, trip_id):
    return ground.start.trips["trip_id"].tolist().index(trip_id)


def adding(ground, *copies):
    """A change that adds copies of trips, each given by its id and its start."""
    source = np.array([row_of(ground, trip_id) for trip_id, _ in copies])
    start = np.array([seconds(time) for _, time in copies])
    none = np.zeros(len(source), np.int64)
    laid = Trips(source, start, start + ground.seconds[source], start, none > 0, none, none, none)
    return Change(Purpose(ground.ways.services[0], ALL_DAY), none[:0], laid)
