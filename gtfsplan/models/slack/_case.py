"""The slack model's inputs and decisions. Times are minutes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._inputs import Count, Inputs, NonNegative, Positive, Whole, require_names, require_one
from gtfsplan.models._solution import Costed
from gtfsplan.models.slack._delay import require_stable

_MOST_BUSES, _MOST_DEPARTURES = 200, 100_000_000


@dataclass(frozen=True, kw_only=True)
class Checkpoint(Inputs):
    """A stop that buses never leave early.

    Attributes:
        leg: The running time from the checkpoint before; for the first, from the last.
        boardings: Riders who board here, in any one unit.
        through: Riders who stay aboard here, in the same unit.
    """

    name: str
    leg: Distribution
    boardings: NonNegative = 1
    through: NonNegative = 0


@dataclass(frozen=True, kw_only=True)
class Case(Inputs):
    """Buses on a loop, with either one checkpoint and its `round_trip`, or several `checkpoints`.

    Attributes:
        slack_ratio: A slack to set beside the best, as a share of the mean round trip. With several
            checkpoints, it fixes the total that they share.
        slack_weight: For riders who come by the timetable, the minutes of lateness that a minute of slack is
            worth. Without it they come at random.
        departures: How many to simulate; 0 for none.
    """

    buses: Count
    round_trip: Distribution | None = None
    checkpoints: Sequence[Checkpoint] = ()
    slack_ratio: float | None = None
    slack_weight: Positive | None = None
    departures: Whole = 1_000_000
    seed: Whole = 0

    def _check(self) -> None:
        require_one(round_trip=self.round_trip, checkpoints=self.checkpoints)
        for key, most in (("buses", _MOST_BUSES), ("departures", _MOST_DEPARTURES)):
            if getattr(self, key) > most:
                raise InputError(f"{key} is {getattr(self, key):,}, but must be at most {most:,}")
        for place, stop in enumerate(stops(self), 1):
            if stop.leg.mean <= 0:
                key = f"checkpoints.{place}.leg" if self.checkpoints else "round_trip"
                raise InputError(f"{key}.mean is {stop.leg.mean:g}, but must be above zero")
        require_names("checkpoints", (stop.name for stop in stops(self)))
        if not any(stop.boardings for stop in stops(self)):
            raise InputError("checkpoints all have boardings of 0: give at least one some riders")
        if self.slack_ratio is not None:
            mean, sd = round_trip_moments(self)
            require_stable("slack_ratio", self.slack_ratio, sd / mean)


@dataclass(frozen=True, kw_only=True)
class Plan(Costed):
    """Slack by checkpoint, and the minutes that it costs a rider.

    Attributes:
        slack_ratio: All the slack, as a share of the mean round trip.
        mean_delay: Of departures from the first checkpoint; likewise `delay_variance`.
        headway_variance: Simulated, or else twice `delay_variance`, which overstates it when slack is small.
        costs: ``half_headway`` and ``irregularity`` for riders who come at random, or ``lateness`` and
            ``slack`` for those who come by the timetable. With several checkpoints, also ``sitting`` aboard.
    """

    slack_ratio: float
    slacks: Mapping[str, float]
    headway: float
    mean_delay: float
    delay_variance: float
    headway_variance: float


def stops(case: Case) -> Sequence[Checkpoint]:
    """The checkpoints, also where there is only the terminal."""
    return [Checkpoint(name="terminal", leg=case.round_trip)] if case.round_trip else case.checkpoints


def round_trip_moments(case: Case) -> tuple[float, float]:
    """The mean and deviation of a whole round trip."""
    legs = [stop.leg for stop in stops(case)]
    return sum(leg.mean for leg in legs), math.hypot(*(leg.sd for leg in legs))
