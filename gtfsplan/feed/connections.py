"""The connections that rows of transfers.txt promise between two particular trips."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import ranges
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.reading.places import TransferType
from gtfsplan.tabular import DAY


def trip_connections(feed: Feed) -> pd.DataFrame:
    """A row for each row of type 0, 1 or 2 that names two trips, if they call at its stops.

    Columns: those of `Feed.transfers`; ``feeder`` and ``onward`` (the feed's calls); ``ahead`` (a day's
    seconds if the onward trip is of the next service day); and ``gap`` (seconds from arrival to departure).
    Where a trip calls twice, this is the shortest connection that works, or else the one that nearly does.
    """
    rows = feed.transfers[feed.transfers["transfer_type"] < TransferType.IMPOSSIBLE]
    rows = rows[(rows["from_trip_id"] != "") & (rows["to_trip_id"] != "")]
    pairs = _calls(feed, rows, "from", "feeder").merge(_calls(feed, rows, "to", "onward"), on="row")
    gap = feed.calls.departure[pairs["onward"]] - feed.calls.arrival[pairs["feeder"]]
    ahead = DAY * (gap < -DAY / 2)
    pairs = pairs.assign(ahead=ahead, gap=gap + ahead)
    best = pairs.iloc[np.lexsort((pairs["gap"].abs(), pairs["gap"] < 0))].drop_duplicates("row")
    return rows.join(best.set_index("row"), how="inner")


def _calls(feed: Feed, rows: pd.DataFrame, side: str, name: str) -> pd.DataFrame:
    """Each ``row`` with the calls of its trip at its stop or station; anywhere, if it names none."""
    named = rows[[f"{side}_trip_id", f"{side}_stop_id"]].set_axis(["trip_id", "place"], axis=1)
    scheduled = feed.trips.loc[feed.trips["window"] < 0, ["trip_id", "first", "last"]]
    named = named.reset_index(names="row").merge(scheduled, on="trip_id")
    first, last = named["first"].to_numpy(np.int64), named["last"].to_numpy(np.int64)
    calls, named = ranges(first, last - first + 1), named.iloc[np.repeat(named.index, last - first + 1)]
    stops, place = feed.stops[["stop_id", "parent_station"]].to_numpy(), named["place"].to_numpy()
    there = (place == "") | (stops[feed.calls.stop[calls]] == place[:, None]).any(axis=1)
    there &= (feed.calls.can_alight if side == "from" else feed.calls.can_board)[calls]
    return pd.DataFrame({"row": named["row"].to_numpy(np.int64)[there], name: calls[there]})
