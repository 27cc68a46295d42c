"""A timetable as riders read it: hops from stop to stop, and the changes between them."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, Records, group, owners, ranges, starts_of
from gtfsplan.compiled import inlined, lean, unsigned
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
_OVERDUE_SECONDS = 30 * 60
"""Riders do not look for a vehicle that is later than about this."""
_PERIOD_BITS = 8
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
    """By stop, and by period since `opens`: the first slot that may leave in or after it."""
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
    slot, slots = _slots(network, call)
    onward, next_trip = (hop_of[each[call + 1]] for each in (continuing_calls(network), _next_trips(network)))
    onward[onward <= np.arange(len(call))] = -1
    hops = (column.astype(np.int32) for column in (call, arrival, exit_stop, onward, next_trip, slot))
    opens, penalty = int(calls.departure[call].min(initial=_APART)), round(60 * penalty_minutes)
    table = _first_slots(slots, slots["leaves"], opens)
    graph = Graph._make([*hops, *np.empty((3, 0), np.int32), slots, table, opens, changes, penalty])
    source, target, walk = _sure_changes(network, changes, holds)
    return _linked(graph, np.array([hop_of[source - 1], np.append(slot, -1)[hop_of[target]], walk]))


def with_lateness(graph: Graph, departure: Floats) -> Graph:
    """The graph for riders who also look for vehicles that are overdue, given departures by day and call."""
    due = graph.slots["leaves"]
    latest = np.minimum(departure.max(axis=0)[graph.slots["call"]] + 1, due + _OVERDUE_SECONDS)
    return graph._replace(first_slot=_first_slots(graph.slots, latest.astype(np.int64), graph.opens))


def _slots(network: Network, call: Ints) -> tuple[Ints, Records]:
    """Each hop's slot, and the slots."""
    calls, stops = network.calls, len(network.stops)
    boards = np.flatnonzero(calls.can_board[call])
    stop_start, order = group(calls.stop[call[boards]], stops)
    hop, stop = boards[order], owners(stop_start)
    slot, slots = np.full(len(call), -1), np.full(len(hop) + stops, -1, _SLOT)
    slot[hop] = filled = np.arange(len(hop)) + stop
    slots["hop"][filled], slots["call"][filled] = hop, call[hop]
    slots["leaves"] = _APART // 2
    slots["leaves"][filled] = calls.departure[call[hop]]
    return slot, slots


def _first_slots(slots: Records, latest: Ints, opens: int) -> Ints:
    """`Graph.first_slot`, where each slot has gone by its `latest`."""
    filled = slots["hop"] >= 0
    stop, stops = np.cumsum(~filled)[filled], int((~filled).sum())
    gone = np.maximum.accumulate(stop * _APART + np.maximum(latest[filled] - opens, 0)) - stop * _APART
    periods = (gone.max(initial=0) >> _PERIOD_BITS) + 2
    table = np.bincount(stop * periods + (gone >> _PERIOD_BITS) + 1, minlength=stops * periods)
    table[periods::periods] += 1  # the empty slot of the stop before
    return np.cumsum(table, dtype=np.int32).reshape(stops, periods)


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


def _sure_changes(network: Network, changes: Places, holds: Holds) -> Ints:
    """Three rows: the calls between which riders need no margin, and the walk."""
    held, next_trips = _within_a_walk(network, changes, holds), _next_trips(network)
    again = np.flatnonzero((next_trips >= 0) & ~network.stays_aboard[network.calls.trip[next_trips]])
    boarding_again = [again, next_trips[again], 0 * again]
    return np.asarray(np.c_[[held.feeder, held.departure, held.walk], boarding_again], np.int64)


def _linked(graph: Graph, sure: Ints) -> Graph:
    """Add the links to the stops nearby, and the `sure` ones: three rows of hop, slot and walk."""
    sure = sure[:, (sure[:2] >= 0).all(axis=0)]
    sure = sure[:, graph.slots["hop"][sure[1]] > sure[0]]
    sure_start, order = group(sure[0], len(graph.call))
    room = np.append(np.diff(graph.changes.start), 0)[graph.exit_stop].sum() + len(order)
    start, slot, walk = (np.empty(size, np.int32) for size in (len(graph.call) + 1, room, room))
    graph = graph._replace(link_start=start, link_slot=slot, link_walk=walk)
    _fill_links(graph, sure_start, sure[1, order], sure[2, order])
    return graph


@lean
def _fill_links(graph: Graph, sure_start: Ints, sure_slot: Ints, sure_walk: Ints) -> None:
    changes, link = graph.changes, 0
    for hop in range(len(graph.call)):
        graph.link_start[hop], stop = link, graph.exit_stop[hop]
        for change in range(changes.start[stop], changes.start[stop + 1]):  # none for stop -1
            ready = graph.arrival[hop] + min(changes.seconds[change], _APART // 4) + MARGIN_SECONDS
            slot = first_slot_at(graph, changes.stop[change], ready)
            while graph.slots[unsigned(slot)].leaves < ready:
                slot += 1
            graph.link_slot[link], graph.link_walk[link] = slot, changes.seconds[change]
            link += graph.slots[unsigned(slot)].hop > hop
        for change in range(sure_start[hop], sure_start[hop + 1]):
            graph.link_slot[link], graph.link_walk[link] = sure_slot[change], sure_walk[change]
            link += 1
    graph.link_start[len(graph.call)] = link


@inlined
def first_slot_at(graph: Graph, stop: int, time: int) -> int:
    """A slot of the stop, before which all have left by this time."""
    period = min(max(time - graph.opens, 0) >> _PERIOD_BITS, graph.first_slot.shape[1] - 1)
    return int(graph.first_slot[unsigned(stop), unsigned(period)])
