"""Some feeds write a layover as dwell at a trip's first or last stop. That dwell must follow the layover."""

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.network import Network
from gtfsplan.optimize.rules.operation.turns import Turns


def fit_end_dwell(network: Network, turns: Turns, locked: Bools) -> Network:
    """Keep each vehicle at one stop at a time. `turns` holds the times from before the trips moved."""
    arrival, departure = network.calls.arrival.copy(), network.calls.departure.copy()
    trip = turns.trips["trip"].to_numpy()
    own = np.flatnonzero((trip >= 0) & (turns.trips["row"] >= 0))
    first, last = network.first[trip[own]], network.last[trip[own]]
    times = turns.trips[["arrival", "start", "end", "departure"]].to_numpy(np.int64, copy=True).T
    came, started, _, left = times.copy()
    times[:, own] = arrival[first], departure[first], arrival[last], departure[last]
    comes, starts, ends, leaves = times.copy()
    pairs = turns.blocks[
        :, (turns.gaps(turns.blocks) >= 0) & (turns.trips["row"].to_numpy()[turns.blocks[0]] >= 0)
    ]
    earlier, later = pairs
    free = np.append(~locked, False)[trip]
    # A layover that both trips state may overlap only while their two rows are the very same.
    doubled = turns.trips["stand_after"].to_numpy()[earlier] == turns.trips["stand_before"].to_numpy()[later]
    doubled &= (came < started)[later]
    still = doubled & (ends[earlier] == comes[later]) & (leaves[earlier] == starts[later])
    sole = (np.bincount(earlier)[earlier] == 1) & (np.bincount(later)[later] == 1)
    restated = doubled & ~still & sole & free[earlier] & free[later]
    # Any other overlap is the feed's own fault, and is left no worse.
    overlap = np.where(
        doubled, still * (starts[later] - ends[earlier]), (left[earlier] - came[later]).clip(0)
    )

    np.minimum.at(leaves, earlier, np.where(free, starts, comes)[later] + overlap)
    leaves = np.where(free, np.maximum(leaves, ends), times[3])
    comes[later[(came[later] == left[earlier]) & (came < started)[later]]] = 0
    np.maximum.at(comes, later, leaves[earlier] - overlap)
    comes = np.where(free, np.clip(comes, 0, starts), times[0])
    leaves[earlier[restated]], comes[later[restated]] = starts[later[restated]], ends[earlier[restated]]

    arrival[first], departure[last] = comes[own], leaves[own]
    return network.retimed(arrival, departure)
