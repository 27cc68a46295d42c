"""Trips' moves as `Changes`, and as a scenario's file has them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.errors import InputError
from gtfsplan.network import Network
from gtfsplan.optimize.proposals import Changes, serials

Runs = tuple[tuple[int, int], ...]


def moving(network: Network, seconds: Ints) -> Changes:
    """The changes that add these seconds, of shape (calls, 2), to each arrival and departure."""
    serial, first, last = serials(network), network.first, network.last
    trips = np.unique(network.calls.trip[seconds.any(axis=1)])
    return Changes(
        moved={
            int(serial[trip]): tuple(seconds[first[trip] : last[trip] + 1].ravel().tolist()) for trip in trips
        }
    )


def shifting(network: Network, minutes: Ints) -> Changes:
    """The changes that move each trip whole by its minutes."""
    return moving(network, np.repeat(60 * minutes[network.calls.trip, None], 2, axis=1))


def by_name(network: Network, changes: Changes) -> dict[str, Runs]:
    """The moves as runs of equal seconds, by names that do not depend on the order of a feed's rows."""
    names = dict(zip(serials(network).tolist(), _names(network), strict=True))
    return {
        names[trip]: tuple((each, len(list(run))) for each, run in groupby(seconds))
        for trip, seconds in changes.moved.items()
    }


def by_serial(network: Network, groups: Iterable[Mapping[str, Runs]]) -> list[Changes]:
    """What `by_name` gave, as changes again."""
    rows, serial = {name: row for row, name in enumerate(_names(network))}, serials(network)

    def unpacked(name: str, runs: Runs) -> tuple[int, tuple[int, ...]]:
        row, size = rows.get(name), sum(count for _, count in runs)
        if row is None or size != 2 * (network.last[row] - network.first[row] + 1):
            raise InputError(f"The moves of trip {name} do not fit the timetable of {network.date}.")
        return int(serial[row]), tuple(seconds for seconds, count in runs for _ in range(count))

    return [Changes(moved=dict(unpacked(*move) for move in group.items())) for group in groups]


def _names(network: Network) -> Sequence[str]:
    """A trip's id, with what tells it from others of that id. A new trip goes by its route and start."""
    trips, routes = network.trips, network.routes.iloc[network.column("route")]
    names = []
    for label, route, trip_id, direction, start, run, day in zip(
        routes["feed"],
        routes["route_id"],
        *(trips[name] for name in ("trip_id", "direction_id", "start", "run", "day")),
        strict=True,
    ):
        name = f"new {route} {direction} at {start} s" if trip_id.startswith("\0") else trip_id
        names.append(
            f"{label}: " * bool(label) + name + f", run {run}" * (run > 0) + f", day {day}" * (day != 0)
        )
    seen: dict[str, int] = {}
    for row, name in enumerate(names):
        seen[name] = seen.get(name, 0) + 1
        names[row] += f" ({seen[name]})" * (seen[name] > 1)
    return names
