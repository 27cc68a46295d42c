"""Where lines run: along the feed's shapes where it has them, else from stop to stop."""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer

from gtfsplan.arrays import Floats
from gtfsplan.feed import Feed
from gtfsplan.network import Network

DEGREES = "EPSG:4326"

_ASTRAY_METRES = 300
"""A shape that passes most of its stops further off than this belongs to some other trip."""


class _Pattern(NamedTuple):
    places: Floats
    shape_id: str


class Geometry:
    """The courses of the lines that some timetables share, in the metres of the feed's projection."""

    def __init__(self, feed: Feed, *networks: Network) -> None:
        self._feed, self._networks, self._network = feed, networks, networks[0]
        self.stops: Floats = self._network.stops[["x", "y"]].to_numpy(float)

    @cached_property
    def courses(self) -> dict[int, Any]:
        """A LineString for each line that has two known places."""
        courses = {line: self._course(pattern) for line, pattern in sorted(self._patterns.items())}
        return {line: course for line, course in courses.items() if course is not None}

    def route(self, route: int) -> Any:
        """The distinct courses of a route as a MultiLineString, or None."""
        lines = np.flatnonzero(self._network.lines["route"] == route).tolist()
        parts = list(dict.fromkeys(self.courses[line] for line in lines if line in self.courses))
        return shapely.MultiLineString(parts) if parts else None

    def legs(self, line: int) -> list[Any]:
        """A line's course cut at its stops; None for a leg that has no length or no known ends."""
        places = self._patterns[line].places
        known = np.flatnonzero(np.isfinite(places).all(axis=1))
        if line not in self.courses:
            return [None] * (len(places) - 1)
        course = shapely.get_coordinates(self.courses[line])
        metres = np.r_[0, np.cumsum(np.hypot(*np.diff(course, axis=0).T))]
        along = np.interp(np.arange(len(places)), known, _locate_in_order(course, places[known]))
        cuts = np.column_stack([np.interp(along, metres, course[:, axis]) for axis in (0, 1)])
        return [
            shapely.LineString([cuts[leg], *course[(metres > start) & (metres < end)], cuts[leg + 1]])
            if end - start > 1
            else None
            for leg, (start, end) in enumerate(pairwise(along))
        ]

    def in_degrees(self, geometries: Any) -> Any:
        """Geometries in longitude and latitude, unbroken where they cross the 180th meridian."""
        transformer = Transformer.from_crs(self._feed.crs, DEGREES, always_xy=True)
        centre = next(iter(self._network.stops["lon"].dropna()), 0.0)

        def convert(points: Floats) -> Floats:
            lon, lat = transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())
            return np.column_stack([(np.array(lon) - centre + 180) % 360 + centre - 180, lat]).round(7)

        return shapely.transform(np.array(geometries, dtype=object), convert)

    @cached_property
    def _patterns(self) -> dict[int, _Pattern]:
        """Each line's stops and its most common shape. Another operator's shapes are not at hand."""
        patterns: dict[int, _Pattern] = {}
        for network in self._networks:
            trips, own = network.trips, network.routes["feed"].to_numpy() == ""
            sharing = trips.groupby(["line", "shape_id"])["line"].transform("size")
            typical = trips.loc[sharing.sort_values(ascending=False, kind="stable").index].drop_duplicates(
                "line"
            )
            for trip in typical.itertuples():
                places = self.stops[network.calls.stop[trip.first : trip.last + 1]]
                patterns.setdefault(trip.line, _Pattern(places, trip.shape_id if own[trip.route] else ""))
        return patterns

    def _course(self, pattern: _Pattern) -> Any:
        places = pattern.places[np.isfinite(pattern.places).all(axis=1)]
        if len(places) < 2:
            return None
        shape = self._shapes.get(pattern.shape_id)
        if shape is not None and np.median(shapely.distance(shape, shapely.points(places))) < _ASTRAY_METRES:
            return shape
        return shapely.LineString(places)

    @cached_property
    def _shapes(self) -> dict[str, Any]:
        """The shapes that the day's lines use. They only decorate, so unreadable points are left out."""
        numbers = ["shape_pt_sequence", "shape_pt_lon", "shape_pt_lat"]
        table = self._feed.table("shapes", "shape_id", *numbers)
        table = table[table["shape_id"].isin({pattern.shape_id for pattern in self._patterns.values()})]
        found = table.assign(
            **{name: pd.to_numeric(table[name], errors="coerce") for name in numbers}
        ).dropna()
        found = found[(found["shape_pt_lon"] != 0) | (found["shape_pt_lat"] != 0)].sort_values(
            numbers[0], kind="stable"
        )
        transformer = Transformer.from_crs(DEGREES, self._feed.crs, always_xy=True)
        x, y = transformer.transform(found["shape_pt_lon"].tolist(), found["shape_pt_lat"].tolist())
        found = found.assign(x=x, y=y)[np.isfinite(x) & np.isfinite(y)]
        return {
            shape_id: shapely.LineString(shape[["x", "y"]].to_numpy())
            for shape_id, shape in found.groupby("shape_id")
            if len(shape) > 1
        }


def points(places: Floats) -> Any:
    """Points at these coordinates, None where they are unknown."""
    known = np.isfinite(places).all(axis=1)
    found = np.full(len(places), None)
    found[known] = shapely.points(places[known])
    return found


def _locate_in_order(course: Floats, places: Floats) -> Floats:
    """Put each place on a leg of the course, in order, with the least distance in all."""
    starts, legs = course[:-1], np.diff(course, axis=0)
    lengths = np.hypot(*legs.T)
    offsets = places[:, None] - starts
    shares = np.clip((offsets * legs).sum(axis=2) / np.maximum(lengths**2, 1e-9), 0, 1)
    total = np.linalg.norm(offsets - shares[..., None] * legs, axis=2)
    for place in range(1, len(places)):
        total[place] += np.minimum.accumulate(total[place - 1])
    along, leg = np.empty(len(places)), len(legs) - 1
    for place in reversed(range(len(places))):
        leg = int(np.argmin(total[place, : leg + 1]))
        along[place] = lengths[:leg].sum() + shares[place, leg] * lengths[leg]
    return np.maximum.accumulate(along)
