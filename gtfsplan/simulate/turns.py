"""What a vehicle does between two trips."""

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, empty_run_seconds


def empty_seconds(network: Network) -> Ints:
    """The empty run before each trip. It takes no longer than the timetable allows for it."""
    stop = network.calls.stop
    estimate = empty_run_seconds(network, stop[network.last[network.column("previous")]], stop[network.first])
    return np.minimum(estimate, _between(network))


def layover_seconds(network: Network) -> Ints:
    """The layover before each trip, less any empty run."""
    return _between(network) - empty_seconds(network)


def _between(network: Network) -> Ints:
    previous = network.column("previous")
    return np.where(previous >= 0, network.column("start") - network.column("end")[previous], 0).clip(0)
