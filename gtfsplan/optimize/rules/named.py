"""Keep the connections that transfers.txt promises between two particular trips, on every changed date."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed import Feed, TransferType
from gtfsplan.feed.connections import trip_connections
from gtfsplan.network import Network
from gtfsplan.network.changing.advertised import LONGEST_TIMED_SECONDS
from gtfsplan.network.changing.walking import stop_walk_seconds
from gtfsplan.network.rows import network_rows
from gtfsplan.optimize.rules.limits import MIDNIGHT, Limit, apart, arrival_of, departure_of


def named_connections(network: Network, feed: Feed, dates: frozenset[dt.date] | None) -> Iterator[Limit]:
    """Limits for the pairs of trips that transfers.txt names.

    Each that works today keeps its walk, or today's gap if that is less. A timed one stays close, too.
    """
    if not ((feed.transfers["from_trip_id"] != "") & (feed.transfers["to_trip_id"] != "")).any():
        return
    rows = trip_connections(feed).query("gap >= 0")
    services = feed.trips["service_id"].to_numpy()[
        feed.calls.trip[rows[["feeder", "onward"]].to_numpy(np.int64)]
    ]
    rows = rows[feed.calendar.meet(pd.DataFrame(services), dates) | (rows["ahead"] > 0)]
    feeder, onward, ahead, gap = rows[["feeder", "onward", "ahead", "gap"]].to_numpy(np.int64).T
    walk = stop_walk_seconds(network, feed.calls.stop[feeder], feed.calls.stop[onward]).clip(0)
    least = np.minimum(gap, rows["min_transfer_time"].fillna(pd.Series(walk, rows.index)).to_numpy())
    timed = (rows["transfer_type"] == TransferType.TIMED).to_numpy()

    # A trip of another day cannot move, so it counts as a fixed time.
    arrival, departure = (_in_network(feed, network, calls) for calls in (feeder, onward))
    earlier = np.where(arrival < 0, MIDNIGHT, arrival_of(arrival))
    later = np.where(departure < 0, MIDNIGHT, departure_of(departure))
    fixed = (
        (arrival < 0) * feed.calls.arrival[feeder] - (departure < 0) * feed.calls.departure[onward] - ahead
    )
    planned = feed.calendar.services_on(network.date)
    removed = (np.isin(services, list(planned)) & (np.column_stack([arrival, departure]) < 0)).any(axis=1)
    kept = (earlier != later) & ~removed
    rule = "keep_timed_transfers"
    yield apart(rule, earlier[kept], later[kept], (least + fixed)[kept])
    longest = np.maximum(gap, LONGEST_TIMED_SECONDS)
    yield apart(rule, later[kept & timed], earlier[kept & timed], -(longest + fixed)[kept & timed])


def _in_network(feed: Feed, network: Network, calls: Ints) -> Ints:
    """Each of the feed's calls in `network`, or -1."""
    trip = feed.calls.trip[calls]
    found = network_rows(feed, network)[trip]
    return np.where(found < 0, -1, network.first[found] + calls - feed.trips["first"].to_numpy()[trip])
