"""On towns built to a paper's assumptions, the simulator gives what its formulas give."""

import numpy as np
import pytest

from fixtures.town import Town
from gtfsplan.simulate.dispatch import Expected, Weighing, best_hold
from gtfsplan.simulate.hold_costs import HoldCosts
from gtfsplan.simulate.margins import choose_margins
from gtfsplan.simulate.policies import Margin
from gtfsplan.simulate.trial import build_trial
from tests.simulate.studies import (
    call,
    crossroads,
    draw_days,
    everywhere,
    flow,
    operate,
    outcome_of,
    recovering,
    study_of,
)


def assert_mean(draws, expected, rounding=0.0):
    """Within three standard errors, which must be small enough to mean something."""
    error = 3 * np.std(draws) / np.sqrt(len(draws))
    assert error < 0.1 * expected
    assert np.mean(draws) == pytest.approx(expected, abs=error + rounding)


def exponential(mean, less=0.0):
    return lambda rng, count: rng.exponential(mean, count) - less


def wandering(segments):
    """Lateness after some segments, for Hall, Dessouky and Lu's a = 0.25, b = -0.3 and s² = 1.5."""

    def draw(rng, count):
        late = np.zeros(count)
        for _ in range(segments):
            late += 0.25 - 0.3 * late + rng.normal(0, 1.5**0.5, count)
        return late

    return draw


@pytest.mark.parametrize(("stops_away", "fixed", "early_release"), [(3, 176.83, 142.05), (6, 178.31, 178.31)])
def test_fixed_and_early_release_holds_cost_what_hall_dessouky_and_lu_find(stops_away, fixed, early_release):
    town, late = crossroads().stops(near=(-1000, 0)), {}
    town.trips("B", "south hub north", "06:50", "07:20", every=30, run=10)
    to_go = 2.5 * stops_away
    for route in "CDEF":  # each is seen leaving its stop at 07:00, as B is ready
        trip = town.trip(route, "west near hub", 415 - to_go, run=[5, to_go])
        late |= {(trip, "near"): to_go, (trip, "hub"): wandering(stops_away)}
    flows = [flow(route, "B", 12.5 / 4) for route in "CDEF"]
    config = {"prices": {"vehicle": 0}, "simulation": {"days": 4000}}
    study = recovering(study_of(town, flows, late=late, aboard={("B-1", "hub"): 12.5}, **config), 0.49, 2.235)
    for rule, expected in (Weighing.FIXED, fixed), (Weighing.EARLY_RELEASE, early_release):
        outcome = outcome_of(study, days=4000, policy=everywhere(study, rule))
        assert_mean(outcome.minutes["sitting"] + outcome.minutes["transferring"], expected, rounding=0.1)


@pytest.mark.parametrize(
    ("next_bus", "b", "c", "hold"),
    [
        (19.8, (4.32, 0.47), (8.97, 0.94), 5.17),
        (19.3, (2.66, 0.41), (8.97, 0.94), 3.47),
        (19.3, (4.32, 0.47), (7.44, 0.65), 8.17),
    ],
)
def test_each_review_gives_the_hold_of_chowdhurys_worked_example(next_bus, b, c, hold):
    none, zero = np.zeros(3, np.int64), np.zeros(1)
    riders, bus_in_riders = np.array([10.23, 8.58, 3.63]), np.array([70 / 7])
    feeders = none, none, riders, np.full(3, 60 * next_bus)
    costs = HoldCosts(*feeders, 0.0, np.array([0, 3]), none, none, bus_in_riders, zero, zero, zero)
    expected = Expected(*(60 * np.array(part) for part in zip(b, c, (0, 0), strict=True)), np.zeros(3))
    assert best_hold(costs, expected, 0, 0.0, (0.0, np.inf), False)[0] / 60 == pytest.approx(hold, abs=0.07)


def test_a_margin_gives_the_misses_holds_and_waits_of_wu_liu_and_jins_exact_formulas():
    town, late = crossroads().stops(near=(-1000, 0)), {}
    for route, slack in ("A", 0.64), ("C", 0.96):
        trip = town.trip(route, "west near hub", "06:30", run=15)
        late |= {(trip, "near"): exponential(0.5), (trip, "hub"): -slack}
    town.trips("B", "south hub north", "06:50", "07:50", every=60, run=10)
    study = study_of(
        town, [flow("A", "B", 1), flow("C", "B", 1)], late=late | {("B-1", "hub"): exponential(0.5, 0.55)}
    )
    trial = build_trial(study, study.today, everywhere(study, Margin(60, forecasts=True)))
    actual, pickup = trial.run(draw_days(study, "judge", 100_000)), call(study.today, "B-1", "hub")
    held = (actual.departure[:, pickup] - np.maximum(actual.ready[:, pickup], 7 * 3600)) / 60
    wait = (actual.departure[:, pickup] - actual.arrival[:, call(study.today, "A-1", "hub")]) / 60
    assert_mean(wait < 0, 0.0368)
    assert_mean(held, 0.0952)
    assert_mean(held > 0, 0.2745)
    assert_mean(wait.clip(0), 0.4509)


@pytest.mark.parametrize(("aboard", "margins"), [(10, [120]), (30, [])])
def test_the_chosen_margin_is_where_one_more_second_stops_paying(aboard, margins):
    # A second more catches 5 riders at the rate of 1/2 a minute, and saves each 6 - t minutes.
    # That pays for 10 riders aboard until t = 2, and for 30 never.
    town = crossroads()
    town.trip("A", "west hub", "06:50", run=10)
    town.trips("B", "south hub north", "06:50", "06:56", every=6, run=10)
    config = {"prices": {"vehicle": 0}, "simulation": {"days": 10_000}}
    study = study_of(
        town, [flow("A", "B", 5)], late={("A-1", "hub"): exponential(2)}, aboard=aboard, **config
    )
    holds = choose_margins(recovering(study, 0.1), study.today, np.ones(3, bool), 300)
    assert holds.margin.tolist() == margins


def test_lateness_round_a_loop_is_that_of_zhao_dessouky_and_bukkapatnams_exact_solution():
    town = Town().stops(hub=(0, 0), north=(0, 3000)).service("weekday", "wed")
    trips = town.trips("A", "hub north hub", 0, 66 * 39, every=66, run=27, block="one")
    study = study_of(town, late={(trip, "north"): exponential(6.4, 0.4) for trip in trips})
    days, today = draw_days(study, "judge", 8000), study.today
    days.earliest[:, today.first + 1] = -np.inf
    settled = today.first[20:]
    late = (operate(today, today, days).departure[:, settled] - today.calls.departure[settled]) / 60
    assert_mean(late.mean(axis=1), 1.8168)
    assert_mean(((late - 1.8168) ** 2).mean(axis=1), 26.556)


@pytest.mark.parametrize(("gap_seconds", "dwell_seconds"), [(300, 52.94), (306, 54), (510, 90), (-30, 0)])
def test_dwell_lasts_until_the_queue_is_empty_as_in_chowdhurys_simulator(gap_seconds, dwell_seconds):
    # 0.05 riders a second take 3 s each, so dwell is 0.15 * gap / 0.85.
    town = crossroads()
    trips = town.trips("A", "west hub east", "07:00", "07:12", every=6, run=10, dwell={"hub": 0.9})
    late = {("A-2", "hub"): (gap_seconds - 306) / 60}
    study = study_of(town, late=late, boardings={(trip, "hub"): 18 for trip in trips}, counted=True)
    actual, hub = (
        build_trial(study, study.today).run(draw_days(study, "judge", 1)),
        call(study.today, "A-2", "hub"),
    )
    assert actual.ready[0, hub] - actual.arrival[0, hub] == pytest.approx(dwell_seconds, abs=0.01)
