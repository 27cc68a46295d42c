"""All riders on a timetable's calls, if it runs as printed."""

from functools import lru_cache

import numpy as np
import pandas as pd

from gtfsplan.arrays import owners
from gtfsplan.demand import WAIT_CAP
from gtfsplan.demand.routing import Assignment
from gtfsplan.network import Network
from gtfsplan.simulate.connections import Connections, build_connections
from gtfsplan.simulate.riders import build_riders
from gtfsplan.simulate.study import Study


@lru_cache(maxsize=2)
def planned_loads(study: Study, network: Network) -> Assignment:
    """The journeys' riders and the others together.

    Its `changes` are in order of departure, and also say where that is on the feeder's ``same_vehicle``.
    """
    demand = study.demand
    riders, chosen = build_riders(demand, network), demand.assigned_to(network)
    pairs = pd.concat(
        [offered_pairs(build_connections(demand.counted, study.today, network)), chosen.changes]
    )
    pairs = _by_pair(pairs)
    brought_by = network.column("previous")[network.calls.trip[pairs["departure"]]]
    pairs["same_vehicle"] = (brought_by >= 0) & (network.last[brought_by] == pairs["feeder"])
    return Assignment(riders.boardings + chosen.boardings, riders.aboard + chosen.aboard, pairs)


def offered_pairs(connections: Connections) -> pd.DataFrame:
    """As `Assignment.changes`: each counted arrival, and the departure that is offered to its riders."""
    transfers = connections.transfers
    flow = owners(transfers.arrival_start)
    rows = np.flatnonzero(
        (connections.offered < transfers.departure_start[flow + 1]) & (transfers.riders > 0)
    )
    place, end = connections.offered[rows], transfers.departure_start[flow[rows] + 1]
    leaves = np.append(connections.departure[transfers.departures], 0)
    table = {
        "departure": transfers.departures[place],
        "feeder": transfers.arrivals[rows],
        "riders": transfers.riders[rows],
        "walk": transfers.walk[flow[rows]],
        "next_gap": np.where(
            place + 1 < end, np.minimum(leaves[place + 1] - leaves[place], WAIT_CAP), WAIT_CAP
        ),
    }
    return _by_pair(pd.DataFrame(table))


def _by_pair(changes: pd.DataFrame) -> pd.DataFrame:
    pairs = changes.assign(next_gap=changes["next_gap"] * changes["riders"]).groupby(
        ["departure", "feeder"], as_index=False
    )
    summed = pairs.agg({"riders": "sum", "walk": "max", "next_gap": "sum"})
    return summed.assign(next_gap=summed["next_gap"] / summed["riders"])
