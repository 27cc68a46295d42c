"""A quick estimate of the waiting that a layout saves, with every other trip where it is."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gtfsplan.arrays import Floats, Ints, group, owners, ranges
from gtfsplan.compiled import lean
from gtfsplan.demand import WAIT_CAP, lay_transfers
from gtfsplan.demand.origins import FAR, Wishes, gap_seconds, lay_boards
from gtfsplan.network import Network
from gtfsplan.optimize.headways.draft import Draft, timetable_of
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.phasing import Layout

_APART = 2**20
"""Seconds that put each list of departures on a clock of its own."""
_LEAST_SPREAD = 10


class Saving(NamedTuple):
    """Riders' minutes a day, by phase."""

    transferring: Floats
    origin_waiting: Floats


class _Visits:
    """Calls that belong to lists (flows, queues of departures or boards), found by list or by trip."""

    def __init__(self, network: Network, calls: Ints, owner: Ints, lists: int, time: Floats | Ints) -> None:
        self.trip, self.owner, self.time = network.calls.trip[calls], owner, np.rint(time).astype(np.int64)
        self.source = network.source[calls]
        self._by_trip, self._by_list = group(self.trip, len(network.trips)), group(owner, lists)
        self._start = network.column("start")

    def of_trips(self, trips: Ints) -> Ints:
        return _members(self._by_trip, trips)

    def of_lists(self, lists: Ints) -> Ints:
        return _members(self._by_list, lists)

    def copied(self, layout: Layout) -> tuple[Ints, Ints, Ints]:
        """The visits that a layout's trips copy, with the phase and the time of each."""
        phase, source = np.nonzero(layout.runs)[0], layout.source[layout.runs]
        sizes = np.diff(self._by_trip[0])[source]
        visits = self.of_trips(source)
        shift = np.repeat(layout.start[layout.runs] - self._start[source], sizes)
        return visits, np.repeat(phase, sizes), self.time[visits] + shift


class _Laid(NamedTuple):
    """One timetable's visits, at their mean times; arrivals when their riders have walked over."""

    arrivals: _Visits
    departures: _Visits
    boardings: _Visits
    wishes: Wishes


class Appraiser:
    """Prices layouts against one draft."""

    def __init__(self, ground: Ground) -> None:
        flows = ground.scope.study.demand.flows
        self._ground, self._passengers = ground, flows["passengers"].to_numpy(np.float64)
        self._queue = flows.groupby(["to_route", "to_direction_id", "to_stop"]).ngroup().to_numpy(np.int64)
        self._queues = int(self._queue.max(initial=-1)) + 1
        self._copies = self._lay(ground.start)
        leaving = self._copies.departures
        variance = np.bincount(
            leaving.owner, ground.lateness.departure_variance[leaving.source], self._queues
        )
        self._variance = (variance / np.maximum(np.bincount(leaving.owner, minlength=self._queues), 1))[
            self._queue
        ]

    def look_at(self, draft: Draft) -> None:
        """Take this draft as the one to change."""
        self._now = now = self._lay(timetable_of(draft, self._ground.start, self._ground.retimed))
        self._trip = np.cumsum(draft.runs) - 1
        arrivals, flows = now.arrivals, len(self._queue)
        self._clock = np.sort(now.departures.owner * _APART + now.departures.time)
        self._spread = self._spread_of(arrivals, np.arange(len(arrivals.time)))
        self._wait = _waits(self._queue[arrivals.owner] * _APART + arrivals.time, self._spread, self._clock)
        self._count = np.bincount(arrivals.owner, minlength=flows)
        self._total = np.bincount(arrivals.owner, self._wait, flows)
        self._by_queue = group(self._queue[arrivals.owner], self._queues)

    def waiting_minutes(self, draft: Draft) -> Floats:
        """What riders wait to change from or to each of the draft's trips, by its rows."""
        arrivals, departures = self._now.arrivals, self._now.departures
        minutes = self._wait * (self._passengers / np.maximum(self._count, 1))[arrivals.owner] / 60
        order = np.argsort(departures.owner * _APART + departures.time, kind="stable")
        taken = np.searchsorted(self._clock, self._queue[arrivals.owner] * _APART + arrivals.time)
        onward = np.append(departures.trip[order], 0)[taken]
        by_trip = np.bincount(np.append(arrivals.trip, onward), np.tile(minutes, 2), draft.runs.sum())
        return np.asarray(by_trip[self._trip] * draft.runs)

    def saving(self, layout: Layout) -> Saving:
        """What each of a layout's phases saves."""
        removed = self._trip[layout.removed]
        transferring = self._from_the_route(layout, removed) + self._to_the_route(layout, removed)
        return Saving(transferring / 60, self._at_origins(layout, removed) / 60)

    def _lay(self, network: Network) -> _Laid:
        study, lateness, calls = self._ground.scope.study, self._ground.lateness, network.calls
        transfers = lay_transfers(study.demand, study.today, network)
        boards = lay_boards(study.demand, study.today, network)
        flow, feeders = owners(transfers.arrival_start), transfers.arrivals
        ready = calls.arrival[feeders] + lateness.arrival[network.source[feeders]] + transfers.walk[flow]
        example = np.unique(self._queue, return_index=True)[1]
        sizes = np.diff(transfers.departure_start)[example]
        onward = transfers.departures[ranges(transfers.departure_start[example], sizes)]
        leaves = calls.departure[onward] + lateness.departure[network.source[onward]]
        return _Laid(
            _Visits(network, feeders, flow, len(self._queue), ready),
            _Visits(network, onward, np.repeat(np.arange(self._queues), sizes), self._queues, leaves),
            _Visits(
                network,
                boards.calls,
                owners(boards.start),
                len(boards.start) - 1,
                calls.departure[boards.calls],
            ),
            boards.wishes,
        )

    def _spread_of(self, arrivals: _Visits, visits: Ints) -> Floats:
        own = self._ground.lateness.arrival_variance[arrivals.source[visits]]
        return np.asarray(np.sqrt(own + self._variance[arrivals.owner[visits]]) + _LEAST_SPREAD)

    def _from_the_route(self, layout: Layout, removed: Ints) -> Floats:
        """A flow's riders are shared evenly among its arrivals, however many those become."""
        copies, now, phases = self._copies.arrivals, self._now.arrivals, len(layout.runs)
        visits, phase, time = copies.copied(layout)
        gone = now.of_trips(removed)
        flows = np.unique(
            np.concatenate([copies.owner[copies.of_trips(np.unique(layout.source))], now.owner[gone]])
        )
        flow = copies.owner[visits]
        waits = _waits(self._queue[flow] * _APART + time, self._spread_of(copies, visits), self._clock)
        cell, lost = (
            phase * len(flows) + np.searchsorted(flows, flow),
            np.searchsorted(flows, now.owner[gone]),
        )
        total, count = (
            whole[flows]
            - np.bincount(lost, old, len(flows))
            + np.bincount(cell, new, phases * len(flows)).reshape(phases, len(flows))
            for whole, old, new in ((self._total, self._wait[gone], waits), (self._count, None, None))
        )
        before = self._total[flows] / np.maximum(self._count[flows], 1)
        return np.asarray(
            np.where(count > 0, before - total / np.maximum(count, 1), 0) @ self._passengers[flows]
        )

    def _to_the_route(self, layout: Layout, removed: Ints) -> Floats:
        phases, now = np.arange(len(layout.runs))[:, None], self._now.arrivals
        queues, clock, (first, last) = _departures(
            self._copies.departures, self._now.departures, layout, removed, 2 * WAIT_CAP
        )
        visits = _members(self._by_queue, queues)
        visits = visits[(first - WAIT_CAP < now.time[visits]) & (now.time[visits] < last + WAIT_CAP / 6)]
        flow = now.owner[visits]
        ready = (phases * len(queues) + np.searchsorted(queues, self._queue[flow])) * _APART + now.time[
            visits
        ]
        saved = self._wait[visits] - _waits(ready, self._spread[visits], clock)
        return np.asarray(saved @ (self._passengers[flow] / self._count[flow]))

    def _at_origins(self, layout: Layout, removed: Ints) -> Floats:
        now, wishes = self._now.boardings, self._now.wishes
        boards, clock, _ = _departures(self._copies.boardings, now, layout, removed, _APART)
        visits = now.of_lists(boards)
        before, after = np.zeros(1), np.zeros(len(layout.runs))
        today = np.sort(np.searchsorted(boards, now.owner[visits]) * _APART + now.time[visits])
        _add_origin_waits(wishes, boards, today, before)
        _add_origin_waits(wishes, boards, clock, after)
        return np.asarray(before - after)


def _members(groups: tuple[Ints, Ints], keys: Ints) -> Ints:
    start, members = groups
    return np.asarray(members[ranges(start[keys], start[keys + 1] - start[keys])])


def _departures(
    copies: _Visits, now: _Visits, layout: Layout, removed: Ints, reach: int
) -> tuple[Ints, Ints, tuple[int, int]]:
    """The lists that a layout touches, their departures near it in each phase, and the times it spans."""
    visits, phase, time = copies.copied(layout)
    gone = now.of_trips(removed)
    lists = np.unique(
        np.concatenate([copies.owner[copies.of_trips(np.unique(layout.source))], now.owner[gone]])
    )
    times = np.concatenate([time, now.time[gone]])
    first, last = int(times.min(initial=_APART)), int(times.max(initial=0))
    staying = now.of_lists(lists)
    staying = staying[(first - reach < now.time[staying]) & (now.time[staying] < last + reach)]
    staying = staying[~np.isin(now.trip[staying], removed)]
    phases = np.arange(len(layout.runs))[:, None] * len(lists)
    old = (phases + np.searchsorted(lists, now.owner[staying])) * _APART + now.time[staying]
    new = (phase * len(lists) + np.searchsorted(lists, copies.owner[visits])) * _APART + time
    return lists, np.sort(np.concatenate([old.ravel(), new])), (first, last)


def _waits(ready: Ints, spread: Floats, clock: Ints) -> Floats:
    """Mean seconds of waiting: for the next departure, unless it is missed or the one before is caught."""
    if not len(clock):
        return np.full(ready.shape, float(WAIT_CAP))
    place = np.searchsorted(clock, ready)
    gone, due, later = (
        np.where((at >= 0) & (at < len(clock)), clock.take(at, mode="clip") - ready, far).clip(
            -WAIT_CAP, WAIT_CAP
        )
        for at, far in ((place - 1, -FAR), (place, FAR), (place + 1, FAR))
    )
    return np.asarray(due + ndtr(-due / spread) * (later - due) - ndtr(gone / spread) * (due - gone))


@lean
def _add_origin_waits(wishes: Wishes, boards: Ints, clock: Ints, seconds: Floats) -> None:
    """Add up each phase's gaps. `clock` holds the departures by phase, board and time."""
    for item in range(len(clock)):
        own = clock[item] // _APART
        phase, board, time = own // len(boards), boards[own % len(boards)], clock[item] % _APART
        follows = item > 0 and clock[item - 1] // _APART == own
        seconds[phase] += gap_seconds(wishes, board, clock[item - 1] % _APART if follows else -FAR, time)
        if item + 1 == len(clock) or clock[item + 1] // _APART != own:
            seconds[phase] += gap_seconds(wishes, board, time, FAR)
