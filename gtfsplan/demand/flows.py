"""Tables of transfer flows, from whichever source."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.demand.served import departures_of, feeders_of, stays_aboard
from gtfsplan.network import Network

MEETING = ["from_route", "from_direction_id", "from_stop", "to_route", "to_direction_id", "to_stop"]
"""The columns that say where riders change, and from what to what."""
COLUMNS = [*MEETING, "start", "end", "walk", "passengers"]


def meetings_between(today: Network, arrivals: Ints, departures: Ints) -> pd.DataFrame:
    """The meeting behind each pair of calls."""
    route, direction = today.column("route"), today.trips["direction_id"].array
    columns = [
        column
        for calls in (arrivals, departures)
        for trip in [today.calls.trip[calls]]
        for column in (route[trip], direction.take(trip), today.calls.stop[calls])
    ]
    return pd.DataFrame(dict(zip(MEETING, columns, strict=True)))


def largest(flows: pd.DataFrame, count: int) -> pd.DataFrame:
    """The `count` largest flows, which take over the riders of the others."""
    kept = flows.nlargest(count, "passengers")
    if len(kept) == len(flows):
        return flows
    return kept.assign(passengers=kept["passengers"] * flows["passengers"].sum() / kept["passengers"].sum())


def finished(today: Network, flows: pd.DataFrame) -> pd.DataFrame:
    """Flows as `Demand` holds them: each once, in order, with its hub."""
    flows = _split_through_trips(today, flows.loc[flows["passengers"] > 0, COLUMNS].reset_index(drop=True))
    flows = flows.groupby(COLUMNS[:-1], as_index=False)["passengers"].sum()
    return flows.assign(hub=hub_of(today, flows))


def hub_of(today: Network, flows: pd.DataFrame) -> Ints:
    """The hub of either of each flow's stops, or -1."""
    hub = today.stops["hub"].to_numpy(np.int64)
    from_hub, to_hub = (hub[flows[stop].to_numpy(np.int64)] for stop in ("from_stop", "to_stop"))
    return np.where(from_hub >= 0, from_hub, to_hub)


def _split_through_trips(today: Network, flows: pd.DataFrame) -> pd.DataFrame:
    """Give each arrival a flow of its own where the feeder itself is among the departures.

    A flow has one list of departures, and each of these arrivals must have its own trip left out of it.
    """
    feeders, onward = feeders_of(today, flows), departures_of(today, flows)
    through = np.unique(onward.flow[stays_aboard(today, flows, feeders, onward)])
    flow, call = feeders.where(np.isin(feeders.flow, through))
    each = flows.iloc[flow].assign(start=today.calls.arrival[call], end=today.calls.arrival[call] + 1)
    each["passengers"] /= np.bincount(flow)[flow]
    return pd.concat([flows.drop(index=through), each], ignore_index=True)
