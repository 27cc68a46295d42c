"""Estimated journeys, judged and laid out as terms, where the network gives little or odd to go on."""

import numpy as np
import pytest

from fixtures.town import Town
from gtfsplan.delays import learn_delays
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental import Pricer, measure_moments
from gtfsplan.evaluate.incremental.kernel import SECONDS
from gtfsplan.evaluate.ranges import find_ranges
from gtfsplan.network.align import align
from gtfsplan.notes import Notes
from gtfsplan.simulate import Study
from tests.demand.towns import Day, cross
from tests.evaluate.towns import moved, rider_minutes
from tests.simulate.studies import Traffic, crossroads, outcome_of

TABLE = "origin,destination,start_time,end_time,passengers\nwest,north,07:00,08:00,6"


def one_trip(stops="west hub"):
    town = crossroads().stops(near=(-2900, 0))
    town.trip("A", stops, "07:00", run=10)
    return town


def no_coordinates():
    town = cross()
    for stop in town.rows["stops"]:
        stop["stop_lat"] = stop["stop_lon"] = ""
    return town


def by_frequency():
    town = cross()
    return town.frequency(town.trip("F", "north hub east", "07:00", run=5), "07:00", "09:00", every=10)


def round_the_clock():
    town = crossroads()
    town.shuttle("A", "west hub east", "00:10", "24:10", every=120, run=10)
    town.shuttle("B", "south hub north", "00:15", "24:15", every=120, run=10)
    return town


def railway():
    town = Town().stops(city=(-20_000, -50), halt=(0, -50))
    town.shuttle("R", "city halt", "07:00", "09:00", every=60, run=15)
    return town


@pytest.mark.parametrize(
    ("town", "others", "trips"),
    [
        (one_trip, {}, 1),
        (lambda: one_trip("west near"), {}, 0),
        (no_coordinates, {}, 20),
        (by_frequency, {}, 32),
        (round_the_clock, {}, 52),
        (cross, {"rail": railway()}, 26),
    ],
    ids=["one trip", "too short to ride", "no coordinates", "frequencies", "other days", "other feeds"],
)
def test_the_assumed_riders_are_all_judged_and_their_terms_agree(tmp_path, town, others, trips):
    day = Day(town(), tmp_path, others=others, simulation={"days": 20})
    today, demand = day.today, day.load()
    assert demand.all_boardings.sum() + demand.flows["passengers"].sum() == pytest.approx(20 * trips, abs=0.1)
    delays = learn_delays(today, {}, day.settings.delays, Notes())
    evaluator = Evaluator(Study(today, delays, demand, day.settings, 0))
    outcome = evaluator.judge(today)
    assert rider_minutes(outcome) == pytest.approx(outcome.journey_minutes * demand.journeys.riders.sum())
    terms = evaluator.terms(today, [today], 300, 1000)
    pricer = Pricer(terms, measure_moments(today, evaluator.run(today, "judge"), terms))
    assert pricer.values[:, SECONDS].sum() / 60 == pytest.approx(rider_minutes(outcome), rel=0.05)
    assert np.isfinite(find_ranges(evaluator, moved(today, 60 * (today.column("route") == 0)))[:4]).all()


def test_riders_take_a_new_route_from_a_new_stop_if_it_is_quicker(tmp_path):
    revised = cross().stops(corner=(-3000, 120), park=(-2000, 2000))
    revised.trips("X", "corner park north", "07:00", "09:00", every=10, run=4)
    day = Day(cross(), tmp_path)
    day.today, network, _ = align(day.today, Day(revised, tmp_path / "revised").today, Notes())
    study = Study(day.today, Traffic(day.today, {}), day.load(TABLE), day.settings, 0)
    assert outcome_of(study).journey_minutes == pytest.approx(15 + 25)
    assert outcome_of(study, network).journey_minutes == pytest.approx(5 + 100 / 60 + 8, abs=0.02)
