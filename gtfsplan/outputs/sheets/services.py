"""A route in one direction, with all its stop patterns laid along one row of stops."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

import numpy as np

from gtfsplan.arrays import Ints, group, ranges, starts_of
from gtfsplan.network import Network


@dataclass(frozen=True)
class Service:
    """What a printed timetable shows on one page.

    Attributes:
        origin: The name of the stop where its most common pattern starts; `destination` likewise.
        stops: The stops of all its lines in order; a loop's appear twice.
        places: For each of its lines, the most common first, the place in `stops` of each call.
    """

    route: int
    origin: str
    destination: str
    stops: list[int]
    places: dict[int, Ints]

    @property
    def name(self) -> str:
        """Where it runs."""
        return (
            f"{self.origin} loop"
            if self.origin == self.destination
            else f"{self.origin} to {self.destination}"
        )


def services(*networks: Network) -> list[Service]:
    """The services of timetables that share their lines, by route and direction.

    Where the feed gives no direction, lines that visit their common stops in the same order share one.
    """
    network, patterns = networks[0], _patterns(networks)
    trips = np.bincount(np.concatenate([each.column("line") for each in networks]))
    common_first = sorted(patterns, key=lambda line: (-trips[line], -len(patterns[line]), line))
    names = network.stops["name"].to_numpy()
    found = []
    ways = network.lines.loc[common_first].groupby(["route", "direction_id"]).groups
    for (route, direction_id), lines in ways.items():
        for its in [list(lines)] if direction_id else _directions(list(lines), patterns):
            start, end = names[patterns[its[0]][0]], names[patterns[its[0]][-1]]
            found.append(Service(int(route), start, end, *_merged(its, patterns)))
    return found


def calls_of(network: Network, trips: Ints) -> tuple[Ints, Ints]:
    """The calls of some trips end to end, and where each trip's start among them, then where the last end."""
    sizes = network.last[trips] - network.first[trips] + 1
    return ranges(network.first[trips], sizes), starts_of(sizes)


def public_times(network: Network, calls: Ints) -> Ints:
    """Some calls' arrivals and departures, without any layover that is written at a trip's ends."""
    arrival, departure, trip = (
        network.calls.arrival[calls],
        network.calls.departure[calls],
        network.calls.trip[calls],
    )
    starts, ends = calls == network.first[trip], calls == network.last[trip]
    return np.array([np.where(starts, departure, arrival), np.where(ends, arrival, departure)])


def by_service(found: Sequence[Service], lines: Ints) -> list[Ints]:
    """For each service, the places among `lines` of its own, in order."""
    number = {line: at for at, service in enumerate(found) for line in service.places}
    starts, places = group(np.array([number[line] for line in lines.tolist()], np.int64), len(found))
    return np.split(places, starts[1:])[:-1]


def _patterns(networks: tuple[Network, ...]) -> dict[int, list[int]]:
    return {
        int(line): network.calls.stop[network.first[trip] : network.last[trip] + 1].tolist()
        for network in networks
        for line, trip in zip(*np.unique(network.column("line"), return_index=True), strict=True)
    }


def _directions(lines: list[int], patterns: dict[int, list[int]]) -> list[list[int]]:
    groups: list[list[int]] = []
    for line in lines:
        shared = [_shared(patterns[each[0]], patterns[line]) for each in groups]
        if shared and max(shared) >= 0.5:
            groups[int(np.argmax(shared))].append(line)
        else:
            groups.append([line])
    return groups


def _shared(one: list[int], other: list[int]) -> float:
    """The share of the shorter pattern's legs that the longer one runs too."""
    blocks = SequenceMatcher(None, one, other, autojunk=False).get_matching_blocks()
    return sum(max(block.size - 1, 0) for block in blocks) / (min(len(one), len(other)) - 1)


def _merged(lines: list[int], patterns: dict[int, list[int]]) -> tuple[list[int], dict[int, Ints]]:
    stops: list[int] = []
    places: dict[int, Ints] = {}
    for line in lines:
        pattern = patterns[line]
        merged: list[int] = []
        moved: list[int] = []
        own: list[int] = []
        for kind, start, end, first, last in SequenceMatcher(
            None, stops, pattern, autojunk=False
        ).get_opcodes():
            moved += range(len(merged), len(merged) + end - start)
            if kind != "equal":
                merged += stops[start:end]
            own += range(len(merged), len(merged) + last - first)
            merged += pattern[first:last]
        stops = merged
        places = {other: np.array(moved)[at] for other, at in places.items()} | {line: np.array(own)}
    return stops, places
