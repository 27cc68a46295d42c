"""Which journeys today's timetable serves at all."""

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.demand.journeys import Journeys, Places
from gtfsplan.demand.routing.advice import NEVER
from gtfsplan.demand.routing.graph import Graph
from gtfsplan.demand.routing.travel import travel
from gtfsplan.network import Network

_LEEWAY_SECONDS = 60 * 60
"""A long journey counts for up to this much more than its quickest way takes."""


def possible_journeys(
    today: Network, graph: Graph, places: Places, journeys: Journeys
) -> tuple[Journeys, Bools]:
    """The rows of which some rider can travel, with a `longest` to suit their length, and which those are."""
    travels = travel(graph, places, journeys)
    rides, first = travels.rides, travels.first_rides
    party = rides.party[first]
    took = travels.parties.arrives[party] - today.calls.departure[rides.board[first]] + rides.walk[first]
    quickest = np.full(len(journeys.riders), np.inf)
    np.minimum.at(quickest, travels.parties.row[party], took)
    possible = quickest < NEVER / 2
    longest = np.maximum(journeys.longest[possible], quickest[possible] + _LEEWAY_SECONDS).astype(np.int64)
    return journeys.take(possible)._replace(longest=longest), possible
