"""The GIS layers of one day, in longitude and latitude."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gtfsplan.arrays import Floats, Ints, distinct
from gtfsplan.delays import segment_delays
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.changes import rows_of
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.gis.geometry import DEGREES, Geometry, points
from gtfsplan.outputs.gis.spread import link_curves, route_lanes
from gtfsplan.outputs.tables.changes import kept_trips
from gtfsplan.outputs.tables.connections import (
    CONNECTION,
    NOTICEABLE_MINUTES,
    connections_table,
    hubs_table,
    rounded,
    text_at,
    waits_by,
)
from gtfsplan.outputs.tables.origins import origins_table, zones_table
from gtfsplan.outputs.tables.proposals import proposals_table
from gtfsplan.outputs.tables.routes import routes_table

_SEGMENT = ["route", "from_stop", "to_stop"]
_DISC_METRES = 100


def _hubs(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    today, table = day.today, hubs_table(day)
    table.insert(1, "routes", _routes_at(today, today.call_hub, table.index))
    links = waits_by(day, CONNECTION, with_new=True)
    worse = _longer(links) > NOTICEABLE_MINUTES
    for name, each in {
        "links": 1,
        "links_worse_off": worse,
        "riders_worse_off": links["riders"] * worse,
    }.items():
        table[name] = links.assign(each=each).groupby("hub")["each"].sum().reindex(table.index, fill_value=0)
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
    for when, network, late in zip(("before", "after"), (today, revised), day.mean_lateness, strict=True):
        table[f"departures_{when}"] = np.bincount(
            network.calls.stop[network.calls.can_board], minlength=len(table)
        )
        table[f"lateness_minutes_{when}"] = pd.Series(late / 60).groupby(network.calls.stop).mean()
    kept = kept_trips(today, revised)[revised.calls.trip] >= 0
    shift = np.abs(revised.calls.departure - today.calls.departure[revised.source]) / 60
    table["shift_minutes"] = pd.Series(shift[kept]).groupby(revised.calls.stop[kept]).mean()
    served = distinct(np.r_[today.calls.stop, revised.calls.stop])
    return _layer(table.iloc[served], points(geometry.stops[served]), geometry)


def _route_lanes(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    routes = routes_table(day).sort_values("trips_before", ascending=False, kind="stable")
    courses = {route: geometry.route(route) for route in routes.index}
    lanes = route_lanes({route: course for route, course in courses.items() if course is not None})
    table = routes.loc[lanes["route"], ["route_id", "name", "color"]].assign(lane=lanes["lane"].to_numpy())
    return _layer(table, lanes["shape"], geometry)


def _transfer_links(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    waits = waits_by(day, CONNECTION, with_new=True)
    ends = geometry.stops[waits[["from_stop", "to_stop"]].to_numpy(int)]
    order = waits["wait_minutes_before"] if day.network is day.today else _longer(waits)
    riders = waits[["riders", "riders_after"]].max(axis=1)
    return _layer(connections_table(day), link_curves(ends, riders.to_numpy(), order.to_numpy()), geometry)


def _longer(waits: pd.DataFrame) -> "pd.Series[float]":
    """Minutes more to wait, by the figures that are written, so that counts agree with the map."""
    return waits["wait_minutes_after"].round(2) - waits["wait_minutes_before"].round(2)


def _origins(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    table = day.today.stops[["stop_id", "name"]].join(origins_table(day), how="inner")
    return _layer(table, points(geometry.stops[table.index]), geometry)


def _zones(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    table = zones_table(day)
    shapes = [_area(day.study.demand.zones[0].shapes[zone]) for zone in table.index]
    return _layer(table, shapes, geometry)


def _area(zone: Any) -> Any:
    """A zone as a MultiPolygon; a small disc for one that is a point."""
    return shapely.MultiPolygon(shapely.get_parts(zone.buffer(0 if zone.area else _DISC_METRES, quad_segs=4)))


def _proposal_lines(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    shapes = []
    for each in day.proposals:
        changes = each.proposal.changes
        trips = [*changes.trips, *(hold[2] for hold in changes.holds)]
        lines = (network.column("line")[rows_of(network, trips)] for network in (day.today, day.network))
        shapes.append(geometry.lines(np.union1d(*lines)))
    return _layer(proposals_table(day), shapes, geometry)


def _segments(day: DayPlan, geometry: Geometry) -> gpd.GeoDataFrame:
    today = day.today
    before, after = (
        _legs(*timetable) for timetable in zip((today, day.network), day.mean_lateness, strict=True)
    )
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
    shapes = geometry.legs(figures["line"].to_numpy(), figures["leg"].to_numpy())
    return _layer(pd.DataFrame(names).join(figures.drop(columns=[*_SEGMENT, *where])), shapes, geometry)


def _legs(network: Network, lateness: Floats) -> pd.DataFrame:
    """By route and pair of stops: the trips, their times, and one line's leg that runs there."""
    calls = network.calls
    reached = np.delete(np.arange(len(calls.stop)), network.first)
    legs = pd.DataFrame(
        {
            "route": network.call_route[reached],
            "from_stop": calls.stop[reached - 1],
            "to_stop": calls.stop[reached],
            "line": network.column("line")[calls.trip[reached]],
            "leg": reached - 1 - network.first[calls.trip[reached]],
            "scheduled": calls.arrival[reached] - calls.departure[reached - 1],
            "late": lateness[reached] / 60,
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
    names, calling = network.routes["name"].tolist(), defaultdict(list)
    for pair in distinct(call_places * len(names) + network.call_route).tolist():
        calling[pair // len(names)].append(names[pair % len(names)])
    return pd.Series([", ".join(dict.fromkeys(calling[place])) for place in places], places, str)


def _layer(table: pd.DataFrame, shapes: Any, geometry: Geometry) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(
        rounded(table).reset_index(drop=True), geometry=geometry.in_degrees(shapes), crs=DEGREES
    )


class Layer(NamedTuple):
    """How a layer is made, and what it holds. One that is `optional` is written only if it has features."""

    make: Callable[[DayPlan, Geometry], gpd.GeoDataFrame]
    geometry_type: str
    description: str
    optional: bool = False


LAYERS = {
    "hubs": Layer(_hubs, "Point", "Places where riders change, with their waits and missed connections"),
    "stops": Layer(_stops, "Point", "Stops that are served"),
    "transfer_links": Layer(_transfer_links, "LineString", "Connections, from stop to stop"),
    "segments": Layer(_segments, "LineString", "Running time and lateness from each stop to the next"),
    "routes": Layer(_routes, "MultiLineString", "Routes, with their trips and punctuality"),
    "route_lanes": Layer(_route_lanes, "LineString", "Routes in pieces, to be drawn side by side"),
    "origins": Layer(_origins, "Point", "Journeys by the stop where they start", optional=True),
    "zones": Layer(_zones, "MultiPolygon", "Journeys by the zone where they start", optional=True),
    "proposal_lines": Layer(
        _proposal_lines, "MultiLineString", "Proposals, along the trips that they change", optional=True
    ),
}
