"""The deficit function: how many vehicles stand idle at each terminal, and how new trips change that.

It is exact for trips without a block. For blocks it only says what is worth trying to re-block.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.loads import sums
from gtfsplan.network import empty_run_seconds
from gtfsplan.network.blocking.runs import Runs
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.headways.stretches import Candidate, Stretch

_BEYOND_MINUTES = 360


class Trips(NamedTuple):
    """The trips that some candidates add, with `sign` 1, and take away, with -1."""

    candidate: Ints
    like: Ints
    start: Ints
    sign: Ints
    rest: Floats


class Events(NamedTuple):
    """From a minute on, a candidate has `taken` one more vehicle from a place, or one fewer."""

    candidate: Ints
    place: Ints
    minute: Ints
    taken: Ints


def trips_of(fleet: Fleet, candidates: Sequence[Candidate]) -> Trips:
    """A trip that goes hands the break after it to the nearest new one."""
    rows: list[tuple[float, ...]] = []
    start, rest = fleet.runs.start.tolist(), fleet.rest.tolist()
    for number, candidate in enumerate(candidates):
        for stretch in candidate:
            gone, trips = stretch.replaced.tolist(), stretch.direction.trips.tolist()
            rests = {_heir(stretch, start[trip]): rest[trip] for trip in gone if rest[trip] and stretch.times}
            rows += [(number, trip, start[trip], -1, rest[trip]) for trip in gone]
            new = enumerate(zip(stretch.models, stretch.starts, strict=True))
            rows += [(number, trips[model], time, 1, rests.get(at, 0)) for at, (model, time) in new]
    *whole, rests_column = np.array(rows).reshape(-1, 5).T
    return Trips._make([*(column.astype(np.int64) for column in whole), rests_column])


def _heir(stretch: Stretch, start: int) -> int:
    return min(range(len(stretch.times)), key=lambda at: abs(stretch.starts[at] - start))


class Deficits:
    """A *place* is a terminal of a pool of vehicles.

    Attributes:
        idle: By place and minute: the vehicles that stand there, on the changed date with the fewest.
        pool: By place, as are the others.
        spare: How many of those that stand there at dawn could start elsewhere.
        named: Its trips have blocks.
    """

    def __init__(self, fleet: Fleet, *, empty_runs: bool = False) -> None:
        """With `empty_runs`, all terminals of a pool with blocks are one place."""
        self._fleet, runs, network = fleet, fleet.runs, fleet.network
        ends = np.where(empty_runs & fleet.named, 0, [runs.origin, runs.destination])
        keys, places = np.unique((fleet.pool + 1) * len(network.stops) + ends, return_inverse=True)
        self._origin, self._destination = places.reshape(2, -1)
        self.pool = keys // len(network.stops) - 1
        self.named: Bools = np.isin(self.pool, fleet.pool[fleet.named])
        self.terminal = keys % len(network.stops)
        gaps = pd.Series(np.where(np.isfinite(fleet.gap), fleet.gap, np.nan))
        usual = gaps.groupby(network.column("line")).transform("median").to_numpy()
        turn = np.where(runs.fleet < 0, 0, fleet.layover)
        self._turn = np.minimum(turn, fleet.gap)
        self._new_turn = np.where(fleet.demanded, turn, np.fmin(turn, usual))
        self._shape = len(keys), int(runs.end.max()) // 60 + _BEYOND_MINUTES
        dates = (self._without_blocks(*date) for date in fleet.by_date(network))
        self.spare, idle = reduce(lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])), dates)
        self.idle: Floats = (idle + self._in_blocks()).clip(0).astype(float)

    def events(self, trips: Trips) -> Events:
        """A trip takes a vehicle as it starts, and gives it back after its layover."""
        runs, like = self._fleet.runs, trips.like
        turn = np.maximum(np.where(trips.sign > 0, self._new_turn[like], self._turn[like]), trips.rest)
        free = trips.start + (runs.end - runs.start)[like] + turn
        return Events(
            np.tile(trips.candidate, 2),
            np.r_[self._origin[like], self._destination[like]],
            self._minutes(np.r_[trips.start, free]),
            np.r_[trips.sign, -trips.sign],
        )

    def left(self, idle: Floats, events: Events, shares: Floats | None = None) -> Floats:
        """`idle`, less what the candidates take, or such `shares` of them."""
        taken = events.taken * (1 if shares is None else shares[events.candidate])
        places, place = np.unique(events.place[taken != 0], return_inverse=True)
        steps = np.zeros((len(places), self._shape[1]))
        np.add.at(steps, (place, events.minute[taken != 0]), taken[taken != 0])
        idle = idle.copy()
        idle[places] -= steps.cumsum(axis=1)
        return idle

    def shortages(self, idle: Floats, trips: Trips) -> Floats:
        """For each candidate: the vehicles that it would lack if it were taken alone."""
        events = self.events(trips)
        pairs, pair = np.unique(events.candidate * len(idle) + events.place, return_inverse=True)
        (candidate, place), (minutes, step) = (
            np.divmod(pairs, len(idle)),
            np.unique(events.minute, return_inverse=True),
        )
        taken = np.zeros((len(pairs), len(minutes)))
        np.add.at(taken, (pair, step), events.taken)
        room = np.minimum.reduceat(
            idle[place] - idle[place].min(axis=1, keepdims=True).clip(max=0), minutes, axis=1
        )
        return sums(candidate, (taken.cumsum(axis=1) - room).max(axis=1).clip(0))

    def lacking(self, short: Floats) -> Floats:
        """The vehicles to add, given the most that each place lacks, on the last axis.

        A place may start the day with those that another of its pool can spare.
        """
        members = self.pool[:, None] == np.unique(self.pool)
        return np.asarray((np.maximum(short, -self.spare) @ members).clip(0).sum(axis=-1))

    def _without_blocks(self, rows: Ints, date: Runs) -> tuple[Ints, Floats]:
        """A date's vehicles at dawn and through the day. Its other trips join a pool of their fleet."""
        fleet, others = self._fleet, date.take(np.arange(len(rows), len(date.start)))
        rows, others = rows[~fleet.named[rows]], others.take(np.flatnonzero(others.block < 0))
        known = np.full((fleet.runs.fleet.max() + 2, len(fleet.network.stops)), -1)
        own = np.flatnonzero(~fleet.named & (fleet.pool >= 0))
        for places, ends in (self._origin, fleet.runs.origin), (self._destination, fleet.runs.destination):
            known[fleet.runs.fleet[own], ends[own]] = places[own]
        kind = np.minimum(others.fleet, len(known) - 1)
        origin = np.r_[self._origin[rows], known[kind, others.origin]]
        destination = np.r_[self._destination[rows], known[kind, others.destination]]
        start, end = np.r_[fleet.runs.start[rows], others.start], np.r_[fleet.runs.end[rows], others.end]
        free = end + np.r_[np.maximum(self._turn, fleet.rest)[rows], 0 * others.end]
        out = self._count(origin, start)
        dawn = (out - self._count(destination, end)).max(axis=1).clip(0)
        return dawn, dawn[:, None] - out + self._count(destination, free)

    def _in_blocks(self) -> Floats:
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

    def _count(self, places: Ints, seconds: Floats | Ints) -> Floats:
        """By place and minute, how many of these moments have passed. Place -1 is none."""
        steps = np.zeros(self._shape, np.float32)
        np.add.at(steps, (places[places >= 0], self._minutes(seconds)[places >= 0]), 1)
        return steps.cumsum(axis=1)

    def _minutes(self, seconds: Floats | Ints) -> Ints:
        return np.asarray(np.ceil(seconds / 60).clip(0, self._shape[1] - 1), dtype=np.int64)
