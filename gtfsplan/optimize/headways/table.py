"""The rows of headways.csv."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import clock
from gtfsplan.network import Network
from gtfsplan.optimize.headways.draft import Change, Purpose
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.layouts import running, windows
from gtfsplan.optimize.headways.selection import Sketch
from gtfsplan.optimize.headways.spans import DAWN, DUSK, Span


def headways_table(ground: Ground, sketch: Sketch, network: Network, savings: Floats) -> pd.DataFrame:
    """A row for each route, direction and period that changes.

    `network` is the sketch, refined. `savings` is by route; a route's rows share it by their trips.
    """
    changes = sorted(sketch.changes, key=lambda change: (change.purpose.route, change.purpose.span))
    rows = [row for change in changes for row in _rows(ground, sketch, network, change)]
    table = (
        pd.DataFrame(rows)
        .drop_duplicates(["route", "way", "period"])
        .sort_values(["route", "way"], kind="stable")
    )
    share = table["trips_after"] / table.groupby("route")["trips_after"].transform("sum")
    table["cost_saved_a_day"] = (share * savings[table["route"]]).round(2)
    routes = network.routes.iloc[table["route"]]
    table = table.drop(columns=["route", "way"]).reset_index(drop=True)
    table.insert(0, "route_id", routes["route_id"].to_numpy())
    table.insert(1, "route_name", routes["name"].to_numpy())
    return table


def _rows(ground: Ground, sketch: Sketch, network: Network, change: Change) -> Iterator[dict[str, object]]:
    today, draft, purpose = ground.scope.study.today, sketch.draft, change.purpose
    trip_of = np.cumsum(draft.runs) - 1
    for span in purpose.span.by_period(today):
        spans = windows(ground, purpose.service, span)
        for way, (opens, closes) in zip(purpose.service, spans, strict=True):
            now = running(ground, draft, way)
            trips, source = trip_of[now.rows], draft.source[now.rows]
            shared = network.first[trips] + (ground.ways.shared_call - today.first)[source]
            before, after = (
                np.flatnonzero((opens <= passing - now.lead_in) & (passing - now.lead_in < closes))
                for passing in (way.passing, now.passing)
            )
            if not len(after):
                continue
            old = _gaps(way.passing, before, np.isin(way.trips, way.pauses))
            new = _gaps(network.calls.departure[shared], after, np.isin(now.rows, way.pauses))
            yield {
                "route": purpose.route,
                "way": way.trips[0],
                "direction_id": today.trips["direction_id"].iat[way.trips[0]],
                "measured_at": today.stops["name"].iat[
                    today.calls.stop[ground.ways.shared_call[way.trips[0]]]
                ],
                "period": _name(span),
                "headway_before_minutes": old.median(),
                "headway_after_minutes": new.median(),
                "longest_gap_before_minutes": old.max(),
                "longest_gap_after_minutes": new.max(),
                "trips_before": len(before),
                "trips_after": len(after),
                "hub": today.hubs["name"].get(_hub(ground, purpose), ""),
                "cycle_minutes": purpose.cycle,
                "vehicles_before": _vehicles(today, purpose.route, spans[0]),
                "vehicles_after": _vehicles(network, purpose.route, spans[0]),
            }


def _hub(ground: Ground, purpose: Purpose) -> int:
    """The hub whose cycle a change follows, or else where most of the route's riders change."""
    flows = ground.scope.study.demand.flows
    own = flows[(flows["from_route"] == purpose.route) | (flows["to_route"] == purpose.route)]
    return (
        purpose.hub if purpose.hub >= 0 or own.empty else int(own.groupby("hub")["passengers"].sum().idxmax())
    )


def _name(span: Span) -> str:
    opens, closes = (clock(max(edge, 0))[:-3] for edge in span)
    if span.opens == DAWN:
        return "all day" if span.closes == DUSK else f"before {closes}"
    return f"from {opens}" if span.closes == DUSK else f"{opens}-{closes}"


def _gaps(passing: Ints, chosen: Ints, pauses: Bools) -> pd.Series:
    """Minutes from each chosen trip to the next."""
    gaps = np.where(pauses, np.nan, np.append(np.diff(passing), np.nan))
    return pd.Series(gaps[chosen] / 60).round(1)


def _vehicles(network: Network, route: int, window: Span) -> int:
    """The most on a route at once, short layovers included, as its trips start in a window."""
    own, previous = network.column("route") == route, network.column("previous")
    start, free = network.column("start"), network.column("end")
    follows = own & (previous >= 0) & (start - free[previous] < free - start)
    free[previous[follows]] = start[follows]
    moments = start[own & (window.opens <= start) & (start < window.closes)]
    busy = (start[own] <= moments[:, None]) & (moments[:, None] < np.maximum(free, start + 1)[own])
    return int(busy.sum(axis=1).max(initial=0))
