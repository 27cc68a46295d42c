"""Other people's headings and codes, and what is said when they do not fit."""

import datetime as dt
import tomllib

import pandas as pd
import pytest

from fixtures.town import Town
from gtfsplan.api.config import load_settings
from gtfsplan.errors import InputError
from tests.demand.tables.desk import Desk


def pasted(message):
    """The settings that a message says to paste."""
    return tomllib.loads(message[message.rindex("[demand.columns]\n") :].split("\nAlso")[0])["demand"]


@pytest.mark.parametrize(
    "header",
    [
        "SURVEY_DATE,ROUTE_NUMBER,UNIQUE_STOP_NO,PASSENGERS_ON",
        "OperatingDay,LineName,StopName,Board Count",
        "Date,Rte,Bus Stop,On",
        "Service Date,Route #,Location ID,Avg Ons",
        "Day,Line,Station,Ridership",
    ],
)
def test_the_usual_headings_of_counts(desk, header):
    rows = "\n2026-03-10,A,west,10\n2026-03-11,A,west,20\n2026-03-11,A,hub,1\n2026-03-14,A,west,99"
    assert desk.tally(header + rows).tolist() == [15, 1]
    assert desk.notes.warnings == []


@pytest.mark.parametrize(
    "text",
    [
        "CardSerialNumber,TransactionDateTime,RouteID\n7,2026-03-11 07:00:05,A",
        "Media ID,Transaction Date,Transaction Time,Route No\n7,2026-03-11,07:00:05,A",
        "Smart Card,Transaction Date,Line\n7,2026-03-11 07:00:05,A",
        "Token,Card ID,Date Time,Route\n,7,2026-03-11 07:00:05,A - Crosstown",
        "card,tap time,route\n7,2026-03-11 07:00:05,Route A",
    ],
)
def test_the_usual_headings_of_taps(desk, text):
    assert desk.tap_table(text)[["date", "time", "route"]].to_numpy().tolist() == [["20260311", 25205, "A"]]


@pytest.mark.parametrize(
    "header",
    ["Entry Station,Exit Station,Ridership", "From,To,Count", "boarding_stop_id,alighting_stop_id,riders"],
)
def test_the_usual_headings_of_journeys(desk, header):
    assert desk.journeys(header + "\nwest,east,8") == {("west", "east"): 8}


def test_a_farebox_may_name_boarding_stops_and_say_how_many_rode(desk):
    header = "Card Serial,Boarding Time,Line,boarding_stop_id,Ridership\n"
    taps = desk.tap_table(header + "7,07:00,A,west,3")
    assert taps[["riders", "at_stop"]].to_numpy().tolist() == [[3, True]]


def test_a_counter_with_a_serial_number_and_a_time_is_no_farebox(desk):
    assert desk.counts("Serial Number,Time,Route,Passengers On\n4411,07:00,A,6") == {"A": 6}


def test_a_usual_heading_is_believed_only_if_its_values_fit(desk):
    assert desk.tally("Route,StopId,Service Period,Ons\nA,9001,AM peak,4\nA,9002,Midday,5").tolist() == [9]
    assert desk.tally("Route,Stop ID,Stop Number,Ons\nA,9001,west,4\nA,9002,hub,5").tolist() == [4, 5]


def test_days_of_the_week_and_a_total_over_both_doors(desk):
    text = "Day of Week,route,total_boardings,boarding_1,boarding_2\nTue,A,5,4,1\nWednesday,A,9,6,3"
    assert desk.counts(text) == {"A": 9}


TAPS = "\n".join(f"K{card},2026-03-11 07:{tap}" for card in range(4) for tap in ("00,A,west,5", "15,B,hub,6"))


@pytest.mark.parametrize(
    ("text", "read", "expected"),
    [
        ("Linie,Halt,Tag,Einst.\nA,west,10.03.2026,7\nB,hub,14.03.2026,3", "counts", {"A": 7}),
        ("Karte,Zeit,Linie,Halt,Wagen\n" + TAPS, "taps", {"A": 4, "B": 4}),
        (
            "Von,Nach,Anzahl\nwest,east,8\neast,north,2",
            "journeys",
            {("west", "east"): 8, ("east", "north"): 2},
        ),
        ("Zubringer,Abbringer,Anzahl\nA,B,8", "transfers", {("A", "B"): 8}),
        ("card,time,Linie,x,y\n" + TAPS, "taps", {"A": 4, "B": 4}),
        ("route,Linie,ons\n901,A,7\n902,B,3", "counts", {"A": 7, "B": 3}),
    ],
)
def test_the_mapping_that_the_error_prints_reads_the_table(desk, text, read, expected):
    with pytest.raises(InputError) as error:
        getattr(desk, read)(text)
    assert "K1" not in str(error.value)
    assert getattr(desk, read)(text, **pasted(str(error.value))) == pytest.approx(expected)


def test_a_choice_of_numbers_is_left_to_the_planner(desk):
    with pytest.raises(InputError, match='route = "Linie"\n# Add one: boardings = "Ein" or "Aus"'):
        desk.counts("Linie,Ein,Aus\nA,7,6")


def test_counts_whose_routes_are_not_read_say_so(desk):
    text = "Linie,boardings\nA,7\nB,3"
    assert desk.counts(text) == {"AB": 10}
    assert desk.counts(text, **pasted(desk.notes.warnings[0])) == {"A": 7, "B": 3}


@pytest.mark.parametrize(
    "table",
    [
        "code,stop_id\n01,west\nE,east",
        "GTFS;Ours\nwest;01\neast;E",
        "Name,Fare code,Stop\nW,01,west\nEnd,E,east",
    ],
)
def test_codes_are_translated_by_a_table_beside_the_config(desk, table):
    desk.save(table, "codes.csv")
    settings = load_settings(desk.save('[demand.codes]\nstop = "codes.csv"', "config.toml")).demand
    riders = desk.journeys("origin,destination,trips\n1,E,8\nhub,E,2", codes=settings.codes)
    assert riders == {("west", "east"): 8, ("hub", "east"): 2}


@pytest.mark.parametrize("given", [4, {"X": ["west", "hub"]}])
def test_codes_that_are_neither_a_file_nor_pairs_are_refused(given):
    with pytest.raises(InputError, match=r"demand\.codes\.stop( = 4)?: give a file"):
        load_settings({"demand": {"codes": {"stop": given}}})


def test_a_code_may_stand_for_several_stops(desk):
    codes = {"stop": desk.save("code,stop_id\nX,west\nX,south")}
    assert desk.journeys("origin,destination,trips\nX,hub,8", codes=codes) == {("south west", "hub"): 8}


def test_codes_outrank_the_feeds_own_ids_and_serve_routes_trips_and_directions(desk):
    assert desk.counts("route,ons\nA,7\nB,3", codes={"route": {"A": "B", "B": "A"}}) == {"A": 3, "B": 7}
    assert desk.taps("card,time,trip\nc,07:05,7707", codes={"trip": {"7707": "B-1"}}) == {"B": 1}
    assert desk.counts("route,direction,ons\nA,OUT,7", codes={"direction": {"Out": 0}}) == {"A": 7}
    assert desk.notes.warnings == []


def test_a_code_for_something_unknown_names_both(desk):
    with pytest.raises(InputError, match='"9" is the code of "Q", which matches no route'):
        desk.counts("route,ons\n9,7", codes={"route": {"9": "Q"}})


def test_the_first_line_gives_the_cause_that_lost_the_most_rows(desk, caplog):
    rows = [f"Z{n},west,1" for n in range(3)] + [f"A,{9000 + n},1" for n in range(40)]
    text = "\n".join(["route,stop,boardings", *rows])
    with pytest.raises(InputError) as error:
        desk.counts(text)
    first, advice, other = str(error.value).splitlines()
    assert 'in 40 of 43 rows, stop "9000" matches no stop' in first
    assert "[demand.codes]" in advice
    assert "in 3 of 43 rows, route" in other
    assert caplog.messages == []
    assert 'stop = ""' in advice
    assert desk.counts(text, columns={"stop": ""}) == {"A": 40}


@pytest.mark.parametrize(
    ("text", "read", "cause"),
    [
        (
            "card,time,route\nc,15:00,A\nd,16:00,A\ne,07:00,Z",
            "taps",
            "2 of 3 rows, on 2026-03-11 nothing like it",
        ),
        ("card,time,route,fare_action\nc,07:00,A,Exit", "taps", "the action is Exit"),
        ("route,day_type,boardings\nA,Monthly,9", "counts", "is not a kind of day"),
        ("route,boardings\nA,0", "counts", "every count is zero or blank"),
        ("code,stop_id\nW,west", "counts", r"\[demand.codes\]"),
    ],
)
def test_other_causes_of_no_riders(desk, text, read, cause):
    with pytest.raises(InputError, match=cause):
        getattr(desk, read)(text)


@pytest.mark.parametrize("placeholder", ["0", "-1", "9999", "Unknown"])
def test_a_placeholder_stop_costs_no_rider(desk, placeholder):
    assert desk.counts(f"route,stop,ons\nA,{placeholder},7\nB,{placeholder},3") == {"A": 7, "B": 3}
    taps = desk.tap_table(f"card,time,route,stop\nc,07:00,A,west\nd,08:00,A,{placeholder}")
    assert taps["at_stop"].tolist() == [True, False]


def test_ids_that_look_like_placeholders_are_kept_if_the_feed_has_them(tmp_path):
    town = Town().stops(**{"0": (0, 0), "NA": (3000, 0), "end": (6000, 0)})
    town.trips("NA", "0 NA end", "07:00", "08:00", every=60, run=10)
    desk = Desk(town.write(tmp_path / "gtfs.zip"), tmp_path)
    assert desk.tap_table("card,time,route,stop\nc,07:00,NA,0\nd,07:10,NA,NA")["at_stop"].all()


def test_a_tap_on_a_trip_that_is_not_running_then_is_placed_by_its_route(desk):
    assert desk.taps("card,time,route,trip\nc,10:00,A,A-1\nd,07:00,A,B-1") == {"A": 2}


def test_chattanoogas_counts_load_as_published(real_data, tmp_path):
    folder = real_data / "ridership" / "chattanooga"
    desk = Desk(folder / "gtfs.zip", tmp_path, dt.date(2020, 9, 15))
    read = desk.counts(folder / "board_by_trip_day.parquet")
    rows = pd.read_parquet(folder / "board_by_trip_day.parquet").query("service_period == 'Weekday'")
    rows = rows[rows["trip_id"].astype(str).isin(desk.today.trips["trip_id"]) & (rows["dayofweek"] < 5)]
    means = rows.groupby(["route_id", "trip_id"])["board_count"].mean().groupby("route_id").sum()
    assert read == pytest.approx(means.to_dict())
