"""The zones in which journeys start, and the groups of people who live there."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gtfsplan.arrays import Ints
from gtfsplan.demand.nearby import NEARBY_METRES
from gtfsplan.demand.tables.layers import Layer, people_column, zone_names
from gtfsplan.demand.tables.od import NamedZones
from gtfsplan.errors import InputError
from gtfsplan.network import Network
from gtfsplan.notes import Notes, listed
from gtfsplan.settings.demand import DemandSettings
from gtfsplan.tabular import column_key, parse_numbers

_USUAL_GROUP = re.compile(
    r"((pop|population|pct|percent|share)_?)?"
    r"(minority|low_?income|poverty|seniors?|elderly|youth|disabled|disability|no_?car|zero_?car|lep)"
    r"(_?(pop|population|pct|percent|share))?"
)
_EMPTY_ZONE_PEOPLE = 1e-6
"""Gives the riders of a stop with nobody around it to the empty zones there."""


class Zones(NamedTuple):
    """The features of one GIS layer, as the homes of journeys."""

    names: list[str]
    shapes: Any
    """In the metres of the feed's projection."""
    people: pd.DataFrame
    """Each zone's ``population``, then its people of each group. No columns if the layer counts nobody."""
    shares: sparse.csr_array
    """Place by zone: the share of the journeys from a place that start in a zone."""


def find_zones(
    today: Network,
    layers: Sequence[Layer],
    named: Sequence[NamedZones],
    stops: Ints,
    settings: DemandSettings,
    notes: Notes,
) -> tuple[Zones, ...]:
    """Each layer's zones; first those of a layer that an origin-destination table names.

    Args:
        today: The planned day.
        layers: The GIS files given as demand.
        named: The places that are zones.
        stops: The nearest stop of every place.
        settings: Name the layers' columns.
        notes: Told how groups are counted.
    """
    import shapely

    points = np.vstack([today.stops[["x", "y"]].to_numpy(float), [np.nan, np.nan]])[stops]
    known, areas = np.isfinite(points).all(axis=1), np.full(len(stops), None)
    areas[known] = shapely.buffer(shapely.points(points[known]), NEARBY_METRES)
    for each in named:
        for place, zones in each.members.groupby("place")["zone"]:
            areas[place] = shapely.union_all(each.layer.shapes[zones])
    found = []
    for layer in sorted(layers, key=lambda layer: not any(each.layer is layer for each in named)):
        own, people = [each for each in named if each.layer is layer], _people(layer, settings, notes)
        pairs = _overlaps(areas, layer)
        if own:
            members = pd.concat(each.members for each in own).assign(inside=1.0)
            pairs = pd.concat([members, pairs[~pairs["place"].isin(members["place"])]])
        if pairs.empty:
            notes.warn(f"{layer.name} has no zone where a journey starts. Check its area and its CRS.")
            continue
        names = own[0].names if own else zone_names(layer, settings)
        found.append(Zones(names.tolist(), layer.shapes, people, _shares(pairs, people, len(stops))))
    return tuple(found)


def check_groups(layers: Sequence[Layer], settings: DemandSettings) -> None:
    """Refuse a group of the config that no layer has."""
    columns = [column for layer in layers for column in layer.table]
    for group in settings.groups if layers else ():
        if column_key(group) not in columns:
            raise InputError(
                f"demand.groups names {group!r}, but no GIS layer has that column. "
                f"There are {listed(columns)}."
            )


def _overlaps(areas: Any, layer: Layer) -> pd.DataFrame:
    """``place``, ``zone`` and the share of the zone that is ``inside`` the place's area; 1 for points."""
    import shapely

    place, zone = shapely.STRtree(layer.shapes).query(areas, "intersects")
    whole = shapely.area(layer.shapes)[zone] * (shapely.area(areas[place]) > 0)
    common = shapely.area(shapely.intersection(areas[place], layer.shapes[zone]))
    inside = np.divide(common, whole, out=np.ones(len(whole)), where=whole > 0)
    return pd.DataFrame({"place": place, "zone": zone, "inside": inside})[inside > 0]


def _shares(pairs: pd.DataFrame, people: pd.DataFrame, places: int) -> sparse.csr_array:
    """Divide each place among its zones, by their residents within it."""
    place, zone = pairs["place"].to_numpy(), pairs["zone"].to_numpy()
    residents = people["population"].to_numpy()[zone] if "population" in people else 0
    weight = pairs["inside"].to_numpy() * (residents + _EMPTY_ZONE_PEOPLE)
    share = weight / np.bincount(place, weight)[place]
    return sparse.csr_array((share, (place, zone)), shape=(places, len(people)))


def _people(layer: Layer, settings: DemandSettings, notes: Notes) -> pd.DataFrame:
    """`Zones.people`. A fault in a column stops the run only if the config asks for groups."""
    nobody = pd.DataFrame(index=range(len(layer.table)))
    groups = [key for key in map(column_key, settings.groups) if key in layer.table]
    if not settings.groups:
        groups = [key for key in layer.table if _USUAL_GROUP.fullmatch(key)]
    try:
        if not (total := people_column(layer, "population", settings)):
            if groups:
                raise InputError(
                    f"{layer.name} has {listed(groups)} but no population. Name that column as "
                    "population under [demand.columns] in the config."
                )
            return nobody
        population = parse_numbers(layer.table[total[0]], layer.name).fillna(0).clip(0)
        people = {key: _members(layer, key, population, notes) for key in groups if key != total[0]}
    except InputError as error:
        if settings.groups and groups:
            raise
        notes.warn(f"No gain is given for groups of people. {error}")
        return nobody
    if people:
        notes.assume(
            f"Riders belong to the groups of {layer.name} ({', '.join(people)}) as the residents do where "
            "their journeys start."
        )
    return pd.DataFrame({"population": population, **people}).reset_index(drop=True)


def _members(layer: Layer, column: str, population: pd.Series, notes: Notes) -> pd.Series:
    """A group's people in each zone, from a column of counts, shares or percentages."""
    people = parse_numbers(layer.table[column], layer.name)
    if (unknown := ~(people >= 0) & (population > 0)).any():
        notes.warn(
            f"{layer.name}: {column} is blank or negative in {unknown.sum():,} zones, and counts as 0."
        )
    people = people.fillna(0).clip(0)
    fractions = people.max() <= 1 and (people % 1 > 0).any()
    if fractions or re.search("pct|percent|share", column):
        whole = 1 if people.max() <= 1 else 100
        notes.assume(f"{layer.name}: {column} is a part of each zone's population, out of {whole}.")
        people = people / whole * population
    if (over := people > population + 0.5).any():
        raise InputError(
            f"{layer.name}: feature {over.idxmax()} has more people in {column} ({people[over].iloc[0]:g}) "
            f"than its population ({population[over].iloc[0]:g}). Give a count or a share of the residents."
        )
    return people.clip(upper=population)
