import configparser
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pyproj
import pytest
import typer

from gtfsplan.cli.app import COMMANDS
from gtfsplan.errors import InputError, OutputError
from gtfsplan.progress import Progress
from gtfsplan.qgis import build_plugin
from tests.outputs.handmade import FLOWS, crossing
from tests.programs import require

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SEARCHING = f"Reading\n{Progress('Searching', 0.4, '0.52 minutes a journey')}\n{Progress('Searching', 0.8)}"
PROGRAMS = {
    "real": f"import sys; sys.path.insert(0, {str(ROOT)!r}); from gtfsplan.cli import main; main()",
    "refusing": "import sys; sys.exit('Error: ' + ' '.join(sys.argv[1:]))",
    "searching": f"import sys; sys.exit({SEARCHING!r})",
    "slow": "import os, sys, time; print('Working', os.getpid(), file=sys.stderr); time.sleep(60)",
}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """What happened in one headless QGIS session with the built plugin."""
    python = Path(require("qgis_process")).with_name("python3")
    folder = tmp_path_factory.mktemp("qgis")
    build_plugin(folder / "plugin.zip")
    crossing().write(folder / "town.zip")
    FLOWS.to_csv(folder / "demand.csv", index=False)
    (folder / "quick.toml").write_text("search.effort = 0.05\nrules.keep_missed_share = false")
    for name, code in PROGRAMS.items():
        (folder / name).mkdir()
        (folder / name / "gtfsplan").write_text(f"#!{sys.executable}\n{code}\n")
        (folder / name / "gtfsplan").chmod(0o755)
    environment = {
        **os.environ,
        "QT_QPA_PLATFORM": "offscreen",
        "HOME": str(folder),
        "BROWSER": shutil.which("true"),
    }
    driver = Path(__file__).with_name("inside_qgis.py")
    subprocess.run([python, "-I", driver, folder], env=environment, check=True, timeout=280)
    return json.loads((folder / "report.json").read_text())


def test_plan_runs_shows_progress_and_links_the_report(session):
    plan = session["plan"]
    assert plan["errors"] == []
    assert "Writing the results" in plan["said"]
    assert plan["progress"][-1] == 100
    assert "Timetable plan" in Path(plan["results"]["REPORT"]).read_text(encoding="utf-8")
    summary = json.loads(Path(plan["results"]["OUTPUT"], "summary.json").read_text())
    assert summary["before"]["transfers"] == 30
    assert summary["after"]["transfer_wait_minutes"] < summary["before"]["transfer_wait_minutes"] - 10


def test_the_layers_load_in_order_and_draw_in_their_stored_styles(session):
    layers = session["layers"]
    assert list(layers) == [
        *("Transfers at hubs", "Transfer links", "Stops", "Proposals, wider if they save more"),
        *("Lateness, assumed", "Routes", "Network"),
    ]
    assert {layer["renderer"] for layer in layers.values()} == {"RuleRenderer"}
    assert "#0b6aa8" in layers["Transfers at hubs"]["colours"]  # shorter waits
    assert "#ffaa00" in layers["Routes"]["colours"]  # the route's own


def test_apply_writes_a_project_that_opens_with_its_layers_labels_and_layout(session):
    assert session["apply"]["errors"] == []
    project, proposals = session["project"], "Proposals, wider if they save more"
    assert pyproj.CRS(project["crs"]).utm_zone
    assert (project["features"]["Stops"], project["features"][proposals]) == (5, 1)
    assert project["bookmarks"] == ["Market"]
    assert any(label.startswith("Market\n") for label in project["labels"])
    assert project["maps"] == {
        "Town": [0, ["Transfers at hubs", "Journeys, by first stop", "Routes", "Network"]],
        "Hub": [0, ["Transfers at hubs", "Transfer links", "Stops", "Network"]],
        "Proposals": [1, [proposals, "Network"]],
    }


def test_the_bar_follows_the_search_s_percentage(session):
    assert session["searching"]["progress"] == [5, 20 + 0.4 * 65, 20 + 0.8 * 65]


def test_every_field_has_help_a_label_that_fits_and_a_filter_if_it_is_a_file(session):
    assert len(session["fields"]) > 40
    assert [
        each
        for each in session["fields"]
        if not each["help"] or len(each["label"]) > 25 or each["files"] == ""
    ] == []


def test_the_dialog_becomes_options_and_the_program_s_error_is_shown(session):
    (error,) = session["refused"]["errors"]
    words = error.split()
    assert words[:2] == ["Error:", "compare"]
    assert words[3:9] == ["new.zip", "--date", "20260311", "--date", "20260314", "--area"]
    assert words[9].endswith(".geojson")
    assert words[10:14] == ["--seed", "0", "--policies", "--out"]


def test_cancelling_ends_the_process(session):
    cancelled = session["cancelled"]
    assert cancelled["results"] == {}
    with pytest.raises(ProcessLookupError):
        os.kill(int(cancelled["said"][0].split()[1]), 0)


def test_edit_shows_the_editor_s_address_while_it_serves(session):
    assert session["edit"]["errors"] == []
    assert "edited.scenario.json" in session["edit"]["said"][-2]
    assert session["edit"]["said"][-1].startswith("http://127.0.0.1:")


def test_a_missing_program_is_met_with_how_to_install_it(session):
    assert "pipx install" in session["missing"]["errors"][0]


def test_the_plugin_passes_only_options_that_the_commands_have():
    app = typer.Typer()
    for command in COMMANDS:
        app.command()(command)
    commands = typer.main.get_command(app).commands.values()
    known = {option for command in commands for parameter in command.params for option in parameter.opts}
    source = (ROOT / "gtfsplan/qgis/plugin/fields.py").read_text()
    assert {word for word in source.split('"') if word.startswith("--")} <= known


def test_the_zip_repeats_and_replaces_only_an_earlier_plugin(tmp_path):
    build_plugin(tmp_path / "plugin.zip")
    first = (tmp_path / "plugin.zip").read_bytes()
    build_plugin(tmp_path / "plugin.zip")
    assert (tmp_path / "plugin.zip").read_bytes() == first
    with pytest.raises(OutputError, match="other work"):
        build_plugin(crossing().write(tmp_path / "gtfs.zip"))


def test_the_zip_has_what_the_plugin_repository_asks_for(tmp_path):
    links = {key: f"https://example.org/my%20{key}" for key in ("homepage", "tracker", "repository")}
    assert build_plugin(tmp_path / "plugin.zip", **links) == ["email"]
    metadata = configparser.ConfigParser()
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        assert archive.read("gtfsplan_qgis/LICENSE") == (ROOT / "LICENSE").read_bytes()
        metadata.read_string(archive.read("gtfsplan_qgis/metadata.txt").decode())
    assert {key: metadata["general"][key] for key in links} == links
    with pytest.raises(InputError, match=r"--tracker is 'example\.org'"):
        build_plugin(tmp_path / "plugin.zip", tracker="example.org")
