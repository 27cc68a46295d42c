"""Price proposals one after another, by the evaluator's terms."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, Records
from gtfsplan.demand.loads import sums
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental import Moments, Pricer, Terms, measure_moments, measure_times
from gtfsplan.evaluate.incremental.kernel import MISSED, SECONDS
from gtfsplan.evaluate.incremental.pricer import Quote
from gtfsplan.feed.calls import Calls
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.changes import serials
from gtfsplan.simulate import Actual
from gtfsplan.simulate.riders import build_riders
from gtfsplan.simulate.service import ORIGIN_WAITING, SITTING, build_service, count_service
from gtfsplan.simulate.study import Purpose
from gtfsplan.simulate.turns import paid_time

_FURTHEST_SECONDS = 20 * 60


class Layout(NamedTuple):
    """Terms for a network that has the trips of several timetables."""

    union: Network
    terms: Terms


class Entry(NamedTuple):
    """What taking some trips as a later timetable has them would add to a day."""

    stage: int
    trips: Ints
    quote: Quote
    running: float
    """Seconds of lateness, riding and sitting for riders who are known only by their trip."""
    paid: float
    """Seconds."""


class _Stage(NamedTuple):
    moments: Records
    running: Floats
    """By trip of the union, as is `paid`."""
    paid: Floats
    previous: Ints


def build_layout(evaluator: Evaluator, stages: Sequence[Network], count: int) -> Layout:
    """About `count` terms that serve all these timetables, and mixtures of them."""
    union = stages[-1]
    for stage in reversed(stages[:-1]):
        if len(gone := np.flatnonzero(~np.isin(serials(stage), serials(union)))):
            union = _joined(union, stage.with_trips(gone, 0 * gone), serials(stage)[gone])
    moves = (
        pd.Series(each.column(end), serials(each)) - pd.Series(union.column(end), serials(union))
        for each in stages
        for end in ("start", "end")
    )
    reach = int(min(max(each.abs().max() for each in moves), _FURTHEST_SECONDS))
    return Layout(union, evaluator.terms(union, [stages[-1], stages[0]], reach, count, shaken=0))


class Ledger:
    """A timetable that begins as the first of some stages, and takes trips from the later ones.

    Each stage's lateness is measured whole, so a trip also hands on the lateness that it causes in that
    stage.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        layout: Layout,
        stages: Sequence[Network],
        purpose: Purpose,
        absorbed_seconds: int = 0,
    ) -> None:
        self._prices, self._row = evaluator.study.settings.prices, pd.Index(serials(layout.union))
        self._stages = []
        for stage in stages:
            actual, calls = evaluator.run(stage, purpose), self._calls_in(layout.union, stage)
            if stage is stages[-1]:
                moments, self._catch = measure_moments(stage, actual, layout.terms, absorbed_seconds, calls)
            else:
                moments = measure_times(stage, actual, layout.terms, calls)
            self._stages.append(_Stage(moments, *self._by_trip(evaluator, layout.union, stage, actual)))
        self.restart(layout.terms)

    def restart(self, terms: Terms) -> None:
        """Go back to the first stage."""
        first = self._stages[0]
        self.pricer = Pricer(terms, Moments(first.moments, self._catch))
        self._running, self._paid = first.running.copy(), first.paid.copy()
        self._last: Entry | None = None
        """The latest whole quote, since a change is priced, doubted and then accepted."""

    def with_followers(self, stage: int, groups: Sequence[Ints]) -> list[Ints]:
        """Groups of serials as rows, each with the unchanged trips that its vehicles run next in a stage."""
        owner, previous = np.full(len(self._row) + 1, -1), self._stages[stage].previous
        for number, trips in enumerate(groups):
            owner[self._row.get_indexer(trips)] = number
        owner[-1] = -1
        rows = owner[:-1].copy()
        while (follows := (owner[:-1] < 0) & (owner[previous] >= 0)).any():
            owner[:-1][follows] = owner[previous[follows]]
        followers = np.where(rows < 0, owner[:-1], -1)
        return [
            np.flatnonzero(self._row.isin(trips) | (followers == number))
            for number, trips in enumerate(groups)
        ]

    def quote(self, stage: int, trips: Ints, terms: Ints | None = None) -> Entry:
        """The effect of taking these rows from a stage, on all terms or on some. Nothing changes."""
        later, last = self._stages[stage], self._last
        if terms is None and last and last.stage == stage and np.array_equal(last.trips, trips):
            return last
        quote = self.pricer.quote(trips, later.moments.take(self.pricer.places(trips)), terms)
        running, paid = (
            (new[trips] - old[trips]).sum()
            for new, old in ((later.running, self._running), (later.paid, self._paid))
        )
        entry = Entry(stage, trips, quote, float(running), float(paid))
        self._last = entry if terms is None else last
        return entry

    def accept(self, entry: Entry) -> None:
        """Make a change that was quoted for the timetable as it stands."""
        later, self._last = self._stages[entry.stage], None
        self.pricer.accept(entry.quote)
        self._running[entry.trips], self._paid[entry.trips] = (
            later.running[entry.trips],
            later.paid[entry.trips],
        )

    def rider_cost(self, entry: Entry) -> float:
        """What an entry adds to the riders' cost, in money a day."""
        added = entry.quote.added.sum(axis=0)
        return float(
            (added[SECONDS] + entry.running) * self._prices.waiting / 60
            + added[MISSED] * self._prices.missed_connection
        )

    def _calls_in(self, union: Network, stage: Network) -> Ints:
        """The stage's call for each of the union's, or -1."""
        first, trip = union.first[self._row.get_indexer(serials(stage))], stage.calls.trip
        calls = np.full(len(union.source), -1)
        calls[(first - stage.first)[trip] + np.arange(len(trip))] = np.arange(len(trip))
        return calls

    def _by_trip(
        self, evaluator: Evaluator, union: Network, stage: Network, actual: Actual
    ) -> tuple[Floats, Floats, Ints]:
        row, demand = self._row.get_indexer(serials(stage)), evaluator.study.demand
        (running, paid), previous = np.zeros((2, len(self._row))), np.full(len(self._row), -1)
        if demand.boardings.any() or demand.aboard.any():
            by_trip = build_service(stage)._replace(route=stage.calls.trip)
            counts = count_service(by_trip, build_riders(demand, stage), actual, len(row)).mean(axis=0)
            running[row] = counts[:, ORIGIN_WAITING : SITTING + 1].sum(axis=1)
        paid[row] = _booked(stage, stage.column("start") - union.column("start")[row])
        previous[row] = np.append(row, -1)[stage.column("previous")]
        return running, paid, previous


def _booked(stage: Network, shift: Ints) -> Floats:
    """Paid seconds by trip. Each is charged for what its `shift` adds to the layover before it."""
    paid = paid_time(stage)
    added = np.where(paid.following >= 0, shift[paid.following], 0)
    return np.asarray(paid.seconds - added + sums(paid.following.clip(0), added, len(shift)))


def _joined(network: Network, more: Network, their_serials: Ints) -> Network:
    count, trips = len(network.source), network.trips.assign(serial=serials(network))
    added = more.trips.assign(first=more.first + count, last=more.last + count, serial=their_serials)
    calls = more.calls._replace(trip=more.calls.trip + len(trips))
    return replace(
        network,
        trips=pd.concat([trips, added], ignore_index=True),
        calls=Calls._make(np.concatenate(pair) for pair in zip(network.calls, calls, strict=True)),
        source=np.r_[network.source, more.source],
    )
