"""Studies of made-up towns, whose riders and traffic a test dictates."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from fixtures.town import WEDNESDAY, Town, seconds, zipped
from gtfsplan.delays import Days, learn_delays
from gtfsplan.delays.recovery import Recovery
from gtfsplan.demand import Demand
from gtfsplan.demand.journeys import journeys_of, stops_as_places
from gtfsplan.demand.nearby import nearby_stops
from gtfsplan.demand.routing import Router
from gtfsplan.demand.routing.reach import possible_journeys
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from gtfsplan.simulate import Study
from gtfsplan.simulate.operate import build_runs, run
from gtfsplan.simulate.policies import Policy
from gtfsplan.simulate.study import draw_batches
from gtfsplan.simulate.trial import build_trial


def crossroads():
    return Town().stops(hub=(0, 0), west=(-3000, 0), east=(3000, 0), north=(0, 3000), south=(0, -3000))


def network_of(town):
    return _network_in(zipped(town.files()))


@cache
def _network_in(content):
    with TemporaryDirectory() as folder:
        path = Path(folder, "gtfs.zip")
        path.write_bytes(content)
        return build_network(read_feed(path, Notes()), WEDNESDAY, Settings(), Notes())


def call(network, trip_id, stop_id):
    trips, stops = network.trips["trip_id"].to_numpy(), network.stops["stop_id"].to_numpy()
    [found] = np.flatnonzero((trips[network.calls.trip] == trip_id) & (stops[network.calls.stop] == stop_id))
    return found


def flow(from_route, to_route, passengers, *, stop="hub", walk=0, start="00:00", end="30:00"):
    return {
        "from_route": from_route,
        "to_route": to_route,
        "from_stop": stop,
        "to_stop": stop,
        "from_direction_id": "",
        "to_direction_id": "",
        "start": seconds(start),
        "end": seconds(end),
        "walk": seconds(walk),
        "passengers": float(passengers),
    }


def journey(origin, destination, passengers, start, end):
    """Riders between two stops, who want to set out evenly from `start` to `end`."""
    return origin, destination, seconds(start), seconds(end), float(passengers)


@dataclass
class Traffic:
    """Stands in for learned delays: all runs to time but for the legs in `late`.

    `late` maps a trip and the stop that ends the leg to its extra minutes: a number, or a function of a
    random generator and a count of days.
    """

    today: object
    late: dict
    kept: float = 1.0
    variance_minutes2: float = 0.0

    @property
    def recovery(self):
        """What a dispatcher believes of 5 minutes' running."""
        calls = len(self.today.source)
        return Recovery(np.full(calls, float(self.kept)), np.full(calls, 3600.0 * self.variance_minutes2))

    def sample(self, count, rng):
        calls = self.today.calls
        days = Days(*np.zeros((3, count, len(calls.stop)), np.float32))
        days.running[:] = calls.arrival - np.roll(calls.departure, 1)
        days.dwell[:] = calls.departure - calls.arrival
        for place, minutes in self.late.items():
            days.running[:, call(self.today, *place)] += 60 * (
                minutes(rng, count) if callable(minutes) else minutes
            )
        return days


def study_of(
    town, flows=(), *, journeys=(), late=None, boardings=None, aboard=None, counted=False, seed=0, **config
):
    """With `late` left out the delays are the stated default. Riders are by trip and stop, or for all."""
    today, settings = network_of(town), Settings(**config)
    table = pd.DataFrame(flows, columns=list(flow("", "", 0)))
    for side in ("from", "to"):
        table[f"{side}_route"] = pd.Index(today.routes["route_id"]).get_indexer(table[f"{side}_route"])
        table[f"{side}_stop"] = pd.Index(today.stops["stop_id"]).get_indexer(table[f"{side}_stop"])
    table["hub"] = today.stops["hub"].to_numpy()[table["to_stop"]]
    passing = today.calls.can_board & today.calls.can_alight
    loads = _riders(today, boardings, today.calls.can_board), _riders(today, aboard, passing)
    demand = Demand(
        today, settings.demand, table, *loads, loads_assumed=not counted, boardings_counted=counted
    )
    demand = _with_journeys(demand, journeys) if len(journeys) else demand
    delays = learn_delays(today, {}, settings.delays, Notes()) if late is None else Traffic(today, late)
    return Study(today, delays, demand, settings, seed)


def outcome_of(study, network=None, *, days=2, policy=None):
    """Today's timetable or another, judged on so many days."""
    simulation = study.settings.simulation.model_copy(update={"days": days})
    study = replace(study, settings=study.settings.model_copy(update={"simulation": simulation}))
    return Evaluator(study).judge(network or study.today, policy=policy)


def recovering(study, kept, variance_minutes2=0.0):
    """The same study, where lateness keeps this share, and gains this variance, in 5 minutes."""
    return replace(study, delays=replace(study.delays, kept=kept, variance_minutes2=variance_minutes2))


def everywhere(study, rule):
    return Policy(rule, np.ones(len(study.today.trips), bool))


def one_day(study, network=None, policy=None):
    """A function from a trip and a stop to the minutes that it leaves late."""
    network = network or study.today
    actual = build_trial(study, network, policy).run(draw_days(study, "judge", 1))
    late = (actual.departure[0] - network.calls.departure) / 60
    return lambda *place: round(float(late[call(network, *place)]), 3)


def _with_journeys(demand, journeys):
    today = demand.today
    rows = pd.DataFrame(journeys, columns=["origin", "destination", "start", "end", "passengers"])
    for end in ("origin", "destination"):
        rows[end] = pd.Index(today.stops["stop_id"]).get_indexer(rows[end])
    router = Router(today, demand.settings.transfer_penalty_minutes)
    places = stops_as_places(today, nearby_stops(today))
    possible, _ = possible_journeys(router, places, journeys_of(rows))
    return replace(demand, journeys=possible, places=places)


def _riders(today, given, where):
    if not isinstance(given, dict):
        return where * float(given or 0)
    riders = np.zeros(len(where))
    for place, count in given.items():
        riders[call(today, *place)] = count
    return riders


def shifted(network, trip_id, minutes, *, slack_at=None):
    """The timetable with one trip later: all of it, or from its departure at a stop."""
    trip = network.trips["trip_id"].tolist().index(trip_id)
    first = call(network, trip_id, slack_at) if slack_at else network.first[trip]
    arrival, departure = network.calls.arrival.copy(), network.calls.departure.copy()
    arrival[first + bool(slack_at) : network.last[trip] + 1] += seconds(minutes)
    departure[first : network.last[trip] + 1] += seconds(minutes)
    return network.retimed(arrival, departure)


def draw_days(study, purpose, count):
    return Days._make(np.concatenate(part) for part in zip(*draw_batches(study, purpose, count), strict=True))


def operate(today, network, days):
    """With no holds, and today's dwell."""
    return run(build_runs(today, network), days)
