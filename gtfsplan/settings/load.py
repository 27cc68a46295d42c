"""Check a config, and explain what is wrong with it."""

import difflib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast, get_args

from pydantic import BaseModel, ValidationError

from gtfsplan.errors import InputError
from gtfsplan.settings import Settings


def check_settings(values: Mapping[str, Any], name: str, folder: Path) -> Settings:
    """Settings from nested tables, or an error that lists every fault. Files are sought in `folder`."""
    try:
        return cast("Settings", _beside(Settings.model_validate(values), folder))
    except ValidationError as error:
        faults = [_explain(fault) for fault in error.errors()]
        raise InputError(f"{name}: " + "\n  ".join(dict.fromkeys(faults))) from None


def _explain(fault: Mapping[str, Any]) -> str:
    place = fault["loc"]
    key = "".join(f" number {part + 1}" if isinstance(part, int) else f".{part}" for part in place).lstrip(
        "."
    )
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key}. {_likely(place)}"
    if fault["type"] == "missing":
        return f"{key} is missing. Add it."
    problem = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    value = "" if isinstance(fault["input"], dict) else f" = {fault['input']!r}"
    return f"{key}{value}: {problem}."


def _likely(place: tuple[str | int, ...]) -> str:
    """The key that was probably meant: a like one in the same table, else in another."""
    *table, key = (part for part in place if isinstance(part, str))
    known = list(known_keys(Settings))
    siblings = [path[-1] for path in known if list(path[:-1]) == table]
    elsewhere = {path[-1]: path for path in reversed(known)}
    if near := difflib.get_close_matches(key, siblings, 1, 0.8 if key in elsewhere else 0.6):
        return f"Did you mean {near[0]}?"
    if near := difflib.get_close_matches(key, elsewhere, 1, 0.75):
        *home, name = elsewhere[near[0]]
        return f"Did you mean {name}" + (
            f" under [{'.'.join(home)}]?" if home else " at the top of the file?"
        )
    return f"The keys there are {', '.join(siblings)}."


def known_keys(section: type[BaseModel], table: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Every key and table of the config, each with the tables that it lies in."""
    for name, field in section.model_fields.items():
        yield (*table, name)
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from known_keys(kind, (*table, name))


def _beside(section: Any, folder: Path) -> Any:
    if isinstance(section, Path):
        return folder / section.expanduser()
    if isinstance(section, BaseModel):
        given = {name: _beside(getattr(section, name), folder) for name in section.model_fields_set}
        return section.model_copy(update=given)
    return section
