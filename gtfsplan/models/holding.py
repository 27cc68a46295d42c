"""Whether a ready bus should wait for late feeders, after Hall, Dessouky and Lu (2001).

Times are minutes from now, and costs are rider-minutes.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution, jumps
from gtfsplan.models._inputs import Inputs, NonNegative, Positive, Whole, require_one
from gtfsplan.models._search import best_hold
from gtfsplan.models._solution import Costed, Solution, cheapest
from gtfsplan.models._waits import overdue_warnings, require_before, transfer_waits

__all__ = ["Case", "Feeder", "Plan", "Segment", "evaluate", "forecast", "solve"]

_STEPS = 6000
_MOST_STOPS = 1000
_SHAPES = {
    1: "falls from the start",
    2: "rises, then dips below leaving now",
    3: "rises, then dips but stays above leaving now",
    4: "only rises",
}


@dataclass(frozen=True, kw_only=True)
class Segment(Inputs):
    """The run from one stop to the next.

    Attributes:
        scheduled: Its time in the timetable.
        drift: The mean delay that it adds to a punctual bus.
        recovery: The delay that it adds for each minute of lateness: negative where drivers catch up.
        variance: Of the delay that it adds, in square minutes.
    """

    scheduled: NonNegative
    drift: float = 0
    recovery: float = 0
    variance: NonNegative

    def _check(self) -> None:
        if not -1 <= self.recovery <= 1:
            raise InputError(f"recovery is {self.recovery:g}, but must lie between -1 and 1")


@dataclass(frozen=True, kw_only=True)
class Feeder(Inputs):
    """A vehicle with riders for the ready bus. Give its `arrival`, its `segments`, or `stops_away`.

    Attributes:
        segments: Those that it has still to run.
        stops_away: How many of the case's `segment` it has still to run.
        lateness: How late it is at the start of them.
    """

    riders: NonNegative
    arrival: Distribution | None = None
    segments: Sequence[Segment] = ()
    stops_away: Whole | None = None
    lateness: float = 0

    def _check(self) -> None:
        require_one(arrival=self.arrival, segments=self.segments, stops_away=self.stops_away)
        if (self.stops_away or 0) > _MOST_STOPS:
            raise InputError(f"stops_away is {self.stops_away}, but must be at most {_MOST_STOPS}")
        if self.arrival and self.lateness:
            raise InputError("lateness has no effect beside arrival: count it in the arrival's mean")


@dataclass(frozen=True, kw_only=True)
class Case(Inputs):
    """A bus that is ready to leave, with feeders still on their way.

    Attributes:
        aboard: The riders whom a hold delays.
        next_departure: When riders who miss this bus can leave.
        segment: What feeders with `stops_away` run.
    """

    aboard: NonNegative
    next_departure: Positive
    feeders: Sequence[Feeder]
    segment: Segment | None = None
    max_hold: NonNegative | None = None

    def _check(self) -> None:
        if not self.segment and any(feeder.stops_away for feeder in self.feeders):
            raise InputError("segment is missing: feeders with stops_away need it")


@dataclass(frozen=True, kw_only=True)
class Plan(Costed):
    """A hold, and the rider-minutes of waiting that it leads to.

    Attributes:
        deadline: The latest that the bus leaves.
        mean_hold: When it leaves on average.
        riders_missed: How many are left behind on average.
        costs: The waits of those ``aboard``, of riders who are ``connecting``, and of those who ``missed``.
    """

    deadline: float
    mean_hold: float
    riders_missed: float


def forecast(segments: Iterable[Segment], lateness: float = 0.0) -> Distribution:
    """The arrival of a vehicle that is `lateness` late, from when it was due to start the segments."""
    scheduled = variance = 0.0
    for segment in segments:
        kept = 1 + segment.recovery
        scheduled += segment.scheduled
        lateness = segment.drift + kept * lateness
        variance = segment.variance + kept * kept * variance
    return Distribution.normal(scheduled + lateness, math.sqrt(variance))


def evaluate(case: Case, deadline: float, *, early_release: bool = False) -> Plan:
    """Price a hold until `deadline` or, with `early_release`, until every feeder is in if that is sooner."""
    require_before("deadline", deadline, case.next_departure)
    return _Hold(case).plan(deadline, early_release=early_release)


def solve(case: Case) -> Solution[Plan]:
    """Find the best plan of each mode: ``leave_now``, ``fixed_hold`` and ``early_release``.

    ``details`` holds the feeders' arrivals and which of the source's four shapes a fixed hold's cost has.
    """
    hold = _Hold(case)
    longest = min(case.next_departure, math.inf if case.max_hold is None else case.max_hold)
    plans = {"leave_now": hold.plan(0.0, early_release=False)}
    for mode, early_release in (("fixed_hold", False), ("early_release", True)):
        cost = partial(hold.total, early_release=early_release)
        deadline = best_hold(cost, hold.arrivals, longest, case.next_departure / _STEPS)
        plans[mode] = hold.plan(deadline, early_release=early_release)
    return Solution(
        plans=plans,
        choice=cheapest(plans),
        cost_unit="rider-minutes",
        details={
            "shape": (shape := hold.shape()),
            "shape_meaning": f"as a fixed hold lengthens, its cost {_SHAPES[shape]}",
            "arrival_mean": [arrival.mean for arrival in hold.arrivals],
            "arrival_variance": [arrival.sd**2 for arrival in hold.arrivals],
        },
        warnings=overdue_warnings(
            {str(place): arrival for place, arrival in enumerate(hold.arrivals, 1)}, case.next_departure
        ),
    )


class _Hold:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._riders = np.array([feeder.riders for feeder in case.feeders])
        self.arrivals = [
            feeder.arrival or forecast(self._ahead(feeder), feeder.lateness) for feeder in case.feeders
        ]
        # The time that early release saves by each moment: the integral of the chance that all are in.
        steps = np.concatenate([[0.0], *map(jumps, self.arrivals)]).clip(0, case.next_departure)
        self._times = np.union1d(np.linspace(0, case.next_departure, _STEPS + 1), steps)
        middles = (self._times[1:] + self._times[:-1]) / 2
        all_in = np.prod([arrival.cdf(middles) for arrival in self.arrivals], axis=0)
        self._released = np.concatenate([[0.0], np.cumsum(all_in * np.diff(self._times))])

    def _ahead(self, feeder: Feeder) -> Sequence[Segment]:
        return (
            [self._case.segment] * feeder.stops_away
            if self._case.segment and feeder.stops_away
            else feeder.segments
        )

    def _parts(self, deadlines: Floats, *, early_release: bool) -> tuple[Floats, dict[str, Floats]]:
        released = early_release * np.interp(deadlines, self._times, self._released)
        connecting, missed = transfer_waits(self.arrivals, self._riders, deadlines, self._case.next_departure)
        return deadlines - released, {
            "aboard": self._case.aboard * (deadlines - released),
            "connecting": np.maximum(connecting - self._riders.sum() * released, 0),
            "missed": missed,
        }

    def total(self, deadlines: Floats, *, early_release: bool) -> Floats:
        return np.asarray(sum(self._parts(deadlines, early_release=early_release)[1].values()))

    def plan(self, deadline: float, *, early_release: bool) -> Plan:
        mean_hold, costs = self._parts(np.asarray(deadline), early_release=early_release)
        return Plan(
            deadline=deadline,
            mean_hold=float(mean_hold),
            riders_missed=float(self._riders @ [1 - arrival.cdf(deadline) for arrival in self.arrivals]),
            costs={name: float(cost) for name, cost in costs.items()},
        )

    def shape(self) -> int:
        costs = self.total(self._times, early_release=False)
        falling = np.diff(costs) < -1e-12 * costs.max()
        if falling[0]:
            return 1
        if not falling.any():
            return 4
        return 2 if costs.min() < costs[0] else 3
