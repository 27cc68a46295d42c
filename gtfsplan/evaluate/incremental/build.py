"""Lay a day's riders out as terms."""

from collections.abc import Sequence

import numpy as np

from gtfsplan.arrays import sample
from gtfsplan.evaluate.incremental.origins import origin_terms
from gtfsplan.evaluate.incremental.paths import journey_terms
from gtfsplan.evaluate.incremental.terms import Group, Terms, assemble
from gtfsplan.evaluate.incremental.transfers import transfer_terms
from gtfsplan.network import Network
from gtfsplan.simulate import Study

_DEPARTURES, _WINDOW_SECONDS = 8, (45 * 60, 4 * 3600)
"""A term covers about so many of its riders' departures, in a window of at least and at most so long."""
_LATENESS_SECONDS = 20 * 60


def build_terms(
    study: Study,
    network: Network,
    rivals: Sequence[Network],
    reach: int,
    count: int,
    rng: np.random.Generator,
    shaken: int,
) -> Terms:
    """Terms for any timetable that moves the trips of `network`, or leaves some of them out.

    Args:
        study: The riders and the prices.
        network: All the trips that may run.
        rivals: Timetables like those that will be priced, the likeliest first.
        reach: The most seconds that a trip may move.
        count: About how many groups of riders stand for all the journeys.
        rng: Draws those, and shakes timetables.
        shaken: On how many shaken copies of the first rival paths are sought too.
    """
    demand = study.demand
    beyond = 1 if all(len(each.trips) == len(network.trips) for each in rivals) else 3
    groups = [
        transfer_terms(demand, network, 2 * reach + _LATENESS_SECONDS, beyond),
        origin_terms(demand, network, reach, beyond),
    ]
    if len(demand.journeys.riders):
        timetables = [*rivals, *(_shaken(rivals[0], reach, rng) for _ in range(shaken))]
        groups.append(_journeys(study, network, timetables, (reach, beyond), count, rng))
    return assemble(network, groups, round(60 * demand.settings.transfer_penalty_minutes))


def _journeys(
    study: Study,
    network: Network,
    timetables: Sequence[Network],
    leeway: tuple[int, int],
    count: int,
    rng: np.random.Generator,
) -> Group:
    """Riders of thin services are drawn more often, since the timetable means more to them."""
    demand, prices = study.demand, study.settings.prices
    span = demand.journeys.end - demand.journeys.start
    headway = span / np.bincount(demand.travels.parties.row, minlength=len(span)).clip(1)
    windows, row = demand.journeys.cut((_DEPARTURES * headway).clip(*_WINDOW_SECONDS).astype(np.int64))
    first, last = demand.end_routes
    order = np.lexsort((windows.start, last[row], first[row]))
    drawn, stands_for = sample((windows.riders * np.sqrt(headway.clip(max=3600))[row])[order], count, rng)
    journeys = windows.take(order[drawn])._replace(riders=windows.riders[order[drawn]] * stands_for)
    group = journey_terms(demand, network, journeys, timetables, *leeway, 1 - prices.riding / prices.waiting)
    group.terms["row"] = row[order[drawn]]
    return group


def _shaken(network: Network, reach: int, rng: np.random.Generator) -> Network:
    """The timetable with each of the agency's routes moved at random."""
    minutes = rng.integers(-(reach // 60), reach // 60 + 1, len(network.routes))
    seconds = (60 * minutes[network.column("route")] * network.own)[network.calls.trip]
    return network.retimed(network.calls.arrival + seconds, network.calls.departure + seconds)
