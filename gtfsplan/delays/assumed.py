"""Days drawn from the stated default, for trips that were not observed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import lean
from gtfsplan.delays.days import Days
from gtfsplan.delays.learning.events import due_times
from gtfsplan.delays.rates import Rates
from gtfsplan.delays.recovery import STEP_SECONDS
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network


class _Course(NamedTuple):
    """What `_drive` needs: the trips in order, and how lateness changes on the way to each call."""

    order: Ints
    first: Ints
    last: Ints
    previous: Ints
    due: Ints
    kept: Floats
    drift: Floats
    spread: Floats
    dwell: Floats
    earliest: Floats


class Assumed:
    """Lateness that drifts, spreads and fades at a steady rate (Hall, Dessouky and Lu, 2001)."""

    def __init__(self, today: Network, trips: Ints, rates: Rates, max_early: float) -> None:
        """Take `trips` in order of departure, and the most seconds by which they leave a stop early."""
        self.today, self.rates, self.max_early = today, rates, max_early
        due, calls = due_times(today), today.calls
        by_call = Rates._make(rate[today.call_route] for rate in rates)
        kept, variance = by_call.recovery.over(due[::2] - np.roll(due[1::2], 1))
        earliest = np.where(calls.departure > calls.arrival, 0.0, -max_early)
        earliest[today.column("kind")[calls.trip] == Kind.HEADWAY_ONLY] = -np.inf
        share = np.minimum(by_call.kept, 1 - 1e-9)
        level = by_call.drift / (1 - share)
        dwell = np.where(by_call.needs_dwell, due[1::2] - due[::2], 0.0)
        of_calls = kept, level * (1 - kept), np.sqrt(variance), dwell, earliest
        self.course = _Course(trips, today.first, today.last, today.column("previous"), due, *of_calls)
        self.start_delay = rates.start_delay[today.column("route")]
        self.recovery = rates.recovery
        elapsed = due.reshape(-1, 2).T - today.column("start")[calls.trip]
        self.usual = (level + (by_call.start_delay - level) * share ** (elapsed / STEP_SECONDS)).T.ravel()

    def scaled(self, factor: float | Floats) -> "Assumed":
        """With `factor` times the start delay, drift and deviation: one number, or one for each route."""
        return Assumed(self.today, self.course.order, self.rates.scaled(factor), self.max_early)

    def draw(self, rng: np.random.Generator, phases: Floats, ended: Floats, days: Days) -> None:
        """Fill in these trips' calls of `days`, and when each trip `ended`, by day and trip."""
        for day in range(len(ended) if len(self.course.order) else 0):
            self._draw_day(rng, phases[day], ended[day], Days._make(part[day] for part in days))

    def lateness(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """For each of `count` days, the seconds by which these trips leave each call late."""
        trips = len(self.start_delay)
        day = Days._make(np.zeros(len(self.course.kept), np.float32) for _ in Days._fields)
        for _ in range(count):
            yield self._draw_day(rng, np.zeros(trips), np.full(trips, -np.inf), day)

    def _draw_day(self, rng: np.random.Generator, phases: Floats, ended: Floats, day: Days) -> Floats:
        noise = rng.standard_normal(len(day.running), np.float32)
        start = self.start_delay * rng.standard_exponential(len(ended))
        leaves_late = np.zeros_like(noise)
        _drive(self.course, noise, start, phases, ended, day, leaves_late)
        return leaves_late


@lean
def _drive(
    course: _Course,
    noise: Floats,
    start: Floats,
    phases: Floats,
    ended: Floats,
    day: Days,
    leaves_late: Floats,
) -> None:
    """Run today's timetable for one day, and fill in the last three."""
    due = course.due
    for trip in course.order:
        first, phase = course.first[trip], phases[trip]
        before = ended[course.previous[trip]] if course.previous[trip] >= 0 else -np.inf
        # A phase is no lateness: it does not pass from one trip to the next.
        left = (max(due[2 * first], before) if phase == 0 else due[2 * first] + phase) + start[trip]
        day.dwell[first], day.earliest[first] = min(start[trip], left - before), phase + start[trip]
        for call in range(first + 1, course.last[trip] + 1):
            leaves_late[call - 1] = late = left - due[2 * call - 1] - phase
            late = course.kept[call] * late + course.drift[call]
            ended[trip] = max(due[2 * call] + phase + late + course.spread[call] * noise[call], left)
            day.running[call], day.earliest[call] = ended[trip] - left, course.earliest[call]
            if course.dwell[call]:  # memory that stays zero costs nothing
                day.dwell[call] = course.dwell[call]
            left = max(ended[trip] + course.dwell[call], due[2 * call + 1] + course.earliest[call])
