"""Simulated annealing as a race: many chains start, and the costliest drop out as they cool.

Which routes share a pulse is settled early and by luck, and a chain's cost soon shows how lucky it was. So
many short tries beat one long one.
"""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.optimize.search.chain import Chain
from gtfsplan.optimize.search.patterns import Patterns
from gtfsplan.optimize.search.problem import Problem

_ROUNDS = (12, 60)
"""The heat and the prices change between rounds, of which a short search has fewer."""
_WARM, _FINAL = 0.5, 0.6
"""How far into the cooling a warm search begins, and the race is down to a chain for each core."""
_WORK_AN_ENTRANT, _MOST_ENTRANTS = 6_000, 32
"""For each trip and core."""
_HURRIED = {1_000: 0.45, 100_000: 0.0}
"""By the work for each trip, how far into the cooling a search begins: it must rebuild whatever it melts."""
_USUAL_WORK_A_SECOND = 1.5e7
_WORK_A_TURN = 3_000
"""What a chain's turn costs in Python alone."""
_PRICE_STEPS = 120
"""The prices take so many steps over a search, however few its rounds."""
_MEETINGS = 4
"""How often the finalists go on from the better one's timetable."""


class Effort(NamedTuple):
    """How long a search goes on: for so much work for each trip and core, or so many seconds if sooner."""

    work: float
    seconds: float | None = None
    warm: bool = False
    """Improve on the start, rather than melt it."""


class _Schedule(NamedTuple):
    """By round."""

    progress: Floats
    chains: Ints
    share: Floats
    """Of all the work."""


def anneal(problem: Problem, patterns: Patterns, starts: Sequence[Ints], effort: Effort, seed: int) -> Ints:
    """Offsets that cost no more than the first of `starts`. It uses a core for each start."""
    trips = int((problem.high > problem.low)[problem.legs.start[1:] - 1].sum())
    if not len(patterns.tickets) or not trips:
        return starts[0]
    cores, plan = len(starts), _schedule(problem, effort, trips, len(starts))
    entrants = [Chain(problem, patterns, starts[n % cores], (seed, n)) for n in range(plan.chains[0])]
    chains, clock = entrants, _Clock(effort.seconds, cores)
    meetings = np.linspace(np.argmax(plan.chains == cores), len(plan.chains), _MEETINGS + 1).astype(int)[1:]
    pace = _PRICE_STEPS / len(plan.share)
    with ThreadPoolExecutor(cores) as pool:
        for number, (progress, count, share) in enumerate(zip(*plan, strict=True)):
            chains = sorted(chains, key=lambda chain: chain.cost)[:count]
            for chain in chains if number in meetings else ():
                chain.follow(chains[0])
            work = clock.allow(effort.work * trips * cores * share, share / plan.share[number:].sum())
            list(pool.map(methodcaller("run", int(work / count), progress, pace), chains))
    return min(entrants, key=lambda chain: chain.best_cost).best


def _schedule(problem: Problem, effort: Effort, trips: int, cores: int) -> _Schedule:
    work = effort.work
    if effort.seconds is not None:
        work = min(work, effort.seconds * _USUAL_WORK_A_SECOND / trips)
    # After each turn a chain works out its whole cost afresh, which must stay a small part of the work.
    turns = work * trips / (4 * (len(problem.waits.arrivals) + len(problem.origins.due) + _WORK_A_TURN))
    entrants = np.clip(min(work / _WORK_AN_ENTRANT, turns / 16), 1, 1 if effort.warm else _MOST_ENTRANTS)
    hurried = np.interp(np.log1p(work), np.log(list(_HURRIED)), list(_HURRIED.values()))
    rounds = int(np.clip(2 * turns / (entrants + 3), *_ROUNDS))
    progress = np.linspace(_WARM if effort.warm else hurried, 1, rounds)
    chains = np.rint(cores * entrants ** np.maximum(1 - (progress / _FINAL) ** 2, 0)).astype(np.int64)
    share = np.sqrt(chains)  # the longer a chain lasts, the more work it gets
    return _Schedule(progress, chains, share / share.sum())


class _Clock:
    """Cuts the work down to what the time left allows, at the speed seen so far."""

    def __init__(self, seconds: float | None, cores: int) -> None:
        self._seconds, self._cores = seconds, cores
        self._began, self._work = time.perf_counter(), 0.0

    def allow(self, work: float, share_of_rest: float) -> float:
        """The work for a round that may take this share of the time left."""
        if self._seconds is None:
            return work
        spent = time.perf_counter() - self._began
        speed = self._work / spent if self._work else self._cores * _USUAL_WORK_A_SECOND
        work = min(work, max(self._seconds - spent, 0) * share_of_rest * speed)
        self._work += work
        return work
