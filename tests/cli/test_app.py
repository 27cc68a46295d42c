import json
import subprocess
import sys

import pytest

import gtfsplan
from gtfsplan.cli import console, main
from gtfsplan.notes import Notes, log
from tests.outputs.handmade import crossing, planned


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code, *capsys.readouterr()


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """What the command line asks of `gtfsplan.plan`, which answers with a plan made by hand."""
    asked = []

    def plan(feed, **options):
        asked.append({"feed": feed, **options})
        log.info("Searching")
        notes = Notes(["Ten ride each trip."])
        notes.warn("Two trips overlap.")
        return planned(tmp_path, crossing(hub_name="[red]Market\x1b[2J"), notes=notes)

    monkeypatch.setitem(vars(gtfsplan), "plan", plan)
    return asked


def test_help_and_version_load_no_heavy_library():
    script = (
        "import sys, contextlib; from gtfsplan.cli import main\n"
        "for arguments in (['--version'], ['--help'], ['plan', '--help']):\n"
        "    with contextlib.suppress(SystemExit): main(arguments)\n"
        "sys.exit(sorted({'numpy', 'pandas', 'numba', 'scipy'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(f"gtfsplan {gtfsplan.__version__}\n")


def test_the_answer_goes_to_stdout_with_names_as_text_and_progress_to_stderr(capsys, calls, tmp_path):
    code, answer, progress = run(capsys, "plan", "feed.zip", "--out", tmp_path / "out")
    assert code == 0
    assert "1.0 minutes instead of 54.0" in " ".join(answer.split())
    assert "[red]Market [2J" in answer
    assert "Ten ride each trip." in answer
    assert progress.startswith("Searching\nWarning: Two trips overlap.\n")


def test_json_is_all_that_stdout_holds_and_options_are_passed_on(capsys, calls, tmp_path):
    options = "--json --keep-trips --date 20260311 --date 2026-03-14 --realtime a --realtime b --seed 7"
    _, answer, _ = run(capsys, "plan", "feed.zip", "--out", tmp_path / "out", *options.split())
    assert json.loads(answer).items() <= json.loads((tmp_path / "out" / "summary.json").read_text()).items()
    passed = {
        "date": ["20260311", "2026-03-14"],
        "realtime": ["a", "b"],
        "seed": 7,
        "keep_trips": True,
    }
    assert passed.items() <= calls[0].items()


def test_a_folder_of_other_work_is_refused_before_any_planning(capsys, calls, tmp_path):
    (tmp_path / "thesis.docx").touch()
    code, answer, error = run(capsys, "plan", "feed.zip", "--out", tmp_path)
    assert (code, answer, calls) == (2, "", [])
    assert "thesis.docx" in error
    assert "--force" in error


def test_a_missing_feed_exits_2_and_leaves_nothing(capsys, tmp_path):
    code, answer, error = run(capsys, "plan", tmp_path / "absent.zip", "--out", tmp_path / "new" / "out")
    assert (code, answer, list(tmp_path.iterdir())) == (2, "", [])
    assert "absent.zip" in error
    assert "Traceback" not in error


def test_ctrl_c_exits_130_and_leaves_nothing(capsys, tmp_path, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setitem(vars(gtfsplan), "plan", interrupted)
    assert run(capsys, "demo", "--out", tmp_path / "out")[0] == 130
    assert list(tmp_path.iterdir()) == []


def test_only_columns_of_figures_are_set_to_the_right():
    table = console.table(["Route", "To", "Wait"], [["1", "Market", "-1,200.5"], ["2", "7", "3%"]])
    assert [column.justify for column in table.columns] == ["left", "left", "right"]


def test_audit_prints_today_s_figures_alone(capsys, tmp_path):
    code, answer, _ = run(capsys, "audit", crossing().write(tmp_path / "town.zip"), "--out", tmp_path / "out")
    assert code == 0
    assert "Hubs with the most waiting" in answer
    assert "instead of" not in answer
