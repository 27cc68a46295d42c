"""Leave out the transfers that the planner does not want counted."""

from dataclasses import replace

import numpy as np

from gtfsplan.arrays import Bools, Ints, owners
from gtfsplan.demand import Demand, lay_transfers
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted
from gtfsplan.optimize.rules.allowances import allowances
from gtfsplan.settings.rules import Rules


def counted_demand(demand: Demand, today: Network, rules: Rules, notes: Notes) -> Demand:
    """Drop the flows at excluded hubs, outside the area, and from or to trips that are all uncounted."""
    flows, excluded = demand.flows, today.stops["excluded"].to_numpy()
    dropped = excluded[flows["from_stop"].to_numpy(np.int64)] | excluded[flows["to_stop"].to_numpy(np.int64)]
    counts = allowances(today, rules).counted[today.calls.trip]
    if not counts.all():
        laid = lay_transfers(demand, today, today)
        dropped |= _none(laid.arrival_start, counts[laid.arrivals]) | _none(
            laid.departure_start, counts[laid.departures]
        )
    if not dropped.any():
        return demand
    riders = counted(round(flows["passengers"][dropped].sum()), "transfer")
    notes.warn(f"{riders} a day at excluded hubs or on uncounted trips are left out, and may get worse.")
    return replace(demand, flows=flows[~dropped].reset_index(drop=True))


def _none(start: Ints, counts: Bools) -> Bools:
    return np.asarray(np.bincount(owners(start), counts, len(start) - 1) == 0)
