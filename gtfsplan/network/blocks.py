"""Which vehicle runs which trip, and how many vehicles that takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.calls import Calls, Kind
from gtfsplan.network.network import Network


class Runs(NamedTuple):
    """A day's trips as vehicles see them."""

    start: Ints
    end: Ints
    origin: Ints
    """A terminal, as is `destination`."""
    destination: Ints
    block: Ints
    """A number for the feed's block id, or -1."""
    fleet: Ints
    """A number for the agency and mode whose vehicles run the trip; -1 if it only promises a headway."""

    def take(self, rows: Ints) -> "Runs":
        """The trips at these positions."""
        return Runs._make(column[rows] for column in self)


def runs_of(trips: pd.DataFrame, calls: Calls, routes: pd.DataFrame, terminal: Ints) -> Runs:
    """Lay out a table of trips of one feed."""
    first, last, route = (trips[name].to_numpy(np.int64) for name in ("first", "last", "route"))
    fleet = routes.groupby(["agency_id", "route_type"], sort=False).ngroup().to_numpy(np.int64)[route]
    return Runs(
        start=calls.departure[first],
        end=calls.arrival[last],
        origin=terminal[calls.stop[first]],
        destination=terminal[calls.stop[last]],
        block=np.where(trips["block_id"] == "", -1, pd.factorize(trips["block_id"])[0]),
        fleet=np.where(trips["kind"] == Kind.HEADWAY_ONLY, -1, fleet),
    )


def own_runs(network: Network) -> Runs:
    """The agency's own trips."""
    trips = network.trips.loc[network.own]
    return runs_of(trips, network.calls, network.routes, network.stops["terminal"].to_numpy(np.int64))


def vehicles(network: Network) -> int:
    """The vehicles that the agency needs for the day."""
    return count_vehicles(own_runs(network))


def count_vehicles(runs: Runs) -> int:
    """The peak of blocks under way plus, for trips without a block, each terminal's largest deficit."""
    return sum(_deficit(runs, *pool) for pool in _pools(runs))


def previous_trips(runs: Runs) -> Ints:
    """The trip that each trip's vehicle runs before it, or -1: by the feed's blocks, else inferred.

    At each terminal, a fleet's vehicles leave in the order that they came, and are as few as can be.
    """
    previous = previous_in_block(runs)
    free = (runs.block < 0) & (runs.fleet >= 0)
    for fleet in np.unique(runs.fleet[free]):
        for leaving, arriving in _terminal_pools(runs, np.flatnonzero(free & (runs.fleet == fleet))):
            earlier, later = _first_in_first_out(runs, leaving, arriving, spare=0)
            forwards = runs.start[earlier] < runs.start[later]  # trips of no length could form a circle
            previous[later[forwards]] = earlier[forwards]
    return previous


def number_blocks(previous: Ints) -> Ints:
    """Give each chain of trips a number."""
    head = np.where(previous < 0, np.arange(len(previous)), previous)
    while not np.array_equal(head, head[head]):
        head = head[head]
    return np.asarray(np.unique(head, return_inverse=True)[1], dtype=np.int64)


def fleet_links(runs: Runs, spare: int = 0) -> tuple[Ints, Ints]:
    """Pairs of trips such that, while each first ends before its second starts, the fleet does not grow.

    The busiest pool of vehicles may grow by `spare`.
    """
    pools = sorted(_pools(runs), key=lambda pool: -_deficit(runs, *pool))
    links = [
        _first_in_first_out(runs, *pool, spare=spare if rank == 0 else 0) for rank, pool in enumerate(pools)
    ]
    earlier, later = np.concatenate([np.empty((2, 0), np.int64), *links], axis=1)
    return earlier, later


def previous_in_block(runs: Runs) -> Ints:
    """The trip before each one in its block as the feed gives it, or -1."""
    order = np.lexsort((runs.end, runs.start, runs.block))
    linked = (runs.block[order][1:] == runs.block[order][:-1]) & (runs.block[order][1:] >= 0)
    previous = np.full(len(order), -1)
    previous[order[1:][linked]] = order[:-1][linked]
    return previous


def _pools(runs: Runs) -> Iterator[tuple[Ints, Ints]]:
    """The trips that take a vehicle from, and bring one to, the depot and each terminal."""
    blocked = np.flatnonzero(runs.block >= 0)
    if len(blocked):
        by_start = blocked[np.argsort(runs.start[blocked], kind="stable")]
        by_end = blocked[np.argsort(-runs.end[blocked], kind="stable")]
        pull_out, pull_in = (
            rows[np.unique(runs.block[rows], return_index=True)[1]] for rows in (by_start, by_end)
        )
        yield pull_out, pull_in
    yield from _terminal_pools(runs, np.flatnonzero(runs.block < 0))


def _terminal_pools(runs: Runs, rows: Ints) -> Iterator[tuple[Ints, Ints]]:
    origin, destination = runs.origin[rows], runs.destination[rows]
    for terminal in np.unique(origin):
        yield rows[origin == terminal], rows[destination == terminal]


def _deficit(runs: Runs, leaving: Ints, arriving: Ints) -> int:
    back = np.searchsorted(np.sort(runs.end[arriving]), np.sort(runs.start[leaving]), side="right")
    return int((np.arange(1, len(leaving) + 1) - back).max(initial=0))


def _first_in_first_out(runs: Runs, leaving: Ints, arriving: Ints, spare: int) -> tuple[Ints, Ints]:
    """With n vehicles in the pool at dawn, the k-th departure needs the (k - n)-th arrival."""
    later = leaving[np.argsort(runs.start[leaving], kind="stable")][
        _deficit(runs, leaving, arriving) + spare :
    ]
    return arriving[np.argsort(runs.end[arriving], kind="stable")][: len(later)], later
