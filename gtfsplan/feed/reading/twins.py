"""Twins: trips that the feed lists more than once, under different ids."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.calls import Calls
from gtfsplan.feed.tables import among


def twin_numbers(trips: pd.DataFrame, calls: Calls, frequencies: pd.DataFrame) -> Ints:
    """A number shared by written trips with the same route, stops, times and frequencies; -1 if unique."""
    first, last = np.diff(calls.trip, prepend=-1) != 0, np.diff(calls.trip, append=-1) != 0
    mixed = np.zeros(len(calls.trip), np.uint64)
    riders_see = calls.stop, calls.arrival * ~first, calls.departure * ~last, calls.can_board
    for column in riders_see:
        mixed = pd.util.hash_array(mixed + column.astype(np.uint64))
    of_calls, of_windows = np.zeros((2, len(trips)), np.uint64)
    np.add.at(of_calls, calls.trip, mixed)
    windows = pd.util.hash_pandas_object(frequencies.drop(columns="trip_id"), index=False).to_numpy()
    np.add.at(of_windows, pd.Index(trips["trip_id"]).get_indexer(frequencies["trip_id"]), windows)
    keys = trips[["route"]].assign(calls=of_calls, windows=of_windows)
    return np.where(keys.duplicated(keep=False), keys.groupby(list(keys), sort=False).ngroup(), -1)


def standing_for(trips: pd.DataFrame) -> Ints:
    """Of runs that all take place on one day, the position of the one that stands for each.

    Twins in different blocks are different vehicles, so each stands for itself. One without a block goes
    with the first that has one.
    """
    standing = np.arange(len(trips))
    twin, start = trips["twin"].to_numpy(np.int64), trips["start"].to_numpy(np.int64)
    if pd.Index((twin * 2**32 + start)[twin >= 0]).has_duplicates:
        twins = trips[["twin", "start", "block_id"]].assign(row=standing)[twin >= 0]
        twins = twins.sort_values("block_id", key=lambda ids: ids == "", kind="stable")
        same_run, same_block = (
            twins.groupby(keys)["row"].transform("first") for keys in (["twin", "start"], list(twins)[:3])
        )
        standing[twins["row"]] = same_block.where(twins["block_id"] != "", same_run)
    return standing


def running_rows(trips: pd.DataFrame, services: frozenset[str]) -> Ints:
    """The positions of these services' runs, without those that a twin stands for."""
    running = np.flatnonzero(among(trips["service_id"], services))
    twins = running[trips["twin"].to_numpy()[running] >= 0]
    if not pd.Index(
        trips["twin"].to_numpy(np.int64)[twins] * 2**32 + trips["start"].to_numpy()[twins]
    ).has_duplicates:
        return running
    return np.asarray(running[standing_for(trips.iloc[running]) == np.arange(len(running))])


def distinct_trips(trips: pd.DataFrame, services: frozenset[str]) -> pd.DataFrame:
    """The table of `running_rows`."""
    return trips.iloc[running_rows(trips, services)]
