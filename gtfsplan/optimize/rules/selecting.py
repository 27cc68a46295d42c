"""Find the trips and calls that a rule speaks of."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.network.names import named, named_stops
from gtfsplan.notes import Notes
from gtfsplan.settings.rules import MeetRule, Rules, Selection
from gtfsplan.tabular import DAY

_Rule = TypeVar("_Rule")
_Timed = TypeVar("_Timed", Selection, MeetRule)
_PAST_MIDNIGHT = 'Write a time after midnight like "25:30".'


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
        chosen &= (
            today.trips["trip_id"].isin([today.twins.get(one, one) for one in selection.trips]).to_numpy()
        )
    if selection.agencies:
        chosen &= named(today.routes, ["agency_id", "agency"], selection.agencies, "agency", where)[
            today.column("route")
        ]
    if selection.stops:
        chosen &= np.bincount(today.calls.trip, calls_at(today, selection.stops, where), len(chosen)) > 0
    if selection.direction is not None:
        chosen &= (today.trips["direction_id"] == selection.direction).to_numpy()
    return chosen


def meeting_calls(today: Network, network: Network, rule: MeetRule, where: str) -> tuple[Ints, Ints]:
    """The arrivals of `network` that must be met, and the departures that may meet them."""
    calls = network.calls
    there = calls_at(network, (rule.at,), where)
    there |= np.isin(network.call_hub, network.call_hub[there & (network.call_hub >= 0)])
    feeding = there & calls.can_alight & _running(network, rule.from_route, rule.from_direction, where)
    feeding &= network.on_the_day[calls.trip] & within(today.calls.arrival[network.source], rule.between)
    leaving = there & calls.can_board & _running(network, rule.to_route, rule.to_direction, where)
    return np.flatnonzero(feeding), np.flatnonzero(leaving)


def _running(network: Network, route: str, direction: str | None, where: str) -> Bools:
    trips = routes_named(network, (route,), where)
    if direction is not None:
        trips &= (network.trips["direction_id"] == direction).to_numpy()
    return trips[network.calls.trip]


def note_idle_rules(today: Network, rules: Rules, notes: Notes) -> None:
    """Warn of each rule that fits no trip. It may be meant for another day, so it is not refused."""
    for where, rule in _numbered(trips=rules.trips, arrive=rules.arrive):
        if not (selected(today, rule, where) & today.on_the_day).any():
            at_night = int((selected(today, _a_day_later(rule), where) & today.on_the_day).sum())
            fix = _PAST_MIDNIGHT if at_night else "Check what it selects."
            notes.warn(f"{where} fits no trip on {today.date}, so it does nothing. {fix}")
    for where, meet in _numbered(meet=rules.meet):
        if not len(meeting_calls(today, today, meet, where)[0]):
            at_night = len(meeting_calls(today, today, _a_day_later(meet), where)[0])
            fix = _PAST_MIDNIGHT if at_night else "Check its place, direction and times."
            notes.warn(
                f"{where} fits no arrival of route {meet.from_route} at {meet.at} on {today.date}, "
                f"so it does nothing. {fix}"
            )


def _a_day_later(rule: _Timed) -> _Timed:
    return rule.model_copy(update={"between": rule.between and tuple(time + DAY for time in rule.between)})


def check_trip_ids(feed: Feed, rules: Rules) -> None:
    """Refuse a rule that names a trip which the feed has on no day."""
    for where, rule in _numbered(trips=rules.trips, arrive=rules.arrive):
        named(feed.written.trips, ["trip_id"], rule.trips, "trip", where)


def _numbered(**tables: Sequence[_Rule]) -> Iterator[tuple[str, _Rule]]:
    for table, rules in tables.items():
        for number, rule in enumerate(rules, start=1):
            yield f"[[rules.{table}]] number {number}", rule
