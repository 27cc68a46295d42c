"""The GIS layers of one day, in longitude and latitude."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gtfsplan.network import Network
from gtfsplan.outputs.changes import trip_changes
from gtfsplan.outputs.connections import hubs_table, rounded, waits_by
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.geometry import DEGREES, Geometry, points


def hubs_layer(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    """The hubs that have transfers."""
    today, table = day.today, hubs_table(day)
    table.insert(1, "routes", _routes_at(today, pd.Series(today.call_hub)))
    used = table["riders"] > 0
    return _layer(table[used], points(today.hubs.loc[used, ["x", "y"]].to_numpy(float)), geometry)


def routes_layer(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    """The routes that run, with the transfers onto each."""
    before, after, routes = day.before.routes, day.after.routes, day.today.routes
    changed = trip_changes(day.today, day.network) != ""
    boarding = waits_by(day, ["to_route"]).set_index("to_route").reindex(routes.index)
    table = routes[["route_id", "name", "long_name", "route_type", "feed"]].assign(
        color=route_colours(day.today),
        trips_before=before["trips"],
        trips_after=after["trips"],
        trips_changed=np.bincount(day.network.column("route")[changed], minlength=len(routes)),
        on_time_share_before=before["on_time_share"],
        on_time_share_after=after["on_time_share"],
        transfer_riders=boarding["riders"].fillna(0),
        **boarding.filter(regex="^(wait|missed)"),
        rider_minutes_saved=_rider_minutes(before) - _rider_minutes(after),
        cost_saved=before["cost"] - after["cost"],
    )[before["trips"] > 0]
    return _layer(table, [geometry.route(route) for route in table.index], geometry)


def route_colours(network: Network) -> "pd.Series[str]":
    """Each route's own colour as ``#rrggbb``, or one that colour-blind readers can tell from its neighbours."""
    own = network.routes["color"].str.lower()
    spare = pd.Series(np.resize(_SPARE_COLOURS, len(own)), dtype=str)
    return "#" + own.where(~own.isin(["", "ffffff"]), spare)


_SPARE_COLOURS = ["0072b2", "d55e00", "009e73", "cc79a7", "e69f00", "56b4e9", "6f4c9b", "8c6d31", "555555"]


def _rider_minutes(routes: pd.DataFrame) -> "pd.Series[float]":
    return routes.filter(like="_minutes").drop(columns="vehicle_minutes").sum(axis=1)


def _routes_at(network: Network, places: pd.Series) -> "pd.Series[str]":
    """The names of the routes that call at each place, given the place of each call."""
    calling = (
        pd.DataFrame({"place": places, "route": network.call_route}).drop_duplicates().sort_values("route")
    )
    calling["name"] = network.routes["name"].to_numpy()[calling["route"]]
    return calling.drop_duplicates(["place", "name"]).groupby("place")["name"].agg(", ".join).astype(str)


def _layer(table: pd.DataFrame, shapes: Any, geometry: Geometry) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(
        rounded(table).reset_index(drop=True), geometry=geometry.in_degrees(shapes), crs=DEGREES
    )
