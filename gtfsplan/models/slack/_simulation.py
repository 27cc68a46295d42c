"""Buses on a loop with one checkpoint, where whichever is back first takes the next departure."""

import math

import numpy as np

from gtfsplan.errors import InputError
from gtfsplan.models.slack._case import Case, Plan, stops
from gtfsplan.models.slack._costs import priced
from gtfsplan.models.slack._delay import Delay, require_stable

_LOOPS = 2000
"""Independent loops, run side by side."""


def simulate(case: Case, slack: float) -> Plan:
    """Price minutes of slack by simulating `case.departures` departures. All slacks meet the same traffic."""
    if len(case.checkpoints) > 1 or not case.departures:
        raise InputError("departures above zero and a single checkpoint are needed to simulate: use evaluate")
    round_trip = stops(case)[0].leg
    require_stable("slack", slack, round_trip.sd)
    headway = (round_trip.mean + slack) / case.buses
    warm_up = case.buses * (5 + math.ceil(5 * (round_trip.sd / (slack or 1)) ** 2))
    counted = math.ceil(case.departures / _LOOPS)
    warming, counting = np.random.default_rng(case.seed).spawn(2)

    # When each bus is back, in order, counted from the next scheduled departure.
    back = np.zeros((case.buses, _LOOPS))
    late, sums = np.zeros(_LOOPS), np.zeros(3)
    for departure in range(-warm_up, counted):
        before, late = late, np.maximum(back[0], 0)
        if departure >= 0:
            sums += late.sum(), late @ late, (late - before) @ (late - before)
        returning = late + round_trip.draw(warming if departure < 0 else counting, _LOOPS)
        # Drop the bus that left, and slot its return into the order.
        earlier = np.maximum(back, returning)
        earlier[0] = returning
        np.minimum(earlier[:-1], back[1:], out=earlier[:-1])
        back = earlier - headway
    mean, square, headway_variance = (sums / (counted * _LOOPS)).tolist()
    return priced(case, [slack], [Delay(mean, square - mean**2)], headway_variance)
