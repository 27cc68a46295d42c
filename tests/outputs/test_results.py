import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gtfsplan.network.names import route_labels
from gtfsplan.notes import Notes
from gtfsplan.outputs import Bound, CompareResult, RouteStep, overview
from gtfsplan.outputs.overview import variants_list
from tests.outputs.handmade import crossing, judged, meeting, planned, result_of, study_of, with_ids
from tests.simulate.studies import crossroads, network_of


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("town"), notes=Notes(["Ten ride."], ["Look here."]))


def test_the_summary_holds_the_waits_worked_out_by_hand(result):
    summary = result.summary
    (day,) = summary.days
    # Ready at 11 past: today's next B leaves at 5 past the next hour, the plan's at 12 past this one.
    assert (summary.before.transfer_wait_minutes, summary.after.transfer_wait_minutes) == (54, 1)
    assert summary.after.vehicle_hours - summary.before.vehicle_hours == pytest.approx(4 * 2 / 60)
    assert day.transfer_minutes_saved.mean == 30 * 53
    assert day.trips == {"today": 7, "moved": 4, "added": 0, "removed": 0, "reblocked": 0}
    assert day.changed_routes == ("Blue",)
    assert [(hub.name, hub.riders, hub.rider_minutes_saved) for hub in day.hubs] == [("Market", 30, 30 * 53)]


def test_a_moved_trip_shows_public_names_times_and_slack_by_hub(result):
    row = result.changes.iloc[0]
    assert row[["date", "change", "route_name", "trip_id"]].tolist() == ["2026-03-11", "moved", "Blue", "B-1"]
    assert row["old_start":"new_end"].tolist() == ["06:55:00", "07:00:00", "07:15:00", "07:22:00"]
    assert row["shift_minutes":].tolist() == [5, 2, "Market: 2 min", ""]
    assert row["new_block"].startswith("inferred-")


def test_added_removed_reblocked_and_split_trips_are_told_apart(tmp_path):
    def revise(today):
        ids = ["A-1", "A-2", "A-new", "B-1", "B-2", "B-3", "B-4"]
        network = today.with_trips(np.array([0, 1, 1, 3, 4, 5, 6]), np.array([0, 0, 1800, 0, 0, 0, 0]))
        return with_ids(network, ids, ["a", "z", "a", "", "", "", ""])

    changes = planned(tmp_path, revise=revise, revised_ids={"A-2": "A-2-split"}).changes
    assert changes[
        ["change", "trip_id", "new_trip_id", "old_block", "new_block", "old_start", "new_start"]
    ].to_numpy().tolist() == [
        ["reblocked", "A-2", "A-2-split", "a", "z", "08:00:00", "08:00:00"],
        ["added", "A-new", "A-new", "", "a", "", "08:30:00"],
        ["removed", "A-3", "", "a", "", "09:00:00", ""],
    ]


def test_connections_name_both_ends(result):
    (row,) = result.connections.to_dict("records")
    assert [row["hub"], row["from_route_name"], row["to_route_name"]] == ["Market", "Amber", "Blue"]
    assert [row["riders"], row["walk_minutes"], row["wait_minutes_before"], row["wait_minutes_after"]] == [
        30,
        1,
        54,
        1,
    ]


def test_hubs_and_routes_are_layers_where_the_feed_puts_them(result):
    hubs, routes = result.hubs, result.routes.set_index("name")
    assert hubs.crs == routes.crs == "EPSG:4326"
    assert hubs["routes"].tolist() == ["Amber, Blue"]
    metres = routes.to_crs(routes.estimate_utm_crs())
    assert metres.length.tolist() == pytest.approx([6000, 6000], rel=0.01)
    assert metres.distance(hubs.to_crs(metres.crs).geometry[0]).max() < 1
    assert routes.loc["Amber", "color"] == "#ffaa00"
    assert routes["trips_changed"].tolist() == [0, 4]


def test_the_written_files_repeat_byte_for_byte(result, tmp_path):
    again = planned(tmp_path, notes=Notes(["Ten ride."], ["Look here."]))
    first, second = result.write(tmp_path / "first"), again.write(tmp_path / "second")
    assert {path.name: path.read_bytes() for path in first} == {
        path.name: path.read_bytes() for path in second
    }
    summary = json.loads((tmp_path / "first" / "summary.json").read_text())
    assert summary["format_version"] == 1
    assert summary["after"] == summary["days"][0]["after"]
    assert (summary["assumptions"], summary["warnings"]) == (["Ten ride."], ["Look here."])


def test_day_types_count_by_their_dates_and_riders(tmp_path):
    feed, study = study_of(crossing(), tmp_path)
    weekday, other = judged(feed, study, meeting(study.today)), judged(feed, study, study.today)
    dates = sorted(weekday.dates)
    days = [replace(weekday, dates=frozenset(dates[:3])), replace(other, dates=frozenset(dates[3:4]))]
    assert result_of(feed, days).summary.after.transfer_wait_minutes == (3 * 1 + 54) / 4


def test_the_extras_reach_the_summary_the_overview_and_their_files(tmp_path):
    feed, study = study_of(crossing(), tmp_path)
    day = judged(
        feed, study, meeting(study.today), bound=Bound(9, 5, 4), holds=pd.DataFrame({"stop": ["=x"]})
    )
    day = replace(day, retimed=day.before, route_steps=(RouteStep((1,), day.before, day.after),))
    result = result_of(feed, [day])
    figures = overview(result.summary.days[0], "plan").tables["figures"]
    routes = variants_list("Routes changed", result.summary.days[0].fewer_routes)
    assert figures.headers[1:] == ["Today", "Re-timed only", "New headways", "Change"]
    assert figures.rows[0][1:] == ["54.0", "54.0", "1.0", "-53.0"]
    assert routes.rows[0][:3] == ["1 route: Blue", "54.0 min", "1.0 min"]
    assert result.summary.days[0].search == {"today": 9, "found": 5, "lower": 4}
    result.write(tmp_path / "out")
    assert (tmp_path / "out" / "holds.csv").read_bytes() == b"date,stop\r\n2026-03-11,'=x\r\n"


def test_a_town_without_transfers_comes_back_with_its_reason_and_empty_tables(tmp_path):
    town = crossing()
    town.rows["trips"] = [trip for trip in town.rows["trips"] if trip["route_id"] == "A"]
    feed, study = study_of(town, tmp_path, flows=None)
    result = result_of(feed, [judged(feed, study, study.today, unchanged_reason="No routes meet.")])
    result.write(tmp_path / "out", geojson=True)
    assert overview(result.summary.days[0], "plan").answer["Nothing changes"] == "No routes meet."
    assert pd.read_csv(tmp_path / "out" / "changes.csv").empty
    assert result.connections.empty
    assert result.hubs.empty


def test_a_comparison_names_its_losers_and_says_that_it_is_worse(tmp_path):
    feed, study = study_of(crossing(), tmp_path)
    on_b = study.today.call_route == 1
    later = study.today.retimed(
        *(times + 180 * on_b for times in (study.today.calls.arrival, study.today.calls.departure))
    )
    day = judged(feed, study, later)
    result = CompareResult(
        feed, feed, [replace(day, policies={"None": day.after, "Other": day.before})], Notes()
    )
    view = overview(result.summary.days[0], "compare")
    assert view.tables["losers"].rows == [["Route Amber to Blue at Market", "30", "54.0 min", "57.0 min"]]
    assert "winners" not in view.tables
    assert result.summary.days[0].transfer_minutes_saved.mean == -90
    assert "riders lose 1.6 to 1.7 hours a day" in view.answer["How sure that is"]
    assert result.policies["transfer_wait_minutes"].tolist() == [57, 54]


def test_routes_are_in_natural_order_and_namesakes_are_told_apart():
    town = crossroads()
    for route_id, name, route_type in [
        ("a", "10", 3),
        ("b", "2", 3),
        ("c", "2", 800),
        ("d", "X", 3),
        ("e", "X", 3),
    ]:
        town.route(route_id, name=name, route_type=route_type).trip(route_id, "west hub", "07:00", run=5)
    network = network_of(town)
    assert route_labels(network).tolist() == ["2 (bus)", "2 (trolleybus)", "10", "X (d)", "X (e)"]
