"""What users build on must keep working: the public names, flags and keys, and the files that they stored."""

import dataclasses
import inspect
import json
from pathlib import Path

import pandas as pd
import pytest
import typer

import gtfsplan
from fixtures.demo import SHIPPED
from gtfsplan import models
from gtfsplan.cli import main
from gtfsplan.cli.app import COMMANDS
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


def formats(out):
    for path in out.iterdir():
        yield f"file {path.name}"
        if path.suffix == ".csv":
            yield from (f"file {path.name} {column}" for column in pd.read_csv(path))
    yield from keys_in(json.loads((out / "summary.json").read_text()), "file summary.json")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """A plan made from the first release's config, demand and stop visits."""
    folder = tmp_path_factory.mktemp("plan")
    stored = {
        "config": STORED / "config.toml",
        "demand": STORED / "demand.csv",
        "realtime": STORED / "visits.csv",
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


@pytest.mark.parametrize("name", MODELS)
def test_stored_cases_open(name, capsys):
    with pytest.raises(SystemExit) as ending:
        main(["model", name, str(STORED / f"{name}.toml"), "--json"])
    assert ending.value.code == 0
    assert json.loads(capsys.readouterr().out)["plans"]
