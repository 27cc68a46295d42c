"""What new headways have to keep: the longest gaps, the calls at each stop, and the kilometres."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.network import Network
from gtfsplan.network.names import named
from gtfsplan.optimize.rules.limits import Limit, apart, departure_of
from gtfsplan.simulate import Study

LONGEST_GAP = 4 / 3
"""In headways, where new trips join those that stay."""


class Ceiling(NamedTuple):
    """The most seconds between two departures, and the rule that sets them."""

    seconds: int
    rule: str


class GapRule(NamedTuple):
    """From `opens` to `closes`, these `calls` of today's and their copies leave no gap above a `ceiling`."""

    calls: Ints
    opens: int
    closes: int
    ceiling: Ceiling


def route_limits(study: Study) -> pd.DataFrame:
    """A row for each route: ``keep``, ``max_headway`` (minutes), ``capacity`` and ``vehicle_type``."""
    settings, routes = study.settings.headways, study.today.routes
    limits = pd.DataFrame(index=routes.index).assign(
        keep=False,
        max_headway=float(settings.max_headway),
        capacity=float(settings.capacity),
        vehicle_type="",
    )
    for number, entry in enumerate(settings.routes, start=1):
        where = f"[[headways.routes]] number {number}"
        chosen = named(routes, ["route_id", "name", "long_name"], entry.routes, "route", where)
        for name in limits:
            if (value := getattr(entry, name)) is not None:
                limits.loc[chosen, name] = value
    return limits


def fullness(study: Study, capacity: Floats) -> Floats:
    """The most riders aboard each of today's trips, as a share of its route's `capacity`; 0 if uncounted."""
    demand, today = study.demand, study.today
    aboard = demand.aboard + demand.all_boardings + demand.assignment.aboard
    peak = np.maximum.reduceat(aboard, today.first) * (not demand.loads_assumed)
    return np.asarray(peak / capacity[today.column("route")])


def headway_ceiling(max_headway: float, mean_gap: float, fullest: float) -> Ceiling:
    """The longest headway that `max_headway` and the vehicles' capacity allow.

    For trips that are `mean_gap` seconds apart today. Loads grow with the gap, up to a full vehicle.
    """
    filling = mean_gap / min(max(fullest, 1e-6), 1)
    return min(Ceiling(round(max_headway * 60), "max_headway"), Ceiling(int(filling), "capacity"))


def gap_ceiling(headway: int, ceiling: Ceiling) -> Ceiling:
    """The longest that any gap of a stretch at a new headway may be."""
    return min(ceiling, Ceiling(int(LONGEST_GAP * headway), "the longest gap of a new headway"))


def gap_limits(network: Network, rules: Iterable[GapRule]) -> Iterator[Limit]:
    """Limits on `network`, whose trips may be other than today's."""
    for calls, opens, closes, (seconds, rule) in rules:
        there = np.flatnonzero(np.isin(network.source, calls))
        there = there[np.argsort(network.calls.departure[there], kind="stable")]
        time = network.calls.departure[there]
        inside = (2 * opens < time[:-1] + time[1:]) & (time[:-1] + time[1:] < 2 * closes)
        yield apart(rule, departure_of(there[1:][inside]), departure_of(there[:-1][inside]), -seconds)


def calls_to_spare(study: Study) -> Ints:
    """How many calls each stop may lose. It always keeps one."""
    today = study.today
    calls = np.bincount(
        today.calls.stop[(today.own & today.in_service)[today.calls.trip]], minlength=len(today.stops)
    )
    share = study.settings.headways.max_lost_calls_share
    return np.asarray(np.minimum(np.floor(calls * share + 1e-9), calls - 1).clip(0), dtype=np.int64)


def trip_metres(network: Network) -> Floats:
    """Each trip's length, in straight lines from stop to stop."""
    points = network.stops[["x", "y"]].to_numpy(float)[network.calls.stop]
    steps = np.nan_to_num(np.hypot(*np.diff(points, axis=0).T)) * (np.diff(network.calls.trip) == 0)
    return np.asarray(np.bincount(network.calls.trip[1:], steps, len(network.trips)), dtype=np.float64)


def metres_to_spare(study: Study) -> float:
    """How much further the agency's vehicles may run in a day."""
    return float(trip_metres(study.today) @ study.today.own) * study.settings.rules.max_extra_km_share
