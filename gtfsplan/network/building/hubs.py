"""Find the places where routes meet."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfsplan.arrays import Bools, Ints
from gtfsplan.errors import InputError
from gtfsplan.feed import TransferType
from gtfsplan.network.building.layers import read_layer
from gtfsplan.network.names import named_stops
from gtfsplan.network.places import busiest_first, gather, neighbours
from gtfsplan.notes import Notes, counted
from gtfsplan.settings import Settings


def find_hubs(
    stops: pd.DataFrame,
    served: pd.DataFrame,
    transfers: pd.DataFrame,
    settings: Settings,
    notes: Notes,
    *,
    crs: Any,
    area: str | Path | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the stops with ``hub`` and ``excluded``, and the hubs, busiest first.

    `served` has the ``stop`` and ``route`` of each of the day's calls.
    """
    uses = np.bincount(served["stop"], minlength=len(stops))
    places = stops[["name", "lat", "lon", "x", "y"]].assign(walk_seconds=np.nan, bays=np.nan, exclude=False)
    places["name"] = stops["name"].to_numpy()[_stations(stops)]
    if layer := settings.network.hub_layer:
        place = _around_points(stops, uses, places, layer, crs, settings.network.hub_radius_metres, notes)
        outside = place < 0
    else:
        place = _within_walk(stops, uses, transfers, settings.network.hub_radius_metres)
        outside = np.zeros(len(stops), dtype=np.bool_)
    _apply_config(stops, uses, place, places, settings)
    if area is not None:
        inside = _inside(places, area, crs)
        if not inside.any():
            raise InputError(
                f"{area}: no stop lies inside the area. Check that it covers the network, and that "
                "stops.txt has coordinates."
            )
        places["exclude"] |= ~inside
    excluded = np.where(place >= 0, places["exclude"].to_numpy()[place], outside)
    meeting = served.assign(place=np.where(excluded, -1, place)[served["stop"]]).query("place >= 0")
    routes = meeting.groupby("place")["route"].nunique()
    order = busiest_first(stops, np.bincount(meeting["place"], minlength=len(stops)))
    order = order[routes.reindex(order).to_numpy() > 1]
    hubs = places.iloc[order].drop(columns="exclude").reset_index(drop=True)
    hubs["name"] = _distinct(hubs["name"], stops["stop_id"].iloc[order].reset_index(drop=True))
    return stops.assign(hub=pd.Index(order).get_indexer(place), excluded=excluded), hubs


def _stations(stops: pd.DataFrame) -> Ints:
    """Each stop's station, or the stop itself."""
    ids = pd.MultiIndex.from_frame(stops[["feed", "stop_id"]])
    parent = ids.get_indexer(pd.MultiIndex.from_frame(stops[["feed", "parent_station"]]))
    return np.where(parent >= 0, parent, np.arange(len(stops)))


def _within_walk(stops: pd.DataFrame, uses: Ints, transfers: pd.DataFrame, radius: float) -> Ints:
    """Name each stop after the busiest one that shares its station, a transfers.txt row, or a short walk."""
    station = _stations(stops)
    near: list[list[int]] = [[] for _ in range(len(stops))]
    points = np.where(uses[:, None] > 0, stops[["x", "y"]].to_numpy(float), np.nan)
    for stop, others in enumerate(neighbours(points, radius)):
        near[station[stop]].extend(station[others])
    own = pd.Index(stops.loc[stops["feed"] == "", "stop_id"])
    walks = transfers[transfers["transfer_type"] < TransferType.IMPOSSIBLE]
    for a, b in zip(
        own.get_indexer(walks["from_stop_id"]), own.get_indexer(walks["to_stop_id"]), strict=True
    ):
        if a >= 0 and b >= 0:
            near[station[a]].append(station[b])
            near[station[b]].append(station[a])
    station_uses = np.bincount(station, weights=uses, minlength=len(stops)).astype(np.int64)
    return gather(busiest_first(stops, station_uses), near)[station]


def _around_points(
    stops: pd.DataFrame, uses: Ints, places: pd.DataFrame, path: Path, crs: Any, radius: float, notes: Notes
) -> Ints:
    """Give each stop to the nearest of the layer's points within the radius, and name `places` after them."""
    layer = read_layer(path, crs, "Point").explode(ignore_index=True).rename(columns=str.lower)
    order = busiest_first(stops, np.where(stops["x"].notna(), uses, 0))
    tree = KDTree(layer.get_coordinates().to_numpy())
    metres, point = tree.query(stops[["x", "y"]].to_numpy(float)[order])
    order, point = order[metres <= radius], point[metres <= radius]
    reached, busiest = np.unique(point, return_index=True)
    if not len(reached):
        raise InputError(f"{path}: no point lies within {radius:g} m of a stop. Raise hub_radius_metres.")
    if len(reached) < len(layer):
        notes.warn(
            f"{path.name}: no stop lies within {radius:g} m of {counted(len(layer) - len(reached), 'point')}."
        )
    if "name" in layer:
        names = layer["name"].iloc[reached].set_axis(order[busiest]).dropna().astype(str)
        places.loc[names.index, "name"] = names
    place = np.full(len(stops), -1)
    place[order] = order[busiest][np.searchsorted(reached, point)]
    return place


def _apply_config(
    stops: pd.DataFrame, uses: Ints, place: Ints, places: pd.DataFrame, settings: Settings
) -> None:
    """Merge, name and exclude as the config's hubs say, in place."""
    for number, hub in enumerate(settings.hubs, start=1):
        members = named_stops(stops, hub.stops, f"[[hubs]] number {number}")
        members |= np.isin(place, place[members & (place >= 0)])
        seed = np.flatnonzero(members)[uses[members].argmax()]
        place[members] = seed
        places.loc[seed, "name"] = hub.name or places.loc[seed, "name"]
        places.loc[seed, "exclude"] = hub.exclude
        places.loc[seed, "walk_seconds"] = (
            np.nan if hub.walk_minutes is None else round(hub.walk_minutes * 60)
        )
        places.loc[seed, "bays"] = hub.bays or np.nan


def _inside(places: pd.DataFrame, area: str | Path, crs: Any) -> Bools:
    import shapely

    outline = read_layer(area, crs, "Polygon").make_valid().union_all()
    return np.asarray(shapely.intersects_xy(outline, places["x"].to_numpy(), places["y"].to_numpy()))


def _distinct(names: pd.Series, ids: pd.Series) -> pd.Series:
    """Tell hubs of one name apart by their stop ids."""
    names = names.where(names != "", ids)
    return names.where(~names.duplicated(), names + " (" + ids + ")")
