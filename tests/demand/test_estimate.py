import numpy as np
import pytest

from fixtures.town import SATURDAY, Town, clock
from gtfsplan.demand import build_transfers, demand_table, plausible_weights
from gtfsplan.optimize.rules.uncounted import counted_demand
from tests.demand.towns import Day, cross
from tests.simulate.studies import crossroads

HOURLY = {"first": "07:00", "last": "12:00", "every": 60, "run": 10}


def boardings(demand):
    return demand.all_boardings.sum() + demand.flows["passengers"].sum()


def test_without_ridership_the_stated_figures_are_assumed_and_listed(crossing):
    demand = crossing.load()
    assert (boardings(demand), demand.flows["passengers"].sum()) == pytest.approx((20 * 20, 4 * 20), abs=0.05)
    assert demand.journeys.riders.sum() == pytest.approx(16 * 20)
    assert demand.journeys_assumed
    assert demand.loads_assumed
    assert "20 boardings a trip, up to 20% of them transfers" in crossing.notes.assumptions[0]


def test_the_assumed_figures_follow_the_config(crossing):
    demand = crossing.load(boardings_per_trip=30, transfer_share=0.1)
    assert (boardings(demand), demand.flows["passengers"].sum()) == pytest.approx((30 * 20, 3 * 20), abs=0.05)


def test_beside_counted_transfers_the_other_riders_are_assumed_on_every_trip(crossing):
    demand = crossing.load("from_route,to_route,passengers\nA,B,9", boardings_per_trip=30, aboard=7)
    assert crossing.by(demand.boardings, "trip_id", "stop_id")["A-1", "west"] == 15
    assert set(crossing.by(demand.boardings, "trip_id").values()) == {30}
    assert crossing.by(demand.aboard, "stop_id") == {"hub": 140, "west": 0, "east": 0, "south": 0, "north": 0}
    assert "30 a trip, with 7 riders aboard" in crossing.notes.assumptions[0]


def test_a_symmetric_crossing_has_eight_about_equal_flows(tmp_path):
    town = crossroads()
    town.shuttle("A", "west hub east", "06:00", "20:00", every=30, run=10, layover=10, blocks=False)
    town.shuttle("B", "south hub north", "06:15", "20:15", every=30, run=10, layover=10, blocks=False)
    day = Day(town, tmp_path)
    riders = day.riders(day.load(), "from_route_id", "from_direction_id", "to_direction_id")
    assert list(riders.values()) == pytest.approx([4 * 116 / 8] * 8, rel=0.1)


def test_parallel_routes_and_going_back_earn_no_transfers(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0), across=(-3000, 100))
    town.trips("A", "west hub east", **HOURLY)
    town.trips("Twin", "west hub east", **HOURLY)
    town.trips("Back", "east hub across", **HOURLY)
    day = Day(town, tmp_path)
    demand = day.load()
    assert demand.flows.empty
    assert len(build_transfers(demand.counted, day.today, day.today).arrivals) == 0


def test_a_direct_line_takes_away_the_transfer(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0), north=(0, 3000))
    for route, stops in {"A": "west hub", "B": "hub north", "C": "hub east", "D": "west north"}.items():
        town.trips(route, stops, **HOURLY)
    day = Day(town, tmp_path)
    assert list(day.riders(day.load())) == [("A", "C")]


def test_riders_whose_bus_goes_on_as_the_other_route_stay_aboard(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0), north=(0, 3000))
    for hour in (7, 8, 9):
        town.trip("A", "west hub", 60 * hour, run=10, block=f"b{hour}")
        town.trip("B", "hub north", 60 * hour + 15, run=10, block=f"b{hour}")
        town.trip("C", "hub east", 60 * hour + 15, run=10)
    day = Day(town, tmp_path)
    assert list(day.riders(day.load())) == [("A", "C")]


def test_routes_that_share_a_corridor_exchange_riders_at_its_first_stop(tmp_path):
    town = Town().stops(a=(-3000, 2000), b=(-3000, -2000), c=(5000, 2000), d=(5000, -2000), e=(1000, 5000))
    town.stops(one=(0, 0), two=(1000, 0), three=(2000, 0))
    town.trips("A", "a one two three c", **HOURLY)
    town.trips("B", "b one two three d", **HOURLY)
    town.trips("C", "two e", **HOURLY)
    day = Day(town, tmp_path)
    meetings = day.riders(day.load(), "from_route_id", "to_route_id", "from_stop_id")
    assert list(meetings) == [("A", "B", "one"), ("A", "C", "two"), ("B", "A", "one"), ("B", "C", "two")]


def test_nobody_sets_out_for_a_route_outside_its_hours(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000), east=(3000, 0))
    town.trips("A", "west hub", "05:00", "20:00", every=60, run=10)
    town.trips("Peak", "hub north", "07:20", "08:20", every=60, run=10)
    town.trips("Peak", "hub north", "16:20", "17:20", every=60, run=10)
    town.trips("Night", "hub east", "24:00", "26:00", every=60, run=10)
    day = Day(town, tmp_path)
    changes = day.load().assignment.changes.query("riders > 0.1")
    arrivals = [clock(second) for second in day.today.calls.arrival[changes["feeder"]]]
    assert arrivals == ["07:10:00", "08:10:00", "16:10:00", "17:10:00"]


def test_no_route_takes_on_more_riders_than_it_carries(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000))
    town.trips("A", "west hub", "07:00", "12:00", every=5, run=10)
    town.trips("B", "hub north", "08:00", "09:00", every=60, run=10)
    day = Day(town, tmp_path)
    assert day.riders(day.load()) == {("A", "B"): pytest.approx(2 * 20)}


def test_a_forbidden_transfer_gets_no_riders(tmp_path):
    town = crossroads().stops(bay=(50, 0))
    town.shuttle("A", "west hub east", "07:00", "09:00", every=30, run=10)
    town.shuttle("B", "south bay north", "07:05", "09:05", every=30, run=10)
    day = Day(town.transfer("hub", "bay", 3), tmp_path)
    assert list(day.riders(day.load())) == [("B", "A")]
    assert day.notes.warnings == []


def test_a_transfer_that_is_forbidden_to_some_routes_only_is_warned_of(tmp_path):
    day = Day(cross().transfer("hub", "hub", 3, from_route_id="A", to_route_id="B"), tmp_path)
    day.load()
    assert "for certain routes or trips only (1 row)" in day.notes.warnings[0]


def test_riders_at_an_excluded_hub_are_not_moved_to_the_others(tmp_path):
    town = cross().stop("far", 9000, 0)
    town.shuttle("C", "east far", "07:00", "09:00", every=30, run=10)
    day = Day(town, tmp_path, hubs=[{"stops": ["east"], "exclude": True}])
    demand = day.load(
        "origin,destination,start_time,end_time,riders\nwest,north,7:00,9:00,8\nwest,far,7:00,9:00,4"
    )
    assert day.riders(demand, "from_stop_id") == {"hub": 8, "east": 3}
    rest = counted_demand(demand, day.today, day.settings.rules, day.notes)
    assert day.riders(rest, "from_stop_id") == {"hub": 8}
    assert rest.journeys.riders.sum() == pytest.approx(8)


def test_a_day_without_trips_has_no_riders(tmp_path):
    day = Day(cross(), tmp_path, date=SATURDAY)
    demand = day.load()
    assert (len(demand.all_boardings), len(demand_table(demand, day.today))) == (0, 0)


def test_a_day_with_only_the_night_befores_trips_has_no_riders(tmp_path):
    town = cross()
    town.trips("A", "west hub east", "24:30", "27:30", every=60, run=10)
    town.trip("A", "west hub east", "02:00", run=10, service="sunday")
    day = Day(town, tmp_path, date=SATURDAY)
    assert not day.load().all_boardings.any()


def test_no_flows_riders_are_given_to_others_when_the_list_is_cut(crossing):
    whole, cut = crossing.load(), crossing.load(max_flows=3)
    assert cut.flows.equals(whole.flows)
    listed = demand_table(cut, crossing.today)["passengers"]
    assert sorted(listed) == sorted(whole.flows["passengers"])[-3:]


def test_plausible_riders_differ_but_keep_their_total(crossing):
    demand = crossing.load()
    weights = plausible_weights(demand, np.random.default_rng(1), 30)
    assert weights @ demand.journeys.riders == pytest.approx([demand.journeys.riders.sum()] * 30)
    assert np.log(weights).std() > 0.5
    assert (plausible_weights(demand, np.random.default_rng(1), 30) == weights).all()
