"""One timetable being annealed."""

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

_HOT, _COLD = 3.0, 0.012
"""The heat at the start and at the end, as shares of what an average trip's transfers cost."""
_HOTTER_IF_EVEN = 1.5
_RESPONSE, _LEAST_WEIGHT = 3, 0.05
"""How fast the weight of a harm follows its size, and how low it may fall while there is none."""
_MOST_MOVES_DRAWN = 20_000


class Chain:
    """A timetable, with the prices that keep its harm and its uneven headways in bounds."""

    def __init__(self, problem: Problem, patterns: Patterns, start: Ints, seed: tuple[int, int]) -> None:
        self._problem, self._patterns, self._rng = problem, patterns, np.random.default_rng(seed)
        self.state = new_state(problem, start)
        self._scale = self.state.arrivals["cost"].sum() / len(problem.previous)
        # Trips that move together need more heat to melt.
        self._hot = _HOT * (1 + _HOTTER_IF_EVEN * (problem.stretches.of_trip >= 0).mean())
        self.uneven_price = self._scale / 3
        self._work_a_move = 100.0
        self.cost = self.best_cost = np.inf
        self.best = start
        self._take_stock()
        self._try(0, 0, 0)  # compiles, before any clock starts

    def follow(self, other: "Chain") -> None:
        """Go on from another's timetable."""
        if other is not self:
            self.state = new_state(self._problem, other.state.offsets)
            self.state.weights[:], self.uneven_price = other.state.weights, other.uneven_price

    def run(self, work: int, progress: float, pace: float) -> None:
        """Try moves at one heat, none at a `progress` of 1; then adjust the prices at this `pace`."""
        heat = self._scale * self._hot * (_COLD / self._hot) ** progress if progress < 1 else 0.0
        while work > 0:
            work -= self._try(progress, heat, work)
        self._reprice(self._take_stock(), pace)

    def _try(self, progress: float, heat: float, work: int) -> int:
        count = min(int(1.1 * work / self._work_a_move) + 8, _MOST_MOVES_DRAWN)
        moves = draw_moves(self._patterns, self._problem, self._rng, count, progress)
        began = int(self.state.tally[WORK])
        tried = try_moves(self._problem, self.state, moves, float(heat), float(self.uneven_price), work)
        done = int(self.state.tally[WORK]) - began
        self._work_a_move = done / tried if tried else self._work_a_move
        return done

    def _take_stock(self) -> Floats:
        """Work out the true cost, remember the best timetable so far, and return the cost's parts."""
        problem, state = self._problem, self.state
        parts = cost_parts(problem, state)
        self.cost = net_cost(problem, parts) + 2 * problem.change_cost * int(state.tally[LOST])
        if self.cost < self.best_cost:
            self.best, self.best_cost = state.offsets.copy(), self.cost
        return parts

    def _reprice(self, parts: Floats, pace: float) -> None:
        """Raise the price of whatever is worse than it may be, and lower that of whatever is better."""
        problem, weights = self._problem, self.state.weights
        worse = (parts - problem.today) / max(problem.today[TRANSFERS], 1e-9)
        weights += np.clip(_RESPONSE * worse, -0.05, 0.05) * min(pace, 3)
        origin = [OWN_ROUTE, SHARED]
        if weights[origin].sum() > 1:  # the two views of origin waiting share one price
            weights[origin] += np.clip(_RESPONSE * (worse[origin] - worse[origin[::-1]]), -0.05, 0.05)
            weights[origin] -= (weights[origin].sum() - 1) / 2
        weights[:] = np.clip(weights, [1, _LEAST_WEIGHT, 0, _LEAST_WEIGHT], 1)
        crowded = self.state.tally[LOST] > 0.95 * problem.stretches.most_lost
        self.uneven_price *= 1.15 ** (pace if crowded else -pace)
        self.uneven_price = max(self.uneven_price, 2 * problem.change_cost)
