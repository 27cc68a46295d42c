"""The way that a trip takes between its stops, in the metres of the feed's projection."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from gtfsplan.arrays import Floats, Ints, owners, ranges, starts_of
from gtfsplan.feed.feed import Feed

_OFF_SHAPE_METRES = 200
_transformer = lru_cache(pyproj.Transformer.from_crs)


def in_metres(feed: Feed, lat: Floats, lon: Floats) -> Floats:
    """Points in the feed's projection; infinite where it does not reach."""
    return projected(np.column_stack([lon, lat]), 4326, feed.crs)


def projected(points: Floats, source: pyproj.CRS | int | str, target: pyproj.CRS | int | str) -> Floats:
    """Rows of x and y, or of longitude and latitude, in another system."""
    # Given one point as an array, pyproj would take it for a scalar.
    x, y = np.vstack([points, np.zeros((2, 2))]).T
    return np.column_stack(_transformer(source, target, always_xy=True).transform(x, y))[:-2]


def read_shapes(feed: Feed, shape_ids: Collection[str]) -> dict[str, Floats]:
    """The readable points of these shapes, in order."""
    table = feed.table("shapes", "shape_id", "shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
    table = table[table["shape_id"].isin(shape_ids)]
    sequence, lat, lon = (
        pd.to_numeric(table[name], errors="coerce").to_numpy(float) for name in list(table)[1:]
    )
    points = in_metres(feed, lat, lon)
    sound = np.isfinite(points).all(axis=1) & np.isfinite(sequence) & ((lat != 0) | (lon != 0))
    rows = np.flatnonzero(sound)[np.argsort(sequence[sound], kind="stable")]
    by_shape = table.iloc[rows].groupby("shape_id").indices
    return {shape_id: points[rows[its]] for shape_id, its in by_shape.items() if len(its) > 1}


class Course(NamedTuple):
    """A trip's way, cut into a leg from each stop to the next."""

    legs: Any
    """LineStrings."""
    stop_metres: Floats
    reach: Floats
    """How far from each leg a vehicle may be and still be on it."""

    @classmethod
    def of(cls, stops: Floats, shape: Floats | None) -> "Course":
        """Follow the shape if it passes most of these stops, else go straight from each to the next."""
        if shape is not None:
            along = np.append(0, np.cumsum(np.hypot(*np.diff(shape, axis=0).T)))
            stop_metres, off = _stops_along(shape, along, stops)
            if np.median(off) <= _OFF_SHAPE_METRES and stop_metres[-1] > stop_metres[0]:
                reach = np.full(len(stops) - 1, float(_OFF_SHAPE_METRES))
                return cls(_legs(shape, along, stop_metres), stop_metres - stop_metres[0], reach)
        lengths = np.hypot(*np.diff(stops, axis=0).T)
        legs = shapely.linestrings(np.stack([stops[:-1], stops[1:]], axis=1))
        return cls(legs, np.append(0, np.cumsum(lengths)), _OFF_SHAPE_METRES + lengths / 4)

    def candidates(self, points: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Each pair of a point and a leg near it: the point, the leg, metres off it, and metres along."""
        places = shapely.points(points)
        leg, point = shapely.STRtree(places).query(self.legs, "dwithin", self.reach)
        legs, places = self.legs[leg], places[point]
        with np.errstate(invalid="ignore"):  # a leg of no length
            along = np.nan_to_num(shapely.line_locate_point(legs, places))
        return point, leg, shapely.distance(legs, places), self.stop_metres[leg] + along


def _stops_along(shape: Floats, along: Floats, stops: Floats) -> tuple[Floats, Floats]:
    """How far along the shape each stop lies, and how far off. Their order settles a loop's two passes."""
    (x, y), (east, north) = shape[:-1].T, np.diff(shape, axis=0).T
    to_x, to_y = stops[:, :1] - x, stops[:, 1:] - y
    share = ((to_x * east + to_y * north) / np.maximum(east**2 + north**2, 1e-6)).clip(0, 1)
    metres = along[:-1] + share * np.diff(along)
    off = np.sqrt((east * share - to_x) ** 2 + (north * share - to_y) ** 2)

    # The least total distance with which the stops so far can lie in order, by the last one's segment.
    least, back = off.copy(), (metres[:-1] - metres[1:]).clip(0)
    for stop in range(1, len(stops)):
        cost = least[stop - 1] + back[stop - 1]
        np.minimum(cost[1:], np.minimum.accumulate(least[stop - 1, :-1]), out=cost[1:])
        least[stop] += cost
    chosen = [int(least[-1].argmin())]
    for stop in range(len(stops) - 2, -1, -1):
        following, cost = chosen[-1], least[stop][: chosen[-1] + 1].copy()
        cost[-1] += back[stop, following]
        chosen.append(int(cost.argmin()))
    at = np.arange(len(stops)), chosen[::-1]
    return np.maximum.accumulate(metres[at]), off[at]


def _legs(shape: Floats, along: Floats, stop_metres: Floats) -> Any:
    first, end = np.searchsorted(along, stop_metres[:-1], "right"), np.searchsorted(along, stop_metres[1:])
    sizes = (end - first).clip(0) + 2
    starts, marks = starts_of(sizes), along.take(ranges(first - 1, sizes), mode="clip")
    marks[starts[:-1]], marks[starts[1:] - 1] = stop_metres[:-1], stop_metres[1:]
    points = np.column_stack([np.interp(marks, along, axis) for axis in shape.T])
    return shapely.linestrings(points, indices=owners(starts))
