"""Where changing vehicles takes riders somewhere new, and how much each such meeting matters.

A gravity model sends riders between every two stops that no line joins. They share out over the paths with
one transfer, favouring quick and frequent ones. A path's appeal is a product of its ride in, its transfer
and its ride out, so sums over all paths are products of three matrices, and no path is ever listed.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Floats, Ints, ranges
from gtfsplan.demand.estimation.line_stops import LineStops, line_stops
from gtfsplan.demand.flows import MEETING, meetings_between
from gtfsplan.demand.nearby import marks, nearby_stops, places
from gtfsplan.network import Network, walk_seconds

_PATIENCE = 0.25
"""A path loses appeal by a factor e for each such share of a typical trip's time that it takes."""
_LEAST_PATIENCE_SECONDS = 300
_WALK_WEIGHT = 2
_DETERRENCE = 0.3
"""Journeys between two stops grow with this power of the appeal of their paths."""
_LEAD_SECONDS = 3600
"""How long before a route's service begins riders set out to meet it."""


class _Links(NamedTuple):
    """Pairs of line stops between which one can change, in order of `place`."""

    feeder: Ints
    onward: Ints
    place: Ints
    walk: Ints


def find_meetings(today: Network) -> pd.DataFrame:
    """The meetings that are of use to riders, with ``walk`` and ``share``, their share of all transfers."""
    lines, near = line_stops(today), nearby_stops(today)
    service = np.bincount(lines.stop, lines.arrivals + lines.departures, len(today.stops))
    typical_trip = float(np.median(today.column("end") - today.column("start")))
    patience = max(_PATIENCE * typical_trip, _LEAST_PATIENCE_SECONDS)

    links = _links(today, lines, near)
    appeal = _overlap(lines, links) * np.exp(-_WALK_WEIGHT * links.walk / patience)
    appeal *= np.sqrt((near @ service)[lines.stop[links.feeder]])  # riders would rather change at a big hub
    ride_in, ride_out, direct = _rides(lines, len(today.stops), patience)
    change = sparse.csr_array((appeal, (links.feeder, links.onward)), shape=(len(lines.stop),) * 2)
    paths = ride_in.T.tocsr() @ change @ ride_out
    paths = paths - paths.multiply(near @ direct @ near + near @ near)
    per_appeal = _journeys_per_appeal(paths, np.sqrt(service))

    changing = appeal * _riders_per_appeal(links, ride_in, ride_out, per_appeal)
    riders = _gather_along_corridors(lines, links, changing * _must_change(today, lines, links))
    used = np.flatnonzero(riders > 0)
    meetings = meetings_between(today, lines.call[links.feeder[used]], lines.call[links.onward[used]])
    meetings = meetings.assign(walk=links.walk[used], share=riders[used] / riders.sum())
    return meetings.groupby(MEETING, as_index=False).agg(walk=("walk", "max"), share=("share", "sum"))


def _links(today: Network, lines: LineStops, near: sparse.csr_array) -> _Links:
    """Changes of route within a hub, and between nearby stops where the hubs were left out."""
    count, hub = len(today.stops), today.stops["hub"].to_numpy(np.int64)
    one, other = near.nonzero()
    walkable = marks(one[hub[one] == hub[other]], other[hub[one] == hub[other]], near.shape)
    sets_down, picks_up = (
        marks(entries, lines.stop[entries], (len(lines.stop), count))
        for entries in (np.flatnonzero(lines.arrivals), np.flatnonzero(lines.departures))
    )
    feeder, onward = (np.int64(1) * side for side in (sets_down @ walkable @ picks_up.T).nonzero())
    route = today.lines["route"].to_numpy()[lines.line]
    feeder, onward = (side[route[feeder] != route[onward]] for side in (feeder, onward))
    walk = walk_seconds(today, lines.call[feeder], lines.call[onward])
    place = places(today)[lines.stop[feeder]]
    order = np.flatnonzero(walk >= 0)[np.argsort(place[walk >= 0], kind="stable")]
    return _Links(feeder[order], onward[order], place[order], walk[order])


def _overlap(lines: LineStops, links: _Links) -> Floats:
    """The share of the feeder's day during which the onward line runs."""
    start, end = lines.earliest[links.feeder], lines.latest[links.feeder] + 1
    opens, closes = lines.earliest[links.onward] - _LEAD_SECONDS, lines.latest[links.onward] + 1
    return np.asarray((np.minimum(end, closes) - np.maximum(start, opens)).clip(0) / (end - start))


def _rides(lines: LineStops, stops: int, patience: float) -> tuple[sparse.csr_array, ...]:
    """The appeal of rides to each line stop by origin and from it by destination; and the stops they join."""
    entries = np.arange(len(lines.stop))
    board, alight = np.repeat(entries, lines.ahead), ranges(entries + 1, lines.ahead)
    trips = np.minimum(lines.departures[board], lines.arrivals[alight])
    board, alight, trips = board[trips > 0], alight[trips > 0], trips[trips > 0]
    # The floor keeps the longest rides from rounding to nothing.
    appeal = trips * np.exp(((lines.seconds[board] - lines.seconds[alight]) / patience).clip(-100, 0))
    return (
        sparse.csr_array((appeal, (alight, lines.stop[board])), shape=(len(entries), stops)),
        sparse.csr_array((appeal, (board, lines.stop[alight])), shape=(len(entries), stops)),
        marks(lines.stop[board], lines.stop[alight], (stops, stops)),
    )


def _journeys_per_appeal(paths: sparse.csr_array, activity: Floats) -> sparse.csr_array:
    """The gravity model's journeys between two stops, over the appeal of all the paths between them."""
    paths.eliminate_zeros()
    weight = sparse.diags_array(activity.astype(np.float64))
    return (weight @ paths.power(_DETERRENCE - 1) @ weight).tocsr()


def _riders_per_appeal(
    links: _Links, ride_in: sparse.csr_array, ride_out: sparse.csr_array, journeys: sparse.csr_array
) -> Floats:
    """Sum over each link's origins and destinations, a place at a time to keep the matrices small."""
    riders = np.zeros(len(links.place))
    for start, end in pairwise(np.flatnonzero(np.diff(links.place, prepend=-1, append=-1))):
        feeders, row = np.unique(links.feeder[start:end], return_inverse=True)
        onward, column = np.unique(links.onward[start:end], return_inverse=True)
        reached = ride_in[feeders] @ journeys
        riders[start:end] = (ride_out[onward] @ reached.T.toarray())[column, row]
    return riders


def _must_change(today: Network, lines: LineStops, links: _Links) -> Floats:
    """The share of each link's arrivals whose vehicle does not itself go on as the onward line."""
    line, previous = today.column("line"), today.column("previous")
    through = np.flatnonzero(today.stays_aboard)
    count = len(lines.stop)
    ends = np.searchsorted(lines.line, line[previous[through]], side="right") - 1
    pairs = pd.Series(ends * count + np.searchsorted(lines.line, line[through])).value_counts()
    goes_on = pairs.reindex(links.feeder * count + links.onward, fill_value=0).to_numpy()
    return np.asarray(1 - goes_on / lines.arrivals[links.feeder]).clip(0)


def _gather_along_corridors(lines: LineStops, links: _Links, riders: Floats) -> Floats:
    """Where two lines share stop after stop, all who change between them do so at the likeliest one."""
    order = np.lexsort((links.feeder, lines.line[links.onward]))
    feeder, onward_line = links.feeder[order], lines.line[links.onward[order]]
    begins = np.diff(feeder, prepend=-2) > 1
    begins |= (np.diff(lines.line[feeder], prepend=-1) != 0) | (np.diff(onward_line, prepend=-1) != 0)
    corridor = np.cumsum(begins) - 1
    likeliest = order[np.lexsort((-riders[order], corridor))[begins]]
    gathered = np.zeros(len(riders))
    gathered[likeliest] = np.bincount(corridor, riders[order])
    return gathered
