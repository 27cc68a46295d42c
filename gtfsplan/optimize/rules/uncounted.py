"""Leave out the riders whom the planner does not want counted."""

from dataclasses import replace

import numpy as np

from gtfsplan.arrays import Bools, Ints, owners
from gtfsplan.demand import Demand, build_transfers
from gtfsplan.demand.loads import sums
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted
from gtfsplan.optimize.rules.allowances import allowances
from gtfsplan.settings.rules import Rules


def counted_demand(demand: Demand, today: Network, rules: Rules, notes: Notes) -> Demand:
    """Drop those who change at excluded hubs or outside the area, or from or to trips that are uncounted."""
    counts = allowances(today, rules).counted[today.calls.trip]
    if counts.all() and not today.stops["excluded"].any():
        return demand
    rest = demand.without(_uncounted_parties(demand, counts))[0]
    rest = replace(rest, counted=demand.counted[~_uncounted_flows(demand, counts)].reset_index(drop=True))
    transfers = demand.flows["passengers"].sum() - rest.flows["passengers"].sum()
    if round(transfers) > 0:
        riders = counted(round(transfers), "transfer")
        notes.warn(f"{riders} a day at excluded hubs or on uncounted trips are left out, and may get worse.")
    return rest


def _uncounted_flows(demand: Demand, counts: Bools) -> Bools:
    flows, excluded = demand.counted, demand.today.stops["excluded"].to_numpy()
    dropped = excluded[flows["from_stop"].to_numpy(np.int64)] | excluded[flows["to_stop"].to_numpy(np.int64)]
    laid = build_transfers(flows, demand.today, demand.today)
    return np.asarray(
        dropped
        | _none(laid.arrival_start, counts[laid.arrivals])
        | _none(laid.departure_start, counts[laid.departures])
    )


def _uncounted_parties(demand: Demand, counts: Bools) -> Bools:
    """Those who make such a change today, and those who get on and off nowhere but at excluded stops."""
    (parties, rides), today = demand.travels, demand.today
    excluded = today.stops["excluded"].to_numpy()[today.calls.stop]
    left_out = excluded | ~counts
    changes = (rides.offered >= 0) & (left_out[rides.alight] | left_out[rides.offered])
    inside = ~(excluded[rides.board] & excluded[rides.alight])
    changed, within, rode = (
        sums(rides.party, each, len(parties.row)) > 0 for each in (changes, inside, rides.party >= 0)
    )
    return np.asarray(changed | (rode & ~within))


def _none(start: Ints, counts: Bools) -> Bools:
    return np.asarray(np.bincount(owners(start), counts, len(start) - 1) == 0)
