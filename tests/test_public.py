"""What users build on must keep working: the public names, flags and keys, and the files that they stored."""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import pandas as pd
import pytest
import typer

import gtfsplan
from fixtures.demo import SHIPPED
from fixtures.written import read_stop_times
from gtfsplan import models
from gtfsplan.cli import main
from gtfsplan.cli.app import COMMANDS
from gtfsplan.feed import zip_bytes
from gtfsplan.outputs.folder import write_folder
from gtfsplan.outputs.summary import Summary
from gtfsplan.settings import Settings
from gtfsplan.settings.load import known_keys

PINNED, STORED = Path(__file__).with_name("public.txt"), Path(__file__).with_name("stored")
MODELS = ("terminal", "intermodal", "slack", "margin", "holding", "dispatch")


def names_in(module, prefix):
    for name in module.__all__:
        yield from described(getattr(module, name), f"{prefix}.{name}")


def described(thing, path):
    yield path
    if inspect.ismodule(thing):
        yield from names_in(thing, path)
    elif inspect.isfunction(thing):
        for place, argument in enumerate(inspect.signature(thing).parameters.values()):
            how = "by name" if argument.kind == argument.KEYWORD_ONLY else place
            optional = "" if argument.default is argument.empty else ", optional"
            yield f"{path}({argument.name}: {how}{optional})"
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        for name in {*dir(thing), *fields} - set(dir(tuple)):
            if not name.startswith("_"):
                yield from described(
                    getattr(thing, name, None) if name not in fields else None, f"{path}.{name}"
                )


def flags():
    for command in COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command()(command)
        parsed = typer.main.get_command(app)
        yield from (f"command {parsed.name} {flag}" for parameter in parsed.params for flag in parameter.opts)


def keys_in(value, path):
    for key, item in value.items():
        yield f"{path} {key}"
        first = item[0] if isinstance(item, list) and item else item
        if isinstance(first, dict) and key != "checksums":
            yield from keys_in(first, f"{path} {key}")


def fields_in(kind, path):
    """The keys that a part of the summary has when it is there, since one plan leaves some parts empty."""
    for inner in typing.get_args(kind):
        yield from fields_in(inner, path)
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        yield f"{path} {field.name}"
        yield from fields_in(field.type, f"{path} {field.name}")


def formats(out):
    for path in out.iterdir():
        yield f"file {path.name}"
        if path.suffix == ".csv":
            yield from (f"file {path.name} {column}" for column in pd.read_csv(path))
    yield from keys_in(json.loads((out / "summary.json").read_text()), "file summary.json")
    yield from fields_in(Summary, "file summary.json")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A plan made from the stored config, demand, stop visits and runs."""
    folder = tmp_path_factory.mktemp("plan")
    stored = {
        "config": STORED / "config.toml",
        "demand": STORED / "demand.csv",
        "realtime": STORED / "visits.csv",
        "runs": STORED / "runs.csv",
    }
    gtfsplan.plan(SHIPPED / "gtfs.zip", date="20260311", max_hold=2, **stored).write(folder)
    return folder


def offered(out):
    keys = (f"config {'.'.join(path)}" for path in known_keys(Settings))
    return {
        *names_in(gtfsplan, "gtfsplan"),
        *names_in(models, "gtfsplan.models"),
        *flags(),
        *keys,
        *formats(out),
    }


def test_everything_pinned_is_still_offered_and_everything_offered_is_pinned(out):
    pinned, now = set(PINNED.read_text().splitlines()), offered(out)
    assert not pinned - now, "users rely on these"
    assert not now - pinned, "add these to public.txt, once their names are good for ever"


def test_stored_inputs_open_whole(out):
    summary = json.loads((out / "summary.json").read_text())
    assert summary["before"]["transfers"] == 150
    assert summary["days"][0]["observed"]["departures"] == 3
    assert "4" not in summary["days"][0]["changed_routes"]
    runs = pd.read_csv(out / "runs.csv")[["run_id", "sign_on_before", "sign_off_before", "trips_before"]]
    assert runs.to_numpy().tolist() == [[1, "06:00:00", "06:36:00", 2], [2, "06:36:00", "07:21:00", 2]]


def test_stored_journeys_open_with_their_codes_and_settings():
    result = gtfsplan.audit(
        SHIPPED / "gtfs.zip", demand=STORED / "journeys.csv", config=STORED / "journeys.toml"
    )
    assert result.summary.before.journeys == pytest.approx(12 + 8)


def test_stored_proposals_still_apply(tmp_path):
    result = gtfsplan.apply(SHIPPED / "gtfs.zip", STORED, "all", demand=STORED / "demand.csv")
    (tmp_path / "gtfs.zip").write_bytes(zip_bytes(result._revised))
    assert result.proposals["kind"].tolist() == ["shifts"] * 4 + ["holds"]
    assert result.summary.days[0].holds == 20

    # Proposal 3 reads "Route 6, both directions, 15:36 to 19:15: 10 minutes later."
    before, after = (
        read_stop_times(folder / "gtfs.zip").query("route_id == '6' and trip_id.str.contains('-wee-')")
        for folder in (SHIPPED, tmp_path)
    )
    old, new = (sorted(calls.groupby("trip_id")["departure"].first()) for calls in (before, after))
    assert new == [start + 10 * (15 * 60 + 36 <= start <= 19 * 60 + 15) for start in old] != old


def test_the_first_releases_output_is_replaced_without_force(tmp_path):
    files = ["report.html", "gtfs.zip", "changes.csv", "connections.csv", "routes.csv", "holds.csv"]
    files += ["timetables.xlsx", "plan.gpkg", "summary.json"]
    for name in files:
        (tmp_path / name).touch()
    summary = {"format_version": 1, "command": "plan", "before": {}, "after": {}, "days": []}
    summary |= {"assumptions": [], "warnings": [], "generator": "gtfsplan", "files": files}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    write_folder(tmp_path, {"proposals.csv": b""}, {}, (), force=False)
    assert {path.name for path in tmp_path.iterdir()} == {"proposals.csv", "summary.json"}


@pytest.mark.parametrize("name", MODELS)
def test_stored_cases_open(name, capsys):
    with pytest.raises(SystemExit) as ending:
        main(["model", name, str(STORED / f"{name}.toml"), "--json"])
    assert ending.value.code == 0
    assert json.loads(capsys.readouterr().out)["plans"]
