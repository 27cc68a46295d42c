"""Draw apart what would lie on top of each other: routes along a street, and connections at a hub."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from gtfsplan.arrays import Floats, Ints, distinct, owners, ranges, starts_of

PETAL_METRES = 30, 80
"""The length of the loop of the smallest connection at a stop, and of the largest."""
_STEP_METRES = 40
_SAME_STREET_METRES = 30
_CELL_METRES = 10
_SMOOTHED_STEPS = 3
"""On either side."""
_MOST_LANES = 8


def route_lanes(courses: Mapping[int, Any]) -> pd.DataFrame:
    """Cut routes' MultiLineStrings into pieces, each with a ``route``, one ``lane`` and a ``shape``.

    A route's lane is the number of earlier routes that run along the same street in the same direction.
    """
    parts, owner = shapely.get_parts(np.array(list(courses.values()), object), return_index=True)
    parts = shapely.segmentize(shapely.simplify(parts, 2, preserve_topology=False), _STEP_METRES)
    corners, part = shapely.get_coordinates(parts, return_index=True)
    start = np.flatnonzero(part[1:] == part[:-1])
    along, route = corners[start + 1] - corners[start], owner[part[start]]
    heading = along / np.hypot(*along.T).clip(1e-9)[:, None]
    # In these four dimensions, steps are near if they are close together and point the same way.
    steps = np.column_stack([corners[start] + along / 2, _STEP_METRES * heading])
    lanes = _smoothed(_earlier_routes(steps, route), part[start]) % _MOST_LANES
    # QGIS drops a loop that it sets off to one side, so no piece may turn back on itself.
    kinds = np.column_stack([part[start], lanes, heading @ (0.87, 0.5) > 0])
    first = np.flatnonzero(np.diff(kinds, axis=0, prepend=-1).any(axis=1))
    sizes = np.diff(first, append=len(start)) + 1
    shapes = shapely.linestrings(corners[ranges(start[first], sizes)], indices=owners(starts_of(sizes)))
    shapes = shapely.simplify(shapes, 0.5, preserve_topology=False)
    pieces = pd.DataFrame({"route": np.array(list(courses), int)[route[first]], "lane": lanes[first]})
    again = pieces.assign(shape=shapely.to_wkb(shapes)).duplicated()
    return pieces.assign(shape=shapes)[~again].reset_index(drop=True)


def _earlier_routes(steps: Floats, route: Ints) -> Ints:
    """How many earlier routes have a step near each. One stands for all of its route's in a small cell."""
    cell = pd.DataFrame(steps // _CELL_METRES).assign(route=route).groupby([0, 1, 2, 3, "route"], sort=False)
    cell = cell.ngroup().to_numpy()
    chosen, routes = np.unique(cell, return_index=True)[1], route.max(initial=0) + 1
    # The second of a pair comes later, and so does its route, unless that is the same.
    one, later = KDTree(steps[chosen]).query_pairs(_SAME_STREET_METRES, output_type="ndarray").T
    other = route[chosen][one]
    pairs = distinct((later * routes + other)[other < route[chosen][later]])
    return np.asarray(np.bincount(pairs // routes, minlength=len(chosen))[cell])


def _smoothed(values: Ints, part: Ints) -> Ints:
    """The running median within each part."""
    first, end = (np.searchsorted(part, part, side)[:, None] for side in ("left", "right"))
    near = np.arange(len(values))[:, None] + np.arange(-_SMOOTHED_STEPS, _SMOOTHED_STEPS + 1)
    return np.asarray(np.sort(values[near.clip(first, end - 1)])[:, _SMOOTHED_STEPS])


def link_curves(ends: Floats, riders: Floats, order: Floats) -> Any:
    """A LineString for each connection, whose `ends` are [connection, from or to, x or y]; None if unknown.

    Those between two stops bear right, each further than the last. Those at one stop are the petals of a
    rose: clockwise from north in their `order`, and longer for more riders.
    """
    curves, known = np.full(len(ends), None), np.isfinite(ends).all(axis=(1, 2))
    ends, riders = ends[known], riders[known]
    links = pd.DataFrame({"row": np.arange(len(ends)), "riders": riders, "order": order[known]})
    alike = links.groupby(list(ends.reshape(-1, 4).round().T))
    count = alike["row"].transform("size").to_numpy()
    turn = (alike["order"].rank(method="first", na_option="bottom").to_numpy() - 0.5) / count
    size = np.sqrt(riders / alike["riders"].transform("max").to_numpy().clip(1e-9))
    start, end = ends[alike["row"].transform("first").to_numpy()].transpose(1, 0, 2)
    apart = np.hypot(*(end - start).T) >= 1
    offsets = np.where(
        apart,
        _arcs(end - start, 0.15 + 0.75 * turn),
        _petals(turn, count, np.interp(size, (0, 1), PETAL_METRES)),
    )
    curves[known] = shapely.linestrings(start[:, None] + offsets.T)
    return curves


def _arcs(spans: Floats, bulge: Floats) -> Floats:
    """Metres from the start, by x or y, point and arc."""
    share, (east, north) = np.linspace(0, 1, 13)[:, None], spans.T
    aside = bulge * share * (1 - share)
    return np.array([share * east + aside * north, share * north - aside * east])


def _petals(turn: Floats, petals: Ints, metres: Floats) -> Floats:
    """Metres from the centre, by x or y, point and petal."""
    across = np.linspace(-1, 1, 13)[:, None]
    bearing = 2 * np.pi * (turn + 0.45 * across / np.maximum(petals, 6))
    return np.asarray(metres * np.sqrt(1 - across**2) * np.array([np.sin(bearing), np.cos(bearing)]))
