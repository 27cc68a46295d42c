"""The ``model`` command."""

import sys
import tomllib
from collections.abc import Mapping
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gtfsplan.cli import console, model_tables, options
from gtfsplan.cli.sweep import parse_sweep, with_value
from gtfsplan.errors import InputError
from gtfsplan.notes import log

if TYPE_CHECKING:
    from gtfsplan.models import Solution

Name = StrEnum("Name", "terminal intermodal slack margin holding dispatch")


def model(
    name: Annotated[Name, Argument(metavar="NAME", help="Which model.", show_default=False)],
    case: Annotated[
        Path | None,
        Argument(metavar="CASE.toml", help="The inputs: start from --example.", show_default=False),
    ] = None,
    *,
    example: Annotated[
        bool, Option("--example", help="Print a commented case file that runs as it is.")
    ] = False,
    sweep: Annotated[
        str | None,
        Option(
            metavar="KEY=FROM:TO:STEP",
            help="Solve for each value of one input, such as wait_price, routes.B.riders (one route) "
            "or routes.arrival.sd (every route).",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Solve one of six published models, without a feed."""
    if example:
        if case or sweep:
            raise InputError("--example only prints a case. Save it to a file, then give that in its place.")
        _show_example(name, as_json=as_json)
    elif case is None:
        raise InputError(
            f"Give a case file. For one to start from: gtfsplan model {name} --example > case.toml"
        )
    elif sweep is None:
        solution = _solve(name, _read_case(case), str(case))
        _warn(solution.warnings)
        if as_json:
            console.show_json({"model": name, **solution.to_dict()})
        else:
            console.show(*model_tables.side_by_side(solution))
    else:
        _show_sweep(name, case, sweep, as_json=as_json)


def _show_example(name: str, *, as_json: bool) -> None:
    text = (files("gtfsplan") / "models" / "examples" / f"{name}.toml").read_text(encoding="utf-8")
    if as_json:
        console.show_json(tomllib.loads(text))
    else:
        sys.stdout.write(text)


def _show_sweep(name: str, case: Path, sweep: str, *, as_json: bool) -> None:
    key, values = parse_sweep(sweep)
    table = _read_case(case)
    solutions = {
        value: _solve(name, with_value(table, key, value), f"{case} with {key} = {value}") for value in values
    }
    affected: dict[str, list[str]] = {}
    for value, solution in solutions.items():
        for warning in solution.warnings:
            affected.setdefault(warning, []).append(str(value))
    _warn(tuple(f"With {key} = {', '.join(where)}: {warning}" for warning, where in affected.items()))
    if as_json:
        results = [{"value": value, **solution.to_dict()} for value, solution in solutions.items()]
        console.show_json({"model": name, "key": key, "sweep": results})
    else:
        console.show(*model_tables.swept(key, solutions))


def _read_case(case: Path) -> dict[str, Any]:
    from gtfsplan.tabular.documents import read_toml

    return read_toml(case)


def _solve(name: str, table: Mapping[str, Any], source: str) -> "Solution[Any]":
    from gtfsplan import models

    chosen = getattr(models, name)
    try:
        solution: Solution[Any] = chosen.solve(chosen.Case.from_dict(table))
    except InputError as error:
        raise InputError(f"{source}: {error}{'' if str(error).endswith('?') else '.'}") from None
    return solution


def _warn(warnings: tuple[str, ...]) -> None:
    for warning in warnings:
        log.warning(warning)
