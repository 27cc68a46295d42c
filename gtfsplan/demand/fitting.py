"""Scale journeys until their boardings meet the counts, or the assumed number."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.loads import sums
from gtfsplan.demand.tables.counts import Counts

_ROUNDS = 200
_MOST_TRANSFER_BOOST = 20.0
"""How far a change of vehicle may be favoured, or shunned, in order to reach the assumed share of them."""
_COUNTED_SPELL_SECONDS = 2 * 3600


def at_assumed_level(demand: Demand) -> Demand:
    """Estimated journeys with `boardings_per_trip` on average, `transfer_share` of them transfers."""
    boardings = _uses(demand)[0].sum(axis=0)
    riders = _with_transfer_share(demand.journeys.riders, boardings, demand.settings.transfer_share)
    trips = (demand.today.in_service & demand.today.on_the_day).sum()
    return _with_riders(
        demand, riders * demand.settings.boardings_per_trip * trips / max(riders @ boardings, 1e-300)
    )


def fitted_to_counts(demand: Demand, counts: Counts, others: Floats, laid: Floats) -> Demand:
    """The journeys, scaled to meet the counts as nearly as they can (Poisson maximum likelihood).

    Args:
        demand: Its journeys give the pattern.
        counts: What was counted.
        others: By call, the boardings of riders who are not among the journeys.
        laid: By call, all boardings as the counts give them. Each counted route gets its total of these.
    """
    if any(tally.by_time.any() for tally in counts):
        demand = replace(demand, journeys=demand.journeys.cut(_COUNTED_SPELL_SECONDS)[0])
    (on, off), route = _uses(demand), demand.today.call_route
    counted = sums(route, counts.boardings.cover.sum(axis=0) + counts.alightings.cover.sum(axis=0)) > 0
    of_route = sparse.csr_array((counted[route] * 1.0, (route, np.arange(len(route)))))
    totals = of_route @ on, (of_route @ (laid - others)).clip(0)
    tallies = [
        (counts.boardings.cover @ on, (counts.boardings.riders - counts.boardings.cover @ others).clip(0))
    ]
    if _all_reached(demand, counts) and not others.any():
        tallies.append((counts.alightings.cover @ off, counts.alightings.riders))
    uses, wanted = zip(totals, *tallies, strict=True)
    riders, boardings = demand.journeys.riders, on.sum(axis=0)
    detail = sparse.vstack(uses, format="csr"), np.concatenate(wanted)
    for done in range(_ROUNDS):
        if demand.journeys_assumed and done < _ROUNDS // 2:  # the counts have the last word
            riders = _with_transfer_share(
                riders, boardings, demand.settings.transfer_share, 1 / (_ROUNDS // 20)
            )
        riders = _towards(riders, *detail)
    for _ in range(_ROUNDS):
        riders = _towards(riders, *totals)
    return _with_riders(demand, riders)


def _uses(demand: Demand) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Call by row of the journeys: the share of the row's riders who get on there, and who get off."""
    parties, rides = demand.travels
    row = parties.row[rides.party]
    share = parties.riders[rides.party] / demand.journeys.riders[row]

    def by_call(call: Ints, moves: Bools) -> sparse.csr_array:
        shape = len(demand.today.source), len(demand.journeys.riders)
        return sparse.csr_array((share[moves], (call[moves], row[moves])), shape=shape)

    return by_call(rides.board, rides.walk >= 0), by_call(
        rides.alight, np.r_[rides.walk[1:] >= 0, True][: len(row)]
    )


def _all_reached(demand: Demand, counts: Counts) -> bool:
    """Whether journeys end at the stops of nearly all counted alightings. A sample does not."""
    ends = np.isin(demand.today.calls.stop, demand.places.nearest_stops()[demand.journeys.destination])
    riders = counts.alightings.riders
    return bool(riders[counts.alightings.cover @ ends > 0].sum() >= 0.95 * riders.sum())


def _towards(riders: Floats, uses: sparse.csr_array, wanted: Floats) -> Floats:
    """One step of expectation maximisation: each row grows by the mean shortfall of its counts."""
    found, within = uses @ riders, uses.sum(axis=0)
    ratio = np.divide(wanted, found, out=np.ones(len(found)), where=found > 0)
    return np.asarray(riders * np.divide(uses.T @ ratio, within, out=np.ones(len(riders)), where=within > 0))


def _with_transfer_share(riders: Floats, boardings: Floats, share: float, pace: float = 1) -> Floats:
    """Weight rows by one factor to the power of their transfers, making those this share of boardings."""
    transfers = (boardings - 1).clip(0)

    def excess(log_factor: float) -> float:
        return float(riders * np.exp(log_factor * transfers) @ (transfers - share * boardings))

    most = np.log(_MOST_TRANSFER_BOOST) * pace
    best = -most if excess(-most) >= 0 else most if excess(most) <= 0 else brentq(excess, -most, most)
    return np.asarray(riders * np.exp(best * transfers))


def _with_riders(demand: Demand, riders: Floats) -> Demand:
    return replace(
        demand, journeys=demand.journeys._replace(riders=riders).take(riders > 1e-7 * riders.sum())
    )
