"""Draw apart what would lie on top of each other: routes along a street, and connections at a hub."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import median_filter
from scipy.spatial import KDTree

from gtfsplan.arrays import Floats

PETAL_METRES = 30, 80
"""The length of the loop of the smallest connection at a stop, and of the largest."""
_STEP_METRES = 40
_SAME_STREET_METRES = 30
_SMOOTHED_STEPS = 7
_MOST_LANES = 8


def route_lanes(courses: Mapping[int, Any]) -> pd.DataFrame:
    """Cut routes' MultiLineStrings into pieces, each with a ``route``, one ``lane`` and a ``shape``.

    A route's lane is the number of earlier routes that run along the same street in the same direction.
    """
    parts, owner = shapely.get_parts(np.array(list(courses.values()), object), return_index=True)
    parts = shapely.segmentize(shapely.simplify(parts, 2), _STEP_METRES)
    corners, part = shapely.get_coordinates(parts, return_index=True)
    start = np.flatnonzero(part[1:] == part[:-1])
    along, route = corners[start + 1] - corners[start], owner[part[start]]
    heading = along / np.hypot(*along.T).clip(1e-9)[:, None]
    # In these four dimensions, steps are near if they are close together and point the same way.
    steps = np.column_stack([corners[start] + along / 2, _STEP_METRES * heading])
    distinct = ~pd.DataFrame(steps // 10).assign(route=route).duplicated().to_numpy()
    near = KDTree(steps).sparse_distance_matrix(
        KDTree(steps[distinct]), _SAME_STREET_METRES, output_type="ndarray"
    )
    step, other = near["i"], route[distinct][near["j"]]
    pairs = np.unique((step * len(courses) + other)[other < route[step]])
    lanes = np.bincount(pairs // max(len(courses), 1), minlength=len(steps))
    rows, routes = [], list(courses)
    for its in pd.Series(start).groupby(part[start]).indices.values():
        lane = median_filter(lanes[its], _SMOOTHED_STEPS, mode="nearest") % _MOST_LANES
        # QGIS drops a loop that it sets off to one side, so no piece may turn back on itself.
        cuts = np.flatnonzero((np.diff(lane) != 0) | np.diff(heading[its] @ (0.87, 0.5) > 0)) + 1
        for first, end in pairwise([0, *cuts, len(its)]):
            line = shapely.LineString(corners[start[its[first]] : start[its[end - 1]] + 2])
            rows.append((routes[route[its[0]]], lane[first], line.simplify(0.5)))
    pieces = pd.DataFrame(list(dict.fromkeys(rows)), columns=["route", "lane", "shape"])
    return pieces.astype({"route": int, "lane": int})


def link_curves(ends: Floats, riders: Floats, order: Floats) -> list[Any]:
    """A LineString for each connection, whose `ends` are [connection, from or to, x or y].

    Those between two stops bear right, each further than the last. Those at one stop are the petals of a
    rose: clockwise from north in their `order`, and longer for more riders.
    """
    curves = [None] * len(ends)
    for rows in pd.DataFrame(ends.reshape(-1, 4).round()).groupby([0, 1, 2, 3]).indices.values():
        start, end = ends[rows[0]]
        if not np.isfinite([start, end]).all():
            continue
        size = np.sqrt(riders[rows] / max(riders[rows].max(), 1e-9))
        for place, each in enumerate(np.argsort(order[rows], kind="stable")):
            turn = (place + 0.5) / len(rows)
            curves[rows[each]] = shapely.LineString(
                _arc(start, end, 0.15 + 0.75 * turn)
                if np.hypot(*(end - start)) >= 1
                else _petal(start, turn, len(rows), np.interp(size[each], (0, 1), PETAL_METRES))
            )
    return curves


def _arc(start: Floats, end: Floats, bulge: float) -> Floats:
    share, (east, north) = np.linspace(0, 1, 13)[:, None], end - start
    return np.asarray(start + share * (east, north) + bulge * share * (1 - share) * (north, -east))


def _petal(centre: Floats, turn: float, petals: int, metres: float) -> Floats:
    across = np.linspace(-1, 1, 13)
    bearing = 2 * np.pi * (turn + 0.45 * across / max(petals, 6))
    reach = metres * np.sqrt(1 - across**2)
    return np.asarray(centre + reach[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)]))
