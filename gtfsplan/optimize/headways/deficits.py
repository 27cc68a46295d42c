"""The deficit function: how many vehicles stand idle at each terminal, and how new trips change that.

It is exact for trips without a block. For blocks it only says what is worth trying to re-block.
"""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import reduce
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.network import empty_run_seconds
from gtfsplan.optimize.headways.fleet import Fleet, Trip

_BEYOND_MINUTES = 180

Taken = Mapping[int, Ints]
"""By place and minute: how many more vehicles are away from there."""


class Shortage(NamedTuple):
    """The vehicles that are lacking, their minutes in all, and where and when the lack is worst."""

    vehicles: int = 0
    minutes: int = 0
    place: int = -1
    minute: int = -1


def together(parts: Iterable[Taken]) -> Taken:
    """Their sum."""
    total: dict[int, Ints] = {}
    for part in parts:
        total |= {place: total[place] + own if place in total else own for place, own in part.items()}
    return total


class Deficits:
    """A *place* is a terminal of a pool of vehicles.

    Attributes:
        terminal: By place.
        named: By place: its trips have blocks.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, runs, network = fleet, fleet.runs, fleet.network
        ends = (fleet.pool + 1) * len(network.stops) + [runs.origin, runs.destination]
        keys, places = np.unique(ends, return_inverse=True)
        self._origin, self._destination = places.reshape(2, -1)
        self._pool, self.terminal = np.divmod(keys, len(network.stops))
        self.named: Bools = np.isin(self._pool - 1, fleet.pool[fleet.named])
        gaps = pd.Series(np.where(np.isfinite(fleet.gap), fleet.gap, np.nan))
        usual = gaps.groupby(network.column("line")).transform("median").to_numpy()
        turn = np.where(runs.fleet < 0, 0, fleet.layover)
        self._turn = np.minimum(turn, fleet.gap)
        self._new_turn = np.where(fleet.demanded, turn, np.fmin(turn, usual))
        self._by_trip = list(
            zip(
                *(each.tolist() for each in (self._origin, self._destination, self._turn, self._new_turn)),
                strict=True,
            )
        )
        self._shape = len(keys), int(runs.end.max()) // 60 + _BEYOND_MINUTES
        dates = self._without_blocks()
        self._at_dawn, idle = reduce(lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])), dates)
        self._idle = (idle + self._in_blocks()).clip(0)
        self._fewest = self._idle.min(axis=1)

    def taken_by(self, trips: Iterable[Trip]) -> Taken:
        """A new trip takes a vehicle until after its layover, and one that goes gives that time back."""
        taken, minutes = dict[int, Ints](), self._shape[1]
        for start, end, like, rest, new in trips:
            origin, destination, turn, new_turn = self._by_trip[like]
            free, sign = end + max(new_turn if new else turn, rest), 1 if new else -1
            for place, time, step in (origin, start, sign), (destination, free, -sign):
                if place not in taken:
                    taken[place] = np.zeros(minutes, np.int16)
                taken[place][min(max(ceil(time / 60), 0), minutes - 1)] += step
        return {place: steps.cumsum(dtype=np.int16) for place, steps in taken.items()}

    def shortage(self, taken: Taken) -> Shortage:
        """Beyond `extra_vehicles`. A place may start the day with those that its pool spares elsewhere."""
        left, fewest = {place: self._idle[place] - own for place, own in taken.items()}, self._fewest.copy()
        for place, own in left.items():
            fewest[place] = own[own.argmin()]
        lacking = sum(
            max(each, 0) for each in np.bincount(self._pool, -np.minimum(fewest, self._at_dawn)).tolist()
        )
        lacking -= self._fleet.scope.study.settings.rules.extra_vehicles
        if lacking <= 0 or not left:
            return Shortage()
        minutes = dict.fromkeys(left, 0)
        for place, own in left.items():
            if fewest[place] < (floor := min(self._fewest[place], 0)):
                minutes[place] = int((floor - own[own < floor]).sum())
        worst = max(minutes, key=minutes.__getitem__)
        return Shortage(int(lacking), max(sum(minutes.values()), 1), worst, int(left[worst].argmin()))

    def without(self, taken: Taken) -> "Deficits":
        """What is left. Where trips have blocks, re-blocking has found any vehicle that this lacked."""
        left, idle = copy(self), self._idle.copy()
        for place, own in taken.items():
            idle[place] = (idle[place] - own).clip(0 if self.named[place] else None)
        left._idle, left._fewest = idle, idle.min(axis=1)  # noqa: SLF001
        return left

    def _without_blocks(self) -> Iterator[tuple[Ints, Ints]]:
        """Each date's vehicles at dawn and through the day. Its other trips join a pool of their fleet."""
        fleet, (runs, running) = self._fleet, self._fleet.by_date(self._fleet.network)
        others = runs.take(np.arange(len(fleet.trips), len(runs.start)))
        known = np.full((fleet.runs.fleet.max() + 2, len(fleet.network.stops)), -1)
        own = np.flatnonzero(~fleet.named & (fleet.pool >= 0))
        for places, ends in (self._origin, fleet.runs.origin), (self._destination, fleet.runs.destination):
            known[fleet.runs.fleet[own], ends[own]] = places[own]
        kind = np.minimum(others.fleet, len(known) - 1)
        origin = np.r_[self._origin, known[kind, others.origin]]
        destination = np.r_[self._destination, known[kind, others.destination]]
        free = runs.end + np.r_[np.maximum(self._turn, fleet.rest), 0 * others.end]
        for rows in running & (runs.block < 0):
            out = self._count(origin[rows], runs.start[rows])
            dawn = (out - self._count(destination[rows], runs.end[rows])).max(axis=1).clip(0)
            yield dawn, dawn[:, None] - out + self._count(destination[rows], free[rows])

    def _in_blocks(self) -> Ints:
        """A vehicle waits where each trip ends until it leaves for the next, or its block has to end."""
        fleet, network = self._fleet, self._fleet.network
        runs, stop, previous = fleet.runs, network.calls.stop, network.column("previous")
        leeway = fleet.scope.study.settings.rules.max_block_shift * 60
        free = runs.end + np.maximum(self._turn, fleet.rest)
        empty = empty_run_seconds(network, stop[network.last[previous]], stop[network.first], in_use=True)
        leaves, later = runs.end + leeway + self._new_turn, np.flatnonzero(previous >= 0)
        moves = self._origin != self._destination[previous]
        leaves[previous[later]] = (runs.start - empty * moves)[later]
        there, early = np.where(fleet.named, self._destination, -1), fleet.named & (previous < 0)
        waiting = self._count(there, free) - self._count(there, np.maximum(free, leaves))
        place, start = self._origin[early], runs.start[early]
        return waiting + self._count(place, start - leeway) - self._count(place, start)

    def _count(self, places: Ints, seconds: Floats | Ints) -> Ints:
        """By place and minute, how many of these moments have passed. Place -1 is none."""
        minutes = np.ceil(seconds / 60).clip(0, self._shape[1] - 1).astype(np.int64)
        steps = np.zeros(self._shape, np.int16)
        np.add.at(steps, (places[places >= 0], minutes[places >= 0]), 1)
        return steps.cumsum(axis=1, dtype=np.int16)
