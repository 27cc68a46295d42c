"""Arrivals and departures as one series of events: call `c` arrives at ``2c`` and leaves at ``2c + 1``."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gtfsplan.arrays import Floats, Ints
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.network import Network

WAITED_SECONDS = 60
"""A vehicle that leaves within this of its time may have been waiting for the clock."""
RUNS_APART = 1e6
"""Seconds that set one run off from the next, so that all can be searched as one rising series."""


class Traces(NamedTuple):
    """Each run's lateness at every event from the first that was seen to the last."""

    starts: Ints
    run: Ints
    event: Ints
    late: Floats

    def means(self, values: Floats) -> Floats:
        """Each run's mean of a value that its events have."""
        return np.asarray(np.bincount(self.run, values) / np.diff(self.starts))

    def steps(self, values: Floats) -> Floats:
        """How much a value has changed since the run's event before; at its first, the value itself."""
        steps = np.diff(values, prepend=0)
        steps[self.starts[:-1]] = values[self.starts[:-1]]
        return steps


def interleaved(arrival: NDArray[Any], departure: NDArray[Any]) -> NDArray[Any]:
    """A value for each event, from a value for each call's arrival and for its departure."""
    return np.column_stack([arrival, departure]).ravel()


def due_times(today: Network) -> Ints:
    """When each event is due. A layover that is written as dwell at either end is no part of the trip."""
    due = interleaved(today.calls.arrival, today.calls.departure)
    due[2 * today.first], due[2 * today.last + 1] = due[2 * today.first + 1], due[2 * today.last]
    return due


def filled(today: Network, runs: ObservedRuns) -> tuple[Floats, Floats]:
    """Lateness of arrivals and of departures, with the gaps between the events that were seen filled in."""
    due = due_times(today)
    due_in, due_out = due[2 * runs.call], due[2 * runs.call + 1]
    dwell = due_out - due_in
    after_dwell = np.where(dwell > 0, np.maximum(runs.arrival - dwell, 0), runs.arrival)
    departure = np.where(np.isnan(runs.departure), after_dwell, runs.departure)
    # A departure on time hides how early the vehicle came, so there the lateness before it is the best guess.
    before = np.where(np.diff(runs.run, prepend=-1) == 0, np.roll(departure, 1), np.nan)
    least = np.where((dwell > 0) & (departure <= WAITED_SECONDS), -np.inf, departure)
    guess = np.clip(np.where(np.isnan(before), departure, before), least, departure + dwell)
    late = interleaved(np.where(np.isnan(runs.arrival), guess, runs.arrival), departure)

    run, seen = np.repeat(runs.run, 2), np.isfinite(late)
    along = np.cumsum(np.maximum(np.diff(interleaved(due_in, due_out), prepend=0), 1e-3))
    last_seen = np.maximum.accumulate(np.where(seen, run, -1))
    next_seen = np.minimum.accumulate(np.where(seen, run, len(runs.trip))[::-1])[::-1]
    gaps = ~seen & (last_seen == run) & (next_seen == run)
    if gaps.any():
        late[gaps] = np.interp(along[gaps], along[seen], late[seen])
    return late[::2], late[1::2]


def traces_of(today: Network, runs: ObservedRuns) -> Traces:
    """The part of each run that was seen."""
    late = interleaved(*filled(today, runs))
    known = np.isfinite(late)
    run, event = np.repeat(runs.run, 2)[known], interleaved(2 * runs.call, 2 * runs.call + 1)[known]
    return Traces(np.searchsorted(run, np.arange(len(runs.trip) + 1)), run, event, late[known])


def running_total(values: Floats, owner: Ints) -> Floats:
    """Cumulative sums that start afresh wherever `owner` changes."""
    total = np.cumsum(values)
    opening = np.maximum.accumulate(np.where(np.diff(owner, prepend=-1) != 0, np.arange(len(owner)), 0))
    return np.asarray(total - (total - values)[opening])
