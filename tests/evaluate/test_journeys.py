"""Journeys worked out by hand. A change takes 30 seconds, and riders count on it with a minute to spare."""

import numpy as np
import pytest

from gtfsplan.evaluate import Evaluator
from gtfsplan.simulate import study as study_module
from tests.evaluate.towns import mesh, moved, random_shifts, random_study, random_town, rider_minutes
from tests.simulate.studies import crossroads, draw_days, journey, outcome_of, shifted, study_of

NORTHWARDS = [journey("west", "north", 4, "06:50", "07:00")]


def meeting():
    """A reaches the hub at 07:10; B passes through it at 07:13 and 07:43, and takes 10 minutes more."""
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10)
    town.trips("B", "south hub north", "07:03", "07:33", every=30, run=10)
    return town


def travelled(town, journeys=NORTHWARDS, late=None):
    return outcome_of(study_of(town, journeys=journeys, late=late or {}))


def parts(outcome):
    """One rider's minutes, where there are any."""
    minutes = outcome.minutes.drop(columns="vehicle").mean() / outcome.journeys["riders"].sum()
    return pytest.approx(minutes[minutes > 0].to_dict(), abs=0.02)


def test_a_journey_with_a_change_is_waiting_riding_walking_and_transferring():
    outcome = travelled(meeting())
    assert parts(outcome) == {"origin_waiting": 5, "riding": 20, "walking": 0.5, "transferring": 2.5}
    assert outcome.journeys.loc[0].tolist() == pytest.approx([28, 1, 2.5, 0, 4])
    assert outcome.routes["origin_waiting_minutes"].tolist() == pytest.approx([4 * 5, 0])
    assert outcome.routes["transferring_minutes"].tolist() == pytest.approx([0, 4 * 2.5])
    assert outcome.cost == pytest.approx(50 * 0.667 + 4 * 28 * 0.2)


def test_riders_walk_to_a_stop_nearby_and_from_one():
    town = meeting().stops(door=(-3000, 240), desk=(120, 3000))
    town.trip("Night", "desk door", "23:00", run=10)
    outcome = travelled(town, [journey("door", "desk", 4, "06:40", "06:50")])
    walks = 200 / 60, 0.5, 100 / 60
    assert outcome.journey_minutes == pytest.approx(38 + walks[2], abs=0.02)
    assert outcome.minutes["walking"].mean() / 4 == pytest.approx(sum(walks), abs=0.04)
    assert outcome.minutes["origin_waiting"].mean() / 4 == pytest.approx(15 - walks[0], abs=0.02)


def test_riders_sit_through_a_layover_and_cannot_miss_their_own_vehicle():
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10, block="one")
    town.trip("B", "hub north", "07:15", run=10, block="one")
    assert parts(travelled(town)) == {"origin_waiting": 5, "riding": 20, "sitting": 5}
    late = travelled(town, late={("A-1", "hub"): 8})
    assert parts(late) == {"origin_waiting": 5, "riding": 28}
    assert late.flows.empty


@pytest.mark.parametrize(("late", "minutes", "missed"), [(2.5, 28, 0), (3, 58, 1), (33, 150, 1)])
def test_a_late_feeder_costs_nothing_a_headway_or_the_longest_journey(late, minutes, missed):
    outcome = travelled(meeting(), late={("A-1", "hub"): late})
    assert (outcome.journey_minutes, outcome.missed_share) == pytest.approx((minutes, missed))
    assert rider_minutes(outcome) == pytest.approx(4 * minutes)


def test_after_a_miss_riders_choose_again_and_the_miss_counts_for_the_connection_they_meant():
    town = meeting()
    town.trip("C", "hub north", "07:20", run=15)
    outcome = travelled(town, late={("A-1", "hub"): 3})
    assert parts(outcome) == {"origin_waiting": 5, "riding": 28, "walking": 0.5, "transferring": 6.5}
    assert outcome.routes["riding_minutes"].tolist() == pytest.approx([4 * 13, 0, 4 * 15])
    assert outcome.flows[["to_route", "missed_share"]].to_numpy().tolist() == [[1, 1]]


@pytest.mark.parametrize(("direct", "minutes", "transfers"), [(27, 32, 0), (29, 28, 1)])
def test_riders_ride_up_to_five_minutes_longer_to_avoid_a_change(direct, minutes, transfers):
    town = meeting()
    town.trip("C", "west north", "07:00", run=direct)
    assert travelled(town).journeys.loc[0, ["minutes", "transfers"]].tolist() == [minutes, transfers]


def test_riders_switch_hubs_when_the_other_becomes_quicker():
    town = crossroads()
    town.trip("A", "west hub east", "07:00", run=10)
    town.trip("B", "hub north", "07:15", run=20)
    town.trip("C", "east north", "07:30", run=10)
    study = study_of(town, journeys=NORTHWARDS, late={})
    before, after = outcome_of(study), outcome_of(study, shifted(study.today, "C-1", -8))
    assert (before.journey_minutes, after.journey_minutes) == (40, 37)
    stop_id = study.today.stops["stop_id"]
    assert [stop_id[each.flows["to_stop"].item()] for each in (before, after)] == ["hub", "east"]


@pytest.mark.parametrize(("apart", "wait"), [(0, 15), (10, (10 * 5 + 20 * 10) / 30), (15, 7.5)])
def test_routes_that_share_a_street_halve_the_wait_when_they_interleave(apart, wait):
    town = crossroads()
    town.trips("A", "west hub east", "06:00", "09:00", every=30, run=10)
    town.trips("B", "west hub north", 360 + apart, "09:00", every=30, run=10)
    outcome = travelled(town, [journey("west", "hub", 6, "07:00", "08:00")])
    assert parts(outcome) == {"origin_waiting": wait, "riding": 10}


def test_riders_who_set_out_after_the_last_way_count_for_the_longest_journey():
    outcome = travelled(meeting(), [journey("west", "north", 4, "06:50", "07:10")])
    assert outcome.journey_minutes == pytest.approx((28 + 150) / 2)
    assert outcome.flows["riders"].sum() == pytest.approx(2)


def test_a_journey_of_over_150_minutes_counts_in_full_and_losing_it_saves_nothing():
    town = crossroads()
    town.trip("A", "west north", "07:00", run=200)
    town.trip("B", "south hub", "07:00", run=10)
    study = study_of(town, journeys=NORTHWARDS, late={})
    assert outcome_of(study).journey_minutes == 205
    assert outcome_of(study, shifted(study.today, "A-1", 7)).journey_minutes == 212
    assert outcome_of(study, study.today.with_trips(np.array([1]), np.array([0]))).journey_minutes == 260


def timed(kind, walk=None):
    """A reaches the hub at 07:10, as B is due out. A row for the two trips says that B waits."""
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10)
    town.trips("B", "hub north", "07:10", "07:40", every=30, run=10)
    town.trip("Slow", "west north", "07:01", run=40)
    town.transfer("hub", "hub", kind, walk=walk)
    return town.transfer("hub", "hub", 1, from_trip_id="A-1", to_trip_id="B-1")


def test_a_timed_connection_is_counted_on_and_waits_for_the_walk_between_its_stops():
    outcome = travelled(timed(2, walk=2))  # of which one minute is to spare
    assert parts(outcome) == {"origin_waiting": 5, "riding": 20, "walking": 1, "transferring": 1}
    assert outcome.missed_share == 0


def test_a_hold_at_a_stop_where_riders_cannot_change_strands_nobody_there():
    assert travelled(timed(3)).journey_minutes == 46


def test_journeys_judged_in_batches_of_days_are_all_counted_once(monkeypatch):
    late = {("A-1", "hub"): lambda rng, count: rng.uniform(0, 5, count)}
    study = study_of(meeting(), journeys=NORTHWARDS, late=late, simulation={"days": 25})
    with monkeypatch.context() as patched:
        patched.setattr(study_module, "_MOST_CALLS", 10 * len(study.today.source))
        batched, days = Evaluator(study).judge(study.today), draw_days(study, "judge", 25)
    monkeypatch.setattr(Evaluator, "days", lambda *_: days)
    whole = Evaluator(study).judge(study.today)
    assert set(whole.journey_minutes_by_day.round(3)) == {4 * 28, 4 * 58}
    assert batched.journey_minutes_by_day == pytest.approx(whole.journey_minutes_by_day)
    for table in ("journeys", "routes"):
        assert getattr(batched, table).to_numpy() == pytest.approx(getattr(whole, table).to_numpy())
    assert batched.missed_share == pytest.approx(whole.missed_share)


def test_a_batch_of_days_may_have_no_journeys(monkeypatch):
    monkeypatch.setattr("gtfsplan.evaluate.journeys._WINDOWS", 1)
    monkeypatch.setattr(study_module, "_MOST_CALLS", 1)
    outcome = outcome_of(study_of(meeting(), journeys=NORTHWARDS, late={}), days=3)
    assert (outcome.journey_minutes, rider_minutes(outcome)) == pytest.approx((28, 4 * 28))


@pytest.mark.parametrize("seed", range(3))
def test_no_rider_and_no_routes_riders_save_more_than_their_journeys_took(seed):
    # Nobody's time is negative, and routes share out exactly the minutes that journeys take.
    rng = np.random.default_rng(seed)
    town, stops = random_town(rng, mesh, blocks=True)
    town.trips("School", stops[:3], "07:30", "07:30:01", every=1 / 60, run=9)
    study = random_study(rng, town, stops, "journeys", simulation={"days": 10})
    evaluator, today = Evaluator(study), study.today
    before, after = evaluator.judge(today), evaluator.judge(moved(today, random_shifts(rng, today)))
    for outcome in (before, after):
        took = outcome.journeys["minutes"]
        by_route = outcome.routes.filter(like="_minutes").drop(columns="vehicle_minutes")
        assert took.between(4, 150).all()
        assert (by_route >= 0).all(axis=None)
        assert by_route.to_numpy().sum() == pytest.approx(took @ outcome.journeys["riders"])
        assert rider_minutes(outcome) == pytest.approx(took @ outcome.journeys["riders"])


@pytest.mark.parametrize(("late", "minutes"), [(0, 26.5), (12, 26.5), (14, 10.5), (25, 21.5)])
def test_riders_catch_a_bus_that_was_due_before_they_came_if_it_is_late_enough(late, minutes):
    outcome = travelled(meeting(), [journey("hub", "north", 1, "07:26", "07:27")], {("B-1", "hub"): late})
    assert outcome.journey_minutes == pytest.approx(minutes)
