"""Choose departure times and hub slack for a given set of trips."""

import time
from collections.abc import Collection

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.end_dwell import fit_end_dwell
from gtfsplan.optimize.search.anneal import Effort, anneal
from gtfsplan.optimize.search.bound import lower_bound
from gtfsplan.optimize.search.exact import solve_exactly
from gtfsplan.optimize.search.layout import lay_problem, waits_around
from gtfsplan.optimize.search.legs import moved
from gtfsplan.optimize.search.patterns import find_patterns
from gtfsplan.optimize.search.state import cost_parts, net_cost, new_state

_WORK_A_TRIP = 30_000
_FULL_EFFORT = {1_000: 6, 3_000: 1.5, 10_000: 0.4}
_FIRST_PASS = 0.8


class Search:
    """The moving of one timetable's trips, laid out once so that it can be solved for any of its routes."""

    def __init__(self, scope: Scope, start: Network, absorbed_seconds: int = 0) -> None:
        self.scope, self.start, self._absorbed_seconds = scope, start, absorbed_seconds
        self._turns = scope.turns(start)
        limits = scope.limits(start, self._turns)
        self.problem, self.room = lay_problem(
            scope.study, start, limits, scope.slack_left(start), absorbed_seconds
        )
        self._patterns = find_patterns(start, self.problem, scope.study.demand.flows)
        self.route = start.column("route")[self.problem.legs.trip]
        """Of each leg."""

    def solve(
        self,
        effort: float = 1,
        seconds: float | None = None,
        *,
        routes: Collection[int] | None = None,
        starts: list[Ints] | None = None,
        warm: bool = False,
    ) -> Ints:
        """The best offsets found. With `routes`, all others stay where the first of `starts` has them."""
        problem, patterns = self.problem, self._patterns
        starts = starts or [self.room.start] * 2
        if routes is not None:
            free = np.isin(self.route, list(routes))
            problem = problem._replace(
                low=np.where(free, problem.low, starts[0]), high=np.where(free, problem.high, starts[0])
            )
            patterns = patterns.only(free[problem.legs.start[:-1]])
        work = effort * self.scope.study.settings.search.effort * _WORK_A_TRIP
        return anneal(problem, patterns, starts, Effort(work, seconds, warm), self.scope.study.seed)

    def solve_fully(self, seconds: float | None, starts: list[Ints]) -> Ints:
        """Solve; then measure lateness again, since new layovers and slack change it, and go on."""
        began = time.perf_counter()
        offsets = self.solve(self.full_effort * _FIRST_PASS, seconds, starts=starts)
        spent = time.perf_counter() - began
        if seconds is not None and spent >= seconds * _FIRST_PASS:
            return offsets
        waits = waits_around(
            self.scope.study, self.start, self.problem.legs, self.room, offsets, self._absorbed_seconds
        )
        self.problem = self.problem._replace(waits=waits)
        left = seconds and seconds - (time.perf_counter() - began)
        return self.solve(self.full_effort * (1 - _FIRST_PASS), left, starts=[offsets] * 2, warm=True)

    @property
    def full_effort(self) -> float:
        """The effort for a day's main search. A small network can afford more for each trip."""
        return float(np.interp(len(self.start.trips), list(_FULL_EFFORT), list(_FULL_EFFORT.values())))

    def near(self, shift: Ints, slack: Ints) -> Ints:
        """Offsets that keep the rules and come near these minutes of shift by trip, and of slack by call."""
        legs = self.problem.legs
        added = np.cumsum(np.minimum(slack[legs.first_call], legs.max_slack))
        return self.room.below(
            np.asarray(shift[legs.trip] + added - added[legs.start[legs.trip]], dtype=np.int64)
        )

    def prove(self, offsets: Ints) -> tuple[Ints, float]:
        """Offsets at least as good (for a small problem, the best), and a cost that none can beat."""
        exact = solve_exactly(self.problem, offsets)
        if exact is None:
            return offsets, lower_bound(self.problem)
        best = exact if self.cost(exact) < self.cost(offsets) - 1e-9 else offsets
        pattern_is_fixed = self.problem.stretches.most_lost == 0
        return best, self.cost(best) if pattern_is_fixed else lower_bound(self.problem)

    def cost(self, offsets: Ints) -> float:
        """What the search takes a timetable to cost a day: its transfers, and any harm to other riders."""
        return net_cost(self.problem, cost_parts(self.problem, new_state(self.problem, offsets)))

    def timetable(self, offsets: Ints) -> Network:
        """The timetable at these offsets."""
        locked = self.scope.allowed.locked[self.start.column("source")]
        return fit_end_dwell(moved(self.start, self.problem.legs, offsets), self._turns, locked)


def retime(
    scope: Scope,
    start: Network,
    *,
    effort: float = 1,
    seconds: float | None = None,
    routes: Collection[int] | None = None,
    warm: bool = False,
    absorbed_seconds: int = 0,
) -> Network:
    """The best timetable found by moving the trips of `start`, which may be other than today's.

    A `warm` search improves on `start` rather than beginning anew. Holds will make up for `absorbed_seconds`
    of a feeder's lateness, so the timetable need not.
    """
    search = Search(scope, start, absorbed_seconds)
    return search.timetable(search.solve(effort, seconds, routes=routes, warm=warm))
