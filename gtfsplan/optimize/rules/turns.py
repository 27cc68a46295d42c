"""Where one trip hands its vehicle to another, on the planned day and on every other that its trips run."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed import Feed, TransferType
from gtfsplan.feed.calls import Calls
from gtfsplan.network import Network, vehicles
from gtfsplan.network.blocks import Runs, fleet_links, previous_in_block, previous_trips, runs_of


class Turns(NamedTuple):
    """Pairs of rows of `trips`, as arrays of shape (2, n): the earlier trips, then the later.

    Attributes:
        trips: The network's own trips, then those of the feed that run only on other days: ``trip`` (in the
            network, or -1), ``arrival`` and ``start`` at ``origin``, ``end`` and ``departure`` at
            ``destination``.
        blocks: One vehicle runs both, by the feed's blocks, by transfers.txt or by inference.
        in_seat: Riders stay aboard between the two.
        fleet: The second may need the vehicle that the first frees.
        earliest: For each row that opens a block on some day, the latest that such a block starts today.
        latest: For each row that closes one, the earliest that such a block ends today.
    """

    trips: pd.DataFrame
    blocks: Ints
    in_seat: Ints
    fleet: Ints
    earliest: pd.Series
    latest: pd.Series

    def gaps(self, pairs: Ints) -> Ints:
        """Seconds from the end of each earlier trip to the start of the later."""
        return np.asarray(self.trips["start"].to_numpy()[pairs[1]] - self.trips["end"].to_numpy()[pairs[0]])


def find_turns(
    today: Network, network: Network, feed: Feed, dates: frozenset[dt.date] | None, extra_vehicles: int
) -> Turns:
    """The turns of `network` on `dates`; with None, on all of the feed's."""
    trips, runs = _all_trips(network, feed)
    spare = max(vehicles(today) + extra_vehicles - vehicles(network), 0)
    planned = feed.calendar.services_on(network.date)
    days = dict.fromkeys(feed.calendar.services_on(date) for date in sorted(dates or feed.calendar.dates))
    own = np.flatnonzero(trips["trip"] >= 0)
    before = network.column("previous")[trips["trip"].to_numpy()[own]]
    blocks = [np.stack([np.searchsorted(np.flatnonzero(network.own), before), own])[:, before >= 0]]
    fleet = []
    spans = [_inferred_spans(today, network, trips.iloc[own])]
    for services in [planned, *(day for day in days if day != planned and day & planned)]:
        rows = np.flatnonzero(trips["service_id"].isin(services))
        previous = (previous_in_block if services == planned else previous_trips)(runs.take(rows))
        blocks.append(np.stack([rows[previous], rows])[:, previous >= 0])
        fleet.append(rows[np.stack(fleet_links(runs.take(rows), spare if services == planned else 0))])
        if (runs.block[rows] >= 0).any():
            spans.append(
                _spans(trips.iloc[rows], feed.trips[feed.trips["service_id"].isin(services)], "block_id")
            )
    ends = pd.concat(spans)
    in_seat = _linked(trips, feed, TransferType.STAY_ABOARD)
    return Turns(
        trips=trips,
        blocks=_distinct([*blocks, _linked(trips, feed, TransferType.SAME_VEHICLE), in_seat]),
        in_seat=in_seat,
        fleet=_distinct(fleet),
        earliest=ends.groupby("opens")["start"].max(),
        latest=ends.groupby("closes")["end"].min(),
    )


def _all_trips(network: Network, feed: Feed) -> tuple[pd.DataFrame, Runs]:
    own = np.flatnonzero(network.own)
    elsewhen = feed.trips[~feed.trips["service_id"].isin(feed.calendar.services_on(network.date))]
    parts = [
        (network.trips.iloc[own].assign(trip=own), network.calls),
        (elsewhen.assign(trip=-1), feed.calls),
    ]
    trips = pd.concat([_ends(*part) for part in parts], ignore_index=True)
    terminal = network.stops["terminal"].to_numpy(np.int64)
    both = zip(*(runs_of(*part, network.routes, terminal) for part in parts), strict=True)
    block = np.where(trips["block_id"] == "", -1, pd.factorize(trips["block_id"])[0])
    return trips, Runs._make(np.concatenate(pair) for pair in both)._replace(block=block)


def _ends(trips: pd.DataFrame, calls: Calls) -> pd.DataFrame:
    first, last = trips["first"].to_numpy(np.int64), trips["last"].to_numpy(np.int64)
    return trips[["trip", "trip_id", "service_id", "block_id", "start", "end"]].assign(
        arrival=calls.arrival[first],
        departure=calls.departure[last],
        origin=calls.stop[first],
        destination=calls.stop[last],
    )


def _inferred_spans(today: Network, network: Network, trips: pd.DataFrame) -> pd.DataFrame:
    """An inferred block keeps no identity through new headways; it is then held to its own times."""
    inferred = trips.assign(block=network.column("block")[trips["trip"].to_numpy()])[trips["block_id"] == ""]
    same_trips = np.array_equal(network.source, today.source) and network.trips["block"].equals(
        today.trips["block"]
    )
    return _spans(inferred, today.trips if same_trips else inferred, "block")


def _spans(trips: pd.DataFrame, today: pd.DataFrame, key: str) -> pd.DataFrame:
    """Each block's first and last row, with its start and end today, or now if it is new."""
    blocks = trips[trips[key] != ""].groupby(key)
    now = blocks.agg(
        opens=("start", "idxmin"), closes=("end", "idxmax"), start=("start", "min"), end=("end", "max")
    )
    then = today.groupby(key).agg(start=("start", "min"), end=("end", "max")).reindex(now.index)
    return now.assign(start=then["start"].fillna(now["start"]), end=then["end"].fillna(now["end"]))


def _linked(trips: pd.DataFrame, feed: Feed, transfer_type: int) -> Ints:
    rows = feed.transfers[feed.transfers["transfer_type"] == transfer_type]
    single = trips.drop_duplicates("trip_id", keep=False)
    pairs = np.stack(
        [pd.Index(single["trip_id"]).get_indexer(rows[f"{side}_trip_id"]) for side in ("from", "to")]
    )
    return np.asarray(single.index.to_numpy(np.int64)[pairs[:, (pairs >= 0).all(axis=0)]])


def _distinct(pairs: list[Ints]) -> Ints:
    joined = np.concatenate(pairs, axis=1).astype(np.int64)
    width = joined.max(initial=0) + 1
    earlier, later = np.divmod(np.unique(joined[0] * width + joined[1]), width)
    return np.stack([earlier, later])[:, earlier != later]
