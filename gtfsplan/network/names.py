"""Find the stops, routes, trips and agencies that a planner names, and name routes for them."""

import difflib
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools
from gtfsplan.errors import InputError
from gtfsplan.network.network import Network

_MODES = {
    route_type: mode
    for mode, route_types in {
        "tram": (0, 5, 900),
        "metro": (1, 12, 400),
        "rail": (2, 100),
        "bus": (3, 200, 700),
        "ferry": (4, 1000, 1200),
        "lift": (6, 7, 1300, 1400),
        "trolleybus": (11, 800),
    }.items()
    for route_type in route_types
}


def named(table: pd.DataFrame, columns: Sequence[str], names: Iterable[str], noun: str, where: str) -> Bools:
    """The rows that the names stand for.

    Each name is sought in the columns in turn, the id first, and in the agency's own feed before any other.
    """
    chosen = np.zeros(len(table), dtype=np.bool_)
    own = (table["feed"] == "").to_numpy() if "feed" in table else ~chosen
    for name in names:
        matches = (
            rows & _matches(table[column], name, exact=column == columns[0])
            for rows in (own, ~own)
            for column in columns
        )
        found = next((match for match in matches if match.any()), None)
        if found is None:
            known = pd.unique(pd.concat([table[column] for column in columns]))
            near = difflib.get_close_matches(name, known.tolist())
            hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
            raise InputError(f"{where}: the feed has no {noun} {name!r}.{hint}")
        chosen |= found
    return chosen


def named_stops(stops: pd.DataFrame, names: Iterable[str], where: str) -> Bools:
    """The stops with these ids or names; a station stands for its platforms too."""
    chosen = named(stops, ["stop_id", "name", "code"], names, "stop", where)
    stations = pd.MultiIndex.from_frame(stops.loc[chosen, ["feed", "stop_id"]])
    return np.asarray(chosen | pd.MultiIndex.from_frame(stops[["feed", "parent_station"]]).isin(stations))


def _matches(column: pd.Series, name: str, *, exact: bool) -> Bools:
    same = column == name if exact else column.str.casefold() == name.strip().casefold()
    return np.asarray(same & (column != ""))


@lru_cache(maxsize=4)
def route_labels(network: Network) -> "pd.Series[str]":
    """Each route's public name. Where routes that run share one, it gains their mode, or else their id."""
    routes, running = network.routes, np.unique(network.column("route"))
    labels = routes["name"]
    modes = routes["route_type"].map(lambda kind: _MODES.get(kind if kind < 100 else kind // 100 * 100, kind))
    for detail in (modes.astype(str), (routes["feed"] + " " + routes["route_id"]).str.strip()):
        shared = labels.isin(labels[running][labels[running].duplicated()])
        labels = labels.where(~shared, routes["name"] + " (" + detail + ")")
    return labels
