"""Run the manual's examples, and hold its pages to the product."""

import re
import shlex
import shutil
import tomllib
from functools import partial
from pathlib import Path

import nbclient
import nbformat
import pandas as pd
import pytest

import gtfsplan
from docs import hooks
from fixtures.demo import SHIPPED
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


def keys_set(tables, path=()):
    for table in tables if isinstance(tables, list) else [tables]:
        for key, value in table.items() if isinstance(table, dict) else ():
            yield (*path, key)
            yield from keys_set(value, (*path, key))


def keys_shown(text):
    """The keys that a page sets in an example, spells in full, or has as code along with their table."""
    examples = re.findall(r"```toml\n(.*?)```", text, flags=re.DOTALL)
    spans = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    alone = {span.partition(" =")[0] for span in spans}
    alone |= {key for span in spans for key in re.findall(r"[{,] (\w+) =", span)}
    spelled = [tuple(span.strip("[]").split(".")) for span in alone if "." in span or "[" in span]
    shown = {path[: end + 1] for path in spelled for end in range(len(path))}
    shown |= {path for example in examples for path in keys_set(tomllib.loads(example))}
    for path in known_keys(Settings):  # a table comes before its keys
        if path[:-1] in shown and path[-1] in alone:
            shown.add(path)
    return shown


def test_every_key_of_the_config_is_in_the_manual():
    shown = {path for page in PAGES for path in keys_shown(page.read_text(encoding="utf-8"))}
    assert [".".join(path) for path in known_keys(Settings) if path not in shown] == []


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("`rules.arrive` has trips there by then.", False),
        ("`rules.meet` and `by`.", False),
        ("`rules.arrive` and `by`.", True),
        ('```toml\n[[rules.arrive]]\nby = "08:30"\n```', True),
    ],
)
def test_a_key_counts_only_as_code_and_with_its_own_table(text, counts):
    assert (("rules", "arrive", "by") in keys_shown(text)) == counts


def test_the_references_have_every_public_flag_and_name():
    sections = {part.split()[0]: part for part in "\n".join(hooks.commands()).split("## ")[1:]}
    pinned = [line.split() for line in (ROOT / "tests/public.txt").read_text().splitlines()]
    flags = [words[1:] for words in pinned if words[0] == "command" and words[2].startswith("--")]
    assert [pair for pair in flags if not re.search(rf"\| `.*{pair[1]}[ `]", sections[pair[0]])] == []
    names = {words[0] for words in pinned if re.fullmatch(r"gtfsplan\.[a-zA-Z]\w+", words[0])}
    assert names - set("\n".join(hooks.api()).split()) <= {"gtfsplan.models"}


@pytest.mark.slow
def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "docs/tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in each for each in shown)
    assert pd.read_csv(tmp_path / "first-proposal/proposals.csv")["rank"].tolist() == [1]


def test_every_config_in_the_manual_loads():
    configs = [text for page in PAGES if page.name != "models.md" for text in blocks(page, "toml")]
    assert all(load_settings(tomllib.loads(text)) != Settings() for text in configs)


@pytest.mark.slow
def test_the_rules_in_the_manual_hold_on_the_demo_town():
    config = tomllib.loads("".join(blocks("docs/settings.md", "toml")) + QUICK)
    changes = gtfsplan.plan(SHIPPED / "gtfs.zip", config=config, keep_trips=True).changes
    assert len(changes) > 100
    assert changes.query("route_name == '4' and '07:00' <= old_start <= '08:30:00'").empty


@pytest.mark.slow
def test_the_readmes_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gtfsplan, "plan", partial(gtfsplan.plan, config=tomllib.loads(QUICK)))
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
    Path("quick.toml").write_text(QUICK, encoding="utf-8")
    for line in "".join(blocks("docs/walkthrough.md", "sh")).splitlines():
        command, _, target = line.partition(" > ")
        arguments = shlex.split(command)[1:]
        quick = ["--config", "quick.toml"] * (not target and "--config" not in arguments)
        with pytest.raises(SystemExit) as ending:
            main([*arguments, *quick])
        printed = capsys.readouterr()
        assert ending.value.code == 0, printed.err
        if target:
            Path(target).write_text(printed.out + lock + QUICK, encoding="utf-8")
    assert pd.read_csv("adopted/proposals.csv")["rank"].tolist() == [1]
    changes = pd.read_csv("bolder/changes.csv", dtype=str)
    assert len(changes) > 0
    assert changes.query("route_name == '110' and '07:00' <= old_start <= '09:00:00'").empty
