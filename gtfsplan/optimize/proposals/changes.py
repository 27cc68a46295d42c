"""Changes to a day's trips as plain values, which add up in any order.

A trip is named by its *serial*: its row in today's timetable or, if it is new, any larger number.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.network.building.day import rechained
from gtfsplan.network.changing.holds import Holds

_NEW_WINDOWS = 10**6
"""Rows of frequencies.txt that a plan makes are numbered from here."""


@dataclass(frozen=True)
class Changes:
    """What one proposal does. Every mapping is keyed by serial.

    Attributes:
        added: The trip of today's that each new one is a copy of, before it is moved.
        moved: The seconds added to each call's arrival and departure in turn.
        blocks: A new ``block_id``.
        holds: The feeder and the place of its call on its trip; the same for the departure; walk; and margin.
    """

    added: Mapping[int, int] = field(default_factory=dict)
    removed: tuple[int, ...] = ()
    moved: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    blocks: Mapping[int, str] = field(default_factory=dict)
    holds: tuple[tuple[int, ...], ...] = ()

    @property
    def trips(self) -> Ints:
        """The serials of the trips that are added, removed, moved or put in another block."""
        return np.array(sorted({*self.added, *self.removed, *self.moved, *self.blocks}), np.int64)


def serials(network: Network) -> Ints:
    """Each trip's serial."""
    return network.column("serial") if "serial" in network.trips else np.arange(len(network.trips))


def rows_of(network: Network, trips: Iterable[int]) -> Ints:
    """The rows of those of some serials that a timetable has."""
    return np.flatnonzero(np.isin(serials(network), list(trips)))


def routes_of(today: Network, changes: Sequence[Changes]) -> Ints:
    """The route of each trip that these change or hold. They must include those that add the new ones."""
    like = {trip: source for each in changes for trip, source in each.added.items()}
    trips = [
        like.get(trip, trip)
        for each in changes
        for trip in (*each.trips.tolist(), *(hold[2] for hold in each.holds))
    ]
    return today.column("route")[[trip for trip in trips if trip < len(today.trips)]]


def with_changes(today: Network, changes: Sequence[Changes]) -> Network:
    """Today's timetable with the changes made. New trips come last, with stand-in ids."""
    network = _with_trips(today, changes)
    row, moved = pd.Index(serials(network)), np.zeros((len(network.source), 2), np.int64)
    block_ids = network.trips["block_id"].to_numpy(object, copy=True)
    for each in changes:
        for trip, seconds in zip(row.get_indexer(list(each.moved)), each.moved.values(), strict=True):
            if trip >= 0:
                moved[network.first[trip] : network.last[trip] + 1] += np.reshape(seconds, (-1, 2))
        trips = row.get_indexer(list(each.blocks))
        block_ids[trips[trips >= 0]] = np.array(list(each.blocks.values()), object)[trips >= 0]
    if moved.any():
        network = network.retimed(network.calls.arrival + moved[:, 0], network.calls.departure + moved[:, 1])
    if any(each.added or each.removed or each.blocks for each in changes):
        trips = network.trips.assign(
            block_id=pd.array(block_ids, dtype="str"), window=_windows(today, network)
        )
        network = rechained(replace(network, trips=trips))
    holds = np.array([hold for each in changes for hold in each.holds], np.int64).reshape(-1, 6).T
    if not holds.size:
        return network
    feeder, departure = (network.first[row.get_indexer(holds[side])] + holds[side + 1] for side in (0, 2))
    return replace(network, holds=Holds(feeder, departure, holds[4], holds[5]))


def changes_between(
    today: Network, before: Network, after: Network, trips: Iterable[int] | None = None
) -> Changes:
    """What turns one timetable into another, for all trips or some serials. Both come from `today`."""
    had, has = serials(before), serials(after)
    wanted = np.union1d(had, has) if trips is None else np.fromiter(trips, np.int64)
    rows = np.flatnonzero(np.isin(has, wanted))
    added, moved, blocks = {}, {}, {}
    source, old_rows = after.column("source"), pd.Index(had).get_indexer(has[rows])
    block_ids = {network: network.trips["block_id"].to_numpy() for network in (today, before, after)}
    for row, old, serial in zip(rows.tolist(), old_rows.tolist(), has[rows].tolist(), strict=True):
        was, like = (before, old) if old >= 0 else (today, int(source[row]))
        if old < 0:
            added[serial] = like
        if (seconds := _times(after, row) - _times(was, like)).any():
            moved[serial] = tuple(seconds.tolist())
        if block_ids[after][row] != block_ids[was][like]:
            blocks[serial] = str(block_ids[after][row])
    return Changes(added, tuple(np.setdiff1d(np.intersect1d(had, wanted), has).tolist()), moved, blocks)


def holds_of(network: Network) -> Changes:
    """A timetable's own holds, as changes."""
    holds, trip, serial = network.holds, network.calls.trip, serials(network)
    ends = [
        [serial[trip[call]], call - network.first[trip[call]]] for call in (holds.feeder, holds.departure)
    ]
    return Changes(
        holds=tuple(map(tuple, np.column_stack([*ends[0], *ends[1], holds.walk, holds.margin]).tolist()))
    )


def _times(network: Network, trip: int) -> Ints:
    calls = slice(network.first[trip], network.last[trip] + 1)
    return np.column_stack([network.calls.arrival[calls], network.calls.departure[calls]]).ravel()


def _with_trips(today: Network, changes: Sequence[Changes]) -> Network:
    like = dict(enumerate(range(len(today.trips)))) | dict(
        sorted(pair for each in changes for pair in each.added.items())
    )
    removed = {trip for each in changes for trip in each.removed}
    if len(like) == len(today.trips) and not removed:
        return today
    serial = np.array([trip for trip in like if trip not in removed], np.int64)
    network = today.with_trips(np.array([like[trip] for trip in serial.tolist()], np.int64), 0 * serial)
    previous = pd.Index(serial).get_indexer(
        np.append(today.column("previous"), -1)[np.minimum(serial, len(today.trips))]
    )
    is_new = (serial >= len(today.trips)) & (network.column("kind") == Kind.SCHEDULED)
    ids = network.trips["trip_id"].mask(is_new, "\0new " + pd.Series(serial).astype(str))
    return replace(network, trips=network.trips.assign(serial=serial, trip_id=ids, previous=previous))


def _windows(today: Network, network: Network) -> Ints:
    """Each run's row of frequencies.txt. A trip whose runs have changed gets one for each even stretch."""
    window, start, serial = network.column("window"), network.column("start"), serials(network)
    runs = network.trips[network.own & (window >= 0)]
    had = today.trips[today.own].groupby("trip_id").size()
    number = _NEW_WINDOWS
    for trip_id, its in runs.groupby("trip_id"):
        rows = its.index.to_numpy()
        shift = pd.Series(start[rows] - today.column("start")[network.column("source")[rows]])
        if (
            len(rows) == had[trip_id]
            and serial[rows].max() < len(today.trips)
            and (shift.groupby(window[rows]).nunique() == 1).all()
        ):
            continue
        rows = rows[np.argsort(start[rows], kind="stable")]
        while len(rows):
            gaps = np.diff(start[rows])
            even = 1 + int(np.argmin(np.r_[gaps == gaps[:1], False]))
            window[rows[:even]], rows, number = number, rows[even:], number + 1
    return window
