"""The example is from Hall, Dessouky and Lu (2001). It plots its results: figures are recomputed."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from gtfsplan.errors import InputError
from gtfsplan.models import Distribution, holding
from tests.models.cases import KINDS, every_kind, example, sampled

SEGMENT = example("holding").segment


def stops_away(stops, *, transferring=12.5, next_departure=30, **segment):
    return holding.Case(
        aboard=25 - transferring,
        next_departure=next_departure,
        segment=replace(SEGMENT, **segment),
        feeders=[holding.Feeder(riders=transferring / 4, stops_away=stops)] * 4,
    )


def fixed_hold(stops, **changes):
    return holding.solve(stops_away(stops, **changes)).plans["fixed_hold"].deadline


def with_arrivals(arrivals, riders, **changes):
    feeders = [
        holding.Feeder(riders=count, arrival=each) for each, count in zip(arrivals, riders, strict=True)
    ]
    return holding.Case(**{"aboard": 6, "next_departure": 30, "feeders": feeders} | changes)


def test_the_example_is_three_stops_away():
    assert example("holding") == stops_away(3)


@pytest.mark.parametrize(
    ("stops", "mean", "variance", "shape", "hold", "costs"),
    [
        (1, 2.750, 1.500, 2, 4.82, (335.99, 100.45, 65.89)),
        (2, 5.425, 2.235, 2, 7.67, (307.13, 142.52, 106.29)),
        (3, 8.048, 2.595, 2, 10.25, (274.41, 176.83, 142.05)),
        (4, 10.633, 2.772, 2, 12.72, (242.08, 207.77, 175.76)),
        (5, 13.193, 2.858, 3, 0, (210.08, 210.08, 208.42)),
        (6, 15.735, 2.900, 3, 0, (178.31, 178.31, 178.31)),
        (7, 18.265, 2.921, 3, 0, (146.69, 146.69, 146.69)),
        (8, 20.785, 2.931, 3, 0, (115.18, 115.18, 115.18)),
    ],
)
def test_reference_values(stops, mean, variance, shape, hold, costs):
    solution = holding.solve(stops_away(stops))
    details, plans = solution.details, solution.plans
    assert (details["arrival_mean"][0], details["arrival_variance"][0]) == pytest.approx(
        (mean, variance), abs=0.001
    )
    assert details["shape"] == shape
    assert plans["fixed_hold"].deadline == pytest.approx(hold, abs=0.01)
    assert [plan.total for plan in plans.values()] == pytest.approx(costs, abs=0.01)
    assert solution.choice == ("early_release" if stops <= 5 else "leave_now")
    assert plans["early_release"].deadline >= plans["fixed_hold"].deadline


def test_the_printed_forecast_for_five_stops():
    arrival = holding.forecast([SEGMENT] * 5)
    assert (arrival.mean, arrival.sd**2) == (pytest.approx(13.2, abs=0.05), pytest.approx(2.85, abs=0.01))


def test_the_cost_starts_uphill_at_one_stop_and_only_rises_from_ten():
    slope = (holding.evaluate(stops_away(1), 1e-4).total - holding.evaluate(stops_away(1), 0).total) / 1e-4
    assert slope == pytest.approx(2.83, abs=0.01)
    assert [holding.solve(stops_away(stops)).details["shape"] for stops in (9, 10)] == [3, 4]


def test_taking_the_variance_for_the_deviation_gives_all_the_printed_shapes_and_decisions():
    forecasts = [holding.forecast([SEGMENT] * stops) for stops in range(1, 9)]
    cases = [
        with_arrivals([Distribution.normal(f.mean, f.sd**2)] * 4, [3.125] * 4, aboard=12.5) for f in forecasts
    ]
    solutions = [holding.solve(case) for case in cases]
    assert [solution.details["shape"] for solution in solutions] == [1, 2, 2, 2, 3, 3, 3, 4]
    assert [solution.choice != "leave_now" for solution in solutions] == [True] * 4 + [False] * 4


def test_early_release_is_much_cheaper_while_holding_pays():
    plans = [holding.solve(stops_away(stops)).plans for stops in (1, 4)]
    savings = [1 - each["early_release"].total / each["fixed_hold"].total for each in plans]
    assert savings == pytest.approx([0.34, 0.15], abs=0.005)


def test_with_a_minute_of_drift_the_bus_holds_for_up_to_three_stops():
    assert [fixed_hold(stops, drift=1) > 0 for stops in range(1, 6)] == [True, True, True, False, False]


def test_recovery_shortens_the_hold_but_not_at_one_stop():
    assert [fixed_hold(3, recovery=rate) for rate in (-0.6, -0.3, 0)] == pytest.approx(
        [9.90, 10.25, 10.69], abs=0.01
    )
    assert fixed_hold(1, recovery=-0.6) == fixed_hold(1, recovery=0)


@pytest.mark.parametrize(
    ("key", "rising"),
    [
        ("drift", (0, 0.25, 1)),
        ("variance", (0.5, 1.5, 3)),
        ("next_departure", (20, 30, 60)),
        ("transferring", (10, 12.5, 18)),
    ],
)
def test_the_hold_lengthens_with(key, rising):
    holds = [fixed_hold(2, **{key: value}) for value in rising]
    assert all(0 < shorter < longer for shorter, longer in pairwise(holds))


def test_the_forecast_matches_a_simulation_of_unlike_segments():
    segments = [SEGMENT, holding.Segment(scheduled=4, drift=-0.2, recovery=0.1, variance=0.5), SEGMENT]
    rng, late = np.random.default_rng(1), np.full(200_000, 3.0)
    for segment in segments:
        late += rng.normal(segment.drift + segment.recovery * late, segment.variance**0.5)
    case = holding.Case(
        aboard=1, next_departure=30, feeders=[holding.Feeder(riders=1, segments=segments, lateness=3)]
    )
    details = holding.solve(case).details
    assert details["arrival_mean"][0] == sampled(9 + late)
    assert details["arrival_variance"][0] == sampled((late - late.mean()) ** 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("early_release", [False, True])
def test_costs_match_a_simulation(kind, early_release):
    arrivals, riders = [every_kind(3, 1)[kind], every_kind(5, 1.5)[kind]], np.array([4, 7])
    rng = np.random.default_rng(2)
    times = np.array([arrival.draw(rng, 200_000) for arrival in arrivals])
    leaves = times.max(axis=0).clip(0, 6) if early_release else np.full(200_000, 6)
    plan = holding.evaluate(with_arrivals(arrivals, riders), 6, early_release=early_release)
    assert plan.mean_hold == sampled(leaves)
    assert plan.riders_missed == sampled(riders @ (times > 6))
    assert plan.costs["connecting"] == sampled(riders @ (leaves - times).clip(0))
    assert plan.total == sampled(6 * leaves + riders @ (np.where(times <= 6, leaves, 30) - times).clip(0))


def test_with_known_arrivals_the_bus_leaves_as_one_of_them_comes():
    times, riders = [1.234, 4.321, 20], [2, 5, 1]
    costs = {
        t: 6 * t + sum(n * ((t if x <= t else 30) - x) for x, n in zip(times, riders, strict=True))
        for t in [0, *times]
    }
    plan = holding.solve(with_arrivals(map(Distribution.fixed, times), riders)).best
    assert (plan.deadline, plan.total) == (4.321, pytest.approx(min(costs.values())))


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_finds_the_deepest_of_several_valleys(kind):
    case = with_arrivals([every_kind(mean, 0.4)[kind] for mean in (2, 6, 15)], [3, 6, 2])
    brute = min(
        (holding.evaluate(case, hold) for hold in np.arange(0, 18, 0.25)), key=lambda plan: plan.total
    )
    found = holding.solve(case).plans["fixed_hold"]
    assert found.deadline == pytest.approx(brute.deadline, abs=0.25)
    assert found.total <= brute.total + 1e-9


def test_no_hold_passes_max_hold_or_the_next_departure():
    assert holding.solve(replace(stops_away(1), max_hold=4)).best.deadline == 4
    with pytest.raises(InputError, match="deadline is 31"):
        holding.evaluate(stops_away(1), 31)


def test_a_feeder_that_may_miss_the_next_departure_too_is_warned_of():
    assert holding.solve(stops_away(8)).warnings == ()
    assert "Feeder 1 has a 68% chance" in holding.solve(stops_away(12)).warnings[0]
