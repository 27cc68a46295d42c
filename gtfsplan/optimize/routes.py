"""Find the few routes whose re-timing gains most, for an agency that will not change them all at once."""

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.errors import RuleConflictError
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.anneal import Effort

_TRIAL_EFFORT, _JOINT_EFFORT = 0.04, 0.2
_COOLED = 0.5
_SHORTLIST = 12
_RETRIED = 4


def best_routes(search: Search, count: int, deadline: Deadline) -> list[int]:
    """Add the route that gains most until there are enough, then try swapping each for another."""
    search.prepare(search.bounds.start, tuning.PASSES[0].terms)
    candidates = _by_stake(search)
    chosen = _RouteSet(search, deadline.seconds_left / (2 * (len(candidates) + 1) * count))
    if len(forced := chosen.routes) > count:
        names = ", ".join(search.start.routes["name"].iloc[forced])
        raise RuleConflictError(
            f"The rules need routes {names} changed, but max_changed_routes is {count}. Raise it."
        )
    if len(candidates) <= count - len(forced):
        return [*forced, *candidates]
    retried = max(_SHORTLIST, 60 // count)
    chosen.grow(count, candidates, retried)
    for route in [route for route in chosen.routes[:-1] if route not in forced][:_RETRIED]:
        rival = _RouteSet(search, chosen.seconds, [other for other in chosen.routes if other != route])
        rival.grow(count, [other for other in chosen.ranking if other != route][:retried], retried)
        chosen = min(chosen, rival, key=lambda choice: choice.cost)
    return chosen.routes


class _RouteSet:
    """Some routes, and the best timetable found for them. Those that a rule forces to move are always in."""

    def __init__(self, search: Search, seconds: float, routes: list[int] | None = None) -> None:
        self.search, self.seconds = search, seconds
        self.offsets = search.bounds.start
        self.routes = (
            routes or np.unique(search.start.column("route")[search.legs.trip[self.offsets != 0]]).tolist()
        )
        self.ranking: list[int] = []
        self._settle()

    def grow(self, count: int, candidates: list[int], retried: int) -> None:
        """Add routes one by one. After the first, only the `retried` that gained most are tried again."""
        gains = {route: np.inf for route in candidates if route not in self.routes}
        while gains and len(self.routes) < count:
            ranking = sorted(gains, key=lambda route: -gains[route])
            trials = {route: self._trial(route) for route in (ranking[:retried] if self.ranking else ranking)}
            gains |= {route: self.cost - self.search.cost(offsets) for route, offsets in trials.items()}
            self.ranking = sorted(gains, key=lambda route: -gains[route])
            best = max(trials, key=lambda route: gains[route])
            self.routes, self.offsets = [*self.routes, best], trials[best]
            del gains[best]
            self._settle()

    def _trial(self, route: int) -> Ints:
        return self._solve(_TRIAL_EFFORT, [route])

    def _solve(self, effort: float, routes: list[int]) -> Ints:
        free = np.isin(self.search.start.column("route"), routes)
        return self.search.solve([self.offsets], Effort(effort, Deadline.after(self.seconds), _COOLED), free)

    def _settle(self) -> None:
        if self.routes:
            self.offsets = self._solve(_JOINT_EFFORT, self.routes)
        self.cost = self.search.cost(self.offsets)


def _by_stake(search: Search) -> list[int]:
    """The routes that can move, those with the most riders who change first."""
    flows, free = search.scope.study.demand.flows, np.unique(search.start.column("route")[search.free])
    riders = sum(
        np.bincount(flows[side], flows["passengers"], len(search.start.routes))
        for side in ("from_route", "to_route")
    )
    return [int(route) for route in free[np.argsort(-np.asarray(riders)[free], kind="stable")]]
