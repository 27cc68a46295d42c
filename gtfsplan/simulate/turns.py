"""What a vehicle does between two trips."""

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, empty_run_seconds

_LONGEST_PAID_GAP_SECONDS = 3600


def empty_seconds(network: Network) -> Ints:
    """The empty run before each trip. It takes no longer than the timetable allows for it."""
    stop = network.calls.stop
    estimate = empty_run_seconds(network, stop[network.last[network.column("previous")]], stop[network.first])
    return np.minimum(estimate, _between(network))


def layover_seconds(network: Network) -> Ints:
    """The layover before each trip, less any empty run."""
    return _between(network) - empty_seconds(network)


def following_trips(network: Network) -> Ints:
    """The trip that each trip's vehicle runs next, or -1."""
    previous, following = network.column("previous"), np.full(len(network.trips), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    return following


def paid_following(network: Network) -> Ints:
    """The trip that is run next within the same spell of paid time, or -1.

    A block of the feed's is paid from start to end. One that was inferred is taken to break off at a long
    gap.
    """
    following = following_trips(network)
    unnamed = (network.trips["block_id"] == "").to_numpy()
    return np.where(unnamed & (_between(network)[following] > _LONGEST_PAID_GAP_SECONDS), -1, following)


def paid_seconds(network: Network) -> Ints:
    """By trip: its scheduled time and any paid layover after it; 0 for other operators' trips."""
    following, start = paid_following(network), network.column("start")
    return np.asarray(
        (np.where(following >= 0, start[following], network.column("end")) - start) * network.own
    )


def _between(network: Network) -> Ints:
    previous = network.column("previous")
    return np.where(previous >= 0, network.column("start") - network.column("end")[previous], 0).clip(0)
