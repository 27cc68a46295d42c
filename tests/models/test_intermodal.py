"""Figures are from Chowdhury (2000) where they follow from its equations, and recomputed where not."""

from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import minimize

from gtfsplan.errors import InputError
from gtfsplan.models import intermodal
from gtfsplan.models.intermodal import Group
from tests.models.cases import CHOWDHURY, KINDS, crowded_station, demand_set, every_kind, example, sampled

MISPRINTS = {0.0032: 0.032}
each_set = pytest.mark.parametrize("number", [1, 2, 3])


@cache
def as_tabulated(number):
    return demand_set(number, charge_slack_to_trains=False)


@cache
def solved(number):
    return intermodal.solve(as_tabulated(number)).plans


def printed(number):
    return CHOWDHURY[str(number)]["stations"]


def tune_printed_groups(number, trains):
    """The best plan with the printed groups, of which those in `trains` meet trains."""
    timed = {
        name: Group(feeders=list(printed(number)[name]["group"]), trains=way) for name, way in trains.items()
    }
    groups = untimed_printed_groups(number) | intermodal.tune(as_tabulated(number), timed).groups
    return intermodal.evaluate(as_tabulated(number), groups)


@cache
def untimed_printed_groups(number):
    groups = {name: Group(feeders=list(station["group"])) for name, station in printed(number).items()}
    return intermodal.tune(as_tabulated(number), groups).groups


def final_printed_plan(number, case):
    groups = {
        name: Group(
            feeders=list(s["group"]),
            trains=s.get("final_trains"),
            headway=s["final_headway"],
            slacks=s["final_slacks"],
        )
        for name, s in printed(number).items()
    }
    return intermodal.evaluate(case, groups)


def test_the_example_is_demand_set_one():
    assert example("intermodal") == demand_set(1)


@pytest.mark.parametrize(
    ("number", "printed_totals", "recomputed"),
    [
        (1, [13119.10, 12760.99, 12244.80], [13113.28, 12753.67, 12236.87, 12232.51]),
        (2, [16030.11, 15871.54, 15311.81], [16027.05, 15854.80, 15306.49, 15249.31]),
        (3, [14154.82, 13919.21, 13919.21], [14148.36, 13911.12, 13911.12, 13911.12]),
    ],
)
def test_totals_of_the_stages_and_of_the_exhaustive_search(number, printed_totals, recomputed):
    totals = [plan.total for plan in solved(number).values()]
    assert totals == pytest.approx(recomputed, abs=0.01)
    for total, figure, tolerance in zip(totals, printed_totals, (0.001, 0.0015, 0.001), strict=False):
        assert total == pytest.approx(figure, rel=tolerance)


@pytest.mark.parametrize(
    ("number", "totals"), [(1, (12323.85, 12323.85)), (2, (15484.19, 15453.16)), (3, (13911.12, 13911.12))]
)
def test_totals_when_riders_to_trains_wait_through_the_slack(number, totals):
    plans = intermodal.solve(demand_set(number)).plans
    assert (plans["four_stage"].total, plans["exhaustive"].total) == pytest.approx(totals, abs=0.01)


@pytest.mark.parametrize(("number", "stations"), [(1, ["1", "2"]), (2, ["1", "5"])])
def test_the_exhaustive_search_gains_by_adding_the_feeder_that_stage_two_drops(number, stations):
    four_stage, exhaustive = solved(number)["four_stage"].groups, solved(number)["exhaustive"].groups
    added = {name: set(exhaustive[name].feeders) - set(four_stage[name].feeders) for name in exhaustive}
    assert {name: new for name, new in added.items() if new} == {name: {"1"} for name in stations}


@each_set
def test_uncoordinated_headways(number):
    plan = solved(number)["uncoordinated"]
    assert plan.train_headway == pytest.approx(CHOWDHURY[str(number)]["train_headway"], abs=0.001)
    for name, station in printed(number).items():
        assert list(plan.headways[name].values()) == pytest.approx(station["headways"], abs=0.006)


@each_set
def test_cost_components_at_the_printed_decisions(number):
    case = as_tabulated(number)
    stage2 = {
        name: Group(
            feeders=list(s["group"]),
            headway=s["candidates"][s["group"]][0],
            slacks=[MISPRINTS.get(slack, slack) for slack in s["stage2_slacks"]],
        )
        for name, s in printed(number).items()
    }
    plans = {"stage1": intermodal.evaluate(case, {}), "stage2": intermodal.evaluate(case, stage2)}
    if number != 3:  # there the source tabulates a plan whose decisions it does not give
        plans["stage4"] = final_printed_plan(number, case)
    for stage, plan in plans.items():
        for name, station in printed(number).items():
            assert list(plan.station_costs[name].values()) == pytest.approx(
                station[f"{stage}_costs"], rel=0.015
            )
        figures = CHOWDHURY[str(number)][f"{stage}_train_costs"]
        if number == 1 and stage != "stage4":  # the source misdivides waiting and transferring
            assert figures[1] + figures[3] == pytest.approx(190.77 + 339.98, rel=0.015)
            figures = [figures[0], 190.77, figures[2], 339.98]
        assert list(plan.train_costs.values()) == pytest.approx(figures, rel=0.015)


@each_set
def test_each_candidate_group_costs_about_what_is_printed_and_never_much_more(number):
    case, tried = as_tabulated(number), 0
    for name, station in printed(number).items():
        alone = replace(
            case,
            stations=[s if s.name == name else replace(s, feeders=(), transfers=()) for s in case.stations],
        )
        for feeders, (headway, cost) in station["candidates"].items():
            plan = intermodal.tune(alone, {name: Group(feeders=list(feeders))})
            assert -0.007 < sum(plan.station_costs[name].values()) / cost - 1 < 0.002
            assert -0.007 < plan.groups[name].headway - headway < 0.031
            tried += 1
    assert tried == 37


@each_set
def test_stage_two_chooses_the_printed_groups_but_for_one_that_can_be_beaten(number):
    expected = {name: station["group"] for name, station in printed(number).items()}
    groups = solved(number)["bus_groups"].groups
    assert {name: "".join(group.feeders) for name, group in groups.items()} == expected | (
        {"5": "234"} if number == 3 else {}
    )


def test_stage_two_slacks_are_larger_than_printed_where_the_source_stopped_early():
    slacks = solved(1)["bus_groups"].groups["1"].slacks
    assert slacks == pytest.approx([0.04189, 0.0395, 0.04247, 0.04455, 0.03449], abs=0.0002)


@each_set
def test_stage_three_candidates(number):
    totals = {}
    for trains, headway, total in CHOWDHURY[str(number)]["stage3"]:
        plan = tune_printed_groups(number, trains)
        # Five totals of the first set are printed 88.93 below their own components.
        assert plan.total == pytest.approx(total + 88.93 * (number == 1 and "1" not in trains), rel=0.003)
        assert plan.train_headway == pytest.approx(headway, abs=0.007)
        totals[next(iter(trains))] = plan.total
    if number == 1:
        assert (min(totals, key=totals.get), totals["11"]) == ("1", pytest.approx(12612.66, abs=0.02))


@each_set
def test_stage_four_candidates(number):
    for trains, headway, total in CHOWDHURY[str(number)]["stage4"]:
        plan = tune_printed_groups(number, trains)
        assert plan.total == pytest.approx(total, rel=0.0015)
        assert plan.train_headway == pytest.approx(headway, abs=0.005)


@pytest.mark.parametrize(("number", "headway"), [(1, 0.3297), (2, 0.247)])
def test_final_headways_and_slacks(number, headway):
    plan = solved(number)["four_stage"]
    assert plan.train_headway == pytest.approx(headway, abs=0.002)
    for name, station in printed(number).items():
        assert plan.groups[name].trains == station.get("final_trains")
        assert plan.groups[name].slacks == pytest.approx(station["final_slacks"], abs=0.004)


def test_the_third_set_meets_no_train_and_has_about_the_printed_slacks():
    assert not any(solved(3)["four_stage"].meets_trains.values())
    for name, station in printed(3).items():
        assert untimed_printed_groups(3)[name].slacks == pytest.approx(station["final_slacks"], abs=0.01)


@pytest.mark.parametrize(("number", "without", "with_slack"), [(1, 138.55, 229.22), (2, 238.93, 435.22)])
def test_the_tables_leave_slack_out_of_the_wait_for_trains(number, without, with_slack):
    costs = [
        final_printed_plan(number, case).train_costs["transfer"]
        for case in (as_tabulated(number), demand_set(number))
    ]
    assert costs == pytest.approx([without, with_slack], abs=0.01)


def two_feeders(arrivals, transfers=0, to_trains=0, from_trains=0, **changes):
    feeders = [
        intermodal.Feeder(
            name="a",
            round_trip=40,
            inbound=1,
            outbound=1,
            arrival=arrivals[0],
            to_trains=(to_trains, 0),
            from_trains=(0, from_trains),
        ),
        intermodal.Feeder(name="b", round_trip=50, inbound=1, outbound=1, arrival=arrivals[1]),
    ]
    stations = [
        intermodal.Station(
            name="hub",
            boardings=(2, 0),
            alightings=(0, 2),
            feeders=feeders,
            transfers=[[0, transfers], [0, 0]],
        ),
        intermodal.Station(name="city", running_time=20, boardings=(0, 2), alightings=(2, 0)),
    ]
    return intermodal.Case(
        stations=stations, wait_price=1, ride_price=0.5, bus_price=3, train_price=9, **changes
    )


@pytest.mark.parametrize("kind", KINDS)
def test_timed_waits_match_a_simulation(kind):
    arrivals = [every_kind(0, sd)[kind] for sd in (2, 1.5)]
    rng = np.random.default_rng(6)
    feeder, pickup = arrivals[0].draw(rng, 200_000) - 2.5, arrivals[1].draw(rng, 200_000) - 1
    groups = {"hub": Group(feeders=["a", "b"], trains="both", headway=20, slacks=[2.5, 1])}

    def transfer_cost(**flow):
        return intermodal.evaluate(two_feeders(arrivals, **flow), groups).costs["transfer"]

    assert transfer_cost(to_trains=1) == sampled(20 * (feeder > 0) - feeder)
    assert transfer_cost(from_trains=1) == sampled(feeder.clip(0))
    # Between buses the source counts the whole slack, a headway for a miss, and the pickup's lateness.
    between = 2.5 + 20 * (feeder > pickup.clip(0)) + (pickup.clip(0) - feeder.clip(0)).clip(0)
    assert transfer_cost(transfers=1) == sampled(between)


def test_tuning_matches_a_general_minimiser():
    case = two_feeders([every_kind(0, sd)["gamma"] for sd in (2, 1.5)], 0.5, 0.3, 0.2)
    group = Group(feeders=["a", "b"], trains="both")
    best = minimize(
        lambda x: intermodal.evaluate(case, {"hub": replace(group, headway=x[0], slacks=x[1:])}).total,
        [15, 2, 2],
        bounds=[(5, 60), (0, 9), (0, 9)],
    )
    tuned = intermodal.tune(case, {"hub": group})
    assert tuned.total == pytest.approx(best.fun, abs=0.001)
    assert [tuned.train_headway, *tuned.groups["hub"].slacks] == pytest.approx(best.x, abs=0.03)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_exhaustive_search_matches_tuning_every_group(seed):
    case = crowded_station(4, np.random.default_rng(seed))
    subsets = [names for size in (1, 2, 3, 4) for names in combinations("0123", size)]
    brute = min(
        intermodal.tune(case, {"hub": Group(feeders=names, trains=trains)}).total
        for names, trains in product(subsets, (None, "up", "down"))
    )
    assert intermodal.solve(case).plans["exhaustive"].total == pytest.approx(brute, abs=0.001)


def test_best_slack_rises_with_variability_and_then_falls_to_zero():
    cases = [two_feeders([every_kind(0, sd)["normal"]] * 2, transfers=0.5) for sd in (0.5, 2, 8)]
    plans = [intermodal.tune(case, {"hub": Group(feeders=["a", "b"])}) for case in cases]
    slacks = [plan.slacks["hub"]["a"] for plan in plans]
    assert 0 < slacks[0] < slacks[1] > slacks[2] == 0


def test_capacity_caps_headways_in_every_mode():
    case = demand_set(1, bus_capacity=25, train_capacity=30)
    for plan in intermodal.solve(case).plans.values():
        assert plan.train_headway <= 30 / 193 + 1e-9
        for station in case.stations:
            for feeder in station.feeders:
                assert (
                    plan.headways[station.name][feeder.name] * max(feeder.inbound, feeder.outbound)
                    <= 25 + 1e-9
                )


def test_a_crowded_station_keeps_to_allowed_headways_and_says_that_the_search_was_partial():
    case = crowded_station(12, np.random.default_rng(1), allowed_headways=[12, 15, 30])
    solution = intermodal.solve(replace(case, train_headways=[15], max_slack=2))
    assert solution.best.total < solution.plans["uncoordinated"].total
    assert solution.best.train_headway == 15
    assert set(solution.best.headways["hub"].values()) <= {12, 15, 30}
    assert max(solution.best.groups["hub"].slacks) <= 2
    assert "too many to try every subset" in solution.warnings[-1]


def test_time_lost_at_stops_lengthens_every_link():
    arrivals = [every_kind(0, 1)["normal"]] * 2
    before, after = (
        intermodal.evaluate(two_feeders(arrivals, train_headways=[10], stop_loss=loss), {}) for loss in (0, 1)
    )
    assert after.total - before.total == pytest.approx(9 * 2 / 10 + 0.5 * 4)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"3": Group(feeders=["1"])}, "groups.3 is not a station with feeders"),
        ({"2": Group(feeders=["9"])}, "no feeder '9'"),
        ({"2": Group(feeders=["1", "2"], headway=0.3)}, "a slack for each feeder"),
        (
            {
                n: Group(feeders=["1"], trains="up", headway=h, slacks=[0])
                for n, h in (("2", 0.3), ("5", 0.2))
            },
            "differ in headway",
        ),
    ],
)
def test_groups_that_cannot_be_priced_are_refused(groups, message):
    with pytest.raises(InputError, match=message):
        intermodal.evaluate(as_tabulated(1), groups)
