"""The dates that change are alike, but not the same: which trips run on which."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network.runs import Runs, runs_of
from gtfsplan.optimize.rules import Scope


class Calendars(NamedTuple):
    """Services that run on the same ones of the changed dates share a calendar."""

    runs_on: Bools
    """By calendar, and by each distinct set of services among the dates."""
    of_trip: Ints
    """For each of today's trips; -1 for another operator's."""
    elsewhen: Runs
    """The trips that run on some of the dates, but not on the planned one."""
    of_elsewhen: Ints
    block: Ints
    """For each of today's trips, its block id numbered as in `elsewhen`, or -1."""


def find_calendars(scope: Scope) -> Calendars:
    """Sort the feed's trips by the changed dates on which they run."""
    feed, today = scope.feed, scope.study.today
    days = list(dict.fromkeys(map(feed.calendar.services_on, [today.date, *sorted(scope.dates or ())])))
    services = pd.Index(feed.trips["service_id"].unique())
    runs_on, of_service = np.unique(
        np.column_stack([services.isin(day) for day in days]), axis=0, return_inverse=True
    )
    calendar = of_service[services.get_indexer(feed.trips["service_id"])]
    planned = runs_on[calendar, 0]
    elsewhen = runs_on[calendar].any(axis=1) & ~planned
    runs = runs_of(feed.trips, feed.calls, feed.routes, today.stops["terminal"].to_numpy(np.int64))
    of_trip, block = np.full((2, len(today.trips)), -1)
    its = pd.MultiIndex.from_frame(feed.trips[["trip_id", "run"]]).get_indexer(
        pd.MultiIndex.from_frame(today.trips.loc[today.own, ["trip_id", "run"]])
    )
    of_trip[today.own], block[today.own] = calendar[its], runs.block[its]
    return Calendars(runs_on, of_trip, runs.take(np.flatnonzero(elsewhen)), calendar[elsewhen], block)


def vehicles_by_day(calendars: Calendars, runs: Runs, calendar: Ints) -> Ints:
    """What `count_vehicles` gives for each set of services, with `runs` in place of today's trips."""
    runs = Runs._make(np.concatenate(pair) for pair in zip(runs, calendars.elsewhen, strict=True))
    running = calendars.runs_on[np.concatenate([calendar, calendars.of_elsewhen])].T
    free, blocked = np.flatnonzero(runs.block < 0), np.flatnonzero(runs.block >= 0)
    return _deficits(runs.take(free), running[:, free]) + _peaks(runs.take(blocked), running[:, blocked])


def _deficits(runs: Runs, running: Bools) -> Ints:
    if not len(runs.start):
        return np.zeros(len(running), np.int64)
    terminal, time = np.concatenate([runs.destination, runs.origin]), np.concatenate([runs.end, runs.start])
    order = np.lexsort((time, terminal))
    steps = np.concatenate([-running.astype(np.int32), running], axis=1, dtype=np.int32)[:, order]
    firsts = np.unique(terminal[order], return_index=True)[1]
    out = np.cumsum(steps, axis=1, dtype=np.int32)
    most = np.maximum.reduceat(out, firsts, axis=1) - (out - steps)[:, firsts]
    return np.asarray(np.maximum(most, 0).sum(axis=1))


def _peaks(runs: Runs, running: Bools) -> Ints:
    if not len(runs.start):
        return np.zeros(len(running), np.int64)
    order, never = np.argsort(runs.block, kind="stable"), 10**9
    firsts = np.unique(runs.block[order], return_index=True)[1]
    opens = np.minimum.reduceat(np.where(running, runs.start, never)[:, order], firsts, axis=1)
    closes = np.maximum.reduceat(np.where(running, runs.end, -never)[:, order], firsts, axis=1)
    used = (opens < never).astype(np.int64)
    by_time = np.argsort(np.concatenate([closes, opens], axis=1), axis=1, kind="stable")
    steps = np.take_along_axis(np.concatenate([-used, used], axis=1), by_time, axis=1)
    return np.asarray(np.cumsum(steps, axis=1).max(axis=1))
