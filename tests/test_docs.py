"""Run the manual's examples, and hold its pages to the product."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import gtfsplan
from fixtures.demo import SHIPPED
from fixtures.written import read_stop_times
from gtfsplan.api.config import load_settings
from gtfsplan.cli import main
from gtfsplan.settings import Settings
from gtfsplan.settings.load import known_keys

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK = "[search]\neffort = 0.02\n[simulation]\ndays = 20\n"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), flags=re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_key_of_the_config_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(page.read_text(encoding="utf-8") for page in PAGES)))
    assert [path for path in known_keys(Settings) if path[-1] not in words] == []


def test_every_config_in_the_manual_loads():
    configs = [text for page in PAGES if page.name != "models.md" for text in blocks(page, "toml")]
    assert all(load_settings(tomllib.loads(text)) != Settings() for text in configs)


def test_the_rules_in_the_manual_hold_on_the_demo_town():
    config = tomllib.loads("".join(blocks("docs/settings.md", "toml")) + QUICK)
    changes = gtfsplan.plan(SHIPPED / "gtfs.zip", config=config, keep_trips=True).changes
    assert len(changes) > 100
    assert changes.query("route_name == '4' and '07:00' <= old_start <= '08:30:00'").empty


def test_the_readmes_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gtfsplan.optimize.retime._WORK_A_TRIP", 500)
    Path("archive").mkdir()
    shutil.copy(SHIPPED / "trip_updates.tar.zst", "archive")
    for name in ("gtfs.zip", "demand.csv"):
        shutil.copy(SHIPPED / name, name)
    [example] = blocks("README.md", "python")
    exec(example, {})
    assert Path("plan/report.html").exists()


def test_the_walk_through_runs(real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(real_data / "feeds/cairns.zip", "cairns.zip")
    [lock] = blocks("docs/walkthrough.md", "toml")
    for line in "".join(blocks("docs/walkthrough.md", "sh")).splitlines():
        command, _, target = line.partition(" > ")
        program, *arguments = shlex.split(command)
        if program == "cp":
            shutil.copy(*arguments)
            continue
        with pytest.raises(SystemExit) as ending:
            main(arguments)
        printed = capsys.readouterr()
        assert ending.value.code == 0, printed.err
        if target:
            Path(target).write_text(printed.out + lock + QUICK, encoding="utf-8")
    before, after = (read_stop_times(feed) for feed in ("cairns.zip", "retimed/gtfs.zip"))
    moved = before[before["departure"] != after["departure"]].drop_duplicates("trip_id")
    assert len(moved) > 100
    assert moved.query("route_id == '110-423' and stop_sequence == 1 and 420 <= departure <= 540").empty
