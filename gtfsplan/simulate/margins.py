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
from gtfsplan.simulate.hold_costs import HoldCosts, build_hold_costs, hold_cost
from gtfsplan.simulate.study import Study, count_days, draw_batches
from gtfsplan.simulate.trial import build_trial

_STEP_SECONDS = 30
_DAYS_FACTOR = 3
"""Misses are rare, so margins are chosen on more days than a timetable is judged on."""
_WORTH_ASKING = 3.0
"""The riders' seconds a day that a hold must save, beyond its standard error, to go on a driver's sheet."""
_ROUNDS = 2


class _Waits(NamedTuple):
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
    costs = build_hold_costs(study, network, may_hold)
    departure = costs.departure
    needed, leaves = [], []
    for days in draw_batches(study, "search", _DAYS_FACTOR * count_days(study)):
        actual = trial.run(days)
        needed.append(
            actual.arrival[:, costs.feeder].T
            + (costs.walk - costs.due[departure])[:, None].astype(np.float32)
        )
        leaves.append(actual.departure[:, costs.call].T - costs.due[:, None].astype(np.float32))
    recoverable = costs.recoverable_seconds()[departure] // _STEP_SECONDS * _STEP_SECONDS
    longest = np.minimum(recoverable, max_seconds).astype(np.int64)
    longest *= open_to_timing(network, costs.feeder, costs.call[departure])
    by_day = (np.ascontiguousarray(np.hstack(part)) for part in (needed, leaves))
    waits = _Waits(next(by_day), next(by_day), longest, study.settings.holding.drivers_see_forecasts)
    margin = np.zeros(len(longest), np.int64)
    _choose(costs, waits, np.empty(waits.leaves.shape[1]), margin)
    return costs.holds(margin)


@lean
def _choose(costs: HoldCosts, waits: _Waits, otherwise: Floats, margin: Ints) -> None:
    """Give each feeder in turn its best margin, given the others'. `otherwise` has room for each day."""
    for departure in range(len(costs.call)):
        start, end = costs.start[departure], costs.start[departure + 1]
        for turn in range(_ROUNDS * (end - start)):
            row = start + turn % (end - start)
            margin[row] = 0
            for day in range(len(otherwise)):
                otherwise[day] = waits.leaves[departure, day]
                for other in range(start, end):
                    otherwise[day] = max(otherwise[day], _waits_until(waits, other, day, margin[other]))
            most = _WORTH_ASKING
            for step in range(_STEP_SECONDS, waits.longest[row] + _STEP_SECONDS, _STEP_SECONDS):
                seconds = min(step, waits.longest[row])
                saving = _sure_saving(costs, waits, departure, row, seconds, otherwise)
                if saving > most:
                    margin[row], most = seconds, saving


@inlined
def _sure_saving(
    costs: HoldCosts, waits: _Waits, departure: int, row: int, margin: int, otherwise: Floats
) -> float:
    """What a margin saves a day over none, less one standard error."""
    total = squares = 0.0
    for day in range(len(otherwise)):
        was, until = otherwise[day], _waits_until(waits, row, day, margin)
        if until <= was:
            continue
        saved = -hold_cost(costs, departure, was, until - was)
        for other in range(costs.start[departure], costs.start[departure + 1]):
            if waits.needed[other, day] <= was:
                saved -= costs.riders[other] * (until - was)
            elif waits.needed[other, day] <= until:
                saved += costs.riders[other] * (costs.next_gap[other] - until + costs.miss_penalty)
        total += saved
        squares += saved**2
    mean = total / len(otherwise)
    return mean - math.sqrt(max(squares / len(otherwise) - mean**2, 0.0) / len(otherwise))


@inlined
def _waits_until(waits: _Waits, row: int, day: int, margin: int) -> float:
    needed = float(waits.needed[row, day])
    gives_up = margin == 0 or (waits.forecasts and needed > margin)
    return -np.inf if gives_up else min(needed, float(margin))
