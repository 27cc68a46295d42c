"""A small town with a plan made by hand, so that every figure in the outputs can be worked out."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from fixtures.town import Town
from gtfsplan.delays import Delays, learn_delays
from gtfsplan.demand import load_demand
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import day_type, read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.optimize.proposals.stored import StoredPlan, fingerprint, store_day
from gtfsplan.outputs import DayPlan, PlanResult
from gtfsplan.settings import Settings
from gtfsplan.simulate import Study
from tests.simulate.studies import Traffic

DATE = dt.date(2026, 3, 11)
FLOWS = pd.DataFrame(
    {"from_route_id": ["A"], "to_route_id": ["B"], "passengers": [30], "min_transfer_time": [60]}
)


def crossing(hub_name="Market", west_name="West", town=None):
    """A reaches the hub at 10 past each hour; B leaves it at 5 past, and once more after A's last trip."""
    town = (town or Town()).stop("hub", 0, 0, name=hub_name).stop("west", -3000, 0, name=west_name)
    town.stops(east=(3000, 0), south=(0, -3000), north=(0, 3000))
    town.route("A", name="Amber", route_color="FFAA00").route("B", name="Blue")
    town.trips("A", "west hub east", "07:00", "09:00", every=60, run=10, block="a")
    town.trips("B", "south hub north", "06:55", "09:55", every=60, run=10)
    return town


class Punctual(Delays):
    def sample(self, count, rng):
        return Traffic(self.today, {}).sample(count, rng)


def study_of(town, folder, flows=FLOWS):
    settings, notes = Settings(simulation={"days": 4}), Notes()
    feed = read_feed(town.write(folder / "town.zip"), notes)
    today = build_network(feed, DATE, settings, notes)
    demand = load_demand(today, feed, [] if flows is None else [flows], settings.demand, notes)
    return feed, Study(
        today, Punctual(**vars(learn_delays(today, {}, settings.delays, notes))), demand, settings, 0
    )


def meeting(today):
    """B starts 5 minutes later and stands 2 minutes at the hub, which it so leaves at 12 past."""
    on_b = today.routes["route_id"].to_numpy()[today.call_route] == "B"
    place = np.arange(len(on_b)) - today.first[today.calls.trip]
    return today.retimed(
        today.calls.arrival + on_b * (300 + 120 * (place > 1)),
        today.calls.departure + on_b * (300 + 120 * (place > 0)),
    )


def judged(feed, study, network, **extras):
    return DayPlan(Evaluator(study), network, day_type(feed, DATE), **extras)


def result_of(feed, days, notes=None, sources=()):
    """The days as a plan, which has no proposals to apply."""
    stored = StoredPlan(
        feed_sha256=fingerprint(feed),
        keep_trips=True,
        effective=None,
        config={},
        given=(),
        days=tuple(store_day(day.today, []) for day in days),
    )
    return PlanResult(feed, feed, days, notes or Notes(), sources, stored)


def planned(folder, town=None, revise=meeting, notes=None, **extras):
    feed, study = study_of(town or crossing(), folder)
    day = judged(feed, study, revise(study.today), **extras)
    return result_of(feed, [day], notes, [folder / "town.zip"])


def with_ids(network, trip_ids, block_ids):
    trips = network.trips.assign(trip_id=trip_ids, block_id=block_ids, block=np.arange(len(trip_ids)))
    return replace(network, trips=trips)
