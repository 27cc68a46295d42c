import numpy as np
import pandas as pd
import pytest

from gtfsplan.evaluate import Evaluator, Interval, gain
from gtfsplan.simulate import observed_transfers
from gtfsplan.simulate import study as study_module
from tests.simulate.studies import call, crossroads, draw_days, flow, operate, outcome_of, shifted, study_of


def meeting():
    """A reaches the hub at 07:10; B passes through it at 07:13 and 07:43."""
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10)
    town.trips("B", "south hub north", "07:03", "07:33", every=30, run=10)
    return town


@pytest.mark.parametrize(("late", "wait", "missed"), [(0, 2, 0), (2, 0, 0), (3, 29, 1), (33, 90, 1)])
def test_riders_take_the_first_departure_that_they_really_reach(late, wait, missed):
    study = study_of(meeting(), [flow("A", "B", 5, walk=1)], late={("A-1", "hub"): late})
    outcome = outcome_of(study)
    assert (outcome.transfer_wait_minutes, outcome.missed_share) == (wait, missed)
    assert outcome.flows.loc[0, ["riders", "scheduled_wait_minutes"]].tolist() == [5, 2]
    assert outcome.flows.loc[0, ["long_wait_share", "stranded_share"]].tolist() == [wait > 20, wait == 90]


def test_riders_catch_a_late_vehicle_that_the_timetable_did_not_offer():
    outcome = outcome_of(study_of(meeting(), [flow("A", "B", 5, walk=4)], late={("B-1", "hub"): 3}))
    assert (outcome.transfer_wait_minutes, outcome.missed_share) == (2, 0)


def test_nobody_misses_the_vehicle_that_they_are_sitting_in():
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10, block="one")
    town.trip("B", "hub north", "07:13", run=10, block="one")
    outcome = outcome_of(study_of(town, [flow("A", "B", 5, walk=1)], late={("A-1", "hub"): 8}))
    assert (outcome.transfer_wait_minutes, outcome.missed_share) == (0, 0)


def test_every_part_of_the_cost_is_as_worked_out_by_hand():
    study = study_of(
        meeting(),
        [flow("A", "B", 5, walk=1)],
        late={("A-1", "hub"): 5, ("B-1", "hub"): 1, ("B-1", "north"): 2, ("B-2", "hub"): 6},
        boardings={("B-2", "hub"): 3},
        aboard={("B-1", "hub"): 7},
        prices={"missed_connection": 4},
    )
    before, after = outcome_of(study), outcome_of(study, shifted(study.today, "B-1", 3, slack_at="hub"))
    parts = ["vehicle", "riding", "sitting", "transferring"]
    assert before.minutes[parts].mean().tolist() == [15 + 23 + 26, 7 * 12 + 3 * 10, 0, 5 * 33]
    assert after.minutes[parts].mean().tolist() == [15 + 25 + 26, 7 * 12 + 3 * 10, 7 * 2, 0]
    timetable = outcome_of(study_of(meeting(), late={}, boardings={("B-2", "hub"): 3}))
    waiting = timetable.minutes["origin_waiting"][0] + 3 * 6
    assert before.cost == pytest.approx(64 * 0.667 + (114 + 165 + waiting) * 0.2 + 5 * 4)
    assert before.routes["cost"].sum() == pytest.approx(before.cost)
    assert before.routes["transferring_minutes"].tolist() == [0, 165]
    assert before.punctuality == (0, 0.8, 0.2)
    assert (before.vehicles, before.vehicle_hours) == (3, pytest.approx(50 / 60))


def test_lateness_passes_along_a_block_less_the_layover():
    town = crossroads()
    town.shuttle("A", "west hub", "07:00", "07:00", every=30, run=10, layover=4)
    study = study_of(town, late={("A-1", "hub"): 7})
    actual = operate(study.today, study.today, draw_days(study, "judge", 1))
    back = call(study.today, "A-2", "west")
    assert actual.arrival[0, back] - study.today.calls.arrival[back] == 3 * 60


def unreliability(town, late, boardings):
    on_time, delayed = (outcome_of(study_of(town, late=legs, boardings=boardings)) for legs in ({}, late))
    return delayed.minutes["origin_waiting"][0] - on_time.minutes["origin_waiting"][0]


@pytest.mark.parametrize(("late", "gaps"), [(4, [10, 14, 6, 10]), (13, [10, 20, 3, 7])])
def test_riders_who_come_at_random_pay_for_uneven_gaps_whoever_overtakes(late, gaps):
    town = crossroads()
    trips = town.trips("A", "west hub east", "07:00", "07:40", every=10, run=10)
    one_a_minute = {(trip, "hub"): 10 for trip in trips}
    extra = sum(gap**2 / 2 for gap in gaps) - 4 * 10**2 / 2
    assert unreliability(town, {("A-3", "hub"): late}, one_a_minute) == pytest.approx(extra)


def together(count):
    """School trips that leave at the same moment, with two riders each from the hub."""
    town = crossroads()
    trips = [town.trip("A", "west hub east", "07:00", run=10, block=f"b{n}") for n in range(count)]
    return town, {(trip, "hub"): 2 for trip in trips}


def test_two_trips_that_leave_together_are_no_frequent_service():
    town, riders = together(2)
    assert unreliability(town, {("A-2", "hub"): 4}, riders) == pytest.approx(2 * 4)


def test_boarding_does_not_drive_two_trips_that_leave_together_ever_further_apart():
    stops = {f"s{place}": (1000 * place, 0) for place in range(12)}
    town = crossroads().stops(**stops)
    trips = [town.trip("A", list(stops), "07:00", run=2, block=block) for block in ("one", "two")]
    riders = {(trip, stop): 0.2 for trip in trips for stop in list(stops)[:-1]}
    on_time, late = (
        outcome_of(study_of(town, late=legs, boardings=riders, counted=True)).minutes.mean()
        for legs in ({}, {("A-2", "s1"): 1})
    )
    assert (late - on_time)[["vehicle", "origin_waiting"]].tolist() == pytest.approx([1, 10 * 0.2])


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("late", [1, 20])
def test_one_late_trip_of_several_together_costs_no_more_than_if_all_riders_waited_for_it(count, late):
    town, riders = together(count)
    assert 0 < unreliability(town, {("A-2", "hub"): late}, riders) <= 2 * count * late


@pytest.mark.parametrize(("late", "wait"), [(4, 4), (-1, 0), (-2, 30)])
def test_riders_who_come_by_the_timetable_pay_for_lateness_or_a_whole_headway(monkeypatch, late, wait):
    study = study_of(meeting(), late={("B-1", "hub"): late}, boardings={("B-1", "hub"): 3})
    on_time = study_of(meeting(), late={}, boardings={("B-1", "hub"): 3})
    days = draw_days(study, "judge", 2)
    days.earliest[:, call(study.today, "B-1", "hub")] = -np.inf
    monkeypatch.setattr(study.delays, "sample", lambda count, rng: days)
    extra = outcome_of(study).minutes - outcome_of(on_time).minutes
    assert extra["origin_waiting"][0] == pytest.approx(3 * wait)


def test_a_line_keeps_its_riders_when_it_loses_or_gains_trips():
    study = study_of(meeting(), [flow("A", "B", 5)], late={}, boardings=2, aboard=7)
    fewer = study.today.with_trips(np.array([0, 1]), np.zeros(2, int))
    more = study.today.with_trips(np.array([0, 1, 1, 2]), np.array([0, 0, 900, 0]))
    today, *others = (outcome_of(study, each) for each in (study.today, fewer, more))
    assert [other.minutes["riding"][0] for other in others] == [today.minutes["riding"][0]] * 2


def test_withdrawing_a_feeder_strands_its_riders_rather_than_saving_their_wait():
    study = study_of(meeting(), [flow("A", "B", 5)], late={})
    outcome = outcome_of(study, study.today.with_trips(np.array([1, 2]), np.zeros(2, int)))
    assert outcome.transfer_wait_minutes == 90
    assert outcome.minutes["transferring"][0] == 5 * 90


def test_waits_match_a_search_of_every_departure_on_wild_days():
    town = crossroads()
    trips = town.trips("A", "west hub", "06:00", "09:00", every=17, run=40)
    trips += town.trips("B", "south hub north", "06:00", "08:30", every=7, run=40)
    wild = {(trip, "hub"): lambda rng, count: rng.exponential(12, count) for trip in trips}
    study = study_of(town, [flow("A", "B", 11, walk=2)], late=wild)
    actual = operate(study.today, study.today, draw_days(study, "judge", 30))
    at_hub = np.array([call(study.today, trip, "hub") for trip in trips])
    spare = actual.departure[:, None, at_hub[11:]] - actual.arrival[:, at_hub[:11], None] - 120
    waits = np.where(spare >= -0.1, spare, np.inf).min(axis=2, initial=5400).sum(axis=1) / 60
    assert outcome_of(study, days=30).minutes["transferring"].to_numpy() == pytest.approx(waits, abs=0.01)


def test_the_same_seed_gives_the_same_days_and_each_purpose_its_own():
    study = study_of(meeting(), [flow("A", "B", 5)], boardings=2, simulation={"days": 20})
    alone, evaluator = outcome_of(study, days=20), Evaluator(study)
    _, beside = (evaluator.judge(each) for each in (shifted(study.today, "B-1", 2), study.today))
    assert gain(alone, beside) == (0, 0, 0)
    drawn = {draw_days(study, purpose, 3).running.tobytes() for purpose in ("search", "choose", "judge")}
    assert len(drawn) == 3


def test_days_judged_in_batches_are_all_counted_and_all_differ(monkeypatch):
    study = study_of(meeting(), [flow("A", "B", 5)], simulation={"days": 25})
    monkeypatch.setattr(study_module, "_MOST_CALLS", 10 * len(study.today.source))
    outcome = Evaluator(study).judge(study.today)
    assert len(set(outcome.cost_by_day)) == 25
    assert outcome.minutes["transferring"].mean() == pytest.approx(5 * outcome.transfer_wait_minutes)


def test_an_interval_is_students():
    assert Interval.of(np.array([1.0, 2, 3, 4, 5])) == pytest.approx((3, 1.0368, 4.9632), abs=1e-4)


def test_observed_connections_count_only_where_both_vehicles_were_seen():
    study = study_of(meeting(), [flow("A", "B", 5, walk=1), flow("B", "A", 1)], late={})
    calls, feeder, onward = (
        study.today.calls,
        call(study.today, "A-1", "hub"),
        call(study.today, "B-1", "hub"),
    )
    arrival, departure = np.full((2, 4, len(calls.stop)), np.nan)
    arrival[:, feeder] = calls.arrival[feeder] + np.array([0, 240, 600, np.nan])
    departure[:, onward] = calls.departure[onward] + np.array([60, 0, np.nan, 0])
    seen = observed_transfers(study, arrival, departure)
    assert seen.loc[0, ["observations", "missed_share", "wait_minutes"]].tolist() == [2, 0.5, (3 + 28) / 2]
    assert pd.isna(seen.loc[1, "missed_share"])
