"""How long a change of vehicle takes."""

from itertools import product

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed import TransferType
from gtfsplan.network.network import Network

FORBIDDEN = -1

# What a row of transfers.txt may name on its two sides, from the least specific to the most.
_SCOPES = [
    ("", ""),
    ("route", ""),
    ("", "route"),
    ("route", "route"),
    ("trip", ""),
    ("", "trip"),
    ("trip", "route"),
    ("route", "trip"),
    ("trip", "trip"),
]


def stop_walk_seconds(network: Network, from_stops: Ints, to_stops: Ints, buffer: int = 0) -> Ints:
    """Seconds to change between stops, whatever the routes; `FORBIDDEN` where transfers.txt says so.

    GTFS has a ``min_transfer_time`` include time to spare. Up to `buffer` seconds of it are taken off.
    """
    rows = _governing(network, _stop_ids(network, from_stops), _stop_ids(network, to_stops))
    return _seconds(network, from_stops, to_stops, rows, buffer)


def walk_seconds(network: Network, from_calls: Ints, to_calls: Ints) -> Ints:
    """Seconds to change between calls; `FORBIDDEN` where transfers.txt says so."""
    rows = transfer_rows(network, from_calls, to_calls)
    return _seconds(network, network.calls.stop[from_calls], network.calls.stop[to_calls], rows)


def transfer_rows(network: Network, from_calls: Ints, to_calls: Ints) -> Ints:
    """The row of `network.transfers` that governs each change, or -1."""
    return _governing(network, _call_ids(network, from_calls), _call_ids(network, to_calls))


def _seconds(network: Network, from_stops: Ints, to_stops: Ints, rows: Ints, buffer: int = 0) -> Ints:
    """Seconds for each change: the planner's for the hub, else the feed's, else by the distance."""
    points, settings = network.stops[["x", "y"]].to_numpy(float), network.settings
    metres = np.nan_to_num(np.hypot(*(points[from_stops] - points[to_stops]).T))
    seconds = settings.change_seconds + metres / settings.walk_speed
    # Row -1 reads the value appended for "no row".
    kind = np.append(network.transfers["transfer_type"].to_numpy(np.int64), 0)[rows]
    stated = np.append(network.transfers["min_transfer_time"].to_numpy(float), np.nan)[rows]
    seconds = np.where(np.isnan(stated), seconds, np.clip(seconds, stated - buffer, stated))
    hub = network.stops["hub"].to_numpy()
    chosen = np.append(network.hubs["walk_seconds"].to_numpy(float), np.nan)[hub[from_stops]]
    seconds = np.where(np.isnan(chosen) | (hub[from_stops] != hub[to_stops]), seconds, chosen)
    # Riders who get off and on again cannot miss their own vehicle.
    special = [kind == TransferType.IMPOSSIBLE, kind >= TransferType.STAY_ABOARD]
    return np.select(special, [FORBIDDEN, 0], np.rint(seconds)).astype(np.int64)


def _stop_ids(network: Network, stops: Ints) -> pd.DataFrame:
    rows = network.stops[["stop_id", "parent_station", "feed"]].iloc[stops].reset_index(drop=True)
    return rows.assign(own=rows.pop("feed") == "")


def _call_ids(network: Network, calls: Ints) -> pd.DataFrame:
    return _stop_ids(network, network.calls.stop[calls]).assign(
        route=network.routes["route_id"].array.take(network.call_route[calls]),
        trip=network.trips["trip_id"].array.take(network.calls.trip[calls]),
    )


def _governing(network: Network, origin: pd.DataFrame, target: pd.DataFrame) -> Ints:
    """Apply the rows from the least specific to the most, a station's before its platforms'."""
    governing, table = np.full(len(origin), -1), network.transfers
    from_ends, to_ends = _ends(table, "from", origin), _ends(table, "to", target)
    for from_scope, to_scope in _SCOPES:
        if from_scope not in from_ends or to_scope not in to_ends:
            continue
        (from_rows, from_ways), (to_rows, to_ways) = from_ends[from_scope], to_ends[to_scope]
        rows = np.flatnonzero((from_rows >= 0) & (to_rows >= 0))
        pairs, first = np.unique(from_rows[rows] * len(table) + to_rows[rows], return_index=True)
        keys = pd.Index(pairs)
        for leaves, joins in product(from_ways, to_ways):
            found = keys.get_indexer(np.where((leaves >= 0) & (joins >= 0), leaves * len(table) + joins, -1))
            governing[found >= 0] = rows[first[found[found >= 0]]]
    return np.where(origin["own"] & target["own"], governing, -1)


def _ends(table: pd.DataFrame, side: str, changes: pd.DataFrame) -> dict[str, tuple[Ints, list[Ints]]]:
    """By scope, a number for what each row names on one side, and for each way to name a change's end.

    It is -1 for a row of another scope, and for an end that no row names. A row that names the trip may
    leave the stop blank.
    """
    if table.empty:
        return {}
    scopes = np.select(
        [table[f"{side}_{name}_id"] != "" for name in ("trip", "route")], ["trip", "route"], ""
    )
    row_place, places = pd.factorize(table[f"{side}_stop_id"])
    stop = places.get_indexer(changes["stop_id"])
    station = np.where(changes["parent_station"] != "", places.get_indexer(changes["parent_station"]), stop)
    blank = np.repeat(places.get_indexer([""]), len(changes))
    ends = {}
    for scope in np.unique(scopes):
        if scope and scope not in changes:
            continue
        row_name, name = np.zeros(len(table), np.int64), np.zeros(len(changes), np.int64)
        if scope:
            row_name, names = pd.factorize(table[f"{side}_{scope}_id"])
            name = names.get_indexer(changes[scope])
        number, known = pd.factorize(row_name * len(places) + row_place)
        ways = [
            pd.Index(known).get_indexer(np.where((name >= 0) & (place >= 0), name * len(places) + place, -1))
            for place in ([blank, station, stop] if scope == "trip" else [station, stop])
        ]
        ends[scope] = np.where(scopes == scope, number, -1), ways
    return ends
