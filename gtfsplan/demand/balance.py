"""Fit riders and transfers to counted boardings and alightings.

Whoever boards at a call came from the street or from another vehicle, and likewise whoever alights. Starting
from the assumed riders and the network's estimate, each call's boardings and its alightings are scaled in
turn until they meet the counts (iterative proportional fitting). A flow is scaled by both of its ends.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.estimate import spread_over
from gtfsplan.demand.flows import Ridership, by_period, fewer
from gtfsplan.demand.loads import aboard_from_boardings, aboard_from_counts, on_routes_with, sums
from gtfsplan.demand.served import Served, departures_of, feeders_of, queue_of_calls, seconds_outside
from gtfsplan.demand.tables.counts import Counts, Tally
from gtfsplan.network import Network
from gtfsplan.settings.demand import DemandSettings

_MOST_ROUNDS = 300
_TOLERANCE = 1e-4
_LEAST_RIDERS = 0.001
_MOST_TRANSFER_BOOST = 20
"""How far transfers may be favoured over the street in order to reach the assumed share of boardings."""


@dataclass
class _End:
    """The boardings, or the alightings, being fitted."""

    tally: Tally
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


def balance(
    today: Network, counts: Counts, flows: pd.DataFrame, settings: DemandSettings, *, fixed: bool
) -> Ridership:
    """Lay counts on calls. With `fixed` the flows are known and stay; otherwise they are a first guess."""
    if not fixed and any(tally.by_time.any() for tally in counts):
        flows = by_period(today, flows)
    calls, onward = today.calls, departures_of(today, flows)
    # Riders leave within the window, or soon after it.
    off_window = seconds_outside(flows.assign(end=flows["end"] + 1800), onward, calls.departure)
    least = pd.Series(off_window).groupby(onward.flow).transform("min").to_numpy()
    on = _end(
        today, counts.boardings, calls.can_board, onward.where(off_window == least), len(flows), settings
    )
    off = _end(today, counts.alightings, calls.can_alight, feeders_of(today, flows), len(flows), settings)
    guess = flows["passengers"].to_numpy(np.float64)
    riders = _fit_known(today, on, off, guess) if fixed else _fit_guessed(today, on, off, guess, settings)

    boardings, alightings = on.riders(riders), off.riders(riders)
    aboard = np.where(
        _counted_stop_by_stop(today, on) & _counted_stop_by_stop(today, off),
        aboard_from_counts(today, boardings, alightings),
        aboard_from_boardings(today, boardings, alightings),
    )
    flows = flows.assign(passengers=riders)
    flows = flows if fixed else fewer(flows[riders >= _LEAST_RIDERS], settings.max_flows)
    return Ridership(flows, on.scale * on.street, aboard)


def _end(
    today: Network, tally: Tally, usable: Bools, served: Served, flows: int, settings: DemandSettings
) -> _End:
    street = spread_over(today, usable) * settings.boardings_per_trip * (1 - settings.transfer_share)
    shares = sparse.csr_array((1 / np.bincount(served.flow)[served.flow], served), shape=(flows, len(usable)))
    return _End(tally, street, shares, np.ones(len(usable)), queue_of_calls(today))


def _fit_known(today: Network, on: _End, off: _End, flows: Floats) -> Floats:
    """Only the street's riders give way."""
    for _ in range(_MOST_ROUNDS):
        moved = [_rescale(today, end, other, flows) for end, other in ((on, off), (off, on))]
        if max(moved) < _TOLERANCE:
            break
    return flows


def _fit_guessed(today: Network, on: _End, off: _End, guess: Floats, settings: DemandSettings) -> Floats:
    share, boost = guess.sum() / (settings.boardings_per_trip * len(today.trips)), 1.0

    def flows() -> Floats:
        return np.asarray(boost * guess * (on.shares @ on.scale) * (off.shares @ off.scale))

    for done in range(_MOST_ROUNDS):
        if guess.any() and done < _MOST_ROUNDS // 2:  # the counts have the last word
            level = np.average(off.scale, weights=off.street)
            wanted = share * on.riders(flows()).sum() / max(flows().sum(), 1e-9)
            boost = min(boost * wanted, _MOST_TRANSFER_BOOST / float(level))
        moved = [_rescale(today, end, other, flows()) for end, other in ((on, off), (off, on))]
        if max(moved) < _TOLERANCE:
            break
    return flows()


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
