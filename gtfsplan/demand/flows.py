"""Tables of transfer flows, from whichever source."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.demand.served import departures_of, feeders_of, stays_aboard
from gtfsplan.network import Network, walk_seconds

MEETING = ["from_route", "from_direction_id", "from_stop", "to_route", "to_direction_id", "to_stop"]
"""The columns that say where riders change, and from what to what."""
COLUMNS = [*MEETING, "start", "end", "walk", "passengers"]


class Ridership(NamedTuple):
    """Riders who keep to their trips: flows with `COLUMNS`, and by call who begins and who stays aboard."""

    flows: pd.DataFrame
    boardings: Floats
    aboard: Floats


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


def flows_between(today: Network, arrivals: Ints, departures: Ints, riders: Floats) -> pd.DataFrame:
    """Riders who changed between these calls, as flows that each hold one arrival."""
    # Those who did change needed a walk, even where transfers.txt forbids it to their routes.
    walk, time = walk_seconds(today, arrivals, departures), today.calls.arrival[arrivals]
    walk = np.where(walk >= 0, walk, today.settings.change_seconds)
    each = meetings_between(today, arrivals, departures)
    return summed(each.assign(start=time, end=time + 1, walk=walk, passengers=riders), [*MEETING, "start"])


def summed(flows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """One flow for each value of the key columns, over the hours of all that share it."""
    how = {"start": "min", "end": "max", "walk": "max", "passengers": "sum"}
    return flows.groupby(key, as_index=False).agg({name: how[name] for name in how if name not in key})[
        COLUMNS
    ]


def finished(today: Network, flows: pd.DataFrame) -> pd.DataFrame:
    """Flows as `Demand` holds them: each once, in order, with its hub."""
    flows = _split_through_trips(today, flows.loc[flows["passengers"] > 0, COLUMNS].reset_index(drop=True))
    flows = flows.groupby(COLUMNS[:-1], as_index=False)["passengers"].sum()
    return flows.assign(hub=hub_of(today, flows))


def no_flows(today: Network) -> pd.DataFrame:
    """The flows of a day without trips."""
    none = np.empty(0, np.int64)
    return meetings_between(today, none, none).assign(
        start=none, end=none, walk=none, passengers=0.0, hub=none
    )


def hub_of(today: Network, flows: pd.DataFrame) -> Ints:
    """The hub of either of each flow's stops, or -1."""
    hub = today.stops["hub"].to_numpy(np.int64)
    from_hub, to_hub = (hub[flows[stop].to_numpy(np.int64)] for stop in ("from_stop", "to_stop"))
    return np.asarray(np.where(from_hub >= 0, from_hub, to_hub))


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
