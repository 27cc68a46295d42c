"""The intermodal model's inputs and decisions. Times, riders and prices are all in the case's time unit.

"Up" trains run from the first station to the last. A pair of figures is for up trains, then down trains.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._inputs import Inputs, NonNegative, Positive, require_names, require_square
from gtfsplan.models._solution import Costed

Trains = Literal["up", "down", "both"]


@dataclass(frozen=True, kw_only=True)
class Feeder(Inputs):
    """A bus route that starts and ends at a station.

    Attributes:
        round_trip: Out and back, without boarding or slack.
        inbound: All its riders towards the station, who are spread evenly along it.
        outbound: All its riders away from the station.
        arrival: Its arrival at the station. Only the spread matters: slack counts from the mean.
        max_headway: By default two hours. The capacity of a bus may call for less.
        allowed_headways: If given, the only ones that it may run.
    """

    name: str
    round_trip: Positive
    inbound: NonNegative
    outbound: NonNegative
    arrival: Distribution
    to_trains: Sequence[NonNegative] = (0, 0)
    from_trains: Sequence[NonNegative] = (0, 0)
    max_headway: Positive | None = None
    allowed_headways: Sequence[Positive] = ()

    def _check(self) -> None:
        _require_pairs(to_trains=self.to_trains, from_trains=self.from_trains)


@dataclass(frozen=True, kw_only=True)
class Station(Inputs):
    """A stop on the rail line.

    Attributes:
        running_time: From the station before; none for the first.
        boardings: All riders who board trains here, those from buses included.
        transfers: Riders from each feeder (rows) to each (columns); by default none.
    """

    name: str
    running_time: NonNegative = 0
    boardings: Sequence[NonNegative]
    alightings: Sequence[NonNegative]
    feeders: Sequence[Feeder] = ()
    transfers: Sequence[Sequence[NonNegative]] = ()

    def _check(self) -> None:
        _require_pairs(boardings=self.boardings, alightings=self.alightings)
        if self.feeders:
            require_names("feeders", (feeder.name for feeder in self.feeders))
        if self.transfers:
            require_square("transfers", self.transfers, len(self.feeders), "feeder")


@dataclass(frozen=True, kw_only=True)
class Case(Inputs):
    """A line of punctual trains, with feeders at some of its stations.

    Attributes:
        stations: In order along the line.
        bus_boarding_rate: Riders who can board or alight in one unit of time; None if it takes no time.
        bus_capacity: Riders in one bus; None for no limit.
        stop_loss: What braking and accelerating add to each running time.
        train_headways: If given, the only ones that trains may run.
        charge_slack_to_trains: Riders timed to a train wait through their bus's slack. False leaves that
            out, as the source's tables do.
        demand_factor: Multiplies all riders.
    """

    stations: Sequence[Station]
    wait_price: Positive
    ride_price: NonNegative
    bus_price: Positive
    train_price: Positive
    time_unit: Literal["minute", "hour"] = "minute"
    bus_boarding_rate: Positive | None = None
    train_boarding_rate: Positive | None = None
    bus_capacity: Positive | None = None
    train_capacity: Positive | None = None
    stop_loss: NonNegative = 0
    train_headways: Sequence[Positive] = ()
    max_slack: NonNegative | None = None
    charge_slack_to_trains: bool = True
    demand_factor: Positive = 1

    def _check(self) -> None:
        require_names("stations", (station.name for station in self.stations))
        if len(self.stations) < 2:
            raise InputError("stations has one entry, but a line needs at least two")
        for place, station in enumerate(self.stations[1:], 2):
            if not station.running_time:
                raise InputError(
                    f"stations.{place}.running_time is missing: give the time from the station before"
                )
        from_buses = sum(sum(feeder.to_trains) for station in self.stations for feeder in station.feeders)
        if from_buses > (1 + 1e-9) * sum(sum(station.boardings) for station in self.stations):
            raise InputError(
                "stations' boardings come to less than their feeders' to_trains: include those riders"
            )


@dataclass(frozen=True, kw_only=True)
class Group(Inputs):
    """The feeders at one station that share a headway and leave together.

    Attributes:
        trains: The trains that they meet, if any. These then run at the group's headway.
        slacks: In the order of `feeders`.
    """

    feeders: Sequence[str]
    trains: Trains | None = None
    headway: Positive | None = None
    slacks: Sequence[NonNegative] = ()

    def _check(self) -> None:
        require_names("feeders", self.feeders)


@dataclass(frozen=True, kw_only=True)
class Plan(Costed):
    """Headways and slacks by station and feeder, and their costs for one unit of time.

    Attributes:
        meets_trains: For each station with feeders, the trains that its group meets.
        slacks: None for a feeder outside its station's group.
        groups: By station, as `evaluate` takes them.
        costs: ``operator``, ``origin_wait``, ``riding`` and ``transfer``.
        station_costs: The same for each station's buses. A transfer is booked to the service boarded.
    """

    train_headway: float
    meets_trains: Mapping[str, Trains | None]
    headways: Mapping[str, Mapping[str, float]]
    slacks: Mapping[str, Mapping[str, float | None]]
    groups: Mapping[str, Group] = field(repr=False)
    station_costs: Mapping[str, Mapping[str, float]] = field(repr=False)
    train_costs: Mapping[str, float] = field(repr=False)


def _require_pairs(**pairs: Sequence[float]) -> None:
    for key, pair in pairs.items():
        if len(pair) != 2:
            raise InputError(f"{key} must hold two numbers: for up trains, then for down trains")
