"""Calls in the words that drivers and dispatchers use."""

import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.network.network import Network


def describe_calls(network: Network, calls: Ints) -> pd.DataFrame:
    """A row for each call, with the ids and public names of its trip, route and stop.

    A trip without a headsign shows its last stop.
    """
    trip = network.calls.trip[calls]
    trips = network.trips[["trip_id", "route", "direction_id", "block_id", "headsign", "kind"]].iloc[trip]
    routes = network.routes[["route_id", "name", "feed"]].iloc[trips["route"]]
    stops = network.stops[["stop_id", "name"]].iloc[network.calls.stop[calls]]
    parts = trips, routes.rename(columns={"name": "route_name"}), stops.rename(columns={"name": "stop_name"})
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    terminus = network.stops["name"].to_numpy()[network.calls.stop[network.last[trip]]]
    return table.assign(headsign=table["headsign"].where(table["headsign"] != "", terminus))
