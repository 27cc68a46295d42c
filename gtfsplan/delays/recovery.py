"""How fast a late vehicle gets back to its usual time, and how surely."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.delays.learning.events import RUNS_APART, Traces, due_times
from gtfsplan.network import Network

STEP_SECONDS = 300
LOOK_AHEAD_SECONDS = 600
"""Far enough that errors in recording a single stop hardly count."""
PRIOR_RUNS = 20


class Recovery(NamedTuple):
    """What 5 minutes of running do to a vehicle's difference from its usual lateness."""

    kept: Floats
    """The share of the difference that is left."""
    variance: Floats
    """The variance that it gains, in seconds squared."""

    def over(self, seconds: Floats | Ints) -> "Recovery":
        """The same over another length of time."""
        share = np.minimum(self.kept, 1 - 1e-9)
        kept = share ** (np.maximum(seconds, 0) / STEP_SECONDS)
        return Recovery(kept, self.variance * (1 - kept**2) / (1 - share**2))


def learn_recovery(today: Network, traces: Traces, surprise: Floats, prior: Recovery) -> Recovery:
    """Each route's recovery, shrunk to the network's: a surprise regressed on the one 10 minutes before."""
    due = due_times(today)[traces.event]
    along = np.maximum.accumulate(traces.run * RUNS_APART + due)
    ahead = np.minimum(np.searchsorted(along, along + LOOK_AHEAD_SECONDS), len(along) - 1)
    paired = (traces.event % 2 == 1) & (traces.run[ahead] == traces.run) & (due[ahead] > due)
    now, later, gap = surprise[paired], surprise[ahead[paired]], (due[ahead] - due)[paired]
    runs = len(np.unique(traces.run[paired]))
    if runs < PRIOR_RUNS or not now.any():
        return prior
    route = today.call_route[traces.event[paired] // 2]
    weight = PRIOR_RUNS * len(now) / runs

    def mean(values: Floats) -> Floats:
        total, count = (np.bincount(route, each, len(today.routes)) for each in (values, None))
        return np.asarray((total + weight * values.mean()) / (count + weight))

    kept = np.clip(mean(now * later) / mean(now**2), 0.01, 1) ** (STEP_SECONDS / mean(gap.astype(float)))
    unit = Recovery(kept[route], np.ones(len(route))).over(gap)
    return Recovery(kept, mean((later - unit.kept * now) ** 2) / mean(unit.variance))
