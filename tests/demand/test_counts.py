import datetime as dt

import numpy as np
import pandas as pd
import pytest

from gtfsplan.demand import build_transfers
from gtfsplan.errors import InputError
from tests.demand.towns import Day, aboard, cross

RIDERSHIP = "total_boardings,total_alightings,ridership_start_date,ridership_end_date,route_id"


def boardings(day, demand, within=2e-3):
    """By route: those who begin there, and those who change to it."""
    riders = day.by(demand.all_boardings, "route_id")
    changing = day.riders(demand, "to_route_id")
    return pytest.approx({route: riders[route] + changing.get(route, 0) for route in riders}, rel=within)


def test_each_route_gets_its_count_and_a_fifth_of_boardings_are_transfers(crossing):
    demand = crossing.load("Route,Boardings\nA,900\nB,600")
    assert boardings(crossing, demand) == {"A": 900, "B": 600}
    assert demand.flows["passengers"].sum() == pytest.approx(300, rel=2e-3)
    assert demand.journeys_assumed
    assert not demand.loads_assumed


def test_an_agencys_own_table_by_day_type_and_named_direction(crossing):
    demand = crossing.load(
        """
        Day type,Route,Direction,Ons
        Weekday,A,Eastbound,500
        Weekday,A,Westbound,400
        Saturday,A,Eastbound,70
        Mon-Fri,B,,600
        """
    )
    assert boardings(crossing, demand) == {"A": 900, "B": 600}
    assert "no trip has the direction Eastbound, Westbound" in crossing.notes.warnings[0]


def test_a_route_without_counts_keeps_the_assumed_riders_and_is_named(crossing):
    demand = crossing.load("route_id,boardings\nA,900")
    assert boardings(crossing, demand) == {"A": 900, "B": 200}
    assert "No boardings were counted on 1 route (B)" in crossing.notes.assumptions[1]


def test_transfers_never_exceed_what_was_counted_at_the_hub(crossing):
    demand = crossing.load(
        """
        route,direction,stop,boardings,alightings
        A,0,west,500,0
        A,0,hub,100,6
        A,0,east,0,594
        A,1,hub,100,0
        B,0,hub,300,200
        B,1,hub,300,200
        """
    )
    riders = crossing.riders(demand, "from_route_id", "from_direction_id")
    assert 0 < riders["A", "0"] <= 6
    assert riders.get(("A", "1"), 0) < 0.01


BY_TRIP = """
    trip_id,stop_id,stop_sequence,record_use,boardings,alightings,service_date
    A-1,west,1,0,30,0,20260310
    A-1,hub,2,0,4,10,20260310
    A-1,east,3,0,0,24,20260310
    A-1,west,1,0,50,0,20260311
    A-1,east,3,0,0,50,20260311
    A-1,west,1,1,,,20260312
    A-1,west,1,0,99,0,20260314
"""
KNOWN_TRANSFERS = "from_route,to_route,from_stop,to_stop,passengers\nB,B,hub,hub,1"
"""Beside transfer counts no journeys are estimated, and riders keep to their counted trips."""


def test_counts_by_trip_give_loads_and_stand_for_the_trips_not_counted(crossing):
    demand = crossing.load(BY_TRIP, KNOWN_TRANSFERS)
    # On the 11th nobody moved at the hub: 40 get on, and (10 + 0) / 2 of them off there.
    assert crossing.by(demand.boardings, "trip_id", "stop_id")["A-5", "west"] == pytest.approx(40, rel=1e-3)
    assert crossing.by(demand.aboard, "trip_id", "stop_id")["A-1", "hub"] == pytest.approx(35, rel=0.01)


def test_estimated_journeys_meet_counts_by_trip_over_some_hours_together(crossing):
    demand = crossing.load(BY_TRIP)
    eastbound = crossing.today.trips["direction_id"].to_numpy()[crossing.today.calls.trip] == "0"
    on, through = (
        crossing.by(each * eastbound, "route_id", "stop_id")
        for each in (demand.all_boardings, aboard(demand))
    )
    assert (on["A", "west"], through["A", "hub"]) == pytest.approx((5 * 40, 5 * 35), rel=0.05)


def test_tides_stop_visits_add_both_doors(crossing):
    demand = crossing.load(
        """
        service_date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,boarding_2,alighting_1
        2026-03-11,A-1,1,west,7,2,0
        2026-03-11,A-1,2,hub,0,0,9
        """,
        KNOWN_TRANSFERS,
    )
    assert crossing.by(demand.all_boardings, "trip_id", "stop_id")["A-1", "west"] == pytest.approx(
        9, rel=1e-3
    )


def test_gtfs_ride_rider_trips_are_counted_ride_by_ride(crossing):
    rides = """
        rider_id,trip_id,boarding_stop_id,alighting_stop_id
        1,A-1,west,east
        2,A-1,west,hub
        3,A-1,west,east
    """
    assert crossing.by(aboard(crossing.load(rides, KNOWN_TRANSFERS)), "trip_id")["A-1"] == pytest.approx(
        2, rel=0.01
    )


def test_a_months_total_becomes_a_days(tmp_path):
    town = cross()
    town.trips("A", "west hub east", "08:00", "12:00", every=60, run=10, service="saturday")
    day = Day(town, tmp_path)
    demand = day.load(
        f"{RIDERSHIP},monday,saturday\n2100,0,20260302,20260315,A,,\n60,0,20260302,20260315,B,1,0"
    )
    # Ten weekdays of 20 trips and two Saturdays of 5; and two Mondays.
    assert boardings(day, demand) == {"A": 2100 * 20 / 210, "B": 30}


def test_the_feeds_own_ridership_is_used_and_its_zero_alightings_are_unknown(tmp_path):
    town = cross()
    for date, riders in (("20260310", 500), ("20260311", 700), ("20260314", 0)):
        town.add("ridership", **dict(zip(RIDERSHIP.split(","), (riders, 0, date, date, "A"), strict=True)))
    day = Day(town, tmp_path)
    demand = day.load()
    assert day.by(demand.all_boardings, "route_id")["A"] + day.riders(demand)["B", "A"] == pytest.approx(
        600, rel=2e-3
    )
    assert day.riders(demand)["A", "B"] > 20
    assert "alightings are all zero" in day.notes.assumptions[0]
    assert day.load(feed_ridership=False).loads_assumed


def test_a_fault_in_the_feeds_own_ridership_does_not_stop_the_run(tmp_path):
    day = Day(cross().add("ridership", total_boardings="lots", route_id="A"), tmp_path)
    assert day.load().loads_assumed
    assert '"lots" is not a number' in day.notes.warnings[0]


def test_counted_transfers_stay_as_they_are_beside_boardings(crossing):
    demand = crossing.load("route,boardings\nA,900\nB,600", "from_route,to_route,passengers\nA,B,450")
    assert crossing.riders(demand) == {("A", "B"): 450}
    assert boardings(crossing, demand) == {"A": 900, "B": 600}
    assert build_transfers(demand.counted, crossing.today, crossing.today).riders.sum() == pytest.approx(450)
    assert crossing.notes.assumptions == []


def test_counts_that_fit_nothing_are_an_error(crossing):
    with pytest.raises(InputError, match=r'(?s)no riders that fit.*"Z" matches no route'):
        crossing.load("route,boardings\nZ,900")


def test_josephines_routes_get_their_weekday_mean_of_boardings(real_data, tmp_path):
    day = Day(real_data / "feeds" / "josephine-ride.zip", tmp_path, date=dt.date(2017, 7, 12))
    rows = day.feed.table("ridership")
    date = pd.to_datetime(rows["ridership_start_date"])
    rows = rows[(date.dt.day_of_week < 5) & (date != "2017-07-04")]
    mean = rows["total_boardings"].astype(int).groupby(rows["route_id"]).sum() / 20
    demand = day.load()
    # Estimated journeys use several routes each, so the routes cannot be fitted wholly apart.
    assert boardings(day, demand, within=0.02) == mean.to_dict()
    assert "alightings are all zero" in day.notes.assumptions[0]
    assert np.all(np.array(list(day.by(aboard(demand), "route_id").values())) > 0)
