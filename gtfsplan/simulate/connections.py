"""Follow riders whose transfers were counted: they take the first departure that they can really reach."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, owners
from gtfsplan.compiled import inlined, lean
from gtfsplan.demand import WAIT_CAP, Transfers, build_transfers
from gtfsplan.demand.flows import MEETING
from gtfsplan.demand.routing.advice import ROUNDING
from gtfsplan.network import Network
from gtfsplan.simulate.study import Study

RIDERS, WAITING, MISSED, LONG_WAIT, STRANDED, SEEN = range(6)
"""What is counted for each flow: riders, their seconds, three kinds of rider, and the arrivals followed."""

LONG_WAIT_MINUTES = 20


class Connections(NamedTuple):
    """What a timetable offers its transferring riders."""

    transfers: Transfers
    offered: Ints
    """For each arrival, the place in `transfers.departures` of the first that can be reached on paper."""
    same_vehicle: Bools
    """For each arrival: the offered departure is the feeder's own next trip, which nobody can miss."""
    unfed: Floats
    """For each flow, the riders whose feeder no longer runs."""
    departure: Ints
    """Scheduled, for each call."""


def build_connections(flows: pd.DataFrame, today: Network, network: Network) -> Connections:
    """Lay flows on a timetable, and find the departure that it offers to each arrival."""
    calls, transfers = network.calls, build_transfers(flows, today, network)
    flow = owners(transfers.arrival_start)
    ready = calls.arrival[transfers.arrivals] + transfers.walk[flow]
    span = max(calls.departure.max(initial=0), ready.max(initial=0)) + 1
    leaving = owners(transfers.departure_start) * span + calls.departure[transfers.departures]
    offered = np.searchsorted(leaving, flow * span + ready)

    exists = offered < transfers.departure_start[flow + 1]
    onward = network.column("previous")[calls.trip[transfers.departures[offered[exists]]]]
    same_vehicle = np.zeros(len(flow), np.bool_)
    same_vehicle[exists] = (onward >= 0) & (network.last[onward] == transfers.arrivals[exists])
    unfed = np.where(np.diff(transfers.arrival_start) == 0, flows["passengers"].to_numpy(float), 0)
    return Connections(transfers, offered, same_vehicle, unfed, calls.departure)


def count_connections(connections: Connections, arrival: Floats, departure: Floats) -> tuple[Floats, Floats]:
    """The counts by day and kind, and by flow and kind, from actual times by day and call."""
    by_day, by_flow = np.zeros((len(arrival), SEEN + 1)), np.zeros((len(connections.unfed), SEEN + 1))
    _follow(connections, arrival, departure, by_day, by_flow)
    unfed = np.zeros(SEEN + 1)
    unfed[[RIDERS, LONG_WAIT, STRANDED]], unfed[WAITING] = 1, WAIT_CAP
    return by_day + connections.unfed.sum() * unfed, by_flow + len(arrival) * np.outer(
        connections.unfed, unfed
    )


def flow_table(
    flows: pd.DataFrame, network: Network, connections: Connections, by_flow: Floats
) -> pd.DataFrame:
    """`Outcome.flows`, from the counts by flow."""
    times = np.array([[network.calls.arrival], [network.calls.departure]], dtype=np.float32)
    on_paper = count_connections(connections, times[0], times[1])[1]
    each, each_on_paper = (
        part / np.where(part[:, [RIDERS]] > 0, part[:, [RIDERS]], np.nan) for part in (by_flow, on_paper)
    )
    return flows[["hub", *MEETING]].assign(
        riders=on_paper[:, RIDERS],
        walk_minutes=flows["walk"] / 60,
        scheduled_wait_minutes=each_on_paper[:, WAITING] / 60,
        wait_minutes=each[:, WAITING] / 60,
        missed_share=each[:, MISSED],
        long_wait_share=each[:, LONG_WAIT],
        stranded_share=each[:, STRANDED],
    )


def observed_transfers(study: Study, arrival: Floats, departure: Floats) -> pd.DataFrame:
    """Today's real connection rates, from observed times by day and call, NaN where unseen.

    A connection counts on the days when both its feeder and the departure on offer were seen. Other
    departures that were not seen are taken to have left on time.

    Returns:
        The columns of `Outcome.flows`, NaN for a flow that was never seen, and ``observations``.
    """
    connections = build_connections(study.demand.flows, study.today, study.today)
    times = (np.ascontiguousarray(part, dtype=np.float32) for part in (arrival, departure))
    by_flow = count_connections(connections, *times)[1]
    return flow_table(study.demand.flows, study.today, connections, by_flow).assign(
        observations=by_flow[:, SEEN].astype(np.int64)
    )


@lean
def _follow(
    connections: Connections, arrival: Floats, departure: Floats, by_day: Floats, by_flow: Floats
) -> None:
    transfers, scheduled = connections.transfers, connections.departure
    for day in range(len(arrival)):
        left = departure[day]
        for flow in range(len(transfers.walk)):
            start, end = transfers.departure_start[flow], transfers.departure_start[flow + 1]
            most_early = most_late = 0.0
            for place in range(start, end):
                late = left[transfers.departures[place]] - scheduled[transfers.departures[place]]
                if not np.isnan(late):
                    most_early, most_late = max(most_early, -late), max(most_late, late)
            for row in range(transfers.arrival_start[flow], transfers.arrival_start[flow + 1]):
                ready, place = (
                    arrival[day, transfers.arrivals[row]] + transfers.walk[flow],
                    connections.offered[row],
                )
                spare = left[transfers.departures[place]] - ready if place < end else float(WAIT_CAP)
                if np.isnan(ready + spare):
                    continue
                missed = spare < -ROUNDING and not connections.same_vehicle[row]
                wait = float(WAIT_CAP) if missed else min(max(spare, 0.0), WAIT_CAP)
                while place > start and scheduled[transfers.departures[place - 1]] + most_late >= ready:
                    place -= 1
                while place < end and scheduled[transfers.departures[place]] - most_early < ready + wait:
                    call = transfers.departures[place]
                    spare = (scheduled[call] if np.isnan(left[call]) else left[call]) - ready
                    wait = max(spare, 0.0) if -ROUNDING <= spare < wait else wait
                    place += 1
                _add(by_day[day], transfers.riders[row], wait, missed)
                _add(by_flow[flow], transfers.riders[row], wait, missed)


@inlined
def _add(counts: Floats, riders: float, wait: float, missed: bool) -> None:  # noqa: FBT001
    counts[RIDERS] += riders
    counts[WAITING] += riders * wait
    counts[MISSED] += riders * missed
    counts[LONG_WAIT] += riders * (wait > LONG_WAIT_MINUTES * 60)
    counts[STRANDED] += riders * (wait >= WAIT_CAP)
    counts[SEEN] += 1
