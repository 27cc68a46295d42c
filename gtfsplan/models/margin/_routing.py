"""Riders sent over the lines by the fewest transfers, then the fewest stops."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from gtfsplan.errors import InputError
from gtfsplan.models.margin._case import Case


class Place(NamedTuple):
    """A line at a stop, in one direction."""

    stop: str
    line: str
    direction: int


class _Ride(NamedTuple):
    line: str
    direction: int
    stops: tuple[str, ...]


@dataclass(frozen=True)
class Flows:
    """Riders a minute who start on each line, stay aboard through each place, and change between places."""

    starting: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    through: defaultdict[Place, float] = field(default_factory=lambda: defaultdict(float))
    transfers: defaultdict[tuple[Place, Place], float] = field(default_factory=lambda: defaultdict(float))


def route_demand(case: Case) -> Flows:
    """Lay the demand on the lines. Between equal paths, the names of the lines decide."""
    flows = Flows()
    rides = {stop: list(_rides_from(case, stop)) for stop in case.stops}
    for row, (origin, demand) in enumerate(zip(case.stops, case.demand, strict=True), 1):
        paths = _paths_from(origin, rides)
        for column, (destination, riders) in enumerate(zip(case.stops, demand, strict=True), 1):
            if riders and destination not in paths:
                raise InputError(
                    f"demand.{row}.{column} has riders from {origin} to {destination}, which no lines join: "
                    "add a line, or make it 0"
                )
            if riders:
                _load(flows, paths[destination], case.demand_factor * riders)
    return flows


def _rides_from(case: Case, stop: str) -> Iterator[_Ride]:
    for line in case.lines:
        if stop in line.stops:
            for direction, stops in enumerate((tuple(line.stops), tuple(reversed(line.stops)))):
                onward = stops[stops.index(stop) :]
                yield from (_Ride(line.name, direction, onward[:end]) for end in range(2, len(onward) + 1))


def _paths_from(origin: str, rides: dict[str, list[_Ride]]) -> dict[str, tuple[_Ride, ...]]:
    paths: dict[str, tuple[_Ride, ...]] = {}
    queue: list[tuple[int, int, tuple[_Ride, ...], str]] = [(0, 0, (), origin)]
    while queue:
        boardings, links, path, stop = heappop(queue)
        if stop not in paths:
            paths[stop] = path
            for ride in rides[stop]:
                if ride.stops[-1] not in paths:
                    heappush(
                        queue, (boardings + 1, links + len(ride.stops) - 1, (*path, ride), ride.stops[-1])
                    )
    return paths


def _load(flows: Flows, path: tuple[_Ride, ...], riders: float) -> None:
    flows.starting[path[0].line] += riders
    for ride in path:
        for stop in ride.stops[1:-1]:
            flows.through[Place(stop, ride.line, ride.direction)] += riders
    for feeder, pickup in pairwise(path):
        hub = pickup.stops[0]
        flows.transfers[
            Place(hub, feeder.line, feeder.direction), Place(hub, pickup.line, pickup.direction)
        ] += riders
