import zipfile

import numpy as np
import pandas as pd
import pytest

from fixtures.town import Town, seconds
from gtfsplan.demand import demand_table
from gtfsplan.errors import InputError
from gtfsplan.simulate import Study
from tests.demand.towns import Day, cross
from tests.simulate.studies import Traffic, crossroads, outcome_of

HEADER = "card,time,route,stop\n"
MEETING = ("from_route_id", "from_direction_id", "to_route_id", "to_direction_id")


def taps(*rows):
    return HEADER + "\n".join(
        f"{card},2026-03-11 {rest}" for card, rest in (row.split(",", 1) for row in rows)
    )


def test_only_a_prompt_second_tap_on_another_route_within_reach_is_a_transfer(crossing):
    demand = crossing.load(
        taps(
            "changes,07:00,A,west",
            "changes,07:16,B,hub",
            "goes_back,07:00,A,west",
            "goes_back,07:36,A,hub",
            "shops,07:00,A,west",
            "shops,08:15,B,hub",
            "gets_a_lift,07:00,A,west",
            "gets_a_lift,07:35,B,south",
            "comes_later,07:00,A,west",
            "comes_later,09:15,B,hub",
        )
    )
    assert crossing.riders(demand, *MEETING) == {("A", "0", "B", "0"): 1}
    assert demand.all_boardings.sum() == 9
    assert not demand.journeys_assumed
    assert not demand.loads_assumed


def test_a_card_that_comes_back_makes_two_journeys_that_set_out_since_the_departure_before(crossing):
    demand = crossing.load(taps("c,07:30,A,west", "c,07:45,B,hub", "c,09:00,B,north", "c,09:35,A,hub"))
    stop_id, journeys = crossing.today.stops["stop_id"], demand.journeys
    ends = zip(stop_id[journeys.origin], stop_id[journeys.destination], strict=True)
    assert dict(zip(ends, np.c_[journeys.start, journeys.end].tolist(), strict=True)) == {
        ("west", "north"): [seconds("07:00"), seconds("07:30")],
        ("north", "west"): [seconds("08:30"), seconds("09:00")],
    }
    assert crossing.riders(demand) == {("A", "B"): 1, ("B", "A"): 1}
    assert (demand.counted.empty, demand.boardings.any()) == (True, False)


@pytest.mark.parametrize("columns", [["route", "stop"], ["trip"]], ids=" and ".join)
def test_riders_who_all_take_the_one_connecting_trip_are_charged_only_its_wait(tmp_path, columns):
    town = crossroads()
    town.trips("A", "west hub", "06:00", "08:30", every=30, run=10)
    town.trip("B", "hub north", "08:14", run=10)
    day = Day(town, tmp_path)
    rides = pd.DataFrame({"time": ["08:00", "08:14"], "route": ["A", "B"], "trip": ["A-5", "B-1"]})
    rides = rides.assign(stop=["west", "hub"])[["time", *columns]]
    demand = day.load(pd.concat([rides.assign(card=card) for card in "xyz"], ignore_index=True))
    outcome = outcome_of(Study(day.today, Traffic(day.today, {}), demand, day.settings, 0))
    assert (outcome.flows["riders"].sum(), outcome.transfer_wait_minutes) == (3, 3.5)


def test_days_of_the_planned_type_are_averaged_over_all_files(crossing):
    def day(date, riders):
        return HEADER + "".join(f"c{n},{date} 07:00,A,west\nc{n},{date} 07:15,B,hub\n" for n in range(riders))

    saturday = day("2026-03-14", 9).removeprefix(HEADER)
    demand = crossing.load(day("2026-03-09", 2) + saturday, day("2026-03-10", 4), tap_share=0.5)
    assert crossing.riders(demand) == {("A", "B"): (2 + 4) / 2 / 0.5}


def test_the_route_stands_in_for_a_trip_id_from_another_version_of_the_feed(crossing):
    demand = crossing.load("card,time,route,trip\nc,07:00,A,old-17\nc,07:15,B,B-1")
    assert crossing.riders(demand) == {("A", "B"): 1}


def test_a_card_that_pays_for_two_brings_two_riders(crossing):
    demand = crossing.load(taps("c,07:00,A,west", "c,07:00:10,A,west", "c,07:15,B,hub", "c,07:15:08,B,hub"))
    assert crossing.riders(demand) == {("A", "B"): 2}


def test_riders_without_a_card_are_assumed_to_transfer_alike(crossing):
    demand = crossing.load(taps("c,07:00,A,west", "c,07:15,B,hub", ",07:30,A,west", ",07:45,B,hub"))
    assert crossing.riders(demand) == {("A", "B"): 2}
    assert "name no card" in crossing.notes.assumptions[0]


def test_a_journey_over_midnight_stays_on_its_service_day(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000))
    town.trips("A", "west hub", "05:55", "23:55", every=60, run=10)
    town.trips("B", "hub north", "06:10", "24:10", every=60, run=10)
    day = Day(town, tmp_path)
    demand = day.load(HEADER + "c,2026-03-13T22:55:00Z,A,west\nc,2026-03-13T23:10:00Z,B,hub")
    assert day.riders(demand, "start_time") == {"24:05:00": 1}


def test_the_tail_of_the_night_before_is_not_a_day_to_average_over(tmp_path):
    town = cross()
    town.trip("A", "west hub east", "24:30", run=10)
    day = Day(town, tmp_path)
    morning = [f"c{n},{tap}" for n in range(5) for tap in ("07:00,A,west", "07:15,B,hub")]
    assert day.riders(day.load(taps("owl,00:30,A,west", *morning))) == {("A", "B"): 5}


def test_a_table_with_names_of_its_own_is_read_through_the_mapping(crossing):
    text = "Karte;Tag;Zeit;Linie\n4711;11.03.2026;7:01;A\n4711;11.03.2026;7:16;B"
    demand = crossing.load(text, columns={"card": "Karte", "date": "Tag", "time": "Zeit", "route": "Linie"})
    assert crossing.riders(demand) == {("A", "B"): 1}


def test_tides_fare_transactions_find_their_trips_through_trips_performed(crossing, tmp_path):
    transactions = pd.DataFrame(
        {
            "service_date": "2026-03-11",
            "event_timestamp": pd.to_datetime([f"2026-03-11 {t}+01:00" for t in ("06:50", "07:00", "07:15")]),
            "fare_action": ["Add", "Enter", "Transfer entrance"],
            "token_id": "t1",
            "trip_id_performed": [None, "run1", "run2"],
            "stop_id": [None, "west", "hub"],
            "num_riders": 3,
        }
    )
    performed = "service_date,trip_id_performed,trip_id_scheduled\n2026-03-11,run1,A-1\n2026-03-11,run2,B-1\n"
    with zipfile.ZipFile(tmp_path / "tides.zip", "w") as archive:
        archive.writestr("tides/fare_transactions.parquet", transactions.to_parquet())
        archive.writestr("tides/trips_performed.csv", performed)
    assert crossing.riders(crossing.load(tmp_path / "tides.zip"), *MEETING) == {("A", "0", "B", "0"): 3}
    assert crossing.notes.warnings == []


def test_no_card_reaches_a_table_a_note_or_an_error(crossing):
    rows = ["07:00,A,west", "07:15,B,hub", "07:40,X,hub", "07:50,A,nowhere", "15:00,A,west", "07:55,,"]
    demand = crossing.load(text := taps(*(f"secret9001,{row}" for row in rows)))
    assert len(crossing.notes.warnings) == 4
    said = demand_table(demand, crossing.today).to_csv() + str(crossing.notes)
    for broken in (text.removeprefix(HEADER), text.replace("07:15", "soon")):
        with pytest.raises(InputError) as error:
            crossing.load(broken)
        said += str(error.value)
    assert "secret" not in said


def test_taps_without_a_route_say_what_is_missing(crossing):
    with pytest.raises(InputError, match=r"no route or trip.*\[demand.columns\]"):
        crossing.load("card,time,bus\nc,07:00,A")
