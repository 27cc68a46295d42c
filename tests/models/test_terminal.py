"""Figures are from Lee and Schonfeld (1992) where they follow, and recomputed where not."""

from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from gtfsplan.models import Distribution, terminal
from gtfsplan.models._search import SlackTable
from gtfsplan.models._waits import Pulse
from gtfsplan.models.terminal._costs import Terminal
from tests.models.cases import KINDS, every_kind, example, sampled, ten_routes

PRINTED_SLACKS = [0.032, 0.056, 0.991]
TEN_HEADWAYS = [18] * 6 + [36] * 4
TEN_SLACKS = [0.96, 0.99, 1.14, 1.39, 1.88, 2.16, 2.36, 2.75, 3.03, 3.75]


def three_routes(**changes):
    return example("terminal", **changes)


@cache
def solved(make, **changes):
    return terminal.solve(make(**changes)).plans


def values(by_route):
    return list(by_route.values())


def with_arrivals(case, arrivals):
    return replace(case, routes=[replace(r, arrival=a) for r, a in zip(case.routes, arrivals, strict=True)])


def test_three_uncoordinated_routes_cost_what_is_printed():
    plan = solved(three_routes)["uncoordinated"]
    assert values(plan.headways) == pytest.approx([8.66, 8.95, 12.91], abs=0.01)
    assert values(plan.costs) == pytest.approx([11.812, 5.906, 35.25, 0, 0, 0, 6.444], abs=0.001)
    assert plan.total == pytest.approx(59.412, abs=0.001)


@pytest.mark.parametrize(("price", "slack", "total"), [(0.2, 0.406, 58.826), (0.1, 0.237, 58.657)])
def test_the_printed_three_route_plan_has_its_seven_costs(price, slack, total):
    plan = terminal.evaluate(three_routes(slack_price=price), 10.6, PRINTED_SLACKS)
    assert values(plan.costs) == pytest.approx([11.326, 6.360, 35.25, slack, 4.560, 0.924, 0], abs=0.001)
    assert plan.total == pytest.approx(total, abs=0.001)


@pytest.mark.parametrize(
    ("price", "headway", "slacks"),
    [
        (0.2, 10.6, [0, 0, 0]),
        (0.1, 10.6, [3.45, 3.91, 3.91]),
        (0.2, 10, [0, 0, 0]),
        (0.1, 10, [3.31, 3.75, 3.68]),
    ],
)
def test_best_slacks_at_a_given_headway(price, headway, slacks):
    plan = solved(three_routes, slack_price=price, cycles=(headway,))["common_headway"]
    assert (plan.cycle, *values(plan.slacks)) == pytest.approx([headway, *slacks], abs=0.01)


@pytest.mark.parametrize(("price", "headway", "total"), [(0.2, 10.69, 58.712), (0.1, 13.80, 56.700)])
def test_best_common_headway_of_three_routes(price, headway, total):
    plan = solved(three_routes, slack_price=price)["common_headway"]
    assert plan.cycle == pytest.approx(headway, abs=0.01)
    assert plan.total == pytest.approx(total, abs=0.001)


@pytest.mark.parametrize(("price", "threshold"), [(0.2, 11.6), (0.1, 6.6)])
def test_slack_begins_to_pay_at_a_threshold_headway(price, threshold):
    below, above = (solved(three_routes, slack_price=price, cycles=(threshold + by,)) for by in (-0.2, 0.2))
    assert max(values(below["common_headway"].slacks)) == 0
    assert max(values(above["common_headway"].slacks)) > 0.01


@pytest.mark.parametrize(
    ("price", "savings"),
    [
        (0.2, {0.25: 1.181, 1.09: 0.735, 3: 1.800, 10: 10.644}),
        (0.1, {0.25: 1.905, 1.09: 2.756, 3: 3.414, 10: 10.644}),
    ],
)
def test_a_common_headway_pays_at_every_level_of_demand(price, savings):
    for factor, saving in savings.items():
        plans = solved(three_routes, slack_price=price, demand_factor=factor)
        assert plans["uncoordinated"].total - plans["common_headway"].total == pytest.approx(
            saving, abs=0.002
        )


def test_multiples_without_slack_beat_any_common_headway_for_three_routes():
    solution = terminal.solve(three_routes())
    assert (solution.choice, solution.best.cycle) == ("multiples", 4.5)
    assert values(solution.best.headways) + values(solution.best.slacks) == [9, 9, 13.5, 0, 0, 0]
    assert solution.best.total == pytest.approx(58.560, abs=0.001)


def test_ten_uncoordinated_routes():
    plan = solved(ten_routes)["uncoordinated"]
    printed = [9.09, 10.91, 12.86, 16.12, 20.21, 23.26, 29.5, 33.34, 36.52, 40.84]
    assert values(plan.headways) == pytest.approx(printed, abs=0.01)
    assert values(plan.costs) == pytest.approx([21.997, 10.998, 45.720, 0, 0, 0, 11.940], abs=0.001)
    assert plan.total == pytest.approx(90.655, abs=0.001)


@pytest.mark.parametrize(("price", "slack", "total"), [(0.2, 2.556, 88.999), (0.1, 1.546, 87.989)])
def test_the_printed_ten_route_plan_has_its_seven_costs(price, slack, total):
    plan = terminal.evaluate(ten_routes(slack_price=price), TEN_HEADWAYS, TEN_SLACKS)
    assert values(plan.costs) == pytest.approx(
        [17.787, 14.940, 45.720, slack, 6.200, 0.365, 1.431], abs=0.001
    )
    assert plan.total == pytest.approx(total, abs=0.001)


def test_the_unrepaired_equations_would_reward_a_shorter_name_for_the_same_cycle():
    case = ten_routes()

    def unrepaired(cycle, slacks):
        late = Pulse.about_means(route.arrival for route in case.routes).exact(np.array(slacks))
        riders = 0.2 * cycle * np.array(case.transfers)
        return (riders * late.miss_chance()).sum(), (riders / TEN_HEADWAYS * late.pickup_delay()).sum()

    assert unrepaired(18, TEN_SLACKS) == pytest.approx((6.173, 0.364), abs=0.001)
    costs = terminal.evaluate(case, TEN_HEADWAYS, 0).costs
    others = sum(cost for name, cost in costs.items() if name not in ("missed", "late_pickup"))
    assert others + sum(unrepaired(3, [0] * 10)) == pytest.approx(81.720, abs=0.001)
    assert solved(ten_routes, cycles=(3,))["multiples"].total >= solved(ten_routes)["multiples"].total - 1e-6


@pytest.mark.parametrize(
    ("changes", "cycle", "total", "common"),
    [({}, 18, 87.089, 88.282), ({"slack_price": 0.1}, 19, 84.654, 85.680)],
)
def test_the_search_finds_the_proven_ten_route_optimum(changes, cycle, total, common):
    plans = solved(ten_routes, **changes)
    assert values(plans["multiples"].headways) == [cycle] * 6 + [2 * cycle] * 4
    assert (plans["multiples"].total, plans["common_headway"].total) == pytest.approx(
        (total, common), abs=0.001
    )


def test_best_slacks_for_ten_routes():
    slacks = [3.07, 2.52, 2.49, 2.89, 3.06, 2.89, 3.19, 2.97, 2.80, 2.52]
    assert values(solved(ten_routes)["multiples"].slacks) == pytest.approx(slacks, abs=0.01)


def test_one_transfer_of_the_printed_plan_and_the_wait_that_the_model_leaves_out():
    case = three_routes(transfers=[[0, 0, 0], [0, 0, 0], [1, 0, 0]], wait_price=1)
    plan = terminal.evaluate(case, 10.6, PRINTED_SLACKS)
    assert (plan.missed_share, plan.costs["late_pickup"]) == pytest.approx((0.304218, 0.737747), abs=1e-6)
    assert 0.991 + plan.costs["missed"] + plan.costs["late_pickup"] == pytest.approx(4.95, abs=0.005)
    rng = np.random.default_rng(1)
    feeder, pickup, following = rng.normal(
        [[-0.991], [-0.032], [-0.032]], [[3.5], [2.5], [2.5]], (3, 400_000)
    )
    leaves = np.where(feeder <= pickup.clip(0), pickup.clip(0), 10.6 + following.clip(0))
    assert sampled(leaves - feeder) == 5.355


@pytest.mark.parametrize("kind", KINDS)
def test_transfer_costs_match_a_simulation_of_unequal_headways(kind):
    arrivals = [every_kind(4, sd)[kind] for sd in (1.5, 1, 2)]
    case = with_arrivals(three_routes(transfers=[[0, 0, 0], [0, 0, 0], [1, 0, 0]], wait_price=1), arrivals)
    rng, count = np.random.default_rng(3), 200_000
    feeder, pickup = arrivals[2].draw(rng, count) - 4 - 1.2, arrivals[0].draw(rng, count) - 4 - 0.5
    plan = terminal.evaluate(case, [30, 10, 20], [0.5, 0, 1.2])
    until_due = -20 * rng.integers(0, 1000, count) % 30
    missed = (until_due == 0) & (feeder > np.maximum(pickup, 0))
    assert plan.costs["between_pulses"] == sampled(until_due)
    assert plan.costs["missed"] == sampled(30 * missed)
    assert plan.missed_share == sampled(missed)
    assert plan.costs["late_pickup"] == sampled((until_due == 0) * (pickup.clip(0) - feeder.clip(0)).clip(0))


def test_an_untimed_transfer_waits_as_long_as_in_a_simulation():
    case = three_routes(transfers=[[0, 0, 0], [0, 0, 0], [1, 0, 0]], wait_price=1)
    rng = np.random.default_rng(4)
    # The source gives the gaps between buses the deviation of their arrivals.
    departures = np.cumsum(rng.normal(12, 2.5, 100_000))
    riders = rng.uniform(0, departures[-1], 400_000)
    waits = departures[np.searchsorted(departures, riders)] - riders
    assert terminal.evaluate(case, 12).costs["between_pulses"] == sampled(waits)


def test_samples_are_priced_exactly_and_a_tie_is_a_connection():
    feeder, pickup = [-1, 0, 0, 1, 3, 3], [-2, 1, 3, 2]
    arrivals = [Distribution.empirical(pickup), Distribution.fixed(0), Distribution.empirical(feeder)]
    case = with_arrivals(three_routes(transfers=[[0, 0, 0], [0, 0, 0], [1, 0, 0]]), arrivals)
    pairs = [(one - 1 - 0.1, other - 1 - 0.1) for one, other in product(feeder, pickup)]
    assert terminal.evaluate(case, 20, 0.1).missed_share == pytest.approx(
        np.mean([f > max(p, 0) for f, p in pairs])
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_is_no_worse_than_brute_force(kind):
    allowed, slacks = [10, 15, 30], range(5)
    routes = [
        terminal.Route(
            name=name,
            round_trip=minutes,
            riders=riders,
            arrival=every_kind(0, sd)[kind],
            allowed_headways=allowed,
        )
        for name, minutes, riders, sd in [("A", 40, 1.5, 1), ("B", 70, 0.4, 2)]
    ]
    case = terminal.Case(routes=routes, transfers=[[0, 0.4], [0.3, 0]])
    brute = min(
        (
            terminal.evaluate(case, headways, pair)
            for headways in product(allowed, repeat=2)
            for pair in product(slacks, repeat=2)
        ),
        key=lambda plan: plan.total,
    )
    found = terminal.solve(case).plans["multiples"]
    assert found.headways == brute.headways
    assert brute.total - 0.1 < found.total <= brute.total


@pytest.mark.parametrize("seed", range(8))
def test_moving_one_route_at_a_time_finds_the_best_of_every_combination_of_headways(seed):
    rng, allowed = np.random.default_rng(seed), [5, 6, 7.5, 10, 12, 15, 20, 30, 40, 60]
    riders = np.exp(rng.uniform(-2, 1.2, 4))
    routes = [
        terminal.Route(
            name=name,
            round_trip=rng.uniform(25, 90),
            riders=count,
            arrival=Distribution.normal(0, rng.uniform(0.5, 3)),
            allowed_headways=allowed,
        )
        for name, count in zip("ABCD", riders, strict=True)
    ]
    transfers = np.outer(riders, riders) / riders.sum() * rng.uniform(0, 2, (4, 4)) * (1 - np.eye(4))
    case = terminal.Case(routes=routes, transfers=transfers)
    arrays, headways = Terminal(case), np.array(list(product(allowed, repeat=4)))
    table = SlackTable(arrays.pulse)
    own = arrays.slack_price(headways)[..., None] * table.slacks.T
    totals = []
    for start in (0 * table.usual, table.usual):
        levels = table.descend(np.tile(start, (len(headways), 1)), own, arrays.connection_prices(headways))
        totals.append(sum(arrays.timed_costs(headways, table.at(levels), table.connections(levels)).values()))
    assert terminal.solve(case).plans["multiples"].total == pytest.approx(np.min(totals), rel=3e-4)


def test_the_manuals_example_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], names := {})
    assert names["solution"].best.total < float(capsys.readouterr().out.splitlines()[-1])


def test_the_tuned_uncoordinated_headways_are_a_true_minimum():
    case = three_routes(transfers=[[0, 2, 0], [0, 0, 0], [0, 1, 0]])
    best = minimize(lambda headways: terminal.evaluate(case, headways).total, [10, 10, 10])
    assert values(terminal.solve(case).plans["uncoordinated_tuned"].headways) == pytest.approx(
        best.x, abs=0.01
    )


def test_coordination_does_not_pay_when_it_forces_a_poor_headway_for_few_transfers():
    case = three_routes(transfers=0.01 * (1 - np.eye(3)), cycles=[20])
    solution = terminal.solve(case)
    assert solution.choice.startswith("uncoordinated")
    assert solution.details["coordination_saving"] < -1


def test_best_slack_rises_with_variability_and_then_falls_to_zero():
    cases = [with_arrivals(three_routes(), [Distribution.normal(0, sd)] * 3) for sd in (0.5, 1.5, 2.5, 3)]
    slacks = [terminal.solve(case).plans["common_headway"].slacks["A"] for case in cases]
    assert slacks[0] < slacks[1] < slacks[2] > slacks[3] == 0


def test_limits_on_headways_and_slack_hold_in_every_mode():
    a, b, c = three_routes().routes
    routes = [
        replace(a, allowed_headways=[17]),
        replace(b, allowed_headways=[7.5, 30]),
        replace(c, max_headway=8),
    ]
    plans = terminal.solve(replace(three_routes(slack_price=0, max_slack=1), routes=routes)).plans
    assert "common_headway" not in plans
    for plan in plans.values():
        assert (plan.headways["A"], plan.headways["B"]) == (17, 7.5)
        assert plan.headways["C"] <= 8
        assert max(values(plan.slacks)) <= 1


def test_a_route_can_have_its_own_vehicle_price_and_ride():
    a, b, c = three_routes().routes
    case = replace(three_routes(), routes=[replace(a, vehicle_price=2, ride=10), b, c])
    costs = terminal.evaluate(case, 15, [3, 0, 0]).costs
    assert costs["running"] == pytest.approx((2 * 45 + 0.667 * 135) / 15)
    assert costs["riding"] == pytest.approx(0.1 * (2 * 10 + 2.5 * 60 + 1.5 * 75))
    assert costs["slack"] == pytest.approx(3 * (0.2 * 2 + 2 / 15))


def test_punctual_routes_need_no_slack_and_an_empty_route_runs_as_seldom_as_it_may():
    case = with_arrivals(
        three_routes(transfers=[[0, 1, 0], [1, 0, 0], [0, 0, 0]]), [Distribution.fixed(0)] * 3
    )
    solution = terminal.solve(replace(case, routes=[*case.routes[:2], replace(case.routes[2], riders=0)]))
    assert (solution.best.missed_share, values(solution.best.slacks)) == (0, [0, 0, 0])
    assert solution.plans["uncoordinated"].headways["C"] == 120


def test_a_headway_under_four_deviations_is_warned_of():
    assert "For A, B, C," in terminal.solve(three_routes(demand_factor=10)).warnings[0]
    assert terminal.solve(ten_routes()).warnings == ()
