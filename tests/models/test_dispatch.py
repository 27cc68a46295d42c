"""Figures are from Chowdhury (2000) where they follow from its equations, and recomputed where not."""

from dataclasses import replace

import numpy as np
import pytest

from gtfsplan.errors import InputError
from gtfsplan.models import Distribution, dispatch
from tests.models.cases import KINDS, every_kind, example, sampled

# Table 6-26: the second at which each of ten buses reached the station, and left each checkpoint.
ARRIVALS = [1414, 1411, 1950, 2166, 2574, 2670, 2761, 3335, 3836, 4044]
# Miles out, departures, and Table 6-27's mean, shortest and deviation of the minutes to go.
CHECKPOINTS = [
    (2.22, [66, 342, 679, 958, 1242, 1577, 1854, 2141, 2482, 2755], (20.1, 15.12, 2.42)),
    (2.05, [169, 430, 784, 1048, 1332, 1677, 1942, 2233, 2576, 2848], (18.54, 13.65, 2.38)),
    (1.875, [269, 515, 874, 1150, 1422, 1772, 1993, 2332, 2684, 2947], (17.0, 12.8, 2.17)),
    (1.7, [369, 569, 929, 1251, 1519, 1866, 2063, 2424, 2791, 3049], (15.55, 11.63, 2.02)),
    (1.53, [470, 650, 1015, 1355, 1617, 1919, 2154, 2525, 2896, 3149], (14.02, 10.12, 1.9)),
    (1.35, [572, 728, 1106, 1451, 1717, 1994, 2202, 2626, 2998, 3265], (12.5, 9.32, 1.64)),
    (1.19, [685, 836, 1213, 1553, 1845, 2083, 2292, 2730, 3100, 3375], (10.75, 7.82, 1.5)),
    (1.02, [821, 907, 1349, 1630, 1996, 2164, 2346, 2796, 3249, 3519], (8.97, 6.92, 0.94)),
    (0.85, [936, 1001, 1449, 1731, 2097, 2212, 2393, 2894, 3363, 3620], (7.44, 6.13, 0.65)),
    (0.68, [1037, 1051, 1557, 1821, 2199, 2303, 2471, 2991, 3459, 3719], (5.92, 4.83, 0.51)),
    (0.51, [1128, 1138, 1661, 1923, 2294, 2401, 2558, 3087, 3563, 3818], (4.32, 3.38, 0.47)),
    (0.34, [1229, 1246, 1762, 2026, 2395, 2501, 2645, 3189, 3658, 3912], (2.66, 1.93, 0.41)),
    (0.17, [1335, 1350, 1862, 2129, 2494, 2599, 2691, 3289, 3757, 4009], (1.07, 0.58, 0.32)),
]
OBSERVED = [
    dispatch.Checkpoint(distance=miles, times=np.subtract(ARRIVALS, left) / 60)
    for miles, left, _ in CHECKPOINTS
]
# Mean, deviation and shortest time: at first, and after moving on one checkpoint.
B, C = (4.32, 0.47, 3.38), (8.97, 0.94, 6.92)
MOVES = {"b": {"b": (2.66, 0.41, 1.93)}, "c": {"c": (7.44, 0.65, 6.13)}, "neither": {}}


def decision(kind="normal", moved=None, **changes):
    def fitted(mean, sd, shortest):
        return (
            Distribution.normal(mean, sd) if kind == "normal" else Distribution.lognormal(mean, sd, shortest)
        )

    case = example("dispatch", **changes)
    b, c, train = case.feeders
    case = replace(case, feeders=[replace(b, arrival=fitted(*B)), replace(c, arrival=fitted(*C)), train])
    if moved is None:
        return case
    return dispatch.later(
        case, dispatch.Review(arrivals={name: fitted(*new) for name, new in MOVES[moved].items()})
    )


def with_feeder_c(case, **changes):
    b, c, train = case.feeders
    return replace(case, feeders=[b, replace(c, **changes), train])


def test_the_example_is_the_first_decision():
    assert example("dispatch") == decision()


@pytest.mark.parametrize(
    ("kind", "moved", "printed", "recomputed"),
    [
        ("normal", None, (5.16, 20.84), (5.17, 20.69)),
        ("lognormal", None, (5.08, 21.19), (5.10, 21.02)),
        ("normal", "b", (3.44, 17.44), (3.47, 17.28)),
        ("lognormal", "b", (3.44, 17.87), (3.40, 17.67)),
        ("normal", "c", (8.15, 19.77), (8.17, 19.77)),
        ("lognormal", "c", (7.98, 19.43), (7.93, 19.47)),
        ("normal", "neither", (5.16, 20.31), (5.17, 20.17)),
        ("lognormal", "neither", (5.08, 20.64), (5.10, 20.48)),
    ],
)
def test_holds_and_costs(kind, moved, printed, recomputed):
    plan = dispatch.solve(decision(kind, moved)).best
    assert (plan.hold, plan.total) == (
        pytest.approx(printed[0], abs=0.07),
        pytest.approx(printed[1], rel=0.015),
    )
    assert (plan.hold, plan.total) == pytest.approx(recomputed, abs=0.005)


@pytest.mark.parametrize(("kind", "printed"), [("normal", 29.85), ("lognormal", 29.88)])
def test_leaving_at_once_costs_the_same_for_either_shape(kind, printed):
    cost = dispatch.solve(decision(kind)).plans["leave_now"].total
    assert cost == pytest.approx(29.32, abs=0.005)
    assert cost == pytest.approx(printed, rel=0.025)


@pytest.mark.parametrize(("miles", "printed"), [(miles, figures) for miles, _, figures in CHECKPOINTS])
def test_checkpoint_statistics(miles, printed):
    to_go = dispatch.remaining(OBSERVED, miles)
    assert (to_go.mean, to_go.quantile(0), to_go.sd) == pytest.approx(printed, abs=0.01)


def test_statistics_are_interpolated_between_checkpoints_and_down_to_the_station():
    between, close = (
        dispatch.remaining(OBSERVED, 0.425, "normal"),
        dispatch.remaining(OBSERVED, 0.085, "gamma"),
    )
    assert (between.mean, between.sd) == pytest.approx(((4.32 + 2.66) / 2, (0.47 + 0.41) / 2), abs=0.01)
    assert (close.mean, close.quantile(0)) == pytest.approx((1.07 / 2, 0.58 / 2), abs=0.01)
    assert dispatch.remaining(OBSERVED, 0) == Distribution.fixed(0)
    with pytest.raises(InputError, match="distance is 3, beyond"):
        dispatch.remaining(OBSERVED, 3)


def test_enough_riders_on_the_later_feeder_lengthen_the_hold():
    holds = [
        dispatch.solve(with_feeder_c(decision(moved="neither"), riders=n)).best.hold for n in (12, 13, 14)
    ]
    assert holds == pytest.approx([5.17, 5.17, 9.87], abs=0.01)


def test_cheap_waiting_means_no_hold():
    solution = dispatch.solve(decision(moved="c", wait_price=0.025))
    assert (solution.choice, solution.plans["hold"].hold) == ("leave_now", 0)


def test_the_hold_rises_with_the_spread_and_then_gives_that_feeder_up():
    cases = [
        with_feeder_c(decision(moved="c"), arrival=Distribution.normal(7.44, sd)) for sd in (0.2, 0.8, 1, 1.2)
    ]
    assert [dispatch.solve(case).best.hold for case in cases] == pytest.approx(
        [7.83, 8.17, 8.13, 5.27], abs=0.01
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("hold", [2, 5])
def test_costs_match_a_simulation(kind, hold):
    arrivals = {"bus": every_kind(4, 1)[kind], "train": Distribution.fixed(3), "in": Distribution.fixed(-2)}
    feeders = [dispatch.Feeder(name=name, riders=5, arrival=arrival) for name, arrival in arrivals.items()]
    case = dispatch.Case(next_departure=7, feeders=feeders, wait_price=0.3, vehicle_price=2, aboard=4)
    rng = np.random.default_rng(3)
    times = np.array([arrival.draw(rng, 200_000) for arrival in arrivals.values()]).clip(0)
    waits = (np.where(times <= hold, hold, 7) - times).clip(0).sum(axis=0)
    assert dispatch.evaluate(case, hold).total == sampled(2 * hold + 0.3 * (4 * hold + 5 * waits))


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_matches_brute_force(kind):
    case = with_feeder_c(decision(), arrival=every_kind(7, 0.6)[kind])
    brute = min(dispatch.evaluate(case, hold).total for hold in np.arange(0, 12, 0.1))
    assert brute - 0.2 < dispatch.solve(case).best.total <= brute + 1e-9


def test_reviews_follow_a_feeder_in_and_stop_once_the_bus_goes():
    bus = dispatch.Feeder(name="bus", riders=10, distance=0.34, checkpoints=OBSERVED)
    train = dispatch.Feeder(name="train", riders=5, arrival=Distribution.fixed(2.3))
    reviews = [dispatch.Review(distances={"bus": miles}) for miles in (0.17, 0, 0, 0)]
    solution = dispatch.solve(
        dispatch.Case(next_departure=20, feeders=[bus, train], review_interval=1, reviews=reviews)
    )
    assert list(solution.plans) == ["leave_now", "hold", "review_1", "review_2"]
    assert solution.plans["hold"].hold > 3
    assert (solution.plans["review_2"].hold, solution.details["departure"]) == pytest.approx((0.3, 2.3))


def test_max_hold_runs_down_between_reviews():
    assert dispatch.solve(decision(moved="neither", max_hold=5)).best.hold == 4.5


def test_dwell_for_a_steady_and_a_poisson_stream():
    stop = dispatch.Stop(buses=[300], boarding_time=3, rates=[0.05])
    steady, poisson = dispatch.serve(stop), dispatch.serve(replace(stop, poisson=True))
    assert (*steady.dwells, *steady.boardings) == pytest.approx((52.94, 17.65), abs=0.005)
    assert (*steady.waits, *poisson.waits) == pytest.approx((3114, 3182), abs=0.5)


def test_poisson_dwell_matches_a_simulation_rider_by_rider():
    times = np.random.default_rng(4).exponential(5, (40_000, 80)).cumsum(axis=1)
    # The bus leaves when the next rider has yet to come.
    boardings = (times > 60 + 2 * np.arange(80)).argmax(axis=1)
    waits = ((60 + 2 * boardings)[:, None] - times).clip(0).sum(axis=1)
    service = dispatch.serve(dispatch.Stop(buses=[60], boarding_time=2, rates=[0.2], poisson=True))
    assert (*service.boardings, *service.waits) == (sampled(boardings), sampled(waits))


def test_changing_rates_and_bunched_buses_match_a_clock_run_in_small_steps():
    stop = dispatch.Stop(buses=[5, 5.5, 11.8], boarding_time=0.1, rates=[3, 1, 6], rate_changes=[5.2, 12])
    departures, riders, waited, step = [], 0.0, 0.0, 0.0005
    for now in np.arange(0, 15, step):
        riders += step * (3 if now < 5.2 else 1 if now < 12 else 6)
        waited += step * riders
        while len(departures) < 3 and now >= stop.buses[len(departures)] + 0.1 * riders:
            departures, riders, total = [*departures, now], 0.0, waited
    service = dispatch.serve(stop)
    assert service.departures == pytest.approx(departures, abs=0.003)
    assert (service.boardings[1], sum(service.waits)) == (0, pytest.approx(total, rel=0.002))
    assert service.mean_wait == pytest.approx(total / sum(service.boardings), rel=0.002)
    gaps = np.diff([0, *departures])
    assert (service.headway_mean, service.headway_variance) == pytest.approx(
        (gaps.mean(), gaps.var()), rel=0.002
    )
