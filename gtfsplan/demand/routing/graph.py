"""A timetable as riders read it: hops from stop to stop, and the changes between them."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, Records, group, owners, ranges, starts_of
from gtfsplan.demand.journeys import Places
from gtfsplan.demand.nearby import metres_between, nearby_stops
from gtfsplan.feed import TransferType
from gtfsplan.network import Network, stop_walk_seconds
from gtfsplan.network.blocking.chains import linked_trips
from gtfsplan.network.changing.holds import Holds

MARGIN_SECONDS = 60
"""What riders want to spare after the walk before they count on a connection that is not held."""
_LONGEST_STAY_SECONDS = 15 * 60
"""Riders sit through a layover up to this long, when the vehicle goes on their way."""
_SAME_STAND_METRES = 100
"""A vehicle that moves further between two trips does so empty, unless transfers.txt says otherwise."""
PERIOD_BITS = 8
"""`Graph.first_slot` has a column for each period of two to the power of so many seconds."""
_APART = 10**7
"""Gives each stop a clock of its own."""
_SLOT = np.dtype([("leaves", "i4"), ("call", "i4"), ("hop", "i4")])


class Graph(NamedTuple):
    """Hops in order of departure. A hop is a vehicle's run from one call to the next; -1 is none.

    The hops that pick up also have a *slot*: stop by stop in order of time, and an empty one after each stop.
    """

    call: Ints
    """The call that the hop leaves from."""
    arrival: Ints
    exit_stop: Ints
    """The stop that it reaches, if riders can get off there; else -1."""
    onward: Ints
    """The hop that a rider who stays aboard makes next."""
    next_trip: Ints
    """After a trip's last hop, the first of the trip that the feed says its vehicle runs next."""
    slot: Ints
    link_start: Ints
    link_slot: Ints
    """For each hop's end, the first slot that riders can count on at each stop nearby."""
    link_walk: Ints
    slots: Records
    first_slot: Ints
    """By stop, and by period since `opens`: the first slot that leaves in or after it."""
    opens: int
    changes: Places
    """For each stop, those that riders change to from it, with the time that this takes."""
    penalty: int
    """The seconds that riders would ride longer to avoid a change."""


def build_graph(network: Network, trips: Bools, penalty_minutes: float, holds: Holds) -> Graph:
    """Lay out some trips for routing. Riders count on a connection in `holds`, however tight."""
    calls, changes = network.calls, changes_between_stops(network)
    rows = np.flatnonzero(trips)
    rows = rows[np.argsort(network.column("start")[rows], kind="stable")]
    call = ranges(network.first[rows], network.last[rows] - network.first[rows])
    call = call[np.argsort(calls.departure[call], kind="stable")]
    hop_of = np.full(len(calls.trip) + 1, -1)
    hop_of[call] = np.arange(len(call))
    arrival = calls.arrival[call + 1]
    exit_stop = np.where(calls.can_alight[call + 1], calls.stop[call + 1], -1)
    slot, slots, clock = _slots(network, call)

    held, next_trips = _within_a_walk(network, changes, holds), _next_trips(network)
    again = np.flatnonzero((next_trips >= 0) & ~network.stays_aboard[calls.trip[next_trips]])
    source, target, walk = np.c_[
        [hop_of[held.feeder - 1], hop_of[held.departure], held.walk],
        [hop_of[again - 1], hop_of[next_trips[again]], 0 * again],  # those who must board their vehicle again
    ]
    sure = np.array([source, np.append(slot, -1)[target], walk])
    links = np.c_[_links(changes, exit_stop, arrival, clock), sure[:, (sure[:2] >= 0).all(axis=0)]]
    links = links[:, slots["hop"][links[1]] > links[0]]
    link_start, by_source = group(links[0], len(call))
    onward, next_trip = (hop_of[each[call + 1]] for each in (continuing_calls(network), next_trips))
    onward[onward <= np.arange(len(call))] = -1
    hops = call, arrival, exit_stop, onward, next_trip, slot, link_start, *links[1:, by_source]
    columns = (column.astype(np.int32) for column in hops)
    table = _first_slots(len(network.stops), calls.departure[call], clock)
    return Graph._make([*columns, slots, *table, changes, round(60 * penalty_minutes)])


def _slots(network: Network, call: Ints) -> tuple[Ints, Records, Ints]:
    """Each hop's slot; the slots; and their times on their stop's own clock, which rise throughout."""
    calls, stops = network.calls, len(network.stops)
    boards = np.flatnonzero(calls.can_board[call])
    stop_start, order = group(calls.stop[call[boards]], stops)
    hop, stop = boards[order], owners(stop_start)
    slot, slots = np.full(len(call), -1), np.full(len(hop) + stops, -1, _SLOT)
    slot[hop] = filled = np.arange(len(hop)) + stop
    slots["hop"][filled], slots["call"][filled] = hop, call[hop]
    slots["leaves"] = _APART // 2
    slots["leaves"][filled] = calls.departure[call[hop]]
    return slot, slots, np.repeat(np.arange(stops), np.diff(stop_start) + 1) * _APART + slots["leaves"]


def _first_slots(stops: int, departures: Ints, clock: Ints) -> tuple[Ints, int]:
    opens, closes = (int(departures[0]), int(departures[-1])) if len(departures) else (0, 0)
    periods = np.arange(opens, closes + 1, 2**PERIOD_BITS)
    return np.searchsorted(clock, np.arange(stops)[:, None] * _APART + periods).astype(np.int32), opens


@dataclass(frozen=True)
class _Walks:
    """A network, which equals those in which the changes between stops must be the same."""

    tables: tuple[int, ...]
    served: bytes
    network: Network = field(compare=False)


def changes_between_stops(network: Network) -> Places:
    """The changes that transfers.txt allows between stops within a walk of each other."""
    tables = map(id, (network.stops, network.hubs, network.transfers, network.settings))
    return _changes(_Walks(tuple(tables), (np.bincount(network.calls.stop) > 0).tobytes(), network))


@lru_cache(maxsize=4)
def _changes(walks: _Walks) -> Places:
    network = walks.network
    one, other = (side.astype(np.int64) for side in nearby_stops(network).nonzero())
    seconds = stop_walk_seconds(network, one, other, MARGIN_SECONDS)
    allowed = seconds >= 0
    start = starts_of(np.bincount(one[allowed], minlength=len(network.stops)))
    return Places(start, other[allowed], seconds[allowed])


def continuing_calls(network: Network) -> Ints:
    """The call that a rider who stays aboard leaves from next: the same, the next trip's first, or -1."""
    calls, previous = network.calls, network.column("previous")
    continues = np.arange(len(calls.trip))
    continues[network.last] = -1
    follows = network.stays_aboard
    end, start = network.last[previous[follows]], network.first[follows]
    layover = calls.departure[start] - calls.arrival[end]
    stays = ~(metres_between(network, calls.stop[end], calls.stop[start]) > _SAME_STAND_METRES)
    stays &= layover <= _LONGEST_STAY_SECONDS
    own = np.flatnonzero(network.own)
    in_seat = own[linked_trips(network.trips.iloc[own], network.transfers, TransferType.STAY_ABOARD)[1]]
    stays = (stays | np.isin(start, network.first[in_seat])) & (layover >= 0)
    continues[end[stays]] = start[stays]
    return continues


def rows_not_followed(network: Network) -> int:
    """Count the rows of transfers.txt that forbid or time a change for certain routes or trips only.

    A rider at a stop may take any vehicle there, whichever they came on.
    """
    rows = network.transfers
    named = (rows[["from_route_id", "to_route_id", "from_trip_id", "to_trip_id"]] != "").any(axis=1)
    return int((named & rows["transfer_type"].isin([TransferType.NEEDS_TIME, TransferType.IMPOSSIBLE])).sum())


def _next_trips(network: Network) -> Ints:
    """By call: -1, or at a trip's end the first call of its vehicle's next, unless that was only inferred."""
    previous, trips, found = network.column("previous"), network.trips, np.full(len(network.source), -1)
    known = (previous >= 0) & ((trips["block_id"] != "") | trips["fixed_block"]).to_numpy(bool)
    found[network.last[previous[known]]] = network.first[known]
    return found


def _within_a_walk(network: Network, changes: Places, holds: Holds) -> Holds:
    """The holds at which riders can change, with the time that this takes them."""
    stop, count = network.calls.stop, len(network.stops)
    pairs = pd.Index(owners(changes.start) * count + changes.stop)
    change = pairs.get_indexer(stop[holds.feeder] * count + stop[holds.departure])
    return holds.take(change >= 0)._replace(walk=changes.seconds[change[change >= 0]])


def _links(changes: Places, exit_stop: Ints, arrival: Ints, clock: Ints) -> Ints:
    """Three rows: each hop that sets down, the slot that it can reach at each stop nearby, and the walk."""
    sets_down = np.flatnonzero(exit_stop >= 0)
    count = np.diff(changes.start)[exit_stop[sets_down]]
    hop, change = np.repeat(sets_down, count), ranges(changes.start[exit_stop[sets_down]], count)
    walk = changes.seconds[change]
    ready = changes.stop[change] * _APART + arrival[hop] + np.minimum(walk, _APART // 4) + MARGIN_SECONDS
    return np.array([hop, np.searchsorted(clock, ready), walk])
