"""The best headways and slacks for each way of running a terminal."""

from collections.abc import Iterator

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.models._search import SlackTable, nearest_headway, refine
from gtfsplan.models._solution import Solution, cheapest
from gtfsplan.models._waits import strain_warnings
from gtfsplan.models.terminal._case import Case, Plan, Route
from gtfsplan.models.terminal._costs import Terminal, common_cycle, meeting_interval, ticks

_SHORTEST_CYCLE, _CYCLE_STEP = 3, 0.5
_MULTIPLES = 6
"""Of each cycle, tried for each route: those nearest its own best headway."""
_FINALISTS, _CLOSE = 3, 0.002
"""How many plans are refined, and by what share they may trail: more than refining tends to gain."""


def solve(case: Case) -> Solution[Plan]:
    """Find the best plan of each mode.

    The modes are ``uncoordinated`` (the source's square-root headways), ``uncoordinated_tuned`` (those that
    really cost least with nothing timed), ``common_headway`` and ``multiples`` of one cycle. A timed mode is
    left out when the routes' allowed headways rule it out. ``details["coordination_saving"]`` is what
    the best timed plan saves against the best untimed one: coordination pays where it is above zero.
    """
    terminal = Terminal(case)
    untimed = {
        "uncoordinated": _untimed(terminal, terminal.transfers.sum(axis=1), 0 * terminal.pulse.sd),
        "uncoordinated_tuned": _untimed(terminal, terminal.transfers.sum(axis=0), terminal.pulse.sd),
    }
    timed = dict(_timed_plans(terminal))
    plans = untimed | timed
    choice = cheapest(plans)
    saving = plans[cheapest(untimed)].total - plans[cheapest(timed)].total if timed else None
    headways = plans[cheapest(timed)].headways if timed else {}
    return Solution(
        plans=plans,
        choice=choice,
        cost_unit="money a minute",
        details={"coordination_saving": saving},
        warnings=strain_warnings(headways, {route.name: route.arrival.sd for route in case.routes}),
    )


def _untimed(terminal: Terminal, transferring: Floats, sd: Floats) -> Plan:
    wait_price = terminal.case.wait_price
    with np.errstate(divide="ignore"):
        squares = (2 * terminal.round_trip_cost / wait_price + transferring * sd**2) / (
            terminal.riders + transferring
        )
    headways = [
        nearest_headway(ideal, route.max_headway, route.allowed_headways)
        for ideal, route in zip(np.sqrt(squares), terminal.case.routes, strict=True)
    ]
    return terminal.untimed_plan(np.array(headways))


def _timed_plans(terminal: Terminal) -> Iterator[tuple[str, Plan]]:
    routes = terminal.case.routes
    table = SlackTable(terminal.pulse, terminal.case.max_slack)
    cycles = _cycles(terminal.case)
    shared = cycles[np.all([_may_run(route, cycles) for route in routes], axis=0)]
    if len(shared):
        free = not terminal.case.cycles and not any(route.allowed_headways for route in routes)
        options = np.broadcast_to(shared[:, None, None], (len(shared), len(routes), 1))
        yield "common_headway", _best_plan(terminal, table, options, free_cycle=free)
    options = np.stack([_multiples(terminal, index, cycles) for index in range(len(routes))], axis=1)
    if len(options := options[~np.isnan(options).any(axis=(1, 2))]):
        yield "multiples", _best_plan(terminal, table, options, free_cycle=False)


def _cycles(case: Case) -> Floats:
    if case.cycles:
        return np.unique(case.cycles)
    limits = [route.max_headway for route in case.routes]
    listed = [headway for route in case.routes for headway in route.allowed_headways]
    grid = np.arange(_SHORTEST_CYCLE, max(limits) + _CYCLE_STEP / 2, _CYCLE_STEP)
    return np.unique([*grid, min(limits), *listed, *([common_cycle(listed)] if listed else [])])


def _may_run(route: Route, headways: Floats) -> Bools:
    listed = np.isin(ticks(headways), ticks(route.allowed_headways)) if route.allowed_headways else True
    return np.asarray((headways <= route.max_headway) & listed)


def _multiples(terminal: Terminal, index: int, cycles: Floats) -> Floats:
    """A route's headways to try, [cycle, option], cheapest first by its own costs; NaN if none will do."""
    route = terminal.case.routes[index]
    waiting = terminal.case.wait_price * (terminal.riders[index] + terminal.transfers[:, index].sum() / 2)
    ideal = min(np.sqrt(2 * terminal.round_trip_cost[index] / max(waiting, 1e-12)), route.max_headway)
    if route.allowed_headways:
        headways = np.tile(route.allowed_headways, (len(cycles), 1))
    else:
        multipliers = np.floor(ideal / cycles)[:, None] + np.arange(-_MULTIPLES, _MULTIPLES + 1)
        headways = np.where(multipliers > 0, multipliers * cycles[:, None], 2 * route.max_headway)
    usable = (headways <= route.max_headway) & (ticks(headways) % ticks(cycles)[:, None] == 0)
    order = np.argsort(np.where(usable, headways + ideal**2 / headways, np.inf), axis=1)
    order = order[:, np.minimum(np.arange(_MULTIPLES), order.shape[1] - 1)]
    headways = np.take_along_axis(np.where(usable, headways, np.nan), order, axis=1)
    return np.where(np.isnan(headways), headways[:, :1], headways)


def _best_plan(terminal: Terminal, table: SlackTable, options: Floats, *, free_cycle: bool) -> Plan:
    """Choose among headway options, [cycle, route, option], starting both with slack and without."""
    options = _promising(terminal, table, options)
    # Routes that each take their own best multiple may never find that they gain by all taking the shortest.
    starts = np.concatenate([options[..., 0], options.min(axis=-1)])
    _, distinct = np.unique(
        np.column_stack([starts, np.tile(options[:, 0], (2, 1))]), axis=0, return_index=True
    )
    options, headways = (
        np.tile(options[distinct % len(options)], (2, 1, 1)),
        np.tile(starts[distinct], (2, 1)),
    )
    levels = np.repeat([0 * table.usual, table.usual], len(distinct), axis=0)

    rows = np.arange(len(headways))
    while len(rows):
        own = terminal.slack_price(headways[rows])[..., None] * table.slacks.T
        levels[rows] = table.descend(levels[rows], own, terminal.connection_prices(headways[rows]))
        moved = _move_routes(terminal, table, headways[rows], levels[rows], options[rows])
        changed = (moved != headways[rows]).any(axis=1)
        headways[rows], rows = moved, rows[changed]

    totals = _totals(terminal, table, headways, levels)
    order = np.argsort(totals, kind="stable")
    order = order[totals[order] - totals.min() <= _CLOSE * (totals.min() - terminal.riding_cost)]
    kinds = np.column_stack([headways, levels.any(axis=1)])[order]
    finalists = order[np.sort(np.unique(kinds, axis=0, return_index=True)[1])[:_FINALISTS]]
    finished = [
        _finish(terminal, headways[row], table.at(levels[row]), free_cycle=free_cycle) for row in finalists
    ]
    return terminal.timed_plan(*min(finished, key=lambda result: result[0])[1:])


def _totals(terminal: Terminal, table: SlackTable, headways: Floats, levels: Ints) -> Floats:
    costs = terminal.timed_costs(headways, table.at(levels), table.connections(levels))
    return np.asarray(sum(costs.values()))


def _promising(terminal: Terminal, table: SlackTable, options: Floats) -> Floats:
    """Drop the cycles whose running and origin costs alone come to more than a whole plan at another."""
    levels = np.broadcast_to(table.usual, options.shape[:2])
    ceiling = _totals(terminal, table, options[..., 0], levels).min() - terminal.riding_cost
    floor = terminal.service_cost(options.swapaxes(1, 2)).min(axis=1).sum(axis=1)
    return np.asarray(options[floor <= ceiling * (1 + 1e-6)])


def _move_routes(
    terminal: Terminal, table: SlackTable, headways: Floats, levels: Ints, options: Floats
) -> Floats:
    """Give each route in turn the best of its options, with the slacks as they are."""
    headways, slacks = headways.copy(), table.at(levels)
    flows = terminal.case.wait_price * terminal.transfers
    miss, delay = np.moveaxis(table.connections(levels), -1, 0)
    # A pair's costs for each minute of its meeting interval, which spares waiting between pulses.
    per_interval, late = flows * (miss - 0.5), flows * delay
    for route in range(headways.shape[1]):
        trials = np.column_stack([headways[:, route], options[:, route]])
        pairs = per_interval[:, route] + per_interval[:, :, route] + late[:, route] / headways
        pairs = pairs[:, None] + late[:, None, :, route] / trials[..., None]
        costs = (pairs * meeting_interval(trials[..., None], headways[:, None])).sum(axis=-1)
        costs += (
            terminal.round_trip_cost[route] + terminal.vehicle_price[route] * slacks[:, [route]]
        ) / trials
        costs += (terminal.case.wait_price * terminal.riders[route] + flows[:, route].sum()) * trials / 2
        costs[:, 0] -= 1e-6 * np.abs(costs[:, 0])  # rounding must not send a route back and forth for ever
        headways[:, route] = trials[np.arange(len(trials)), costs.argmin(axis=1)]
    return headways


def _finish(
    terminal: Terminal, headways: Floats, slacks: Floats, *, free_cycle: bool
) -> tuple[float, Floats, Floats]:
    """The cost, headways and slacks once the slacks and, with `free_cycle`, a common headway are refined."""

    def total(points: Floats) -> Floats:
        # The first variable scales the headways.
        connections = terminal.pulse.estimate(points[:, 1:]).connections()
        return np.asarray(
            sum(terminal.timed_costs(points[:, :1] * headways, points[:, 1:], connections).values())
        )

    room = min(route.max_headway for route in terminal.case.routes) / headways[0]
    point, cost = refine(
        total,
        [1, *slacks],
        [0.02 * free_cycle, *terminal.pulse.sd / 8],
        [0.01, *0 * slacks],
        [room if free_cycle else 1, *0 * slacks + terminal.case.max_slack],
    )
    return cost, point[0] * headways, point[1:]
