"""Each rider counts once."""

import pytest

from gtfsplan.errors import InputError

TIDES = "transaction_id,event_timestamp,fare_action,trip_id_scheduled,stop_id,token_id\n"


def tides(*rows):
    return TIDES + "\n".join(f"{number},2026-03-11T{row}" for number, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    ("rows", "riders"),
    [
        (
            ["07:00:10,Purchase,A-1,west,c", "07:00:15,Activate,A-1,west,c", "07:00:20,Enter,A-1,west,c"],
            {"A": 1},
        ),
        (["06:52:00,Purchase,,west,c", "07:00:20,Enter,A-1,west,c"], {"A": 1}),
        (["07:00:10,Enter,A-1,west,c", "07:04:00,Purchase,A-1,west,c"], {"A": 1}),
        (["07:00:10,Purchase,A-1,west,c", "07:00:15,Activate,A-1,west,c"], {"A": 1}),
        (["07:00:10,Purchase,A-1,west,", "07:00:12,Enter,A-1,west,"], {"A": 1}),
        (["07:00:10,Purchase,A-1,west,", "07:00:12,Enter,A-1,west,c"], {"A": 2}),
        (
            ["07:00:10,Purchase,A-1,west,", "07:00:11,Purchase,A-1,west,", "07:00:12,Enter,A-1,west,"],
            {"A": 2},
        ),
        (["07:00:10,Purchase,A-1,west,c", "07:14:00,Transfer entrance,B-1,hub,c"], {"A": 1, "B": 1}),
        (
            ["07:00:10,Enter,A-1,west,c", "07:10:00,Transfer exit,A-1,hub,c", "07:11:00,Add,A-1,hub,c"],
            {"A": 1},
        ),
    ],
)
def test_a_sale_is_a_rider_only_where_no_boarding_goes_with_it(desk, rows, riders):
    assert desk.taps(tides(*rows)) == riders
    assert desk.notes.warnings == []


def test_a_vendors_tap_offs_and_top_ups_are_no_boardings(desk):
    actions = ("Tap On", "Off-peak ride", "Tap Off", "CHECK_OUT", "Top-up", "Add Value", "Declined")
    text = "\n".join(
        ["card,time,route,Transaction Type", *(f"c{n},07:00,A,{each}" for n, each in enumerate(actions))]
    )
    assert desk.taps(text) == {"A": 2}


@pytest.mark.parametrize("missing", ["NA", "NaN", "null", "0", "CASH"])
def test_riders_without_a_card_are_not_one_rider(desk, missing):
    taps = desk.tap_table(tides(f"07:00:10,Enter,A-1,west,{missing}", f"07:15:00,Enter,B-1,hub,{missing}"))
    assert taps["card"].tolist() == [-1, -1]


def test_a_card_that_taps_all_day_is_no_rider(desk):
    taps = desk.tap_table(tides(*(f"07:00:{second:02},Enter,A-1,west,4711" for second in range(60))))
    assert taps["card"].tolist() == [-1] * 60


def test_na_is_blank_in_every_id_of_tides(desk):
    files = {
        "fare_transactions.csv": "service_date,event_timestamp,fare_action,trip_id_performed,"
        "trip_id_scheduled,stop_id,token_id,num_riders\n2026-03-11,2026-03-11T07:00:00,NA,r1,NA,NA,c,NA\n"
        "2026-03-11,2026-03-11T07:15:00,Enter,r2,NaN,hub,c,2",
        "trips_performed.csv": "service_date,trip_id_performed,trip_id_scheduled,route_id,direction_id\n"
        "2026-03-11,r1,A-1,NA,NA\n2026-03-11,r2,NA,B,NA",
        "stop_visits.csv": "service_date,trip_id_performed,stop_id,boarding_1\n2026-03-11,r1,west,NA",
    }
    assert desk.taps(files) == {"A": 1, "B": 2}
    assert desk.notes.warnings == []
    assert desk.journeys(files) == {}


def test_a_count_that_lost_its_stop_is_not_the_trips_total(desk):
    assert desk.tally("trip_id,stop_id,boarding_1\nA-1,west,9\nA-1,hub,0\nA-1,NA,2").tolist() == [9, 0]
    assert "row 4: the stop is blank" in desk.notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "riders"),
    [
        (TIDES + "7,2026-03-11T07:00:00,Enter,A-1,west,\n" * 2 + "8,2026-03-11T07:00:00,Enter,A-1,west,", 2),
        ("card,time,route\n" + "c,07:00:12,A\n" * 2 + "c,07:00:19,A", 2),
        ("card,time,route\n" + "".join(f"c{card},07:00,A\n" for card in range(12)) * 2, 12),
        ("card,time,route\n" + "c,07:00,A\n" * 2, 2),
        ("card,time,route\n" + ",07:00:12,A\n" * 2, 2),
    ],
    ids=["one transaction", "one second", "every row", "companions", "cash"],
)
def test_a_repeated_tap_is_dropped_only_if_it_must_be_a_copy(desk, text, riders):
    assert desk.taps(text) == {"A": riders}


def test_exports_that_overlap_count_their_common_days_once(desk):
    day = {day: f",2026-03-{day} 07:00,A\n" * 2 for day in (10, 11, 12)}
    taps = {
        "a.csv": "card,time,route\n" + day[10] + day[11],
        "b.csv": "card,time,route\n" + day[11] + day[12],
    }
    assert desk.taps(taps) == pytest.approx({"A": 2})
    assert "2 rows (2 of b.csv, 3 of b.csv): they repeat" in desk.notes.warnings[0]
    od = "date,origin,destination,trips\n20260311,west,east,8"
    assert desk.journeys({"a.csv": od, "a - Copy.csv": od}) == {("west", "east"): 8}


@pytest.mark.parametrize(
    ("text", "riders"),
    [
        ("trip_id,stop_id,stop_sequence,boardings\n" + "A-1,west,1,9\n" * 2 + "A-1,hub,2,1", 10),
        ("date,route,Ons,Offs\n" + "20260311,A,90,80\n" * 2, 90),
        ("rider_id,trip_id,boarding_stop_id\n" + "r1,A-1,west\n" * 2 + "r2,A-1,west", 2),
        ("date,route,ons\n" + "20260311,A,1\n" * 3, 3),
        ("date,route,ons\n" + "".join(f"20260311,A,{riders}\n" for riders in (4, 7, 4, 5)), 20),
    ],
    ids=["a stop visit", "a day's total", "a ride", "riders one by one", "unnamed trips"],
)
def test_a_repeated_count_is_dropped_only_if_it_must_be_a_copy(desk, text, riders):
    assert desk.counts(text) == {"A": riders}


def test_a_repeated_pair_is_added_with_a_warning(desk):
    assert desk.journeys("origin,destination,trips\n" + "west,east,8\n" * 2) == {("west", "east"): 16}
    assert "row 3 are added" in desk.notes.warnings[0]


def test_subtotals_are_not_added_to_their_parts(desk):
    assert desk.counts("route,ons\nA - Local,4\nA - Express,5\nA - Total,9") == {"A": 9}
    assert desk.counts("route,period,ons\nA,AM,4\nA,PM,5\nA,Total,9\nB,Total,3") == {"A": 9, "B": 3}
    assert desk.counts("route,day_type,ons\nA,Weekday,4\nA,Total,30\nB,Weekday,3") == {"A": 4, "B": 3}


@pytest.mark.parametrize(
    ("complete", "riders"),
    [
        ({"board_alight.txt": "trip_id,stop_id,record_use,boardings\nA-1,west,0,40"}, {"A": 40, "B": 1}),
        ({"ridership.txt": "route_id,total_boardings\nA,300\nB,200"}, {"A": 300, "B": 200}),
        ({"ridership.txt": "agency_id,total_boardings\n,500"}, {"AB": 500}),
    ],
)
@pytest.mark.parametrize("stop", ["", ",boarding_stop_id"])
def test_a_list_of_rides_gives_way_to_complete_counts(desk, complete, riders, stop):
    rides = f"rider_id,trip_id{stop}\n" + "".join(
        f"r{trip},{trip}{',hub' * bool(stop)}\n" for trip in ("A-1", "A-2", "B-1")
    )
    assert desk.counts(complete | {"rider_trip.txt": rides}) == riders


RIDERSHIP = (
    "route_id,total_boardings,ridership_start_date,ridership_end_date,"
    "ridership_start_time,ridership_end_time\n"
)


@pytest.mark.parametrize(
    ("period", "riders"),
    [
        ("20260309,20260313,09:00:00,08:00:00", 420 / (0.5 + 3 + 0.25)),
        ("20260309,20260310,08:00:00,09:00:00", 420 / (0.75 + 0.5)),
        ("20260309,20260313,00:00:00,23:59:59", 420 / 5),
        ("20260313,20260314,09:00:00,10:00:00", 420 / (0.5 + 0.75)),
        ("20260311,20260312,04:00:00,03:59:59", 420),
    ],
)
def test_a_gtfs_ride_period_runs_from_a_time_on_one_date_to_a_time_on_another(desk, period, riders):
    # A quarter of the day's departures are in each hour from 07:00.
    assert desk.counts(f"{RIDERSHIP}A,420,{period}") == pytest.approx({"A": riders})


def test_periods_that_would_overlap_are_windows_on_each_date(desk):
    rows = "A,50,20260309,20260313,07:00:00,09:00:00\nA,20,20260309,20260313,09:00:00,11:00:00"
    assert desk.tally(RIDERSHIP + rows).tolist() == [10, 4]


def test_a_period_within_one_date_must_end_after_it_starts(desk):
    with pytest.raises(InputError, match="is not after the start"):
        desk.counts(RIDERSHIP + "A,5,20260311,20260311,12:00:00,09:00:00")
