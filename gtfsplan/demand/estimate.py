"""Demand for want of any ridership data."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, starts_of
from gtfsplan.demand.flows import hub_of, largest
from gtfsplan.demand.meetings import LEAD_SECONDS
from gtfsplan.demand.served import arrivals_of, departures_of
from gtfsplan.network import Network
from gtfsplan.settings.demand import DemandSettings

_BREAK_SECONDS = 3 * 3600
"""A gap this long is a break in a route's service, and no longer a headway."""
_LEAST_SHARE = 1e-5


def spread_over(today: Network, usable: Bools) -> Floats:
    """One rider for each trip, spread evenly over its usable calls."""
    trip = today.calls.trip
    usable = usable & today.on_the_day[trip]
    return np.asarray(usable / np.bincount(trip, usable).clip(1)[trip])


def assumed_aboard(today: Network, settings: DemandSettings) -> Floats:
    """The same riders through every call between a trip's first and last."""
    aboard = float(settings.aboard) * (today.in_service & today.on_the_day)[today.calls.trip]
    aboard[today.first] = aboard[today.last] = 0
    return aboard


def estimated_flows(today: Network, meetings: pd.DataFrame, settings: DemandSettings) -> pd.DataFrame:
    """Share the assumed transfers out over the meetings, and keep the largest at hubs."""
    transfers = (
        settings.transfer_share * settings.boardings_per_trip * (today.in_service & today.on_the_day).sum()
    )
    flows = during_service(today, meetings[meetings["share"] >= _LEAST_SHARE])
    flows["passengers"] = transfers * flows["share"] / flows["share"].sum()
    # A route that is met by many cannot hand over, or take on, more riders than it carries.
    carried = settings.boardings_per_trip * np.bincount(today.column("route"))
    for side in ("from_route", "to_route"):
        changing = flows.groupby(side)["passengers"].transform("sum")
        flows["passengers"] *= np.minimum(1, carried[flows[side]] / changing)
    return largest(flows[hub_of(today, flows) >= 0], settings.max_flows)


def during_service(today: Network, meetings: pd.DataFrame) -> pd.DataFrame:
    """Give meetings windows, for each stretch of the day in which the onward route is there to be met.

    A meeting's ``share`` is divided among its windows by their arrivals. One that is never met is dropped.
    """
    feeders, onward = arrivals_of(today, meetings), departures_of(today, meetings)
    arrival = today.calls.arrival[feeders.call]
    ready = arrival + meetings["walk"].to_numpy(np.int64)[feeders.flow]
    # Lay the meetings' days far apart on one time line, so that one search serves them all.
    apart = 4 * (int(ready.max(initial=0)) + int(today.calls.departure.max()) + _BREAK_SECONDS)
    leaves = np.r_[-apart, onward.flow * apart + today.calls.departure[onward.call], len(meetings) * apart]
    ready = feeders.flow * apart + ready
    following = np.searchsorted(leaves, ready)
    met = leaves[following] - ready <= LEAD_SECONDS
    met |= leaves[following] - leaves[following - 1] < _BREAK_SECONDS

    goes_on = np.r_[False, met[:-1] & (np.diff(feeders.flow) == 0)][: len(met)]
    sizes = np.bincount(np.cumsum(met & ~goes_on)[met] - 1)
    flow, arrival, bounds = feeders.flow[met], arrival[met], starts_of(sizes)
    first, last = bounds[:-1], bounds[1:] - 1
    flows = meetings.iloc[flow[first]].assign(start=arrival[first], end=arrival[last] + 1)
    flows["share"] *= sizes / np.bincount(flow)[flow[first]]
    return flows.reset_index(drop=True)
