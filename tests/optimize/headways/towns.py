"""Small made-up towns, and the headways that are chosen for them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from fixtures.town import WEDNESDAY, Town, seconds
from fixtures.written import read_files, read_stop_times
from gtfsplan.api.inputs import load_inputs
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import day_type, revise, zip_bytes
from gtfsplan.notes import Notes
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.headways import choose_headways, set_headway
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.headways.pulses import propose_pulses
from gtfsplan.optimize.headways.services import find_services
from gtfsplan.optimize.proposals import timetable_of
from gtfsplan.optimize.revising import revision_of, with_final_ids
from gtfsplan.optimize.rules import Scope, allowances
from tests.delays.archives import CALM

QUICK = {
    "search": {"effort": 0.05},
    "simulation": {"days": 30},
    "demand": {"boardings_per_trip": 5},
    "delays": CALM,
}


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


def journeys(start, end, **riders):
    """So many riders each way between the hub and each of some stops."""
    rows = [
        (*pair, start, end, count)
        for stop, count in riders.items()
        for pair in (("hub", stop), (stop, "hub"))
    ]
    return pd.DataFrame(rows, columns=["origin", "destination", "start_time", "end_time", "passengers"])


def quick(**config):
    return {name: QUICK.get(name, {}) | config.get(name, {}) for name in {*QUICK, *config}}


def scope_of(town, demand=None, realtime=(), **config):
    with TemporaryDirectory() as folder:
        feed = town.write(Path(folder, "gtfs.zip"))
        demand = both_ways("A", "B", 300) if demand is None else demand
        inputs = load_inputs(feed, date=WEDNESDAY, demand=demand, realtime=realtime, config=quick(**config))
    study, dates = inputs.study(WEDNESDAY), day_type(inputs.feed, WEDNESDAY)
    return Scope(study, inputs.feed, dates, allowances(study.today, study.settings.rules))


class Parts:
    def __init__(self, town, demand=None, **config):
        self.scope = scope_of(town, demand, **config)
        self.study, self.today = self.scope.study, self.scope.study.today
        self.evaluator, self.fleet = Evaluator(self.study), Fleet(self.scope, self.today)
        self.services = find_services(self.scope, self.today, self.fleet)
        self.actual = self.evaluator.run(self.today, "search")

    def pulses(self):
        found = propose_pulses(self.study, self.today, self.actual, self.services, 1)
        names = self.today.routes["name"]
        return [
            {names[key.directions[0].route]: h / 60 for key, h in each.headways.items()} for each in found
        ]


class Chosen(NamedTuple):
    proposals: list
    scope: Scope
    notes: tuple

    @property
    def files(self):
        return written(self.scope, self.proposals)

    def starts(self, route_id, direction=0):
        return starts(self.files, route_id, direction)

    def headway(self, route_id, direction=0):
        return float(np.median(np.diff(self.starts(route_id, direction))))


def choose(town, demand=None, *, most=None, **config):
    """The step alone, without the re-timing that follows it."""
    scope = scope_of(town, demand, **config)
    options = {"most": most, "deadline": Deadline(), "notes": Notes()}
    return Chosen(*choose_headways(Evaluator(scope.study), scope, scope.study.today, [], **options))


def by_hand(scope, route_id, opens, closes, minutes, earlier=()):
    today = scope.study.today
    route, hours = today.routes["route_id"].tolist().index(route_id), (seconds(opens), seconds(closes))
    found = set_headway(scope, today, earlier, route, hours, 60 * minutes)
    return Chosen([*earlier, *found.proposals], found.scope, found.notes)


def written(scope, proposals):
    today = scope.study.today
    network = with_final_ids(scope.feed, today, timetable_of(scope, today, proposals))
    return read_files(zip_bytes(revise(scope.feed, revision_of(scope.feed, today, network, scope.dates))))


def starts(files, route_id, direction=0):
    firsts = read_stop_times(files).drop_duplicates("trip_id")
    own = firsts[(firsts["route_id"] == route_id) & (firsts["direction_id"] == str(direction))]
    return np.sort(own["departure"].to_numpy())
