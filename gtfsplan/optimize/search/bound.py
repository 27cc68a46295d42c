"""A cost that no choice of offsets can go below."""

import numpy as np

from gtfsplan.demand import WAIT_CAP
from gtfsplan.optimize.search.catching import CELLS, REACH, STEP
from gtfsplan.optimize.search.problem import Problem


def lower_bound(problem: Problem) -> float:
    """Let each arrival's riders have the trips moved, within their limits, to suit them alone.

    It holds because harm to other riders is never negative. It is weak wherever trips have room to move,
    since no timetable suits all riders at once.
    """
    waits, low, high = problem.waits, 60 * problem.low, 60 * problem.high
    arrivals, departures, late = waits.arrivals, waits.departures, waits.lateness[:, :, 0]
    ready, kind = arrivals["due"] + arrivals["late"], arrivals["kind"]
    soonest = departures["due_before"] + low[departures["leg"]] + late.min(axis=1)
    latest = departures["due_before"] + high[departures["leg"]] + late.max(axis=1)
    for end in np.unique(
        arrivals["end_of_options"]
    ):  # a later departure in the list may be able to go sooner
        first = arrivals["first_option"][arrivals["end_of_options"] == end].min()
        soonest[first:end] = np.minimum.accumulate(soonest[first:end][::-1])[::-1]
    best_chance = waits.catch[:, :, :, 0].max(axis=1)
    wait, caught = np.zeros((2, len(arrivals)))
    option = arrivals["first_option"].astype(np.int64)
    while len(rows := np.flatnonzero((option < arrivals["end_of_options"]) & (caught < 1))):
        leg = arrivals["leg"][rows]
        widest = latest[option[rows]] - ready[rows] - low[leg]
        chance = np.maximum(
            best_chance[kind[rows], np.clip((widest + REACH) // STEP, 0, CELLS - 1)], caught[rows]
        )
        wait[rows] += (chance - caught[rows]) * np.clip(
            soonest[option[rows]] - ready[rows] - high[leg], 0, WAIT_CAP
        )
        caught[rows] = chance
        option += 1
    # A catch against a negative gap counts for less than nothing.
    below_zero = best_chance[:, : REACH // STEP].sum(axis=1) * STEP
    wait += (1 - caught) * WAIT_CAP - below_zero[kind]
    return float(waits.waiting_price * arrivals["riders"] @ np.maximum(wait, 0))
