"""The rows of a plan's headways.csv."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, period_names, periods
from gtfsplan.optimize.headways.proposals import vehicles_on
from gtfsplan.optimize.headways.services import shared_calls
from gtfsplan.optimize.proposals import Proposal, Step
from gtfsplan.optimize.proposals.changes import rows_of
from gtfsplan.outputs.day import DayPlan


def new_headways_table(day: DayPlan) -> pd.DataFrame | None:
    """A row for each route, direction and period whose trips a new headway changes; None if there is none."""
    prices, tables = day.study.settings.prices, []
    for (*_, proposal), effect in zip(day.proposals, day.effects, strict=True):
        if proposal.step == Step.HEADWAYS:
            trips = _relaid(day, proposal)
            saved = effect.minutes_saved * prices.waiting - effect.paid_minutes * prices.vehicle
            tables.append(trips.assign(saved=saved / len(trips)))
    if not tables:
        return None
    trips = pd.concat(tables)
    return pd.DataFrame([row for route, own in trips.groupby("route") for row in _rows(day, route, own)])


def _relaid(day: DayPlan, proposal: Proposal) -> pd.DataFrame:
    """The trips that a proposal takes away or lays, but not those whose vehicle alone changes."""
    changes = proposal.changes
    moved = (trip for trip, seconds in changes.moved.items() if seconds[1])
    gone, laid = rows_of(day.today, changes.removed), rows_of(day.network, [*changes.added, *moved])
    trips = pd.concat([day.today.trips.iloc[gone], day.network.trips.iloc[laid]])
    return trips[["route", "line"]].assign(period=periods(day.today, trips["start"].to_numpy(np.int64)))


def _rows(day: DayPlan, route: int, changed: pd.DataFrame) -> Iterator[dict[str, object]]:
    today, names = day.today, period_names(day.today)
    hours, (hub, partner) = (
        list(pairwise([-np.inf, *today.settings.period_starts, np.inf])),
        _meeting(day, route),
    )
    theirs = next(_directions(today, partner), np.empty(0, np.int64))
    for calls in _directions(today, route):
        trips = today.trips.iloc[today.calls.trip[calls]]
        for period, saved in (
            changed[changed["line"].isin(trips["line"])].groupby("period")["saved"].sum().items()
        ):
            before, after = (_gaps(today, each, calls, period) for each in (today, day.network))
            shorter, longer = sorted([after.median(), _gaps(today, day.network, theirs, period).median()])
            yield {
                "route_id": today.routes["route_id"].iat[route],
                "route_name": today.routes["name"].iat[route],
                "direction_id": trips["direction_id"].iat[0],
                "measured_at": today.stops["name"].iat[today.calls.stop[calls[0]]],
                "period": names[period],
                "headway_before_minutes": before.median(),
                "headway_after_minutes": after.median(),
                "longest_gap_before_minutes": before.max(),
                "longest_gap_after_minutes": after.max(),
                "trips_before": len(before),
                "trips_after": len(after),
                "hub": today.hubs["name"].get(hub, ""),
                "cycle_minutes": shorter if shorter > 0 and longer % shorter == 0 else np.nan,
                "vehicles_before": vehicles_on(today, route, *hours[period]),
                "vehicles_after": vehicles_on(day.network, route, *hours[period]),
                "cost_saved_a_day": round(saved, 2),
            }


def _directions(today: Network, route: int) -> Iterator[Ints]:
    trips = (
        (today.column("route") == route) & today.in_service & today.on_the_day & (today.last > today.first)
    )
    return shared_calls(today, np.flatnonzero(trips))


def _meeting(day: DayPlan, route: int) -> tuple[int, int]:
    """The hub and the other route with which most of a route's riders change; -1 for none."""
    flows = day.study.demand.flows
    own = flows[((flows["from_route"] == route) != (flows["to_route"] == route)) & (flows["hub"] >= 0)]
    riders = own["passengers"].groupby([own["hub"], own["from_route"] + own["to_route"] - route]).sum()
    return riders.idxmax() if len(riders) else (-1, -1)


def _gaps(today: Network, network: Network, calls: Ints, period: int) -> "pd.Series[float]":
    """Minutes to the next trip, at these calls of today's, for each trip that starts in a period."""
    call, source = np.full(len(today.trips), -1), network.column("source")
    call[today.calls.trip[calls]] = calls
    trips = np.flatnonzero(call[source] >= 0)
    times = network.calls.departure[network.first[trips] + call[source[trips]] - today.first[source[trips]]]
    order = np.argsort(times, kind="stable")
    gaps = (np.diff(times[order], append=np.nan) / 60).round(1)
    return pd.Series(gaps[periods(network, network.column("start")[trips[order]]) == period])
