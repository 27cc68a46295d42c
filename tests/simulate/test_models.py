"""Holds are chosen inside compiled loops, which cannot call the published models. These tie them together."""

import numpy as np
import pytest

from gtfsplan.models import Distribution, dispatch, holding, margin
from gtfsplan.simulate.dispatch import Expected, best_hold
from gtfsplan.simulate.hold_costs import HoldCosts
from gtfsplan.simulate.policies import Margin
from gtfsplan.simulate.trial import build_trial
from tests.simulate.studies import call, crossroads, draw_days, everywhere, flow, study_of


def random_case(seed):
    """Minutes to the next bus and riders aboard; and each feeder's riders, mean arrival and deviation."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 4)
    mean = rng.uniform(1, 5, count)
    return (
        rng.uniform(15, 40),
        rng.uniform(2, 15),
        rng.uniform(3, 12, count),
        mean,
        mean * rng.uniform(0.1, 0.25, count),
    )


def kernels_saving(next_bus, delayed, riders, mean, sd, *, release):
    """Its hold, and the rider-minutes that it expects of that."""
    none, zero = np.zeros(len(riders), np.int64), np.zeros(1)
    feeders = none, none, riders, np.full(len(riders), 60 * next_bus)
    costs = HoldCosts(
        *feeders, 0.0, np.array([0, len(riders)]), none, none, np.array([delayed]), zero, zero, zero
    )
    expected = Expected(60 * mean, 60 * sd, np.zeros(len(riders)))
    return np.array(best_hold(costs, expected, 0, 0.0, (0.0, np.inf), release)) / 60


@pytest.mark.parametrize("release", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_hold_saves_what_the_holding_model_finds_best(seed, release):
    next_bus, aboard, riders, mean, sd = case = random_case(seed)
    feeders = [
        holding.Feeder(riders=n, arrival=Distribution.normal(m, s))
        for n, m, s in zip(riders, mean, sd, strict=True)
    ]
    plans = holding.solve(holding.Case(aboard=aboard, next_departure=next_bus, feeders=feeders)).plans
    best = plans["leave_now"].total - plans["early_release" if release else "fixed_hold"].total
    assert kernels_saving(*case, release=release)[1] == pytest.approx(best, rel=0.01, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_a_reviewed_hold_is_the_dispatch_models(seed):
    next_bus, aboard, riders, mean, sd = random_case(seed)
    feeders = [
        dispatch.Feeder(name=str(at), riders=riders[at], arrival=Distribution.normal(mean[at], sd[at]))
        for at in range(len(riders))
    ]
    case = dispatch.Case(next_departure=next_bus, feeders=feeders, aboard=aboard)
    hold, _ = kernels_saving(
        next_bus, aboard + case.vehicle_price / case.wait_price, riders, mean, sd, release=False
    )
    assert hold == pytest.approx(dispatch.solve(case).best.hold, abs=0.1)


@pytest.mark.parametrize("minutes", [0.5, 2])
def test_a_margin_holds_and_misses_as_in_the_margin_model(minutes):
    town, slacks = crossroads().stops(near=(-1000, 0)), {"A": 0.5, "C": 1.2}
    late = {("B-1", "hub"): lambda rng, count: rng.exponential(0.5, count) - 0.6}
    for route, slack in slacks.items():
        trip = town.trip(route, "west near hub", "06:30", run=15)
        late |= {(trip, "near"): lambda rng, count: rng.exponential(1, count), (trip, "hub"): -slack}
    town.trips("B", "south hub north", "06:50", "07:50", every=60, run=10)
    study = study_of(town, [flow(route, "B", 1) for route in slacks], late=late)
    trial = build_trial(study, study.today, everywhere(study, Margin(round(60 * minutes), forecasts=True)))
    actual, pickup = trial.run(draw_days(study, "judge", 40_000)), call(study.today, "B-1", "hub")
    held = (actual.departure[:, pickup] - np.maximum(actual.ready[:, pickup], 7 * 3600)) / 60
    missed = actual.departure[:, pickup] < actual.arrival[:, call(study.today, "A-1", "hub")]

    feeders = [Distribution.exponential(1).shifted(-slack) for slack in slacks.values()]
    model = margin.connect(Distribution.exponential(0.5).shifted(-0.6), feeders, minutes)
    assert [held.mean(), missed.mean()] == pytest.approx([model.hold, model.miss_chances[0]], rel=0.06)
