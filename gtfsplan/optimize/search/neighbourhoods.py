"""The groups of trips that move together, and the drawing of moves over them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from gtfsplan.arrays import Bools, Floats, Ints, starts_of
from gtfsplan.demand import Demand
from gtfsplan.demand.loads import sums
from gtfsplan.network import Network, departure_groups
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.clock_face import SHORTEST_PERIOD
from gtfsplan.optimize.search.moves import Moves
from gtfsplan.optimize.search.problem import Problem

_APART = 10**6
"""Seconds that put each group on a clock of its own."""
_WHOLE_DAY = _APART // 3
_SAMPLED = 2**16
_ALL_LEGS = 99


class Neighbourhoods(NamedTuple):
    """Groups of trips laid end to end, each in order of time."""

    members: Ints
    start: Ints
    group: Ints
    clock: Ints
    """Each member's start, on its group's own clock."""
    one_service: Bools
    """Whether the member's group is one service, whose trips can gain slack alike."""
    sampled: Ints
    """A sampling table: places in `members`, each as often as it should be drawn."""

    def around(self, trips: Bools) -> "Neighbourhoods":
        """The same groups, with moves drawn only around these trips."""
        return self._replace(sampled=self.sampled[trips[self.members[self.sampled]]])


def find_neighbourhoods(demand: Demand, network: Network, free: Bools) -> Neighbourhoods:
    """Services, routes, blocks, pairs of routes that riders link, pulses, and the sides of cuts."""
    route, flows = network.column("route"), demand.flows
    trips = pd.DataFrame({"trip": np.arange(len(route)), "route": route})[free]
    families = {
        "service": trips.assign(group=departure_groups(network)[free]),
        "route": trips.assign(group=route[free]),
        "block": trips.assign(group=network.column("block")[free]),
        "pair": trips.merge(_pairs(flows), on="route"),
        "pulse": trips.merge(_pulses(flows), on="route"),
        "cut": trips.merge(_cuts(flows, len(network.routes)), on="route"),
    }
    chances = _chances(demand)[network.column("source")]
    cheap = 5 / max(len(trips), 1)  # the wide families are rare, unless few trips make them cheap
    table = pd.concat(
        rows[["trip", "group"]].assign(
            family=number, weight=max(tuning.FAMILIES[name], cheap) * _shares(chances[rows["trip"]])
        )
        for number, (name, rows) in enumerate(families.items())
    )
    table = table.assign(time=network.column("start")[table["trip"]]).sort_values(
        ["family", "group", "time"], kind="stable"
    )
    group = table.groupby(["family", "group"]).ngroup().to_numpy(np.int64)
    count = max(_SAMPLED, 8 * len(table))
    sampled = np.searchsorted(
        np.cumsum(_shares(table["weight"].to_numpy())), (np.arange(count) + 0.5) / count
    )
    return Neighbourhoods(
        members=np.array(table["trip"], dtype=np.int64),
        start=starts_of(np.bincount(group)),
        group=group,
        clock=group * _APART + table["time"].to_numpy(np.int64),
        one_service=(table["family"] == 0).to_numpy(),
        sampled=sampled[sampled < len(table)],
    )


def draw_moves(
    near: Neighbourhoods, problem: Problem, rng: np.random.Generator, count: int, progress: float
) -> Moves:
    """Draw moves: broad ones early in the search, ever finer ones as `progress` goes from 0 to 1."""
    anchor = near.sampled[rng.integers(len(near.sampled), size=count)]
    trip, group = near.members[anchor], near.group[anchor]
    before, after, alike_only = _reach(
        rng, problem.stretches.of_trip[trip].max(axis=1) >= 0, _shortest(problem, progress)
    )
    first = np.searchsorted(near.clock, near.clock[anchor] - before)
    end = np.searchsorted(near.clock, near.clock[anchor] + after, side="right")
    neighbour = np.clip(
        np.where(rng.random(count) < 0.5, first - 1, end), near.start[group], near.start[group + 1] - 1
    )
    step, beside = _steps(problem, rng, trip, near.members[neighbour])
    cuts = np.diff(problem.legs.start)[trip] - 1
    slack = (rng.random(count) < tuning.SLACK_SHARE) & (cuts > 0) & near.one_service[anchor]
    cut, tail = 1 + (rng.random(count) * cuts).astype(np.int64), rng.random(count) < 0.5
    return Moves(
        members=near.members,
        anchor=anchor,
        first=first,
        end=end,
        alike_only=alike_only.astype(np.int64),
        opens=problem.trip_start[trip] - before,
        closes=problem.trip_start[trip] + after,
        step=np.where(slack, _small_steps(rng, count), step),
        beside=np.where(slack, trip, beside),
        from_leg=np.where(slack & tail, cut, 0),
        to_leg=np.where(slack & ~tail, cut, _ALL_LEGS),
        tolerance=rng.standard_exponential(count),
    )


def _shortest(problem: Problem, progress: float) -> float:
    broad, fine, finest = tuning.SHORTEST_MOVE
    return float(broad * ((fine if problem.edits.edit_price else finest) / broad) ** progress)


def _reach(rng: np.random.Generator, even: Bools, seconds: float) -> tuple[Ints, Ints, Bools]:
    """Seconds before and after the anchor that a move takes in, and whether only trips that are alike.

    Long moves cost more, and are rarer. In an `even` stretch only a whole period can move, or one end of it.
    """
    count, shortest = len(even), np.where(even, SHORTEST_PERIOD, seconds)
    length = np.minimum(shortest / (1 - rng.random(count)), _WHOLE_DAY)
    before = length * rng.random(count)
    alike_only = rng.random(count) < np.where(even, 0.8, 0.25)
    end = rng.integers(4, size=count)
    after = np.where(alike_only, _WHOLE_DAY * (end != 1), length - before)
    before = np.where(alike_only, _WHOLE_DAY * (end != 2), before)
    return before.astype(np.int64), after.astype(np.int64), alike_only


def _steps(problem: Problem, rng: np.random.Generator, trip: Ints, neighbour: Ints) -> tuple[Ints, Ints]:
    """Each move's `Moves.step` and `Moves.beside`, by the kinds of `tuning.STEPS`."""
    leg = problem.legs.start[trip]
    leap = problem.low[leg] + (rng.random(len(trip)) * (problem.high - problem.low + 1)[leg]).astype(np.int64)
    kind = rng.choice(len(tuning.STEPS), len(trip), p=_shares(np.array(list(tuning.STEPS.values()))))
    steps = [_small_steps(rng, len(trip)), leap, (leap + 2) // 5 * 5, 0 * leap, 0 * leap]
    return np.choose(kind, steps), np.choose(kind, [trip, -1, -1, -1, neighbour])


def _small_steps(rng: np.random.Generator, count: int) -> Ints:
    return np.array([-4, -3, -2, -2, -1, -1, -1, -1, 1, 1, 1, 1, 2, 2, 3, 4])[rng.integers(16, size=count)]


def _chances(demand: Demand) -> Floats:
    """How often each of today's trips is drawn: more for more riders, and most for those who change."""
    today, flows = demand.today, demand.flows
    changing = sum(
        sums(flows[side], flows["passengers"], len(today.routes)) for side in ("from_route", "to_route")
    )
    riders = (changing / np.bincount(today.column("route"), minlength=len(today.routes)).clip(1))[
        today.column("route")
    ]
    riders += sums(today.calls.trip, demand.assignment.boardings) / 2
    return np.asarray(np.sqrt(riders + 0.05 * riders.mean() + 1e-9))


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / (weights.sum() or 1))


def _pairs(flows: pd.DataFrame) -> pd.DataFrame:
    """Each route with the two that it shares most riders with."""
    links = (
        _links(flows).sort_values("passengers", ascending=False, kind="stable").groupby("from_route").head(2)
    )
    pairs = np.unique(np.sort(links[["from_route", "to_route"]].to_numpy(np.int64), axis=1), axis=0)
    return pd.DataFrame({"route": pairs.ravel(), "group": np.repeat(np.arange(len(pairs)), 2)})


def _pulses(flows: pd.DataFrame) -> pd.DataFrame:
    sides = [flows[["hub", side]].set_axis(["group", "route"], axis=1) for side in ("from_route", "to_route")]
    return pd.concat(sides).drop_duplicates().astype(np.int64)


def _cuts(flows: pd.DataFrame, routes: int) -> pd.DataFrame:
    """Routes clustered by the riders that link them: all as one, then cut at ever more weak links."""
    links = _links(flows)
    distance = sparse.coo_array(
        (1 / links["passengers"], (links["from_route"], links["to_route"])), shape=(routes, routes)
    )
    tree = minimum_spanning_tree(distance).tocoo()
    weakest, sides = np.argsort(-tree.data, kind="stable"), [np.zeros(routes, np.int64)]
    for level in range(1, int(np.log2(routes))):
        kept = weakest[2**level - 1 :]
        forest = sparse.coo_array((tree.data[kept], (tree.row[kept], tree.col[kept])), shape=(routes, routes))
        sides.append(level * routes + connected_components(forest, directed=False)[1])
    return pd.DataFrame({"route": np.tile(np.arange(routes), len(sides)), "group": np.concatenate(sides)})


def _links(flows: pd.DataFrame) -> pd.DataFrame:
    """Riders between each two routes, either way, listed from both sides."""
    one_way = flows.loc[flows["from_route"] != flows["to_route"], ["from_route", "to_route", "passengers"]]
    back = one_way.rename(columns={"from_route": "to_route", "to_route": "from_route"})
    return pd.concat([one_way, back]).groupby(["from_route", "to_route"], as_index=False).sum()
