"""Simulated annealing, in two chains that compare notes."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.optimize.search.costs import LOST, OWN_ROUTE, RUNNING, SHARED, TRANSFERS, WORK, cost_parts, new_state
from gtfsplan.optimize.search.moves import try_moves
from gtfsplan.optimize.search.patterns import Patterns, draw_moves, T
from gtfsplan.optimize.search.problem import Problem

_CHAINS = 2
"""Fixed, not the machine's cores, so that a seed gives the same plan everywhere."""
_STAGES = 10
_ROUNDS_A_STAGE = 12


class Effort(NamedTuple):
    """How long a search goes on: for so much work in each chain, or so many seconds if that is sooner."""

    work: int
    seconds: float | None = None


def anneal(problem: Problem, patterns: Patterns, start: Ints, effort: Effort, seed: int) -> Ints:
    """Offsets that cost no more than `start`."""
    if not len(patterns.tickets):
        return start
    chains = [_Chain(problem, patterns, start, seed=(seed, number)) for number in range(_CHAINS)]
    before = chains[0].cost()
    with ThreadPoolExecutor(int(T("threads", _CHAINS))) as pool:
        for stage in range(_STAGES):
            list(pool.map(lambda chain, stage=stage: chain.run(stage, effort), chains))
            best = min(chains, key=_Chain.cost)
            if stage >= T("sync", 3):
                for chain in chains:
                    chain.follow(best)
    return best.state.offsets if best.cost() < before else start


def net_cost(change: Floats) -> float:
    """The change in transfers' cost, plus the harm to other riders. A gain to those only offsets like harm."""
    return float(change[TRANSFERS] + max(change[OWN_ROUTE], change[SHARED], 0) + max(change[RUNNING], 0))


class _Chain:
    def __init__(self, problem: Problem, patterns: Patterns, start: Ints, seed: tuple[int, int]) -> None:
        self.problem, self.patterns, self.rng = problem, patterns, np.random.default_rng(seed)
        self.today = cost_parts(problem, new_state(problem, np.zeros_like(start)))
        self.state = new_state(problem, start)
        self.state.weights[:] = 1, 1, 0, 1
        self.scale = self.state.wait.sum() / len(problem.previous)
        self.least_uneven_price = 2 * problem.change_cost
        self.uneven_price = self.scale * T("u0", 1)
        self.work_a_move = 100.0

    def cost(self) -> float:
        return net_cost(cost_parts(self.problem, self.state) - self.today) + self.least_uneven_price * self.state.count[LOST]

    def follow(self, other: "_Chain") -> None:
        if other is not self:
            self.state, self.uneven_price = new_state(self.problem, other.state.offsets), other.uneven_price
            self.state.weights[:] = other.state.weights

    def run(self, stage: int, effort: Effort) -> None:
        rounds = _STAGES * _ROUNDS_A_STAGE
        for number in range(stage * _ROUNDS_A_STAGE, (stage + 1) * _ROUNDS_A_STAGE):
            progress = number / (rounds - 1)
            heat = self.scale * T("hot", .3) * (T("cold", .005) / T("hot", .3)) ** progress if number < rounds - 4 else 0.0
            self._round(progress, heat, effort.work // rounds)
            crowded = self.state.count[LOST] > T("crowd", 0.95) * self.problem.stretches.most_lost
            self.uneven_price = max(self.uneven_price * (1.15 if crowded else 1 / 1.15), self.least_uneven_price)
            self._reweigh()
        if T("debug", 0): print(stage, self.state.weights.round(2), (100*(cost_parts(self.problem, self.state) - self.today)/self.today[0]).round(1), self.state.count[LOST], round(self.uneven_price/self.scale,3))

    def _reweigh(self) -> None:
        """Raise the weight of a part that is worse than today, and lower that of one that is better."""
        change = (cost_parts(self.problem, self.state) - self.today) / self.today[TRANSFERS]
        weights = self.state.weights
        weights[1:] += np.clip(T("gain", 3) * change[1:], -0.05, 0.05)
        origin = [OWN_ROUTE, SHARED]
        if weights[origin].sum() > 1:
            weights[origin] += np.clip(T("gain", 3) * (change[origin] - change[origin[::-1]]), -0.05, 0.05)
            weights[origin] -= (weights[origin].sum() - 1) / 2
        weights[:] = np.clip(weights, [1, T("floor", .1), 0, T("floor", .1)], 1)

    def _round(self, progress: float, heat: float, work: int) -> None:
        while work > 0:
            moves = draw_moves(
                self.patterns,
                self.problem,
                self.rng,
                min(int(1.1 * work / self.work_a_move) + 8, 20000),
                progress,
            )
            began = self.state.count[WORK]
            tried = try_moves(self.problem, self.state, moves, heat, self.uneven_price, work)
            done = int(self.state.count[WORK] - began)
            self.work_a_move, work = done / tried, work - done
