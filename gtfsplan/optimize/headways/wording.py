"""New headways in a scheduler's words."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from gtfsplan.network import Network
from gtfsplan.notes import counted
from gtfsplan.optimize.headways.services import usual_gap
from gtfsplan.optimize.headways.stretches import Stretch
from gtfsplan.optimize.proposals.wording import name_hours, name_service
from gtfsplan.tabular import short_clock

_NUMBERS = "no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"


def describe(
    network: Network, stretches: Sequence[Stretch], change: tuple[Network, Network] | None = None
) -> str:
    """Like "Route 7, 09:00 to 15:00: every 30 minutes instead of 35, with the same two buses".

    The stretches are of `network`. Vehicles are counted where the timetables before and after are given.
    """
    groups: list[list[Stretch]] = []
    for _, of_route in groupby(stretches, lambda each: each.direction.route):
        groups.append([])
        for each in of_route:
            if any(other.direction is each.direction for other in groups[-1]):
                groups.append([])
            groups[-1].append(each)
    return " ".join(_sentence(network, group, change) for group in groups)


def vehicles_on(network: Network, route: int, opens: float, closes: float) -> int:
    """The most on a route at once, short layovers included, as its trips start between two times."""
    own, previous = network.column("route") == route, network.column("previous")
    start, free = network.column("start"), network.column("end")
    follows = own & own[previous] & (previous >= 0) & (start - free[previous] < free - start)
    free[previous[follows]] = start[follows]
    moments = start[own & (opens <= start) & (start < closes)]
    busy = (start[own] <= moments[:, None]) & (moments[:, None] < np.maximum(free, start + 1)[own])
    return int(busy.sum(axis=1).max(initial=0))


def _sentence(network: Network, group: list[Stretch], change: tuple[Network, Network] | None) -> str:
    lead, way = group[0], group[0].direction
    name = name_service(network, [int(each.direction.trips[each.first]) for each in group])
    if all(len(each.times) < 2 and len(each.replaced) <= 1 + len(each.times) for each in group):
        return f"{name}: {_single_trips(network, group)}."
    opens, closes = network.column("start")[way.trips[[lead.first, lead.last]]].tolist()
    gaps = way.gaps(lead.first, lead.last)
    usual, what = usual_gap(gaps), f"every {_minutes(lead.headway)} minutes"
    before = _minutes(usual) if usual else f"{_minutes(min(gaps))} to {_minutes(max(gaps))}"
    what += " throughout" if usual == lead.headway else f" instead of {before}"
    if lead.times and lead.times[0] - lead.span[0] != lead.headway:
        what += f", from the {short_clock(lead.starts[0])}"
    if change:
        # At first, the vehicles under way are still those of the old headway.
        settled = min([(opens + closes) // 2, *(lead.starts[-1:] or [opens])])
        what += _vehicles(
            network, way.route, *(vehicles_on(each, way.route, settled, closes) for each in change)
        )
    return f"{name}, {name_hours(opens, closes)}: {what}."


def _single_trips(network: Network, group: list[Stretch]) -> str:
    def listed(trips: Iterable[tuple[int, int]]) -> str:
        origins = network.stops["name"].to_numpy()[network.calls.stop[network.first]]
        return " and ".join(f"the {short_clock(start)} from {origins[trip]}" for trip, start in trips)

    gone = listed((trip, network.trips["start"].iat[trip]) for each in group for trip in each.replaced)
    new = listed((each.direction.trips[each.models[0]], each.starts[0]) for each in group if each.times)
    return "; ".join([f"drop {gone}"] * bool(gone) + [f"add {new}"] * bool(new))


def _vehicles(network: Network, route: int, had: int, has: int) -> str:
    kind = network.routes["route_type"].iat[route]
    noun = ("bus", "buses") if kind == 3 or kind // 100 == 7 else ("vehicle", "vehicles")
    fleet = f"{_NUMBERS[has]} {noun[has != 1]}" if has < len(_NUMBERS) else counted(has, *noun)
    if not had or not has:
        return ""
    if had == has:
        return f", with the same {noun[0] if has == 1 else fleet}"
    return f", with {fleet} instead of {_NUMBERS[had] if had < len(_NUMBERS) else had}"


def _minutes(seconds: int) -> str:
    return f"{round(seconds / 30) / 2:g}"
