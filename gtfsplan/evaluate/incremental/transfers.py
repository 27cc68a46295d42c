"""Terms for counted transfers: riders on a few arrivals, who take the next departure that they reach."""

import numpy as np

from gtfsplan.arrays import owners, starts_of
from gtfsplan.demand import WAIT_CAP, Demand, build_transfers
from gtfsplan.demand.loads import sums
from gtfsplan.evaluate.incremental.terms import COUNTED, OPTION, TERM, Group, records, within
from gtfsplan.network import Network

_ARRIVALS = 2
"""In one term. More would share their departures, but be priced again whenever any of them moves."""


def transfer_terms(demand: Demand, network: Network, sway: int, beyond: int) -> Group:
    """A node of departures, then one of arrivals. A gap between the two may change by `sway` seconds.

    Where trips may come and go, all of a flow's arrivals are one term, so that none's riders are lost.
    """
    transfers, calls = build_transfers(demand.counted, demand.today, network), network.calls
    flow = owners(transfers.arrival_start)
    rank = np.arange(len(flow)) - transfers.arrival_start[flow]
    first = np.flatnonzero(rank == 0 if beyond > 1 else rank % _ARRIVALS == 0)
    arrivals = np.diff(np.r_[first, len(flow)])
    ready, flow = calls.arrival[transfers.arrivals] + transfers.walk[flow], flow[first]
    low, high, due = (
        ready[first] - sway,
        ready[first + arrivals - 1] + sway,
        calls.departure[transfers.departures],
    )
    departures, place = within(transfers.departure_start, due, flow, low, high, (0, beyond))

    sizes = np.column_stack([departures, arrivals]).ravel()
    arriving = owners(starts_of(sizes)) % 2 == 1
    moment, walk = np.empty(len(arriving), np.int64), np.zeros(len(arriving), np.int64)
    moment[arriving], moment[~arriving] = 2 * transfers.arrivals, 2 * transfers.departures[place] + 1
    walk[~arriving] = np.repeat(transfers.walk[flow], departures)
    options = records(
        OPTION, len(moment), board=moment, alight=moment, walk=walk, tail=-walk, then=arriving - 1
    )
    riders = sums(owners(starts_of(arrivals)), transfers.riders)
    terms = records(TERM, len(first), riders=riders, kind=COUNTED, longest=WAIT_CAP, row=flow)
    return Group(terms, np.full(len(first), 2), sizes, options)
