"""Laying trips, pricing them, and what the models propose."""

import numpy as np
import pandas as pd
import pytest

from gtfsplan.optimize.headways.draft import Draft, HeadwayProblem
from gtfsplan.optimize.headways.pricing import Pricing
from gtfsplan.optimize.headways.stretches import Option, Window, even_stretch, list_options, windows_within
from tests.optimize.headways.towns import Parts, both_ways, crossroads, journeys, out_of_step


@pytest.mark.parametrize(
    "demand", [None, journeys("07:00", "17:00", west=300)], ids=["transfers", "journeys"]
)
def test_the_quick_price_of_a_headway_agrees_with_the_simulated_days(demand):
    rules = {"extra_vehicles": 5, "keep_last_connections": False}
    parts = Parts(out_of_step(blocks=False), demand, rules=rules, simulation={"days": 200})
    service, draft = parts.services[0], Draft.of(HeadwayProblem(parts.fleet, parts.today), [])
    pricing = Pricing(parts.evaluator, parts.today, parts.actual, service.directions)
    [windows] = windows_within(service, 0, np.inf)

    def riders_cost(network):
        return parts.evaluator.judge(network, "search").costs.drop(columns="vehicle").mean().sum()

    for minutes in 15, 30:
        candidate = next(Option(windows, (60 * minutes,) * 2).candidates())
        added = riders_cost(draft.taking([candidate]).network) - riders_cost(parts.today)
        assert pricing.price(candidate)[0] == pytest.approx(added, rel=0.1)


def test_a_single_trip_is_offered_only_on_an_uneven_line():
    town = crossroads()
    for start in ("06:00", "06:30", "07:05", "07:45", "09:15", "10:05", "16:00", "16:45"):
        town.trip("A", "hub west hub", start, 10)
    town.trips("B", "hub east hub", "06:00", "18:30", every=30, run=10)
    parts = Parts(town, headways={"allowed_headways": [7.5]})
    uneven, even = (
        [next(each.candidates(), ()) for each in list_options(own, parts.study.settings)]
        for own in parts.services
    )
    added = [each[0].starts[0] // 60 for each in uneven if each and each[0].added > 0]
    assert 8 * 60 + 30 in added
    assert not [start for start in added if 10 * 60 + 5 < start < 16 * 60]
    assert not any(even)


@pytest.mark.parametrize(
    ("minutes", "plain", "eased"), [(32, [32, 32, 14], [32, 39, 39]), (40, [40, 40, 30], [50, 50, 50])]
)
def test_a_short_last_gap_is_eased_into_those_before_it(minutes, plain, eased):
    way = Parts(out_of_step()).services[0].directions[0]  # 750 minutes from its first trip to its last
    window = Window(way, 0, len(way.times) - 1)
    for ease, gaps in (False, plain), (True, eased):
        stretch = even_stretch(window, 60 * minutes, 0, way.ceiling(window.first, window.last), ease=ease)
        assert (np.diff([*stretch.times, way.times[-1]])[-3:] / 60).tolist() == gaps


def test_recovery_time_grows_with_the_spread_of_running_times():
    rules = {"min_layover": 0, "layover_share": 0}

    def recovery(variance):
        parts = Parts(out_of_step(), rules=rules, delays={"assumed_variance_minutes2": variance})
        parts.fleet.allow_for_delays(parts.actual, [[way.trips for way in parts.services[0].directions]])
        return parts.fleet.layover.max()

    assert recovery(0.1) < 180 < recovery(20)


def test_the_terminal_model_proposes_one_cycle_for_routes_that_are_out_of_step():
    assert any(each["A"] == each["B"] for each in Parts(out_of_step()).pulses())


@pytest.mark.parametrize("ways", [2, 1], ids=["to and from trains", "to trains only"])
def test_feeders_are_proposed_the_headway_of_a_train_that_cannot_change(ways):
    town = crossroads().route("R", route_type=2)
    town.shuttle("R", "north hub far", "06:00", "19:00", every=30, run=10)
    town.shuttle("A", "hub west", "06:00", "18:30", every=25, run=20)
    town.shuttle("B", "hub east", "06:00", "18:30", every=35, run=25)
    [pulse] = Parts(town, pd.concat([both_ways(bus, "R", 600 / ways)[:ways] for bus in "AB"])).pulses()
    assert pulse == {"R": 30, "A": 30, "B": 30}
