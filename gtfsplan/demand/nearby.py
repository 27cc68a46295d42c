"""Which stops riders walk between."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.network import Network

NEARBY_METRES = 400


def located_stops(today: Network, also: Bools | None = None) -> tuple[Ints, Floats]:
    """The stops with a position that have service or are marked in `also`, and their x and y."""
    points = today.stops[["x", "y"]].to_numpy(np.float64)
    served = np.union1d(today.calls.stop, np.flatnonzero([] if also is None else also))
    stops = served[np.isfinite(points[served]).all(axis=1)]
    return stops, points[stops]


def places(today: Network) -> Ints:
    """A number for each stop's hub, or for the stop itself where it is in none."""
    hub = today.stops["hub"].to_numpy(np.int64)
    return np.where(hub >= 0, hub, len(today.hubs) + np.arange(len(hub)))


def nearby_stops(today: Network) -> sparse.csr_array:
    """Stop by stop, true where two are one and the same, in one hub, or a short walk apart."""
    count, hub = len(today.stops), today.stops["hub"].to_numpy(np.int64)
    stops, points = located_stops(today, np.asarray(today.stops.get("in_revision", False)))
    one, other = stops[KDTree(points).query_pairs(NEARBY_METRES, output_type="ndarray").T]
    close = marks(one, other, (count, count))
    members = np.flatnonzero(hub >= 0)
    in_hub = marks(members, hub[members], (count, len(today.hubs)))
    return (close + close.T + in_hub @ in_hub.T + sparse.eye_array(count, dtype=bool)).tocsr()


def are_near(near: sparse.csr_array, one: Ints, other: Ints) -> Bools:
    """Look pairs of stops up in `nearby_stops`."""
    return np.asarray(near[one, other] if len(one) else [], dtype=np.bool_)


def metres_between(today: Network, one: Ints, other: Ints) -> Floats:
    """Straight lines between stops, NaN where a position is unknown."""
    points = today.stops[["x", "y"]].to_numpy(np.float64)
    return np.asarray(np.hypot(*(points[one] - points[other]).T))


def marks(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix that is true at these places."""
    return sparse.csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape=shape)
