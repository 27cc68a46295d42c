"""A scenario's file: where its inputs are, and what was done to them."""

import datetime as dt
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from gtfsplan.api.config import several
from gtfsplan.atomic import whole_file
from gtfsplan.errors import InputError, OutputError, shown
from gtfsplan.optimize.proposals.stored import StoredDay
from gtfsplan.outputs.folder import input_paths
from gtfsplan.scenario.actions import Action, checked
from gtfsplan.settings.base import Section

_KIND = "gtfsplan scenario"
_Input = Literal["feed", "plan", "realtime", "demand", "other_feeds", "runs", "area"]
_SINGLE = "feed", "plan", "runs", "area"
_Place = str | tuple[str, str] | None
"""A path from the file's folder, perhaps in a pair with an operator's name; None for what was not a file."""


class Saved(Section):
    """The whole file.

    Attributes:
        inputs: By the name of `Scenario`'s argument.
        config: The settings that differ from their defaults.
        undone: What `redo` would do, the next first.
        proposals: A copy of those that the actions take, in case the plan's folder is gone or made afresh.
    """

    format: Literal["gtfsplan scenario"] = "gtfsplan scenario"
    format_version: Literal[1] = 1
    date: dt.date
    seed: int
    keep_trips: bool
    effective: dt.date | None = None
    feed_sha256: str
    inputs: dict[_Input, tuple[_Place, ...]]
    config: dict[str, Any]
    actions: tuple[Action, ...]
    undone: tuple[Action, ...] = ()
    proposals: StoredDay | None = None

    def to_bytes(self) -> bytes:
        """JSON, with a line for each key and each action."""

        def laid_out(key: str, value: Any) -> str:
            if key in ("actions", "undone") and value:
                lines = (json.dumps({"do": each["do"]} | each, ensure_ascii=False) for each in value)
                return "[\n    " + ",\n    ".join(lines) + "\n  ]"
            return json.dumps(value, ensure_ascii=False)

        values = self.model_dump(mode="json", exclude_none=True)
        lines = (f'  "{key}": {laid_out(key, value)}' for key, value in values.items())
        return ("{\n" + ",\n".join(lines) + "\n}\n").encode(errors="backslashreplace")


def read_saved(path: Path) -> Saved:
    """A scenario's file, or an InputError that says what it is instead."""
    try:
        values = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a whole scenario file: {error}.") from None
    if not isinstance(values, dict) or values.get("format") != _KIND:
        raise InputError(
            f"{path} is not a scenario. Give a file that Scenario.save or `gtfsplan edit` wrote."
        )
    if isinstance(version := values.get("format_version"), int) and version > 1:
        raise InputError(f"{path} is from a later gtfsplan. Upgrade to read it.")
    return checked(TypeAdapter(Saved), values, str(path))


def write_saved(path: Path, saved: Saved, sources: Iterable[object]) -> None:
    """Write it whole or not at all, and over nothing but a scenario."""
    if path.resolve().parent in input_paths(sources):
        raise OutputError(f"{path.parent} is one of the inputs, which are never written to. Save elsewhere.")
    if path.exists():
        try:
            read_saved(path)
        except InputError:
            raise OutputError(f"{path} holds other work than a scenario. Save under another name.") from None
    with whole_file(path) as temporary:
        temporary.write_bytes(saved.to_bytes())


def places_of(inputs: Mapping[str, Any]) -> dict[str, list[_Place]]:
    """Where `Scenario`'s inputs are, whatever the working folder is later."""

    def place(source: Any) -> _Place:
        if isinstance(source, str) and "=" in source and not Path(source).exists() and "://" not in source:
            source = tuple(source.split("=", 1))
        if isinstance(source, tuple):
            return (source[0], its) if isinstance(its := place(source[1]), str) else None
        if not isinstance(source, str | Path):
            return None
        if "://" in str(source):  # an address may hold a key, which must not be saved
            return str(source) if shown(str(source)) == str(source) else None
        return str(Path(source).expanduser().absolute())

    listed = {
        name: [given] if name in _SINGLE else several(given)
        for name, given in inputs.items()
        if given is not None
    }
    return {name: [place(each) for each in given] for name, given in listed.items() if given}


def seen_from(folder: Path, places: Mapping[str, Iterable[_Place]]) -> dict[str, list[_Place]]:
    """The places as paths from a folder, so that it can move together with them."""

    def relative(path: str) -> str:
        same_drive = "://" not in path and Path(path).drive == folder.drive
        return Path(os.path.relpath(path, folder)).as_posix() if same_drive else path

    return {
        name: [
            each and (relative(each) if isinstance(each, str) else (each[0], relative(each[1])))
            for each in its
        ]
        for name, its in places.items()
    }


def inputs_of(saved: Saved, path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """`Scenario`'s inputs as the file has them, but for those `given`."""

    def found(place: str) -> str:
        return place if "://" in place else os.path.normpath(path.resolve().parent / place)

    inputs = dict(given)
    for name, places in saved.inputs.items():
        if name in given or (name == "plan" and not any(places)):
            continue
        if not all(places) or not places:
            raise InputError(f"{path} was made with {name} that was not a file. Give it again, as {name}=...")
        sources = [
            found(each) if isinstance(each, str) else (each[0], found(each[1])) for each in places if each
        ]
        inputs[name] = sources[0] if name in _SINGLE else sources
    if "feed" not in inputs:
        raise InputError(f"{path} does not say where its feed is. Give it, as feed=...")
    return inputs
