"""The connections that a plan must keep or make."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.demand import build_transfers
from gtfsplan.demand.flows import MEETING
from gtfsplan.demand.transfers import WAIT_CAP
from gtfsplan.errors import RuleConflictError
from gtfsplan.network import Network, walk_seconds
from gtfsplan.network.changing.advertised import LONGEST_TIMED_SECONDS, advertised_connections
from gtfsplan.notes import Notes, counted
from gtfsplan.optimize.rules.limits import Limit, apart, arrival_of, departure_of
from gtfsplan.optimize.rules.selecting import meeting_calls
from gtfsplan.settings.rules import MeetRule
from gtfsplan.simulate import Study

_TIMED_LEEWAY = 5 * 60
_LEAST_RIDERS = 1
"""A day, for a change that journeys make to have its last connection kept. Rarer ones are only priced."""


class Protected(NamedTuple):
    """Connections of today's timetable that a rule keeps."""

    rule: str
    feeder: Ints
    """Calls, as is `departure`."""
    departure: Ints
    walk: Ints
    longest: Ints
    """The most seconds from the feeder's arrival to the departure."""

    def work(self, gaps: Ints) -> Bools:
        """Which of them work with these seconds from arrival to departure."""
        return np.asarray((self.walk <= gaps) & (gaps <= self.longest))


def protected_connections(study: Study) -> list[Protected]:
    """The day's last connections and the advertised timed ones, as far as the rules keep them."""
    rules = study.settings.rules
    return [
        *([_last_connections(study)] if rules.keep_last_connections else []),
        *([_timed_transfers(study.today)] if rules.keep_timed_transfers else []),
    ]


def connection_limits(study: Study, network: Network, locked: Bools | None = None) -> Iterator[Limit]:
    """Limits on `network`, whose trips may be other than today's.

    A `locked` trip that has moved was settled by another day's plan; what that broke cannot be demanded.
    """
    today, calls = study.today.calls, network.calls
    moved = (calls.arrival != today.arrival[network.source]) | (
        calls.departure != today.departure[network.source]
    )
    settled = moved & (locked is not None and locked[today.trip[network.source]])
    for kept in protected_connections(study):
        feeder, departure = (
            _counterparts(study.today, network, calls) for calls in (kept.feeder, kept.departure)
        )
        both = (feeder >= 0) & (departure >= 0)
        both &= kept.work(calls.departure[departure] - calls.arrival[feeder]) | ~(
            settled[feeder] | settled[departure]
        )
        yield from _connecting(kept.rule, feeder[both], departure[both], kept.walk[both], kept.longest[both])
    for number, rule in enumerate(study.settings.rules.meet, start=1):
        yield from _meeting(study.today, network, rule, f"[[rules.meet]] number {number}")


def note_lost_connections(study: Study, network: Network, notes: Notes) -> None:
    """Warn of protected connections that fail in `network`, which has today's trips."""
    calls, trip_ids = network.calls, network.trips["trip_id"].to_numpy()
    for kept in protected_connections(study):
        lost = np.flatnonzero(~kept.work(calls.departure[kept.departure] - calls.arrival[kept.feeder]))
        if len(lost):
            feeder, onward = trip_ids[calls.trip[[kept.feeder[lost[0]], kept.departure[lost[0]]]]]
            notes.warn(
                f"On {network.date}, {kept.rule} fails for {counted(len(lost), 'connection')}, such as trip "
                f"{feeder} to {onward}: an earlier day's plan moved trips that run on both. Give this date "
                "first, or leave out --keep-trips."
            )


def _connecting(rule: str, feeder: Ints, departure: Ints, walk: Ints, longest: Ints) -> Iterator[Limit]:
    yield apart(rule, arrival_of(feeder), departure_of(departure), walk)
    yield apart(rule, departure_of(departure), arrival_of(feeder), -longest)


def _last_connections(study: Study) -> Protected:
    """For each flow, the day's last arrival that connects, with the last departure that it can wait for."""
    today, flows = study.today, study.demand.flows
    flows = pd.concat([study.demand.counted, flows[flows["passengers"] >= _LEAST_RIDERS]]).drop_duplicates(
        [*MEETING, "walk"]
    )
    laid, found = build_transfers(flows.assign(start=-(10**9), end=10**9), today, today), []
    for flow, walk in enumerate(laid.walk):
        arrivals = laid.arrivals[laid.arrival_start[flow] : laid.arrival_start[flow + 1]]
        departures = laid.departures[laid.departure_start[flow] : laid.departure_start[flow + 1]]
        waits = today.calls.departure[departures] - today.calls.arrival[arrivals, None] - walk
        works = np.argwhere((waits >= 0) & (waits <= WAIT_CAP))
        if len(works):
            found.append((arrivals[works[-1, 0]], departures[works[-1, 1]], walk, walk + WAIT_CAP))
    return Protected("keep_last_connections", *np.array(found, dtype=np.int64).reshape(-1, 4).T)


def _timed_transfers(today: Network) -> Protected:
    """The advertised connections, each to keep its walk or today's gap, and to get little longer."""
    feeder, departure, walk = advertised_connections(today)
    gap = today.calls.departure[departure] - today.calls.arrival[feeder]
    longest = np.minimum(np.maximum(gap, walk) + _TIMED_LEEWAY, LONGEST_TIMED_SECONDS)
    return Protected("keep_timed_transfers", feeder, departure, np.minimum(walk, gap), longest)


def _counterparts(today: Network, network: Network, calls: Ints) -> Ints:
    """Each call of today's in `network`: its own trip's if that is kept, else -1."""
    source = network.column("source")
    kept = network.trips["trip_id"].to_numpy() == today.trips["trip_id"].to_numpy()[source]
    position = np.full(len(today.source), -1)
    rows = np.flatnonzero(kept[network.calls.trip])
    position[network.source[rows]] = rows
    return position[calls]


def _meeting(today: Network, network: Network, rule: MeetRule, where: str) -> Iterator[Limit]:
    """Pair each arrival with the departure that is nearest to meeting it."""
    calls = network.calls
    arrivals, departures = meeting_calls(today, network, rule, where)
    if not len(arrivals):
        return
    walks = walk_seconds(network, np.repeat(arrivals, len(departures)), np.tile(departures, len(arrivals)))
    walks = walks.reshape(len(arrivals), len(departures))
    if not len(departures):
        raise RuleConflictError(
            f"{where}: riders cannot board route {rule.to_route} at {rule.at} on {today.date}. "
            "Check the rule."
        )
    if not (walks >= 0).any(axis=1).all():
        raise RuleConflictError(
            f"{where}: transfers.txt forbids changing from route {rule.from_route} to {rule.to_route} at "
            f"{rule.at}. Remove that row, or the rule."
        )
    waits = calls.departure[departures] - calls.arrival[arrivals, None] - walks
    off = np.maximum(-waits, waits - rule.max_wait * 60)
    best = np.where(walks >= 0, off, np.inf).argmin(axis=1)
    walk = walks[np.arange(len(arrivals)), best]
    yield from _connecting(where, arrivals, departures[best], walk, walk + int(rule.max_wait * 60))
