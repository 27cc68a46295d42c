"""A timetable while its trips are being changed: light to copy, and made into a Network when needed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, ranges
from gtfsplan.feed import Kind, clock
from gtfsplan.feed.writing.names import Names
from gtfsplan.network import Network
from gtfsplan.optimize.headways.spans import Span
from gtfsplan.optimize.headways.ways import Way
from gtfsplan.optimize.rules import Scope


class Draft(NamedTuple):
    """A row for each of today's trips, as re-timed, then one for each trip laid since. No row is dropped."""

    source: Ints
    start: Ints
    end: Ints
    passing: Ints
    """When it passes its way's shared stop."""
    runs: Bools
    """False once it is replaced."""
    keeps_id: Bools
    rest: Ints
    """The seconds of meal break that must follow it."""
    slack: Ints
    """Seconds that a new trip stands at a hub beyond today's dwell, `slack_at` calls after its first."""
    slack_at: Ints
    previous: Ints
    duty: Ints


class Trips(NamedTuple):
    """New trips: `Draft`'s columns of the same names."""

    source: Ints
    start: Ints
    end: Ints
    passing: Ints
    keeps_id: Bools
    rest: Ints
    slack: Ints
    slack_at: Ints


class Purpose(NamedTuple):
    """What a change is about: a route's ways out and back, over a span of the day."""

    service: tuple[Way, ...]
    span: Span
    hub: int = -1
    """The hub whose cycle it follows."""
    cycle: float = np.nan

    @property
    def route(self) -> int:
        """The route that changes."""
        return self.service[0].route


class Change(NamedTuple):
    """New trips in place of some of today's."""

    purpose: Purpose
    removed: Ints
    laid: Trips


def with_change(draft: Draft, change: Change) -> Draft:
    """The draft with the new trips, which have no vehicle yet."""
    count = len(change.laid.source)
    runs = draft.runs.copy()
    runs[change.removed] = False
    unassigned = np.full(count, -1)
    added = Draft(
        **change.laid._asdict(), runs=np.ones(count, np.bool_), previous=unassigned, duty=unassigned
    )
    return Draft._make(np.concatenate(pair) for pair in zip(draft._replace(runs=runs), added, strict=True))


def timetable_of(draft: Draft, start: Network, retimed: Network) -> Network:
    """The trips that run, in the draft's order. Those laid anew have the running times of `start`."""
    rows = np.flatnonzero(draft.runs)
    source = draft.source[rows]
    network = start.with_trips(source, draft.start[rows] - start.column("start")[source])
    untouched = rows[rows < len(start.trips)]
    calls = ranges(retimed.first[untouched], (retimed.last - retimed.first + 1)[untouched])
    arrival, departure = network.calls.arrival, network.calls.departure
    arrival[: len(calls)], departure[: len(calls)] = (
        retimed.calls.arrival[calls],
        retimed.calls.departure[calls],
    )
    trip = rows[network.calls.trip]
    past = np.arange(len(trip)) - network.first[network.calls.trip] - draft.slack_at[trip]
    network = network.retimed(
        arrival + draft.slack[trip] * (past > 0), departure + draft.slack[trip] * (past >= 0)
    )
    previous = np.append(np.cumsum(draft.runs) - 1, -1)[draft.previous[rows]]
    trips = network.trips.assign(previous=previous, block=draft.duty[rows])
    for name in ("start_moved", "end_moved"):
        trips[name] = np.pad(retimed.column(name)[untouched], (0, len(rows) - len(untouched)))
    return replace(network, trips=trips)


def finish(draft: Draft, network: Network, scope: Scope, block_ids: pd.Series) -> Network:
    """Give the draft's timetable its ids and its rows of frequencies.txt. `block_ids` is by duty."""
    today, trips = scope.study.today, network.trips.copy()
    scheduled = network.column("kind") == Kind.SCHEDULED
    added = scheduled & ~draft.keeps_id[draft.runs]
    names = Names([*scope.feed.written.trips["trip_id"], *today.trips["trip_id"]])
    trips.loc[added, "trip_id"] = [names.claim(name) for name in _trip_ids(network, trips[added])]
    blocked = (trips["block_id"] != "") & ~trips["fixed_block"]
    trips.loc[blocked, "block_id"] = block_ids[trips["block"][blocked]].to_numpy()
    changed = today.trips["trip_id"].iloc[[*np.flatnonzero(~draft.runs), *draft.source[len(today.trips) :]]]
    relaid = network.own & ~scheduled & trips["trip_id"].isin(changed)
    for _, runs in trips[relaid].groupby(["trip_id", "kind"]):
        starts = runs["start"].sort_values(kind="stable")
        unused = max(len(scope.feed.frequencies), trips["window"].max() + 1)
        trips.loc[starts.index, "window"] = unused + even_stretches(starts.to_numpy())
    return _one_stop_at_a_time(replace(network, trips=trips), today, scope.allowed.locked)


def even_stretches(starts: Ints) -> Ints:
    """Number the stretches of three or more evenly spaced starts, and singly the starts between them.

    A start that could end one stretch or open the next opens the next.
    """
    gaps = np.diff(starts)
    opens = np.append(np.diff(gaps) == 0, [False, False])[: len(starts)]
    number, first = np.zeros(len(starts), np.int64), 0
    for run in range(1, len(starts)):
        follows = opens[first] and gaps[run - 1] == gaps[first]
        if not follows or (opens[run] and gaps[run] != gaps[first]):
            first = run
        number[run] = number[run - 1] + (first == run)
    return number


def _trip_ids(network: Network, trips: pd.DataFrame) -> Iterator[str]:
    """From the route, direction, date and start, so that no other trip has a bearing on an id."""
    route_ids = network.routes["route_id"][trips["route"]]
    for route_id, direction, start in zip(route_ids, trips["direction_id"], trips["start"], strict=True):
        parts = [route_id, direction, f"{network.date:%Y%m%d}", clock(start)[:-3].replace(":", "")]
        yield "_".join(filter(None, parts))


def _one_stop_at_a_time(network: Network, today: Network, locked: Bools) -> Network:
    """Where a layover is written as dwell at a trip's end, cut it to fit the vehicle's new trips."""
    arrival, departure = network.calls.arrival.copy(), network.calls.departure.copy()
    previous, source = network.column("previous"), network.column("source")
    shift = network.column("start") - today.column("start")[source]
    as_today = (today.column("previous")[source] == source[previous]) & (shift == shift[previous])
    later = np.flatnonzero((previous >= 0) & ~as_today)
    comes, leaves = network.first[later], network.last[previous[later]]
    fixed_in, fixed_out = locked[source[later]], locked[source[previous[later]]]
    latest = np.maximum(np.where(fixed_in, arrival[comes], departure[comes]), arrival[leaves])
    departure[leaves] = np.where(fixed_out, departure[leaves], np.minimum(departure[leaves], latest))
    arrival[comes] = np.where(
        fixed_in, arrival[comes], np.clip(arrival[comes], departure[leaves], departure[comes])
    )
    return network.retimed(arrival, departure)
