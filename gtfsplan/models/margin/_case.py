"""The margin model's inputs and decisions. Times are minutes; riders and prices are for one minute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._inputs import (
    LONGEST_HEADWAY,
    Count,
    Inputs,
    NonNegative,
    Positive,
    require_names,
    require_square,
    suggestion,
)
from gtfsplan.models._solution import Costed

Slacks = Mapping[str, Mapping[str, Sequence[float]]]
"""By hub and line, for directions 0 and 1."""


@dataclass(frozen=True, kw_only=True)
class Line(Inputs):
    """A line that runs both ways. Direction 0 follows `stops`; a stop that lines share is a hub.

    Attributes:
        delay: At a hub, counted from the scheduled arrival, where slack begins too.
        downstream: Riders who board after a hub while a hold is being won back.
    """

    name: str
    stops: Sequence[str]
    round_trip: Positive
    delay: Distribution
    downstream: NonNegative = 0

    def _check(self) -> None:
        require_names("stops", self.stops)
        if len(self.stops) < 2:
            raise InputError("stops has one entry, but a line needs at least two")


@dataclass(frozen=True, kw_only=True)
class Call(Inputs):
    """One direction of a line at one hub, where `delay` or `downstream` differs from the line's."""

    hub: str
    line: str
    direction: Literal[0, 1]
    delay: Distribution | None = None
    downstream: NonNegative | None = None


@dataclass(frozen=True, kw_only=True)
class Case(Inputs):
    """Lines that meet at hubs, where all of them are due to leave together.

    Attributes:
        demand: Riders from each of `stops` (rows) to each (columns).
        margin: The longest that a bus may wait: what a driver can win back by the next hub.
        hold_price: Paid for each hold.
        demand_factor: Multiplies `demand`.
    """

    lines: Sequence[Line]
    stops: Sequence[str]
    demand: Sequence[Sequence[NonNegative]]
    margin: NonNegative
    calls: Sequence[Call] = ()
    wait_price: Positive = 0.2
    vehicle_price: Positive = 0.667
    hold_price: NonNegative = 0
    demand_factor: Positive = 1
    max_headway: Count = 60

    def _check(self) -> None:
        require_names("lines", (line.name for line in self.lines))
        require_names("stops", self.stops)
        require_square("demand", self.demand, len(self.stops), "stop")
        if self.max_headway > LONGEST_HEADWAY:
            raise InputError(f"max_headway is {self.max_headway}, but must be at most {LONGEST_HEADWAY}")
        for place, line in enumerate(self.lines, 1):
            for stop in line.stops:
                if stop not in self.stops:
                    raise InputError(
                        f"lines.{place}.stops has {stop!r}, which is not in stops: add it, with its demand"
                    )
        meeting = hubs(self)
        for place, call in enumerate(self.calls, 1):
            if call.hub not in meeting:
                raise InputError(
                    f"calls.{place}.hub is {call.hub!r}, where no lines meet: {suggestion(call.hub, meeting)}"
                )
            if call.line not in (names := [line.name for line in meeting[call.hub]]):
                raise InputError(
                    f"calls.{place}.line is {call.line!r}, not at that hub: {suggestion(call.line, names)}"
                )


@dataclass(frozen=True, kw_only=True)
class Plan(Costed):
    """Headways by line, slacks and a margin, and their costs a minute. None stands for "not timed".

    Attributes:
        failure_rate: The chance of a miss, as a plain mean over all pairs of feeder and pickup.
        costs: ``operating``, ``origin_wait``, ``slack_and_hold``, ``missed`` and ``transfer_wait``.
    """

    headways: Mapping[str, float]
    margin: float | None
    slacks: Slacks | None
    failure_rate: float | None


def hubs(case: Case) -> dict[str, list[Line]]:
    """The lines at each stop that has several."""
    calling = {stop: [line for line in case.lines if stop in line.stops] for stop in case.stops}
    return {stop: lines for stop, lines in calling.items() if len(lines) > 1}
