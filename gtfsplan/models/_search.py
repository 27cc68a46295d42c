"""The searches that the models share. None needs a slope, so they work on samples too."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Floats, Ints
from gtfsplan.models._distribution import Distribution, jumps
from gtfsplan.models._waits import Pulse

_LEVELS = 24
_MOST_ROUNDS = 200


def refine(
    cost: Callable[[Floats], Floats],
    start: ArrayLike,
    step: ArrayLike,
    low: ArrayLike = 0.0,
    high: ArrayLike = np.inf,
    *,
    shrink: float = 300,
) -> tuple[Floats, float]:
    """The bottom of the valley in which `start` lies, and its cost.

    `cost` prices many points, [point, variable], at once. Each round looks one step either way along every
    variable, then moves all of them together. Steps end `shrink` times smaller than they began.
    """
    low, high = np.asarray(low), np.asarray(high)
    point = np.clip(np.asarray(start, dtype=np.float64), low, high)
    steps = np.broadcast_to(np.asarray(step, dtype=np.float64), point.shape)
    least, scale = float(cost(point[None])[0]), 1.0
    for _ in range(_MOST_ROUNDS):
        if scale * shrink < 1:
            break
        reach = scale * steps
        probes = np.clip(point + np.concatenate([np.diag(-reach), np.diag(reach)]), low, high)
        values = cost(probes)
        move = _vertices(values.reshape(2, -1) - least, (probes - point).sum(axis=1).reshape(2, -1))
        together = np.clip(point + np.outer([0.5, 1, 2], move), low, high)
        trials, values = np.concatenate([probes, together]), np.concatenate([values, cost(together)])
        best, far = int(values.argmin()), False
        if values[best] < least - 1e-13 * abs(least):
            far = bool((np.abs(trials[best] - point) > reach / 2).any())
            point, least = trials[best], float(values[best])
        scale = min(1.0, scale * 1.3) if far else scale / 3
    return point, least


def _vertices(rise: Floats, offset: Floats) -> Floats:
    """For each variable, the move to the lowest point of the parabola through its two probes."""
    with np.errstate(all="ignore"):
        slope = rise / offset
        bend = (slope[1] - slope[0]) / (offset[1] - offset[0])
        vertex = np.clip((offset[1] - slope[1] / bend) / 2, 2 * offset[0], 2 * offset[1])
    downhill = np.where(rise.min(axis=0) < 0, np.where(rise[0] < rise[1], offset[0], offset[1]), 0.0)
    return np.where((bend > 0) & np.isfinite(vertex), vertex, downhill)


def scan(cost: Callable[[Floats], Floats], top: Floats) -> Floats:
    """A start for `refine`: the best of all variables rising together to `top`, then of each alone."""
    levels = np.linspace(0, top, _LEVELS)
    point = levels[cost(levels).argmin()]
    for variable in range(len(top)):
        trials = np.where(np.arange(len(top)) == variable, levels, point)
        point = trials[cost(trials).argmin()]
    return np.asarray(point)


def best_hold(
    cost: Callable[[Floats], Floats], arrivals: Sequence[Distribution], longest: float, step: float
) -> float:
    """The cheapest hold from zero to `longest`. There can be a valley after each feeder, so all are tried."""
    landmarks = np.concatenate([[0.0, longest], *(jumps(arrival) for arrival in arrivals)])
    holds = np.union1d(np.arange(0, longest, max(step, longest / 1e5)), landmarks)
    holds = holds[(holds >= 0) & (holds <= longest)]
    values = cost(holds)
    # Of holds that differ only by rounding, the shortest.
    return float(holds[np.argmax(values <= values.min() + 1e-9 * abs(values.min()))])


def nearest_headway(ideal: float, longest: float, allowed: Sequence[float]) -> float:
    """The best headway on offer, where cost is least at `ideal` and has the form a/h + b·h."""
    if not allowed:
        return min(ideal, longest)
    options = [headway for headway in allowed if headway <= longest]
    return max(options) if np.isinf(ideal) else min(options, key=lambda headway: headway + ideal**2 / headway)


class SlackTable:
    """A pulse's misses and delays for each pair of vehicles at each pair of slack levels.

    With it, good slacks for thousands of timetables take only look-ups. `refine` then finishes the best.

    Attributes:
        slacks: [level, vehicle], from zero up.
        on_time: [level, vehicle].
        usual: For each vehicle, the level nearest 1.3 deviations, where the valley with slack tends to lie.
    """

    def __init__(self, pulse: Pulse, most: float = np.inf) -> None:
        top = np.minimum(np.minimum(pulse.ample_slack, 4 * pulse.sd), most)
        self.slacks = np.linspace(0, top, _LEVELS)
        self.usual = np.abs(self.slacks - 1.3 * pulse.sd).argmin(axis=0)
        lateness = pulse.estimate(self.slacks)
        self.on_time = lateness.on_time
        pooled, count = lateness.pooled(), len(top)
        pairs = np.stack([pooled.miss_chance(), pooled.pickup_delay()]).reshape(
            2, _LEVELS, count, _LEVELS, count
        )
        both_ways = np.concatenate([pairs, pairs.transpose(0, 3, 4, 1, 2)])
        # [vehicle, other vehicle, its level, (miss, delay) as feeder and then as pickup, own level]
        self._pairs = np.ascontiguousarray(both_ways.transpose(2, 4, 3, 0, 1), dtype=np.float32)
        self._vehicles = np.arange(count)

    def at(self, levels: Ints) -> Floats:
        """The slacks at levels [..., vehicle]."""
        return self.slacks[levels, self._vehicles]

    def connections(self, levels: Ints) -> Floats:
        """Miss chance and pickup delay at levels [timetable, vehicle], as [timetable, feeder, pickup, 2]."""
        vehicles = self._vehicles
        return self._pairs[vehicles[:, None], vehicles, levels[:, None, :], :2, levels[:, :, None]]

    def descend(self, levels: Ints, own: Floats, prices: Floats) -> Ints:
        """Give each vehicle in turn its best level, until none moves.

        Args:
            levels: Where to start, [timetable, vehicle].
            own: The costs that depend on one vehicle's slack alone, [timetable, vehicle, level].
            prices: Of a miss and of a unit of delay, [timetable, feeder, pickup, 2].
        """
        levels = levels.copy()
        both_ways = np.concatenate([prices, prices.swapaxes(1, 2)], axis=-1, dtype=np.float32)
        linked = np.asarray(both_ways.any(axis=(2, 3)))
        levels[~linked] = own[~linked].argmin(axis=-1)
        unsettled = linked.copy()
        for _ in range(_LEVELS):
            for vehicle in self._vehicles[unsettled.any(axis=0)]:
                rows = np.flatnonzero(unsettled[:, vehicle])
                pairs = self._pairs[vehicle][self._vehicles, levels[rows]].reshape(len(rows), -1, _LEVELS)
                shared = both_ways[rows, vehicle].reshape(len(rows), 1, -1) @ pairs
                best = (own[rows, vehicle] + shared[:, 0]).argmin(axis=1)
                moved = rows[best != levels[rows, vehicle]]
                levels[rows, vehicle] = best
                unsettled[moved] = linked[moved]
                unsettled[rows, vehicle] = False
        return levels
