"""The best offsets of a small problem, proven by integer programming.

Legs that must move as one share a variable, with a binary for each value that it can take. Each term of the
cost depends on a few variables, and is tabulated by the search's own kernel over all their combinations.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from gtfsplan.arrays import Floats, Ints, owners, starts_of
from gtfsplan.optimize.search.catching import REACH
from gtfsplan.optimize.search.problem import TIE, Problem
from gtfsplan.optimize.search.state import OWN_ROUTE, RUNNING, SHARED, TRANSFERS, cost_terms, new_state

_MOST_ARRIVALS = 300
_MOST_COMBINATIONS = 300_000
_MOST_NODES = 2_000


class _Variables(NamedTuple):
    of_leg: Ints
    low: Ints
    size: Ints
    edges: Ints
    """Rows of (earlier, later, minutes): ``value[earlier] - value[later] <= minutes``."""


class _Table(NamedTuple):
    scope: tuple[int, ...]
    values: Ints
    """A row for each combination that keeps the rules among the scope's variables."""
    rows: list[int]
    """The terms of the cost that it stands for."""


def solve_exactly(problem: Problem, offsets: Ints, most_entries: int = 8_000) -> Ints | None:
    """The best offsets with the clock-face pattern that `offsets` has; None if the problem is too large."""
    if len(problem.waits.arrivals) > _MOST_ARRIVALS:
        return None
    variables, tables, entries = _variables(problem, offsets), [], 0
    for scope, rows in _scopes(problem, variables).items():
        if np.prod(variables.size[list(scope)], dtype=float) > _MOST_COMBINATIONS:
            return None
        tables.append(_Table(scope, _combinations(variables, scope), rows))
        if (entries := entries + len(tables[-1].values)) > most_entries:
            return None
    costs = np.concatenate([_tabulate(problem, variables, table) for table in tables])
    values = _best_values(variables, tables, costs, problem.today)
    return None if values is None else values[variables.of_leg]


def _variables(problem: Problem, offsets: Ints) -> _Variables:
    pushes, legs = problem.pushes, problem.legs
    edges = np.column_stack([pushes.own_leg, pushes.other_leg, pushes.minutes])[owners(pushes.start) % 2 == 0]
    edges = edges[(edges[:, 2] != TIE) | (offsets[edges[:, 0]] == offsets[edges[:, 1]])]
    edges[edges[:, 2] == TIE, 2] = 0
    cut = np.flatnonzero(np.diff(legs.trip, prepend=-1) == 0)
    slack = [np.column_stack([cut - 1, cut, 0 * cut]), np.column_stack([cut, cut - 1, legs.max_slack[cut]])]
    edges = np.concatenate([edges, *slack])
    level = edges[edges[:, 2] == 0]
    graph = sparse.coo_array((np.ones(len(level)), (level[:, 0], level[:, 1])), shape=(len(offsets),) * 2)
    count, of_leg = connected_components(graph, connection="strong")
    low, high = np.full(count, problem.low.min()), np.full(count, problem.high.max())
    np.maximum.at(low, of_leg, problem.low)
    np.minimum.at(high, of_leg, problem.high)
    edges[:, :2] = of_leg[edges[:, :2]]
    return _Variables(of_leg, low, high - low + 1, np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0))


def _scopes(problem: Problem, variables: _Variables) -> dict[tuple[int, ...], list[int]]:
    """Group the terms by the variables that they depend on; a scope within another joins it."""
    scopes = defaultdict(list)
    for row, legs in enumerate(_term_legs(problem)):
        used = np.unique(variables.of_leg[legs])
        scopes[tuple(used[variables.size[used] > 1].tolist())].append(row)
    widest: dict[tuple[int, ...], list[int]] = {}
    for scope in sorted(scopes, key=len, reverse=True):
        home = next((wider for wider in widest if set(scope) <= set(wider)), scope)
        widest.setdefault(home, []).extend(scopes[scope])
    return widest


def _term_legs(problem: Problem) -> Iterator[list[int]]:
    """The legs that each row of `cost_terms` can depend on."""
    yield from (_wait_legs(problem, item) for item in range(len(problem.waits.arrivals)))
    start, origins = problem.legs.start, problem.origins
    for trip, previous in enumerate(problem.previous):
        yield [*range(start[trip], start[trip + 1]), *([start[previous + 1] - 1] if previous >= 0 else [])]
    for first, end in zip(origins.start, origins.start[1:], strict=False):
        leg = origins.leg[first:end]
        soonest, latest = (origins.due[first:end] + 60 * side[leg] for side in (problem.low, problem.high))
        first_place = np.searchsorted(np.sort(latest), soonest)
        last_place = np.searchsorted(np.sort(soonest), latest, side="right") - 1
        yield from (
            leg[(first_place <= place) & (place - 1 <= last_place)].tolist() for place in range(end - first)
        )


def _wait_legs(problem: Problem, item: int) -> list[int]:
    """The arrival's leg, and those of the departures that it might catch, up to one that it must."""
    waits, arrival = problem.waits, problem.waits.arrivals[item]
    chance, legs = waits.catch[arrival["kind"], :, :, 0], [arrival["leg"]]
    gaps = np.linspace(-REACH, REACH, chance.shape[1] + 1)
    ready = arrival["due"] + arrival["late"] + 60 * np.array([problem.low[legs[0]], problem.high[legs[0]]])
    for option in range(arrival["first_option"], arrival["end_of_options"]):
        departure, (late, kind) = waits.departures[option], waits.lateness[option].T
        leg, due = departure["leg"], departure["due_before"]
        if (
            due + late.max() + 60 * problem.high[leg] - ready[0]
            >= gaps[:-1][chance[kind].max(axis=0) > 0].min()
        ):
            legs += [leg, departure["slack_leg"]]
        if (
            due + late.min() + 60 * problem.low[leg] - ready[1]
            >= gaps[1:][chance[kind].min(axis=0) < 1].max()
        ):
            break
    return legs


def _combinations(variables: _Variables, scope: tuple[int, ...]) -> Ints:
    sizes = variables.size[list(scope)]
    values = np.indices(tuple(sizes)).reshape(len(scope), int(sizes.prod())).T + variables.low[list(scope)]
    for earlier, later, minutes in variables.edges[np.isin(variables.edges[:, :2], scope).all(axis=1)]:
        values = values[values[:, scope.index(earlier)] - values[:, scope.index(later)] <= minutes]
    return np.asarray(values)


def _tabulate(problem: Problem, variables: _Variables, table: _Table) -> Floats:
    costs, values = np.zeros((len(table.values), 4)), variables.low.copy()
    for entry, combination in enumerate(table.values):
        values[list(table.scope)] = combination
        costs[entry] = cost_terms(problem, new_state(problem, values[variables.of_leg]))[table.rows].sum(
            axis=0
        )
    return costs


def _best_values(variables: _Variables, tables: list[_Table], costs: Floats, today: Floats) -> Ints | None:
    """Columns: the binaries, then a weight for each table entry, then the two kinds of harm."""
    first = starts_of(variables.size)
    binaries, owner = first[-1], owners(first)
    width = binaries + len(costs) + 2
    one_each = sparse.csr_array(
        (np.ones(binaries), (owner, np.arange(binaries))), shape=(len(first) - 1, width)
    )
    value = one_each * np.pad(
        np.arange(binaries) - first[owner] + variables.low[owner], (0, width - binaries)
    )
    value = sparse.csr_array(value)
    parts = np.pad(costs, ((binaries, 2), (0, 0))).T
    parts[[OWN_ROUTE, SHARED], -2] = parts[RUNNING, -1] = -1
    parts[TRANSFERS, -2:] = 1
    harms, (earlier, later, minutes) = [OWN_ROUTE, SHARED, RUNNING], variables.edges.T
    constraints = [
        LinearConstraint(one_each, 1, 1),
        LinearConstraint(value[earlier] - value[later], ub=minutes),
        LinearConstraint(parts[harms], ub=today[harms]),
        *_agreements(variables, tables, width),
    ]
    # Presolve can make the solver print to standard output.
    options = {"presolve": False, "node_limit": _MOST_NODES, "mip_rel_gap": 1e-9}
    whole = np.arange(width) < binaries
    result = milp(
        parts[TRANSFERS], constraints=constraints, integrality=whole, bounds=Bounds(0), options=options
    )
    return np.rint(value @ result.x).astype(np.int64) if result.status == 0 else None


def _agreements(variables: _Variables, tables: list[_Table], width: int) -> Iterator[LinearConstraint]:
    """Each table picks one entry, and that entry has the values that the binaries have."""
    first = starts_of(variables.size)
    column = first[-1]
    for table in tables:
        entries = column + np.arange(len(table.values))
        yield LinearConstraint(
            sparse.csr_array((np.ones(len(entries)), (0 * entries, entries)), shape=(1, width)), 1, 1
        )
        for variable, values in zip(table.scope, table.values.T, strict=True):
            own = np.arange(variables.size[variable])
            rows = np.concatenate([values - variables.low[variable], own])
            signs = np.repeat([1.0, -1.0], [len(entries), len(own)])
            columns = np.concatenate([entries, first[variable] + own])
            yield LinearConstraint(sparse.csr_array((signs, (rows, columns)), shape=(len(own), width)), 0, 0)
        column += len(entries)
