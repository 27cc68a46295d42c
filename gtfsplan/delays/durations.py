"""How long whole trips take, and each stretch from one stop to the next."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, group
from gtfsplan.delays.days import Days
from gtfsplan.delays.model import Delays
from gtfsplan.feed import Kind
from gtfsplan.network import Network

MOST_SEGMENT_DAYS = 100
BATCH_CALLS = 3_000_000
"""Days are drawn in batches of about this many calls, to bound memory."""


def trip_times(
    delays: Delays, count: int, rng: np.random.Generator, network: Network | None = None
) -> Floats:
    """Seconds from each trip's scheduled start to its arrival at its last stop, by day and by trip.

    The vehicle is there in time for the start. `network` has today's trips and dwell, at any times.
    """
    size = _batch_size(delays)
    batches = (delays.sample(min(size, count - done), rng) for done in range(0, count, size))
    return np.concatenate([_run_alone(network or delays.today, days) for days in batches])


def _batch_size(delays: Delays) -> int:
    return max(BATCH_CALLS // max(len(delays.today.source), 1), 2)


def _run_alone(network: Network, days: Days) -> Floats:
    first, due = network.first, network.calls.departure
    by_clock = network.column("kind") != Kind.HEADWAY_ONLY
    times = np.where(by_clock, days.earliest[:, first], 0)
    for position in range(1, (network.last - first).max(initial=0) + 1):
        trips = np.flatnonzero(first + position <= network.last)
        calls = first[trips] + position
        came = times[:, trips] + days.running[:, calls]
        clock = np.where(by_clock[trips], due[calls] - due[first[trips]] + days.earliest[:, calls], -np.inf)
        left = np.maximum(came + days.dwell[:, calls], clock)
        times[:, trips] = np.where(calls == network.last[trips], came, left)
    return times


def segment_delays(delays: Delays) -> pd.DataFrame:
    """A row for each route and pair of stops that it serves one after the other.

    Columns: ``route``, ``from_stop``, ``to_stop``, ``trips`` (a day), ``scheduled_seconds``; the model's
    ``mean_seconds``, ``p10_seconds`` and ``p90_seconds`` of running and ``dwell_seconds`` at the second stop,
    without waiting for the clock; ``lost_seconds`` against the timetable and ``lateness_seconds`` on arrival,
    on a usual day; and the ``observations`` and ``source`` behind them.
    """
    today, calls, runs = delays.today, delays.today.calls, delays.runs
    reached = np.delete(np.arange(len(calls.stop)), today.first)
    both_seen = runs.seen & np.roll(runs.seen, 1)
    days = delays.sample(min(_batch_size(delays), MOST_SEGMENT_DAYS), np.random.default_rng(0))
    usual = _usual_on_arrival(delays, days)
    rows = pd.DataFrame(
        {
            "route": today.call_route[reached],
            "from_stop": calls.stop[reached - 1],
            "to_stop": calls.stop[reached],
            "scheduled_seconds": calls.arrival[reached] - calls.departure[reached - 1],
            "lost_seconds": usual[reached] - usual[reached - 1],
            "lateness_seconds": usual[reached],
            "observations": np.bincount(runs.call[both_seen], minlength=len(calls.stop))[reached],
            "learned": delays.is_learned[calls.trip[reached]],
        }
    )
    segments = rows.assign(dwell_seconds=days.dwell.mean(axis=0)[reached]).groupby(list(rows)[:3])
    table = segments.mean().assign(trips=segments.size(), observations=segments["observations"].sum())
    starts, order = group(segments.ngroup().to_numpy(), len(table))
    running = days.running.T[reached[order]].ravel()
    table[["mean_seconds", "p10_seconds", "p90_seconds"]] = _spread(running, starts * len(days.running))
    seen = table["observations"]
    table["source"] = np.select(
        [
            table.pop("learned") == 0,
            seen > 0,
            seen.groupby(["from_stop", "to_stop"]).transform("sum") > 0,
            seen.groupby("route").transform("sum") > 0,
        ],
        ["assumed", "observed", "other routes here", "rest of the route"],
        "rest of the network",
    )
    return table.reset_index()


def _spread(values: Floats, starts: Ints) -> Floats:
    """The mean and the 10th and 90th percentiles of each of some lists laid end to end, which it sorts."""
    for start, end in pairwise(starts.tolist()):
        values[start:end].sort()
    sizes = np.diff(starts)
    places = starts[:-1, None] + np.outer(sizes - 1, (0.1, 0.9))
    below, above = (values[side(places).astype(int)] for side in (np.floor, np.ceil))
    means = np.add.reduceat(values, starts[:-1]) / sizes
    return np.column_stack([means, below + (above - below) * (places % 1)])


def _usual_on_arrival(delays: Delays, days: Days) -> Floats:
    """Lateness at each call: simulated where it is assumed, as `usual` leaves out blocks and the clock."""
    today, calls, count = delays.today, delays.today.calls, len(days.running)
    leaving = sum(delays.assumed.lateness(count, np.random.default_rng(0)), np.zeros(len(calls.stop))) / count
    arriving = np.roll(calls.departure + leaving, 1) + days.running.mean(axis=0) - calls.arrival
    arriving[today.first] = leaving[today.first]
    return np.where(delays.is_learned[calls.trip], delays.usual[::2], arriving)
