"""Transfer flows laid on a timetable's calls."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, starts_of
from gtfsplan.demand.served import Served, arrivals_of, departures_of, seconds_outside, stays_aboard
from gtfsplan.network import Network

WAIT_CAP = 90 * 60
"""The most seconds that one transfer counts for, also when nothing leaves any more."""


class Transfers(NamedTuple):
    """For each flow, the arrivals that bring its riders and the departures that they can take.

    Flow f's arrivals are ``arrivals[arrival_start[f] : arrival_start[f + 1]]``, and likewise its departures.
    Both are calls, in order of scheduled time.
    """

    arrival_start: Ints
    arrivals: Ints
    riders: Floats
    """Beside `arrivals`."""
    departure_start: Ints
    departures: Ints
    walk: Ints
    """Seconds, for each flow."""


def build_transfers(flows: pd.DataFrame, today: Network, network: Network) -> Transfers:
    """Find each flow's arrivals and departures in a timetable, which may have other times and trips.

    A trip has the riders of today's trip behind it, even when it moves across the edge of a flow's window.
    Where a window has lost all its trips, its riders take the nearest one. A flow is left without arrivals
    only if its feeder no longer sets down at the stop.
    """
    feeders = arrivals_of(network, flows)
    feeders = feeders.where(_nearest_to_window(flows, feeders, today.calls.arrival[network.source]))
    onward = departures_of(network, flows)
    onward = onward.where(~stays_aboard(network, flows, feeders, onward))
    arrivals = np.bincount(feeders.flow, minlength=len(flows))
    return Transfers(
        arrival_start=starts_of(arrivals),
        arrivals=feeders.call,
        riders=flows["passengers"].to_numpy(np.float64)[feeders.flow] / arrivals[feeders.flow],
        departure_start=starts_of(np.bincount(onward.flow, minlength=len(flows))),
        departures=onward.call,
        walk=np.array(flows["walk"], dtype=np.int64),
    )


def _nearest_to_window(flows: pd.DataFrame, feeders: Served, time: Ints) -> Bools:
    outside = seconds_outside(flows, feeders, time)
    least = np.full(len(flows), np.iinfo(np.int64).max)
    np.minimum.at(least, feeders.flow, outside)
    return np.asarray(outside == least[feeders.flow])
