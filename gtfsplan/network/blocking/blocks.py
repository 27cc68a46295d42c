"""Which vehicle runs which trip where the feed does not say, and how many vehicles a day takes.

`links` are pairs of trips that transfers.txt gives one vehicle, with shape (2, n).
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network.blocking.chains import NO_LINKS, linked_trips, one_to_one, previous_in_block
from gtfsplan.network.blocking.runs import Runs, runs_of
from gtfsplan.network.network import Network

_CLOCK = 2**24
"""Seconds: longer than any day."""


def own_runs(network: Network) -> Runs:
    """The agency's own trips, in the network's blocks where the feed names them."""
    trips, block = network.trips.loc[network.own], network.column("block")[network.own]
    runs = runs_of(trips, network.calls, network.routes, network.stops["terminal"].to_numpy(np.int64))
    return runs._replace(block=np.where(np.isin(block, block[runs.block >= 0]), block, -1))


@lru_cache(maxsize=4)
def vehicles(network: Network) -> int:
    """The vehicles that the agency needs for the day."""
    return count_vehicles(own_runs(network), linked_trips(network.trips.loc[network.own], network.transfers))


def count_vehicles(runs: Runs, links: Ints = NO_LINKS) -> int:
    """The peak of blocks under way plus, for trips without a block, each terminal's largest deficit."""
    free = np.flatnonzero(runs.block < 0)
    arriving, leaving = (np.setdiff1d(free, linked, assume_unique=True) for linked in one_to_one(runs, links))
    # Each terminal has a clock of its own, so that all are counted in one pass.
    out, back = (
        np.sort(terminal[rows] * _CLOCK + time[rows] + _CLOCK // 2)
        for terminal, time, rows in (
            (runs.origin, runs.start, leaving),
            (runs.destination, runs.end, arriving),
        )
    )
    dawn = out // _CLOCK * _CLOCK
    first = np.searchsorted(out, dawn)
    away = (
        np.arange(1, len(out) + 1) - first - np.searchsorted(back, out, "right") + np.searchsorted(back, dawn)
    )
    at_terminals = int(np.maximum.reduceat(away, np.unique(first)).clip(0).sum())
    return at_terminals + sum(_deficit(runs, *pool) for pool in _depot(runs))


def previous_trips(runs: Runs, links: Ints = NO_LINKS) -> Ints:
    """The trip that each trip's vehicle runs before it, or -1: by blocks and links, else inferred.

    At each terminal, a fleet's vehicles leave in the order that they came, and are as few as can be.
    """
    previous, links = previous_in_block(runs), one_to_one(runs, links)
    previous[links[1]] = links[0]
    free = (runs.block < 0) & (runs.fleet >= 0)
    for fleet in np.unique(runs.fleet[free]):
        for leaving, arriving in _terminal_pools(runs, free & (runs.fleet == fleet), links):
            earlier, later = _first_in_first_out(runs, leaving, arriving, spare=0)
            forwards = runs.start[earlier] < runs.start[later]  # trips of no length could form a circle
            previous[later[forwards]] = earlier[forwards]
    return previous


def fleet_links(runs: Runs, spare: int = 0, links: Ints = NO_LINKS) -> tuple[Ints, Ints]:
    """Pairs of trips such that, while each first ends before its second starts, the fleet does not grow.

    The busiest pool of vehicles may grow by `spare`.
    """
    pools = sorted(_pools(runs, links), key=lambda pool: -_deficit(runs, *pool))
    pairs = [
        _first_in_first_out(runs, *pool, spare=spare if rank == 0 else 0) for rank, pool in enumerate(pools)
    ]
    earlier, later = np.concatenate([NO_LINKS, *pairs], axis=1)
    return earlier, later


def _pools(runs: Runs, links: Ints) -> Iterator[tuple[Ints, Ints]]:
    """The trips that take a vehicle from, and bring one to, the depot and each terminal."""
    yield from _depot(runs)
    yield from _terminal_pools(runs, runs.block < 0, one_to_one(runs, links))


def _depot(runs: Runs) -> Iterator[tuple[Ints, Ints]]:
    """The first trips of the blocks and their last, if there are any."""
    blocked = np.flatnonzero(runs.block >= 0)
    if len(blocked):
        by_start = blocked[np.argsort(runs.start[blocked], kind="stable")]
        by_end = blocked[np.argsort(-runs.end[blocked], kind="stable")]
        pull_out, pull_in = (
            rows[np.unique(runs.block[rows], return_index=True)[1]] for rows in (by_start, by_end)
        )
        yield pull_out, pull_in


def _terminal_pools(runs: Runs, among: Bools, links: Ints) -> Iterator[tuple[Ints, Ints]]:
    """A vehicle that goes on as a linked trip never joins the pool."""
    arriving, leaving = (np.setdiff1d(np.flatnonzero(among), linked, assume_unique=True) for linked in links)
    origin, destination = runs.origin[leaving], runs.destination[arriving]
    for terminal in np.unique(origin):
        yield leaving[origin == terminal], arriving[destination == terminal]


def _deficit(runs: Runs, leaving: Ints, arriving: Ints) -> int:
    back = np.searchsorted(np.sort(runs.end[arriving]), np.sort(runs.start[leaving]), side="right")
    return int((np.arange(1, len(leaving) + 1) - back).max(initial=0))


def _first_in_first_out(runs: Runs, leaving: Ints, arriving: Ints, spare: int) -> tuple[Ints, Ints]:
    """With n vehicles in the pool at dawn, the k-th departure needs the (k - n)-th arrival."""
    later = leaving[np.argsort(runs.start[leaving], kind="stable")][
        _deficit(runs, leaving, arriving) + spare :
    ]
    return arriving[np.argsort(runs.end[arriving], kind="stable")][: len(later)], later
