"""GIS layers: the zones of an origin-destination table, and where people live and work."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gtfsplan.arrays import Floats
from gtfsplan.demand.nearby import NEARBY_METRES, located_stops
from gtfsplan.demand.tables.sources import Source
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.network.building.layers import read_layer
from gtfsplan.notes import Notes
from gtfsplan.settings.demand import DemandSettings
from gtfsplan.tabular import as_text, column_key, match_ids, parse_numbers

_LONGEST_WALK_METRES = 800
_OUTSIDE_METRES = 5000
"""A stop this far from every feature lies outside the area that the layer describes."""
_EMPTY_SHARE = 0.02
"""What a stop with nobody around it counts for, beside the mean stop."""
_PEOPLE = {
    "population": ("population", "pop", "residents", "inhabitants"),
    "jobs": ("jobs", "employment", "employees"),
}


class Layer(NamedTuple):
    """Polygons or points on the feed's map, with their attributes as text."""

    name: str
    shapes: Any
    table: pd.DataFrame


def open_layer(source: Source, feed: Feed) -> Layer:
    """Read a GIS file's polygons or else its points, or take a GeoDataFrame."""
    if isinstance(source, pd.DataFrame):
        if source.crs is None:
            raise InputError("The demand layer has no coordinate reference system. Set one with set_crs.")
        name, frame = "The demand layer", source.to_crs(feed.crs)
    else:
        name, frame = str(source), read_layer(source, feed.crs, "Polygon", "Point")
    frame = frame[~(frame.geometry.isna() | frame.geometry.is_empty)].reset_index(drop=True)
    attributes = frame.drop(columns=frame.geometry.name)
    table = pd.DataFrame({column_key(str(key)): as_text(attributes[key]) for key in attributes}, frame.index)
    return Layer(name, np.asarray(frame.geometry.make_valid()), table.set_axis(table.index + 1))


def zone_column(layer: Layer, zones: pd.Series, settings: DemandSettings) -> tuple[int, pd.Series]:
    """The column that names most of these zones, unless the config says which, and how many it names."""
    chosen = _configured(layer, settings.columns.zone)
    fits = [
        (int(match_ids(zones, column, layer.name).isin(column[column != ""]).sum()), column)
        for _, column in layer.table[chosen or list(layer.table)].items()
    ]
    if not fits:
        raise InputError(f"{layer.name} has no attributes. Add a column that names its zones.")
    return max(fits, key=lambda fit: (fit[0], "zone" in str(fit[1].name)))


def zone_names(layer: Layer, settings: DemandSettings) -> pd.Series:
    """The configured column of names, else the first that tells all features apart, else their numbers."""
    likely = [key for key in layer.table if re.search("zone|name|id$", key) and layer.table[key].is_unique]
    columns = _configured(layer, settings.columns.zone) or likely
    return layer.table[columns[0]] if columns else layer.table.index.to_series().astype(str)


def people_column(layer: Layer, kind: str, settings: DemandSettings) -> list[str]:
    """The layer's column of ``population`` or of ``jobs``, if it has one."""
    usual = [name for name in _PEOPLE[kind] if name in layer.table]
    return _configured(layer, getattr(settings.columns, kind)) or usual[:1]


def zone_stops(today: Network, layer: Layer) -> pd.DataFrame:
    """``thing`` (a zone), ``stop`` and ``metres`` from the zone's middle, for the stops in or beside each.

    A zone with no such stop has those within a longer walk.
    """
    import shapely

    stops, points = located_stops(today)
    spots = shapely.points(points)
    zone, near = shapely.STRtree(spots).query(layer.shapes, "dwithin", distance=_LONGEST_WALK_METRES)
    beside = shapely.dwithin(layer.shapes[zone], spots[near], NEARBY_METRES)
    metres = shapely.distance(shapely.centroid(layer.shapes)[zone], spots[near])
    walks = pd.DataFrame({"thing": zone, "stop": stops[near], "metres": metres})
    return walks[beside | ~np.isin(zone, zone[beside])]


def people_at_stops(today: Network, layer: Layer, settings: DemandSettings, notes: Notes) -> Floats:
    """The residents and jobs within a walk of each stop."""
    import shapely

    columns = [column for kind in _PEOPLE for column in people_column(layer, kind, settings)]
    if not columns:
        raise InputError(
            f"{layer.name} has no column of population or jobs; it has {', '.join(layer.table) or 'none'}. "
            "Name one under [demand.columns] in the config, or give the table that uses its zones."
        )
    people = sum(parse_numbers(layer.table[column], layer.name).fillna(0).clip(0) for column in columns)
    stops, points = located_stops(today)
    spots, features = shapely.points(points), shapely.STRtree(layer.shapes)
    catchments = shapely.buffer(spots, NEARBY_METRES)
    near, feature = features.query(catchments, "intersects")
    area = shapely.area(layer.shapes)[feature]
    inside = shapely.area(shapely.intersection(catchments[near], layer.shapes[feature]))
    share = np.divide(inside, area, out=np.ones(len(area)), where=area > 0)
    # Stops that stand together share their catchment.
    share /= KDTree(points).query_ball_point(points, NEARBY_METRES, return_length=True)[near]
    share /= np.bincount(feature, share).clip(1)[feature]
    served = np.bincount(near, share * np.asarray(people)[feature], len(stops))
    if not served.any():
        raise InputError(
            f"{layer.name} has nobody within {NEARBY_METRES} m of a stop. Check its area and its CRS."
        )
    described = np.unique(features.query(spots, "dwithin", distance=_OUTSIDE_METRES)[0])
    at_stops = np.full(len(today.stops), served[described].mean())
    at_stops[stops[described]] = served[described].clip(_EMPTY_SHARE * served[described].mean())
    notes.assume(f"Transfers are weighted by the {' and '.join(columns)} of {layer.name} near each stop.")
    return at_stops


def _configured(layer: Layer, heading: str | None) -> list[str]:
    """The column that the config names, if this layer has it."""
    return [column_key(heading)] if heading and column_key(heading) in layer.table else []
