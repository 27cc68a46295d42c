"""When a vehicle that is ready to leave does leave, under each holding policy.

The kernels read a feeder's actual arrival only to notice it happening. Decisions rest on forecasts.
"""

import math
from enum import IntEnum
from typing import NamedTuple

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.simulate.forecast import Outlook, forecast
from gtfsplan.simulate.hold_costs import HoldCosts, hold_cost

REVIEW_SECONDS = 30.0
_STEP_SECONDS = 5.0
_NEGLIGIBLE = 0.05  # riders' seconds; with early release the cost flattens, and would stretch the deadline
_SURELY = 4.0  # standard deviations


class Weighing(IntEnum):
    """The policies that choose each hold by its expected cost."""

    FIXED = 0
    """Decide once, and leave at that time whatever happens (Hall, Dessouky and Lu, 2001)."""
    EARLY_RELEASE = 1
    """Decide once on a deadline, and leave sooner if all feeders are in (the same paper)."""
    REVIEWED = 2
    """Decide afresh every half minute (Chowdhury, 2000)."""


class Holding(NamedTuple):
    """A timetable's holds by call: those of call c are the entries ``start[c] : start[c + 1]``."""

    start: Ints
    feeder: Ints
    walk: Ints
    deadline: Ints
    hurry: Floats
    """By call: the share of a hold that the driver wins back on the way to the next."""


class Expected(NamedTuple):
    """For each feeder, a normal forecast of when its riders are at the door, and the earliest that can be."""

    mean: Floats
    deviation: Floats
    earliest: Floats


class Dispatcher(NamedTuple):
    """What a weighing policy needs. Its feeders are those of the `Holding` beside it, in the same order."""

    policy: int
    departure: Ints
    """By call: its position in `costs`."""
    costs: HoldCosts
    expected: Expected


@inlined
def wait_out_margins(
    holding: Holding, outlook: Outlook | None, call: int, now: float, arrival: Floats, departure: Floats
) -> float:
    """Wait for each feeder until its deadline; given an outlook, only while it is expected to make it."""
    while True:
        until = now
        for row in range(holding.start[call], holding.start[call + 1]):
            feeder, walk, deadline = holding.feeder[row], holding.walk[row], holding.deadline[row]
            if (
                outlook is not None
                and forecast(outlook, feeder, now, arrival, departure)[0] + walk > deadline
            ):
                continue
            until = max(until, min(arrival[feeder] + walk, deadline))
        if until <= now:
            return now
        now = min(until, now + REVIEW_SECONDS)


@inlined
def weigh(
    dispatcher: Dispatcher, outlook: Outlook, call: int, now: float, arrival: Floats, departure: Floats
) -> float:
    """Hold as the dispatcher's policy finds best."""
    costs, expected, here = dispatcher.costs, dispatcher.expected, dispatcher.departure[call]
    all_in = now
    for row in range(costs.start[here], costs.start[here + 1]):
        all_in = max(all_in, arrival[costs.feeder[row]] + costs.walk[row])
    while now < all_in:
        for row in range(costs.start[here], costs.start[here + 1]):
            mean, expected.deviation[row] = forecast(outlook, costs.feeder[row], now, arrival, departure)
            expected.mean[row], expected.earliest[row] = mean + costs.walk[row], now + costs.walk[row]
        hold = best_hold(
            costs, expected, here, now, (0.0, math.inf), dispatcher.policy == Weighing.EARLY_RELEASE.value
        )[0]
        if dispatcher.policy == Weighing.FIXED.value:
            return now + hold
        if dispatcher.policy == Weighing.EARLY_RELEASE.value or hold <= REVIEW_SECONDS:
            return min(now + hold, all_in)
        now += REVIEW_SECONDS
    return all_in


@lean
def best_hold(
    costs: HoldCosts,
    expected: Expected,
    departure: int,
    now: float,
    span: tuple[float, float],
    release: bool,  # noqa: FBT001
) -> tuple[float, float]:
    """The hold within a `span` of seconds that costs least, and the riders' seconds that it saves.

    With `release` the hold is a deadline: the vehicle leaves as soon as all its feeders' riders are aboard.
    """
    start, end, late = costs.start[departure], costs.start[departure + 1], now - costs.due[departure]
    riders, longest = 0.0, span[0]
    for row in range(start, end):
        riders += costs.riders[row]
        surely_in = expected.mean[row] + _SURELY * expected.deviation[row] - now
        longest = max(longest, min(surely_in, costs.next_gap[row] - late, span[1]))
    best = best_cost = leaving_cost = released = hold = held = 0.0
    for step in range(math.ceil(longest / _STEP_SECONDS) + 1):
        was_hold, was_held, hold = hold, held, min(step * _STEP_SECONDS, longest)
        held = cost = hold_cost(costs, departure, late, hold) + riders * hold
        all_in = 1.0 if release else 0.0
        for row in range(start, end):
            caught = chance_by(expected, row, now + hold)
            cost += (
                costs.riders[row] * (1 - caught) * (costs.next_gap[row] - late - hold + costs.miss_penalty)
            )
            all_in *= chance_by(expected, row, now + (was_hold + hold) / 2) if release else 0.0
        released += (held - was_held) * all_in
        if step == 0:
            leaving_cost, best_cost = cost, math.inf
        if hold >= span[0] and cost - released < best_cost - _NEGLIGIBLE:
            best, best_cost = hold, cost - released
    return best, leaving_cost - best_cost


@lean
def chance_by(expected: Expected, row: int, time: float) -> float:
    """The chance that a feeder's riders are at the door by this time."""
    if expected.deviation[row] <= 0:
        return 1.0 if expected.mean[row] <= time else 0.0
    scale = expected.deviation[row] * math.sqrt(2)
    later = math.erfc((time - expected.mean[row]) / scale)
    return max(1 - later / math.erfc((expected.earliest[row] - expected.mean[row]) / scale), 0.0)
