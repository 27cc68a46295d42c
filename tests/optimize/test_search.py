"""The search's parts against brute force, the simulator and each other."""

import itertools
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from fixtures.demo import SHIPPED
from fixtures.town import WEDNESDAY
from gtfsplan.api.inputs import load_inputs
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.rules import Scope, allowances, breaking
from gtfsplan.optimize.search.bound import lower_bound
from gtfsplan.optimize.search.exact import solve_exactly
from gtfsplan.optimize.search.moves import try_moves
from gtfsplan.optimize.search.patterns import draw_moves, find_patterns
from gtfsplan.optimize.search.state import LOST, TRANSFERS, cost_parts, new_state
from gtfsplan.simulate import judge
from tests.optimize.plans import LOOSE, crossroads, flows


def search_of(feed, demand, config):
    inputs = load_inputs(feed, date=WEDNESDAY, demand=demand, config=config)
    study = inputs.study(WEDNESDAY)
    scope = Scope(study, inputs.feed, None, allowances(study.today, study.settings.rules))
    return Search(scope, study.today)


def small_search(seed, trips, **rules):
    """Three hourly routes through one hub at random times, with riders both ways."""
    rng, town = np.random.default_rng(seed), crossroads()
    for route, stops in {"A": "west hub east", "B": "south hub north", "C": "north hub"}.items():
        first = 420 + int(rng.integers(12))
        town.trips(route, stops, first, first + 60 * (trips - 1), every=60, run=10, block=route)
    pairs = [("A", "B"), ("B", "A"), ("C", "A")]
    demand = flows(*((*pair, int(rng.integers(5, 40)) * trips) for pair in pairs))
    with TemporaryDirectory() as folder:
        return search_of(town.write(Path(folder, "gtfs.zip")), demand, {"rules": LOOSE | rules})


@cache
def alderford(clock_face):
    return search_of(SHIPPED / "gtfs.zip", SHIPPED / "demand.csv", {"rules": {"clock_face": clock_face}})


@pytest.mark.parametrize("seed", range(3))
def test_the_integer_programme_and_the_bound_agree_with_trying_every_timetable(seed):
    search = small_search(seed, trips=1, max_shift=2, max_slack=1)
    problem, scope = search.problem, search.scope
    limits = scope.limits(search.start, scope.turns(search.start))
    cut = np.flatnonzero(problem.legs.max_slack)
    every = map(np.array, itertools.product(*map(range, problem.low, problem.high + 1)))
    costs = [
        search.cost(offsets)
        for offsets in every
        if np.isin(offsets[cut] - offsets[cut - 1], [0, 1]).all()
        and not breaking(limits, search.timetable(offsets)).any()
    ]
    assert len(costs) > 100
    assert search.cost(solve_exactly(problem, search.room.start)) == pytest.approx(min(costs))
    assert 0 <= lower_bound(problem) <= min(costs)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "rules", [{"max_shift": 3, "max_slack": 0}, {"max_shift": 3, "max_slack": 1, "clock_face": True}]
)
def test_on_small_towns_the_annealing_alone_comes_within_a_thousandth_of_the_proven_optimum(seed, rules):
    search = small_search(seed, trips=3 if rules.get("clock_face") else 2, **rules)
    found = search.solve(search.full_effort)
    assert search.problem.stretches.most_lost <= 1
    best = solve_exactly(search.problem, found, most_entries=20_000)
    assert search.cost(found) == pytest.approx(search.cost(best), rel=1e-3)
    assert search.cost(best) < search.cost(search.room.start)


def test_a_small_towns_answer_is_the_proven_optimum_however_short_the_search():
    search = small_search(0, trips=1, max_shift=4, max_slack=1)
    offsets, least = search.prove(search.room.start)
    assert least == search.cost(offsets) <= search.cost(search.solve(search.full_effort)) + 1e-9
    assert least < search.cost(search.room.start)


def test_the_bound_counts_waits_that_no_move_can_shorten():
    search = small_search(0, trips=2, max_shift=0, max_slack=0)
    assert 0.8 < lower_bound(search.problem) / search.cost(search.room.start) <= 1


@pytest.mark.parametrize("clock_face", [True, False])
def test_moves_keep_every_rule_and_their_running_costs_stay_true(clock_face):
    search = alderford(clock_face)
    problem, scope = search.problem, search.scope
    state = new_state(problem, search.room.start)
    patterns = find_patterns(search.start, problem, scope.study.demand.flows)
    try_moves(
        problem,
        state,
        draw_moves(patterns, problem, np.random.default_rng(0), 5000, 0.5),
        50.0,
        0.0,
        10**9,
    )
    assert (state.offsets != 0).mean() > 0.5
    assert not breaking(
        scope.limits(search.start, scope.turns(search.start)), search.timetable(state.offsets)
    ).any()
    fresh = new_state(problem, state.offsets)
    assert state.arrivals["cost"] == pytest.approx(fresh.arrivals["cost"])
    assert list(state.board_time) == list(fresh.board_time)
    assert state.tally[LOST] == fresh.tally[LOST] <= problem.stretches.most_lost


def test_one_search_after_another_cannot_change_a_pattern_more_often_than_one_may():
    town = crossroads()
    town.trips("A", "west hub east", "05:00", "23:00", every=30, run=10)
    for hour in range(5, 23, 2):  # a locked feeder whose minute changes every two hours
        first = 60 * hour + (4, 16)[hour % 4 == 1]
        town.trips("B", "north hub", first, first + 90, every=30, run=10)
    rules = LOOSE | {"clock_face": True, "max_slack": 0, "trips": [{"routes": ["B"], "locked": True}]}
    with TemporaryDirectory() as folder:
        search = search_of(town.write(Path(folder, "gtfs.zip")), flows(("B", "A", 3000)), {"rules": rules})
    for _ in range(3):
        network = search.timetable(search.solve(1))
        search = Search(search.scope, network)
    gaps = np.diff(network.column("start")[network.column("route") == 0])
    assert np.count_nonzero(gaps != 1800) == 3


def test_the_searchs_transfer_cost_is_the_simulators():
    search = alderford(clock_face=True)
    for offsets in (search.room.start, search.solve(0.1)):
        (outcome,) = judge(search.scope.study, [search.timetable(offsets)])
        cost = cost_parts(search.problem, new_state(search.problem, offsets))[TRANSFERS]
        churn = search.problem.change_cost * np.count_nonzero(offsets[search.problem.legs.start[1:] - 1])
        assert cost - churn == pytest.approx(outcome.costs["transferring"].mean(), rel=0.02)


def test_a_seed_repeats_and_a_generous_time_limit_changes_nothing():
    search = alderford(clock_face=True)
    assert list(search.solve(0.05)) == list(search.solve(0.05, seconds=3600))


def test_with_no_time_at_all_the_timetable_stays():
    assert not alderford(clock_face=True).solve(seconds=0).any()
