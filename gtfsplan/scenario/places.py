"""Where a scenario's inputs are, as paths that survive a move of its folder."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gtfsplan.api.config import several
from gtfsplan.errors import InputError, shown

_SINGLE = "feed", "plan", "runs", "area"
Place = str | tuple[str, str] | None
"""A path, perhaps in a pair with an operator's name; None for what was not a file."""


def places_of(inputs: Mapping[str, Any]) -> dict[str, list[Place]]:
    """Where `Scenario`'s inputs are, whatever the working folder is later."""

    def place(source: Any) -> Place:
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


def seen_from(folder: Path, places: Mapping[str, Iterable[Place]]) -> dict[str, list[Place]]:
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


def inputs_of(saved: Mapping[Any, tuple[Place, ...]], path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """`Scenario`'s inputs from the places `saved` in the file at `path`, but for those `given`."""

    def found(place: str) -> str:
        return place if "://" in place else os.path.normpath(path.resolve().parent / place)

    inputs = dict(given)
    for name, places in saved.items():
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
