"""One timetable being annealed."""

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.moves import try_moves
from gtfsplan.optimize.search.neighbourhoods import Neighbourhoods, draw_moves
from gtfsplan.optimize.search.objective import Objective
from gtfsplan.optimize.search.problem import Problem
from gtfsplan.optimize.search.state import LOST, WORK, cost_parts, new_state

_MOST_MOVES_DRAWN = 20_000


class Chain:
    """A timetable, with the multipliers that keep its harm and its uneven headways in bounds."""

    def __init__(self, problem: Problem, objective: Objective, start: Ints, seed: tuple[int, ...]) -> None:
        self._problem, self._objective, self._rng = problem, objective, np.random.default_rng(seed)
        self.state = new_state(problem, start)
        self.state.weights[:] = objective.first_weights()
        self.uneven_price = objective.minute_value
        self._work_a_move = 1000.0
        self.cost = self.best_cost = np.inf
        self.best = start
        self._take_stock()

    def follow(self, other: "Chain") -> None:
        """Go on from another's timetable, with its multipliers."""
        if other is not self:
            self.state = new_state(self._problem, other.state.kept.offsets)
            self.take_multipliers(other)

    def take_multipliers(self, other: "Chain") -> None:
        """Start from what another has learned."""
        self.state.weights[:], self.uneven_price = other.state.weights, other.uneven_price

    def run(self, neighbourhoods: Neighbourhoods, work: int, progress: float) -> None:
        """Try moves at one temperature, which is zero at a `progress` of 1; then adjust the multipliers."""
        problem, state, minute_value = self._problem, self.state, self._objective.minute_value
        hot, cold = self._objective.temperatures
        temperature = hot ** (1 - progress) * cold**progress if progress < 1 else 0.0
        finish = int(state.tally[WORK]) + work
        while (began := int(state.tally[WORK])) < finish:
            count = min(int(1.1 * (finish - began) / self._work_a_move) + 8, _MOST_MOVES_DRAWN)
            moves = draw_moves(neighbourhoods, problem, self._rng, count, progress)
            tried = try_moves(problem, state, moves, float(temperature), float(self.uneven_price), finish)
            self._work_a_move = (int(state.tally[WORK]) - began) / tried
        self._objective.steer(state.weights, self._take_stock())
        crowded = state.tally[LOST] > 0.95 * problem.stretches.most_lost
        self.uneven_price = max(
            self.uneven_price * (1.4 if crowded else 1 / 1.4), tuning.LEAST_TRIP_MINUTES * minute_value
        )

    def _take_stock(self) -> Floats:
        """Work out the true cost, remember the best timetable so far, and return the cost's parts."""
        parts = cost_parts(self._problem, self.state)
        uneven = tuning.LEAST_TRIP_MINUTES * self._objective.minute_value * int(self.state.tally[LOST])
        self.cost = self._objective.cost(parts) + uneven
        if self.cost < self.best_cost:
            self.best, self.best_cost = self.state.kept.offsets.copy(), self.cost
        return parts
