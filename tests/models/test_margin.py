"""Figures are from Wu, Liu and Jin (2016) where they follow from its equations, and recomputed where not."""

import math
from dataclasses import replace
from functools import cache
from itertools import permutations, product

import numpy as np
import pytest
from scipy.optimize import minimize

from gtfsplan.errors import InputError
from gtfsplan.models import Distribution, margin
from gtfsplan.models.margin._costs import Network
from gtfsplan.models.margin._routing import Place, route_demand
from tests.models.cases import KINDS, every_kind, example, sampled

CALLS = [("1", "A"), ("1", "B"), ("2", "A"), ("2", "C"), ("3", "B"), ("3", "C")]
# Table 6: headway, margin and slacks. Its operating costs fit only with the two headways swapped, as here.
PRINTED = {
    "punctual": (58, 0, [1.83, 1.66, 1.93, 1.82, 1.76, 1.89, 1.76, 1.5, 1.56, 1.81, 1.44, 1.75]),
    "delayed": (59, 1, [1.3, 1.42, 1.22, 1.24, 0.91, 1.05, 1.24, 0.93, 0.64, 0.96, 0.55, 0.84]),
}
UNCOORDINATED = [31, 23, 49]


def by_call(slacks):
    nested = {}
    for (hub, line), pair in zip(CALLS, np.reshape(slacks, (6, 2)), strict=True):
        nested.setdefault(hub, {})[line] = pair
    return nested


def printed_plan(mode):
    headway, minutes, slacks = PRINTED[mode]
    return margin.evaluate(example("margin"), headway, by_call(slacks), minutes)


def lateness(rate, slack):
    return Distribution.exponential(1 / rate).shifted(-slack)


def papers_miss_chance(feeder_slack, pickup_slack, minutes, headway=60):
    """The source's Equations 16, 28 and 37 at a rate of 2. They are right only with `factor` at 1."""
    x, y = (math.exp(-2 * (slack + minutes)) for slack in (feeder_slack, pickup_slack))
    apart = math.exp(-2 * abs(feeder_slack - pickup_slack))
    factor = apart * (1 - math.exp(-2 * headway)) if feeder_slack >= pickup_slack else 1 - apart
    return x * (1 - y) + x * y * factor / 2


def papers_hold(feeder_slacks, pickup_slack, minutes):
    """The source's Equations 20 and 22 at a rate of 2: the mean hold, and its chance."""
    late = np.exp(-2 * np.array([*feeder_slacks, pickup_slack]))

    def part(rate):
        return (1 - math.exp(-rate * minutes)) / rate - minutes * math.exp(-rate * minutes)

    holds = late.prod() * part(2 * len(late)) / len(late) + late * part(2) * (1 - late).prod() / (1 - late)
    return holds[:-1].min(), 1 - (1 - late[:-1] * (1 - math.exp(-2 * minutes))).prod()


def papers_wait(feeder_slack, pickup_slack):
    """The source's Equation 18 at a rate of 2, which leaves out holds for other feeders."""
    feeder, pickup = math.exp(-2 * feeder_slack), math.exp(-2 * pickup_slack)
    return feeder_slack - (1 - feeder) / 2 + pickup / 2 - feeder * pickup / 4


@cache
def papers_figures(mode):
    """By the source's own formulas: hold and its chance by call, and miss and wait by pair of calls."""
    _, minutes, slacks = PRINTED[mode]
    slack = dict(zip((Place(*call, way) for call in CALLS for way in (0, 1)), slacks, strict=True))
    pairs = [(f, p) for f, p in product(slack, repeat=2) if f.stop == p.stop and f.line != p.line]
    holds = {
        place: papers_hold([slack[f] for f, p in pairs if p == place], slack[place], minutes)
        for place in slack
    }
    waits = {
        (f, p): (papers_miss_chance(slack[f], slack[p], minutes), papers_wait(slack[f], slack[p]))
        for f, p in pairs
    }
    return slack, holds, waits


def papers_costs(flows, mode):
    """Slack and hold, missed, and connection wait."""
    headway, (slack, holds, waits) = PRINTED[mode][0], papers_figures(mode)
    sitting = sum(
        (0.2 * flows.through[place] + 0.667 / headway) * (slack[place] + hold)
        + chance / headway
        + 0.03 * hold
        for place, (hold, chance) in holds.items()
    )
    missed, waiting = 0.2 * sum(riders * np.array(waits[pair]) for pair, riders in flows.transfers.items())
    return sitting, headway * missed, waiting


@cache
def solved():
    return margin.solve(example("margin"))


def test_the_source_understates_misses_at_nearly_equal_slacks():
    assert margin.connect(lateness(2, 0.01), [lateness(2, 0)]).miss_chances == pytest.approx(
        [0.5099], abs=1e-4
    )
    assert papers_miss_chance(0, 0.01, 0) == pytest.approx(0.0295, abs=1e-4)


def test_exact_figures_for_two_feeders_beside_the_source():
    exact = margin.connect(lateness(2, 0.55), [lateness(2, 0.64), lateness(2, 0.96)], 1)
    figures = (exact.miss_chances[0], exact.hold, exact.hold_chance, exact.waits[0])
    assert figures == pytest.approx((0.0368, 0.0952, 0.2745, 0.4509), abs=1e-4)
    papers = (papers_miss_chance(0.64, 0.55, 1), *papers_hold([0.64, 0.96], 0.55, 1), papers_wait(0.64, 0.55))
    assert papers == pytest.approx((0.0366, 0.0217, 0.3367, 0.4223), abs=1e-4)


def test_the_hold_for_one_feeder_has_its_closed_form():
    def within(rate):
        return (1 - math.exp(-rate * 1.5)) / rate

    beyond = math.exp(-1.5)
    hold = math.exp(-0.3) * (within(1) - 1.5 * beyond - math.exp(-1.6) * (within(3) - beyond * within(2)))
    assert margin.connect(lateness(2, 0.8), [lateness(1, 0.3)], 1.5).hold == pytest.approx(hold, abs=1e-6)


def test_closed_forms_agree_with_the_integrals_for_any_distribution():
    delays = [(0.8, 0.5), (0.5, 1.0), (1, 0.2), (2, 0.0)]
    closed = [lateness(*delay) for delay in delays]
    general = [Distribution.gamma(1 / rate, 1 / rate).shifted(-slack) for rate, slack in delays]
    one, other = (np.hstack(margin.connect(each[0], each[1:], 2)) for each in (closed, general))
    assert one == pytest.approx(other, abs=2e-6)


def simulate(pickup, feeders, minutes):
    ready = np.maximum(pickup, 0)
    leaves = np.maximum(ready, np.where(feeders <= minutes, feeders, 0).max(axis=0))
    return leaves - ready, leaves > ready, feeders > leaves, np.maximum(leaves - feeders, 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("minutes", [0, 2])
def test_holding_matches_a_simulation(kind, minutes):
    pickup, *feeders = (
        every_kind(mean, sd)[kind] for mean, sd in [(-0.3, 1), (0.5, 2), (-0.4, 0.7), (-1, 1.5)]
    )
    rng = np.random.default_rng(1)
    draws = np.array([each.draw(rng, 200_000) for each in [pickup, *feeders]])
    holds, held, misses, waits = simulate(draws[0], draws[1:], minutes)
    expected = sampled(holds), sampled(held), tuple(map(sampled, misses)), tuple(map(sampled, waits))
    assert tuple(margin.connect(pickup, feeders, minutes)) == expected


def test_whole_minute_samples_are_worked_out_exactly_with_their_ties():
    samples = [[-1, 0, 1, 2, 4], [-2, 1, 2, 3, 4], [0, 1, 5]]
    draws = np.transpose(list(product(*samples)))
    pickup, *feeders = map(Distribution.empirical, samples)
    expected = np.hstack([each.mean(axis=-1) for each in simulate(draws[0], draws[1:], 2)])
    assert np.hstack(margin.connect(pickup, feeders, 2)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("mode", "printed", "exact"), [("punctual", 6.46, 3.264), ("delayed", 3.92, 1.974)])
def test_the_printed_failure_rates_are_twice_what_the_sources_formula_gives(mode, printed, exact):
    misses = [miss for miss, _ in papers_figures(mode)[2].values()]
    assert (len(misses), 200 * np.mean(misses)) == (24, pytest.approx(printed, abs=0.03))
    assert 100 * printed_plan(mode).failure_rate == pytest.approx(exact, abs=0.001)


@pytest.mark.parametrize(
    ("mode", "costs", "papers_total"),
    [
        ("punctual", [5.566, 4.316, 0.531, 0.241, 0.168], 10.82),
        ("delayed", [5.472, 4.368, 0.406, 0.148, 0.095], 10.45),
    ],
)
def test_costs_of_the_printed_plans_on_the_assumed_layout(mode, costs, papers_total):
    assert list(printed_plan(mode).costs.values()) == pytest.approx(costs, abs=0.001)
    assert sum(costs[:2]) + sum(papers_costs(route_demand(example("margin")), mode)) == pytest.approx(
        papers_total, abs=0.005
    )


def test_costs_of_the_printed_uncoordinated_headways_on_the_assumed_layout():
    costs = margin.evaluate(example("margin"), UNCOORDINATED).costs
    assert list(costs.values()) == pytest.approx([10.315, 2.959, 0, 0, 2.379], abs=0.001)


def test_ranges_of_the_small_costs_over_every_placing_of_the_end_stops():
    case, rows = example("margin"), []
    for ends in permutations("456789"):
        lines = [
            replace(line, stops=[ends[2 * i], *line.stops[1:3], ends[2 * i + 1]])
            for i, line in enumerate(case.lines)
        ]
        flows = route_demand(replace(case, lines=lines))
        wait = {name: h / 2 + 0.25 / h for name, h in zip("ABC", UNCOORDINATED, strict=True)}
        origin = 0.2 * sum(riders * (4 + 0.33 * wait[name]) for name, riders in flows.starting.items())
        transfer = 0.2 * sum(riders * wait[to.line] for (_, to), riders in flows.transfers.items())
        rows.append([origin, transfer, *papers_costs(flows, "punctual"), *papers_costs(flows, "delayed")])
    assert np.min(rows, axis=0) == pytest.approx([2.89, 1.77, 0.45, 0.18, 0.13, 0.33, 0.10, 0.07], abs=0.005)
    assert np.max(rows, axis=0) == pytest.approx([3.21, 2.77, 0.61, 0.30, 0.20, 0.42, 0.20, 0.11], abs=0.005)


def test_demand_is_routed_by_fewest_transfers_and_then_fewest_stops():
    flows = route_demand(example("margin"))
    assert flows.starting == pytest.approx({"A": 0.66, "B": 0.575, "C": 0.355})
    through = [0.05, 0.085, 0.06, 0.05, 0.11, 0.15, 0.04, 0.07, 0.08, 0.1, 0.015, 0.025]
    assert [flows.through[Place(*call, way)] for call in CALLS for way in (0, 1)] == pytest.approx(through)
    assert flows.transfers[Place("3", "B", 1), Place("3", "C", 1)] == pytest.approx(0.09)


def test_exact_optima_on_the_assumed_layout_keep_the_sources_ranking():
    plans = solved().plans
    assert [plan.total for plan in plans.values()] == pytest.approx(
        [13.641, 10.719, 10.415, 10.415], abs=0.001
    )
    assert [list(plan.headways.values()) for plan in plans.values()] == [[53, 51, 52]] + [[60] * 3] * 3
    assert (plans["punctual"].failure_rate, plans["delayed"].failure_rate) == pytest.approx(
        (0.03135, 0.0167), abs=1e-4
    )
    assert np.ravel(list(plans["delayed"].slacks["2"].values())) == pytest.approx(
        [0.866, 0.894, 1.017, 0.936], abs=0.002
    )


def end_to_end(delay, riders=1.0, **changes):
    """Riders go one way, from line A to line B, which both end at the hub."""
    lines = [
        margin.Line(name="A", stops=["west", "hub"], round_trip=40, delay=delay),
        margin.Line(name="B", stops=["hub", "east"], round_trip=50, delay=delay, downstream=0.5),
    ]
    demand = [[0, riders, riders], [riders, 0, riders], [0, riders, 0]]
    return margin.Case(lines=lines, stops=["west", "hub", "east"], demand=demand, **{"margin": 1} | changes)


@pytest.mark.parametrize(("kind", "riders"), [("normal", 0.3), ("exponential", 1), ("empirical", 0.5)])
def test_the_search_is_no_worse_than_brute_force(kind, riders):
    case = end_to_end(every_kind(0.5, 0.8)[kind], riders, max_headway=30)
    network, plans = Network(case), margin.solve(case).plans
    brute = min(
        (
            network.timed_plan(headway, [np.array([feeder, 0, pickup, 0])], 1)
            for headway in (6, 9, 12, 13, 16, 20, 24, 28)
            for feeder, pickup in product((0, 0.5, 1, 1.5), (0, 0.5))
        ),
        key=lambda plan: plan.total,
    )
    assert brute.total - 0.1 < plans["delayed"].total <= brute.total + 1e-6
    untimed = min(network.untimed_plan(np.array(pair)).total for pair in product(range(1, 31), repeat=2))
    assert plans["uncoordinated"].total == pytest.approx(untimed)


@pytest.mark.parametrize("riders", [0.4, 3])
def test_no_neighbouring_headway_does_better_with_its_own_best_slacks(riders):
    case = end_to_end(Distribution.exponential(1), riders, margin=0)
    plan, network = margin.solve(case).plans["punctual"], Network(case)
    for step in (-1, 0, 1):
        best = minimize(
            lambda slacks, headway: network.timed_plan(headway, [slacks], 0).total,
            np.ones(4),
            args=(plan.headways["A"] + step,),
            bounds=[(0, 9)] * 4,
        )
        assert plan.total == pytest.approx(best.fun, abs=1e-4) if step == 0 else plan.total < best.fun


def test_a_line_that_ends_at_a_hub_feeds_only_on_arriving_and_holds_only_on_leaving():
    delay = Distribution.exponential(1)
    plan = margin.evaluate(end_to_end(delay, hold_price=3), 20, {"hub": {"A": (0, 0), "B": (0, 0)}}, 1)
    one = margin.connect(delay, [delay], 1)
    assert plan.failure_rate == pytest.approx(one.miss_chances[0])
    holding = 2 * (0.667 * one.hold + 3 * one.hold_chance) / 20 + 0.2 * 0.5 * one.hold / 2
    assert plan.costs["slack_and_hold"] == pytest.approx(holding)


def test_one_call_can_have_its_own_delay():
    on_time = margin.Call(hub="hub", line="A", direction=0, delay=Distribution.fixed(0))
    case = end_to_end(Distribution.exponential(1), calls=[on_time])
    assert margin.evaluate(case, 20, {"hub": {"A": (0, 0), "B": (0, 0)}}).costs["missed"] == 0


def test_dear_holds_make_zero_the_best_margin():
    solution = margin.solve(end_to_end(Distribution.exponential(0.5), hold_price=100))
    assert solution.plans["best_margin"].margin == 0
    assert solution.plans["delayed"].total > solution.plans["punctual"].total


def test_best_slack_rises_with_delay_and_then_falls_to_zero():
    case, slacks = example("margin", margin=0), []
    for mean in (0.5, 3, 13):
        lines = [replace(line, delay=Distribution.exponential(mean)) for line in case.lines]
        plan = margin.solve(replace(case, lines=lines)).plans["punctual"]
        slacks.append(max(max(pair) for hub in plan.slacks.values() for pair in hub.values()))
    assert 0 < slacks[0] < slacks[1] > slacks[2] == 0


def test_demand_that_no_line_serves_is_refused():
    case = example("margin")
    with pytest.raises(InputError, match=r"demand\.1\.8 has riders from 1 to 8"):
        margin.solve(replace(case, lines=case.lines[:2]))
