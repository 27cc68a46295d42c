"""The calls that serve each of a table's flows."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, ranges
from gtfsplan.network import Network


class Served(NamedTuple):
    """Pairs of a flow and a call, by flow and then by time."""

    flow: Ints
    call: Ints

    def where(self, keep: Bools) -> "Served":
        """Only these pairs."""
        return Served(self.flow[keep], self.call[keep])


def arrivals_of(network: Network, flows: pd.DataFrame) -> Served:
    """The calls at which each flow's feeder sets down, at any time of day."""
    calls = network.calls
    return _served(network, flows, "from", calls.can_alight & network.on_the_day[calls.trip], calls.arrival)


def departures_of(network: Network, flows: pd.DataFrame) -> Served:
    """The calls at which each flow's onward route picks up."""
    return _served(network, flows, "to", network.calls.can_board, network.calls.departure)


def feeders_of(today: Network, flows: pd.DataFrame) -> Served:
    """Today's arrivals within each flow's window."""
    arrivals = arrivals_of(today, flows)
    return arrivals.where(seconds_outside(flows, arrivals, today.calls.arrival) == 0)


def seconds_outside(flows: pd.DataFrame, arrivals: Served, time: Ints) -> Ints:
    """How far each arrival's `time` lies outside its flow's window."""
    start, end = (flows[edge].to_numpy(np.int64)[arrivals.flow] for edge in ("start", "end"))
    arrival = time[arrivals.call]
    return np.asarray(np.maximum(start - arrival, arrival - end + 1).clip(0))


def stays_aboard(network: Network, flows: pd.DataFrame, feeders: Served, onward: Served) -> Bools:
    """Which of the `onward` calls lie ahead of one of the flow's arrivals on the very same trip."""
    same_route = (flows["from_route"] == flows["to_route"]).to_numpy()
    feeders = feeders.where(same_route[feeders.flow])
    sizes = network.last[network.calls.trip[feeders.call]] - feeders.call + 1
    calls = len(network.calls.trip)
    ahead = np.repeat(feeders.flow, sizes) * calls + ranges(feeders.call, sizes)
    return np.isin(onward.flow * calls + onward.call, ahead)


@lru_cache(maxsize=4)
def queue_of_calls(network: Network) -> Ints:
    """A number that the calls of one route and direction at one stop share."""
    way = network.trips.groupby(["route", "direction_id"]).ngroup().to_numpy()
    keys = way[network.calls.trip] * len(network.stops) + network.calls.stop
    return np.asarray(pd.factorize(keys, sort=True)[0], np.int64)


def _served(network: Network, flows: pd.DataFrame, side: str, usable: Bools, time: Ints) -> Served:
    calls, stops = network.calls, len(network.stops)
    route, stop = (flows[f"{side}_{column}"].to_numpy(np.int64) for column in ("route", "stop"))
    found = np.flatnonzero(usable & np.isin(calls.stop, stop))
    key = network.call_route[found] * stops + calls.stop[found]
    order = np.lexsort((time[found], key))
    first, end = (np.searchsorted(key[order], route * stops + stop, edge) for edge in ("left", "right"))
    served = Served(np.repeat(np.arange(len(flows)), end - first), found[order][ranges(first, end - first)])

    runs, directions = pd.factorize(network.trips["direction_id"])
    direction = flows[f"{side}_direction_id"]
    wanted, any_way = directions.get_indexer(direction), (direction == "").to_numpy()
    return served.where(any_way[served.flow] | (wanted[served.flow] == runs[calls.trip[served.call]]))
