"""The GIS layers of one day, in longitude and latitude."""

from collections.abc import Callable
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gtfsplan.arrays import Floats, Ints
from gtfsplan.delays import segment_delays
from gtfsplan.network import Network
from gtfsplan.outputs.changes import kept_trips
from gtfsplan.outputs.connections import CONNECTION, connections_table, hubs_table, rounded, text_at, waits_by
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.gis.geometry import DEGREES, Geometry, points
from gtfsplan.outputs.routes import routes_table

_SEGMENT = ["route", "from_stop", "to_stop"]
_RING_METRES = 12


def _hubs(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    today, table = day.today, hubs_table(day)
    table.insert(1, "routes", _routes_at(today, today.call_hub, table.index))
    used = table["riders"] > 0
    return _layer(table[used], points(today.hubs.loc[used, ["x", "y"]].to_numpy(float)), geometry)


def _routes(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    table = routes_table(day)
    return _layer(table, [geometry.route(route) for route in table.index], geometry)


def _stops(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    today, revised = day.today, day.network
    table = today.stops[["stop_id", "name", "code", "feed"]].assign(
        hub=text_at(today.hubs, "name", today.stops["hub"]),
        routes=_routes_at(today, today.calls.stop, today.stops.index),
    )
    for when, network, late in zip(("before", "after"), (today, revised), day.lateness, strict=True):
        table[f"departures_{when}"] = np.bincount(
            network.calls.stop[network.calls.can_board], minlength=len(table)
        )
        table[f"lateness_minutes_{when}"] = (
            pd.Series(late.mean(axis=0) / 60).groupby(network.calls.stop).mean()
        )
    kept = kept_trips(today, revised)[revised.calls.trip] >= 0
    shift = np.abs(revised.calls.departure - today.calls.departure[revised.source]) / 60
    table["shift_minutes"] = pd.Series(shift[kept]).groupby(revised.calls.stop[kept]).mean()
    served = np.union1d(today.calls.stop, revised.calls.stop)
    return _layer(table.iloc[served], points(geometry.stops[served]), geometry)


def _transfer_links(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    ends = geometry.stops[waits_by(day, CONNECTION, with_new=True)[["from_stop", "to_stop"]].to_numpy(int)]
    return _layer(connections_table(day), [_link(*pair) for pair in ends], geometry)


def _link(start: Floats, end: Floats) -> Any:
    """A curve that bears right, so that links along a row of bays all show; at one stop, a ring."""
    if not np.isfinite([start, end]).all():
        return None
    if np.hypot(*(end - start)) < 1:
        return shapely.LineString(shapely.Point(start).buffer(_RING_METRES, quad_segs=3).exterior)
    share, (east, north) = np.linspace(0, 1, 9)[:, None], end - start
    return shapely.LineString(start + share * (east, north) + share * (1 - share) * (north, -east))


def _segments(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    today = day.today
    before, after = (_legs(*timetable) for timetable in zip((today, day.network), day.lateness, strict=True))
    model = segment_delays(day.study.delays).set_index(_SEGMENT)
    model = model[["mean_seconds", "p90_seconds", "lost_seconds", "observations", "source"]]
    model = model.rename(columns={"mean_seconds": "running_seconds", "p90_seconds": "running_p90_seconds"})
    where = ["line", "leg"]
    figures = before[where].join(before.drop(columns=where).add_suffix("_before"))
    figures = figures.join(after.drop(columns=where).add_suffix("_after")).join(model)
    figures = figures.fillna({"trips_after": 0}).astype({"trips_after": int}).reset_index()
    names = {
        f"{key}_{label}": text_at(table, column, figures[key])
        for key, table, id_column in zip(
            _SEGMENT,
            (today.routes, today.stops, today.stops),
            ("route_id", "stop_id", "stop_id"),
            strict=True,
        )
        for label, column in (("id", id_column), ("name", "name"))
    }
    shapes = list(map(geometry.leg, figures["line"], figures["leg"]))
    return _layer(pd.DataFrame(names).join(figures.drop(columns=[*_SEGMENT, *where])), shapes, geometry)


def _legs(network: Network, lateness: Floats) -> pd.DataFrame:
    """By route and pair of stops: the trips, their times, and one line's leg that runs there."""
    calls = network.calls
    reached = np.setdiff1d(np.arange(len(calls.stop)), network.first)
    legs = pd.DataFrame(
        {
            "route": network.call_route[reached],
            "from_stop": calls.stop[reached - 1],
            "to_stop": calls.stop[reached],
            "line": network.column("line")[calls.trip[reached]],
            "leg": reached - 1 - network.first[calls.trip[reached]],
            "scheduled": calls.arrival[reached] - calls.departure[reached - 1],
            "late": lateness.mean(axis=0)[reached] / 60,
        }
    )
    return legs.groupby(_SEGMENT).agg(
        line=("line", "first"),
        leg=("leg", "first"),
        trips=("line", "size"),
        scheduled_seconds=("scheduled", "mean"),
        lateness_minutes=("late", "mean"),
    )


def _routes_at(network: Network, call_places: Ints, places: pd.Index) -> "pd.Series[str]":
    """The names of the routes that call at each place."""
    calling = (
        pd.DataFrame({"place": call_places, "route": network.call_route})
        .drop_duplicates()
        .sort_values("route")
    )
    calling["name"] = network.routes["name"].to_numpy()[calling["route"]]
    names = calling.drop_duplicates(["place", "name"]).groupby("place")["name"].agg(", ".join)
    return names.reindex(places, fill_value="").astype(str)


def _layer(table: pd.DataFrame, shapes: Any, geometry: Geometry) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(
        rounded(table).reset_index(drop=True), geometry=geometry.in_degrees(shapes), crs=DEGREES
    )


class Layer(NamedTuple):
    """How a layer is made, and what it holds."""

    make: Callable[[DayPlan, Geometry], gpd.GeoDataFrame]
    geometry_type: str
    description: str


LAYERS = {
    "hubs": Layer(_hubs, "Point", "Places where riders change, with their waits and missed connections"),
    "stops": Layer(_stops, "Point", "Stops that are served"),
    "transfer_links": Layer(_transfer_links, "LineString", "Connections, from stop to stop"),
    "segments": Layer(_segments, "LineString", "Running time and lateness from each stop to the next"),
    "routes": Layer(_routes, "MultiLineString", "Routes, with their trips and punctuality"),
}
