"""Edits in a scheduler's words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, departure_groups
from gtfsplan.network.names import route_labels
from gtfsplan.notes import counted
from gtfsplan.tabular import short_clock


def describe_shifts(before: Network, after: Network, edit: Ints) -> str:
    """``Route 12, both directions, 09:00 to 15:00: 4 minutes later.`` `edit` is by trip, or -1."""
    trips = before.trips.assign(edit=edit, trip=np.arange(len(edit)), service=departure_groups(before))[
        edit >= 0
    ]
    edits = trips.groupby("edit").agg(
        route=("route", "first"),
        service=("service", "first"),
        trip=("trip", "first"),
        first=("start", "min"),
        last=("start", "max"),
        trips=("trip", "size"),
    )
    edits["what"] = [_what(before, after, trip) for trip in edits["trip"]]
    size = edits.groupby("route")["trips"].transform("sum")
    by_route = edits.assign(size=-size).sort_values(["size", "route", "first"]).groupby("route", sort=False)
    return " ".join(sentence for _, own in by_route for sentence in _sentences(before, own))


def name_service(network: Network, trips: Sequence[int] | Ints) -> str:
    """These trips' services: ``Route 12``, ``Route 12, both directions`` or ``Route 12 from Hillside``."""
    service, route = departure_groups(network), network.column("route")[trips[0]]
    ours = np.unique(service[np.asarray(trips)])
    all_its = np.unique(service[(network.column("route") == route) & network.own & network.in_service])
    name = f"Route {route_labels(network)[route]}"
    if np.isin(all_its, ours).all():
        return name + {1: "", 2: ", both directions"}.get(len(ours), ", all directions")
    examples = {service[trip]: trip for trip in trips}.values()
    origins, ends = (
        network.stops["name"].to_numpy()[network.calls.stop[end]] for end in (network.first, network.last)
    )
    others = np.isin(service, np.setdiff1d(all_its, ours))
    ways = (
        origins[trip] + (f" to {ends[trip]}" if origins[trip] in origins[others] else "") for trip in examples
    )
    return f"{name} from {' and from '.join(dict.fromkeys(ways))}"


def name_hours(first: int, last: int) -> str:
    """``09:00 to 15:00``, or ``the 09:00`` for one departure."""
    return f"the {short_clock(first)}" if first == last else f"{short_clock(first)} to {short_clock(last)}"


def _sentences(network: Network, edits: pd.DataFrame) -> list[str]:
    """One for each edit of a route, or for several that do the same to all their trips over some hours."""
    service, start, sentences = departure_groups(network), network.column("start"), []
    for what, alike in edits.groupby("what", sort=False):
        between = (
            np.isin(service, alike["service"])
            & (start >= alike["first"].min())
            & (start <= alike["last"].max())
        )
        parts = (
            [alike]
            if between.sum() == alike["trips"].sum()
            else [alike.iloc[[row]] for row in range(len(alike))]
        )
        for part in parts:
            whole = np.isin(service, part["service"]).sum() == part["trips"].sum() > len(part)
            hours = "all day" if whole else name_hours(part["first"].min(), part["last"].max())
            sentences.append(
                (part["first"].min(), f"{name_service(network, part['trip'].tolist())}, {hours}: {what}.")
            )
    return [sentence for _, sentence in sorted(sentences)]


def _what(before: Network, after: Network, trip: int) -> str:
    calls = slice(before.first[trip], before.last[trip] + 1)
    minutes = (after.calls.departure[calls] - before.calls.departure[calls]) // 60
    parts = (
        [f"{counted(abs(minutes[0]), 'minute')} {'later' if minutes[0] > 0 else 'earlier'}"]
        if minutes[0]
        else []
    )
    slack = [
        f"{counted(minutes[place] - minutes[place - 1], 'minute')} of slack at "
        f"{before.stops['name'].iat[before.calls.stop[calls][place]]}"
        for place in np.flatnonzero(np.diff(minutes)) + 1
    ]
    return ", with ".join([*parts, " and ".join(slack)] if slack else parts)
