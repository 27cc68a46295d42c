import itertools
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import Point, box

from fixtures.town import WEDNESDAY, Town
from gtfsplan import InputError
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network, empty_run_seconds, headways, vehicles, walk_seconds
from gtfsplan.network.blocking.blocks import count_vehicles, fleet_links, vehicles_by_date
from gtfsplan.network.blocking.runs import Runs
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from tests.simulate.studies import call, crossroads


def network_of(town, area=None, **config):
    with TemporaryDirectory() as folder:
        feed = read_feed(town.write(Path(folder, "gtfs.zip")), Notes())
    return build_network(feed, WEDNESDAY, Settings(**config), Notes(), area=area)


def stops_of(network, ids):
    return [network.stops["stop_id"].tolist().index(stop_id) for stop_id in ids.split()]


def hubs_of(network):
    stops = network.stops[network.stops["hub"] >= 0]
    return {network.hubs["name"][hub]: set(ids) for hub, ids in stops.groupby("hub")["stop_id"]}


def two_stops(metres, centre=(52.0, 9.0), **columns):
    town = Town(centre=centre).stops(west=(-3000, 0), north=(0, 3000))
    town.stop("a", 0, **columns).stop("b", metres, **columns)
    town.trips("A", "west a", "07:00", "08:00", every=60, run=10)
    town.trip("B", "b north", "07:20", 10)
    return town


@pytest.mark.parametrize("centre", [(0.0, 30.0), (69.0, 19.0), (-17.0, 179.9995)])
def test_stops_within_a_walk_are_one_hub_at_any_latitude_and_across_the_date_line(centre):
    assert hubs_of(network_of(two_stops(190, centre))) == {"A": {"a", "b"}}
    assert hubs_of(network_of(two_stops(210, centre))) == {}


def test_a_station_or_a_transfer_row_or_the_config_joins_stops_that_are_further_apart():
    station = two_stops(350, parent_station="s").stop("s", 100, name="Central", location_type=1)
    assert hubs_of(network_of(station)) == {"Central": {"a", "b", "s"}}
    assert hubs_of(network_of(two_stops(350).transfer("b", "a", 2, walk=5))) == {"A": {"a", "b"}}
    assert hubs_of(network_of(two_stops(350).transfer("b", "a", 3))) == {}
    assert hubs_of(network_of(two_stops(350), hubs=[{"name": "Both", "stops": ["a", "B"]}])) == {
        "Both": {"a", "b"}
    }


def test_a_street_of_close_stops_is_not_one_hub():
    town = Town().stops(**{f"s{number}": (150 * number, 0) for number in range(9)})
    for route in "AB":
        town.trip(route, list(town.places), "07:00", 1)
    assert max(map(len, hubs_of(network_of(town)).values())) <= 3


def test_a_point_layer_supplies_the_hubs_and_an_area_limits_them(tmp_path):
    town = two_stops(350)
    here = gpd.GeoSeries([Point(9.0025, 52.0)], crs=4326).to_crs(3857)
    gpd.GeoDataFrame({"Name": ["Plaza"]}, geometry=here).to_file(tmp_path / "hubs.gpkg")
    layer = {"hub_layer": tmp_path / "hubs.gpkg"}
    gpd.GeoSeries([box(8.99, 51.99, 9.01, 52.01)], crs=4326).to_file(tmp_path / "in.geojson")
    gpd.GeoSeries([box(9.1, 51.99, 9.2, 52.01)], crs=4326).to_file(tmp_path / "out.geojson")
    assert hubs_of(network_of(town, tmp_path / "in.geojson", network=layer)) == {"Plaza": {"a", "b"}}
    with pytest.raises(InputError, match="no stop lies inside"):
        network_of(town, tmp_path / "out.geojson", network=layer)
    with pytest.raises(InputError, match="holds no polygons"):
        network_of(town, tmp_path / "hubs.gpkg")


def test_an_area_where_no_routes_meet_that_day_is_no_error(tmp_path):
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10)
    town.trip("B", "hub north", "07:15", 10, service="saturday")
    gpd.GeoSeries([box(8.99, 51.99, 9.01, 52.01)], crs=4326).to_file(tmp_path / "in.geojson")
    assert network_of(town, tmp_path / "in.geojson").hubs.empty


def test_without_coordinates_only_todays_empty_runs_are_possible():
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10, block="1")
    town.trip("B", "north south", "07:30", 10, block="1")
    for row in town.rows["stops"]:
        row.update(stop_lat="", stop_lon="")
    network = network_of(town)
    hub, west, north = stops_of(network, "hub west north")
    seconds = empty_run_seconds(network, np.full(3, hub), np.array([hub, north, west]))
    assert list(seconds > 86_400) == [False, False, True]


def test_the_most_specific_transfer_row_sets_the_walk():
    def walks(town):
        network = network_of(town)
        feeders = np.array([call(network, trip, "a") for trip in ("A-1", "A-2")])
        return list(walk_seconds(network, feeders, np.full(2, call(network, "B-1", "b"))))

    town = two_stops(120, parent_station="s").stop("s", 0, location_type=1)
    assert walks(town) == [130, 130]  # 30 s, and 120 m at 1.2 m/s
    assert walks(town.transfer("s", "s", 2, walk=5)) == [300, 300]
    assert walks(town.transfer("a", "b", 2, walk=4)) == [240, 240]
    assert walks(town.transfer("a", "b", 3, from_trip_id="A-2")) == [240, -1]
    assert walks(town.transfer("s", "s", 2, walk=1, from_route_id="A", to_route_id="B")) == [60, -1]


def test_a_branch_is_a_line_of_its_own_and_counts_in_its_routes_headway():
    town = crossroads()
    town.trips("A", "west hub east", "07:00", "08:00", every=30, run=10)
    town.trips("A", "west hub north", "07:15", "07:45", every=30, run=10)
    town.trips("A", "west hub east", "10:00", "12:00", every=60, run=10)
    network = network_of(town)
    assert len(network.lines) == 2
    assert headways(network)[["period", "trips", "headway_minutes"]].to_numpy().tolist() == [
        ["before 09:00", 5, 15],
        ["09:00-15:00", 3, 60],
    ]


def test_inferred_blocks_are_as_few_as_the_round_trip_needs():
    town = crossroads()
    town.shuttle("A", "west hub", "07:00", "10:00", every=20, run=25, layover=5, blocks=False)
    network = network_of(town)
    assert vehicles(network) == network.trips["block"].nunique() == 3


def test_a_train_never_hands_its_vehicle_to_a_bus():
    town = crossroads().route("R", route_type=2)
    town.trip("R", "west hub", "07:00", 10)
    town.trip("B", "hub north", "07:20", 10)
    assert list(network_of(town).trips["previous"]) == [-1, -1]


def test_an_empty_run_comes_from_the_table_else_from_the_distance():
    table = [{"from_stop": "west", "to_stop": "north", "minutes": 7}]
    network = network_of(two_stops(100), network={"empty_runs": table})
    west, north, a, b = stops_of(network, "west north a b")
    seconds = empty_run_seconds(network, np.array([west, north, a, a]), np.array([north, west, b, west]))
    assert seconds == pytest.approx([420, 420, 0, 312], abs=1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(0, 6), st.integers(1, 3), st.integers(0, 1), st.integers(0, 1)),
        min_size=1,
        max_size=4,
    )
)
def test_no_shifts_that_keep_the_fleet_links_need_another_vehicle(trips):
    start, length, origin, destination = np.array(trips).T
    runs = Runs(start, start + length, origin, destination, block=0 * start - 1, fleet=0 * start)
    away = [
        [
            ((origin == at) & (start <= time)).sum() - ((destination == at) & (runs.end <= time)).sum()
            for time in range(-1, 9)
        ]
        for at in (0, 1)
    ]
    assert count_vehicles(runs) == sum(map(max, away))
    earlier, later = fleet_links(runs)
    assert (runs.end[earlier] <= runs.start[later]).all()
    for shift in map(np.array, itertools.product([-2, 0, 2], repeat=len(trips))):
        moved = runs._replace(start=runs.start + shift, end=runs.end + shift)
        if (moved.end[earlier] <= moved.start[later]).all():
            assert count_vehicles(moved) <= count_vehicles(runs)


@pytest.mark.parametrize("seed", range(20))
def test_each_dates_vehicles_are_its_blocks_under_way_and_its_terminals_deficits(seed):
    rng, clock = np.random.default_rng(seed), np.arange(40)[:, None]
    start, length, origin, destination, block = rng.integers([0, 1, 0, 0, -3], [30, 8, 3, 3, 3], (16, 5)).T
    runs, running = (
        Runs(start, start + length, origin, destination, block.clip(-1), 0 * start),
        rng.random((4, 16)) < 0.6,
    )

    def needed(rows):
        free, blocks = (
            rows & (block < 0),
            [rows & (block == each) for each in set(block[rows & (block >= 0)])],
        )
        under_way = sum((start[own].min() <= clock) & (clock < runs.end[own].max()) for own in blocks)
        left, came = start <= clock, runs.end <= clock
        away = [
            (left & free & (origin == at)).sum(1) - (came & free & (destination == at)).sum(1)
            for at in range(3)
        ]
        return np.max(under_way) + np.max(away, axis=1).clip(0).sum()

    assert vehicles_by_date(runs, running).tolist() == [needed(rows) for rows in running]
