"""What drivers do at stops and between trips, and what the trips of one day have in common."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gtfsplan.arrays import Floats, Ints
from gtfsplan.delays.learning.events import Traces, due_times, filled
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.network import Network

EARLY_SHARE = 0.01
"""Departures earlier than all but this share are taken for errors or exceptions."""
MIN_ARRIVALS = 30
SAME_VEHICLE_PRIOR_RUNS = 5
PRIOR_SHARED, PRIOR_DATES = 0.05, 2


class Sharing(NamedTuple):
    """The share of the variance of a run's rank, good to bad, that it has in common with others."""

    day: float
    route_day: float


def earliest_departures(today: Network, runs: ObservedRuns) -> Floats:
    """How early drivers let themselves leave each call: by route, and by the part that the stop plays."""
    calls = today.calls
    role = np.where(calls.departure > calls.arrival, 2, calls.timepoint)
    role[today.first] = 3
    route_role = today.call_route * 4 + role
    late = np.where(runs.seen, filled(today, runs)[1], np.nan)  # some archives hold arrivals alone
    return np.minimum(_quantile(late, runs.call, [role, route_role], EARLY_SHARE, least=100), 0)


def earliest_arrivals(today: Network, runs: ObservedRuns) -> Floats:
    """How early vehicles reach each call from the stop before it. No limit where few were seen to."""
    stop = today.calls.stop
    stretch = np.roll(stop, 1) * len(today.stops) + stop
    arrivals = pd.Series(runs.arrival).groupby(stretch[runs.call])
    earliest = arrivals.quantile(EARLY_SHARE)[arrivals.count() >= MIN_ARRIVALS].reindex(
        stretch, fill_value=-np.inf
    )
    return np.asarray(np.minimum(earliest.to_numpy(float), 0))


def boarding_seconds(today: Network, runs: ObservedRuns) -> Floats:
    """The dwell beyond which an early vehicle is waiting for the clock: the median of those that came late.

    It is infinite at stops where the timetable gives no exact time to wait for.
    """
    calls = today.calls
    scheduled = (calls.departure - calls.arrival)[runs.call]
    dwell = np.where(runs.arrival >= scheduled, scheduled + runs.departure - runs.arrival, np.nan)
    groups = [today.call_route, calls.stop]
    median = np.maximum(_quantile(dwell, runs.call, groups, 0.5, least=10), 0)
    return np.where(calls.timepoint | (calls.departure > calls.arrival), median, np.inf)


def _quantile(values: Floats, call: Ints, groups: list[Ints], share: float, *, least: int) -> Floats:
    """For each of today's calls, a quantile within the narrowest of its groups that has enough values."""
    known = pd.Series(values).dropna()
    result = np.full(len(groups[0]), known.quantile(share) if len(known) else 0.0)
    for group in groups:
        grouped = known.groupby(group[call[known.index]])
        narrower = grouped.quantile(share)[grouped.size() >= least].reindex(group).to_numpy()
        result = np.where(np.isnan(narrower), result, narrower)
    return result


def same_vehicle_chance(today: Network, runs: ObservedRuns, traces: Traces) -> Floats:
    """For each trip, the chance that it waits for the trip before it in its block when that one overruns.

    A published block starts out believed and an inferred one half believed; the runs then have their say.
    """
    due, previous = due_times(today), today.column("previous")
    opens, closes = traces.starts[:-1], traces.starts[1:] - 1
    began = traces.event[opens] == 2 * today.first[runs.trip]
    ended = traces.event[closes] >= 2 * today.last[runs.trip] - 1
    times = due[traces.event] + traces.late
    seen = pd.DataFrame({"date": runs.date, "trip": runs.trip, "left": times[opens], "came": times[closes]})
    pairs = (
        seen[began & runs.same_trip]
        .assign(before=lambda frame: previous[frame["trip"]])
        .merge(seen[ended & runs.same_trip], left_on=["date", "before"], right_on=["date", "trip"])
    )
    pairs = pairs[pairs["came_y"] > today.column("start")[pairs["trip_x"]] + 120]
    waited = (pairs["left_x"] >= pairs["came_y"] - 60).to_numpy(float)
    published = (today.trips["block_id"] != "").to_numpy(np.int64)
    total, count = (np.bincount(published[pairs["trip_x"]], each, 2) for each in (waited, None))
    prior = SAME_VEHICLE_PRIOR_RUNS
    return np.asarray(((total + prior * np.array([0.5, 1])) / (count + prior))[published])


def shared_bad_days(mean_surprise: Floats, date: Ints, route: Ints) -> Sharing:
    """The correlation between the normal scores of two runs on one date, and of two on one route too."""
    ranks = pd.Series(mean_surprise).rank().to_numpy()
    score = pd.Series(ndtri(ranks / (len(ranks) + 1)))

    def pairs(*keys: Ints) -> tuple[float, float]:
        groups = score.groupby(list(keys))
        return float((groups.sum() ** 2).sum()), float((groups.size() ** 2).sum())

    alone = float((score**2).sum()), float(len(score))
    on_date, on_route = pairs(date), pairs(date, route)
    dates = len(np.unique(date))

    def correlation(wide: tuple[float, float], narrow: tuple[float, float]) -> float:
        return (wide[0] - narrow[0]) / max(wide[1] - narrow[1], 1) / max(score.var(ddof=0), 1e-9)

    across, within = correlation(on_date, on_route), correlation(on_route, alone)
    # Scores are centred on these very dates, which hides one date's worth of what they share.
    day = (dates * max(across, 0) + PRIOR_DATES * PRIOR_SHARED) / (dates - 1 + PRIOR_DATES)
    day = min(day, 0.9)
    return Sharing(day, float(np.clip(within - max(across, 0), 0, 0.95 - day)))
