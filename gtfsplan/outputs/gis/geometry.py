"""Where lines run: along the feed's shapes where it has them, else from stop to stop."""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtfsplan.arrays import Floats, Ints
from gtfsplan.feed import Feed
from gtfsplan.feed.courses import Course, projected, read_shapes
from gtfsplan.network import Network

DEGREES = "EPSG:4326"

_SHORTEST_METRES = 1


class _Way(NamedTuple):
    known: Ints
    """Those of a line's calls whose stops have a place."""
    legs: Any
    """A LineString from each of them to the next."""


class Geometry:
    """The courses of the lines that some timetables share, in the metres of the feed's projection."""

    def __init__(self, feed: Feed, *networks: Network) -> None:
        self._feed, self._networks, self._network = feed, networks, networks[0]
        self.stops: Floats = self._network.stops[["x", "y"]].to_numpy(float)

    @cached_property
    def courses(self) -> dict[int, Any]:
        """A LineString for each line that goes somewhere."""
        joined = {
            line: shapely.LineString(shapely.get_coordinates(way.legs)) for line, way in self._ways.items()
        }
        return {
            line: shapely.remove_repeated_points(course)
            for line, course in joined.items()
            if course.length > _SHORTEST_METRES
        }

    def route(self, route: int) -> Any:
        """The distinct courses of a route as a MultiLineString, or None."""
        return self.lines(np.flatnonzero(self._network.lines["route"] == route))

    def lines(self, lines: Ints) -> Any:
        """The distinct courses of some lines as a MultiLineString, or None."""
        parts = list(dict.fromkeys(self.courses[line] for line in lines.tolist() if line in self.courses))
        return shapely.MultiLineString(parts) if parts else None

    def legs(self, lines: Ints, calls: Ints) -> Any:
        """Lines' courses from one of their calls to the next; None for one with no length or no known end."""
        legs = np.array(
            [self._legs.get(each) for each in zip(lines.tolist(), calls.tolist(), strict=True)], object
        )
        legs[shapely.length(legs) <= _SHORTEST_METRES] = None
        return legs

    def in_degrees(self, geometries: Any) -> Any:
        """Geometries in longitude and latitude, unbroken where they cross the 180th meridian."""
        centre = next(iter(self._network.stops["lon"].dropna()), 0.0)

        def convert(points: Floats) -> Floats:
            lon, lat = projected(points, self._feed.crs, DEGREES).T
            return np.column_stack([(lon - centre + 180) % 360 + centre - 180, lat]).round(7)

        return shapely.transform(np.array(geometries, dtype=object), convert)

    @cached_property
    def _legs(self) -> dict[tuple[int, int], Any]:
        return {
            (line, call): leg
            for line, way in self._ways.items()
            for (call, following), leg in zip(pairwise(way.known.tolist()), way.legs, strict=True)
            if following == call + 1
        }

    @cached_property
    def _ways(self) -> dict[int, _Way]:
        """Each line's way, by its most common shape. Another operator's shapes are not at hand."""
        patterns: dict[int, tuple[Floats, str]] = {}
        for network in self._networks:
            trips, own = network.trips, network.routes["feed"].to_numpy() == ""
            sharing = trips.groupby(["line", "shape_id"])["line"].transform("size")
            common_first = trips.loc[sharing.sort_values(ascending=False, kind="stable").index]
            for trip in common_first.drop_duplicates("line").itertuples():
                places = self.stops[network.calls.stop[trip.first : trip.last + 1]]
                patterns.setdefault(trip.line, (places, trip.shape_id if own[trip.route] else ""))
        shapes = read_shapes(self._feed, {shape_id for _, shape_id in patterns.values()})
        return {
            line: _Way(known, Course.of(places[known], shapes.get(shape_id)).legs)
            for line, (places, shape_id) in sorted(patterns.items())
            if len(known := np.flatnonzero(np.isfinite(places).all(axis=1))) > 1
        }


def points(places: Floats) -> Any:
    """Points at these coordinates, None where they are unknown."""
    known = np.isfinite(places).all(axis=1)
    found = np.full(len(places), None)
    found[known] = shapely.points(places[known])
    return found
