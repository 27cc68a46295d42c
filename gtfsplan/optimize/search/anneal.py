"""Simulated annealing as a race: several chains start, and the costliest drop out as they cool.

Which routes share a pulse is settled early and by luck, and a chain's cost soon shows how lucky it was. The
number of chains does not depend on the machine, so neither does the answer.
"""

import time
from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from gtfsplan import progress as watchers
from gtfsplan.arrays import Floats, Ints
from gtfsplan.cores import count_cores, on_all_cores
from gtfsplan.notes import log
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.chain import Chain
from gtfsplan.optimize.search.neighbourhoods import Neighbourhoods
from gtfsplan.optimize.search.objective import Objective
from gtfsplan.optimize.search.problem import Problem


class Effort(NamedTuple):
    """How long a search goes on: for so much work, or until the deadline if that is sooner."""

    work: float
    deadline: Deadline
    cooled: float = 0.0
    """How far into the cooling it begins, from 0 to 1."""
    tell: Callable[[float, float], None] | None = None
    """Is given the share of the work that is done, and the least cost so far, after each round."""


class _Schedule(NamedTuple):
    """By round."""

    progress: Floats
    chains: Ints
    share: Floats
    """Of all the work."""


def anneal(
    problem: Problem,
    objective: Objective,
    neighbourhoods: Neighbourhoods,
    starts: Sequence[Ints],
    effort: Effort,
    seed: tuple[int, ...],
    earlier: Chain | None = None,
) -> Chain:
    """The chain whose `best` costs least. Chains take turns among `starts`, with `earlier`'s multipliers."""
    plan = _schedule(effort, max(len(np.unique(neighbourhoods.members)), 1))
    entrants = on_all_cores(
        lambda n: Chain(problem, objective, starts[n % len(starts)], (*seed, n)), range(plan.chains[0])
    )
    if earlier:
        for chain in entrants:
            chain.take_multipliers(earlier)
    try:
        if len(neighbourhoods.sampled):
            _race(entrants, neighbourhoods, plan, effort)
    except KeyboardInterrupt:
        if not watchers.stop():
            raise
        log.info("Stopping, to finish with the best plan so far. Interrupt again to give that up too.")
    return min(entrants, key=lambda chain: chain.best_cost)


def _race(chains: list[Chain], neighbourhoods: Neighbourhoods, plan: _Schedule, effort: Effort) -> None:
    final = np.argmax(plan.chains == tuning.FINALISTS)
    meetings = np.linspace(final, len(plan.chains), tuning.MEETINGS + 1).astype(int)[1:]
    clock, least = _Clock(effort.deadline), np.inf
    for number, (progress, count, share) in enumerate(zip(*plan, strict=True)):
        if not effort.deadline.seconds_left:
            return
        chains = sorted(chains, key=lambda chain: chain.cost)[:count]
        for chain in chains if number in meetings else ():
            chain.follow(chains[0])
        work = clock.allow(effort.work * share, share / plan.share[number:].sum())
        on_all_cores(methodcaller("run", neighbourhoods, int(work / count), progress), chains)
        least = min(least, *(chain.best_cost for chain in chains))
        if effort.tell:
            effort.tell(float(plan.share[: number + 1].sum()), least)


def _schedule(effort: Effort, trips: int) -> _Schedule:
    work = min(effort.work, effort.deadline.seconds_left * tuning.WORK_A_SECOND * count_cores())
    entrants = (
        np.clip(work / trips / tuning.WORK_A_CHAIN, tuning.FINALISTS, tuning.MOST_CHAINS) / tuning.FINALISTS
    )
    progress = np.linspace(effort.cooled, 1, max(round(tuning.ROUNDS * (1 - effort.cooled)), 4))
    racing = np.maximum(1 - (progress / tuning.FINAL) ** 2, 0)
    chains = tuning.FINALISTS * np.rint(entrants**racing).astype(np.int64)
    share = np.sqrt(chains)  # the longer a chain lasts, the more work it gets
    return _Schedule(progress, chains, share / share.sum())


class _Clock:
    """Cuts the work down to what the time left allows, at the speed seen so far."""

    def __init__(self, deadline: Deadline) -> None:
        self._deadline, self._began, self._work = deadline, time.perf_counter(), 0.0

    def allow(self, work: float, share_of_rest: float) -> float:
        """The work for a round that may take this share of the time left."""
        speed = self._work / (time.perf_counter() - self._began) if self._work else tuning.WORK_A_SECOND
        work = min(work, self._deadline.seconds_left * share_of_rest * speed)
        self._work += work
        return work
