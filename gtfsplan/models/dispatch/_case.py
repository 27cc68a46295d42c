"""The dispatch model's inputs and decisions. Times are minutes from now; prices are for one minute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._inputs import Inputs, NonNegative, Positive, require_names, require_one, suggestion
from gtfsplan.models._solution import Costed
from gtfsplan.models.dispatch._dwell import Stop

Kind = Literal["normal", "lognormal", "gamma", "exponential"]


@dataclass(frozen=True, kw_only=True)
class Checkpoint(Inputs):
    """A point on a feeder's way in: its distance out, and how long past trips took from there."""

    distance: Positive
    times: Sequence[NonNegative]

    def _check(self) -> None:
        if len(self.times) < 2:
            raise InputError("times must hold at least two trips, to give a deviation")


@dataclass(frozen=True, kw_only=True)
class Feeder(Inputs):
    """A vehicle with riders for the ready bus. Give its `arrival`, or its `distance` and `checkpoints`.

    Attributes:
        riders: Not rounded: the flow times the headway.
        arrival: A fixed time for a train, and 0 for a vehicle that is already in.
        kind: The distribution to fit to the checkpoints' times.
    """

    name: str
    riders: NonNegative
    arrival: Distribution | None = None
    distance: NonNegative | None = None
    checkpoints: Sequence[Checkpoint] = ()
    kind: Kind = "lognormal"

    def _check(self) -> None:
        require_one(arrival=self.arrival, distance=self.distance)
        if self.distance is not None:
            require_covered("distance", self.distance, self.checkpoints)


@dataclass(frozen=True, kw_only=True)
class Review(Inputs):
    """What has been learned by the next review: new `arrivals` or `distances`, by feeder."""

    arrivals: Mapping[str, Distribution] = field(default_factory=dict)
    distances: Mapping[str, NonNegative] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Case(Inputs):
    """A bus that is ready to leave, with feeders still on their way.

    Attributes:
        next_departure: When riders who miss this bus can leave.
        aboard: Other riders whom a hold delays. The source counts none.
        review_interval: How long the bus waits before the hold is reviewed.
        reviews: What each later review learns, in order.
        stop: A stop whose dwell to work out as well.
    """

    next_departure: Positive
    feeders: Sequence[Feeder]
    wait_price: Positive = 0.2
    vehicle_price: NonNegative = 0.667
    aboard: NonNegative = 0
    max_hold: NonNegative | None = None
    review_interval: Positive = 0.5
    reviews: Sequence[Review] = ()
    stop: Stop | None = None

    def _check(self) -> None:
        require_names("feeders", (feeder.name for feeder in self.feeders))
        for place, review in enumerate(self.reviews, 1):
            require_known(f"reviews.{place}", review, self.feeders)


@dataclass(frozen=True, kw_only=True)
class Plan(Costed):
    """A hold, and its costs from the moment that it is decided.

    Attributes:
        review_again: The hold is longer than the review interval, so wait that long and decide afresh.
        riders_missed: How many are left behind on average.
        costs: The ``vehicle``, and the waits of those ``aboard``, ``connecting`` and ``missed``.
    """

    hold: float
    review_again: bool
    riders_missed: float


def require_covered(key: str, distance: float, checkpoints: Sequence[Checkpoint]) -> None:
    """Insist that a feeder is no further out than its checkpoints reach."""
    if distance > max((checkpoint.distance for checkpoint in checkpoints), default=0):
        raise InputError(
            f"{key} is {distance:g}, beyond the feeder's checkpoints: add one at least that far out"
        )


def require_known(key: str, review: Review, feeders: Sequence[Feeder]) -> None:
    """Insist that a review speaks of these feeders."""
    known = {feeder.name: feeder for feeder in feeders}
    for part, news in (("arrivals", review.arrivals), ("distances", review.distances)):
        for name in news:
            if name not in known:
                raise InputError(f"{key}.{part}.{name} is not a feeder: {suggestion(name, known)}")
    for name, distance in review.distances.items():
        require_covered(f"{key}.distances.{name}", distance, known[name].checkpoints)
