import datetime as dt
import subprocess
import sys
import tomllib

import gtfs_kit
import pandas as pd
import pytest

import gtfsplan
from fixtures.demo import SHIPPED
from fixtures.town import SATURDAY, WEDNESDAY, Town
from fixtures.written import read_files, read_stop_times, read_table, times_at
from gtfsplan.api.config import load_settings
from gtfsplan.feed import read_feed
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from tests.optimize.plans import LOOSE, PUNCTUAL, crossroads, flows, planned, written

RULES = LOOSE | {"trips": [{"routes": "B", "locked": True}]}
RIDERS = flows(("A", "B", 900), walk=30)


def town_of_two_days():
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10, service="daily")
    town.trip("B", "hub north", "07:22", 10)
    town.trip("B", "hub north", "07:16", 10, service="saturday")
    return town


def feeder_start(result, date, tmp_path):
    (tmp_path / "new.zip").write_bytes(written(result))
    running = read_feed(tmp_path / "new.zip", Notes()).calendar.services_on(date)
    calls = read_stop_times(tmp_path / "new.zip").query("stop_id == 'west'")
    [start] = calls.loc[calls["service_id"].isin(running), "departure_time"]
    return start


@pytest.mark.slow
def test_a_gtfs_kit_feed_goes_in_and_a_retimed_one_comes_out(tmp_path):
    feed = gtfs_kit.read_feed(town_of_two_days().write(tmp_path / "gtfs.zip"), dist_units="km")
    config = {"rules": RULES, "delays": PUNCTUAL}
    revised = gtfsplan.plan(feed, date=WEDNESDAY, demand=RIDERS, config=config, keep_trips=True).to_gtfs_kit()
    assert isinstance(revised, gtfs_kit.Feed)
    # On Saturdays its vehicle is needed at 07:16.
    assert list(revised.stop_times.query("trip_id == 'A-1'")["departure_time"]) == ["07:06:00", "07:16:00"]
    assert list(feed.stop_times.query("trip_id == 'A-1'")["departure_time"]) == ["07:00:00", "07:10:00"]


@pytest.mark.slow
@pytest.mark.parametrize("days", [{"date": [WEDNESDAY, "2026-03-14"]}, {"date": None, "all_days": True}])
def test_each_day_type_gets_its_own_times_in_one_feed(days, tmp_path):
    result = planned(town_of_two_days(), RIDERS, rules=RULES, keep_trips=False, **days)
    assert [feeder_start(result, date, tmp_path) for date in (WEDNESDAY, SATURDAY)] == [
        "07:11:00",
        "07:05:00",
    ]


def test_todays_service_runs_until_the_effective_date(tmp_path):
    result = planned(town_of_two_days(), RIDERS, rules=RULES, keep_trips=False, effective="20260401")
    dates = [dt.date(2026, 3, 31), dt.date(2026, 4, 1), dt.date(2026, 4, 4)]
    assert [feeder_start(result, date, tmp_path) for date in dates] == ["07:00:00", "07:11:00", "07:00:00"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effective": "20260401"}, "cannot go with --keep-trips"),
        ({"effective": "20270101", "keep_trips": False}, "before --effective"),
        ({"date": "20260315"}, "no service on Sunday 2026-03-15"),
        ({"all_days": True}, "one or the other"),
        ({"time_limit": -1}, "--time-limit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(gtfsplan.InputError, match=message):
        planned(town_of_two_days(), RIDERS, **options)


@pytest.mark.parametrize(("timezone", "leaves"), [("Europe/Berlin", "07:22"), ("Europe/London", "06:22")])
@pytest.mark.slow
def test_another_operators_trip_is_met_though_its_ids_clash_and_is_not_written(tmp_path, timezone, leaves):
    own = crossroads()
    own.trip("A", "west hub", "07:00", 10)
    rail = Town("Rail", timezone=timezone).stops(west=(20, 0), far=(0, 30_000))
    rail.trip("A", "west far", leaves, 20)
    demand = flows(("A", "A", 900), walk=30).assign(to_feed="rail")
    result = planned(own, demand, rules=LOOSE, other_feeds=[rail.write(tmp_path / "rail.zip")])
    assert times_at(written(result), "hub", "arrival") == ["07:21:00"]
    assert list(read_table(written(result), "trips")["trip_id"]) == ["A-1"]


@pytest.mark.slow
def test_another_operators_own_delays_are_planned_for(tmp_path):
    own = crossroads()
    own.trip("B", "hub north", "07:25", 10)
    rail = Town("Rail").stops(far=(0, -30_000), station=(20, 0))
    rail.trip("R", "far station", "07:00", 10)
    dates = pd.bdate_range("2026-03-02", periods=30).strftime("%Y%m%d")
    stops = pd.DataFrame({"stop_sequence": [1, 2], "stop_id": ["far", "station"], "arrival_delay": [0, 360]})
    visits = stops.merge(pd.Series(dates, name="service_date"), how="cross")
    visits = visits.assign(trip_id="R-1", departure_delay=visits["arrival_delay"])
    options = {"rules": LOOSE, "other_feeds": [("rail", rail.write(tmp_path / "gtfs.zip"))]}
    demand = flows(("R", "B", 900), walk=30).assign(from_feed="rail")
    assert times_at(written(planned(own, demand, **options)), "hub") == ["07:11:00"]
    assert times_at(written(planned(own, demand, realtime=[("rail", visits)], **options)), "hub") >= [
        "07:17:00"
    ]


def test_a_feed_with_nothing_to_coordinate_comes_back_unchanged_and_says_why():
    town = crossroads()
    town.shuttle("A", "west hub", "07:00", "09:00", every=30, run=10)
    result = planned(town, (), keep_trips=False)
    assert read_files(written(result)) == town.files()
    assert "nothing to coordinate" in result.summary.days[0].unchanged_reason


@pytest.mark.slow
def test_a_gain_on_estimated_demand_is_tried_on_other_demand_and_listed_as_assumed():
    config = {"search": {"effort": 0.02}, "simulation": {"days": 20}}
    summary = gtfsplan.plan(SHIPPED / "gtfs.zip", config=config, keep_trips=True).summary
    [day] = summary.days
    assert len(day.other_demand) == 5
    assert day.demand_assumed
    assert any("transfer" in assumption.lower() for assumption in summary.assumptions)
    assert [len(step.routes) for step in day.fewer_routes][:3] == [1, 3, 5]


def test_the_starter_config_holds_the_defaults_and_the_feeds_hubs(tmp_path):
    text = gtfsplan.starter_config(SHIPPED / "gtfs.zip")
    assert load_settings(tomllib.loads(text)) == Settings()
    lines = [
        line[2:] if line.startswith(("# [[", "# name", "# stops")) else line
        for line in text.split("# The hubs")[1].splitlines()[2:]
    ]
    (tmp_path / "hubs.toml").write_text("\n".join(lines))
    assert "Market Square" in [hub.name for hub in load_settings(tmp_path / "hubs.toml").hubs]


def test_help_imports_no_heavy_library():
    script = (
        "import sys; from gtfsplan.cli import main\n"
        "try: main(['--help'])\n"
        "except SystemExit: print('loaded:', sorted({'numpy', 'pandas', 'numba'} & set(sys.modules)))"
    )
    assert (
        "loaded: []"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    )


def test_trips_that_promise_only_a_headway_are_not_moved():
    town = crossroads()
    for route, stops in {"A": "west hub", "B": "hub north"}.items():
        town.frequency(town.trip(route, stops, "07:00", 10), "07:00", "09:00", every=20)
    result = planned(town, RIDERS)
    assert read_files(written(result)) == town.files()
    assert "only a headway" in result.summary.days[0].unchanged_reason
