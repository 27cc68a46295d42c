"""Find the trips and calls that a rule speaks of."""

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.network.names import named, named_stops
from gtfsplan.settings.rules import Rules, Selection


def routes_named(network: Network, names: tuple[str, ...], where: str) -> Bools:
    """The trips of the routes with these ids or public names."""
    return named(network.routes, ["route_id", "name", "long_name"], names, "route", where)[
        network.column("route")
    ]


def calls_at(network: Network, names: tuple[str, ...], where: str) -> Bools:
    """The calls at these stops, stations or hubs."""
    hubs = network.hubs["name"].isin(names).to_numpy()
    stop_names = [name for name in names if name not in set(network.hubs["name"])]
    at_stops = named_stops(network.stops, stop_names, where)[network.calls.stop]
    return np.asarray(at_stops | np.isin(network.call_hub, np.flatnonzero(hubs)))


def within(times: Ints, between: tuple[int, int] | None) -> Bools:
    """Which times lie in a window, its ends included. No window holds them all."""
    return np.ones(len(times), np.bool_) if between is None else (between[0] <= times) & (times <= between[1])


def selected(today: Network, selection: Selection, where: str) -> Bools:
    """The trips of `today` that fit. Trip ids of other days fit none."""
    chosen = within(today.column("start"), selection.between)
    if selection.routes:
        chosen &= routes_named(today, selection.routes, where)
    if selection.trips:
        chosen &= today.trips["trip_id"].isin(selection.trips).to_numpy()
    if selection.agencies:
        chosen &= named(today.routes, ["agency_id", "agency"], selection.agencies, "agency", where)[
            today.column("route")
        ]
    if selection.stops:
        chosen &= np.bincount(today.calls.trip, calls_at(today, selection.stops, where), len(chosen)) > 0
    if selection.direction is not None:
        chosen &= (today.trips["direction_id"] == selection.direction).to_numpy()
    return chosen


def check_trip_ids(feed: Feed, rules: Rules) -> None:
    """Refuse a rule that names a trip which the feed has on no day."""
    for table, selections in {"trips": rules.trips, "arrive": rules.arrive}.items():
        for number, rule in enumerate(selections, start=1):
            named(feed.written.trips, ["trip_id"], rule.trips, "trip", f"[[rules.{table}]] number {number}")
