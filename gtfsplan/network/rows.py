"""Find a feed's trips in a network, which holds one day of them and no twins."""

import datetime as dt

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, ranges
from gtfsplan.feed import Feed, day_start
from gtfsplan.feed.tables import renamed
from gtfsplan.network.network import Network


def network_rows(feed: Feed, network: Network) -> Ints:
    """For each row of `feed.trips`, the trip of `network` that is it or its twin, or -1."""
    ids = renamed(feed.trips["trip_id"], network.twins)
    own = network.trips.loc[network.own].drop_duplicates(["trip_id", "run"])
    found = _runs(own).get_indexer(_runs(feed.trips.assign(trip_id=ids)))
    return np.asarray(np.append(own.index, -1)[found], dtype=np.int64)


def at_times_of(feed: Feed, today: Network) -> Network:
    """`today` with the times that a re-timed version of its feed gives the agency's trips."""
    ours = np.flatnonzero((today.routes["feed"] == "").to_numpy()[today.column("route")])
    theirs = _runs(feed.trips).get_indexer(_runs(today.trips.iloc[ours]))
    sizes = (today.last - today.first + 1)[ours]
    calls, source = ranges(today.first[ours], sizes), ranges(feed.trips["first"].to_numpy()[theirs], sizes)
    midnights = np.array([day_start(today.date + dt.timedelta(step), feed.timezone) for step in (0, 1, -1)])
    ahead = np.repeat(midnights[today.column("day")[ours]] - midnights[0], sizes)
    arrival, departure = today.calls.arrival.copy(), today.calls.departure.copy()
    arrival[calls], departure[calls] = (
        feed.calls.arrival[source] + ahead,
        feed.calls.departure[source] + ahead,
    )
    return today.retimed(arrival, departure)


def _runs(trips: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(trips[["trip_id", "run"]])
