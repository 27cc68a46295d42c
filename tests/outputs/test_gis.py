import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import gtfsplan
from fixtures.town import Town
from gtfsplan.outputs.gis import LAYERS, geojson_bytes
from gtfsplan.outputs.gis.spread import link_curves, route_lanes
from tests.outputs.handmade import crossing, planned

ALWAYS = [name for name, layer in LAYERS.items() if not layer.optional]


def metres(layer):
    return layer.to_crs(layer.estimate_utm_crs()).length.tolist()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gis")
    result = planned(folder)
    result.write(folder / "out", geojson=True)
    return result, folder / "out"


@pytest.mark.parametrize("name", ALWAYS)
def test_a_layer_is_valid_and_the_same_in_the_geopackage_in_geojson_and_in_a_notebook(written, name):
    result, out = written
    layer = getattr(result, name)
    for stored in (gpd.read_file(out / "plan.gpkg", layer=name), gpd.read_file(out / f"{name}.geojson")):
        assert stored.crs == "EPSG:4326"
        assert list(stored) == list(layer)
        assert stored.is_valid.all()
        assert stored.geom_equals_exact(layer, 1e-6).all()
        assert (
            stored.select_dtypes("number").fillna(0).to_dict()
            == layer.select_dtypes("number").fillna(0).to_dict()
        )
    assert layer.plot(ax=Figure().subplots()).collections


def test_each_layer_has_a_default_style(written):
    with closing(sqlite3.connect(written[1] / "plan.gpkg")) as package:
        styled = package.execute("SELECT f_table_name FROM layer_styles WHERE useAsDefault").fetchall()
    assert [name for (name,) in styled] == ALWAYS


def test_stops_show_how_far_their_times_move(written):
    shifts = written[0].stops.set_index("stop_id")["shift_minutes"].to_dict()
    assert shifts == {"west": 0, "east": 0, "south": 5, "north": 7, "hub": 4}  # the hub: 4 x 7 over 7 trips


def test_segments_follow_a_shape_out_and_back_along_the_same_street(tmp_path):
    town = crossing().stop("bend", 0, 1000).stop("far", 1000, 1000)
    town.trip("C", "hub far hub west", "12:00", run=5, shape_id=town.shape("c", "hub bend far bend hub west"))
    result = planned(tmp_path, town)
    segments = result.segments.query("route_id == 'C'").set_index(["from_stop_id", "to_stop_id"])
    assert metres(segments.loc[[("hub", "far"), ("far", "hub"), ("hub", "west")]]) == pytest.approx(
        [2000, 2000, 3000], rel=0.01
    )
    assert metres(result.routes.query("route_id == 'C'")) == pytest.approx([7000], rel=0.01)


def test_a_shape_that_lies_elsewhere_and_a_stop_with_no_place_are_passed_over(tmp_path):
    town = crossing().stops(one=(50_000, 0), two=(60_000, 0), lost=(0, 0))
    town.rows["stops"][-1].update(stop_lat="", stop_lon="")
    town.trip("C", "west lost east", "12:00", run=5, shape_id=town.shape("c", "one two"))
    result = planned(tmp_path, town)
    assert metres(result.routes.query("route_id == 'C'")) == pytest.approx([6000], rel=0.01)
    assert result.stops.set_index("stop_id").geometry["lost"] is None
    assert result.write(tmp_path / "out")


def test_a_route_across_the_180th_meridian_is_short_and_geojson_cuts_it(tmp_path):
    routes = planned(tmp_path, crossing(town=Town(centre=(-17.0, 179.99)))).routes
    assert routes.total_bounds[2] - routes.total_bounds[0] < 0.1
    shape = shapely.geometry.shape(json.loads(geojson_bytes("routes", routes))["features"][0]["geometry"])
    assert (len(shape.geoms), shape.bounds[0], shape.bounds[2]) == (2, -180, 180)


def test_a_route_that_only_the_revised_feed_has_is_drawn(tmp_path):
    town = crossing().stop("pier", 0, -5000)
    town.trips("C", "south pier", "07:00", "09:00", every=60, run=5)
    feeds = crossing().write(tmp_path / "today.zip"), town.write(tmp_path / "revised.zip")
    result = gtfsplan.compare(*feeds, config={"simulation": {"days": 2}})
    assert metres(result.routes.query("route_id == 'C'")) == pytest.approx([2000], rel=0.01)
    assert "C" in pd.read_csv(result.write(tmp_path / "out")[1])["route_id"].tolist()


def test_routes_take_a_lane_each_only_where_they_go_the_same_way():
    courses = [
        [(0, 0), (4000, 0)],
        [(0, 2000), (2000, 0), (4000, 0)],
        [(4000, 0), (0, 0)],
        [(3000, 0), (4000, 0)],
    ]
    pieces = route_lanes({route: shapely.MultiLineString([course]) for route, course in enumerate(courses)})
    lengths = pieces.assign(metres=shapely.length(pieces["shape"])).groupby(["route", "lane"])["metres"].sum()
    wanted = {(0, 0): 4000, (1, 0): 2828, (1, 1): 2000, (2, 0): 4000, (3, 2): 1000}
    assert lengths.to_dict() == pytest.approx(wanted, abs=50)


@pytest.mark.parametrize("other_end", [(0, 0), (100, 0)])
def test_links_between_the_same_stops_meet_only_there(other_end):
    ends = np.tile(np.array([(0, 0), other_end], float), (86, 1, 1))
    curves = shapely.difference(
        link_curves(ends, np.ones(86), np.arange(86)), shapely.multipoints(ends[0]).buffer(1)
    )
    assert not shapely.is_empty(curves).any()
    assert (shapely.intersects(curves[:, None], curves) == np.eye(86)).all()


def test_a_hub_counts_the_links_that_get_worse(written, tmp_path):
    def later(today):
        on_b = 120 * (today.routes["route_id"].to_numpy()[today.call_route] == "B")
        return today.retimed(today.calls.arrival + on_b, today.calls.departure + on_b)

    columns = ["links", "links_worse_off", "riders_worse_off"]
    assert written[0].hubs[columns].to_numpy().tolist() == [[1, 0, 0]]
    assert planned(tmp_path, revise=later).hubs[columns].to_numpy().tolist() == [[1, 1, 30]]


def test_assumed_lateness_is_called_assumed(written):
    project = ElementTree.parse(written[1] / "plan.qgs")
    [segments] = (layer for layer in project.iter("maplayer") if "segments" in layer.findtext("id"))
    assert {rule.get("label").partition(":")[0] for rule in segments.iter("rule")} == {"Assumed"}


def test_a_name_can_neither_break_the_project_nor_run_in_its_layout(tmp_path):
    planned(tmp_path, crossing(hub_name='<A & "B">\x0b [% 1 %]')).write(tmp_path / "out")
    texts = [
        item.get("labelText", "") for item in ElementTree.parse(tmp_path / "out/plan.qgs").iter("LayoutItem")
    ]
    assert any('<A & "B">' in text for text in texts)
    assert not any("[%" in text for text in texts)


def test_a_project_that_was_edited_is_not_written_over(written, tmp_path):
    written[0].write(tmp_path)
    written[0].write(tmp_path)
    (tmp_path / "plan.qgs").write_text("<qgis>my own layout</qgis>")
    with pytest.raises(gtfsplan.OutputError, match=r"other work \(plan.qgs\)"):
        written[0].write(tmp_path)
