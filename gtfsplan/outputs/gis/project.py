"""The QGIS project: plan.gpkg's layers in order, and a print layout for each day type."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from gtfsplan.arrays import Floats
from gtfsplan.feed import Feed
from gtfsplan.feed.courses import projected
from gtfsplan.notes import counted
from gtfsplan.outputs.gis.geometry import DEGREES
from gtfsplan.outputs.gis.styles import PROPOSALS_NAMED, Style, style_of
from gtfsplan.outputs.overview import is_changed, overview
from gtfsplan.outputs.summary import DaySummary, Summary
from gtfsplan.outputs.templates import template
from gtfsplan.outputs.words import amount, figure

_SHOWN = {
    "hubs": True, "transfer_links": True, "origins": True, "stops": True, "proposal_lines": False,
    "segments": False, "route_lanes": True, "routes": True, "zones": True,
}  # fmt: skip
"""The layers from the top down, and whether each is switched on."""

_Box = tuple[float, float, float, float]
_PAPER, _BAR_MM = (297, 210), 25
_MAP, _INSET = (10, 25, 185, 140), (199, 25, 88, 88)
_BELOW_INSET, _BESIDE_MAP = (199, 123, 88, 73), (199, 25, 88, 171)
"""Frames on the page: left, top, width and height in millimetres."""
_TOWN_SHARE = 0.8
"""The first map shows the stops of this share of departures, those nearest the middle."""
_LEAST_TOWN_METRES, _HUB_MARGIN_METRES, _FURTHEST_LINK_METRES = 2500, 110, 500
_HUBS_BOOKMARKED, _LINKS_FRAMED = 10, 5
_PROPOSAL_LETTERS, _ROOMY_LETTERS = 230, 800


class _Layer(NamedTuple):
    id: str
    source: str
    style: Style
    shown: bool


class _View(NamedTuple):
    """A map on a page. Its `extent` is west, south, east and north in metres."""

    name: str
    frame: _Box
    extent: _Box
    layers: Sequence[_Layer]

    @property
    def bar_metres(self) -> int:
        """A round length for the scale bar, up to `_BAR_MM` on the page."""
        most = (self.extent[2] - self.extent[0]) * _BAR_MM / self.frame[2]
        power = 10 ** int(np.log10(most))
        return int(max(step * power for step in (1, 2, 5) if step * power <= most))


class _Page(NamedTuple):
    title: str
    views: Sequence[_View]
    legend: Sequence[_Layer]
    text: str
    text_frame: _Box


def project_bytes(
    feed: Feed, summary: Summary, layers: Mapping[str, gpd.GeoDataFrame], groups: pd.DataFrame
) -> bytes:
    """A project in the feed's UTM zone, which finds plan.gpkg in its own folder."""
    days = [_Day(day, summary.command, {**layers, "groups": groups}, feed.crs) for day in summary.days]
    return (
        template("project.qgs")
        .render(
            title=f"{feed.name}: {summary.command}",
            crs=feed.crs,
            degrees=pyproj.CRS(DEGREES),
            paper=_PAPER,
            days=days,
            bookmarks=[(name, shapely.box(*extent).wkt) for name, extent in days[0].hubs],
        )
        .translate(dict.fromkeys(set(range(32)) - {9, 10}))  # XML can hold no other control character
        .encode()
    )


class _Day:
    """One day type's group of layers, and its pages."""

    def __init__(
        self, day: DaySummary, command: str, layers: Mapping[str, gpd.GeoDataFrame], crs: pyproj.CRS
    ) -> None:
        self._day, self._crs, self._overview = day, crs, overview(day, command)
        date = day.date.isoformat()
        self._tables = {name: layer[layer["date"] == date] for name, layer in layers.items()}
        self._layers = {
            name: _Layer(
                f"{name}_{day.date:%Y%m%d}_gtfsplan",
                f"./plan.gpkg|layername={name}|subset=\"date\" = '{date}'",
                style_of(name, self._tables[name]),
                shown and not (name == "origins" and "zones" in layers),
            )
            for name, shown in _SHOWN.items()
            if name in layers
        }
        self.title, self.layers = self._overview.title, list(self._layers.values())
        self.hubs = self._busiest_hubs()
        self.pages = [self._riders_page(), self._proposals_page() if day.proposals else self._lateness_page()]
        self.basis = (
            f"Means over {day.simulated_days} simulated days. "
            f"Riders are {'estimated, not counted' if day.demand_assumed else 'from ridership data'}; "
            f"lateness is {'assumed' if day.delays_assumed else 'learned from an archive'}. "
            "Larger symbols have more riders. report.html lists all that was assumed."
        )

    def _riders_page(self) -> _Page:
        origins = "zones" if "zones" in self._layers else "origins"
        town = self._town()
        views = [_View("Town", _MAP, town, self._pick("hubs", origins, "route_lanes", "routes"))]
        paragraphs = [f"{topic}: {words}" for topic, words in list(self._overview.answer.items())[:3]]
        if "journey_minutes_saved" in (groups := self._tables["groups"].dropna()) and len(groups):
            gains = (f"{row.group} {figure(row.journey_minutes_saved, 2)}" for row in groups.itertuples())
            paragraphs.append(f"Minutes saved on a journey: {'; '.join(gains).replace('_', ' ')}.")
        for name, extent in self.hubs[:1]:
            views.append(
                _View("Hub", _INSET, extent, self._pick("hubs", "transfer_links", "stops", "routes"))
            )
            paragraphs.insert(0, f"Above: the connections at {name}, the busiest hub.")
        if town != self._network():
            paragraphs.append("The map leaves out the network's outskirts; the figures count them.")
        return _Page(
            "Who gains and who loses" if is_changed(self._day) else "Journeys and transfers today",
            views,
            self._pick(origins, "hubs", "transfer_links", "route_lanes"),
            "\n".join(paragraphs) if sum(map(len, paragraphs)) > _ROOMY_LETTERS else "\n\n".join(paragraphs),
            _BELOW_INSET if self.hubs else _BESIDE_MAP,
        )

    def _proposals_page(self) -> _Page:
        first = self._day.proposals[:PROPOSALS_NAMED]
        paragraphs = [
            f"Proposal {each.rank}: {amount(each.minutes_saved)} rider-minutes a day, "
            f"{counted(each.edits, 'edit')}\n"
            + textwrap.shorten(each.description, _PROPOSAL_LETTERS, placeholder=" …")
            for each in first
        ]
        if more := len(self._day.proposals) - len(first):
            paragraphs.append(f"proposals.csv has these in full, and {more:,} more.")
        extent = _extent(self._points(self._tables["proposal_lines"]), _MAP, _LEAST_TOWN_METRES)
        view = _View("Proposals", _MAP, extent, self._pick("proposal_lines", "routes"))
        return _Page("What to change", [view], view.layers[:1], "\n\n".join(paragraphs), _BESIDE_MAP)

    def _lateness_page(self) -> _Page:
        view = _View("Network", _MAP, self._network(), self._pick("segments", "routes"))
        text = "Mean lateness on reaching each stop, with today's timetable. Each direction is on its right."
        title = (
            "Where vehicles are assumed to run late"
            if self._day.delays_assumed
            else "Where vehicles run late"
        )
        return _Page(title, [view], view.layers[:1], text, _BESIDE_MAP)

    def _pick(self, *names: str) -> list[_Layer]:
        """Those that there are. Zones go under the others."""
        return [self._layers[name] for name in sorted(names, key="zones".__eq__) if name in self._layers]

    def _points(self, table: gpd.GeoDataFrame) -> Floats:
        return projected(shapely.get_coordinates(table.geometry.array), DEGREES, self._crs)

    def _network(self) -> _Box:
        return _extent(self._points(self._tables["stops"]), _MAP, _LEAST_TOWN_METRES)

    def _town(self) -> _Box:
        """Leave out the few long routes that would shrink the town to a dot."""
        stops = self._tables["stops"].dropna(subset="geometry")
        points = np.repeat(self._points(stops), stops.filter(like="departures").iloc[:, 0] + 1, axis=0)
        if len(points):
            metres = np.hypot(*(points - np.median(points, axis=0)).T)
            near = np.quantile(metres, _TOWN_SHARE)
            points = points if metres.max() < 2 * near else points[metres <= near]
        return _extent(points, _MAP, _LEAST_TOWN_METRES)

    def _busiest_hubs(self) -> list[tuple[str, _Box]]:
        """Their names, and the extents of their busiest links."""
        links, hubs = self._tables["transfer_links"], self._tables["hubs"].dropna(subset="geometry")
        links, found = links[["hub", "riders", "geometry"]], []
        for hub in hubs.nlargest(_HUBS_BOOKMARKED, "riders").index:
            name, middle = hubs.loc[hub, "name"], self._points(hubs.loc[[hub]])
            points = self._points(links[links["hub"] == name].nlargest(_LINKS_FRAMED, "riders"))
            near = np.hypot(*(points - middle).T) < _FURTHEST_LINK_METRES  # hubs may share a name
            points = np.vstack([middle - _HUB_MARGIN_METRES, middle + _HUB_MARGIN_METRES, points[near]])
            found.append((name, _extent(points, _INSET, 0)))
        return found


def _extent(points: Floats, frame: _Box, least_metres: float) -> _Box:
    """A box of the frame's shape around the points, with a margin, and at least so wide."""
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 2))
    size = np.array(frame[2:])
    half = size * max(1.12 * ((high - low) / size).max(), least_metres / size[0]) / 2
    west, south, east, north = np.r_[(low + high) / 2 - half, (low + high) / 2 + half].round(1).tolist()
    return west, south, east, north
