"""Some feeds write a layover as dwell at a trip's first or last stop. That dwell must follow the layover."""

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.network import Network
from gtfsplan.optimize.rules.turns import Turns


def fit_end_dwell(network: Network, turns: Turns, locked: Bools) -> Network:
    """Keep each vehicle at one stop at a time. `turns` holds the times from before the trips moved."""
    arrival, departure = network.calls.arrival.copy(), network.calls.departure.copy()
    trip = turns.trips["trip"].to_numpy()
    own = np.flatnonzero(trip >= 0)
    first, last = network.first[trip[own]], network.last[trip[own]]
    times = turns.trips[["arrival", "start", "end", "departure"]].to_numpy(np.int64, copy=True).T
    came, started, _, left = times.copy()
    times[:, own] = arrival[first], departure[first], arrival[last], departure[last]
    comes, starts, ends, leaves = times.copy()
    earlier, later = turns.blocks[:, turns.gaps(turns.blocks) >= 0]
    free = np.append(~locked, False)[trip]
    overlap = np.maximum(left[earlier] - came[later], 0)  # the feed's own fault is left no worse

    np.minimum.at(leaves, earlier, np.where(free, starts, comes)[later] + overlap)
    leaves = np.where(free, np.maximum(leaves, ends), times[3])
    comes[later[(came[later] == left[earlier]) & (came < started)[later]]] = 0
    np.maximum.at(comes, later, leaves[earlier] - overlap)
    comes = np.where(free, np.clip(comes, 0, starts), times[0])

    arrival[first], departure[last] = comes[own], leaves[own]
    return network.retimed(arrival, departure)
