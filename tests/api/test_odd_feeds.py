"""Odd feeds and bad input, from the files given to the files written. One feed holds many oddities."""

import random
from functools import cache

import pytest

import gtfsplan
from fixtures.town import SATURDAY, WEDNESDAY, Town, zipped
from fixtures.written import read_files, read_stop_times, read_table
from tests.cli.test_app import run
from tests.optimize.plans import FREE, flows, planned, written
from tests.realtime.made_up import snapshot, stop, update, write

pytestmark = pytest.mark.slow

QUICK = {"search": {"effort": 0.05}, "simulation": {"days": 20}, "delays": {}, "prices": FREE}
RIDERS = flows(("A", "B", 600), ("B", "A", 300))


def town(start=420, service="weekday", **options):
    made = Town(**options).service("daily", "mon tue wed thu fri sat sun")
    made.stops(hub=(0, 0), bay=(40, 0), west=(-3000, 0), mid=(-1500, 0), north=(0, 3000), south=(0, -3000))
    made.shuttle("A", "west mid hub", start, start + 90, every=30, run=5, service=service)
    made.shuttle("B", "bay north", start + 8, start + 88, every=40, run=12, service=service)
    return made


def edit(made, table, where=None, **columns):
    for row in made.rows[table]:
        if (where or {}).items() <= row.items():
            row.update(columns)


def rename(made, kind, **names):
    for row in (row for rows in made.rows.values() for row in rows):
        row.update({key: names.get(old, old) for key, old in row.items() if key.endswith(f"{kind}_id")})


def add_on_demand_trip(made):
    made.route("F").add("trips", route_id="F", service_id="daily", trip_id="flex")
    window = {"start_pickup_drop_off_window": "07:00:00", "end_pickup_drop_off_window": "12:00:00"}
    for sequence in (1, 2):
        made.add("stop_times", trip_id="flex", location_id="zone", stop_sequence=sequence, **window)
    return made


def runs(files, start=420):
    """When each trip leaves and ends, in minutes after `start`."""
    trips = read_stop_times(files).dropna(subset="departure").groupby("trip_id")
    return sorted(zip(trips["departure"].first() - start, trips["arrival"].last() - start, strict=True))


@cache
def clean_plan():
    found = runs(written(planned(town(), RIDERS, config=QUICK)))
    assert found != runs(town().files())
    return found


def test_odd_ids_times_places_and_encoding_are_judged_as_the_clean_feed_and_planned(tmp_path):
    made = add_on_demand_trip(town(100 * 60 + 35, centre=(-16.8, 179.9998), timezone="Pacific/Fiji"))
    edit(made, "stop_times", {"stop_id": "mid"}, arrival_time="", departure_time="")
    edit(made, "stops", {"stop_id": "north"}, stop_lat="", stop_lon="")
    edit(made, "trips", {"route_id": "A"}, shape_id="absent")
    made.transfer("hub", "absent", walk=9)
    rename(made, "stop", hub="NA", bay="null", west="1e5", north='a, "b" 駅')
    rename(made, "route", A="007", B="7")
    rename(made, "trip", **{"A-1": "nan", "A-2": "01", "A-3": "1"})
    files = {
        name: text.decode().replace("\n", "\r\n").encode("utf-16") for name, text in made.files().items()
    }
    (tmp_path / "gtfs.zip").write_bytes(zipped(files))
    riders = RIDERS.replace({"A": "007", "B": "7"})

    result = gtfsplan.plan(tmp_path / "gtfs.zip", date=WEDNESDAY, demand=riders, config=QUICK)
    result.write(tmp_path / "out")

    revised = read_files(tmp_path / "out" / "gtfs.zip")
    assert revised["stops.txt"] == files["stops.txt"]
    revised = {name: text.decode("utf-16").encode() for name, text in revised.items()}
    assert runs(revised, 100 * 60 + 35) != runs(town().files())
    # So short a search need not find the same plan for both.
    clean = planned(town(), RIDERS, config=QUICK, time_limit=0).summary.before
    assert result.summary.before.cost == pytest.approx(clean.cost, rel=1e-5)
    assert result.summary.after.cost < 0.97 * clean.cost


def test_a_clock_change_many_services_and_no_directions_give_the_clean_plan():
    made = town(60)
    made.rows["calendar"].clear()
    for number, trip in enumerate(made.rows["trips"]):
        made.service(f"s{number}", add=["20260329"])
        trip["service_id"] = f"s{number}"
        del trip["direction_id"]
    made.add("agency", **made.rows["agency"][0] | {"agency_id": "NA"})
    edit(made, "routes", {"route_id": "B"}, agency_id="NA")
    made.rows["stop_times"].reverse()
    result = planned(made, RIDERS, config=QUICK, date="2026-03-29")
    assert runs(written(result), 60) == clean_plan()


def faulty_town():
    made = town(service="daily")
    made.trip("B", "bay north", "10:00", 12, service="saturday")
    made.trip("C", "hub south mid hub", "07:15", 4, trip_id="loop")
    made.trip("C", "hub bay", "07:45", 0, trip_id="instant")
    made.frequency(made.trip("D", "south hub", 0, 9), "07:00", "08:00", every=20, exact=True)
    made.frequency(made.trip("D", "hub south", 0, 9), "07:00", "08:00", every=20)
    made.trip("A", "hub", "07:12", 0, trip_id="one stop")
    made.trip("A", "west absent hub", "07:20", 5, trip_id="unknown stop")
    made.trip("A", "west mid hub", "07:50", 5, trip_id="repeats", at={"mid": {"stop_sequence": 1}})
    made.add("trips", route_id="B", service_id="daily", trip_id="no stops")
    made.transfer("hub", "bay", 1, from_trip_id="A-3", to_trip_id="B-3").transfer("hub", "bay", 0)
    made.transfer("bay", "hub", 2, walk=2, from_route_id="B").transfer("bay", "hub", 3, from_trip_id="B-2")
    made.transfer("", "", 4, from_trip_id="A-1", to_trip_id="A-2")
    return made.transfer("", "", 5, from_trip_id="B-1", to_trip_id="B-2")


@pytest.mark.parametrize("keep_trips", [True, False])
def test_the_order_of_rows_in_any_file_has_no_bearing_on_the_plan(keep_trips):
    def plan_of(made, riders):
        return runs(written(planned(made, riders, config=QUICK, keep_trips=keep_trips, max_hold=2)))

    shuffled = faulty_town()
    for rows in shuffled.rows.values():
        random.Random(1).shuffle(rows)
    assert plan_of(shuffled, ()) == plan_of(faulty_town(), ()) != runs(shuffled.files())
    assert plan_of(shuffled, RIDERS[::-1]) == plan_of(faulty_town(), RIDERS)


@pytest.mark.parametrize("options", [{"keep_trips": True}, {"keep_trips": False, "effective": "2026-04-01"}])
def test_faulty_trips_stay_as_they_are_while_the_rest_is_planned(options, tmp_path):
    made = faulty_town()
    dates = [WEDNESDAY, SATURDAY]
    planned(made, (), config=QUICK, date=dates, max_hold=2, **options).write(tmp_path)

    revised = read_files(tmp_path / "gtfs.zip")
    before, after = (
        read_table(files, "stop_times").query("trip_id in ['one stop', 'unknown stop', 'repeats']")
        for files in (made.files(), revised)
    )
    assert after[before.columns].to_numpy().tolist() == before.to_numpy().tolist()
    assert runs(revised) != runs(made.files())
    transfers = read_table(revised, "transfers")
    assert {*transfers["from_trip_id"], *transfers["to_trip_id"]} <= {
        "",
        *read_table(revised, "trips")["trip_id"],
    }
    assert "4 trips in gtfs.zip stay as they are" in (tmp_path / "summary.json").read_text()


def test_demand_must_fit_one_of_the_planned_days_but_need_not_fit_all():
    made, dates = town(), [SATURDAY, WEDNESDAY]
    made.shuttle("C", "west hub", "09:00", "12:00", every=60, run=10, service="saturday")
    made.shuttle("D", "hub north", "09:30", "12:00", every=60, run=10, service="saturday")
    summary = planned(made, RIDERS, config=QUICK, date=dates).summary
    assert any("no rows for days like Saturday" in warning for warning in summary.warnings)
    assert any("journeys are estimated" in assumed for assumed in summary.assumptions)
    with pytest.raises(gtfsplan.InputError, match="no riders that fit"):
        planned(made, flows(("A", "D", 100)), config=QUICK, date=dates)


def test_a_feed_of_on_demand_trips_comes_back_unchanged_and_says_why(tmp_path):
    made = add_on_demand_trip(Town().stops(hub=(0, 0)).service("daily", "wed"))
    result = planned(made, (), config=QUICK, keep_trips=False, max_hold=2)
    result.write(tmp_path)
    assert read_files(tmp_path / "gtfs.zip") == made.files()
    assert "No trip runs to a timetable" in (tmp_path / "summary.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause", "fix"),
    [
        ("absent.zip", "absent.zip", "Check the path"),
        ("notes.txt", "notes.txt", "zip"),
        ("work", "stop_times.txt", "GTFS"),
        (
            "gtfs.zip --date 2027-01-01",
            "no service on Friday 2027-01-01",
            "nearest date with service is 2026-05-29",
        ),
        ("gtfs.zip --realtime archive", "archive matches no trip", "Use the GTFS that was in force"),
        ("gtfs.zip --demand absent.csv", "absent.csv", "Check the path"),
        ("gtfs.zip --out work", "thesis.docx", "--force"),
    ],
)
def test_bad_input_exits_2_with_cause_and_fix_and_writes_nothing(
    arguments, cause, fix, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    town().write("gtfs.zip")
    elsewhere = snapshot("07:05", update("of another town", stop(2, arrival=60)))
    write(tmp_path, {"notes.txt": "Buy milk", "work/thesis.docx": "Chapter 1", "archive/1.pb": elsewhere})
    before = set(tmp_path.rglob("*"))

    code, answer, error = run(capsys, "plan", "--out", "new/out", *arguments.split())

    assert (code, answer, set(tmp_path.rglob("*"))) == (2, "", before)
    message = " ".join(error[error.index("Error:") :].split())
    assert cause in message
    assert fix in message
