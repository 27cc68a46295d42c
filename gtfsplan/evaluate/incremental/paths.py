"""Terms for journeys: the few paths that a group of riders takes under today's timetable and others like it.

A path is a list of rides, and a ride is any trip from one stop to another, so routes that share a street
serve it alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, group, ranges, starts_of
from gtfsplan.compiled import lean
from gtfsplan.cores import on_all_cores
from gtfsplan.demand import Demand
from gtfsplan.demand.journeys import Journeys
from gtfsplan.demand.routing import Travels
from gtfsplan.demand.routing.advice import NEVER
from gtfsplan.demand.routing.graph import continuing_calls
from gtfsplan.evaluate.incremental.terms import JOURNEY, OPTION, TERM, Group, finder, records
from gtfsplan.network import Network

_MOST_PATHS = 6
_LATENESS_SECONDS = 8 * 60
"""How much later than its time a vehicle is still counted among the options."""
_MOST_PASSED = 2
"""On a frequent service, only so many departures on either side are options."""
_HASH = np.uint64(0x9E3779B97F4A7C15)


class _Rides(NamedTuple):
    """For each pair of stops, the trips between them in order of departure."""

    start: Ints
    board: Ints
    alight: Ints


def journey_terms(
    demand: Demand,
    network: Network,
    journeys: Journeys,
    timetables: Sequence[Network],
    reach: int,
    beyond: int,
    discount: float,
) -> Group:
    """A term for each row of `journeys`.

    Args:
        demand: Gives the places, and how riders choose.
        network: Has all the trips that may run.
        journeys: The groups of riders.
        timetables: Those on which paths are sought.
        reach: The most seconds that a trip may move.
        beyond: How many departures past the last that matters each ride keeps.
        discount: The share by which riding is cheaper than waiting.
    """
    found = on_all_cores(lambda each: _legs(each, demand.travels_on(each, journeys)), timetables)
    legs = _most_used(pd.concat(found, keys=range(len(found)), names=["timetable"]).reset_index(level=0))
    legs["ride"], pairs = pd.factorize(legs["board"] * len(network.stops) + legs["alight"])
    rides = _find_rides(network, *np.divmod(np.asarray(pairs, np.int64), len(network.stops)))
    legs, nodes = _number_nodes(legs, len(journeys.riders), len(network.stops))
    leg, item = _options(network, journeys, legs, rides, (reach, beyond))

    node, walk = (legs[column].to_numpy() for column in ("node", "walk"))
    order = np.argsort((node * 10**7 - walk)[leg] + network.calls.departure[rides.board][item], kind="stable")
    leg, item, then = leg[order], item[order], legs["then"].to_numpy()
    of_leg = {
        "walk": walk,
        "then": np.where(then >= 0, then - starts_of(nodes)[legs["row"].to_numpy()], -1),
        "tail": legs["tail"].to_numpy(),
    }
    riding = network.calls.arrival[rides.alight] - network.calls.departure[rides.board]
    of_ride = {"board": 2 * rides.board + 1, "alight": 2 * rides.alight, "rebate": discount * riding}
    options = np.empty(len(leg), OPTION)
    for rows, columns in (leg, of_leg), (item, of_ride):
        for name, column in columns.items():
            options[name] = column.astype(np.int32)[rows]
    fields = {name: getattr(journeys, name) for name in ("riders", "start", "end", "longest")}
    terms = records(TERM, len(nodes), kind=JOURNEY, **fields)
    return Group(terms, nodes, np.bincount(node[leg], minlength=nodes.sum()), options)


def _legs(network: Network, travels: Travels) -> pd.DataFrame:
    """The rides of each distinct path, with through trips joined.

    Columns: the journeys' ``row``; the ``path`` (a hash) and its ``riders``; ``depth``; the stops that the
    ride comes ``from`` (-1 for the origin), and at which riders ``board`` and ``alight``; the ``walk`` before
    it; and ``tail``, the walk to the destination, or -1 if another ride follows.
    """
    (parties, rides), stop = travels, network.calls.stop
    begins = np.flatnonzero(rides.walk >= 0)
    ends = np.r_[begins[1:], len(rides.walk)][: len(begins)] - 1
    arrived = parties.arrives[rides.party[begins]] < NEVER
    begins, ends = begins[arrived], ends[arrived]
    party, board, alight = rides.party[begins], stop[rides.board[begins]], stop[rides.alight[ends]]
    first = np.flatnonzero(np.diff(party, prepend=-1))
    sizes = np.diff(np.r_[first, len(party)])
    depth, row = np.arange(len(party)) - np.repeat(first, sizes), parties.row[party]
    mixed = (((row * 8 + depth) * len(network.stops) + board) * len(network.stops) + alight + 1).astype(
        np.uint64
    ) * _HASH
    paths = np.add.reduceat((mixed ^ mixed >> np.uint64(29)) * _HASH, first) if len(first) else mixed
    _, example, path = np.unique(paths, return_index=True, return_inverse=True)
    last_walk = parties.arrives[party] - network.calls.arrival[rides.alight[ends]]
    table = {
        "row": row,
        "path": np.repeat(paths, sizes),
        "riders": np.repeat(np.bincount(path, parties.riders[party[first]])[path], sizes),
        "depth": depth,
        "from": np.where(depth > 0, np.roll(alight, 1), -1),
        "board": board,
        "alight": alight,
        "walk": rides.walk[begins],
        "tail": np.where(rides.offered[ends] >= 0, -1, last_walk.round()).astype(np.int64),
    }
    kept = np.repeat(np.isin(np.arange(len(first)), example), sizes)
    return pd.DataFrame({name: column[kept] for name, column in table.items()})


def _most_used(legs: pd.DataFrame) -> pd.DataFrame:
    """The distinct legs of each row's best paths. What riders do on the first timetables counts for more."""
    paths = legs[legs["depth"] == 0]
    paths = paths.assign(riders=paths["riders"] * np.where(paths["timetable"] == 0, 3, 1))
    paths = paths.groupby(["row", "path"], as_index=False)["riders"].sum()
    best = paths.sort_values("riders", ascending=False, kind="stable").groupby("row").head(_MOST_PATHS)
    legs = legs[legs["path"].isin(best["path"])]
    return legs.drop_duplicates(["row", "depth", "from", "board", "alight", "tail"], ignore_index=True)


def _number_nodes(legs: pd.DataFrame, rows: int, stops: int) -> tuple[pd.DataFrame, Ints]:
    """Give legs the ``node`` that they leave and ``then`` reach, deepest first; count each row's nodes."""

    def key(row: Ints, depth: Ints, stop: Ints) -> Ints:
        return np.asarray((row * 16 + 15 - depth) * (stops + 1) + stop + 1)

    row, depth = legs["row"].to_numpy(), legs["depth"].to_numpy()
    leaves, every_row = key(row, depth, legs["from"].to_numpy()), np.arange(rows)
    nodes = np.union1d(leaves, key(every_row, 0 * every_row, 0 * every_row - 1))
    then = np.searchsorted(nodes, key(row, depth + 1, legs["alight"].to_numpy()))
    legs = legs.assign(node=np.searchsorted(nodes, leaves), then=np.where(legs["tail"] < 0, then, -1))
    return legs, np.bincount(nodes // (16 * (stops + 1)), minlength=rows)


def _options(
    network: Network, journeys: Journeys, legs: pd.DataFrame, rides: _Rides, leeway: tuple[int, int]
) -> tuple[Ints, Ints]:
    """Each leg with each of its ride's trips that riders could take, working outwards from the origin."""
    (reach, beyond), calls = leeway, network.calls
    row, depth, node, then, ride, walk = (
        legs[name].to_numpy() for name in ("row", "depth", "node", "then", "ride", "walk")
    )
    soonest, latest = (
        np.full(node.max(initial=0) + 1, NEVER // 1000),
        np.full(node.max(initial=0) + 1, -NEVER // 1000),
    )
    soonest[node[depth == 0]], latest[node[depth == 0]] = (
        edge[row[depth == 0]] for edge in (journeys.start, journeys.end)
    )
    found, place = [(row[:0], row[:0])], finder(rides.start, calls.departure[rides.board])
    for level in range(depth.max(initial=-1) + 1):
        at, sway = np.flatnonzero(depth == level), 2 * reach if level else reach
        low, high = soonest[node[at]] + walk[at], latest[node[at]] + walk[at]
        first = place(ride[at], low - sway - _LATENESS_SECONDS)
        end = place(ride[at], high + sway + (_LATENESS_SECONDS if level else 0) + 1)
        if beyond == 1:  # all the trips run
            first = np.maximum(first, place(ride[at], low) - _MOST_PASSED)
            end = np.minimum(end, place(ride[at], high + 1) + _MOST_PASSED)
        sizes = (np.minimum(end + beyond, rides.start[ride[at] + 1]) - first).clip(0)
        leg, item = np.repeat(at, sizes), ranges(first, sizes)
        arrives = calls.arrival[rides.alight[item]]
        in_time = arrives < (journeys.end + journeys.longest + reach)[row[leg]]
        leg, item, arrives = leg[in_time], item[in_time], arrives[in_time]
        goes_on = then[leg] >= 0
        np.minimum.at(soonest, then[leg[goes_on]], arrives[goes_on])
        np.maximum.at(latest, then[leg[goes_on]], arrives[goes_on])
        found.append((leg, item))
    leg, item = (np.concatenate(part) for part in zip(*found, strict=True))
    return leg, item


def _find_rides(network: Network, from_stop: Ints, to_stop: Ints) -> _Rides:
    calls = network.calls
    boards = np.flatnonzero(calls.can_board)
    boards = boards[np.argsort(calls.departure[boards], kind="stable")]
    start, order = group(calls.stop[boards], len(network.stops))
    sizes = np.diff(start)[from_stop]
    place = ranges(start[from_stop], sizes)
    board, ride = boards[order][place], np.repeat(np.arange(len(from_stop)), sizes)
    alight = np.empty(len(board), np.int64)
    _ride_to(
        calls.stop, calls.can_board, calls.can_alight, continuing_calls(network), board, to_stop[ride], alight
    )
    return _Rides(
        starts_of(np.bincount(ride[alight >= 0], minlength=len(from_stop))),
        board[alight >= 0],
        alight[alight >= 0],
    )


@lean
def _ride_to(
    stop: Ints, picks_up: Bools, sets_down: Bools, continues: Ints, board: Ints, goal: Ints, alight: Ints
) -> None:
    """The first call at its `goal` after each of `board`, on that trip or the next two; -1 if there is none.

    A vehicle that first comes back to the same stop is better boarded then.
    """
    for ride in range(len(board)):
        call, trips, alight[ride] = board[ride] + 1, 0, -1
        while not (stop[call] == goal[ride] and sets_down[call]):
            trips, call = trips + (continues[call] != call), continues[call]
            if call < 0 or trips > 2 or (stop[call] == stop[board[ride]] and picks_up[call]):
                break
            call += 1
        else:
            alight[ride] = call
