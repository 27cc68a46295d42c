import numpy as np
import pytest

from fixtures.town import SATURDAY, Town
from gtfsplan.demand import demand_table, lay_transfers, plausible_demands
from tests.demand.towns import Day, cross

HOURLY = {"first": "07:00", "last": "12:00", "every": 60, "run": 10}


def test_without_ridership_the_stated_figures_are_assumed_and_listed(crossing):
    demand = crossing.load()
    assert demand.flows["passengers"].sum() == pytest.approx(4 * 20, abs=0.05)
    assert crossing.by(demand.boardings, "trip_id", "stop_id")["A-1", "west"] == 10
    assert set(crossing.by(demand.boardings, "trip_id").values()) == {20}
    assert crossing.by(demand.aboard, "stop_id") == {"hub": 200, "west": 0, "east": 0, "south": 0, "north": 0}
    assert demand.flows_assumed
    assert demand.loads_assumed
    assert "4 a trip" in crossing.notes.assumptions[0]
    assert "20 a trip" in crossing.notes.assumptions[1]


def test_the_assumed_figures_follow_the_config(crossing):
    demand = crossing.load(boardings_per_trip=30, aboard=7, transfer_share=0.1)
    assert demand.flows["passengers"].sum() == pytest.approx(3 * 20, abs=0.05)
    assert (demand.boardings.sum(), demand.aboard.sum()) == (30 * 20, 7 * 20)


def test_a_symmetric_crossing_has_eight_about_equal_flows(crossing):
    riders = crossing.riders(crossing.load(), "from_route_id", "from_direction_id", "to_direction_id")
    assert list(riders.values()) == pytest.approx([10] * 8, rel=0.1)


def test_parallel_routes_and_going_back_earn_no_transfers(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0), across=(-3000, 100))
    town.trips("A", "west hub east", **HOURLY)
    town.trips("Twin", "west hub east", **HOURLY)
    town.trips("Back", "east hub across", **HOURLY)
    day = Day(town, tmp_path)
    demand = day.load()
    assert demand.flows.empty
    assert len(lay_transfers(demand, day.today, day.today).arrivals) == 0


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


def test_routes_that_share_a_corridor_exchange_riders_at_its_busiest_stop(tmp_path):
    town = Town().stops(a=(-3000, 2000), b=(-3000, -2000), c=(5000, 2000), d=(5000, -2000), e=(1000, 5000))
    town.stops(one=(0, 0), two=(1000, 0), three=(2000, 0))
    town.trips("A", "a one two three c", **HOURLY)
    town.trips("B", "b one two three d", **HOURLY)
    town.trips("C", "two e", **HOURLY)
    day = Day(town, tmp_path)
    assert list(day.riders(day.load(), "from_stop_id")) == ["two"]


def test_nobody_sets_out_for_a_route_outside_its_hours(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000), east=(3000, 0))
    town.trips("A", "west hub", "05:00", "20:00", every=60, run=10)
    town.trips("Peak", "hub north", "07:20", "08:20", every=60, run=10)
    town.trips("Peak", "hub north", "16:20", "17:20", every=60, run=10)
    town.trips("Night", "hub east", "24:00", "26:00", every=60, run=10)
    day = Day(town, tmp_path)
    windows = day.riders(day.load(), "to_route_id", "start_time", "end_time")
    assert list(windows) == [("Peak", "07:10:00", "08:10:01"), ("Peak", "16:10:00", "17:10:01")]


def test_no_route_takes_on_more_riders_than_it_carries(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000))
    town.trips("A", "west hub", "07:00", "12:00", every=5, run=10)
    town.trips("B", "hub north", "08:00", "09:00", every=60, run=10)
    day = Day(town, tmp_path)
    assert day.riders(day.load()) == {("A", "B"): pytest.approx(2 * 20)}


def test_a_forbidden_transfer_gets_no_riders(tmp_path):
    day = Day(cross().transfer("hub", "hub", 3, from_route_id="A", to_route_id="B"), tmp_path)
    assert list(day.riders(day.load())) == [("B", "A")]


def test_riders_at_an_excluded_hub_are_not_moved_to_the_others(tmp_path):
    town = cross().stop("far", 9000, 0)
    town.shuttle("C", "east far", "07:00", "09:00", every=30, run=10)
    whole, part = Day(town, tmp_path), Day(town, tmp_path, hubs=[{"stops": ["east"], "exclude": True}])
    everywhere = whole.riders(whole.load(), "from_stop_id")
    assert everywhere["east"] > 10
    assert part.riders(part.load(), "from_stop_id") == {"hub": pytest.approx(everywhere["hub"])}


def test_a_day_without_trips_has_no_riders(tmp_path):
    day = Day(cross(), tmp_path, date=SATURDAY)
    demand = day.load()
    assert (len(demand.boardings), len(demand_table(demand, day.today))) == (0, 0)


def test_the_largest_flows_take_over_the_riders_of_those_cut(crossing):
    flows = crossing.load(max_flows=3).flows
    assert (len(flows), flows["passengers"].sum()) == (3, pytest.approx(80, abs=0.05))


def test_plausible_demands_differ_but_keep_the_flows_and_their_total(crossing):
    demand = crossing.load()
    others = plausible_demands(demand, np.random.default_rng(1), 30)
    riders = np.array([other.flows["passengers"] for other in others])
    assert riders.sum(axis=1) == pytest.approx([demand.flows["passengers"].sum()] * 30)
    assert np.log(riders / demand.flows["passengers"].to_numpy()).std() > 0.5
    assert others[0].flows.drop(columns="passengers").equals(demand.flows.drop(columns="passengers"))
    assert plausible_demands(demand, np.random.default_rng(1), 1)[0].flows.equals(others[0].flows)
