"""Figures are from Zhao, Dessouky and Bukkapatnam (2006) where they follow, and recomputed where not."""

import heapq
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gtfsplan.errors import InputError
from gtfsplan.models import Distribution, slack
from gtfsplan.models.slack._delay import first_back
from tests.models.cases import KINDS, every_kind, example

ROUND_TRIP = Distribution.exponential(60, 6.4)
LEG = Distribution.normal(30, 6.4 / 2**0.5)
SHAPES = {
    "exponential": ROUND_TRIP,
    "normal": Distribution.normal(60, 6.4),
    "lognormal": Distribution.lognormal(60, 6.4),
    "uniform": Distribution.empirical(60 + 6.4 * 12**0.5 * (np.arange(0.5, 2000) / 2000 - 0.5)),
}


@cache
def simulated(ratio):
    return slack.simulate(example("slack"), 60 * ratio)


def two_checkpoints(through=0, **changes):
    stops = [
        slack.Checkpoint(name="main", leg=LEG),
        slack.Checkpoint(name="midway", leg=LEG, through=through),
    ]
    return slack.Case(buses=6, checkpoints=stops, **changes)


@pytest.mark.parametrize(
    ("ratio", "figures", "tolerance"),
    [
        (0.05, (11.78, 15.51, 1.32), 0.06),
        (0.10, (3.38, 5.21, 1.54), 0.06),
        (0.15, (1.15, 1.91, 1.66), 0.06),
        (0.20, (0.420, 0.735, 1.75), 0.1),
        (0.25, (0.149, 0.270, 1.82), 0.1),
    ],
)
def test_simulated_variances_of_delay_and_headway(ratio, figures, tolerance):
    delay, headway = simulated(ratio).delay_variance, simulated(ratio).headway_variance
    assert (delay, headway, headway / delay) == pytest.approx(figures, rel=tolerance)


@pytest.mark.parametrize(("headway", "moments"), [(10, (59.32, 4.73)), (11, (59.42, 4.91))])
def test_moments_of_the_round_trip_that_stands_for_six_buses(headway, moments):
    times = np.linspace(50, 150, 20_001)
    chances, middles = np.diff(first_back(ROUND_TRIP, headway, 6)(times)), (times[1:] + times[:-1]) / 2
    mean = chances @ middles
    assert (mean, np.sqrt(chances @ (middles - mean) ** 2)) == pytest.approx(moments, abs=0.01)


def test_best_slack_for_six_buses_by_formula_and_by_simulation():
    solution = slack.solve(example("slack"))
    formula, best = solution.plans["formula"], solution.plans["simulated"]
    assert (formula.slack_ratio, formula.total) == pytest.approx((0.114, 5.777), abs=0.001)
    assert (best.slack_ratio, best.total) == pytest.approx((0.10, 5.73), abs=0.01)
    assert (solution.best, solution.warnings) == (best, ())
    assert best.total <= min(simulated(ratio).total for ratio in (0.05, 0.1, 0.15, 0.2)) + 1e-4


def test_the_approximation_understates_the_variance_except_at_small_slack():
    for ratio in (0.10, 0.15, 0.20, 0.25):
        assert slack.delay(ROUND_TRIP, 60 * ratio, 6).variance < simulated(ratio).delay_variance
    assert slack.delay(ROUND_TRIP, 3, 6).variance == pytest.approx(13.16, abs=0.01)
    assert simulated(0.05).delay_variance == pytest.approx(11.54, rel=0.03)


def test_best_slack_for_one_bus_and_a_warning_that_its_riders_will_not_come_at_random():
    solution = slack.solve(example("slack", buses=1, departures=0))
    assert solution.best.slack_ratio == pytest.approx(0.060, abs=0.002)
    assert solution.best.total == pytest.approx(32.83, abs=0.005)
    assert "slack_weight" in solution.warnings[0]


def test_the_exact_solution_and_the_grid_agree():
    assert slack.delay(ROUND_TRIP, 6) == pytest.approx((1.8168, 26.556), abs=0.001)
    for minutes in (0.7, 6, 15):
        # A gamma distribution of shape 1 is the same exponential, but takes the grid.
        on_grid = slack.delay(Distribution.gamma(60, 6.4, 53.6), minutes)
        assert on_grid == pytest.approx(slack.delay(ROUND_TRIP, minutes), rel=0.001)


def test_bounds_for_the_example():
    lower, upper = slack.bounds(ROUND_TRIP, 6)
    assert (lower.mean, upper.mean) == pytest.approx((0.984, 3.413), abs=0.001)
    assert (lower.variance, upper.variance) == pytest.approx((20.30, 8720.3), abs=0.1)


@pytest.mark.parametrize(
    ("shape", "variance"), [("exponential", 26.56), ("normal", 6.40), ("lognormal", 8.91), ("uniform", 3.72)]
)
def test_the_shape_of_the_round_trip_matters_and_the_bounds_hold_for_each(shape, variance):
    assert slack.delay(SHAPES[shape], 6).variance == pytest.approx(variance, abs=0.01)
    for minutes in (3, 6, 9, 12, 15):
        lower, upper = slack.bounds(SHAPES[shape], minutes)
        for least, value, most in zip(lower, slack.delay(SHAPES[shape], minutes), upper, strict=True):
            assert least <= value <= most


def test_moving_slack_to_another_checkpoint_never_lowers_delay_at_the_main_one():
    delays = [slack.evaluate(two_checkpoints(), [6 - midway, midway]).mean_delay for midway in (0, 3, 6)]
    assert [slack.delay(SHAPES["normal"], 6).mean, *delays] == pytest.approx(
        [0.954, 1.040, 1.445, 2.575], abs=0.001
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_delay_of_one_bus_matches_a_simulation(kind):
    round_trip = every_kind(60, 5)[kind]
    plan = slack.simulate(slack.Case(buses=1, round_trip=round_trip), 4)
    assert slack.delay(round_trip, 4) == pytest.approx((plan.mean_delay, plan.delay_variance), rel=0.04)


def test_the_simulation_matches_a_plain_queue_of_buses():
    back, delays = [0.0] * 6, []
    for number, minutes in enumerate(ROUND_TRIP.draw(np.random.default_rng(8), 300_000).tolist()):
        leaves = max(back[0], 11 * number)
        heapq.heapreplace(back, leaves + minutes)
        delays.append(leaves - 11 * number)
    plan, gaps = simulated(0.1), 11 + np.diff(delays)
    assert (plan.mean_delay, plan.headway_variance) == pytest.approx((np.mean(delays), gaps.var()), rel=0.03)
    assert plan.total == pytest.approx((gaps**2).sum() / 2 / gaps.sum(), abs=0.01)


def test_sitting_and_delay_at_checkpoints_match_a_simulation():
    rng, late, seen = np.random.default_rng(9), np.zeros(20_000), []
    for _ in range(30):
        arrival = late + LEG.draw(rng, len(late)) - 30 - 2
        late = (arrival.clip(0) + LEG.draw(rng, len(late)) - 30 - 5).clip(0)
        seen.append((late.mean(), late.var() + arrival.clip(0).var(), (-arrival).clip(0).mean()))
    delay, variances, sitting = np.mean(seen[10:], axis=0)
    plan = slack.evaluate(two_checkpoints(through=4), [5, 2])
    assert plan.mean_delay == pytest.approx(delay, rel=0.02)
    assert plan.costs["irregularity"] == pytest.approx(variances / 2 / plan.headway, rel=0.02)
    assert plan.costs["sitting"] == pytest.approx(2 * sitting, rel=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weight", [None, 0.3])
def test_the_best_slack_matches_brute_force(kind, weight):
    case = slack.Case(buses=4, round_trip=every_kind(40, 4)[kind], slack_weight=weight, departures=0)
    brute = min(slack.evaluate(case, minutes).total for minutes in np.arange(1, 8, 0.5))
    assert brute - 0.01 < slack.solve(case).best.total <= brute + 1e-4


def test_the_best_split_between_checkpoints_matches_brute_force():
    case = two_checkpoints(through=0.1)
    costs = {
        (main, midway): slack.evaluate(case, [main, midway]).total
        for main in range(3, 8)
        for midway in range(6)
    }
    free, fixed = slack.solve(case).best, slack.solve(replace(case, slack_ratio=0.1)).best
    assert min(costs.values()) - 0.01 < free.total <= min(costs.values())
    assert sum(fixed.slacks.values()) == pytest.approx(6)
    assert fixed.total <= min(cost for split, cost in costs.items() if sum(split) == 6)


def test_riders_by_the_timetable_weigh_lateness_against_slack():
    plan = slack.evaluate(example("slack", buses=1, slack_weight=0.25), 6)
    assert plan.costs == pytest.approx({"lateness": 1.8168, "slack": 1.5}, abs=0.001)


def test_where_buses_overtake_the_formula_finds_too_little_slack_and_says_so():
    case = slack.Case(buses=6, round_trip=Distribution.exponential(60, 38), departures=200_000)
    solution = slack.solve(case)
    assert solution.best.slack_ratio > 2 * solution.plans["formula"].slack_ratio
    assert (
        solution.best.total <= min(slack.simulate(case, minutes).total for minutes in (5, 10, 15, 20)) + 1e-3
    )
    assert "Trust the simulation" in solution.warnings[0]


def test_best_slack_rises_with_variability():
    cases = [
        slack.Case(buses=6, round_trip=Distribution.exponential(60, sd), departures=0) for sd in (0, 2, 5, 10)
    ]
    ratios = [slack.solve(case).best.slack_ratio for case in cases]
    assert 0 == ratios[0] < ratios[1] < ratios[2] < ratios[3]


def test_a_tail_too_long_for_the_grid_is_refused_rather_than_blurred():
    with pytest.raises(InputError, match="tail too long"):
        slack.delay(Distribution.lognormal(60, 10, 59), 10)


@pytest.mark.parametrize("minutes", [0, -1])
def test_a_loop_without_slack_is_unstable(minutes):
    with pytest.raises(InputError, match="grow without limit"):
        slack.delay(ROUND_TRIP, minutes)
