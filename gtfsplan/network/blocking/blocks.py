"""Which vehicle runs which trip where the feed does not say, and how many vehicles a day takes.

`links` are pairs of trips that transfers.txt gives one vehicle, with shape (2, n).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network.blocking.chains import NO_LINKS, linked_trips, one_to_one, previous_in_block
from gtfsplan.network.blocking.runs import Runs, runs_of
from gtfsplan.network.network import Network

_CLOCK = 2**24
"""Seconds: longer than any day."""
_DEPOT = -2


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
    return int(vehicles_by_date(runs, np.ones((1, len(runs.start)), np.bool_), links)[0])


def vehicles_by_date(runs: Runs, running: Bools, links: Ints = NO_LINKS) -> Ints:
    """`count_vehicles` for several dates at once, given by date and trip which are `running`."""
    return np.asarray(_deficits(runs, _pools(runs, running, one_to_one(runs, links))).sum(axis=1))


def previous_trips(runs: Runs, links: Ints = NO_LINKS) -> Ints:
    """The trip that each trip's vehicle runs before it, or -1: by blocks and links, else inferred.

    At each terminal, a fleet's vehicles leave in the order that they came, and are as few as can be.
    """
    previous, links = previous_in_block(runs), one_to_one(runs, links)
    previous[links[1]] = links[0]
    apart = runs.fleet.clip(0) * (np.r_[runs.origin, runs.destination].max(initial=0) + 2)
    by_fleet = runs._replace(origin=runs.origin + apart, destination=runs.destination + apart)
    pools = _pools(by_fleet, ((runs.block < 0) & (runs.fleet >= 0))[None], links)
    earlier, later = _first_in_first_out(runs, pools, _deficits(runs, pools)[0])
    forwards = runs.start[earlier] < runs.start[later]  # trips of no length could form a circle
    previous[later[forwards]] = earlier[forwards]
    return previous


def fleet_links(runs: Runs, spare: int = 0, links: Ints = NO_LINKS) -> tuple[Ints, Ints]:
    """Pairs of trips such that, while each first ends before its second starts, the fleet does not grow.

    The busiest pool of vehicles may grow by `spare`.
    """
    pools = _pools(runs, np.ones((1, len(runs.start)), np.bool_), one_to_one(runs, links))
    at_dawn = _deficits(runs, pools)[0]
    at_dawn[np.argsort(-at_dawn, kind="stable")[:1]] += spare
    return _first_in_first_out(runs, pools, at_dawn)


class _Pools(NamedTuple):
    """Where each trip's vehicle waits before and after it: the depot if it has a block, else a terminal."""

    source: Ints
    target: Ints
    takes: Bools
    """By date and trip: it takes a vehicle from its `source`."""
    returns: Bools
    """It leaves one at its `target`."""


def _pools(runs: Runs, running: Bools, links: Ints) -> _Pools:
    """A vehicle that goes on within its block, or as a linked trip, never joins a pool."""
    free = runs.block < 0
    numbers = np.unique(np.where(free, [runs.origin, runs.destination], _DEPOT), return_inverse=True)[1]
    takes, returns = running & free, running & free
    takes[:, links[1]] = returns[:, links[0]] = False
    for marks, time in (takes, runs.start), (returns, -runs.end):
        order = np.lexsort((time, runs.block))[free.sum() :]
        marks[:, order] = running[:, order] & (_totals(running[:, order], runs.block[order]) == 1)
    return _Pools(numbers[0], numbers[1], takes, returns)


def _deficits(runs: Runs, pools: _Pools) -> Ints:
    """By date and pool, the most vehicles that are away from it at once."""
    pool = np.r_[pools.target, pools.source]
    order = np.argsort(pool * _CLOCK + np.r_[runs.end, runs.start], kind="stable")
    away = _totals(np.c_[-pools.returns.astype(np.int8), pools.takes][:, order], pool[order])
    firsts = np.flatnonzero(np.diff(pool[order], prepend=-1))
    return np.asarray(np.maximum.reduceat(away, firsts, axis=1).clip(0), np.int64)


def _totals(steps: Ints | Bools, keys: Ints) -> Ints:
    """Running totals along each row, which begin again with each of the sorted keys."""
    totals, first = steps.cumsum(axis=1, dtype=np.int32), np.searchsorted(keys, keys)
    return np.asarray(totals - (totals - steps)[:, first])


def _first_in_first_out(runs: Runs, pools: _Pools, at_dawn: Ints) -> tuple[Ints, Ints]:
    """With n vehicles in a pool at dawn, its k-th departure needs its (k - n)-th arrival."""
    leaving, arriving = (
        rows[np.lexsort((runs.block[rows], time[rows], pool[rows]))]
        for rows, time, pool in (
            (np.flatnonzero(pools.takes[0]), runs.start, pools.source),
            (np.flatnonzero(pools.returns[0]), runs.end, pools.target),
        )
    )
    pool = pools.source[leaving]
    needs = np.arange(len(pool)) - np.searchsorted(pool, pool) - at_dawn[pool]
    return arriving[(np.searchsorted(pools.target[arriving], pool) + needs)[needs >= 0]], leaving[needs >= 0]
