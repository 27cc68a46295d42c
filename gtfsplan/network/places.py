"""Group stops that lie close together."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfsplan.arrays import Floats, Ints
from gtfsplan.feed import Feed

TERMINAL_METRES = 400
"""Trips that end and start this close together can be run by one vehicle with no empty run."""


def neighbours(points: Floats, radius: float) -> list[list[int]]:
    """For each point, those within `radius`. A point without coordinates has only itself."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    near = [[point] for point in range(len(points))]
    if len(placed):
        for point, found in zip(
            placed, KDTree(points[placed]).query_ball_point(points[placed], radius), strict=True
        ):
            near[point] = placed[found].tolist()
    return near


def busiest_first(stops: pd.DataFrame, uses: Ints) -> Ints:
    """The stops that are used, busiest first and then by id, so that the order of rows does not matter."""
    ranked = stops.assign(idle=-uses)[uses > 0].sort_values(["idle", "stop_id"], kind="stable")
    return np.array(ranked.index, dtype=np.int64)


def gather(order: Ints, near: list[list[int]]) -> Ints:
    """Let each stop in turn claim its unclaimed neighbours, and return each stop's claimant, or -1.

    Unlike joining every close pair, this does not string a whole street of stops into one place.
    """
    claimant = np.full(len(near), -1)
    for stop in order:
        if claimant[stop] < 0:
            free = [other for other in near[stop] if claimant[other] < 0]
            claimant[free] = stop
    return claimant


def terminals(feed: Feed) -> Ints:
    """For each stop where a trip starts or ends on any day, the stop that names its terminal."""
    ends = feed.calls.stop[np.concatenate([feed.trips["first"], feed.trips["last"]]).astype(np.int64)]
    uses = np.bincount(ends, minlength=len(feed.stops))
    points = np.where(uses[:, None] > 0, feed.stops[["x", "y"]].to_numpy(float), np.nan)
    return gather(busiest_first(feed.stops, uses), neighbours(points, TERMINAL_METRES))
