import datetime as dt
import io

import pandas as pd
import pytest

from fixtures.town import SATURDAY, Town
from gtfsplan.demand import demand_table
from gtfsplan.errors import InputError
from gtfsplan.outputs.csv_text import csv_bytes
from tests.demand.towns import Day, cross

BARE = "from_route_id,to_route_id,passengers\n"
STOPS = ("from_stop_id", "to_stop_id")
HOURLY = {"first": "07:00", "last": "12:00", "every": 60, "run": 10}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """Trains at two platforms of a station, and a bus from its forecourt. Ids and names are awkward."""
    town = Town().stops(west=(-9000, 0), east=(9000, 0), north=(0, 3000), far=(9000, 2400))
    town.stop("S", 0, 0, name="Central", location_type=1).stop("=bay", 0, 120, name="@Forecourt")
    town.stop("01", 0, 0, name="Platform 1", parent_station="S")
    town.stop("02", 0, 0, name="Platform 2", parent_station="S")
    town.route("007", name="RE 1", route_type=2).route("+B", name="-Bus Ü")
    town.trips("007", "west 01 east", **HOURLY)
    town.trips("007", "east 02 west", "07:30", "08:30", every=60, run=10, direction=1)
    town.trips("+B", "=bay north", "07:20", "12:20", every=60, run=10)
    town.trips("Far", "far north", **HOURLY)
    town.transfer("02", "=bay", walk=4)
    return Day(town, tmp_path_factory.mktemp("station"))


def test_blank_stops_become_those_where_the_routes_meet_with_riders_split_by_arrivals(station):
    demand = station.load(BARE + "007,+B,80")
    # 120 m at 1.2 m/s and 30 s for the change; transfers.txt has the walk from the other platform.
    assert station.riders(demand, *STOPS, "min_transfer_time") == {
        ("01", "=bay", 130): 60,
        ("02", "=bay", 240): 20,
    }
    assert not demand.journeys_assumed
    assert station.notes.warnings == []


def test_a_station_stands_for_the_platforms_that_the_direction_uses(station):
    demand = station.load("from_route_id,from_direction_id,from_stop_id,to_route_id,passengers\n007,1,S,+B,8")
    assert station.riders(demand, *STOPS) == {("02", "=bay"): 8}


def test_blank_stops_leave_out_the_meeting_that_is_of_no_use(tmp_path):
    town = Town().stops(start=(-3000, 0), hub=(0, 0), end=(3000, 0), north=(0, 3000))
    town.trips("A", "start hub end", **HOURLY)
    town.trips("B", "hub north", **HOURLY)
    town.trips("B", "end hub", direction=1, **HOURLY)
    day = Day(town, tmp_path)
    assert day.riders(day.load(BARE + "A,B,10"), *STOPS) == {("hub", "hub"): 10}


def test_a_rows_own_stops_and_walk_are_honoured_however_far_apart(station):
    demand = station.load(
        """
        from_route_id,from_stop_id,to_route_id,to_stop_id,min_transfer_time,passengers
        007,east,Far,far,45,3
        007,02,Far,far,0,2
        007,east,Far,,,1
        """
    )
    assert station.riders(demand, *STOPS) == {("east", "far"): 3 + 1, ("02", "far"): 2}
    assert sorted(demand.flows["walk"]) == [0, 45, pytest.approx(30 + 2400 / 1.2, abs=2)]
    assert sorted(demand.flows["hub"] >= 0) == [False, False, True]


def test_routes_and_stops_may_be_given_by_their_public_names(station):
    demand = station.load(
        "From route,From stop,To route,To stop,Passengers\nre 1,CENTRAL,-Bus Ü,@Forecourt,8"
    )
    assert station.riders(demand, *STOPS) == {("01", "=bay"): 6, ("02", "=bay"): 2}


def test_names_that_are_also_other_routes_ids_are_read_as_the_rest_of_the_file_is(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000))
    town.route("1", name="2").route("2", name="9").route("3", name="3")
    town.trips("1", "west hub", **HOURLY)
    town.trips("2", "hub north", **HOURLY)
    town.trips("3", "north hub", **HOURLY)
    day = Day(town, tmp_path)
    assert day.riders(day.load(BARE + "2,9,5")) == {("1", "2"): 5}
    assert "was read as giving names" in day.notes.assumptions[0]
    assert day.riders(day.load(BARE + "1,2,5\n3,2,4")) == {("1", "2"): 5, ("3", "2"): 4}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("RE 2,+B,,,5", 'from_route_id "RE 2" matches no route. Nearest: "RE 1"'),
        ("007,+B,Centrel,,5", 'from_stop_id "Centrel" matches no stop. Nearest: "Central"'),
        ("007,Far,,,5", "the routes do not meet"),
        ("007,+B,north,,5", "sets nobody down"),
        ("007,+B,,22:00,5", "sets nobody down"),
        (",,,,500", "a route is blank"),
        ("007,+B,,,", "passengers is blank"),
    ],
)
def test_a_row_that_cannot_be_used_is_named_with_the_reason(station, row, reason):
    demand = station.load(
        f"from_route_id,to_route_id,from_stop_id,start_time,passengers\n007,+B,01,,8\n{row}"
    )
    assert demand.flows["passengers"].sum() == 8
    [warning] = station.notes.warnings
    assert "demand1.csv: left out row 3" in warning
    assert reason in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE + "X,Y,5", r'(?s)has no riders.*"X" matches no route'),
        (BARE + "A,B,-5", 'row 2: passengers "-5" is negative'),
        (BARE + "A,B,5\nA,B,many", 'row 3: passengers "many" is not a number'),
        ("from_route_id,to_route_id\nA,B", "passengers"),
        (
            "from_route_id,to_route_id,start_time,end_time,passengers\nA,B,9:00,8:00,1",
            "is not after the start",
        ),
        ("from_feed,from_route_id,to_route_id,passengers\nrail,A,B,1", "Add it with --other-feed"),
        ("min_transfer_time," + BARE + "1e30,A,B,5", "is more than 86,400"),
        ("no-such-file.csv", "does not exist"),
    ],
)
def test_bad_input_names_the_cause(crossing, text, message):
    with pytest.raises(InputError, match=message):
        crossing.load(text)


def test_walk_times_that_look_like_minutes_are_pointed_out(crossing):
    crossing.load("min_transfer_time," + BARE + "2,A,B,5")
    assert "is read as seconds, and is at most 2" in crossing.notes.warnings[0]


def test_a_window_may_run_past_midnight(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000))
    town.trips("A", "west hub", "21:00", "26:00", every=60, run=10)
    town.trips("B", "hub north", "21:20", "26:20", every=60, run=10)
    day = Day(town, tmp_path)
    demand = day.load("from_route_id,to_route_id,start_time,end_time,passengers\nA,B,11:00 PM,1:00 AM,4")
    assert day.riders(demand, "start_time", "end_time") == {("23:00:00", "25:00:00"): 4}


def test_dated_rows_count_on_their_day_type_and_repeated_counts_are_averaged(tmp_path):
    town = cross()
    town.trips("A", "west hub east", service="saturday", **HOURLY)
    town.trips("B", "south hub north", service="saturday", **HOURLY)
    counts = """
        date,from_route_id,to_route_id,passengers
        2026-03-03,A,B,10
        2026-03-05,A,B,20
        2026-03-05,B,A,7
        2026-03-21,A,B,3
    """
    weekday, saturday = Day(town, tmp_path), Day(town, tmp_path, date=SATURDAY)
    assert weekday.riders(weekday.load(counts)) == {("A", "B"): 15, ("B", "A"): 7}
    assert saturday.riders(saturday.load(counts)) == {("A", "B"): 3}


def test_last_years_weekdays_stand_in_and_are_listed_as_assumed(crossing):
    demand = crossing.load("date,from_route_id,to_route_id,passengers\n20250312,A,B,9\n20250315,A,B,1")
    assert crossing.riders(demand) == {("A", "B"): 9}
    assert "Its weekdays stand in" in crossing.notes.assumptions[0]


def test_a_file_for_other_days_gives_way_to_the_estimate_with_a_warning(crossing):
    assert crossing.load("date,from_route_id,to_route_id,passengers\n20260314,A,B,9").journeys_assumed
    assert "no rows for days like Wednesday 2026-03-11" in crossing.notes.warnings[0]


def test_another_operators_ids_may_clash_with_the_agencys(tmp_path):
    railway = Town().stops(city=(-20000, -50), hub=(0, -50), coast=(20000, -50))
    railway.trips("A", "city hub coast", **HOURLY)
    railway.trips("IC", "coast hub city", **HOURLY)
    day = Day(cross(), tmp_path, others={"rail": railway})
    demand = day.load(
        """
        from_feed,from_route_id,from_stop_id,to_route_id,to_stop_id,passengers
        ,A,hub,B,hub,1
        data/rail.zip,A,hub,B,hub,2
        ,IC,hub,B,hub,4
        """
    )
    riders = day.riders(demand, "from_feed", "from_route_id", "min_transfer_time")
    assert riders == {("", "A", 30): 1, ("rail", "A", 72): 2, ("rail", "IC", 72): 4}
    assert day.load(csv_bytes(demand_table(demand, day.today))).flows.equals(demand.flows)


def test_the_written_table_reads_back_the_same_though_names_look_like_formulas(station):
    demand = station.load()
    written = csv_bytes(demand_table(demand, station.today))
    assert b",'=bay,'@Forecourt," in written
    pd.testing.assert_frame_equal(station.load(written).flows, demand.flows)
    assert station.notes.warnings == []


def test_a_code_page_that_cannot_be_guessed_is_taken_from_the_config(tmp_path):
    town = cross().route("C", name="Łódź")
    town.trips("C", "hub north", **HOURLY)
    day = Day(town, tmp_path, feed={"encoding": "cp1250"})
    assert day.riders(day.load((BARE + "A,Łódź,5").encode("cp1250"))) == {("A", "C"): 5}


def workbook(*rows):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        writer.book.create_sheet("Notes").append(["Counted in March"])
        sheet = writer.book.create_sheet("Transfers")
        for row in rows:
            sheet.append(row)
    return buffer.getvalue()


HEADER = "from_route_id,from_stop_id,to_route_id,start_time,date,passengers"
CLEAN = HEADER + "\n007,01,-Bus Ü,08:30:00,20260324,12.5\n"
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Latin-1": CLEAN.encode("latin-1"),
    "old line endings": CLEAN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "title and blank rows": "Transfer survey, spring\n\n" + CLEAN + ",,,,,\n",
    "padded upper-case header": CLEAN.replace(HEADER, HEADER.upper().replace("_", " ")).replace(",", " , "),
    "leading zeros stripped": CLEAN.replace("007,01", "7,1"),
    "American date and time": CLEAN.replace("08:30:00,20260324", "8:30 AM,3/24/2026"),
    "German date and time": CLEAN.replace("08:30:00,20260324", "8.30,24.03.2026"),
    "workbook": workbook(
        ["Survey"], HEADER.split(","), [7, 1, "-Bus Ü", dt.time(8, 30), dt.date(2026, 3, 24), 12.5]
    ),
    "data frame": pd.read_csv(io.StringIO(CLEAN)),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_file_reads_the_same_however_it_was_saved(station, form):
    demand = station.load(FORMS[form])
    riders = station.riders(demand, "from_route_id", "from_stop_id", "to_route_id", "start_time")
    assert riders == {("007", "01", "+B", "08:30:00"): 12.5}
