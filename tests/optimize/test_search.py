"""The search against brute force and the evaluator."""

import itertools
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from fixtures.demo import SHIPPED
from fixtures.town import WEDNESDAY
from gtfsplan.api.inputs import load_inputs
from gtfsplan.evaluate import Evaluator
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.rules import Scope, allowances, breaking
from gtfsplan.optimize.search.moves import try_moves
from gtfsplan.optimize.search.neighbourhoods import draw_moves, find_neighbourhoods
from gtfsplan.optimize.search.state import EXCESS_MISSES, LOST, cost_parts, new_state
from tests.delays.archives import CALM
from tests.optimize.plans import FREE, LOOSE, crossroads, flows, planned
from tests.optimize.test_any_proposals import random_town

QUICK = {"search": {"effort": 0.05}, "simulation": {"days": 20}}


def search_of(feed, demand, config):
    inputs = load_inputs(feed, date=WEDNESDAY, demand=demand, config=config)
    study = inputs.study(WEDNESDAY)
    scope = Scope(study, inputs.feed, None, allowances(study.today, study.settings.rules))
    return Search(Evaluator(study), scope, study.today)


def town_search(town, demand, config):
    with TemporaryDirectory() as folder:
        return search_of(town.write(Path(folder, "gtfs.zip")), demand, config)


@cache
def alderford(clock_face):
    return search_of(
        SHIPPED / "gtfs.zip", SHIPPED / "demand.csv", QUICK | {"rules": {"clock_face": clock_face}}
    )


def every_timetable(today, shifts, slacks):
    """Trips A-1 and B-1 with each shift, and each slack at their middle stop."""
    rows = [today.trips["trip_id"].tolist().index(trip) for trip in ("A-1", "B-1")]
    for changes in itertools.product(itertools.product(shifts, slacks), repeat=2):
        times = np.column_stack([today.calls.arrival, today.calls.departure])
        for row, (shift, slack) in zip(rows, changes, strict=True):
            times[today.first[row] : today.last[row] + 1] += 60 * (
                shift + slack * np.array([[0, 0], [0, 1], [1, 1]])
            )
        yield today.retimed(*times.T.copy())


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_a_small_towns_plan_saves_what_the_best_of_all_its_timetables_does(seed):
    rng, town = np.random.default_rng(seed), crossroads()
    for route, stops in {"A": "west hub east", "B": "south hub north", "C": "north hub"}.items():
        first = 420 + int(rng.integers(7))
        town.trips(route, stops, first, first + 30, every=30, run=10)
    demand = flows(*((*pair, int(rng.integers(30, 200))) for pair in ("AB", "BA", "CA")))
    others = {"trips": ["A-2", "B-2", "C-1", "C-2"], "locked": True}
    rules = LOOSE | {"max_shift": 2, "max_slack": 1, "extra_vehicles": 4, "trips": [others]}
    [day] = planned(town, demand, rules=rules, config={"delays": CALM, "simulation": {"days": 300}})._days

    costs = [day.evaluator.judge(each).cost for each in every_timetable(day.today, range(-2, 3), range(2))]
    assert len(costs) == 100
    # The search takes no credit for paid time or assumed riders, which the best timetable may also save.
    assert 0 < 0.9 * (day.before.cost - min(costs)) <= day.before.cost - day.after.cost
    assert day.after.cost >= min(costs)


@pytest.mark.parametrize("clock_face", [True, False])
def test_moves_keep_every_rule_and_their_running_costs_stay_true(clock_face):
    search = alderford(clock_face)
    search.prepare(search.bounds.start, 2)
    problem, state = search.problem, new_state(search.problem, search.bounds.start)
    near = find_neighbourhoods(search.scope.study.demand, search.start, search.free)
    try_moves(
        problem, state, draw_moves(near, problem, np.random.default_rng(0), 5000, 0.5), 50.0, 0.0, 10**9
    )
    offsets = state.kept.offsets
    assert (offsets != 0).mean() > 0.5
    assert not breaking(search.limits, search.timetable(offsets)).any()
    fresh = new_state(problem, offsets)
    assert state.values == pytest.approx(fresh.values)
    assert cost_parts(problem, state) == pytest.approx(cost_parts(problem, fresh))
    assert state.tally[LOST] == fresh.tally[LOST] <= problem.stretches.most_lost


@pytest.mark.slow
def test_one_pass_after_another_cannot_change_a_pattern_more_often_than_one_may():
    town = crossroads()
    town.trips("A", "west hub east", "05:00", "23:00", every=30, run=10)
    for hour in range(5, 23, 2):  # a locked feeder whose minute changes every two hours
        first = 60 * hour + (4, 16)[hour % 4 == 1]
        town.trips("B", "north hub", first, first + 90, every=30, run=10)
    rules = LOOSE | {"clock_face": True, "max_slack": 0, "trips": [{"routes": ["B"], "locked": True}]}
    search = town_search(town, flows(("B", "A", 3000)), {"rules": rules, "prices": FREE, "delays": CALM})
    network = search.timetable(search.refine(search.solve_fully(Deadline(), 0.5), Deadline()))
    gaps = np.diff(network.column("start")[network.column("route") == 0])
    assert np.count_nonzero(gaps != 1800) == 3


@pytest.mark.parametrize(
    ("seed", "blocks", "counted"), [(0, True, False), (1, False, False), (2, True, True), (3, False, True)]
)
def test_the_saving_that_the_search_reckons_on_is_the_one_that_the_evaluator_finds(seed, blocks, counted):
    """On the whole cost, and to a share of the saving, which is a small part of that cost."""
    town, riders = random_town(seed, blocks=blocks)
    riders = flows(("A", "B", 300), ("B", "C", 200), ("C", "A", 100)) if counted else riders
    search = town_search(town, riders, QUICK | {"prices": FREE, "simulation": {"days": 200}})
    offsets = search.solve_fully(Deadline())
    then, now = (
        cost_parts(search.problem, new_state(search.problem, each))[:EXCESS_MISSES].sum()
        for each in (0 * offsets, offsets)
    )
    before, after = (search.evaluator.judge(each).cost for each in (search.start, search.timetable(offsets)))
    assert before - after > 0
    assert then - now == pytest.approx(before - after, rel=0.1)


@pytest.mark.slow
def test_a_seed_repeats_and_a_generous_time_limit_changes_nothing():
    town, riders = random_town(0, blocks=True)
    first, second = (
        town_search(town, riders, QUICK).solve_fully(Deadline.after(seconds)) for seconds in (None, 3600)
    )
    assert first.any()
    assert list(first) == list(second)


def test_with_no_time_at_all_the_timetable_stays():
    assert not alderford(clock_face=True).solve_fully(Deadline.after(0)).any()
