"""The terminal model's inputs and decisions. Times are minutes; riders and prices are for one minute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._inputs import (
    LONGEST_HEADWAY,
    Inputs,
    NonNegative,
    Positive,
    require_names,
    require_square,
)
from gtfsplan.models._solution import Costed


@dataclass(frozen=True, kw_only=True)
class Route(Inputs):
    """A route that starts and ends at the terminal.

    Attributes:
        round_trip: Minutes out and back, without slack.
        riders: Riders a minute who begin their journey on it.
        arrival: Its arrival at the terminal. Only the spread matters: slack counts from the mean.
        ride: Minutes of riding for each of `riders`; by default a whole round trip, as in the source.
        vehicle_price: If it differs from the case's.
        allowed_headways: If given, the only ones that it may run.
    """

    name: str
    round_trip: Positive
    riders: NonNegative
    arrival: Distribution
    ride: NonNegative | None = None
    vehicle_price: Positive | None = None
    max_headway: Positive = 120
    allowed_headways: Sequence[Positive] = ()

    def _check(self) -> None:
        if self.max_headway > LONGEST_HEADWAY:
            raise InputError(f"max_headway is {self.max_headway:g}, but must be at most {LONGEST_HEADWAY}")
        if min(self.allowed_headways, default=0) > self.max_headway:
            raise InputError("allowed_headways are all above max_headway: allow a shorter one, or raise it")


@dataclass(frozen=True, kw_only=True)
class Case(Inputs):
    """Routes that meet at one terminal, where nobody holds for a connection.

    Attributes:
        transfers: Riders a minute from each route (rows) to each (columns).
        slack_price: Of a transferring rider's minute of slack; by default `wait_price`.
        demand_factor: Multiplies all riders and transfers.
        cycles: The cycles to try; by default every half minute from 3 on, and the allowed headways.
    """

    routes: Sequence[Route]
    transfers: Sequence[Sequence[NonNegative]]
    wait_price: Positive = 0.2
    ride_price: NonNegative = 0.1
    vehicle_price: Positive = 0.667
    slack_price: NonNegative | None = None
    demand_factor: Positive = 1
    max_slack: NonNegative = 60
    cycles: Sequence[Positive] = ()

    def _check(self) -> None:
        require_names("routes", (route.name for route in self.routes))
        require_square("transfers", self.transfers, len(self.routes), "route")


@dataclass(frozen=True, kw_only=True)
class Plan(Costed):
    """Headways and slacks by route, and their costs a minute.

    Attributes:
        cycle: The longest time that divides every headway; None when the routes are not timed to meet.
        missed_share: Of transferring riders, those who miss a timed connection.
        costs: ``running``, ``origin_wait``, ``riding``, ``slack``, ``missed``, ``late_pickup`` and
            ``between_pulses``, which is the whole transfer wait when nothing is timed.
    """

    cycle: float | None
    headways: Mapping[str, float]
    slacks: Mapping[str, float]
    missed_share: float | None
