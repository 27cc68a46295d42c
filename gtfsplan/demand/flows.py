"""Tables of transfer flows, from whichever source."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.demand.served import departures_of, feeders_of, stays_aboard
from gtfsplan.network import Network, periods, walk_seconds

MEETING = ["from_route", "from_direction_id", "from_stop", "to_route", "to_direction_id", "to_stop"]
"""The columns that say where riders change, and from what to what."""
COLUMNS = [*MEETING, "start", "end", "walk", "passengers"]


class Ridership(NamedTuple):
    """What one source says: flows with `COLUMNS`, and by call those who begin there and who stay aboard."""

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
    """Sum riders who changed between these calls into flows, one for each meeting and period."""
    # Those who did change needed a walk, even where transfers.txt forbids it to their routes.
    walk = walk_seconds(today, arrivals, departures)
    walk = np.where(walk >= 0, walk, today.settings.change_seconds)
    return _in_periods(
        today, meetings_between(today, arrivals, departures).assign(walk=walk), arrivals, riders
    )


def by_period(today: Network, flows: pd.DataFrame) -> pd.DataFrame:
    """The same riders, with each flow cut where the periods of the day change."""
    flow, arrivals = feeders_of(today, flows)
    riders = flows["passengers"].to_numpy()[flow] / np.bincount(flow)[flow]
    return _in_periods(today, flows.iloc[flow], arrivals, riders)


def _in_periods(today: Network, meetings: pd.DataFrame, arrivals: Ints, riders: Floats) -> pd.DataFrame:
    time = today.calls.arrival[arrivals]
    each = meetings.assign(start=time, end=time + 1, passengers=riders, period=periods(today, time))
    return _summed(each, [*MEETING, "period"])


def _summed(flows: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    summed = flows.groupby(key).agg({"start": "min", "end": "max", "walk": "max", "passengers": "sum"})
    return summed.reset_index()[COLUMNS]


def fewer(flows: pd.DataFrame, count: int) -> pd.DataFrame:
    """At most `count` flows from some that are cut by period. Joining the periods again is tried first."""
    return flows if len(flows) <= count else largest(_summed(flows, MEETING), count)


def largest(flows: pd.DataFrame, count: int) -> pd.DataFrame:
    """The `count` largest flows, which take over the riders of the others."""
    if len(flows) <= count:
        return flows
    kept = flows.nlargest(count, "passengers")
    return kept.assign(passengers=kept["passengers"] * flows["passengers"].sum() / kept["passengers"].sum())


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
