"""What the report's script draws, as compact plain values. Lists by timetable hold today's first."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from gtfsplan.arrays import Ints
from gtfsplan.network import Network
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.gis import Geometry
from gtfsplan.outputs.report.hubs import boarding_hubs, hub_data
from gtfsplan.outputs.sheets.services import Service, by_service, calls_of, public_times, services
from gtfsplan.outputs.tables.changes import changes_table

_MAP_POINTS = 30_000
_UNKNOWN_LEG_METRES = 400
_VEHICLE_STEP_SECONDS = 300
_CHANGES = [
    "route",
    "change",
    "to_stop_name",
    "trip_id",
    "old_block",
    "new_block",
    "old_start",
    "new_start",
    "old_end",
    "new_end",
    "shift_minutes",
    "slack_by_hub",
]


def chart_data(day: DayPlan, geometry: Geometry, *, changed: bool) -> dict[str, Any]:
    """The map, hubs, trips, vehicles and changes of one day."""
    networks = [day.today, day.network] if changed else [day.today]
    changes = changes_table(day).reset_index()[_CHANGES].fillna({"shift_minutes": 0})
    return {
        **map_data(day.today, geometry),
        "hubs": hub_data(day, networks),
        "beyond": boarding_hubs(day.today, day.before.flows),
        **trip_data(networks, geometry),
        "vehicles": [_vehicles(network, "block") for network in networks],
        "onTrips": _vehicles(networks[-1], "trip"),
        "changes": {"columns": _CHANGES, "rows": changes.to_numpy().tolist()},
    }


def map_data(today: Network, geometry: Geometry) -> dict[str, Any]:
    """The routes' courses, and the part of the map to show first."""
    return {"courses": _courses(today, geometry), "core": _core(today, geometry)}


def trip_data(networks: Sequence[Network], geometry: Geometry) -> dict[str, Any]:
    """Each service's stops, and its trips in each timetable."""
    profiles: dict[tuple[int, ...], int] = {}
    found, stops = services(*networks), networks[0].stops
    names, hubs = stops["name"].to_numpy(), stops["hub"].to_numpy()
    lines = [network.column("line") for network in networks]
    listed = [
        {
            "route": service.route,
            "name": service.name,
            "stops": names[service.stops].tolist(),
            "hubs": hubs[service.stops].tolist(),
            "metres": _metres(service, geometry),
            "patterns": [places.tolist() for places in service.places.values()],
            "trips": [_trips(service, *each, profiles) for each in zip(networks, lines, trips, strict=True)],
        }
        for service, *trips in zip(found, *(by_service(found, line) for line in lines), strict=True)
    ]
    return {"services": listed, "profiles": list(profiles)}


def _courses(network: Network, geometry: Geometry) -> list[tuple[int, list[int]]]:
    """Each route's courses as steps in metres east and north, simplified until the map is light."""
    route_of = network.lines["route"].tolist()
    courses = list(dict.fromkeys((route_of[line], course) for line, course in geometry.courses.items()))
    shapes, tolerance = np.array([course for _, course in courses], dtype=object), 3
    while True:
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(shapes).sum() <= _MAP_POINTS + 5 * len(shapes):
            break
        tolerance *= 2
    return [
        (
            route,
            np.diff(shapely.get_coordinates(shape).round().astype(int), axis=0, prepend=0).ravel().tolist(),
        )
        for (route, _), shape in zip(courses, shapes, strict=True)
    ]


def _core(network: Network, geometry: Geometry) -> list[list[float]]:
    """Two corners of the area in which nearly all calls are made."""
    places = geometry.stops[network.calls.stop]
    places = places[np.isfinite(places).all(axis=1)]
    return list(np.quantile(places, [0.03, 0.97], axis=0).round().tolist()) if len(places) else []


def _trips(
    service: Service, network: Network, line: Ints, trips: Ints, profiles: dict[tuple[int, ...], int]
) -> list[tuple[int, int, int]]:
    """Each trip as its pattern, its start and its profile: seconds standing, running, standing and so on."""
    patterns, (calls, starts) = list(service.places), calls_of(network, trips)
    times = public_times(network, calls).T.ravel()
    steps = tuple(np.diff(times).tolist())
    return [
        (patterns.index(its), int(times[start]), profiles.setdefault(steps[start : end - 1], len(profiles)))
        for its, (start, end) in zip(line[trips].tolist(), pairwise((2 * starts).tolist()), strict=True)
    ]


def _metres(service: Service, geometry: Geometry) -> list[int]:
    """How far along each stop lies, by straight lines; where branches differ, by the longer."""
    places = geometry.stops[service.stops]
    legs = sorted({leg for at in service.places.values() for leg in pairwise(at[::-1].tolist())})
    ends, starts = np.array(legs, int).reshape(-1, 2).T
    lengths = np.nan_to_num(np.hypot(*(places[ends] - places[starts]).T), nan=_UNKNOWN_LEG_METRES).clip(1)
    metres = np.zeros(len(places))
    for (end, start), length in zip(legs, lengths.tolist(), strict=True):
        metres[end:] = max(metres[end], metres[start] + length)
    return [round(value) for value in metres.tolist()]


def _vehicles(network: Network, by: str) -> list[int]:
    """The most blocks, or trips, that are under way in each five minutes of the service day."""
    trips = network.trips.loc[network.own].reset_index(names="trip")
    spans = trips.groupby(by).agg(start=("start", "min"), end=("end", "max"))
    starts, ends = np.sort(spans["start"].to_numpy(int)), np.sort(spans["end"].to_numpy(int))
    steps = np.arange(0, ends.max(initial=0) + _VEHICLE_STEP_SECONDS, _VEHICLE_STEP_SECONDS)
    moments = np.r_[steps, starts]
    out = np.searchsorted(starts, moments, side="right") - np.searchsorted(ends, moments, side="right")
    most = np.zeros(len(steps), int)
    np.maximum.at(most, moments // _VEHICLE_STEP_SECONDS, out)
    return [int(count) for count in most]
