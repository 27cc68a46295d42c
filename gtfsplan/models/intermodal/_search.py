"""The source's four stages, and the exhaustive search."""

from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np

from gtfsplan.arrays import Bools, Floats
from gtfsplan.errors import InputError
from gtfsplan.models._search import refine
from gtfsplan.models._solution import Solution, cheapest
from gtfsplan.models._waits import strain_warnings
from gtfsplan.models.intermodal._case import Case, Group, Plan
from gtfsplan.models.intermodal._costs import Limits, Line, at
from gtfsplan.models.intermodal._options import (
    MOST_FOR_EVERY_SUBSET,
    Option,
    Options,
    Priced,
    scanned_headways,
)

_MOST_ROUNDS = 10


def solve(case: Case) -> Solution[Plan]:
    """Find the best plan of each mode.

    The modes are ``uncoordinated`` (stage 1), ``bus_groups`` (stage 2: no group meets a train),
    ``four_stage`` (the best plan of all four stages) and ``exhaustive`` (any subset of the feeders).
    """
    search = _Search(case)
    runs = {name: search.untimed(name, options.runs()) for name, options in search.options.items()}
    groups = {name: option for name, option in runs.items() if option}
    plans = {"uncoordinated": search.plan({}), "bus_groups": search.plan(groups)}
    for mode, chosen in (
        ("four_stage", groups | search.four_stage(groups)),
        ("exhaustive", search.exhaustive()),
    ):
        plans[mode] = min(plans[cheapest(plans)], search.plan(chosen), key=lambda plan: plan.total)
    choice = cheapest(plans)
    return Solution(
        plans=plans,
        choice=choice,
        cost_unit="money an hour" if case.time_unit == "hour" else "money a minute",
        warnings=_warnings(case, plans[choice]),
    )


def tune(case: Case, groups: Mapping[str, Group]) -> Plan:
    """Find the best headways and slacks for given groups, by station."""
    search = _Search(case)
    search.line.check(groups)
    priced = {
        name: search.options[name].priced(search.line.hubs[name].members(group)[None], group.trains)
        for name, group in groups.items()
    }
    total, column = search.with_trains(each.least() for each in priced.values() if each.trains)
    chosen = {
        name: option
        for name, each in priced.items()
        if (option := each.best(column if each.trains else None))
    }
    if len(chosen) < len(groups) or np.isinf(total):
        raise InputError("groups cannot share a headway: their allowed headways and capacities leave none")
    return search.plan(chosen)


class _Search:
    def __init__(self, case: Case) -> None:
        self.line = line = Line(case)
        self.headways = scanned_headways(line)
        self.options = {name: Options(hub, line, self.headways) for name, hub in line.hubs.items()}
        trains = line.curves.sum(axis=0)
        added = at(trains, self.headways) - at(trains, line.alone)
        self._train_costs = np.where(line.limits.permit(self.headways), added, np.inf)
        self._settled: dict[object, dict[str, Group]] = {}

    def with_trains(self, costs: Iterable[Floats]) -> tuple[float, int]:
        """The least that these costs and the trains' add at one headway, and which headway that is."""
        total = self._train_costs + sum(costs)
        return float(total.min()), int(total.argmin())

    def untimed(self, name: str, groups: Bools) -> Option | None:
        """The best of these groups without trains, if any pays."""
        best = self.options[name].priced(groups[groups.sum(axis=1) > 1], None).best()
        return best if best and best.cost < 0 else None

    def four_stage(self, groups: Mapping[str, Option]) -> dict[str, Option]:
        """Stages 3 and 4: the groups that should meet trains."""
        timed: dict[str, Priced] = {}
        for name, group in groups.items():
            options = self.options[name]
            ways = [options.priced(group.members[None], trains) for trains in options.hub.train_choices]
            timed[name] = min(ways, key=lambda way: self.with_trains([way.least()])[0])
        added = {name: timed[name].least() - groups[name].cost for name in groups}
        order = sorted(groups, key=lambda name: self.with_trains([added[name]])[1])
        runs = [order[first:end] for first, end in combinations(range(len(order) + 1), 2)]
        best = min(runs, key=lambda run: self.with_trains(added[name] for name in run)[0], default=[])
        _, column = self.with_trains(added[name] for name in best)
        return {name: option for name in best if (option := timed[name].best(column))}

    def exhaustive(self) -> dict[str, Option]:
        """The best group at every station. At a given train headway, the stations are independent."""
        untimed, timed = {}, {}
        for name, options in self.options.items():
            start = self.untimed(name, options.subsets())
            untimed[name] = start and self._improved(name, start, None)
            timed[name] = [options.priced(options.subsets(), trains) for trains in options.hub.train_choices]
        fallback = {name: option.cost if option else 0.0 for name, option in untimed.items()}
        least = {name: np.min([way.least() for way in ways], axis=0) for name, ways in timed.items()}
        _, column = self.with_trains(np.minimum(least[name], fallback[name]) for name in timed)

        chosen = {}
        for name, ways in timed.items():
            meeting = [self._improved(name, option, column) for way in ways if (option := way.best(column))]
            found = [option for option in [untimed[name], *meeting] if option and option.cost < 0]
            if found:
                chosen[name] = min(found, key=lambda option: option.cost)
        return chosen

    def _improved(self, name: str, option: Option, column: int | None) -> Option:
        """Add or drop one feeder at a time while that pays, with slacks chosen for that headway."""
        near = None if column is None else float(self.headways[column])
        for _ in range(_MOST_ROUNDS):
            groups = np.vstack([option.members, option.members ^ np.eye(len(option.members), dtype=bool)])
            groups = groups[groups.sum(axis=1) > (option.trains is None)]
            best = self.options[name].priced(groups, option.trains, near).best(column)
            if not best or best.cost >= option.cost:
                break
            option = best
        return option

    def plan(self, chosen: Mapping[str, Option]) -> Plan:
        """Refine the headways and slacks of the groups chosen, and price the result."""
        parts = [{name: option} for name, option in chosen.items() if not option.trains]
        parts.append({name: option for name, option in chosen.items() if option.trains})
        groups: dict[str, Group] = {}
        for part in filter(None, parts):
            key = tuple((name, option.members.tobytes(), option.trains) for name, option in part.items())
            if key not in self._settled:
                self._settled[key] = _settle(self.line, part)
            groups |= self._settled[key]
        return self.line.plan(groups)


def _settle(line: Line, chosen: Mapping[str, Option]) -> dict[str, Group]:
    """Refine the slacks of groups that share a headway. The headway follows from the slacks."""
    hubs = [line.hubs[name] for name in chosen]
    options = list(chosen.values())
    meets_trains = options[0].trains is not None
    members = np.concatenate([option.members for option in options])
    each = [limit for hub in hubs for limit in hub.limits]
    limits = Limits.shared([line.limits] * meets_trains + [each[index] for index in np.flatnonzero(members)])

    def by_station(points: Floats) -> list[Floats]:
        slacks = np.zeros((len(points), len(members)))
        slacks[:, members] = points
        return np.split(slacks, np.cumsum([len(hub.names) for hub in hubs[:-1]], dtype=int), axis=1)

    def curves(points: Floats) -> Floats:
        total = meets_trains * line.curves.sum(axis=0)
        for hub, option, slacks in zip(hubs, options, by_station(points), strict=True):
            late = hub.pulse.estimate(slacks)
            total = total + hub.curves(
                option.members, option.trains, slacks, late.on_time, late.connections()
            ).sum(1)
        return np.asarray(total)

    def cost(points: Floats) -> Floats:
        total = curves(points)
        return at(total, limits.best(total))

    start = np.concatenate([option.slacks for option in options])[members]
    steps = np.concatenate([hub.pulse.sd for hub in hubs])[members] / 8
    point = refine(cost, start, steps, high=hubs[0].max_slack, shrink=50)[0][None]
    headway = float(limits.best(curves(point))[0])
    return {
        name: Group(
            feeders=np.array(hub.names)[option.members].tolist(),
            trains=option.trains,
            headway=headway,
            slacks=slacks[0, option.members].tolist(),
        )
        for name, hub, option, slacks in zip(chosen, hubs, options, by_station(point), strict=True)
    }


def _warnings(case: Case, plan: Plan) -> tuple[str, ...]:
    headways, sds = {}, {}
    for station in case.stations:
        for feeder in station.feeders:
            if plan.slacks[station.name][feeder.name] is not None:
                label = f"feeder {feeder.name} at station {station.name}"
                headways[label], sds[label] = plan.headways[station.name][feeder.name], feeder.arrival.sd
    crowded = tuple(
        f"Station {station.name} has over {MOST_FOR_EVERY_SUBSET} feeders, too many to try every subset: "
        "its group is the best found by adding and dropping one feeder at a time."
        for station in case.stations
        if len(station.feeders) > MOST_FOR_EVERY_SUBSET
    )
    return strain_warnings(headways, sds) + crowded
