"""Days drawn from the stated default, for trips that were not observed."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import lean
from gtfsplan.delays.days import Days
from gtfsplan.delays.events import due_times
from gtfsplan.delays.recovery import STEP_SECONDS, Recovery
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.settings.delays import DelaySettings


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
    earliest: Floats


class Assumed:
    """Lateness that drifts, spreads and fades at the same rate everywhere (Hall, Dessouky and Lu, 2001)."""

    def __init__(self, today: Network, trips: Ints, settings: DelaySettings) -> None:
        """Take `trips` in order of departure."""
        due, calls = due_times(today), today.calls
        seconds = due[::2] - np.roll(due[1::2], 1)
        kept, variance = stated_recovery(settings, len(seconds)).over(seconds)
        earliest = np.where(calls.departure > calls.arrival, 0.0, -settings.assumed_max_early_seconds)
        earliest[today.column("kind")[calls.trip] == Kind.HEADWAY_ONLY] = -np.inf
        share = min(settings.assumed_kept_share, 1 - 1e-9)
        level = settings.assumed_drift_seconds / (1 - share)
        of_calls = kept, level * (1 - kept), np.sqrt(variance), earliest
        self.course = _Course(trips, today.first, today.last, today.column("previous"), due, *of_calls)
        self.start_delay = settings.assumed_start_delay_seconds
        self.recovery = stated_recovery(settings, len(today.routes))
        elapsed = due - np.repeat(today.column("start")[calls.trip], 2)
        self.usual = level + (self.start_delay - level) * share ** (elapsed / STEP_SECONDS)

    def draw(self, rng: np.random.Generator, phases: Floats, ended: Floats, days: Days) -> None:
        """Fill in these trips' calls of `days`, and when each trip `ended`, by day and trip."""
        noise = np.empty(days.running.shape[1], np.float32)
        for day in range(len(ended) if len(self.course.order) else 0):
            rng.standard_normal(dtype=np.float32, out=noise)
            start = self.start_delay * rng.standard_exponential(len(ended[day]))
            _drive(self.course, noise, start, phases[day], ended[day], Days._make(part[day] for part in days))


def describe(settings: DelaySettings) -> str:
    """The default in a planner's words."""
    return (
        f"in each 5 minutes run, lateness keeps {settings.assumed_kept_share:.0%}, drifts by "
        f"{settings.assumed_drift_seconds:g} s and gains {settings.assumed_variance_minutes2:g} min² of "
        f"variance; trips start {settings.assumed_start_delay_seconds:g} s late on average, and leave no "
        f"stop more than {settings.assumed_max_early_seconds:g} s early"
    )


def stated_recovery(settings: DelaySettings, count: int) -> Recovery:
    """The default, `count` times over."""
    variance = 3600.0 * settings.assumed_variance_minutes2
    return Recovery(np.full(count, float(settings.assumed_kept_share)), np.full(count, variance))


@lean
def _drive(course: _Course, noise: Floats, start: Floats, phases: Floats, ended: Floats, day: Days) -> None:
    """Run today's timetable for one day."""
    due = course.due
    for trip in course.order:
        first, phase = course.first[trip], phases[trip]
        before = ended[course.previous[trip]] if course.previous[trip] >= 0 else -np.inf
        # A phase is no lateness: it does not pass from one trip to the next.
        left = (max(due[2 * first], before) if phase == 0 else due[2 * first] + phase) + start[trip]
        day.dwell[first], day.earliest[first] = min(start[trip], left - before), phase + start[trip]
        for call in range(first + 1, course.last[trip] + 1):
            late = course.kept[call] * (left - due[2 * call - 1] - phase) + course.drift[call]
            ended[trip] = max(due[2 * call] + phase + late + course.spread[call] * noise[call], left)
            day.running[call], day.earliest[call] = ended[trip] - left, course.earliest[call]
            left = max(ended[trip], due[2 * call + 1] + course.earliest[call])
