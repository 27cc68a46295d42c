"""Riders who stay aboard through each call."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Floats
from gtfsplan.network import Network


def sums(keys: ArrayLike, values: ArrayLike, count: int = 0) -> Floats:
    """The sum of the values for each key from 0, and for `count` keys at least."""
    return np.bincount(np.asarray(keys, np.int64), np.asarray(values), count).astype(np.float64)


def spread_over(today: Network, usable: Bools) -> Floats:
    """One rider for each of the day's trips, spread evenly over its usable calls."""
    trip = today.calls.trip
    usable = usable & today.on_the_day[trip]
    return np.asarray(usable / np.bincount(trip, usable).clip(1)[trip])


def on_routes_with(today: Network, riders: Floats | Bools) -> Bools:
    """For each call, whether any call of its route has some of these."""
    return np.asarray(sums(today.call_route, riders)[today.call_route] > 0)


def aboard_from_counts(today: Network, boardings: Floats, alightings: Floats) -> Floats:
    """Those who got on less those who got off, with each trip's alightings scaled to leave it empty."""
    trip = today.calls.trip
    on, off = (sums(trip, riders) for riders in (boardings, alightings))
    alightings = alightings * np.divide(on, off, out=np.zeros(len(on)), where=off > 0)[trip]
    aboard = (_running_sum(today, boardings - alightings) - boardings).clip(0)
    aboard[today.last] = 0
    return aboard


def aboard_from_boardings(today: Network, boardings: Floats, attraction: Floats) -> Floats:
    """Each call's riders get off at the trip's later calls, in proportion to their `attraction`."""
    trip = today.calls.trip
    attraction = today.calls.can_alight * (attraction + 0.01 * attraction.mean() + 1e-9)
    passed = _running_sum(today, attraction)
    ahead = passed[today.last][trip] - passed
    reach = np.divide(boardings, ahead, out=np.zeros(len(trip)), where=ahead > 0)
    return np.asarray(ahead * (_running_sum(today, reach) - reach)).clip(0)


def _running_sum(today: Network, values: Floats) -> Floats:
    """Along each trip, the call itself included."""
    return np.asarray(pd.Series(values).groupby(today.calls.trip).cumsum())
