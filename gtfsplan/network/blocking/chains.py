"""Which trips one vehicle runs, as far as the feed says: by linked trips first, then by block_id."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.feed import TransferType
from gtfsplan.network.blocking.runs import Runs

_SLOPPY_SECONDS = 5 * 60
"""A trip that starts at most this long before its vehicle arrives at the terminal is still that vehicle's."""
NO_LINKS: Ints = np.empty((2, 0), np.int64)


def linked_trips(trips: pd.DataFrame, transfers: pd.DataFrame, *kinds: TransferType) -> Ints:
    """Positions in `trips` of the pairs that rows of type 4 and 5, or of `kinds`, join; shape (2, n)."""
    wanted = kinds or (TransferType.STAY_ABOARD, TransferType.SAME_VEHICLE)
    rows = transfers[transfers["transfer_type"].isin(wanted)]
    if rows.empty:
        return NO_LINKS
    single = np.flatnonzero(~trips["trip_id"].duplicated(keep=False))
    ids = pd.Index(trips["trip_id"].iloc[single])
    pairs = np.stack([ids.get_indexer(rows[f"{side}_trip_id"]) for side in ("from", "to")])
    return np.asarray(single[pairs[:, (pairs >= 0).all(axis=0)]])


def one_to_one(runs: Runs, links: Ints) -> Ints:
    """The links within the day. Where vehicles couple or part, the closest pair keeps the vehicle."""
    if not links.size:
        return links
    earlier, later = links
    gap = runs.start[later] - runs.end[earlier]
    rows = np.flatnonzero((gap >= -_SLOPPY_SECONDS) & (runs.start[earlier] < runs.start[later]))
    pairs = pd.DataFrame(links[:, rows[np.argsort(gap[rows], kind="stable")]].T)
    return np.asarray(pairs.drop_duplicates(1).drop_duplicates(0).to_numpy(np.int64).T)


def by_vehicle(runs: Runs, agency: Ints, links: Ints) -> Runs:
    """One day's runs, with a block number for each vehicle in place of one for each block id."""
    if (runs.block < 0).all():
        return runs
    runs = by_agency(runs, agency)
    previous = previous_in_block(runs)
    for block in np.unique(runs.block[clashes(runs, previous)]):
        rows = np.flatnonzero(runs.block == block)
        previous[rows] = np.append(rows, -1)[_untangled(runs.take(rows))]
    earlier, later = one_to_one(runs, links)
    previous[np.isin(previous, earlier)] = -1
    previous[later] = earlier
    chain = number_blocks(previous)
    return runs._replace(block=np.where(np.isin(chain, chain[runs.block >= 0]), chain, -1))


def by_agency(runs: Runs, agency: Ints) -> Runs:
    """Split the blocks that agencies share by id, unless one vehicle plainly runs through."""
    previous = previous_in_block(runs)
    handed_over = (previous >= 0) & (agency != agency[previous])
    apart = clashes(runs, previous) | (handed_over & (runs.origin != runs.destination[previous]))
    split = np.isin(runs.block, runs.block[apart])
    return runs._replace(block=runs.block + split * (agency + 1) * (runs.block.max(initial=0) + 1))


def previous_in_block(runs: Runs) -> Ints:
    """The trip before each one in its block, or -1."""
    order = np.lexsort((runs.end, runs.start, runs.block))
    linked = (runs.block[order][1:] == runs.block[order][:-1]) & (runs.block[order][1:] >= 0)
    previous = np.full(len(order), -1)
    previous[order[1:][linked]] = order[:-1][linked]
    return previous


def clashes(runs: Runs, previous: Ints) -> Bools:
    """The trips that the vehicle of their `previous` cannot run."""
    return np.asarray((previous >= 0) & ~_can_follow(runs, previous, np.arange(len(previous))))


def number_blocks(previous: Ints) -> Ints:
    """Give each chain of trips a number."""
    head = np.where(previous < 0, np.arange(len(previous)), previous)
    while not np.array_equal(head, head[head]):
        head = head[head]
    return np.asarray(np.unique(head, return_inverse=True)[1], dtype=np.int64)


def _can_follow(runs: Runs, earlier: Ints, later: Ints) -> Bools:
    gap = runs.start[later] - runs.end[earlier]
    in_turn = (runs.start[earlier] < runs.start[later]) & (runs.end[earlier] < runs.end[later])
    there = runs.destination[earlier] == runs.origin[later]
    return np.asarray((gap >= 0) | (in_turn & there & (gap >= -_SLOPPY_SECONDS)))


def _untangled(runs: Runs) -> Ints:
    """Each trip's previous in a block of several vehicles: the last to have come to its terminal, if any."""
    previous, waiting = np.full(len(runs.start), -1), np.empty(0, np.int64)
    for trip in np.lexsort((runs.end, runs.start)):
        free = waiting[_can_follow(runs, waiting, trip)]
        if len(free):
            there = runs.destination[free] == runs.origin[trip]
            previous[trip] = free[np.lexsort((runs.end[free], there))[-1]]
        waiting = np.append(waiting[waiting != previous[trip]], trip)
    return previous
