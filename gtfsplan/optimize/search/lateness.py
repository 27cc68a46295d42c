"""How a vehicle's real times follow a change to its timetable.

It leaves at the later of when it is ready and when it is due. So moving a leg against whatever brings its
vehicle, by slack or by layover, moves its real times by less, and changes how widely they scatter.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.cores import on_all_cores, slices
from gtfsplan.delays import Days
from gtfsplan.network import Network
from gtfsplan.optimize.search.legs import Legs
from gtfsplan.simulate import Actual
from gtfsplan.simulate.operate import Runs, build_runs

_REACH = 20
"""Minutes either way that are tabulated. Beyond them, the vehicle always waits or never does."""
_MOST_DAYS = 100
HEAD, END = range(2)
_MEAN, _VARIANCE = range(2)


class _Course(NamedTuple):
    first_call: Ints
    end_call: Ints
    """By leg: the call whose arrival ends it."""


def tabulate_response(today: Network, network: Network, legs: Legs, days: Days, actual: Actual) -> Floats:
    """The change in the mean and in the variance of real times, against `network` on these days.

    By leg; by whether it has slack; at its `HEAD` or its `END`; mean or variance; and by the minutes that the
    leg moves against what brings its vehicle, from minus `_REACH`.
    """
    runs, ends = build_runs(today, network), np.r_[legs.first_call[1:], 0]
    ends[legs.start[1:] - 1] = network.last
    table = np.zeros((len(legs.trip), 2, 2, 2, 2 * _REACH + 1), np.float32)
    count = min(len(days.running), _MOST_DAYS)
    on_all_cores(
        lambda some: _sum_days(
            _Course(legs.first_call[some], ends[some]), runs, days, actual, count, table[some]
        ),
        slices(len(table)),
    )
    table[..., _VARIANCE, :] -= table[..., _MEAN, :] ** 2
    as_it_is = table[np.arange(len(table)), runs.has_slack[legs.first_call] * 1, :, :, _REACH]
    return np.asarray(table - as_it_is[:, None, :, :, None])


@inlined
def respond(table: Floats, seconds: float) -> tuple[float, float]:
    """The change in mean and in variance, from one leg's table at its head or end."""
    place = min(max(seconds / 60 + _REACH, 0.0), 2 * _REACH - 1e-6)
    below = int(place)
    slope = table[_MEAN, below + 1] - table[_MEAN, below]
    variance = table[_VARIANCE, below] + (place - below) * (
        table[_VARIANCE, below + 1] - table[_VARIANCE, below]
    )
    return table[_MEAN, below] + (seconds / 60 + _REACH - below) * slope, variance


@lean
def _sum_days(course: _Course, runs: Runs, days: Days, actual: Actual, count: int, table: Floats) -> None:
    for leg in range(len(course.first_call)):
        first, end = course.first_call[leg], course.end_call[leg]
        due, brought_by = runs.departure[first], runs.brought_by[first]
        for day in range(count):
            ready, earliest = -1e6, max(float(days.earliest[day, runs.source[first]]), -1e6)
            if brought_by >= 0:
                ready = (
                    actual.arrival[day, brought_by]
                    + days.dwell[day, runs.source[first]]
                    + runs.extra_dwell[first]
                    - due
                )
            # The run to the end if it never waits for the clock, and when the clocks on the way would end it.
            running, clocks = 0.0, -1e6
            for call in range(first, end):
                source = runs.source[call]
                if call > first:
                    running += days.dwell[day, source]
                    clocks = max(
                        clocks + days.dwell[day, source],
                        runs.departure[call] - due + days.earliest[day, source],
                    )
                running += days.running[day, runs.source[call + 1]]
                clocks += days.running[day, runs.source[call + 1]]
            scheduled = runs.departure[end] - due
            for held in range(2):
                clock = max(earliest, 0.0) if held else earliest
                _add_day(table[leg, held, HEAD], ready, clock, 1 / count)
                _add_day(
                    table[leg, held, END],
                    ready + running - scheduled,
                    max(clock + running, clocks) - scheduled,
                    1 / count,
                )


@inlined
def _add_day(table: Floats, ready: float, clock: float, share: float) -> None:
    for place in range(2 * _REACH + 1):
        time = max(ready, clock + 60 * (place - _REACH))
        table[_MEAN, place] += share * time
        table[_VARIANCE, place] += share * time * time
