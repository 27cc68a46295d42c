"""What is service: trips listed twice, deadheads, and the neighbouring service days."""

import pandas as pd
import pytest

import gtfsplan
from fixtures.town import WEDNESDAY
from fixtures.written import read_stop_times, read_table
from gtfsplan import RuleConflictError
from tests.api.quirks import QUICK, audited, ends, forced, layover, minutes, town, warned
from tests.optimize.plans import PUNCTUAL, flows, planned, written

pytestmark = pytest.mark.slow


def headways_of(result, route):
    table = result.headways.query("route_id == @route")
    return table["trips"].sum(), table["shortest_minutes"].min(), table["longest_minutes"].max()


def doubled(block, twin_block, service="weekday"):
    """A-1 to A-3, and the same again as A-4 to A-6."""
    made = town().service("friday", "fri")
    made.trips("A", "west hub", "07:00", "08:00", every=30, run=10, block=block)
    made.trips("A", "west hub", "07:00", "08:00", every=30, run=10, block=twin_block, service=service)
    return made


TWINS = [("1", "1", "daily"), (None, None, "weekday"), (None, "1", "daily"), ("1", None, "always")]


@pytest.mark.parametrize("twins", TWINS)
def test_a_trip_listed_twice_counts_once(twins):
    result = audited(doubled(*twins))
    assert headways_of(result, "A") == (3, 30, 30)
    assert result.summary.before.vehicle_hours == pytest.approx(4 * 10 / 60)
    assert warned(result, "3 duplicate trips", "A-1", "A-4")


@pytest.mark.parametrize("twins", [*TWINS[:3], ("1", "2", "weekday"), ("1", "1", "friday")])
def test_twins_move_together(twins):
    starts = ends(forced(doubled(*twins), "A-2", "hub", "07:35"))["starts"]
    assert starts["A-2"] <= minutes("07:25")
    assert list(starts[["A-1", "A-2", "A-3"]]) == list(starts[["A-4", "A-5", "A-6"]])


def test_a_relief_vehicle_is_no_duplicate():
    result = audited(doubled("1", "2"))
    assert result.summary.before.vehicles == 2 + 1
    assert warned(result, "3 trips", "in another block", "A-4 and A-1")


@pytest.mark.parametrize("locked", ["A-2", "A-5"])
def test_a_rule_may_name_either_twin(locked):
    with pytest.raises(RuleConflictError, match="locked"):
        forced(
            doubled("1", "1", "daily"), "A-2", "hub", "07:35", {"trips": [{"trips": locked, "locked": True}]}
        )


def test_a_twin_keeps_its_layover_on_a_day_that_only_it_runs():
    made = doubled("1", "1", "daily")
    made.trip("A", "hub west", "06:47", 10, direction=1, block="1", service="saturday")
    with pytest.raises(RuleConflictError, match="min_layover"):
        forced(made, "A-1", "hub", "07:08")


def test_twins_by_frequency_move_together():
    made = town()
    for service in "weekday", "daily":
        made.frequency(
            made.trip("A", "west hub", "07:00", 10, service=service), "07:00", "07:01", every=30, exact=True
        )
    result = forced(made, "A-1", "hub", "07:05")
    assert warned(result, "1 duplicate trip ")
    [start] = set(read_table(written(result), "frequencies")["start_time"])
    assert start <= "06:55:00"


def with_deadheads(**forbidden):
    made = town()
    made.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    for start in "07:02", "07:32":
        made.trip("A", "west hub", start, 10, at=dict.fromkeys(["west", "hub"], forbidden))
    made.trips("B", "hub north", "07:16", "08:16", every=30, run=10)
    return made


@pytest.mark.parametrize("forbidden", [{"pickup_type": 1, "drop_off_type": 1}, {"pickup_type": 1}])
def test_a_deadhead_is_no_departure_and_brings_nobody(forbidden):
    result = audited(with_deadheads(**forbidden), flows(("A", "B", 30)))
    assert headways_of(result, "A") == (3, 30, 30)
    assert result.routes.set_index("route_id")["trips"]["A"] == 3
    assert result.summary.before.transfer_wait_minutes == pytest.approx(5, abs=0.1)


def test_a_deadhead_may_pass_a_trip_in_service():
    made = with_deadheads(pickup_type=1)
    made.trip("A", "west hub", "07:58", 10, trip_id="empty", at={"west": {"pickup_type": 1}})
    result = forced(made, "A-3", "hub", "08:05", {"trips": [{"trips": "empty", "locked": True}]})
    assert ends(result)["starts"]["A-3"] <= minutes("07:55")


def test_a_run_from_the_depot_moves_with_its_trip():
    made = town()
    made.trip("A", "south west", "06:48", 10, block="1", at={"south": {"pickup_type": 1}})
    made.trip("A", "west hub", "07:00", 10, block="1")
    assert layover(forced(made, "A-2", "hub", "07:04"), "A-1", "A-2") >= 2


def night(arrivals, departures, service="always", onward=None):
    made = town().service("thursday", "thu").service("tuesday", "tue")
    for time in arrivals.split():
        made.trip("A", "west hub", minutes(time) - 10, 10, service=service)
    for time in departures.split():
        made.trip("B", "hub north", time, 10, service=onward or service)
    return made


@pytest.mark.parametrize(
    "made",
    [
        night("23:25 23:55 24:25", "23:30 24:00 24:30"),
        night("23:25 23:55 24:25", "00:00 00:30 23:30"),
        night("00:25 00:55 23:55", "24:00 24:30 25:00"),
    ],
    ids=["one day", "the day after", "the day before"],
)
def test_a_wait_is_the_same_whichever_service_day_the_departure_is_written_in(made):
    result = audited(made, flows(("A", "B", 30)))
    assert result.summary.before.transfer_wait_minutes == pytest.approx(4, abs=0.1)
    assert headways_of(result, "B") == (3, 30, 30)
    assert result.summary.before.vehicle_hours == pytest.approx(7 * 10 / 60)


@pytest.mark.parametrize(("onward", "wait"), [("thursday", 4), ("tuesday", None)])
def test_the_day_after_has_its_own_calendar(onward, wait):
    made = night("23:55", "00:00", onward=onward)
    made.trip("B", "hub north", "12:00", 10)
    found = audited(made, flows(("A", "B", 30))).summary.before.transfer_wait_minutes
    assert found == pytest.approx(wait, abs=0.1) if wait else found > 60


@pytest.mark.parametrize("keep_trips", [True, False])
def test_a_plan_through_the_night_claims_what_its_feed_gives(keep_trips, tmp_path):
    made, riders = night("23:20 23:50 24:20", "00:05 00:35 23:35"), flows(("A", "B", 3000))
    result = planned(made, riders, config=QUICK, keep_trips=keep_trips)
    (tmp_path / "new.zip").write_bytes(written(result))
    again = gtfsplan.audit(
        tmp_path / "new.zip", date=WEDNESDAY, demand=riders, config={"delays": PUNCTUAL, **QUICK}
    )
    claimed = result.summary.after.transfer_wait_minutes
    assert again.summary.before.transfer_wait_minutes == pytest.approx(claimed, abs=0.1)
    assert claimed < result.summary.before.transfer_wait_minutes
    assert result.changes["trip_id"].is_unique


@pytest.mark.parametrize("block", ["1", None])
def test_a_vehicle_keeps_its_layover_into_the_next_service_day(block):
    made = town()
    made.trip("A", "west hub", "23:58", 20, block=block, service="always")
    made.trip("B", "hub west", "00:22", 20, block=block, service="always")
    assert layover(forced(made, "B-1", "west", "00:36"), "A-1", "B-1") + 24 * 60 >= 3


@pytest.mark.parametrize("keep_trips", [True, False])
def test_mondays_first_trip_waits_for_sunday_nights_vehicle(keep_trips):
    made = town()
    made.trip("A", "west hub", "23:58", 20, block="1", service="sunday")
    made.trip("B", "hub west", "00:22", 20, block="1")
    with pytest.raises(RuleConflictError, match="min_layover"):
        forced(made, "B-1", "west", "00:40", keep_trips=keep_trips)


def test_a_timed_transfer_over_midnight_still_works():
    made = night("24:10", "00:12").transfer("hub", "hub", 1)
    for trip, block in zip(made.rows["trips"], "zab", strict=True):
        trip["block_id"] = block
    result = forced(made, "B-1", "north", "00:16", {"extra_vehicles": 2})
    assert layover(result, "A-1", "B-1") + 24 * 60 >= 0


def test_no_trip_overtakes_the_last_of_the_day_before():
    times = read_stop_times(written(forced(night("12:00", "00:12 24:10"), "B-1", "north", "00:15")))
    leaves = times.query("stop_id == 'hub'").set_index("trip_id")["departure"]
    assert leaves["B-2"] < leaves["B-1"] + 24 * 60


def test_counts_may_name_either_twin():
    counts = pd.DataFrame({"trip_id": ["A-1", "A-5"], "stop_id": "west", "boardings": [7, 9]})
    routes = audited(doubled("1", "1", "daily"), counts).routes.set_index("route_id")
    assert routes["boardings"]["A"] >= 16
