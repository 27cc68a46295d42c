"""Find the few routes whose re-timing gains most, for an agency that will not change them all at once."""

from collections.abc import Iterator

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.errors import RuleConflictError
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.search.patterns import stakes

_TRIAL_EFFORT, _JOINT_EFFORT = 0.04, 0.2
_SHORTLIST = 12
_RETRIED = 4


def route_steps(search: Search, counts: tuple[int, ...], seconds: float | None) -> list[Ints]:
    """The best offsets found that touch at most each count of routes."""
    share = None if seconds is None else seconds / (_SHORTLIST + (_RETRIED + 1) * max(counts))
    chosen, steps = _Choice(search, share), {}
    for _ in chosen.grow(max(counts), _by_stake(search)[:_SHORTLIST], _RETRIED):
        if len(chosen.routes) in counts:
            steps[len(chosen.routes)] = chosen.offsets
    return list(steps.values())


def best_routes(search: Search, count: int, seconds: float | None) -> list[int]:
    """Add the route that gains most until there are enough, then try swapping each for another."""
    candidates = _by_stake(search)
    chosen = _Choice(search, None if seconds is None else seconds / (2 * (len(candidates) + 1) * count))
    if len(forced := chosen.routes) > count:
        names = ", ".join(search.start.routes["name"].iloc[forced])
        raise RuleConflictError(
            f"The rules need routes {names} changed, but max_changed_routes is {count}. Raise it."
        )
    if len(candidates) <= count - len(forced):
        return [*forced, *candidates]
    retried = max(_SHORTLIST, 60 // count)
    list(chosen.grow(count, candidates, retried))
    for route in [route for route in chosen.routes[:-1] if route not in forced][:_RETRIED]:
        rival = _Choice(search, chosen.seconds, [other for other in chosen.routes if other != route])
        list(rival.grow(count, [other for other in chosen.ranking if other != route][:retried], retried))
        chosen = min(chosen, rival, key=lambda choice: choice.cost)
    return chosen.routes


class _Choice:
    """Some routes, and the best timetable found for them. Those that a rule forces to move are always in."""

    def __init__(self, search: Search, seconds: float | None, routes: list[int] | None = None) -> None:
        self.search, self.seconds = search, seconds
        self.offsets = search.room.start
        self.routes = routes or np.unique(search.route[self.offsets != 0]).tolist()
        self.ranking: list[int] = []
        self._settle()

    def grow(self, count: int, candidates: list[int], retried: int) -> Iterator[None]:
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
            yield

    def _trial(self, route: int) -> Ints:
        return self.search.solve(_TRIAL_EFFORT, self.seconds, routes=[route], starts=[self.offsets])

    def _settle(self) -> None:
        if self.routes:
            self.offsets = self.search.solve(
                _JOINT_EFFORT, self.seconds, routes=self.routes, starts=[self.offsets] * 2
            )
        self.cost = self.search.cost(self.offsets)


def _by_stake(search: Search) -> list[int]:
    """The routes that can move, those whose transferring riders wait longest in all first."""
    stake = np.bincount(search.start.column("route"), stakes(search.problem))
    free = np.unique(search.route[search.problem.high > search.problem.low])
    return [int(route) for route in free[np.argsort(-stake[free], kind="stable")]]
