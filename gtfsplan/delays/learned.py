"""Days drawn from observed runs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gtfsplan.arrays import Bools, Floats, Ints, group, starts_of
from gtfsplan.compiled import lean
from gtfsplan.delays import habits
from gtfsplan.delays.days import Days
from gtfsplan.delays.events import WAITED_SECONDS, due_times, traces_of
from gtfsplan.delays.paths import Lender
from gtfsplan.delays.recovery import Recovery, learn_recovery
from gtfsplan.delays.runs import Runs
from gtfsplan.delays.typical import typical_lateness
from gtfsplan.network import Network


class _Course(NamedTuple):
    """What `_follow` needs to turn paths into days."""

    order: Ints
    """The trips to draw, each after its vehicle's previous one."""
    first: Ints
    last: Ints
    previous: Ints
    due: Ints
    usual: Floats
    earliest_arrival: Floats
    earliest: Floats
    boarding: Floats
    surprises: Floats
    """Every line's paths, end to end."""


@dataclass(frozen=True, eq=False)
class Learned:
    """The delays of some of today's trips: each one's usual lateness, plus the surprises of observed runs."""

    course: _Course
    paths: dict[int, tuple[Ints, Floats]]
    """For each trip, where the paths that it may take start, and their cumulative chances."""
    route: Ints
    same_vehicle: Floats
    sharing: habits.Sharing
    recovery: Recovery
    """By route."""

    @classmethod
    def fit(cls, today: Network, trips: Ints, runs: Runs, prior: Recovery) -> "Learned":
        """Learn the `trips`, which are whole lines in order of departure, from runs of some of them."""
        traces = traces_of(today, runs)
        usual, surprise = typical_lateness(today, runs, traces)
        recovery = learn_recovery(today, traces, surprise, prior)
        lender, route = Lender(today, runs, traces, surprise), today.column("route")
        rng = np.random.default_rng(0)  # only pairs runs with one another: the model is the same for any seed
        starts, members = group(today.column("line")[trips], len(today.lines))
        lines = [
            lender.paths(line, recovery.kept[route[line[0]]], rng)
            for line in np.split(trips[members], starts[1:-1])
            if len(line)
        ]
        paths = {}
        for line, start in zip(lines, starts_of([line.surprise.size for line in lines])[:-1], strict=True):
            where = start + np.arange(0, line.surprise.size, line.surprise.shape[1])
            paths |= {
                int(trip): (where, chance) for trip, chance in zip(line.trips, line.chance, strict=True)
            }
        course = _Course(
            *(trips, today.first, today.last, today.column("previous"), due_times(today), usual),
            earliest_arrival=habits.earliest_arrivals(today, runs),
            earliest=habits.earliest_departures(today, runs),
            boarding=habits.boarding_seconds(today, runs),
            surprises=np.concatenate([line.surprise.ravel() for line in lines]),
        )
        same_vehicle = habits.same_vehicle_chance(today, runs, traces)
        sharing = habits.shared_bad_days(lender.mean, runs.date, lender.route)
        return cls(course, paths, route, same_vehicle, sharing, recovery)

    def draw(self, rng: np.random.Generator, phases: Floats, ended: Floats, days: Days) -> None:
        """Fill in these trips' calls of `days`, and when each trip `ended`, by day and trip."""
        count, (day, route_day) = len(ended), self.sharing
        of_day = np.sqrt(day) * rng.standard_normal(count)
        shared = of_day + np.sqrt(route_day) * rng.standard_normal((self.route.max() + 1, count))
        taken, inherits = np.zeros((len(self.route), count), np.int64), np.zeros(ended.shape[::-1], np.bool_)
        for trip in self.course.order:
            where, chance = self.paths[trip]
            rank = ndtr(shared[self.route[trip]] + np.sqrt(1 - day - route_day) * rng.standard_normal(count))
            taken[trip] = where[np.searchsorted(chance, rank)]
            inherits[trip] = rng.random(count) < self.same_vehicle[trip]
            if self.course.previous[trip] in self.paths:
                self._pass_lateness_on(trip, taken, inherits[trip])
        _follow(self.course, taken, inherits, phases, ended, days)

    def _pass_lateness_on(self, trip: int, taken: Ints, inherits: Bools) -> None:
        """Move the trip's latest starts to the days on which its vehicle comes in too late.

        Observed starts already hold the lateness that they inherited. Adding it would count it twice.
        """
        course, before = self.course, self.course.previous[trip]
        end, start = 2 * course.last[before], 2 * course.first[trip]
        came = course.usual[end] + course.surprises[taken[before] + end - 2 * course.first[before]]
        overrun = np.where(inherits, course.due[end] + came - course.due[start], 0)
        if count := np.count_nonzero(overrun > 0):
            worst_days = np.argsort(-overrun, kind="stable")[:count]
            latest = np.argsort(-course.surprises[taken[trip]], kind="stable")[:count]
            paths = taken[trip].copy()
            taken[trip, np.setdiff1d(latest, worst_days)] = paths[np.setdiff1d(worst_days, latest)]
            taken[trip, worst_days] = paths[latest]


@lean
def _follow(course: _Course, taken: Ints, inherits: Bools, phases: Floats, ended: Floats, days: Days) -> None:
    """Run today's timetable along the paths taken, and tell waiting for the clock apart from the rest."""
    due, usual = course.due, course.usual
    for day in range(len(ended)):
        for trip in course.order:
            first, phase = course.first[trip], phases[day, trip]
            path = taken[trip, day] - 2 * first
            before = ended[day, course.previous[trip]] if course.previous[trip] >= 0 else -np.inf
            late = max(usual[2 * first] + course.surprises[path + 2 * first], course.earliest[first])
            left = due[2 * first] + phase + late
            own = min(max(late, 0.0), left - before)
            days.dwell[day, first] = own
            days.earliest[day, first] = phase + (min(late, max(own, 0.0)) if inherits[trip, day] else late)
            if not inherits[trip, day]:
                days.dwell[day, first] = min(own, 0.0)
            for call in range(first + 1, course.last[trip] + 1):
                late = max(usual[2 * call] + course.surprises[path + 2 * call], course.earliest_arrival[call])
                came = max(due[2 * call] + phase + late, left)
                days.running[day, call] = came - left
                late = max(usual[2 * call + 1] + course.surprises[path + 2 * call + 1], course.earliest[call])
                left = max(due[2 * call + 1] + phase + late, came)
                waited = due[2 * call + 1] + phase + min(late, 0.0) - came - course.boarding[call]
                if waited > 0 and late > -WAITED_SECONDS:
                    days.dwell[day, call], days.earliest[day, call] = left - came - waited, phase + late
                else:
                    days.dwell[day, call] = left - came
                    days.earliest[day, call] = phase + course.earliest[call]
                ended[day, trip] = came
