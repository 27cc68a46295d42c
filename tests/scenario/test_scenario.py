import json
import re
import shutil
from copy import copy
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest

import gtfsplan
from fixtures.demo import SHIPPED
from fixtures.town import Town
from fixtures.written import times_at
from gtfsplan import InputError, OutputError, RuleConflictError, Scenario
from tests.scenario.towns import QUICK, crossing, minutes_moved, riders, write_plan

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
OUT = {"direction": 0, "between": ("07:30", "07:30")}
"""Trip A-3. Its vehicle comes from A-2 and goes on to A-4, with 5 minutes at each end."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_plan(crossing().write(folder / "gtfs.zip"), folder / "plan")
    riders(folder)
    return folder


@pytest.fixture(scope="module")
def loaded(folder):
    return Scenario(folder / "gtfs.zip", plan=folder / "plan", demand=folder / "od.csv")


@pytest.fixture
def scenario(loaded):
    return copy(loaded)


@pytest.fixture
def moved(folder, tmp_path):
    def of(scenario, **options):
        (tmp_path / "new.zip").write_bytes(scenario.result(**options)._own_files()["gtfs.zip"])
        return minutes_moved(folder / "gtfs.zip", tmp_path / "new.zip")

    return of


def broken(scenario):
    return [str(rule) for rule in scenario.evaluate().broken]


def assert_same_figures(one, other):
    one, other = asdict(one), asdict(other)
    assert one.pop("minutes") == pytest.approx(other.pop("minutes"), rel=1e-9)
    assert one == pytest.approx(other, rel=1e-9)


def assert_compare_agrees(scenario, feed, out, **inputs):
    evaluation, result = scenario.evaluate(), scenario.result(force=True)
    result.write(out)
    assert evaluation.after != evaluation.before
    for summary in result.summary, gtfsplan.compare(feed, out / "gtfs.zip", **inputs).summary:
        assert_same_figures(evaluation.before, summary.before)
        assert_same_figures(evaluation.after, summary.after)


def test_an_untouched_scenario_is_today(scenario, moved):
    evaluation = scenario.evaluate()
    assert evaluation.after == evaluation.before
    assert (evaluation.broken, evaluation.cost_saved.mean, moved(scenario)) == ((), 0, {})


def test_a_shift_moves_the_trips_of_its_direction_and_hours(scenario, moved):
    scenario.shift("A", 1, direction=1, between=("07:45", "08:15"))
    scenario.shift("A", 1, origin="East", between=("07:45", "08:15"))
    assert moved(scenario) == {"A-4": (2, 2, 2), "A-6": (2, 2, 2)}
    assert scenario.history == ("Route A from East, 07:45 to 08:15: 1 minute later.",) * 2
    [proposal] = scenario.result().proposals.itertuples()
    assert proposal.description.startswith("Route A from East, 07:45 to 08:15: 2 minutes later.")
    assert (proposal.edits, proposal.trips) == (1, 2)


def test_slack_delays_the_rest_of_the_trip(scenario, moved):
    assert moved(scenario.add_slack("A", 2, at="Hub", **OUT)) == {"A-3": (0, 2, 2)}
    assert moved(scenario.add_slack("A", -1, at="hub", **OUT)) == {"A-3": (0, 1, 1)}


def test_meeting_the_feeder_saves_its_riders_most_of_a_headway(scenario):
    evaluation = scenario.shift("B", 12).evaluate()
    assert evaluation.before.transfer_wait_minutes > 20 > 12 > evaluation.after.transfer_wait_minutes
    assert evaluation.rider_minutes_saved.low > 0


def test_a_short_layover_is_named_and_cannot_be_written_unasked(scenario, moved):
    scenario.shift("A", 4, **OUT)
    assert broken(scenario) == ["Block A-b1: 1 minute of layover at 07:44, needs 3"]
    [rule] = scenario.evaluate().broken
    assert (rule.rule, rule.trips, rule.can_push) == ("min_layover", ("A-3", "A-4"), True)
    assert "push()" in str(scenario.evaluate())
    with pytest.raises(RuleConflictError, match=r"cannot be run\. Block A-b1: 1 minute"):
        scenario.result()
    assert moved(scenario, force=True) == {"A-3": (4, 4, 4)}
    assert "cannot be run" in scenario.result(force=True).summary.warnings[-1]
    assert not any("cannot be run" in warning for warning in scenario.undo().result().summary.warnings)


def test_a_push_uses_up_two_spare_minutes_at_each_turn(scenario, moved):
    assert "2 minutes after its next trip leaves" in broken(scenario.shift("A", 7, **OUT))[0]
    assert broken(scenario.push()) == []
    assert moved(scenario) == {f"A-{n}": (late,) * 3 for n, late in {3: 7, 4: 5, 5: 3, 6: 1}.items()}
    assert len(scenario.result().proposals) == 1


def test_a_trip_moved_earlier_pulls_those_before_it(scenario, moved):
    assert moved(scenario.shift("A", -5, **OUT).push()) == {
        "A-3": (-5,) * 3,
        "A-2": (-3,) * 3,
        "A-1": (-1,) * 3,
    }


def test_a_lock_stops_pushes_shifts_and_proposals(scenario):
    scenario.shift("A", 4, **OUT).lock("A", direction=1).lock("B")
    with pytest.raises(InputError, match="in the way are locked"):
        scenario.push()
    for change in (lambda: scenario.shift("B", 1), lambda: scenario.take(1)):
        with pytest.raises(InputError, match="10 locked trips"):
            change()
    assert scenario.unlock("A").push().evaluate().can_run


def test_rules_of_policy_are_listed_and_only_warned_of(scenario):
    assert broken(scenario.shift("C", 16)) == [
        "Route C's 07:00 leaves at 07:16, 1 minute too late (max_shift); likewise 3 more trips",
        (
            "Route C: the first trip leaves Far at 07:16, 11 minutes too late (max_span_loss); "
            "likewise 1 more trip"
        ),
        "Block C-b1: arrives at 08:56, 1 minute too late (max_block_shift)",
    ]
    assert "breaks rules of the config" in scenario.result().summary.warnings[-1]


def test_without_blocks_a_vehicle_that_comes_too_late_takes_another(tmp_path):
    scenario = Scenario(crossing(blocks=False).write(tmp_path / "gtfs.zip"), config=QUICK).shift(
        "A", 7, **OUT
    )
    assert broken(scenario)[0] == "The timetable needs 4 vehicles, and there are 3"
    assert scenario.push().evaluate().can_run


def test_a_driver_who_changes_vehicles_needs_time_and_is_pushed_along(folder, tmp_path):
    runs = tmp_path / "runs.csv"
    runs.write_text("run_id,trip_id\n7,A-1\n7,A-2\n7,B-3\n")
    scenario = Scenario(folder / "gtfs.zip", runs=runs, config=QUICK)
    scenario.shift("A", 2, direction=1, between=("07:15", "07:15"))
    [rule] = scenario.evaluate().broken
    assert str(rule) == "Run 7: 2 minutes short at 07:27 for a driver's time to reach the next trip"
    assert not scenario.evaluate().can_run
    assert scenario.push().evaluate().broken == ()
    assert Scenario.open(scenario.save(tmp_path / "s.json")).evaluate() == scenario.evaluate()


def test_optimising_says_why_it_finds_nothing(scenario, caplog):
    assert len(scenario.lock("A").lock("B").lock("C").optimise().history) == 3
    assert "Every trip is locked" in caplog.text


def test_proposals_come_with_their_needs_and_go_with_them(scenario, moved):
    assert scenario.take(2).taken == (1, 2)
    assert moved(scenario) == {f"B-{n}": (4, 4) for n in range(1, 11)} | {"C-1": (2, 2)}
    assert scenario.drop(1).taken == ()
    assert scenario.undo().drop("2").taken == (1,)


def test_undo_and_redo_walk_the_history_and_a_new_change_ends_it(scenario):
    first = scenario.shift("B", 3).evaluate()
    second = scenario.shift("A", 1).evaluate()
    assert scenario.undo().evaluate() == first != second == scenario.redo().evaluate()
    with pytest.raises(InputError, match="nothing to redo"):
        scenario.undo().shift("C", 1).redo()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.shift("Z", 1), "no route 'Z'"),
        (lambda s: s.shift("A", 1.5), "minutes: it should be a valid integer"),
        (lambda s: s.shift("A", 0), "changes nothing"),
        (lambda s: s.shift("A", 1, direction=2), "no direction 2. It has 0 and 1"),
        (lambda s: s.shift("A", 1, origin="North"), "They start at West and at East"),
        (lambda s: s.shift("A", 1, between=("12:00", "13:00")), "It has 07:00 to 09:15"),
        (lambda s: s.shift("A", 1, between=("23:00", "01:00")), "must run forwards"),
        (lambda s: s.shift("A", 1, between=("7", "9")), "not a time of day"),
        (lambda s: s.add_slack("B", 1, at="Hub"), "shift the trip"),
        (lambda s: s.add_slack("A", -1, at="Hub"), "do not stand that long"),
        (lambda s: s.take(3), "no proposal 3. It has 1-2"),
        (lambda s: s.drop(1), "not taken"),
        (lambda s: s.push(), "no layover is too short"),
        (lambda s: s.undo(), "nothing to undo"),
    ],
)
def test_a_refused_change_says_why_and_changes_nothing(scenario, change, words):
    with pytest.raises(InputError, match=words):
        change(scenario)
    assert scenario.history == ()


def test_what_gtfs_cannot_say_is_refused(tmp_path):
    town = Town().stops(a=(0, 0), b=(3000, 0))
    town.frequency(town.trip("F", "a b", "07:00", 10), "07:00", "09:00", every=20, exact=True)
    town.trip("N", "b a", "00:05", 10)
    scenario = Scenario(town.write(tmp_path / "gtfs.zip"), config=QUICK)
    with pytest.raises(InputError, match="can only move whole"):
        scenario.shift("F", 2, between=("07:00", "08:00"))
    with pytest.raises(InputError, match="before 00:00"):
        scenario.shift("N", -6)
    assert scenario.shift("F", 2).result().to_gtfs_kit().frequencies["start_time"].tolist() == ["07:02:00"]


def test_optimising_finds_the_connection_and_leaves_the_users_trips(folder, moved):
    """Nobody misses a connection today, so a tight one needs leave to add misses."""
    config = QUICK | {"rules": {"keep_missed_share": False}}
    scenario = Scenario(folder / "gtfs.zip", demand=folder / "od.csv", config=config, keep_trips=True)
    scenario.shift("A", 1).shift("C", 16)
    before, seen = scenario.evaluate(), []
    after = scenario.optimise(progress=seen.append).evaluate()
    assert after.rider_minutes_saved.mean > before.rider_minutes_saved.mean + 100
    assert after.broken == before.broken
    assert seen
    by_route = {route: {each for trip, each in moved(scenario).items() if trip[0] == route} for route in "AC"}
    assert by_route == {"A": {(1, 1, 1)}, "C": {(16, 16)}}
    assert scenario.undo().evaluate() == before


@pytest.mark.parametrize(("blocks", "keep_trips", "push"), [(1, 0, 1), (0, 0, 1), (0, 1, 0), (1, 1, 0)])
def test_compare_gives_the_same_figures_for_the_written_feed(tmp_path, blocks, keep_trips, push):
    feed = crossing(blocks=blocks).write(tmp_path / "gtfs.zip")
    inputs = {"demand": riders(tmp_path), "config": QUICK, "seed": 7}
    scenario = Scenario(feed, keep_trips=bool(keep_trips), **inputs)
    scenario.shift("B", 5).shift("C", -2).add_slack("A", 7, at="hub", **OUT)
    assert_compare_agrees(scenario.push() if push else scenario, feed, tmp_path / "out", **inputs)


@pytest.mark.parametrize("blocks", [True, False])
def test_a_new_headway_can_be_shifted_optimised_saved_and_compared(tmp_path, blocks):
    """One bus takes 26 minutes there and back with its layovers, so it can run every 30 but not every 20."""
    town = crossing(blocks=blocks)
    town.shuttle("D", "east north", "07:00", "13:00", every=60, run=10, layover=5, blocks=blocks)
    feed = town.write(tmp_path / "gtfs.zip")
    inputs = {"demand": riders(tmp_path), "config": QUICK | {"rules": {"break_minutes": 0}}}
    scenario, hours = Scenario(feed, **inputs), ("07:00", "09:00")
    with pytest.raises(InputError, match="cannot run every 20 minutes"):
        scenario.set_headway("D", 20, between=hours)
    with pytest.raises(InputError, match="cannot run every 30 minutes"):
        scenario.set_headway("D", 30, between=hours, direction=0)
    with pytest.raises(InputError, match="set the headway first"):
        copy(scenario).shift("D", 1).set_headway("D", 30, between=hours)
    scenario.set_headway("D", 30, between=hours).shift("D", 4, direction=0, between=("07:30", "07:30"))
    assert "1 minute of layover at 07:44, needs 3" in broken(scenario)[0]
    assert scenario.push().lock("D").optimise().evaluate().can_run
    assert_compare_agrees(scenario, feed, tmp_path / "out", **inputs)
    starts = times_at(tmp_path / "out/gtfs.zip", "east", route_id="D", direction_id="0")
    assert starts[:6] == ["07:00:00", "07:34:00", "08:00:00", "08:30:00", "09:00:00", "10:00:00"]
    assert Scenario.open(scenario.save(tmp_path / "s.json")).evaluate() == scenario.evaluate()


def test_a_scenario_that_keeps_trips_sets_no_headway(scenario):
    with pytest.raises(InputError, match="keep_trips"):
        scenario.set_headway("A", 20)


def test_inferred_blocks_are_kept_where_two_vehicles_swap_their_order(tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), east=(3000, 0))
    for start, there, back in ("07:00", "west hub", "hub east"), ("07:02", "east hub", "hub west"):
        town.trip("A", there, start, 10)
        town.trip("A", back, start.replace(":0", ":2"), 10, direction=1)
    feed = town.write(tmp_path / "gtfs.zip")
    scenario = Scenario(feed, config=QUICK).shift("A", 5, origin="west")
    assert_compare_agrees(scenario, feed, tmp_path / "out", config=QUICK)


@pytest.mark.parametrize(("name", "route"), [("kart-hanford", "2"), ("cairns", "110")])
def test_compare_agrees_on_real_feeds(real_data, tmp_path, name, route):
    feed, inputs = real_data / f"feeds/{name}.zip", {"demand": real_data / f"od/{name}.csv", "config": QUICK}
    scenario = Scenario(feed, **inputs).shift(route, 4, between=("09:00", "15:00")).push()
    assert_compare_agrees(scenario, feed, tmp_path, **inputs)


def test_a_saved_scenario_opens_the_same_after_its_folder_has_moved(folder, tmp_path):
    here = shutil.copytree(folder, tmp_path / "here")
    scenario = Scenario(here / "gtfs.zip", plan=here / "plan", demand=here / "od.csv", seed=3)
    scenario.take(1).shift("A", 7, **OUT).push().lock("A").shift("C", 1).undo().save(here / "mine.json")
    assert '{"do": "shift", "route": "A", "direction": "0"' in (here / "mine.json").read_text()
    there = here.rename(tmp_path / "there")
    opened = Scenario.open(there / "mine.json")
    assert (opened.history, opened.evaluate()) == (scenario.history, scenario.evaluate())
    assert (opened.redo().history, opened.proposals) == (scenario.redo().history, scenario.proposals)

    shutil.rmtree(there / "plan")
    orphan = Scenario.open(there / "mine.json").redo()
    assert (orphan.evaluate(), list(orphan.proposals)) == (scenario.evaluate(), [1])


def test_a_table_that_was_no_file_must_be_given_again(folder, tmp_path):
    table = pd.read_csv(folder / "od.csv")
    path = Scenario(folder / "gtfs.zip", demand=table, config=QUICK).shift("B", 1).save(tmp_path / "s.json")
    with pytest.raises(InputError, match="Give it again, as demand="):
        Scenario.open(path)
    assert Scenario.open(path, demand=table).evaluate().before.journeys == pytest.approx(125)


def test_files_that_do_not_fit_are_refused(scenario, folder, tmp_path):
    path = scenario.shift("B", 1).save(tmp_path / "s.json")
    text = path.read_text()
    with pytest.raises(InputError, match="its files differ"):
        Scenario.open(path, feed=crossing(blocks=False).write(tmp_path / "other.zip"))
    with pytest.raises(OutputError, match="other work"):
        scenario.save(folder / "od.csv")
    for content, words in {
        text[:-20]: "not a whole scenario",
        "[]": "not a scenario",
        json.dumps(json.loads(text) | {"format_version": 2}): "later gtfsplan",
        text.replace('"B"', '"Z"'): "action 1: Shift: the feed has no route 'Z'",
    }.items():
        path.write_text(content)
        with pytest.raises(InputError, match=words):
            Scenario.open(path)


def test_the_stored_scenario_opens_with_all_its_steps():
    scenario = Scenario.open(ROOT / "tests/stored/scenario.json").redo()
    assert minutes_moved(
        ROOT / "tests/stored/scenario_gtfs.zip", scenario.result()._own_files()["gtfs.zip"]
    ) == {
        **{f"A-{n}": (late,) * 3 for n, late in {3: 7, 4: 5, 5: 3, 6: 1}.items()},
        "A-10": (0, 1, 1),
        **{f"B-{n}": (4, 4) for n in range(1, 11)},
        **{f"C-{n}": (1, 1) for n in range(1, 5)},
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_a_windows_editor_has_saved_opens(scenario, tmp_path, encoding):
    path = scenario.shift("B", 1).save(tmp_path / "s.json")
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert Scenario.open(path).history == scenario.history


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("gtfs.zip", "demand.csv"):
        shutil.copy(SHIPPED / name, name)
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/scenarios.md").read_text("utf-8"), re.DOTALL)
    exec(example, {})
    assert "Broken: Block" in capsys.readouterr().out
    assert Path("out/gtfs.zip").exists()
