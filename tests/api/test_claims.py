"""What a written feed still says about the trips that changed."""

import datetime as dt

import pytest

from fixtures.town import WEDNESDAY, seconds
from fixtures.written import read_table
from gtfsplan import RuleConflictError
from gtfsplan.feed import NewTrip, Revision, Times, read_feed, revise
from gtfsplan.notes import Notes
from tests.api.quirks import forced, layover, link, town, warned
from tests.optimize.plans import flows, planned, written

pytestmark = pytest.mark.slow

LATER = Times((seconds("07:05"), seconds("07:15")), (seconds("07:05"), seconds("07:15")))
MAY = frozenset(dt.date(2026, 5, day) for day in range(1, 32))


def promised(kind, walk=None, stop="hub", service="weekday"):
    made = town().transfer(stop, stop, kind, walk=walk, from_trip_id="C-1", to_trip_id="B-1")
    made.trip("C", "east hub", "07:00", 10, block="c", service=service)
    made.trip("C", "hub east", "09:00", 10, direction=1, block="c", service=service)
    made.trip("B", "hub north", "07:14", 10, block="b", service="daily")
    return made


@pytest.mark.parametrize(("kind", "walk", "stop"), [(0, None, "hub"), (0, None, ""), (2, 3, "hub")])
def test_a_connection_between_two_named_trips_is_kept(kind, walk, stop):
    assert layover(forced(promised(kind, walk, stop), "B-1", "north", "07:17"), "C-1", "B-1") >= (walk or 0.5)


@pytest.mark.parametrize("kind", [0, 1])
def test_it_is_kept_on_another_day_that_the_trip_runs(kind):
    with pytest.raises(RuleConflictError, match="keep_timed_transfers"):
        forced(promised(kind, service="saturday"), "B-1", "north", "07:17")


def test_a_planner_who_lets_it_break_is_told():
    rules = {"keep_timed_transfers": False, "trips": [{"routes": "C", "locked": True}]}
    assert warned(forced(promised(0), "B-1", "north", "07:17", rules), "no longer connect", "C-1 to B-1")


def revised(made, folder, revision):
    notes = Notes()
    feed = revise(read_feed(made.write(folder / "gtfs.zip"), Notes()), revision, notes=notes)
    return feed.files, " ".join(notes.warnings)


def two_trips(**columns):
    made = town()
    made.trip("A", "west hub", "07:00", 10, block="1", **columns)
    made.trip("B", "hub north", "09:00", 10, block="2", service="saturday")
    return made


def test_an_added_trip_takes_neither_its_models_number_nor_the_translation(tmp_path):
    made = two_trips(trip_short_name="101", trip_headsign="Hub")
    for field in "trip_short_name", "trip_headsign":
        made.add(
            "translations",
            table_name="trips",
            field_name=field,
            language="de",
            translation="x",
            record_id="A-1",
        )
    revision = Revision(MAY, retimed={"A-1": LATER}, added={"new": NewTrip("A-1", LATER, "3")})
    files, warnings = revised(made, tmp_path, revision)
    numbers = read_table(files, "trips").set_index("trip_id")["trip_short_name"]
    assert list(numbers[["A-1", "A-1_20260501", "new"]]) == ["101", "101", ""]
    assert list(read_table(files, "translations").query("record_id == 'new'")["field_name"]) == [
        "trip_headsign"
    ]
    assert "trip_short_name is blank for 1 added trip" in warnings


MOVE, SPLIT = Revision(retimed={"A-1": LATER}), Revision(MAY, retimed={"A-1": LATER})


@pytest.mark.parametrize(
    ("row", "revision", "names"),
    [
        ({"trip_id": "A-1", "start_time": "07:00:00"}, MOVE, "a moved trip"),
        ({"Trip_ID_Scheduled": "A-1", "due": "2026-03-11T07:00:00"}, MOVE, "a moved trip"),
        ({"block_id": "1", "pull_out": "6:50"}, MOVE, "a block with moved trips"),
        ({"service_id": "weekday", "start_time": "06:50:00"}, MOVE, "a service with moved trips"),
        ({"from_trip_id": "A-1"}, SPLIT, "a split or removed trip"),
        ({"service_id": "weekday", "run_id": "7"}, SPLIT, "a service whose trips were split"),
        ({"block_id": "1", "vehicle_id": "7"}, Revision(blocks={"A-1": "9"}), "a block with other trips"),
        ({"trip_id": "A-1"}, Revision(added={"new": NewTrip("A-1", LATER, "")}), "a trip whose added copies"),
        ({"trip_id": "A-1", "boardings": 4}, MOVE, None),
        ({"service_id": "weekday", "trip_id": "Z-1", "start_time": "12:00:00"}, SPLIT, None),
        ({"service_id": "saturday", "start_time": "09:00:00"}, SPLIT, None),
    ],
)
def test_a_file_outside_gtfs_that_goes_stale_is_kept_and_named(row, revision, names, tmp_path):
    made = two_trips().add("extra", **row)
    files, warnings = revised(made, tmp_path, revision)
    assert files["extra.txt"] == made.files()["extra.txt"]
    assert (
        f"extra.txt is not part of GTFS and stays as it is, but names {names}" in warnings
        if names
        else not warnings
    )


def test_a_plan_warns_of_crew_runs_and_of_columns_that_keep_todays_times():
    made = two_trips(trip_start_time="07:00:00").add("run_events", trip_id="A-1", start_time="07:00:00")
    result = forced(made, "A-1", "hub", "07:05")
    assert warned(result, "run_events.txt", "a moved trip in 1 row")
    assert warned(result, "trip_start_time in trips.txt")


@pytest.mark.parametrize(
    "revision", [SPLIT, Revision(MAY, removed=frozenset(["A-1"]))], ids=["moved", "removed"]
)
@pytest.mark.parametrize("parts", [True, False], ids=["parting", "coupling"])
def test_trips_on_the_many_side_of_a_link_keep_one_service(revision, parts, tmp_path):
    made = town()
    for route in "AB":
        made.trip(route, "west hub", "07:00", 10)
    made.trip("C", "east west" if parts else "hub east", "06:40" if parts else "07:20", 10)
    for trip in "A-1", "B-1":
        link(made, *(("C-1", trip) if parts else (trip, "C-1")))
    trips = read_table(revised(made, tmp_path, revision)[0], "trips").set_index("trip_id")["service_id"]
    assert trips["A-1"] == trips["B-1"] != trips["B-1_20260501"]
    assert trips.get("A-1_20260501", trips["B-1_20260501"]) == trips["B-1_20260501"]


def mismatched(*, by_frequency):
    """A comes every 40 minutes and B every 30, so only new headways make them meet."""
    made = town()
    for route, stops, every in ("A", "hub west", 40), ("B", "hub north", 30):
        last = "06:00" if by_frequency else "12:00"
        for number, trip in enumerate(
            made.shuttle(route, stops, "06:00", last, every=every, run=10, layover=4)
        ):
            if by_frequency:
                made.frequency(trip, 360 + 14 * number, 721 + 14 * number, every=every, exact=True)
    rules, config = (
        {"max_extra_km_share": 0.3},
        {"search": {"effort": 0.05}, "demand": {"boardings_per_trip": 5}, "headways": {"max_headway": 30}},
    )
    return planned(
        made, flows(("A", "B", 900), ("B", "A", 900)), rules=rules, config=config, keep_trips=False
    )


def test_a_new_trips_id_holds_the_start_that_it_ends_up_with():
    added = mismatched(by_frequency=False).changes.query("change == 'added'")
    assert len(added)
    for trip in added.itertuples():
        assert trip.new_trip_id.endswith(f"{WEDNESDAY:%Y%m%d}_{trip.new_start[:5].replace(':', '')}")


def test_exact_times_end_between_the_last_departure_and_the_one_that_would_follow():
    result = mismatched(by_frequency=True)
    assert {"added", "removed"} & set(result.changes["change"])
    for row in read_table(written(result), "frequencies").itertuples():
        assert (seconds(row.end_time) - seconds(row.start_time)) % int(row.headway_secs) > 0
