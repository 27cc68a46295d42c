"""A timetable as riders read it: hops from stop to stop, and the changes between them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, group, owners, ranges, starts_of
from gtfsplan.demand.journeys import Places
from gtfsplan.demand.nearby import metres_between, nearby_stops
from gtfsplan.feed import TransferType
from gtfsplan.network import Network, stop_walk_seconds
from gtfsplan.network.blocking.chains import linked_trips
from gtfsplan.network.changing.holds import NO_HOLDS, Holds

MARGIN_SECONDS = 60
"""What riders want to spare after the walk before they count on a connection that is not held."""
_LONGEST_STAY_SECONDS = 15 * 60
"""Riders sit through a layover up to this long, when the vehicle goes on their way."""
_SAME_STAND_METRES = 100
"""A vehicle that moves further between two trips does so empty, unless transfers.txt says otherwise."""


class Graph(NamedTuple):
    """Hops in order of departure. A hop is a vehicle's run from one call to the next; -1 is none."""

    call: Ints
    """The call that the hop leaves from."""
    departure: Ints
    arrival: Ints
    exit_stop: Ints
    """The stop that it reaches, if riders can get off there; else -1."""
    onward: Ints
    """The hop that a rider who stays aboard makes next."""
    next_trip: Ints
    """After a trip's last hop, the first of the trip that the feed says its vehicle runs next."""
    later: Ints
    """The next hop that picks up at the same stop."""
    link_start: Ints
    link_hop: Ints
    """For each hop's end, the first hop that riders can count on at each stop nearby."""
    link_walk: Ints
    stop_start: Ints
    leaving: Ints
    """The hops that pick up at each stop, in order."""
    leaves: Ints
    """Their departures."""
    changes: Places
    """For each stop, those that riders change to from it, with the time that this takes."""
    penalty: int
    """The seconds that riders would ride longer to avoid a change."""


def build_graph(network: Network, penalty_minutes: float, holds: Holds = NO_HOLDS) -> Graph:
    """Lay out a timetable for routing. Riders count on a connection in `holds`, however tight."""
    calls, changes = network.calls, changes_between_stops(network)
    call = np.delete(np.arange(len(calls.trip)), network.last)
    call = call[np.lexsort((network.column("start")[calls.trip[call]], calls.departure[call]))]
    hop_of = np.full(len(calls.trip) + 1, -1)
    hop_of[call] = np.arange(len(call))
    departure, arrival = calls.departure[call], calls.arrival[call + 1]
    exit_stop = np.where(calls.can_alight[call + 1], calls.stop[call + 1], -1)

    boards = np.flatnonzero(calls.can_board[call])
    stop_start, order = group(calls.stop[call[boards]], len(network.stops))
    leaving, later = boards[order], np.full(len(call), -1)
    later[leaving[:-1]] = np.where(np.diff(calls.stop[call[leaving]]) == 0, leaving[1:], -1)

    links = _links(changes, exit_stop, arrival, stop_start, departure[leaving])
    held, next_trips = _within_a_walk(network, changes, holds), _next_trips(network)
    again = np.flatnonzero((next_trips >= 0) & ~network.stays_aboard[calls.trip[next_trips]])
    source, target, walk = np.c_[
        [links[0], leaving[links[1]], links[2]],
        [hop_of[held.feeder - 1], hop_of[held.departure], held.walk],
        [hop_of[again - 1], hop_of[next_trips[again]], 0 * again],  # those who must board their vehicle again
    ]
    link_start, by_source = group(source, len(call))
    onward = (hop_of[each[call + 1]] for each in (continuing_calls(network), next_trips))
    hops = call, departure, arrival, exit_stop, *onward, later, link_start, target[by_source], walk[by_source]
    columns = (column.astype(np.int32) for column in (*hops, stop_start, leaving, departure[leaving]))
    return Graph._make([*columns, changes, round(60 * penalty_minutes)])


def changes_between_stops(network: Network) -> Places:
    """The changes that transfers.txt allows between stops within a walk of each other."""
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


def _links(
    changes: Places, exit_stop: Ints, arrival: Ints, stop_start: Ints, leaves: Ints
) -> tuple[Ints, Ints, Ints]:
    """Each hop that sets down, with the place in `leaves` that it can reach at each stop, and the walk."""
    sets_down = np.flatnonzero(exit_stop >= 0)
    count = np.diff(changes.start)[exit_stop[sets_down]]
    hop, change = np.repeat(sets_down, count), ranges(changes.start[exit_stop[sets_down]], count)
    stop, walk = changes.stop[change], changes.seconds[change]
    apart = 10**7  # gives each stop a clock of its own
    leaves = np.repeat(np.arange(len(stop_start) - 1), np.diff(stop_start)) * apart + leaves
    place = np.searchsorted(leaves, stop * apart + arrival[hop] + walk + MARGIN_SECONDS)
    works = place < stop_start[stop + 1]
    return hop[works], place[works], walk[works]
