"""A scenario's file: where its inputs are, and what was done to them."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter

from gtfsplan.api.apply import stored_plan
from gtfsplan.atomic import whole_file
from gtfsplan.errors import InputError, OutputError
from gtfsplan.optimize.proposals.stored import StoredDay, store_day
from gtfsplan.outputs.folder import input_paths
from gtfsplan.scenario.actions.kinds import Action, Take, checked
from gtfsplan.scenario.basis import Basis, by_rank
from gtfsplan.scenario.history import History
from gtfsplan.scenario.places import Place, inputs_of, seen_from
from gtfsplan.settings.base import Section
from gtfsplan.tabular import parse_date
from gtfsplan.tabular.documents import parse_json

_KIND = "gtfsplan scenario"
_Input = Literal["feed", "plan", "realtime", "demand", "other_feeds", "runs", "area"]


class Saved(Section):
    """The whole file.

    Attributes:
        inputs: Paths from the file's folder, by the name of `Scenario`'s argument.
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
    inputs: dict[_Input, tuple[Place, ...]]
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
        values = parse_json(path.read_bytes(), path, latest=1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a whole scenario file: {error}.") from None
    if not isinstance(values, dict) or values.get("format") != _KIND:
        raise InputError(
            f"{path} is not a scenario. Give a file that Scenario.save or `gtfsplan edit` wrote."
        )
    return checked(TypeAdapter(Saved), values, str(path))


def write_saved(path: Path, basis: Basis, history: History) -> None:
    """Write a scenario whole or not at all, and over nothing but another."""
    if path.resolve().parent in input_paths(basis.inputs.sources):
        raise OutputError(f"{path.parent} is one of the inputs, which are never written to. Save elsewhere.")
    if path.exists():
        try:
            read_saved(path)
        except InputError:
            raise OutputError(f"{path} holds other work than a scenario. Save under another name.") from None
    with whole_file(path) as temporary:
        temporary.write_bytes(_saved(path.resolve().parent, basis, history).to_bytes())


def _saved(folder: Path, basis: Basis, history: History) -> Saved:
    draft, actions = history.drafts[-1], (*history.actions, *history.undone)
    asked = {rank for each in actions if isinstance(each, Take) for rank in each.ranks}
    used = asked.union(*(draft.offered[rank].needs for rank in asked if rank in draft.offered))
    ranked = [each for rank, each in draft.offered.items() if rank in used]
    return Saved.model_validate(
        {
            "date": draft.today.date,
            "seed": basis.inputs.seed,
            "keep_trips": basis.keep_trips,
            "effective": basis.effective,
            "feed_sha256": basis.feed_sha256,
            "inputs": seen_from(folder, basis.places),
            "config": basis.inputs.settings.model_dump(mode="json", exclude_defaults=True),
            "actions": history.actions,
            "undone": history.undone,
            "proposals": store_day(draft.today, ranked) if ranked else None,
        }
    )


def arguments_of(saved: Saved, path: Path, given: Mapping[str, Any]) -> dict[str, Any]:
    """`Scenario`'s arguments as the file has them, but for those `given` and a plan that is gone."""
    inputs = inputs_of(saved.inputs, path, given)
    if (date := parse_date(inputs.pop("date", saved.date), "the date")) != saved.date:
        raise InputError(f"{path} is a scenario for {saved.date}, not {date}.")
    if "plan" not in given and "plan" in inputs and not _fits(inputs["plan"], saved):
        del inputs["plan"]
    options = "date", "seed", "keep_trips", "effective", "config"
    return {name: getattr(saved, name) for name in options} | inputs


def replay(saved: Saved, path: Path, basis: Basis, arguments: Mapping[str, Any]) -> History:
    """Do the file's actions again, on the basis that was read from `arguments`."""
    if basis.feed_sha256 != saved.feed_sha256:
        raise InputError(f"{basis.inputs.feed.name} is not the feed of {path}: its files differ.")
    start, kept = basis.start, by_rank(basis.start.today, saved.proposals)
    same = [each for rank, each in start.offered.items() if rank in kept]
    differs = bool(kept) and store_day(start.today, same) != saved.proposals
    gone = "plan" not in arguments and any(saved.inputs.get("plan", ()))
    if gone or (differs and arguments.get("plan") is not None):
        basis.inputs.notes.warn(
            f"The plan of {path} is gone or differs. Only the proposals that it took are offered."
        )
    history = History((replace(start, offered=kept) if differs else start,))
    for number, action in enumerate(saved.actions, start=1):
        try:
            history = history.do(action)
        except InputError as error:
            raise InputError(f"{path}, action {number}: {error}") from None
    return history._replace(undone=saved.undone)


def _fits(plan: str, saved: Saved) -> bool:
    """Whether a folder still holds a plan of the scenario's feed and date."""
    try:
        stored = stored_plan(plan)
    except InputError:
        return False
    return stored.feed_sha256 == saved.feed_sha256 and any(day.date == saved.date for day in stored.days)
