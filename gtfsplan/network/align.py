"""Lay any revised feed beside today's, so that both can be run through the same days."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.tables import renamed
from gtfsplan.network.blocking.chains import linked_trips
from gtfsplan.network.building.day import chains_hold
from gtfsplan.network.counterparts import match_trips, stand_ins
from gtfsplan.network.lines import departure_groups, find_lines
from gtfsplan.network.network import Network
from gtfsplan.notes import Notes, counted, listed

SAME_PLACE_METRES = 200


class Aligned(NamedTuple):
    """Two timetables with the same stops, routes, lines and hubs."""

    today: Network
    """Its tables end with the stops, routes and lines that only the revised feed has. ``in_revision`` marks
    the stops that the revised feed serves, so that riders can walk to them."""
    revised: Network
    """A trip that is one of today's has today's id."""
    revised_ids: dict[str, str]
    """The revised feed's own id for those trips, where it differs."""


def align(today: Network, revised: Network, notes: Notes) -> Aligned:
    """Give each trip and call of `revised` the one of today's whose riders and running times it has."""
    routes, route = _join_routes(today, revised, notes)
    stops, stop = _join_stops(today, revised)
    trips = revised.trips.assign(route=route[revised.column("route")])
    laid = replace(revised, stops=stops, routes=routes, hubs=today.hubs, trips=trips)
    laid = replace(laid, calls=revised.calls._replace(stop=stop[revised.calls.stop]))
    laid, stop_ids = _follow_moved_stops(today, laid, notes)
    lines, laid = _join_lines(today, laid)
    stops = stops.assign(in_revision=np.isin(np.arange(len(stops)), laid.calls.stop))

    source, kept = match_trips(today, laid)
    own_ids = laid.trips["trip_id"]
    ids = own_ids.mask(kept, today.trips["trip_id"].to_numpy()[source])
    differs = (ids != own_ids).to_numpy()
    laid = replace(
        laid,
        stops=stops,
        lines=lines,
        trips=laid.trips.assign(source=source, trip_id=ids),
        source=stand_ins(today, laid, source),
    )
    _note_new_patterns(today, laid, notes)
    names = {
        "stop": stop_ids,
        "route": dict(zip(revised.routes["route_id"], routes["route_id"].to_numpy()[route], strict=True)),
        "trip": dict(zip(own_ids[differs], ids[differs], strict=True)),
    }
    laid = replace(
        laid, lines=_continue_services(today, laid), transfers=_translated(revised.transfers, names)
    )
    if kept.all() and len(kept) == len(today.trips):
        laid = _keep_chains(today, laid)
    widened = replace(today, stops=stops, routes=routes, lines=laid.lines)
    return Aligned(widened, laid, dict(zip(ids[differs], own_ids[differs], strict=True)))


def _keep_chains(today: Network, laid: Network) -> Network:
    """Give trips that were only re-timed today's vehicles, if those can still run them.

    Inferring blocks afresh would pair trips anew after a small move, with layovers that nobody planned.
    """
    source = laid.column("source")
    links = (linked_trips(each.trips, each.transfers) for each in (today, laid))
    if not (
        np.array_equal(laid.column("line"), today.column("line")[source])
        and np.array_equal(laid.trips["block_id"], today.trips["block_id"].iloc[source])
        and {*map(tuple, next(links).T)} == {*map(tuple, source[next(links)].T)}
    ):
        return laid
    previous = np.append(np.argsort(source), -1)[today.column("previous")[source]]
    kept = replace(laid, trips=laid.trips.assign(block=today.column("block")[source], previous=previous))
    return kept if chains_hold(kept) else laid


def _rows(today: pd.DataFrame, revised: pd.DataFrame, key: str) -> Ints:
    """The row of today's with the same operator and key, or -1; also -1 where the key is not unique."""
    unique = today.drop_duplicates(["feed", key], keep=False)
    found = pd.MultiIndex.from_frame(unique[["feed", key]]).get_indexer(
        pd.MultiIndex.from_frame(revised[["feed", key]])
    )
    return np.asarray(np.append(unique.index, -1)[found], dtype=np.int64)


def _appended(today: pd.DataFrame, revised: pd.DataFrame, rows: Ints) -> tuple[pd.DataFrame, Ints]:
    new = rows < 0
    return pd.concat([today, revised[new]], ignore_index=True), np.where(
        new, len(today) + np.cumsum(new) - 1, rows
    )


def _join_routes(today: Network, revised: Network, notes: Notes) -> tuple[pd.DataFrame, Ints]:
    """All routes, and each revised one's row: matched by id or, where that has gone, by public name."""
    rows = _rows(today.routes, revised.routes, "route_id")
    rows = np.where(rows < 0, _rows(today.routes.drop(rows[rows >= 0]), revised.routes, "name"), rows)
    routes, rows = _appended(today.routes, revised.routes, rows)
    if len(new := np.setdiff1d(rows[revised.column("route")], today.column("route"))):
        names = listed(routes["name"].iloc[new], 5)
        notes.warn(
            f"Only the revised feed runs {counted(len(new), 'route')} ({names}). "
            "Their vehicles are counted, and only riders with a journey can choose them."
        )
    return routes, rows


def _join_stops(today: Network, revised: Network) -> tuple[pd.DataFrame, Ints]:
    stops, rows = _appended(
        today.stops, revised.stops.assign(hub=-1), _rows(today.stops, revised.stops, "stop_id")
    )
    # Vehicles are counted by terminal, and a new stop's is numbered in the revised feed's own way.
    new, terminal = rows >= len(today.stops), revised.stops["terminal"].to_numpy(np.int64)
    stops.loc[rows[new], "terminal"] = np.where(terminal >= 0, rows[terminal], -1)[new]
    return stops, rows


def _follow_moved_stops(today: Network, laid: Network, notes: Notes) -> tuple[Network, dict[str, str]]:
    """Match a stop that a route leaves to the nearby one that it joins, such as another bay.

    Returns the timetable calling at today's stops there, and today's id for each such stop that is new.
    """
    points, count = laid.stops[["x", "y"]].to_numpy(float), len(laid.stops)
    before, after = (network.call_route * count + network.calls.stop for network in (today, laid))
    left, joined = (
        pd.DataFrame(dict(zip(("route", name), np.divmod(np.setdiff1d(one, other), count), strict=True)))
        for name, one, other in (("old", before, after), ("new", after, before))
    )
    pairs = joined.merge(left, on="route")
    pairs["metres"] = np.hypot(*(points[pairs["new"]] - points[pairs["old"]]).T)
    pairs = pairs[pairs["metres"] <= SAME_PLACE_METRES].sort_values("metres", kind="stable")
    pairs = pairs.drop_duplicates(["route", "new"])
    if pairs.empty:
        return laid, {}
    notes.assume(
        f"The revised feed moves calls to {counted(pairs['new'].nunique(), 'other stop')} within "
        f"{SAME_PLACE_METRES} m. They are judged and listed as today's stops, with today's riders and walks."
    )
    found = pd.Index(pairs["route"] * count + pairs["new"]).get_indexer(after)
    stop = np.where(found >= 0, pairs["old"].to_numpy(np.int64)[found], laid.calls.stop)
    ids, fresh = laid.stops["stop_id"].to_numpy(), pairs[pairs["new"] >= len(today.stops)]
    return replace(laid, calls=laid.calls._replace(stop=stop)), dict(
        zip(ids[fresh["new"]], ids[fresh["old"]], strict=True)
    )


def _join_lines(today: Network, laid: Network) -> tuple[pd.DataFrame, Network]:
    """All lines, and the timetable on them: matched by route and stops, whatever the direction."""
    line, lines = find_lines(laid.trips, laid.calls)
    known = {key: row for row, key in reversed(list(enumerate(_line_keys(today, today.column("line")))))}
    exact = {
        (key, way): row
        for row, (key, way) in enumerate(
            zip(_line_keys(today, today.column("line")), today.lines["direction_id"], strict=True)
        )
    }
    keys = zip(_line_keys(laid, line), lines["direction_id"], strict=True)
    lines, rows = _appended(
        today.lines, lines, np.array([exact.get(key, known.get(key[0], -1)) for key in keys], np.int64)
    )
    trips = laid.trips.assign(line=rows[line], direction_id=lines["direction_id"].array.take(rows[line]))
    return lines, replace(laid, trips=trips)


def _line_keys(network: Network, line: Ints) -> list[tuple[int, bool, bytes]]:
    examples = network.trips.iloc[np.unique(line, return_index=True)[1]]
    return [
        (trip.route, network.in_service[trip.Index], network.calls.stop[trip.first : trip.last + 1].tobytes())
        for trip in examples.itertuples()
    ]


def _continue_services(today: Network, laid: Network) -> pd.DataFrame:
    """The lines, where one that starts elsewhere takes over the origin of a service that it replaces.

    Origin waiting is counted by a service's first stop. Its riders would otherwise seem to be left behind.
    """
    was = today.column("line")[laid.column("source")]
    withdrawn = ~np.isin(departure_groups(today)[laid.column("source")], departure_groups(laid))
    takes_over = (
        withdrawn
        & (laid.column("line") >= len(today.lines))
        & (laid.column("route") == today.lines["route"].to_numpy()[was])
    )
    line, first = np.unique(laid.column("line")[takes_over], return_index=True)
    lines = laid.lines.copy()
    lines.loc[line, "origin"] = today.lines["origin"].to_numpy()[was[takes_over][first]]
    return lines


def _note_new_patterns(today: Network, laid: Network, notes: Notes) -> None:
    if count := int((laid.column("line") >= len(today.lines)).sum()):
        notes.assume(
            f"Stop patterns that no trip has today ({counted(count, 'trip')}) run to the revised feed's "
            "times, with the delays and riders of the most similar trip."
        )


def _translated(transfers: pd.DataFrame, names: Mapping[str, Mapping[str, str]]) -> pd.DataFrame:
    return transfers.assign(
        **{
            column: renamed(transfers[column], ids)
            for kind, ids in names.items()
            for column in (f"from_{kind}_id", f"to_{kind}_id")
        }
    )
