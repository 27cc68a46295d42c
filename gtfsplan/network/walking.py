"""How long a change of vehicle takes."""

from itertools import product

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.network.network import Network

FORBIDDEN = -1
TIMED, _IMPOSSIBLE, _IN_SEAT = 1, 3, 4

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


def stop_walk_seconds(network: Network, from_stops: Ints, to_stops: Ints) -> Ints:
    """Seconds to change between stops, whatever the routes; `FORBIDDEN` where transfers.txt says so."""
    rows = _governing(network, _stop_ids(network, from_stops), _stop_ids(network, to_stops))
    return _seconds(network, from_stops, to_stops, rows)


def walk_seconds(network: Network, from_calls: Ints, to_calls: Ints) -> Ints:
    """Seconds to change between calls; `FORBIDDEN` where transfers.txt says so."""
    rows = transfer_rows(network, from_calls, to_calls)
    return _seconds(network, network.calls.stop[from_calls], network.calls.stop[to_calls], rows)


def transfer_rows(network: Network, from_calls: Ints, to_calls: Ints) -> Ints:
    """The row of `network.transfers` that governs each change, or -1."""
    return _governing(network, _call_ids(network, from_calls), _call_ids(network, to_calls))


def _seconds(network: Network, from_stops: Ints, to_stops: Ints, rows: Ints) -> Ints:
    """The planner's time for the hub comes first, then the feed's, then the distance."""
    points, settings = network.stops[["x", "y"]].to_numpy(float), network.settings
    metres = np.nan_to_num(np.hypot(*(points[from_stops] - points[to_stops]).T))
    seconds = settings.change_seconds + metres / settings.walk_speed
    # Row -1 reads the value appended for "no row".
    kind = np.append(network.transfers["transfer_type"].to_numpy(np.int64), 0)[rows]
    stated = np.append(network.transfers["min_transfer_time"].to_numpy(float), np.nan)[rows]
    seconds = np.where(np.isnan(stated), seconds, stated)
    hub = network.stops["hub"].to_numpy()
    chosen = np.append(network.hubs["walk_seconds"].to_numpy(float), np.nan)[hub[from_stops]]
    seconds = np.where(np.isnan(chosen) | (hub[from_stops] != hub[to_stops]), seconds, chosen)
    return np.select([kind == _IMPOSSIBLE, kind == _IN_SEAT], [FORBIDDEN, 0], np.rint(seconds)).astype(
        np.int64
    )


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
    governing = np.full(len(origin), -1)
    table = network.transfers
    scopes = [_scope(table, side) for side in ("from", "to")]
    for from_scope, to_scope in _SCOPES:
        rows = table[(scopes[0] == from_scope) & (scopes[1] == to_scope)]
        if rows.empty or ((from_scope or to_scope) and "trip" not in origin):
            continue
        named = {f"from_{from_scope}_id": origin.get(from_scope), f"to_{to_scope}_id": target.get(to_scope)}
        named = {column: values for column, values in named.items() if values is not None}
        rows = rows.drop_duplicates(["from_stop_id", "to_stop_id", *named])
        keys = pd.MultiIndex.from_frame(rows[["from_stop_id", "to_stop_id", *named]])
        for from_place, to_place in product(_places(origin, from_scope), _places(target, to_scope)):
            found = keys.get_indexer(pd.MultiIndex.from_arrays([from_place, to_place, *named.values()]))
            governing = np.where(found >= 0, rows.index.to_numpy()[found], governing)
    return np.where(origin["own"] & target["own"], governing, -1)


def _scope(table: pd.DataFrame, side: str) -> "np.ndarray":
    return np.select([table[f"{side}_trip_id"] != "", table[f"{side}_route_id"] != ""], ["trip", "route"], "")


def _places(side: pd.DataFrame, scope: str) -> list[pd.Series]:
    """The ways that a row can name a call's place. One that names the trip may leave the stop blank."""
    station = side["parent_station"].where(side["parent_station"] != "", side["stop_id"])
    blank = [pd.Series("", index=side.index)] if scope == "trip" else []
    return [*blank, station, side["stop_id"]]
