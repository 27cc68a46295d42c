"""Scale journeys until their boardings meet the counts, or the assumed number."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.demand import Demand
from gtfsplan.demand.estimation.balance import Balanced
from gtfsplan.demand.loads import on_routes_with, spread_over, sums
from gtfsplan.demand.served import queue_of_calls
from gtfsplan.demand.tables.counts import CallCounts, Counts

_ROUNDS = 200
_MOST_TRANSFER_BOOST = 20.0
"""How far a change of vehicle may be favoured, or shunned, in order to reach the assumed share of them."""
_COUNTED_SPELL_SECONDS = 2 * 3600


def at_assumed_level(demand: Demand) -> Demand:
    """Estimated journeys with `boardings_per_trip` on average, `transfer_share` of them transfers.

    No route takes on more than `boardings_per_trip` from other vehicles, so the share may fall short.
    """
    today, each = demand.today, demand.settings.boardings_per_trip
    boardings, onto = _uses(demand)[0].sum(axis=0), _changes_onto_routes(demand)
    riders = _with_transfer_share(demand.journeys.riders, boardings, demand.settings.transfer_share)
    trips = sums(today.column("route"), today.in_service & today.on_the_day, len(today.routes))
    for _ in range(_ROUNDS):
        riders = riders * each * trips.sum() / max(riders @ boardings, 1e-300)
        overload = np.maximum(onto @ riders / (each * trips.clip(1)), 1)
        if overload.max() < 1 + 1e-6:
            break
        riders = riders / np.exp(onto.T @ np.log(overload))
    return _with_riders(demand, riders)


def fitted_to_counts(demand: Demand, counts: Counts, laid: Balanced) -> Demand:
    """The journeys, scaled to meet the counts as nearly as they can (Poisson maximum likelihood).

    Args:
        demand: Its journeys give the pattern, and its other riders are part of what was counted.
        counts: What was counted.
        laid: All riders by call, as the counts give them. Each counted route gets its total of boardings.
    """
    if any(tally.by_time.any() for tally in counts):
        demand = replace(demand, journeys=demand.journeys.cut(_COUNTED_SPELL_SECONDS)[0])
    (on, off), others = _uses(demand), demand.boardings
    of_route, boarded = _for_routes(demand, counts, laid.boardings)
    totals = of_route @ on, (boarded - of_route @ others).clip(0)
    cover, boarded = _for_all_trips(demand, counts.boardings, laid.boardings)
    tallies = [(cover @ on, (boarded - cover @ others).clip(0))]
    if _all_reached(demand, counts) and not others.any():
        cover, alighted = _for_all_trips(demand, counts.alightings, laid.alightings)
        tallies.append((cover @ off, alighted))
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


def _for_routes(demand: Demand, counts: Counts, laid: Floats) -> tuple[sparse.csr_array, Floats]:
    """Route by call, and boardings: of the counted routes and, for estimated journeys, of the others too."""
    today, route = demand.today, demand.today.call_route
    counted = on_routes_with(today, counts.boardings.cover.sum(axis=0) + counts.alightings.cover.sum(axis=0))
    assumed = demand.settings.boardings_per_trip * spread_over(today, today.calls.can_board)
    cover = sparse.csr_array(((counted | demand.journeys_assumed) * 1.0, (route, np.arange(len(route)))))
    return cover, cover @ np.where(counted, laid, assumed)


def _for_all_trips(demand: Demand, tally: CallCounts, laid: Floats) -> tuple[sparse.csr_array, Floats]:
    """Count by call, and riders: the tally's, then one for each trip that was missed at a stop."""
    queue, counted = queue_of_calls(demand.today), tally.cover.sum(axis=0) > 0
    alike = np.flatnonzero(~counted & np.isin(queue, queue[counted]))
    cover = sparse.vstack([tally.cover, sparse.eye_array(len(queue), format="csr")[alike]], format="csr")
    return cover, np.r_[tally.riders, laid[alike]]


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


def _changes_onto_routes(demand: Demand) -> sparse.csr_array:
    """Route by row of the journeys: the share of the row's riders who change to it."""
    (parties, rides), riders = demand.travels, demand.journeys.riders
    party, route = rides.party[rides.offered >= 0], demand.today.call_route[rides.offered[rides.offered >= 0]]
    row, shape = parties.row[party], (len(demand.today.routes), len(riders))
    return sparse.csr_array((parties.riders[party] / riders[row], (route, row)), shape=shape)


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
