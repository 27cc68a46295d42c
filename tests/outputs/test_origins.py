"""Headways of 30 minutes become 20 from the west and 60 from the south: 5 minutes saved, and 15 lost."""

import json
import re

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import gtfsplan
from fixtures.town import Town

PUNCTUAL = {
    "simulation": {"days": 2},
    "delays": {"assumed_drift_seconds": 0, "assumed_variance_minutes2": 0, "assumed_start_delay_seconds": 0},
}
WINDOW = {"start_time": "07:00", "end_time": "08:00"}
BY_STOP = pd.DataFrame({"origin": ["west", "south"], "destination": "hub", "passengers": [30, 4], **WINDOW})


def town(from_west, from_south):
    made = Town().stops(hub=(0, 0), west=(-3000, 0), south=(0, -3000))
    made.trips("A", "west hub", "07:00", "09:00", every=from_west, run=10)
    made.trips("B", "south hub", "07:00", "09:00", every=from_south, run=10)
    return made


@pytest.fixture(scope="module")
def feeds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("origins")
    return town(30, 30).write(folder / "today.zip"), town(20, 60).write(folder / "revised.zip")


def zones(**columns):
    """Two squares that meet at the western stop, one around the southern stop, and one around the hub."""
    stops = pd.DataFrame(town(30, 30).rows["stops"]).set_index("stop_id")
    points = gpd.GeoSeries.from_xy(stops["stop_lon"], stops["stop_lat"], crs=4326)
    points = points.to_crs(points.estimate_utm_crs())
    corners = [("west", -1000, -500), ("west", 0, -500), ("south", -500, -500), ("hub", -500, -500)]
    corners = [(points[stop].x + east, points[stop].y + north) for stop, east, north in corners]
    squares = [shapely.box(x, y, x + 1000, y + 1000) for x, y in corners]
    return gpd.GeoDataFrame({"zone": ["W1", "W2", "S", "H"], **columns}, geometry=squares, crs=points.crs)


def compared(feeds, *demand, **settings):
    return gtfsplan.compare(*feeds, demand=demand, config={**PUNCTUAL, "demand": settings})


def figures(table, key, *columns):
    return {row[0]: pytest.approx(row[1:], abs=0.05) for row in table[[key, *columns]].to_numpy().tolist()}


def test_stops_show_the_minutes_gained_and_lost_by_those_who_start_there(feeds):
    columns = "journey_minutes_saved", "rider_minutes_gained", "rider_minutes_lost", "riders_worse_off"
    result = compared(feeds, BY_STOP)
    assert figures(result.origins, "stop_id", *columns) == {"west": [5, 150, 0, 0], "south": [-15, 0, 60, 4]}
    assert result.zones.empty
    assert result.groups.empty


@pytest.mark.parametrize(
    ("group", "values"),
    [
        ("low_income", [150, 0, 200, 0]),
        ("pct_low_income", [50, 0, 100, 0]),
        ("poverty", [0.5, 0, 1, 0]),
    ],
)
def test_a_stop_s_riders_are_shared_among_zones_and_groups_as_the_residents_are(
    feeds, tmp_path, group, values
):
    result = compared(feeds, BY_STOP, zones(population=[300, 100, 200, 50], **{group: values}))
    assert figures(result.zones, "zone", "riders", "rider_minutes_saved") == {
        "W1": [22.5, 112.5],
        "W2": [7.5, 37.5],
        "S": [4, -60],
    }
    result.write(tmp_path)
    assert figures(
        pd.read_csv(tmp_path / "groups.csv"), "group", "people", "riders", "rider_minutes_saved"
    ) == {
        "everyone": [600, 34, 90],
        group: [350, 22.5 / 2 + 4, 112.5 / 2 - 60],
        f"not {group}": [250, 22.5 / 2 + 7.5, 112.5 / 2 + 37.5],
    }
    assert gpd.read_file(tmp_path / "plan.gpkg", layer="zones").is_valid.all()


def sheet_of_groups(folder):
    return pd.read_excel(folder / "timetables.xlsx", "Groups", header=3, index_col=0)


def reported_groups(folder):
    section = (folder / "report.html").read_text("utf-8").split('id="groups-1"')[1].split("</section>")[0]
    rows = [re.findall(r"<t[hd]\b[^>]*>(.*?)</", row) for row in section.split("<tr>")[2:]]
    return {name: cells for name, *cells in rows}


def test_each_groups_gain_is_in_the_summary_the_report_and_the_workbook(feeds, tmp_path):
    """Of the 30 western riders, who save 5 minutes, 12 are poor. So are all 4 southern ones, who lose 15."""
    people = zones(population=[300, 100, 200, 50], poverty=[120, 40, 200, 0], lep=[0, 0, 0, 50])
    compared(feeds, BY_STOP, people).write(tmp_path)
    poor = {
        "people": 360,
        "riders": 16,
        "journey_minutes_before": 25,
        "journey_minutes_after": 25,
        "journey_minutes_saved": 0,
        "rider_minutes_saved": 12 * 5 - 4 * 15,
        "riders_better_off": 12,
        "riders_worse_off": 4,
    }
    listed = json.loads((tmp_path / "summary.json").read_text())["days"][0]["groups"]
    groups = {each.pop("group"): each for each in listed}
    assert groups["poverty"] == pytest.approx(poor, abs=0.6)
    assert (groups["not poverty"]["journey_minutes_saved"], groups["lep"]["journey_minutes_saved"]) == (
        5,
        None,
    )
    sheet, report = sheet_of_groups(tmp_path), reported_groups(tmp_path)
    assert sheet.loc["poverty"].tolist() == list(groups["poverty"].values())
    assert sheet["Rider-minutes saved a day"].tolist() == [90, 0, 90, 0, 90]
    assert {name: cells[4] for name, cells in report.items()} == {
        "everyone": "2.65", "poverty": "0.00", "not poverty": "5.00", "lep": "-", "not lep": "2.65"
    }  # fmt: skip


def test_a_table_s_zones_keep_their_own_riders_and_a_census_is_laid_over_them(feeds):
    by_zone = pd.DataFrame({"origin_zone": ["W2"], "destination_zone": "H", "passengers": 8, **WINDOW})
    census = zones(population=[9, 40, 10, 9], students=[9, 10, 10, 0]).drop(columns="zone")
    census = census.set_geometry(census.centroid.translate(-200))
    result = compared(feeds, BY_STOP[1:], by_zone, census, zones(), groups="students")
    assert figures(result.zones, "zone", "riders", "rider_minutes_saved") == {"W2": [8, 40], "S": [4, -60]}
    assert figures(result.groups, "group", "rider_minutes_saved")["students"] == [40 / 4 - 60]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"population": 100}, "no GIS layer has that column"),
        ({"youth": 10}, "but no population"),
        ({"population": 100, "youth": 140}, r"more people in youth \(140\) than its population \(100\)"),
    ],
)
def test_a_group_that_cannot_be_counted_is_refused_if_asked_for(feeds, columns, message):
    with pytest.raises(gtfsplan.InputError, match=message):
        compared(feeds, BY_STOP, zones(**columns), groups="youth")


def test_a_faulty_group_that_nobody_asked_for_only_warns(feeds):
    result = compared(feeds, BY_STOP, zones(population=100, youth=140))
    assert result.groups.empty
    assert len(result.zones) == 3
    assert any("No gain is given for groups" in warning for warning in result.summary.warnings)


def test_an_audit_has_today_s_journeys_only(feeds, tmp_path):
    result = gtfsplan.audit(feeds[0], demand=[BY_STOP, zones(population=9, youth=3)], config=PUNCTUAL)
    assert list(result.groups) == ["date", "group", "people", "riders", "journey_minutes"]
    assert result.origins["journey_minutes"].tolist() == pytest.approx([15 + 10] * 2, abs=0.6)
    assert tmp_path / "groups.csv" in result.write(tmp_path)
    assert list(sheet_of_groups(tmp_path)) == ["People", "Riders a day", "Minutes a journey today"]
    assert reported_groups(tmp_path)["youth"][:2] == ["9", "11"]
    assert len(reported_groups(tmp_path)["youth"]) == 3
