"""The one form that every rule takes: some moment comes at least so long after another."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network import Network

MIDNIGHT = -1
"""The moment that the service day counts from. Any other is a call's arrival or departure."""


class Limit(NamedTuple):
    """``time[later] - time[earlier] >= seconds`` for each pair of moments."""

    rule: str
    """What a planner calls it."""
    earlier: Ints
    later: Ints
    seconds: Ints


def arrival_of(calls: Ints) -> Ints:
    """The moments at which these calls arrive."""
    return 2 * calls


def departure_of(calls: Ints) -> Ints:
    """The moments at which these calls leave."""
    return 2 * calls + 1


def times_of(network: Network) -> Ints:
    """The time of every moment, `MIDNIGHT` last."""
    return np.append(np.column_stack([network.calls.arrival, network.calls.departure]), 0)


def trips_of(network: Network, moments: Ints) -> Ints:
    """The trip of each moment; -1 for `MIDNIGHT`."""
    return np.where(moments == MIDNIGHT, -1, network.calls.trip[moments // 2])


def apart(rule: str, earlier: ArrayLike, later: ArrayLike, seconds: ArrayLike) -> Limit:
    """Each of `later` comes at least `seconds` after its `earlier`."""
    columns = np.broadcast_arrays(earlier, later, np.ceil(seconds))
    return Limit(rule, *(np.array(column, dtype=np.int64, ndmin=1) for column in columns))


def not_before(rule: str, moments: Ints, time: ArrayLike) -> Limit:
    """The moments come at `time` or later."""
    return apart(rule, MIDNIGHT, moments, time)


def not_after(rule: str, moments: Ints, time: ArrayLike) -> Limit:
    """The moments come at `time` or earlier."""
    return apart(rule, moments, MIDNIGHT, np.negative(time))


def spare_seconds(limit: Limit, times: Ints) -> Ints:
    """How much each pair has to spare; negative where the limit is broken."""
    return np.asarray(times[limit.later] - times[limit.earlier] - limit.seconds)


def breaking(limits: Iterable[Limit], network: Network) -> Bools:
    """The trips that have a part in a broken limit."""
    times, found = times_of(network), np.zeros(len(network.trips) + 1, dtype=np.bool_)
    for limit in limits:
        broken = spare_seconds(limit, times) < 0
        found[trips_of(network, np.concatenate([limit.earlier[broken], limit.later[broken]]))] = True
    return found[:-1]
