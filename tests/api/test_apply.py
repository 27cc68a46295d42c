"""Taking some of a plan's proposals, in Python and on the command line."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

import gtfsplan
from fixtures.town import SATURDAY, WEDNESDAY, Town
from fixtures.written import read_files, read_table
from gtfsplan.optimize.proposals.stored import read_plan
from tests.cli.test_app import run
from tests.delays.archives import CALM
from tests.optimize.plans import FREE, LOOSE, PUNCTUAL, crossroads, flows, starts, written

pytestmark = pytest.mark.slow

RIDERS = flows(("A", "B", 900), ("D", "B", 500), ("C", "E", 100), ("G", "E", 50), walk=30)
RULES = LOOSE | {"extra_vehicles": 5, "trips": [{"routes": ["B", "E"], "locked": True}]}
CONFIG = {"rules": RULES, "delays": PUNCTUAL, "prices": FREE, "simulation": {"days": 10}}


def town():
    """A and D gain by 11 minutes later; C and G by 9, but only with D, which C goes on as and G must meet."""
    made = crossroads().transfer("south", "south", 0, from_trip_id="G-1", to_trip_id="D-1")
    made.trip("G", "west south", "06:46", 10, block="5")
    made.trip("A", "west hub", "07:00", 10, block="1")
    made.trip("C", "east south", "06:46", 10, block="2")
    made.trip("D", "south hub", "07:00", 10, block="2")
    made.trip("B", "hub north", "07:22", 10, block="3")
    made.trip("E", "south west", "07:06", 10, block="4")
    return made


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds gtfs.zip, demand.csv and the plan."""
    folder = tmp_path_factory.mktemp("apply")
    RIDERS.to_csv(folder / "demand.csv", index=False)
    feed = town().write(folder / "gtfs.zip")
    gtfsplan.plan(feed, demand=RIDERS, config=CONFIG, keep_trips=True).write(folder / "plan")
    return folder


def applied(folder, take, **options):
    return gtfsplan.apply(folder / "gtfs.zip", folder / "plan", take, **{"demand": RIDERS} | options)


def test_a_proposal_names_the_one_that_makes_room_for_it(folder):
    table = pd.read_csv(folder / "plan" / "proposals.csv", dtype=str, keep_default_na=False)
    assert table[["routes", "needs"]].to_numpy().tolist() == [["A", ""], ["C, D", ""], ["G", "2"]]


@pytest.mark.parametrize(
    ("take", "shifts", "waits"),
    [
        (1, [11, 0, 0, 0], [0.5, 11.5, 9.5, 9.5]),
        ("2-3", [0, 11, 9, 9], [11.5, 0.5, 0.5, 0.5]),
        (np.array([2, 1]), [11, 11, 9, 0], [0.5, 0.5, 0.5, 9.5]),
    ],
)
def test_just_those_taken_are_written_and_judged(folder, take, shifts, waits):
    result = applied(folder, take)
    assert (starts(result)[["A-1", "D-1", "C-1", "G-1"]] - [420, 420, 406, 406]).tolist() == shifts
    assert result.summary.after.transfer_wait_minutes == pytest.approx(
        np.average(waits, weights=RIDERS["passengers"]), abs=0.01
    )
    assert set(result.changes["proposal"]) == set(result.proposals["rank"].astype(str))


def test_the_command_takes_all_as_the_plan_has_them(folder, tmp_path, capsys):
    inputs = [folder / "gtfs.zip", folder / "plan", "--demand", folder / "demand.csv"]
    code, answer, progress = run(capsys, "apply", *inputs, "--take", "1, 2-3", "--out", tmp_path)
    assert code == 0
    assert "Route A, the 07:00: 11 minutes later." in " ".join(answer.split())
    assert "Searching" not in progress
    for name in ("gtfs.zip", "proposals.csv", "proposals.json", "changes.csv", "times.csv"):
        assert (tmp_path / name).read_bytes() == (folder / "plan" / name).read_bytes()


def test_a_feed_that_was_only_unpacked_is_the_same_feed_and_missing_riders_are_warned_of(folder, tmp_path):
    result = gtfsplan.apply(town().write(tmp_path / "feed"), folder / "plan", "all")
    assert read_files(written(result)) == read_files(folder / "plan" / "gtfs.zip")
    assert any("made with --demand" in warning for warning in result.summary.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "gtfs.zip plan --take 3",
            "Proposal 3 needs 1 other to keep the rules: 2. Take 2-3, or leave out 3.",
        ),
        ("gtfs.zip plan --take 1,4", "The plan has no proposal 4. It has 1-3."),
        ("gtfs.zip plan --take 0-2", "The plan has no proposal 0."),
        ("gtfs.zip plan --take 3-1", "--take has '3-1'"),
        ("gtfs.zip plan --take best", "--take has 'best'"),
        ("gtfs.zip plan --take 1 --date 20260314", "not 2026-03-14"),
        ("plan/gtfs.zip plan --take 1", "is not the feed that this plan was made for"),
        ("gtfs.zip . --take 1", "proposals.json: no such file"),
        ("gtfs.zip plan --take 1 --out plan", "one of the inputs"),
    ],
)
def test_the_command_refuses_with_the_reason_and_writes_nothing(
    folder, arguments, message, capsys, monkeypatch
):
    monkeypatch.chdir(folder)
    before = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}
    code, answer, error = run(capsys, "apply", "--out", "new", *arguments.split())
    assert (code, answer) == (2, "")
    assert message in " ".join(error.split())
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


@pytest.mark.parametrize(
    ("take", "message"), [([1, 3], "needs 1 other"), (7, "no proposal 7"), ([], "No proposal"), (1.5, "1.5")]
)
def test_python_refuses_likewise(folder, take, message):
    with pytest.raises(gtfsplan.InputError, match=message):
        applied(folder, take)


@pytest.mark.parametrize(
    ("part", "damage", "message"),
    [
        ("plan", {"format_version": 2}, "later gtfsplan"),
        ("plan", {"format_version": "1"}, "format_version: Input should be 1"),
        ("plan", {"days": []}, "not a whole list"),
        ("plan", {"config": {"rules": {"max_shiff": 1}}}, "max_shift"),
        ("day", {"trips": [["", "Z-9", 0, 0]]}, "names trip Z-9"),
        ("day", {"trips": []}, "does not fit"),
        ("proposal", {"step": "other"}, "not a whole list"),
        ("proposal", {"moved": {"9": [[60, 4]]}}, "does not fit"),
        ("proposal", {"moved": {"0": [[60, 3]]}}, "does not fit"),
        ("proposal", {"moved": {"0": [[60, 10**12]]}}, "not a whole list"),
        ("proposal", {"moved": {"0": [[900, 2], [0, 2]]}}, "cannot be run"),
        ("proposal", {"moved": {"0": [[-86_400, 4]]}}, "cannot be run"),
        ("proposal", {"added": {"-1": 9}}, "does not fit"),
        ("proposal", {"holds": [[0, 7, 1, 0, 30, 60]]}, "does not fit"),
    ],
)
def test_a_damaged_list_of_proposals_is_refused(folder, part, damage, message, tmp_path):
    plan = json.loads((folder / "plan" / "proposals.json").read_text())
    {"plan": plan, "day": plan["days"][0], "proposal": plan["days"][0]["proposals"][0]}[part].update(damage)
    (tmp_path / "proposals.json").write_text(json.dumps(plan))
    with pytest.raises(gtfsplan.InputError, match=message):
        gtfsplan.apply(folder / "gtfs.zip", tmp_path, 1, demand=RIDERS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_that_a_windows_editor_has_saved_opens(folder, encoding, tmp_path):
    text = (folder / "plan" / "proposals.json").read_text()
    (tmp_path / "proposals.json").write_text(text, encoding=encoding, newline="\r\n")
    assert read_plan(tmp_path) == read_plan(folder / "plan")


@pytest.mark.parametrize("size", [0, 100])
def test_one_that_was_cut_off_is_refused(folder, size, tmp_path):
    (tmp_path / "proposals.json").write_bytes((folder / "plan" / "proposals.json").read_bytes()[:size])
    with pytest.raises(gtfsplan.InputError, match="not a whole list"):
        gtfsplan.apply(folder / "gtfs.zip", tmp_path, 1)


def test_one_day_types_proposal_leaves_the_other_and_the_dates_before_it_takes_effect(tmp_path):
    made = crossroads()
    made.trip("A", "west hub", "07:00", 10, service="daily")
    made.trip("B", "hub north", "07:22", 10)
    made.trip("B", "hub north", "07:16", 10, service="saturday")
    feed, riders = made.write(tmp_path / "gtfs.zip"), RIDERS[:1]
    config = CONFIG | {"rules": LOOSE | {"trips": [{"routes": "B", "locked": True}]}}
    plan = gtfsplan.plan(feed, date=[WEDNESDAY, SATURDAY], demand=riders, config=config, effective="20260401")
    assert written(gtfsplan.apply(feed, plan, "all", demand=riders)) == written(plan)

    result = gtfsplan.apply(feed, plan, 2, demand=riders)
    running = result._revised.calendar.services_on
    trips = read_table(written(result), "trips").query("route_id == 'A'")
    dates = dt.date(2026, 3, 28), dt.date(2026, 4, 1), dt.date(2026, 4, 4)
    ids = [trips["trip_id"][trips["service_id"].isin(running(date))].item() for date in dates]
    assert starts(result)[ids].tolist() == [420, 420, 425]
    assert "None of this day's proposals" in result.summary.days[0].unchanged_reason


def test_holds_for_another_operator_and_moved_frequencies_come_back_as_planned(tmp_path):
    own = crossroads()
    own.frequency(own.trip("A", "west hub", "07:00", 10), "07:00", "08:01", every=30, exact=True)
    own.trips("B", "hub north", "07:22", "08:52", every=30, run=10)
    rail = Town("Rail").stops(far=(0, -30_000), station=(20, 0))
    rail.trips("R", "far station", "07:00", "08:00", every=30, run=20)
    feed, others = own.write(tmp_path / "gtfs.zip"), rail.write(tmp_path / "rail.zip")
    riders = flows(("A", "B", 300), ("R", "B", 60)).assign(from_feed=["", "rail"])
    rules = LOOSE | {"trips": [{"routes": "B", "max_shift": 0}]}
    inputs = {"demand": riders, "other_feeds": others}
    plan = gtfsplan.plan(
        feed, **inputs, config=CONFIG | {"rules": rules, "delays": CALM}, max_hold=3, keep_trips=True
    )
    assert plan.proposals[["kind", "needs"]].to_numpy().tolist() == [["shifts", ""], ["holds", "1"]]
    again = gtfsplan.apply(feed, plan, "all", **inputs)
    assert written(again) == written(plan) != feed.read_bytes()
    assert again.summary.after == plan.summary.after
    with pytest.raises(gtfsplan.InputError, match="--other-feed rail=FEED"):
        gtfsplan.apply(feed, plan, "all")
    assert written(gtfsplan.apply(feed, plan, 1)) == written(gtfsplan.apply(feed, plan, 1, **inputs))
