"""What the report's script draws, as compact plain values. Lists by timetable hold today's first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from gtfsplan.network import Network
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.gis import Geometry
from gtfsplan.outputs.report.hubs import boarding_hubs, hub_data
from gtfsplan.outputs.sheets.services import Service, public_times, services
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
    found = [_service(service, networks, geometry, profiles) for service in services(*networks)]
    return {"services": found, "profiles": list(profiles)}


def _courses(network: Network, geometry: Geometry) -> list[tuple[int, list[int]]]:
    """Each route's courses as steps in metres east and north, simplified until the map is light."""
    courses = list(
        dict.fromkeys(
            (int(network.lines["route"].iat[line]), course) for line, course in geometry.courses.items()
        )
    )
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


def _service(
    service: Service, networks: Sequence[Network], geometry: Geometry, profiles: dict[tuple[int, ...], int]
) -> dict[str, Any]:
    """One service's stops, patterns and trips.

    A trip is its pattern, its start and its profile: seconds standing, running, standing and so on.
    """
    stops, patterns = networks[0].stops, {line: number for number, line in enumerate(service.places)}
    trips = []
    for network in networks:
        line, rows = network.column("line"), []
        for trip in np.flatnonzero(np.isin(line, list(patterns))):
            times = public_times(network, np.arange(network.first[trip], network.last[trip] + 1)).T.ravel()
            profile = profiles.setdefault(tuple(np.diff(times).tolist()), len(profiles))
            rows.append((patterns[line[trip]], int(times[0]), profile))
        trips.append(rows)
    return {
        "route": service.route,
        "name": service.name,
        "stops": stops["name"].to_numpy()[service.stops].tolist(),
        "hubs": stops["hub"].to_numpy()[service.stops].tolist(),
        "metres": _metres(service, geometry),
        "patterns": [places.tolist() for places in service.places.values()],
        "trips": trips,
    }


def _metres(service: Service, geometry: Geometry) -> list[int]:
    """How far along each stop lies, by straight lines; where branches differ, by the longer."""
    places = geometry.stops[service.stops]
    legs = sorted({leg for at in service.places.values() for leg in zip(at[1:], at, strict=False)})
    metres = np.zeros(len(places))
    for end, start in legs:
        length = np.nan_to_num(np.hypot(*(places[end] - places[start])), nan=_UNKNOWN_LEG_METRES)
        metres[end:] = np.maximum(metres[end:], metres[start] + max(length, 1))
    return [round(value) for value in metres]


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
