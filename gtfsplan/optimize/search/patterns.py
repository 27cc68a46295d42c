"""The groups of trips that move together, and the drawing of moves over them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

from gtfsplan.arrays import Bools, Floats, Ints, starts_of
from gtfsplan.network import Network, departure_groups
from gtfsplan.optimize.search.clock_face import SHORTEST_PERIOD
from gtfsplan.optimize.search.moves import Moves
from gtfsplan.optimize.search.problem import Problem
from gtfsplan.optimize.search.state import new_state

_APART = 10**6
"""Seconds that put each group on a clock of its own."""
_WHOLE_DAY = _APART // 3
_TICKETS = 2**16
_ALL_LEGS = 99
_SHORTEST = (3600, 300)
"""Seconds that a move takes in at least: at the start of the search, and at its end."""
_SLACK_SHARE = 0.3


class Patterns(NamedTuple):
    """Groups of trips laid end to end, each in order of time."""

    members: Ints
    start: Ints
    group: Ints
    clock: Ints
    """Each member's start, on its group's own clock."""
    one_line: Ints
    """Whether the member's group is one service, whose trips can gain slack alike."""
    tickets: Ints
    """Places in `members`, each as often as it should be drawn."""

    def only(self, trips: Bools) -> "Patterns":
        """The same groups, with moves drawn only around these trips."""
        return self._replace(tickets=self.tickets[trips[self.members[self.tickets]]])


def find_patterns(network: Network, problem: Problem, flows: pd.DataFrame) -> Patterns:
    """Lines, routes, blocks, pairs of routes that riders link, pulses, and the sides of cuts."""
    route = network.column("route")
    free = np.flatnonzero(np.maximum.reduceat(problem.high - problem.low, problem.legs.start[:-1]) > 0)
    trips = pd.DataFrame({"trip": free, "route": route[free], "line": departure_groups(network)[free]})
    # Each family with its share of the moves. The wide ones are rare, unless few trips make them cheap.
    cheap = 5 / max(len(free), 1)
    families = [
        (10, trips.assign(group=trips["line"])),
        (4, trips.assign(group=trips["route"])),
        (2, trips.assign(group=network.column("block")[free])),
        (max(0.1, cheap), trips.merge(_pairs(flows), on="route")),
        (max(0.02, cheap), trips.merge(_pulses(flows), on="route")),
        (max(0.01, cheap), trips.merge(_cuts(flows, len(network.routes)), on="route")),
    ]
    at_stake = stakes(problem)
    chances = np.sqrt(at_stake + 0.05 * at_stake.mean() + 1e-9)
    table = pd.concat(
        rows[["trip", "group"]].assign(family=family, weight=share * _shares(chances[rows["trip"]]))
        for family, (share, rows) in enumerate(families)
    )
    table = table.assign(time=problem.trip_start[table["trip"]]).sort_values(
        ["family", "group", "time"], kind="stable"
    )
    group = table.groupby(["family", "group"]).ngroup().to_numpy(np.int64)
    count = max(_TICKETS, 8 * len(table))
    tickets = np.searchsorted(
        np.cumsum(_shares(table["weight"].to_numpy())), (np.arange(count) + 0.5) / count
    )
    return Patterns(
        members=np.array(table["trip"], dtype=np.int64),
        start=starts_of(np.bincount(group)),
        group=group,
        clock=group * _APART + table["time"].to_numpy(np.int64),
        one_line=(table["family"] == 0).to_numpy(np.int64),
        tickets=tickets[tickets < len(table)],
    )


def draw_moves(
    patterns: Patterns, problem: Problem, rng: np.random.Generator, count: int, progress: float
) -> Moves:
    """Draw moves: broad ones early in the search, ever finer ones as `progress` goes from 0 to 1."""
    anchor = patterns.tickets[rng.integers(len(patterns.tickets), size=count)]
    trip, group = patterns.members[anchor], patterns.group[anchor]
    before, after, alike_only = _reach(rng, problem.stretches.of_trip[trip].max(axis=1) >= 0, progress)
    first = np.searchsorted(patterns.clock, patterns.clock[anchor] - before)
    end = np.searchsorted(patterns.clock, patterns.clock[anchor] + after, side="right")
    neighbour = np.clip(
        np.where(rng.random(count) < 0.5, first - 1, end),
        patterns.start[group],
        patterns.start[group + 1] - 1,
    )
    step, beside = _steps(problem, rng, trip, patterns.members[neighbour])
    cuts = np.diff(problem.legs.start)[trip] - 1
    slack = (rng.random(count) < _SLACK_SHARE) & (cuts > 0) & (patterns.one_line[anchor] > 0)
    cut, tail = 1 + (rng.random(count) * cuts).astype(np.int64), rng.random(count) < 0.5
    return Moves(
        members=patterns.members,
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


def _reach(rng: np.random.Generator, even: Bools, progress: float) -> tuple[Ints, Ints, Bools]:
    """Seconds before and after the anchor that a move takes in, and whether only trips that are alike.

    Long moves cost more, and are rarer. In an `even` stretch only a whole period can move, or one end of it.
    """
    count = len(even)
    shortest = np.where(even, SHORTEST_PERIOD, _SHORTEST[0] * (_SHORTEST[1] / _SHORTEST[0]) ** progress)
    length = np.minimum(shortest / (1 - rng.random(count)), _WHOLE_DAY)
    before = length * rng.random(count)
    alike_only = rng.random(count) < np.where(even, 0.8, 0.25)
    end = rng.integers(4, size=count)
    after = np.where(alike_only, _WHOLE_DAY * (end != 1), length - before)
    before = np.where(alike_only, _WHOLE_DAY * (end != 2), before)
    return before.astype(np.int64), after.astype(np.int64), alike_only


def _steps(problem: Problem, rng: np.random.Generator, trip: Ints, neighbour: Ints) -> tuple[Ints, Ints]:
    """A nudge, a leap to anywhere in reach, a return to today's time, or falling in with the neighbour."""
    leg = problem.legs.start[trip]
    leap = problem.low[leg] + (rng.random(len(trip)) * (problem.high - problem.low + 1)[leg]).astype(np.int64)
    kind = np.searchsorted(np.cumsum([0.6, 0.32, 0.03]), rng.random(len(trip)))
    return np.choose(kind, [_small_steps(rng, len(trip)), leap, 0, 0]), np.choose(
        kind, [trip, -1, -1, neighbour]
    )


def _small_steps(rng: np.random.Generator, count: int) -> Ints:
    return np.array([-4, -3, -2, -2, -1, -1, -1, -1, 1, 1, 1, 1, 2, 2, 3, 4])[rng.integers(16, size=count)]


def stakes(problem: Problem) -> Floats:
    """What the transfers from each trip and onto it cost before anything changes."""
    state = new_state(problem, np.zeros_like(problem.low))
    arrivals = state.arrivals[state.arrivals["first_option"] < state.arrivals["end_of_options"]]
    taken = state.departures[np.minimum(arrivals["certain"], arrivals["end_of_options"] - 1)]
    trips = problem.legs.trip[np.concatenate([arrivals["leg"], taken["leg"]])]
    return np.asarray(
        np.bincount(trips, np.tile(arrivals["cost"], 2), len(problem.previous)), dtype=np.float64
    )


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
    """Routes clustered by the riders that link them: all as one, then in halves, quarters and so on."""
    links = _links(flows)
    riders = np.zeros((routes, routes))
    riders[links["from_route"], links["to_route"]] = links["passengers"]
    sides = [np.zeros(routes, np.int64)]
    if routes > 2:
        tree = linkage(riders.max() - riders[np.triu_indices(routes, 1)], "average")
        sides += [2**level + fcluster(tree, 2**level, "maxclust") for level in range(1, int(np.log2(routes)))]
    return pd.DataFrame({"route": np.tile(np.arange(routes), len(sides)), "group": np.concatenate(sides)})


def _links(flows: pd.DataFrame) -> pd.DataFrame:
    """Riders between each two routes, either way, listed from both sides."""
    one_way = flows.loc[flows["from_route"] != flows["to_route"], ["from_route", "to_route", "passengers"]]
    back = one_way.rename(columns={"from_route": "to_route", "to_route": "from_route"})
    return pd.concat([one_way, back]).groupby(["from_route", "to_route"], as_index=False).sum()
