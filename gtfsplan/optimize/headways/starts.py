"""The models' pulses for today's trips, as a start for the trip-level search."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, periods
from gtfsplan.optimize.headways.ground import lay_ground
from gtfsplan.optimize.headways.proposals import propose
from gtfsplan.optimize.headways.pulsing import meeting
from gtfsplan.optimize.rules import Scope


class PulseStart(NamedTuple):
    """Whole minutes. Each keeps to its own limit, but layovers and the other rules are left to the search."""

    shift: Ints
    """By trip."""
    slack: Ints
    """By call."""


def pulse_start(scope: Scope, start: Network) -> PulseStart:
    """Put today's trips on the pulses that pay at today's headways, each trip at its busiest hub.

    A pulse falls on the minute that most trips can reach, and then on the one that moves them least.
    """
    shift, slack = np.zeros(len(start.trips), np.int64), np.zeros(len(start.source), np.int64)
    if scope.study.demand.flows.empty:
        return PulseStart(shift, slack)
    ground = lay_ground(scope, start, start)
    reach = ground.scope.allowed.max_shift.copy()
    for pulse in propose(ground, keep_headways=True):
        meets = meeting(ground, pulse)
        due = (start.column("start") + meets.lead) / 60 + shift
        trips = np.flatnonzero((meets.call >= 0) & (periods(start, start.column("start")) == pulse.period))
        cycle = np.array([min(pulse.cycle, pulse.headways[route]) for route in start.column("route")[trips]])
        times = np.arange(np.ceil(pulse.cycle))[:, None]
        moves = np.rint((times - due[trips] + cycle / 2) % cycle - cycle / 2).astype(np.int64)
        within = np.abs(moves) <= reach[trips]
        # A trip that cannot move, such as a train, is what the others should meet.
        missed = (~within * np.where(reach[trips] == 0, len(trips), 1)).sum(axis=1)
        best = np.lexsort((np.abs(moves).sum(axis=1), missed))[0]
        moved = within[best] & (reach[trips] > 0)
        shift[trips[moved]] = moves[best, moved]
        slack[meets.call[trips[moved]]] = meets.slack[trips[moved]] // 60
        reach[trips[moved]] = 0
    return PulseStart(shift, slack)
