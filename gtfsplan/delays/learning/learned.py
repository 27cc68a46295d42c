"""Days drawn from observed runs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gtfsplan.arrays import Bools, Floats, Ints, group, starts_of
from gtfsplan.compiled import inlined, lean
from gtfsplan.delays.days import Days
from gtfsplan.delays.learning import habits
from gtfsplan.delays.learning.events import WAITED_SECONDS, due_times, traces_of
from gtfsplan.delays.learning.paths import Lender, Paths
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.delays.learning.typical import typical_lateness
from gtfsplan.delays.recovery import Recovery, learn_recovery
from gtfsplan.network import Network

DAYS_TO_SWAP_AMONG = 100


class _Course(NamedTuple):
    """Today's timetable, and how drivers keep it. `due` and `usual` are by event, the last three by call."""

    order: Ints
    """The trips to draw, each after its vehicle's previous one."""
    first: Ints
    last: Ints
    previous: Ints
    due: Ints
    usual: Floats
    earliest_arrival: Floats
    earliest_departure: Floats
    boarding: Floats


class _PathChances(NamedTuple):
    """Every line's paths and every trip's cumulative chances, end to end; then where each trip's are."""

    surprises: Floats
    chances: Floats
    first_path: Ints
    first_chance: Ints
    paths: Ints
    """How many it has: none if it belongs to another model."""


class _Draw(NamedTuple):
    """By trip and then by day."""

    rank: Floats
    """From 0 for the best that the trip can go to 1 for the worst."""
    inherits: Bools
    """The vehicle of the block's previous trip runs this one, however late it is."""
    path: Ints
    """Where the path that it takes starts."""


@dataclass(frozen=True, eq=False)
class Learned:
    """The delays of some of today's trips: each one's usual lateness, plus the surprises of observed runs."""

    course: _Course
    choices: _PathChances
    route: Ints
    same_vehicle: Floats
    sharing: habits.Sharing
    recovery: Recovery
    """By route."""

    @classmethod
    def fit(cls, today: Network, trips: Ints, runs: ObservedRuns, prior: Recovery) -> "Learned":
        """Learn the `trips`, which are whole lines in order of departure, from runs of some of them."""
        traces = traces_of(today, runs)
        usual, surprise = typical_lateness(today, runs, traces)
        recovery = learn_recovery(today, traces, surprise, prior)
        lender, route = Lender(today, runs, traces, surprise), today.column("route")
        rng = np.random.default_rng(0)  # only pairs runs with one another: the model is the same for any seed
        starts, members = group(today.column("line")[trips], len(today.lines))
        lines = [line for line in np.split(trips[members], starts[1:-1]) if len(line)]
        choices = _laid_flat(
            [lender.paths(line, recovery.kept[route[line[0]]], rng) for line in lines], len(route)
        )
        course = _Course(
            *(trips, today.first, today.last, today.column("previous"), due_times(today), usual),
            earliest_arrival=habits.earliest_arrivals(today, runs),
            earliest_departure=habits.earliest_departures(today, runs),
            boarding=habits.boarding_seconds(today, runs),
        )
        same_vehicle = habits.same_vehicle_chance(today, runs, traces)
        sharing = habits.shared_bad_days(traces.means(surprise), runs.date, route[runs.trip])
        return cls(course, choices, route, same_vehicle, sharing, recovery)

    def draw(self, rng: np.random.Generator, phases: Floats, ended: Floats, days: Days) -> None:
        """Fill in these trips' calls of `days`, and when each trip `ended`, by day and trip."""
        day, route_day = self.sharing
        for start in range(0, len(ended), DAYS_TO_SWAP_AMONG):
            some = slice(start, start + DAYS_TO_SWAP_AMONG)
            count, trips = ended[some].shape
            shared = np.sqrt(route_day) * rng.standard_normal((self.route.max() + 1, count))
            shared += np.sqrt(day) * rng.standard_normal(count)
            rank = ndtr(
                shared[self.route] + np.sqrt(1 - day - route_day) * rng.standard_normal((trips, count))
            )
            inherits = rng.random(rank.shape) < self.same_vehicle[:, None]
            draw = _Draw(rank, inherits, np.zeros(rank.shape, np.int64))
            _choose(self.course, self.choices, draw, np.empty(count))
            part = Days._make(each[some] for each in days)
            _follow(self.course, self.choices.surprises, draw, phases[some], ended[some], part)


def _laid_flat(lines: list[Paths], trips: int) -> _PathChances:
    first_path, first_chance, count = np.zeros((3, trips), np.int64)
    paths = starts_of([line.surprise.size for line in lines])
    chances = starts_of([line.chance.size for line in lines])
    for number, line in enumerate(lines):
        first_path[line.trips], count[line.trips] = paths[number], len(line.surprise)
        first_chance[line.trips] = chances[number] + np.arange(len(line.trips)) * len(line.surprise)
    surprises = np.concatenate([line.surprise.ravel() for line in lines])
    return _PathChances(
        surprises, np.concatenate([line.chance.ravel() for line in lines]), first_path, first_chance, count
    )


@lean
def _choose(course: _Course, choices: _PathChances, draw: _Draw, overrun: Floats) -> None:
    """Give each trip the path at its rank on each day. `overrun` is room to work in, a number a day."""
    for trip in course.order:
        events = 2 * (course.last[trip] - course.first[trip] + 1)
        for day in range(len(overrun)):
            low, high = 0, choices.paths[trip] - 1
            while low < high:
                middle = (low + high) // 2
                if choices.chances[choices.first_chance[trip] + middle] < draw.rank[trip, day]:
                    low = middle + 1
                else:
                    high = middle
            draw.path[trip, day] = choices.first_path[trip] + low * events
        before = course.previous[trip]
        if before >= 0 and choices.paths[before] > 0:
            end = 2 * course.last[before]
            usually = course.due[end] + course.usual[end] - course.due[2 * course.first[trip]]
            for day in range(len(overrun)):
                surprise = choices.surprises[draw.path[before, day] + end - 2 * course.first[before]]
                overrun[day] = max(usually + surprise, 0.0) if draw.inherits[trip, day] else 0.0
            _swap_late_starts(choices.surprises, draw.path[trip], overrun)


@inlined
def _swap_late_starts(surprises: Floats, path: Ints, overrun: Floats) -> None:
    """Move a trip's latest starts to the days on which its vehicle comes in too late, worst to worst.

    Observed starts already hold the lateness that they inherited. Adding it would count it twice.
    """
    while True:
        worst = latest = -1
        for day in range(len(path)):
            if overrun[day] > 0 and (worst < 0 or overrun[day] > overrun[worst]):
                worst = day
            if overrun[day] >= 0 and (latest < 0 or surprises[path[day]] > surprises[path[latest]]):
                latest = day
        if worst < 0:
            return
        path[worst], path[latest] = path[latest], path[worst]
        overrun[worst] = -1  # settled


@lean
def _follow(
    course: _Course, surprises: Floats, draw: _Draw, phases: Floats, ended: Floats, days: Days
) -> None:
    """Run today's timetable along the paths taken, and tell waiting for the clock apart from the rest."""
    due, usual, earliest = course.due, course.usual, course.earliest_departure
    for day in range(len(ended)):
        for trip in course.order:
            first, phase = course.first[trip], phases[day, trip]
            path = draw.path[trip, day] - 2 * first
            late = max(usual[2 * first] + surprises[path + 2 * first], earliest[first])
            left = due[2 * first] + phase + late
            turn = left - ended[day, course.previous[trip]] if course.previous[trip] >= 0 else np.inf
            if draw.inherits[trip, day]:  # only the lateness since the vehicle came in is the trip's own
                days.dwell[day, first] = min(turn, max(late, 0.0))
                days.earliest[day, first] = phase + min(late, max(turn, 0.0))
            else:
                days.dwell[day, first], days.earliest[day, first] = min(turn, 0.0), phase + late
            for call in range(first + 1, course.last[trip] + 1):
                late = max(usual[2 * call] + surprises[path + 2 * call], course.earliest_arrival[call])
                came = ended[day, trip] = max(due[2 * call] + phase + late, left)
                days.running[day, call] = came - left
                late = max(usual[2 * call + 1] + surprises[path + 2 * call + 1], earliest[call])
                left = max(due[2 * call + 1] + phase + late, came)
                waited = due[2 * call + 1] + phase + min(late, 0.0) - came - course.boarding[call]
                if waited > 0 and late > -WAITED_SECONDS:
                    days.dwell[day, call], days.earliest[day, call] = left - came - waited, phase + late
                else:
                    days.dwell[day, call], days.earliest[day, call] = left - came, phase + earliest[call]
