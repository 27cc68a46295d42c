import json
import subprocess
import sys
import threading
from contextlib import contextmanager

import httpx
import pytest

from gtfsplan import Scenario
from gtfsplan.cli import main
from gtfsplan.editor import listening
from gtfsplan.progress import Progress

SHIFT = {"do": "shift", "route": "B", "minutes": 2}
JSON = {"content-type": "application/json"}


def ask(address, path, command=None, **options):
    url = httpx.URL(address).copy_with(path=path)
    method = "POST" if path == "/do" else "GET"
    return httpx.request(method, url, json=command, trust_env=False, timeout=120, **options)


def after_search(address):
    while ask(address, "/search").json()["search"]:
        threading.Event().wait(0.05)
    return ask(address, "/state").json()


def test_only_its_own_page_with_the_token_is_answered(address):
    assert address.startswith("http://127.0.0.1:")
    for path in ("/", "/state", "/search", "/do"):
        for wrong in (address.partition("?")[0], address + "x", address + "é"):
            assert ask(wrong, path, SHIFT).status_code == 403
        for headers in ({"host": "example.org"}, {"origin": "http://example.org"}, {"origin": "null"}):
            assert ask(address, path, SHIFT, headers=headers).status_code == 403
    assert ask(address, "/state").json()["history"] == []
    assert ask(address, "/do", SHIFT, headers={"origin": address.partition("/?")[0]}).json()["history"]


def test_a_bad_request_is_refused_plainly_and_changes_nothing(address, tmp_path):
    ask(address, "/do", SHIFT)
    state, saved = ask(address, "/state").json(), (tmp_path / "mine.json").read_bytes()
    refusals = [
        (b"{", 400, "not valid JSON"),
        (b"\xff\xfe\x00", 400, "not valid JSON"),
        (b"[" * 10_000, 400, "not valid JSON"),
        (b" " * 20_000, 413, "at most 16,384 bytes"),
        (iter([b" " * 9000] * 2), 413, "at most 16,384 bytes"),
        ([], 400, "The request"),
        ({"do": "fly"}, 400, "'fly'"),
        ({"do": "shift", "route": "B"}, 400, "minutes is missing"),
        (SHIFT | {"minutes": 10**30}, 400, "minutes"),
        (SHIFT | {"minutes": float("nan")}, 400, "minutes"),
        (SHIFT | {"route": "\ud800"}, 400, "route"),
        (SHIFT | {"route": "Z"}, 400, "no route 'Z'"),
        ({"do": "take", "ranks": [9]}, 400, "no proposal 9"),
        ({"do": "export", "out": str(tmp_path / "elsewhere")}, 400, "out: Extra"),
        ({"do": "save", "path": str(tmp_path / "elsewhere")}, 400, "path: Extra"),
    ]
    for body, status, words in refusals:
        content = json.dumps(body) if isinstance(body, dict | list) else body
        answer = ask(address, "/do", content=content, headers=JSON)
        assert (answer.status_code, words in answer.json()["error"]) == (status, True), answer.text
    assert ask(address, "/do", content=json.dumps(SHIFT)).status_code == 415
    assert ask(address, "/mine.json").status_code == 404
    assert ask(address, "/state").json() == state
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("mine.json", saved)]


def test_an_edit_that_cannot_be_saved_is_not_made(address, tmp_path):
    (tmp_path / "mine.json").write_text("another editor's")
    assert "Something else has changed" in ask(address, "/do", SHIFT).json()["error"]
    assert ask(address, "/state").json()["history"] == []
    assert (tmp_path / "mine.json").read_text() == "another editor's"


@pytest.mark.parametrize(("wish", "steps"), [("cancel", 0), ("stop", 1)])
def test_a_search_shows_progress_bars_edits_and_can_be_ended(address, monkeypatch, wish, steps):
    searching = threading.Event()

    def until_ended(scenario, progress):
        while not progress(Progress("Searching", 0.5)):
            searching.set()
            threading.Event().wait(0.01)
        scenario.shift("B", 1)

    monkeypatch.setattr(Scenario, "optimise", until_ended)
    ask(address, "/do", {"do": "optimise"})
    assert searching.wait(60)
    assert ask(address, "/search").json()["search"]["done"] == 0.5
    assert ask(address, "/do", SHIFT).status_code == 409
    ask(address, "/do", {"do": wish})
    assert len(after_search(address)["history"]) == steps


def test_optimising_is_one_step_that_is_saved(address, tmp_path):
    ask(address, "/do", {"do": "optimise"})
    state = after_search(address)
    assert state["rider_minutes_saved"]["mean"] > 0
    assert Scenario.open(tmp_path / "mine.json").evaluate().after.cost == state["after"]["cost"]


@contextmanager
def editor(town, folder):
    command = [
        sys.executable,
        "-m",
        "gtfsplan",
        "edit",
        town / "gtfs.zip",
        "--plan",
        town / "plan",
        "--no-browser",
    ]
    command += ["--scenario", folder / "mine.json", "--out", folder / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.slow
def test_a_killed_server_loses_no_edit(town, tmp_path):
    with editor(town, tmp_path) as address:
        for command in SHIFT, {"do": "take", "ranks": [1]}, SHIFT, {"do": "undo"}:
            state = ask(address, "/do", command).json()
    with editor(town, tmp_path) as again:
        assert ask(again, "/state").json() == state | {"news": ""}
    assert (len(state["history"]), state["can_redo"]) == (2, True)
    assert httpx.URL(again).query != httpx.URL(address).query


def test_the_command_says_what_stops_it(town, tmp_path, capsys, monkeypatch):
    def error(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["edit", str(town / "gtfs.zip"), "--no-browser", *arguments])
        assert ending.value.code == 2
        return capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    with listening(0) as taken:
        assert "Give another --port" in error("--port", str(taken.getsockname()[1]))
    assert "one day type" in error("--all-days")
    assert "not a whole scenario" in error("--scenario", str(town / "od.csv"))
    monkeypatch.setattr("gtfsplan.cli.commands.edit.find_spec", lambda _: None)
    assert 'pip install "gtfsplan[editor]"' in error()
