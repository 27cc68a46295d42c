"""What a timetable costs, at the start of their journey, the riders who are known only by their trip.

When they want to leave is fixed from today's timetable: around their departure, halfway to its neighbours. So
a shorter service day saves nothing.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, Records, flatten, group, owners
from gtfsplan.demand import WAIT_CAP, Demand
from gtfsplan.demand.corridors import Corridor, find_corridors
from gtfsplan.demand.loads import sums
from gtfsplan.evaluate.incremental.kernel import SECONDS, price_terms, scratch_for
from gtfsplan.evaluate.incremental.moments import MOMENT, Moments
from gtfsplan.evaluate.incremental.terms import (
    CORRIDOR,
    NEAREST,
    OPTION,
    OWN_ROUTE,
    TERM,
    Group,
    assemble,
    records,
    within,
)
from gtfsplan.network import Network, departure_groups

_WIDEST_SECONDS = 30 * 60
"""The longest before or after their trip that riders want to leave: on a thin service they plan for it."""


class _Riders(NamedTuple):
    """A term for each of today's departures in each list of departures that serve riders alike."""

    corridors: list[Corridor]
    terms: Records
    among: Ints


def origin_terms(demand: Demand, network: Network, reach: int, beyond: int) -> Group:
    """A term's options are the departures that could be its nearest if trips move by `reach` seconds."""
    corridors, terms, among = _riders(demand)
    start, calls = _departures(demand.today, network, corridors)
    low, high = terms["start"] - 2 * reach, terms["end"] + 2 * reach
    sizes, place = within(start, network.calls.departure[calls], among, low, high, (beyond, beyond))
    moment = 2 * calls[place] + 1
    options = records(OPTION, len(moment), board=moment, alight=moment, then=-1)
    return Group(terms, np.ones(len(terms), np.int64), sizes, options)


def origin_wait_seconds(demand: Demand, network: Network) -> Floats:
    """The waiting that the timetable itself causes, by the route that its riders take today."""
    if not demand.boardings.any():
        return np.zeros(len(network.routes))
    terms = assemble(network, [origin_terms(demand, network, 0, 1)])
    moments = records(MOMENT, len(terms.moment), due=network.calls.departure[terms.moment // 2])
    values, no_tables = np.zeros((len(terms.terms), 3)), np.zeros((1, 1, 1, 2), np.float32)
    price_terms(terms, Moments(moments, no_tables), np.arange(len(values)), scratch_for(terms), values)
    return sums(terms.terms["row"], values[:, SECONDS], len(network.routes))


@lru_cache(maxsize=1)
def _riders(demand: Demand) -> _Riders:
    today = demand.today
    corridors = find_corridors(today, demand.boardings) if demand.boardings.any() else []
    start, calls = _departures(today, today, corridors)
    among, trip = owners(start), today.calls.trip[calls]
    line, services = today.column("line")[trip], len(start) - 1 - len(corridors)
    share, shared = np.zeros(len(calls)), np.zeros(len(today.lines))
    for number, corridor in enumerate(corridors, services):
        its = slice(start[number], start[number + 1])
        share[its] = [corridor.shares[each] * demand.settings.corridor_share for each in line[its].tolist()]
        shared[list(corridor.shares)] += (
            np.array(list(corridor.shares.values())) * demand.settings.corridor_share
        )
    share = np.where(among < services, 1 - shared[line], share)
    (before, after), time = _reach(today), today.calls.departure[calls]
    terms = records(
        TERM,
        len(calls),
        riders=sums(today.calls.trip, demand.boardings)[trip] * share,
        kind=NEAREST,
        part=np.where(among < services, OWN_ROUTE, CORRIDOR),
        start=time - before[trip],
        end=time + after[trip],
        longest=2 * WAIT_CAP,
        row=today.call_route[calls],
    )
    return _Riders(corridors, terms[terms["riders"] > 0], among[terms["riders"] > 0])


def _departures(today: Network, network: Network, corridors: list[Corridor]) -> tuple[Ints, Ints]:
    """Lists of calls in order of time: each of today's services at its first stop, then each corridor."""
    count = int(departure_groups(today).max(initial=-1)) + 1
    start, trips = group(departure_groups(network), count)
    lists = [network.first[trips[start[service] : start[service + 1]]] for service in range(count)]
    start, at_stop = group(network.calls.stop, len(network.stops))
    line, trip = network.column("line"), network.calls.trip
    for corridor in corridors:
        calls = at_stop[start[corridor.stop] : start[corridor.stop + 1]]
        calls = calls[
            np.isin(line[trip[calls]], list(corridor.shares)) & (calls != network.last[trip[calls]])
        ]
        lists.append(calls[np.unique(trip[calls], return_index=True)[1]])
    return flatten([calls[np.argsort(network.calls.departure[calls], kind="stable")] for calls in lists])


def _reach(today: Network) -> tuple[Ints, Ints]:
    """The seconds before and after each trip in which its riders want to leave."""
    starts = today.trips["start"].sort_values(kind="stable")
    by_service = starts.groupby(departure_groups(today)[starts.index])
    before, after = by_service.diff() / 2, -by_service.diff(-1) / 2
    early, late = (
        side.fillna(_WIDEST_SECONDS).clip(1, _WIDEST_SECONDS).sort_index().to_numpy(np.int64)
        for side in (before.fillna(after), after.fillna(before))
    )
    return early, late
