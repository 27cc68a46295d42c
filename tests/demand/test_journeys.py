import geopandas as gpd
import numpy as np
import pytest
import shapely

from fixtures.town import Town, seconds
from gtfsplan.errors import InputError
from tests.demand.towns import Day, aboard, cross

HEADER = "origin,destination,passengers\n"
HOURLY = {"first": "07:00", "last": "12:00", "every": 60, "run": 10}


def layer(day, stops, radius=0, **columns):
    """Discs or points at these stops, in degrees."""
    at = day.feed.stops.set_index("stop_id").loc[stops]
    points = shapely.points(at["x"], at["y"])
    shapes = shapely.buffer(points, radius) if radius else points
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=day.feed.crs).to_crs(4326)


def test_riders_board_stay_aboard_and_change_where_their_journey_takes_them(crossing):
    demand = crossing.load(HEADER + "West,North,30\nwest,east,12\nhub,south,5")
    meeting = ("from_route_id", "from_direction_id", "to_route_id", "to_direction_id")
    assert crossing.riders(demand, *meeting) == {("A", "0", "B", "0"): pytest.approx(30)}
    assert crossing.by(demand.all_boardings, "route_id") == pytest.approx({"A": 42, "B": 5})
    assert crossing.by(aboard(demand), "route_id") == pytest.approx({"A": 12, "B": 0})
    assert "set out evenly" in crossing.notes.assumptions[0]


def test_riders_without_a_time_all_set_out_when_there_is_a_way(tmp_path):
    town = cross().stops(school=(9000, 0))
    town.trip("C", "east school", "07:55", run=10)
    day = Day(town, tmp_path)
    demand = day.load(HEADER + "west,school,12")
    assert day.riders(demand) == {("A", "C"): 12}
    assert (demand.journeys.end.tolist(), demand.journeys.riders.tolist()) == ([seconds("07:30")], [12])


def test_riders_stay_aboard_a_bus_that_goes_on_as_another_route(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), north=(0, 3000))
    town.trip("A", "west hub", "07:00", run=10, block="b")
    town.trip("B", "hub north", "07:15", run=10, block="b")
    day = Day(town, tmp_path)
    demand = day.load(HEADER + "west,north,30\nnorth,west,4")
    assert demand.flows.empty
    assert demand.all_boardings.sum() == pytest.approx(30)
    assert "row 3: the timetable has no way for these riders, 4 in all" in day.notes.warnings[0]


@pytest.mark.parametrize(("radius", "suffix"), [(900, "gpkg"), (0, "geojson")], ids=["polygons", "points"])
def test_zones_come_from_a_gis_file_whose_naming_column_is_found(crossing, tmp_path, radius, suffix):
    zones = layer(
        crossing, ["west", "north", "south"], radius, label=["W", "N", "S"], TAZ=["010", "020", "030"]
    )
    zones.to_file(path := tmp_path / f"zones.{suffix}")
    demand = crossing.load(HEADER + "10,20,30\n30,10,8\n10,10,5\n10,21,1", path)
    assert crossing.riders(demand) == pytest.approx({("A", "B"): 30, ("B", "A"): 8})
    assert '"21" matches no zone' in crossing.notes.warnings[0]
    assert "row 4: origin and destination are the same" in crossing.notes.warnings[1]


def test_zones_far_from_any_stop_are_named(crossing):
    zones = layer(crossing, ["west", "north", "south"], zone=["W", "N", "Hills"])
    zones.loc[2, "geometry"] = shapely.Point(9.5, 52)
    crossing.load(HEADER + "W,N,30\nW,Hills,2", zones)
    assert "no stop is within a walk of 1 zone (Hills)" in crossing.notes.warnings[0]


def test_a_table_of_zones_without_their_layer_asks_for_it(crossing):
    with pytest.raises(InputError, match="Give their GIS file"):
        crossing.load("origin_zone,destination_zone,trips\n1,2,30")


@pytest.mark.parametrize("radius", [0, 300], ids=["points", "polygons"])
def test_population_and_jobs_weight_the_estimate(crossing, radius):
    people = layer(
        crossing, ["west", "east", "north", "south"], radius, Pop=[900, 300, 0, 0], work=[0, 0, 500, 500]
    )
    riders = crossing.riders(
        crossing.load(people, columns={"jobs": "work"}), "from_route_id", "from_direction_id"
    )
    alone = crossing.riders(crossing.load(), "from_route_id", "from_direction_id")
    assert riders["A", "0"] / riders["A", "1"] == pytest.approx(
        3 * alone["A", "0"] / alone["A", "1"], rel=0.01
    )


def test_a_layer_that_counts_nobody_names_its_columns(crossing):
    with pytest.raises(InputError, match="no column of population or jobs; it has ew_2020"):
        crossing.load(layer(crossing, ["west"], EW_2020=[5]))


def test_each_pair_of_routes_takes_its_transfers_from_the_most_direct_source(crossing):
    counted = "from_route_id,to_route_id,passengers\nA,B,7"
    demand = crossing.load(HEADER + "west,north,30\nsouth,east,11", counted, counted)
    assert crossing.riders(demand) == pytest.approx({("A", "B"): 7 + 7, ("B", "A"): 11})


def test_riders_who_give_way_to_a_count_take_their_times_with_them(tmp_path):
    town = cross()
    town.trip("Direct", "west north", "07:40", run=10)
    day = Day(town, tmp_path)
    table = "origin,destination,start_time,end_time,passengers\nwest,north,07:00,09:30,150"
    demand = day.load(table, "from_route_id,to_route_id,passengers\nA,B,7")
    assert day.riders(demand) == {("A", "B"): 7}
    # The direct bus arrives at 07:50, and the 07:30 with a change at 07:55.
    journeys = demand.journeys
    assert np.c_[journeys.start, journeys.end].tolist() == [[seconds("07:00"), seconds("07:40")]]
    assert journeys.riders == pytest.approx([40])


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("shape", "crs", "cause"),
    [
        (shapely.box(0, 0, 1, 1), None, "no coordinate reference system"),
        (shapely.Point(0, 0), None, "no coordinate reference system"),
        (shapely.LineString([(0, 0), (1, 1)]), 4326, "no polygons or points"),
    ],
)
def test_a_layer_that_cannot_be_used_is_refused_for_its_real_fault(crossing, tmp_path, shape, crs, cause):
    gpd.GeoDataFrame({"jobs": [1]}, geometry=[shape], crs=crs).to_file(tmp_path / "zones.shp")
    with pytest.raises(InputError, match=cause):
        crossing.load(tmp_path / "zones.shp")
