"""Run a timetable through days of traffic."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.compiled import lean
from gtfsplan.delays import Days
from gtfsplan.network import Network


class Actual(NamedTuple):
    """When vehicles really called: float32 seconds of the service day, by day and by call."""

    arrival: Floats
    departure: Floats
    ready: Floats
    """When the vehicle could have left, but for the clock and any hold."""


class Runs(NamedTuple):
    """A timetable laid out for running, with an entry for each call."""

    order: Ints
    """The calls that vehicles leave from, each after all that it depends on."""
    source: Ints
    departure: Ints
    brought_by: Ints
    """The call whose arrival brings the vehicle: this one, the end of its previous trip, or -1."""
    has_slack: Bools


def operate(today: Network, network: Network, days: Days) -> Actual:
    """Run `network` through `days`, which were drawn for `today`, with no holding."""
    return run(lay_runs(today, network), days)


def lay_runs(today: Network, network: Network) -> Runs:
    """Lay out a timetable once, to run it through many days."""
    calls, first, last = network.calls, network.first, network.last
    order = np.lexsort(
        (network.column("end")[calls.trip], network.column("start")[calls.trip], calls.departure)
    )
    rank = np.argsort(order)
    previous = network.column("previous")
    # A block whose trips overlap cannot be one vehicle, and passes no lateness on.
    follows = (previous >= 0) & (rank[last[previous] - 1] < rank[first])
    brought_by = np.arange(len(order))
    brought_by[first] = np.where(follows, last[previous], -1)
    has_slack = (
        calls.departure - calls.arrival > (today.calls.departure - today.calls.arrival)[network.source]
    )
    has_slack[first] = False
    leaves = order != last[calls.trip[order]]
    return Runs(order[leaves], network.source, calls.departure, brought_by, has_slack)


def run(runs: Runs, days: Days) -> Actual:
    """Run a timetable that has been laid out."""
    actual = Actual(*np.empty((3, len(days.running), len(runs.source)), np.float32))
    _run(runs, days, actual)
    return actual


@lean
def _run(runs: Runs, days: Days, actual: Actual) -> None:
    for day in range(len(days.running)):
        arrival, departure = actual.arrival[day], actual.departure[day]
        for call in runs.order:
            source, brought_by = runs.source[call], runs.brought_by[call]
            earliest = days.earliest[day, source]
            clock = runs.departure[call] + (max(earliest, 0.0) if runs.has_slack[call] else earliest)
            ready = arrival[brought_by] + days.dwell[day, source] if brought_by >= 0 else clock
            leaves = max(ready, clock)
            if brought_by != call:
                arrival[call] = min(arrival[brought_by], leaves) if brought_by >= 0 else leaves
            actual.ready[day, call], departure[call] = ready, leaves
            reaches = leaves + days.running[day, runs.source[call + 1]]
            arrival[call + 1] = departure[call + 1] = actual.ready[day, call + 1] = reaches
