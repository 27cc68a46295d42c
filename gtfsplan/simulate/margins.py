"""Choose how long a departure waits for each of its feeders.

The cost is that of Wu, Liu and Jin (2016): holding, waiting and missing. It is averaged over days drawn from
the learned delays rather than over independent exponentials, which keeps the bad days that vehicles share.
"""

import math
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.network import Network
from gtfsplan.network.changing.advertised import open_to_timing
from gtfsplan.network.changing.holds import Holds
from gtfsplan.simulate.stakes import Stakes, build_stakes, hold_cost
from gtfsplan.simulate.study import Study, count_days, draw_batches
from gtfsplan.simulate.trial import build_trial

_STEP_SECONDS = 30
_DAYS_FACTOR = 3
"""Misses are rare, so margins are chosen on more days than a timetable is judged on."""
_WORTH_ASKING = 3.0
"""The riders' seconds a day that a hold must save, beyond its standard error, to go on a driver's sheet."""
_ROUNDS = 2


class Choice(NamedTuple):
    """Seconds past each scheduled departure: until its feeders' riders come, and until it could leave."""

    needed: Floats
    """By feeder, then by day."""
    leaves: Floats
    """By departure, then by day."""
    longest: Ints
    """The longest margin allowed, by feeder."""
    forecasts: bool


def choose_margins(study: Study, network: Network, may_hold: Bools, max_seconds: int) -> Holds:
    """The holds that pay on a timetable that has adopted none. `may_hold` is by trip of today's."""
    trial = build_trial(study, network)
    stakes = build_stakes(study, network, may_hold)
    departure = stakes.departure
    needed, leaves = [], []
    for days in draw_batches(study, "search", _DAYS_FACTOR * count_days(study)):
        actual = trial.run(days)
        needed.append(
            actual.arrival[:, stakes.feeder].T
            + (stakes.walk - stakes.due[departure])[:, None].astype(np.float32)
        )
        leaves.append(actual.departure[:, stakes.call].T - stakes.due[:, None].astype(np.float32))
    recoverable = stakes.recoverable_seconds()[departure] // _STEP_SECONDS * _STEP_SECONDS
    longest = np.minimum(recoverable, max_seconds).astype(np.int64)
    longest *= open_to_timing(network, stakes.feeder, stakes.call[departure])
    by_day = (np.ascontiguousarray(np.hstack(part)) for part in (needed, leaves))
    choice = Choice(next(by_day), next(by_day), longest, study.settings.holding.drivers_see_forecasts)
    margin = np.zeros(len(longest), np.int64)
    _choose(stakes, choice, np.empty(choice.leaves.shape[1]), margin)
    return stakes.holds(margin)


@lean
def _choose(stakes: Stakes, choice: Choice, otherwise: Floats, margin: Ints) -> None:
    """Give each feeder in turn its best margin, given the others'. `otherwise` has room for each day."""
    for departure in range(len(stakes.call)):
        start, end = stakes.start[departure], stakes.start[departure + 1]
        for turn in range(_ROUNDS * (end - start)):
            row = start + turn % (end - start)
            margin[row] = 0
            for day in range(len(otherwise)):
                otherwise[day] = choice.leaves[departure, day]
                for other in range(start, end):
                    otherwise[day] = max(otherwise[day], _waits_until(choice, other, day, margin[other]))
            most = _WORTH_ASKING
            for step in range(_STEP_SECONDS, choice.longest[row] + _STEP_SECONDS, _STEP_SECONDS):
                seconds = min(step, choice.longest[row])
                saving = _sure_saving(stakes, choice, departure, row, seconds, otherwise)
                if saving > most:
                    margin[row], most = seconds, saving


@inlined
def _sure_saving(
    stakes: Stakes, choice: Choice, departure: int, row: int, margin: int, otherwise: Floats
) -> float:
    """What a margin saves a day over none, less one standard error."""
    total = squares = 0.0
    for day in range(len(otherwise)):
        was, until = otherwise[day], _waits_until(choice, row, day, margin)
        if until <= was:
            continue
        saved = -hold_cost(stakes, departure, was, until - was)
        for other in range(stakes.start[departure], stakes.start[departure + 1]):
            if choice.needed[other, day] <= was:
                saved -= stakes.riders[other] * (until - was)
            elif choice.needed[other, day] <= until:
                saved += stakes.riders[other] * (stakes.next_gap[other] - until + stakes.miss_penalty)
        total += saved
        squares += saved**2
    mean = total / len(otherwise)
    return mean - math.sqrt(max(squares / len(otherwise) - mean**2, 0.0) / len(otherwise))


@inlined
def _waits_until(choice: Choice, row: int, day: int, margin: int) -> float:
    needed = float(choice.needed[row, day])
    gives_up = margin == 0 or (choice.forecasts and needed > margin)
    return -np.inf if gives_up else min(needed, float(margin))
