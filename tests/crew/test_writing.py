"""tods.zip and the other outputs, checked by tods-validate and by `checks`."""

import datetime as dt
import io
import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import gtfsplan
from fixtures.runs import made_up_runs
from fixtures.town import SATURDAY, WEDNESDAY, zipped
from fixtures.written import read_files, read_table
from gtfsplan.api.revising import revised_result
from gtfsplan.optimize.choice import Choice
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.changes import Changes, with_changes
from gtfsplan.optimize.proposals.proposal import Step
from gtfsplan.optimize.proposals.stored import Ranked
from gtfsplan.optimize.rules.operation.crew import run_cutter_needed
from tests.crew.checks import Day, broken_limits, validator_findings
from tests.crew.towns import add_deadhead, add_run, inputs_of, streets
from tests.optimize.plans import PUNCTUAL, flows

pytestmark = pytest.mark.slow

CREW = {"max_spread": 600, "max_driving": 240}
CONFIG = {"search": {"effort": 0.05}, "simulation": {"days": 20}, "delays": PUNCTUAL, "crew": CREW}
EARLIER_WEDNESDAY = WEDNESDAY - dt.timedelta(7)


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    folder, town = tmp_path_factory.mktemp("given"), streets()
    for service in "weekday", "saturday":
        town.shuttle("A", "west depot hub", "06:00", "18:00", every=30, run=10, layover=10, service=service)
        town.shuttle("B", "hub mid north", "06:02", "18:02", every=30, run=10, layover=10, service=service)
    (folder / "tods.zip").write_bytes(zipped(made_up_runs(town.files(), roster=(WEDNESDAY, "weekday"))))
    return town.write(folder / "gtfs.zip"), folder / "tods.zip"


@pytest.fixture(
    scope="module", params=[{"keep_trips": True}, {"effective": WEDNESDAY}], ids=["in place", "split"]
)
def out(request, given, tmp_path_factory):
    folder, (feed, runs) = tmp_path_factory.mktemp("out"), given
    options = {
        "runs": runs,
        "demand": flows(("A", "B", 500)),
        "config": CONFIG,
        "date": [WEDNESDAY, SATURDAY],
    }
    gtfsplan.plan(feed, **options, **request.param).write(folder)
    return folder


def test_the_validator_finds_nothing(given, out):
    assert not validator_findings(given[1], given[0])
    assert not validator_findings(out / "tods.zip", out / "gtfs.zip")


@pytest.mark.parametrize("date", [WEDNESDAY, SATURDAY, EARLIER_WEDNESDAY])
def test_every_limit_is_kept_on_every_date(given, out, date):
    before, after = Day(*given, date), Day(out / "gtfs.zip", out / "tods.zip", date)
    assert broken_limits(before, after, **CREW) == []
    if date >= WEDNESDAY:
        table = pd.read_csv(out / "runs.csv").query("date == @date.isoformat()")
        assert (table["change"] == "moved").any()
        assert table["paid_minutes_after"].sum() == pytest.approx(60 * after.paid_hours())


def test_the_check_fails_runs_that_went_stale(given, out):
    stale = Day(out / "gtfs.zip", given[1], WEDNESDAY)
    stale.runs = Day(*given, WEDNESDAY).runs
    assert broken_limits(Day(*given, WEDNESDAY), stale)


def test_no_employee_id_reaches_any_output_but_the_roster(given, out):
    for path in out.iterdir():
        parts = read_files(path) if path.suffix in {".zip", ".xlsx"} else {path.name: path.read_bytes()}
        assert [name for name, data in parts.items() if b"badge-" in data] == ["employee_run_dates.txt"] * (
            path.name == "tods.zip"
        )
    before, after = (read_table(tods, "employee_run_dates") for tods in (given[1], out / "tods.zip"))
    assert before.drop(columns="service_id").equals(after.drop(columns="service_id"))


def test_the_report_and_the_workbook_show_the_runs(out):
    assert re.search(r"Runs? 10\d", (out / "report.html").read_text(encoding="utf-8"))
    sheet = openpyxl.load_workbook(io.BytesIO((out / "timetables.xlsx").read_bytes()))["Wed Runs"]
    assert ("moved", "Drive") in {(row[2], row[4]) for row in sheet.iter_rows(values_only=True)}


def test_apply_writes_the_same_runs_or_says_that_it_has_none(given, out, tmp_path):
    gtfsplan.apply(given[0], out, "all", runs=given[1]).write(tmp_path)
    assert (tmp_path / "tods.zip").read_bytes() == (out / "tods.zip").read_bytes()
    assert any(
        "no tods.zip is written" in text for text in gtfsplan.apply(given[0], out, "all").summary.warnings
    )


def shuttle():
    """Block A-b1 leaves West on each hour from 07:00 to 10:00, and the hub 15 minutes later."""
    town = streets()
    town.shuttle("A", "west hub", "07:00", "10:00", every=60, run=10)
    return town


def changes_of(today, *, moved=(), added=(), removed=()):
    """`moved` and `added` are pairs of a trip's id and minutes."""
    row, new = today.trips["trip_id"].tolist().index, list(enumerate(added, start=len(today.trips)))
    seconds = {row(trip): minutes for trip, minutes in moved} | {
        serial: minutes for serial, (_, minutes) in new
    }
    return Changes(
        added={serial: row(trip) for serial, (trip, _) in new},
        removed=tuple(map(row, removed)),
        moved={serial: (60 * minutes,) * 4 for serial, minutes in seconds.items()},
    )


def revised(town, *, keep_trips=False, effective=None, **changes):
    def choose(_, scope, start):
        proposal = Proposal(Step.HEADWAYS, "Change.", 1, changes_of(start, **changes))
        return Choice((proposal,)), [Ranked(1, (), proposal)]

    inputs = inputs_of(town, config=CONFIG)
    return revised_result(inputs, choose, keep_trips=keep_trips, effective=effective, list_holds=False)


def test_events_move_with_their_trips_and_all_else_keeps_its_text():
    town = shuttle()
    out = add_deadhead(town, "out", "A-b1", "depot", "06:45", "west", "07:00")
    town.add("stop_times_supplement", trip_id="A-2", arrival_time="7:29:00", stop_id="depot", stop_sequence=9)
    between = "Fuel, hub, 07:10, hub, 07:12", "Layover, hub, 07:12, hub, 07:15"
    add_run(town, "1", "Report, depot, 06:40, depot, 06:45", out, "A-1", *between, "A-2")
    add_run(town, "2", *(f"A-{number}" for number in range(3, 9)))
    town.rows["run_events"][-1] |= {"start_time": "10:15", "note": "last, at last"}
    result = revised(town, keep_trips=True, moved=[("A-1", 4), ("A-2", 2)])
    files = read_files(result._revised.files)
    events = read_table(files, "run_events").query("run_id == '1'")
    assert [f"{start[:5]}-{end[:5]}" for start, end in events[["start_time", "end_time"]].to_numpy()] == [
        *("06:44-06:49", "06:49-07:04", "07:04-07:14", "07:14-07:16", "07:16-07:17", "07:17-07:27")
    ]
    assert files["run_events.txt"].splitlines()[7:] == town.files()["run_events.txt"].splitlines()[7:]
    assert read_table(files, "stop_times_supplement")["arrival_time"].tolist() == [
        "06:49:00",
        "07:04:00",
        "07:31:00",
    ]
    assert result._tods == {
        name: data for name, data in files.items() if name.startswith("run_") or "supp" in name
    }
    assert not any("stays as it is" in warning for warning in result.summary.warnings)


def test_runs_that_nothing_touches_keep_their_bytes():
    town = add_run(shuttle(), "1", "A-1", "A-2")
    assert (
        revised(town, moved=[("A-5", 2)], effective=WEDNESDAY)._tods["run_events.txt"]
        == town.files()["run_events.txt"]
    )


def two_drivers():
    town = shuttle()
    add_run(
        town,
        "1",
        "A-1",
        "A-2",
        "Layover, west, 07:25, west, 08:00",
        "A-3",
        "A-4",
        "Break, west, 08:25, west, 08:55",
    )
    return add_run(town, "2", "A-5", "A-6", "A-7", "A-8")


def test_new_trips_go_to_the_run_that_is_on_their_block(tmp_path):
    town = two_drivers()
    changes = {"added": [("A-1", 30), ("A-2", 30), ("A-8", 2)], "removed": ["A-6", "A-7", "A-8"]}
    result = revised(town, effective=WEDNESDAY, **changes)
    result.write(tmp_path)
    day = Day(tmp_path / "gtfs.zip", tmp_path / "tods.zip", WEDNESDAY)
    assert {run: [event["start_time"][:5] for event in events] for (_, run), events in day.runs.items()} == {
        "1": ["07:00", "07:15", "07:30", "07:45", "08:00", "08:15", "08:25"],
        "2": ["09:00", "10:17"],
    }
    assert day.drivers().keys() == day.trips.keys()
    assert len(Day(tmp_path / "gtfs.zip", tmp_path / "tods.zip", EARLIER_WEDNESDAY).runs["weekday", "2"]) == 4
    assert not validator_findings(tmp_path / "tods.zip", tmp_path / "gtfs.zip")
    assert result.runs[["change", "trips_after"]].to_numpy().tolist() == [
        ["other trips", 6],
        ["other trips", 2],
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {"added": [("A-3", 30), ("A-4", 30)]},  # between two drivers
        {"added": [("A-7", 30), ("A-8", 30)]},  # after the last has gone home
        {"removed": ["A-3", "A-4"]},  # the first would end a trip early
        {"removed": ["A-8"], "added": [("A-8", 6)]},
    ],
)
def test_other_new_trips_need_a_run_cutter(changes):
    today = inputs_of(two_drivers()).study(WEDNESDAY).today
    network = with_changes(today, [changes_of(today, **changes)])
    assert "block A-b1 would have to be cut again" in run_cutter_needed(network)
    assert not run_cutter_needed(replace(network, crewed=None))
