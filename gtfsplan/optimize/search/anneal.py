"""Simulated annealing, in two chains that compare notes."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.optimize.search.moves import try_moves
from gtfsplan.optimize.search.patterns import Patterns, draw_moves
from gtfsplan.optimize.search.problem import Problem
from gtfsplan.optimize.search.state import (
    LOST,
    OWN_ROUTE,
    SHARED,
    TRANSFERS,
    WORK,
    cost_parts,
    net_cost,
    new_state,
)

_ROUNDS = (12, 120)
"""The heat and the weights change between rounds, of which a short search has fewer."""
_MEETINGS = (0.4, 0.55, 0.7, 0.85, 1.0)
"""How far into the search the chains go on from the better one's timetable."""
_HOT, _COLD = 2.0, 0.008
"""The heat at the start and at the end, as shares of what an average trip's transfers cost."""
_RESPONSE, _LEAST_WEIGHT = 3, 0.05
"""How fast the weight of a harm follows its size, and how low it may fall while there is none."""
_HOTTER_IF_EVEN = 1.5
_MOST_MOVES_DRAWN = 20_000


class Effort(NamedTuple):
    """How long a search goes on: for so much work in each chain, or so many seconds if that is sooner."""

    work: int
    seconds: float | None = None
    begin: float = 0.0
    """How far into the cooling it begins, from 0 to 1. A late start does not melt the timetable."""


def anneal(problem: Problem, patterns: Patterns, starts: Sequence[Ints], effort: Effort, seed: int) -> Ints:
    """Offsets that cost no more than the first of `starts`. Each start gets a chain, on its own core."""
    if not len(patterns.tickets):
        return starts[0]
    overhead = len(problem.waits.arrivals) + len(problem.origins.due) + 20_000
    rounds = int(np.clip(effort.work // (8 * overhead), *_ROUNDS))
    chains = [_Chain(problem, patterns, start, (seed, number)) for number, start in enumerate(starts)]
    began, done = time.monotonic(), 0
    with ThreadPoolExecutor(len(chains)) as pool:
        for meeting in _MEETINGS:
            stage = range(done, done := round(meeting * rounds))
            for running in [pool.submit(chain.run, stage, rounds, effort, began) for chain in chains]:
                running.result()
            leader = min(chains, key=lambda chain: chain.cost)
            for chain in chains:
                chain.follow(leader)
    return min(chains, key=lambda chain: chain.best_cost).best


class _Chain:
    """One timetable being annealed, with the prices that keep its harm and its uneven headways in bounds."""

    def __init__(self, problem: Problem, patterns: Patterns, start: Ints, seed: tuple[int, int]) -> None:
        self.problem, self.patterns, self.rng = problem, patterns, np.random.default_rng(seed)
        self.state = new_state(problem, start)
        self.scale = self.state.arrivals["cost"].sum() / len(problem.previous)
        # Trips that move together need more heat to melt.
        self.hot = _HOT * (1 + _HOTTER_IF_EVEN * (problem.stretches.of_trip >= 0).mean())
        self.uneven_price = self.scale * self.hot
        self.work_a_move, self.work_a_second = 100.0, 1e6
        self.cost = self.best_cost = np.inf
        self.best = start
        self._take_stock()
        self._try(0, 0, 0)  # compiles, before any clock starts

    def follow(self, other: "_Chain") -> None:
        if other is not self:
            self.state, self.uneven_price = new_state(self.problem, other.state.offsets), other.uneven_price
            self.state.weights[:] = other.state.weights

    def run(self, stage: range, rounds: int, effort: Effort, began: float) -> None:
        for number in stage:
            share = (number + 1) / rounds
            progress = effort.begin + (1 - effort.begin) * share
            heat = self.scale * self.hot * (_COLD / self.hot) ** progress
            # The first rounds get extra time, so that a hiccup does not cut a search short.
            deadline = np.inf if effort.seconds is None else began + effort.seconds * max(share, 0.03)
            self._round(progress, heat if share < 0.97 else 0.0, effort.work // rounds, deadline)
            self._reprice(self._take_stock(), _ROUNDS[1] / rounds)

    def _round(self, progress: float, heat: float, work: int, deadline: float) -> None:
        while work > 0 and (left := deadline - (now := time.monotonic())) > 0:
            done = self._try(progress, heat, int(min(work, left * self.work_a_second + 1)))
            self.work_a_second, work = done / max(time.monotonic() - now, 1e-6), work - done

    def _try(self, progress: float, heat: float, work: int) -> int:
        count = min(int(1.1 * work / self.work_a_move) + 8, _MOST_MOVES_DRAWN)
        moves = draw_moves(self.patterns, self.problem, self.rng, count, progress)
        began = int(self.state.tally[WORK])
        tried = try_moves(self.problem, self.state, moves, float(heat), float(self.uneven_price), work)
        done = int(self.state.tally[WORK]) - began
        self.work_a_move = done / tried if tried else self.work_a_move
        return done

    def _take_stock(self) -> Floats:
        """Work out the true cost, remember the best timetable so far, and return the cost's parts."""
        parts = cost_parts(self.problem, self.state)
        self.cost = net_cost(self.problem, parts) + 2 * self.problem.change_cost * int(self.state.tally[LOST])
        if self.cost < self.best_cost:
            self.best, self.best_cost = self.state.offsets.copy(), self.cost
        return parts

    def _reprice(self, parts: Floats, pace: float) -> None:
        """Raise the price of whatever is worse than it may be, and lower that of whatever is better."""
        problem, weights = self.problem, self.state.weights
        worse = (parts - problem.today) / max(problem.today[TRANSFERS], 1e-9)
        push = np.clip(_RESPONSE * worse, -0.05, 0.05) * min(pace, 3)
        weights += push
        origin = [OWN_ROUTE, SHARED]
        if weights[origin].sum() > 1:  # the two views of origin waiting share one price
            weights[origin] += np.clip(_RESPONSE * (worse[origin] - worse[origin[::-1]]), -0.05, 0.05)
            weights[origin] -= (weights[origin].sum() - 1) / 2
        weights[:] = np.clip(weights, [1, _LEAST_WEIGHT, 0, _LEAST_WEIGHT], 1)
        crowded = self.state.tally[LOST] > 0.95 * problem.stretches.most_lost
        self.uneven_price *= 1.15 ** (pace if crowded else -pace)
        self.uneven_price = max(self.uneven_price, 2 * problem.change_cost)
