"""A model's solution as tables. Every model's plans are laid out by the same rules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from gtfsplan.cli import console

if TYPE_CHECKING:
    from gtfsplan.models import Solution

_SHARES = ("missed_share", "failure_rate")
_MOST_LISTED = 3
"""A sweep gives the range of a decision that has more values than this."""


def side_by_side(solution: "Solution[Any]") -> Iterator[RenderableType]:
    """A column for each mode: its decisions, then its costs."""
    plans = solution.plans.values()
    figures = [dict(_leaves(_decisions(plan))) for plan in plans]
    paths = dict.fromkeys(path for each in reversed(figures) for path in each)
    rows = [[_label(path), *(_cell(path[0], each.get(path)) for each in figures)] for path in paths]
    rows = [row for row in rows if set(row[1:]) != {"-"}] + [[""] * (len(plans) + 1)]
    rows += [
        [_words(name), *(_cell(name, plan.costs[name]) for plan in plans)] for name in solution.best.costs
    ]
    rows.append(["total", *(_cell("total", plan.total) for plan in plans)])
    yield _table(["", *solution.plans], rows)
    yield ""
    yield f"Costs are in {solution.cost_unit}. Best: {_words(solution.choice)}."
    for path, value in _leaves(solution.details):
        yield f"{_words(' '.join(path)).capitalize()}: {_cell(path[-1], value)}"


def swept(key: str, solutions: Mapping[float, "Solution[Any]"]) -> Iterator[RenderableType]:
    """A row for each value: the modes' totals, their decisions where those change, the best's costs."""
    modes = list(dict.fromkeys(mode for solution in solutions.values() for mode in solution.plans))
    totals = [
        {mode: plan.total for mode, plan in each.plans.items()} | {"best": _words(each.choice)}
        for each in solutions.values()
    ]
    unit = next(iter(solutions.values())).cost_unit
    yield _sweep_table(f"Total cost, in {unit}", key, solutions, totals)
    for mode in modes:
        decisions = [
            _decisions(each.plans[mode]) if mode in each.plans else {} for each in solutions.values()
        ]
        if len(decisions) == 1 or any(each != decisions[0] for each in decisions):
            yield from ("", _sweep_table(f"Decisions: {_words(mode)}", key, solutions, decisions))
    costs = [each.best.costs for each in solutions.values()]
    yield from ("", _sweep_table("Costs of the best", key, solutions, costs))


def _sweep_table(
    title: str, key: str, values: Mapping[float, object], rows: Sequence[Mapping[str, Any]]
) -> RenderableType:
    names = list(
        dict.fromkeys(name for row in rows for name, value in row.items() if _brief(name, value) != "-")
    )
    cells = [
        [value, *(_brief(name, row.get(name)) for name in names)]
        for value, row in zip(values, rows, strict=True)
    ]
    return _table([key.rpartition(".")[2] if key[-1].isalpha() else key, *names], cells, title)


def _table(headers: Sequence[str], rows: Sequence[Sequence[object]], title: str = "") -> RenderableType:
    table = console.table([_words(header).replace(" ", "\n", 1) for header in headers], rows, title)
    for column in table.columns[1:]:
        column.justify = "right"
    return table


def _decisions(plan: Any) -> dict[str, Any]:
    return {
        each.name: getattr(plan, each.name) for each in fields(plan) if each.repr and each.name != "costs"
    }


def _leaves(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _leaves(inner, (*path, name))
    else:
        yield path, value


def _brief(name: str, value: Any) -> str:
    """All of a decision's values in one cell."""
    leaves = [leaf for _, leaf in _leaves(value)]
    if all(leaf is None for leaf in leaves):
        return "-"
    if not any(isinstance(leaf, float | tuple) for leaf in leaves):
        return " ".join(_cell(name, leaf) for leaf in leaves)
    numbers = [
        n for leaf in leaves if leaf is not None for n in (leaf if isinstance(leaf, tuple) else [leaf])
    ]
    if min(numbers) == max(numbers):
        return _cell(name, numbers[0])
    if len(numbers) <= _MOST_LISTED:
        return _cell(name, numbers)
    return f"{_cell(name, min(numbers))} to {_cell(name, max(numbers))}"


def _cell(name: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        return " ".join(_cell(name, each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.2%}" if name in _SHARES else f"{value:z.3f}"
    return "-" if value is None else str(value)


def _label(path: Sequence[str]) -> str:
    return (
        _words(path[0]).removesuffix("s" if path[0] in ("headways", "slacks") else "")
        + " "
        + " / ".join(path[1:])
    )


def _words(name: str) -> str:
    return name.replace("_", " ")
