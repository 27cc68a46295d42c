"""Lay counted boardings and alightings on calls.

Whoever boards at a call came from the street or from another vehicle, and likewise whoever alights. Starting
from the assumed riders, each call's boardings and its alightings are scaled in turn until they meet the
counts (iterative proportional fitting). Counted transfers stay as they are, and only the street's riders give
way.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.loads import aboard_from_boardings, aboard_from_counts, on_routes_with, spread_over, sums
from gtfsplan.demand.served import Served, departures_of, feeders_of, queue_of_calls, seconds_outside
from gtfsplan.demand.tables.counts import CallCounts, Counts
from gtfsplan.network import Network
from gtfsplan.settings.demand import DemandSettings

_MOST_ROUNDS = 300
_TOLERANCE = 1e-4


@dataclass
class _End:
    """The boardings, or the alightings, being fitted."""

    tally: CallCounts
    street: Floats
    shares: sparse.csr_array
    """Flow by call: how a flow's riders are spread over its departures, or its arrivals."""
    scale: Floats
    """By call."""
    alike: Ints
    """Calls of one route, direction and stop have one number."""

    @cached_property
    def counted(self) -> Bools:
        return np.asarray(self.tally.cover.sum(axis=0) > 0)

    def transfers(self, flows: Floats) -> Floats:
        """Spread flows over their calls, more where the counts are higher."""
        return np.asarray(self.scale * (self.shares.T @ _ratio(flows, self.shares @ self.scale)))

    def riders(self, flows: Floats) -> Floats:
        return self.scale * self.street + self.transfers(flows)


class Balanced(NamedTuple):
    """Riders by call: those who come from the street, who leave for it, and who stay aboard."""

    boardings: Floats
    alightings: Floats
    aboard: Floats


def balance(today: Network, counts: Counts, flows: pd.DataFrame, settings: DemandSettings) -> Balanced:
    """Lay counts on calls, around the riders of some counted `flows`."""
    calls, onward = today.calls, departures_of(today, flows)
    # Riders leave within the window, or soon after it.
    off_window = seconds_outside(flows.assign(end=flows["end"] + 1800), onward, calls.departure)
    least = pd.Series(off_window).groupby(onward.flow).transform("min").to_numpy()
    on = _end(
        today, counts.boardings, calls.can_board, onward.where(off_window == least), len(flows), settings
    )
    off = _end(today, counts.alightings, calls.can_alight, feeders_of(today, flows), len(flows), settings)
    riders = flows["passengers"].to_numpy(np.float64)
    for _ in range(_MOST_ROUNDS):
        if max(_rescale(today, on, off, riders), _rescale(today, off, on, riders)) < _TOLERANCE:
            break

    boardings, alightings = on.riders(riders), off.riders(riders)
    aboard = np.where(
        _counted_stop_by_stop(today, on) & _counted_stop_by_stop(today, off),
        aboard_from_counts(today, boardings, alightings),
        aboard_from_boardings(today, boardings, alightings),
    )
    return Balanced(on.scale * on.street, off.scale * off.street, aboard)


def _end(
    today: Network, tally: CallCounts, usable: Bools, served: Served, flows: int, settings: DemandSettings
) -> _End:
    street = spread_over(today, usable) * settings.boardings_per_trip * (1 - settings.transfer_share)
    shares = sparse.csr_array((1 / np.bincount(served.flow)[served.flow], served), shape=(flows, len(usable)))
    return _End(tally, street, shares, np.ones(len(usable)), queue_of_calls(today))


def _rescale(today: Network, end: _End, other: _End, flows: Floats) -> float:
    """Bring one end nearer to its counts, and return the share of its riders that this moves."""
    cover, riders = end.tally.cover, end.riders(flows)
    counted, wanted = end.counted, _ratio(end.tally.riders, cover @ riders, 1)
    scale = end.scale * _ratio(cover.T @ wanted, cover.sum(axis=0), 1)
    # Trips that were not counted are like those that were.
    typical = _ratio(sums(end.alike, scale * counted), sums(end.alike, counted), np.nan)[end.alike]
    scale = np.where(counted | np.isnan(typical), scale, typical)
    # Where only the other end was counted, as many get off a route as get on it.
    route = today.call_route
    follows = on_routes_with(today, other.counted) & ~on_routes_with(today, counted)
    even = _ratio(sums(route, other.riders(flows)), sums(route, riders), 1)
    # No scale quite reaches zero, so that a known flow always has calls to be spread over.
    scale = (scale * np.where(follows, even[route], 1)).clip(1e-9, 1e9)
    moved = np.abs(scale / end.scale - 1) @ riders / max(riders.sum(), 1e-9)
    end.scale = scale
    return float(moved)


def _counted_stop_by_stop(today: Network, end: _End) -> Bools:
    """For each call, whether most of its route has counts that tell both stop and direction."""
    count, call = end.tally.cover.nonzero()
    exact = pd.Series(end.alike[call]).groupby(count).transform("nunique").to_numpy() == 1
    told = np.isin(end.alike, end.alike[call[exact]])
    route, usable = today.call_route, end.street > 0
    return np.asarray((sums(route, told & usable) > 0.75 * sums(route, usable))[route])


def _ratio(top: Floats, bottom: Floats, otherwise: float = 0) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(len(top), float(otherwise)), where=bottom > 0))
