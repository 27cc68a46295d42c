"""The ways that a line's trips may go: whole observed runs, as differences from the usual lateness."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, ranges
from gtfsplan.delays.learning.events import RUNS_APART, Traces, due_times
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.delays.recovery import STEP_SECONDS
from gtfsplan.network import Network

MAX_OWN_RUNS = 600
BORROWED_PATHS = 100
MIN_LENDERS = 30
SPLICES = 4
"""A run that was seen only in part is laid over this many others of its line, which fill in the rest."""
ROUTE_RUNS, NETWORK_RUNS = 10, 10
"""How many of the line's own runs the route's and the network's count as."""
NEAR_SECONDS = 3600
NEAR_WEIGHT, SAME_TRIP_WEIGHT = 1, 6
"""A run of the line counts once, and this much more for a trip near its time and for its very own."""


class Paths(NamedTuple):
    """One line's paths, from the most punctual to the latest."""

    trips: Ints
    surprise: Floats
    """By path and by event of the line."""
    chance: Floats
    """By trip and by path: the cumulative chance that the trip goes that way."""


class Lender:
    """Observed surprises, to be laid along any line."""

    def __init__(self, today: Network, runs: ObservedRuns, traces: Traces, surprise: Floats) -> None:
        self.today, self.runs, self.traces, self.surprise = today, runs, traces, surprise
        self.due, self.start = due_times(today), today.column("start")
        self.line, self.route = today.column("line")[runs.trip], today.column("route")[runs.trip]
        self.opens, self.closes = traces.starts[:-1], traces.starts[1:] - 1
        self.elapsed = self._elapsed(traces.event, runs.trip[traces.run])
        self.along = traces.run * RUNS_APART + self.elapsed
        self.span = self.elapsed[self.closes] - self.elapsed[self.opens]
        self.best_first = np.argsort(traces.means(surprise), kind="stable")

    def paths(self, trips: Ints, kept: float, rng: np.random.Generator) -> Paths:
        """The paths of the line that these trips belong to."""
        model = trips[len(trips) // 2]
        events = np.arange(2 * self.today.first[model], 2 * self.today.last[model] + 2)
        elapsed = self._elapsed(events, np.full(len(events), model))
        on_line = self.line == self.today.trips["line"].iat[model]
        on_route = self.route == self.today.trips["route"].iat[model]
        sibling = self.best_first[(on_route & ~on_line)[self.best_first]]
        anywhere = self._borrowed(self.best_first, elapsed)
        parts, weights = [anywhere], [_evenly(NETWORK_RUNS, len(trips), len(anywhere))]
        if len(sibling):
            parts.append(self._borrowed(sibling, elapsed))
            weights.append(_evenly(min(ROUTE_RUNS, len(sibling)), len(trips), len(parts[-1])))
        if on_line.any():
            own = np.flatnonzero(on_line)
            own = own[np.argsort(self.runs.date[own], kind="stable")[-MAX_OWN_RUNS:]]
            copies = max(BORROWED_PATHS // len(own), 1)
            paths = rng.choice(anywhere, copies * len(own))
            for _ in range(min(SPLICES, len(own) - 1)):
                paths = self._laid_over(paths, rng.choice(own, len(paths)), elapsed, kept)
            parts.append(self._laid_over(paths, np.repeat(own, copies), elapsed, kept))
            weights.append(np.repeat(self._likeness(trips, own), copies, axis=1) / copies)
        surprise, weight = np.concatenate(parts), np.concatenate(weights, axis=1)
        order = np.argsort(surprise.mean(axis=1), kind="stable")
        chance = np.cumsum(weight[:, order], axis=1)
        return Paths(trips, surprise[order].astype(np.float32), (chance / chance[:, -1:]).astype(np.float32))

    def _elapsed(self, events: Ints, trips: Ints) -> Floats:
        """Scheduled seconds into the trip, nudged so that no two events share a time."""
        nudge = (events - 2 * self.today.first[trips]) / 1000
        return np.asarray(self.due[events] - self.start[trips] + nudge)

    def _likeness(self, trips: Ints, own: Ints) -> Floats:
        """How much each of the line's runs counts for each trip: more if it ran near that time."""
        apart = np.abs(self.start[trips][:, None] - self.start[self.runs.trip[own]])
        near = NEAR_WEIGHT * np.exp(-apart / NEAR_SECONDS)
        return np.asarray(1 + near + SAME_TRIP_WEIGHT * (trips[:, None] == self.runs.trip[own]))

    def _borrowed(self, lenders: Ints, elapsed: Floats) -> Floats:
        """Runs of any line that were seen for long enough, from the best to the worst, at equal times run."""
        span, fewest = self.span[lenders], min(MIN_LENDERS, len(lenders))
        lenders = lenders[span >= min(elapsed[-1], np.partition(span, -fewest)[-fewest])]
        count = min(BORROWED_PATHS, len(lenders))
        lenders = lenders[(2 * np.arange(count) + 1) * len(lenders) // (2 * count)]
        opens, closes = self.opens[lenders], self.closes[lenders]
        squeeze = np.minimum(self.elapsed[closes] / elapsed[-1], 1)
        at = (
            np.maximum(elapsed * squeeze[:, None], self.elapsed[opens][:, None])
            + RUNS_APART * lenders[:, None]
        )
        rows = np.sort(ranges(opens, closes - opens + 1))
        return np.asarray(np.interp(at, self.along[rows], self.surprise[rows]))

    def _laid_over(self, paths: Floats, own: Ints, elapsed: Floats, kept: float) -> Floats:
        """Each path with a run's surprises where that was seen; beyond, the step between the two fades."""
        offset = self.traces.event[self.opens[own]] - 2 * self.today.first[self.runs.trip[own]]
        size = self.closes[own] - self.opens[own]
        nearest = np.clip(np.arange(len(elapsed)), offset[:, None], (offset + size)[:, None])
        seen = self.surprise[(self.opens[own] - offset)[:, None] + nearest]
        fade = kept ** (np.abs(elapsed - elapsed[nearest]) / STEP_SECONDS)
        return np.asarray(paths + fade * (seen - np.take_along_axis(paths, nearest, axis=1)))


def _evenly(weight: float, trips: int, paths: int) -> Floats:
    return np.full((trips, paths), weight / paths)
