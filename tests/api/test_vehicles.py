"""Which vehicle runs what: links, shared and tangled block ids, doubled layovers, and other occupants."""

import pandas as pd
import pytest

from gtfsplan import RuleConflictError
from tests.api.quirks import audited, ends, forced, layover, link, minutes, town, warned
from tests.optimize.plans import flows

pytestmark = pytest.mark.slow

BLOCKS = {"agreeing": "x x y y", "none": "- - - -", "conflicting": "x y y x", "partly given": "x - - y"}


def crossing(blocks, kind):
    """A goes on as B, and C as D, though first in, first out would pair them the other way."""
    made, (a, b, c, d) = town(), (None if block == "-" else block for block in blocks.split())
    made.trip("A", "west hub", "07:00", 10, block=a)
    made.trip("B", "hub east", "07:13", 10, block=b)
    made.trip("C", "south hub", "07:01", 10, block=c)
    made.trip("D", "hub north", "07:12", 10, block=d)
    return link(link(made, "A-1", "B-1", kind), "C-1", "D-1", kind)


@pytest.mark.parametrize("blocks", BLOCKS.values(), ids=BLOCKS)
@pytest.mark.parametrize(("kind", "transfers"), [(4, 0), (5, 50)])
def test_a_link_says_who_stays_aboard_whatever_the_blocks(blocks, kind, transfers):
    riders = pd.DataFrame({"origin": ["west"], "destination": ["east"], "passengers": [50]})
    late = {"delays": {"assumed_start_delay_seconds": 300}}
    before = audited(crossing(blocks, kind), riders, late).summary.before
    assert before.transfers == pytest.approx(transfers)
    assert not before.missed_share
    assert before.transfer_wait_minutes < 10


@pytest.mark.parametrize("blocks", ["- - - -", "x y y x"])
def test_a_linked_trip_keeps_its_layover_and_its_block(blocks):
    result = forced(crossing(blocks, 5), "B-1", "east", "07:18", keep_trips=False)
    assert layover(result, "A-1", "B-1") >= 3
    assert (result.changes["old_block"] == result.changes["new_block"]).all()


def test_neither_half_of_a_train_that_parts_can_be_missed():
    made = town()
    made.trip("A", "west hub", "07:00", 10)
    made.trip("B", "hub east", "07:11", 10)
    made.trip("D", "hub north", "07:12", 10)
    link(link(made, "A-1", "B-1"), "A-1", "D-1")
    late = {"delays": {"assumed_start_delay_seconds": 300}}
    assert not audited(made, flows(("A", "B", 9), ("A", "D", 9)), late).summary.before.missed_share


def shared_id(start, agency):
    made = town().add("agency", agency_id="other", agency_name="Other", agency_timezone="Europe/Berlin")
    made.route("B", agency_id=agency).trip("B", "north south", start, 5, block="1")
    made.trip("A", "west hub", "07:00", 20, block="1")
    made.trip("A", "hub west", "07:30", 20, direction=1, block="1")
    return made


@pytest.mark.parametrize(("start", "agency"), [("07:01", "other"), ("07:22", "other"), ("07:01", "town")])
def test_another_vehicle_under_the_same_block_id_does_not_hide_a_layover(start, agency):
    result = forced(
        shared_id(start, agency), "A-2", "west", "07:38", {"trips": [{"routes": "B", "locked": True}]}
    )
    assert layover(result, "A-1", "A-2") >= 3
    assert result.summary.before.vehicles == 2 + 1
    assert warned(result, "overlap", "A-1 and B-1", "block 1") == (agency == "town")


def test_a_small_overlap_at_one_terminal_is_one_vehicle_and_gets_no_worse():
    made = town()
    made.trip("A", "west hub", "07:00", 20, block="1")
    made.trip("A", "hub west", "07:19", 20, direction=1, block="1")
    result = forced(made, "A-2", "west", "07:35")
    assert layover(result, "A-1", "A-2") >= -1
    assert result.summary.before.vehicles == 1 + 1
    assert warned(result, "overlap", "A-1 and A-2")


def test_a_vehicle_that_runs_on_for_another_agency_is_one_vehicle():
    made = town().add("agency", agency_id="other", agency_name="Other", agency_timezone="Europe/Berlin")
    made.trip("A", "west hub", "07:00", 20, block="1")
    made.route("B", agency_id="other").trip("B", "hub east", "07:25", 20, block="1")
    assert layover(forced(made, "B-1", "east", "07:38", {"extra_vehicles": 1}), "A-1", "B-1") >= 3


@pytest.mark.parametrize(
    ("trip", "stop", "by", "locked"),
    [("A-1", "hub", "07:06", "Z-1"), ("A-2", "west", "07:21", "Z-1"), ("A-1", "hub", "07:06", "A-2")],
)
def test_a_layover_written_in_both_trips_stays_equal_or_stops_overlapping(trip, stop, by, locked):
    made = town()
    made.trip("A", "west hub", "07:00", 10, dwell={"hub": 5}, block="1")
    made.trip("A", "hub west", "07:15", 10, dwell={"hub": 5}, direction=1, block="1")
    times = ends(forced(made, trip, stop, by, {"trips": [{"trips": locked, "locked": True}]}))
    first, second = times.loc["A-1"], times.loc["A-2"]
    if locked == "A-2":
        assert (second["comes"], second["starts"]) == (minutes("07:10"), minutes("07:15"))
        assert first["leaves"] <= second["comes"]
    else:
        assert (first["ends"], first["leaves"]) == (second["comes"], second["starts"])


def on_demand(made, **trip):
    made.route("F").add(
        "trips", route_id="F", trip_id="F-1", **{"service_id": "weekday", "block_id": "1"} | trip
    )
    window = {"start_pickup_drop_off_window": "06:00:00", "end_pickup_drop_off_window": "07:50:00"}
    for sequence in (1, 2):
        made.add("stop_times", trip_id="F-1", location_id="zone", stop_sequence=sequence, **window)


def ending_on_demand(made):
    made.trip("F", "east north", "06:00", 10, block="1")
    window = {"start_pickup_drop_off_window": "06:10:00", "end_pickup_drop_off_window": "07:50:00"}
    made.add("stop_times", trip_id="F-1", location_id="zone", stop_sequence=3, **window)


def linked_on_demand(made):
    on_demand(made, block_id=None)
    link(made, "F-1", "A-1", 5)


def by_frequency(made):
    made.frequency(made.trip("F", "east north", "06:00", 20, block="1"), "06:00", "07:31", every=30)


def without_stop_times(made):
    made.route("F").add("trips", route_id="F", trip_id="F-1", service_id="weekday", block_id="1")


def without_a_last_time(made):
    made.trip(
        "F",
        "east north west",
        "06:00",
        10,
        block="1",
        at={"west": {"arrival_time": "", "departure_time": ""}},
    )


def occupied(occupant):
    made = town()
    made.trip("A", "west hub", "08:00", 10, block="1")
    made.trip("A", "hub west", "09:00", 10, direction=1, block="1")
    occupant(made)
    return made


@pytest.mark.parametrize("occupant", [on_demand, ending_on_demand, linked_on_demand, by_frequency])
def test_a_trip_keeps_its_layover_after_whatever_else_the_vehicle_does_until_0750(occupant):
    assert ends(forced(occupied(occupant), "A-1", "hub", "08:03"))["starts"]["A-1"] == minutes("07:53")
    with pytest.raises(RuleConflictError, match="same block"):
        forced(occupied(occupant), "A-1", "hub", "08:02")


@pytest.mark.parametrize("occupant", [without_stop_times, without_a_last_time])
def test_no_trip_moves_towards_one_whose_end_is_unknown(occupant):
    with pytest.raises(RuleConflictError, match="same block"):
        forced(occupied(occupant), "A-1", "hub", "08:09")


def test_a_trip_is_not_pushed_into_the_window_that_follows_it():
    made = occupied(on_demand)
    made.trip("B", "south hub", "05:30", 10, block="1")
    made.trip("B", "hub north", "05:45", 10, block="1")

    def resting(least):
        return {"trips": [{"trips": "B-1", "locked": True, "min_layover": least}]}

    assert ends(forced(made, "A-1", "hub", "08:10", resting(7)))["ends"]["B-2"] == minutes("05:57")
    with pytest.raises(RuleConflictError, match="same block"):
        forced(made, "A-1", "hub", "08:10", resting(8))


def test_an_occupant_of_another_day_is_not_in_the_way():
    made = occupied(lambda made: on_demand(made.service("saturday", "sat"), service_id="saturday"))
    assert ends(forced(made, "A-1", "hub", "08:00"))["starts"]["A-1"] <= minutes("07:50")
