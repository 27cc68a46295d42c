"""The report's tables that have a row for a route."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from gtfsplan.network import Network, headways, period_names
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.overview import TextTable
from gtfsplan.outputs.summary import DaySummary
from gtfsplan.outputs.tables.routes import routes_table
from gtfsplan.outputs.words import amount, figure, journey_name

_SERVICE = ["route", "direction_id", "origin"]
_FEWEST_TRIPS = 3
"""With fewer trips than this from a first stop, there is no headway to speak of."""
_ROUTES_LISTED = 10


class RouteTable(NamedTuple):
    """Rows of written cells, each led by a row of the network's routes."""

    headers: Sequence[str]
    rows: Sequence[tuple[int, Sequence[str]]]


def headway_grid(day: DayPlan) -> RouteTable:
    """The median gap between departures in each period, as ``30 → 20`` where it changes."""
    before, after = _gaps(day.today).align(_gaps(day.network))
    names = day.today.stops["name"]
    rows = [
        (route, [names.iat[origin], *map(_headway, today, revised)])
        for (route, _, origin), today, revised in zip(
            before.index, before.to_numpy(), after.to_numpy(), strict=True
        )
    ]
    return RouteTable(["Route", "From", *before.columns], rows)


def _gaps(network: Network) -> pd.DataFrame:
    table = headways(network)
    table = table[table.groupby(_SERVICE)["trips"].transform("sum") >= _FEWEST_TRIPS]
    grid = table.set_index([*_SERVICE, "period"])["headway_minutes"].unstack()
    return grid.reindex(columns=period_names(network)).astype(float)


def _headway(before: float, after: float) -> str:
    old, new = ("–" if pd.isna(gap) else f"{round(gap, int(gap < 10)):g}" for gap in (before, after))
    return new if old == new or abs(after - before) <= before / 10 else f"{old} → {new}"


def punctuality(day: DayPlan, timetables: Sequence[str]) -> RouteTable:
    """The share of each route's departures that leave on time: observed, and simulated in each timetable."""
    table = routes_table(day)
    columns = {
        f"{name}, %": 100 * table[f"on_time_share_{when}"]
        for name, when in zip(timetables, ("before", "after"), strict=False)
    }
    if day.observed:
        seen = {
            "Departures seen": table["observed_departures"],
            "Observed, %": 100 * table["observed_on_time_share"],
        }
        columns = seen | columns
    rows = [(route, [figure(value) for value in row]) for route, row in pd.DataFrame(columns).iterrows()]
    return RouteTable(["Route", *columns], rows)


def journey_losers(day: DaySummary) -> TextTable:
    """The journeys that lose most, by the routes that they begin and end on today."""
    rows = [
        [
            journey_name(each),
            amount(each.riders),
            f"{each.minutes_before:.1f} min",
            f"{each.minutes_after:.1f} min",
        ]
        for each in day.journey_losers
    ]
    return TextTable(["Journey", "Riders", "Today", "After"], rows)


def routes_worse_off(day: DayPlan) -> RouteTable:
    """The routes whose riders lose time in all, and how they lose it."""
    table = (
        routes_table(day).query("rider_minutes_saved <= -1").nsmallest(_ROUTES_LISTED, "rider_minutes_saved")
    )
    added = -pd.DataFrame(
        {
            "Changing to it": table["transferring_minutes_saved"],
            "At the first stop": table["origin_waiting_minutes_saved"],
            "Aboard": table["riding_minutes_saved"] + table["sitting_minutes_saved"],
            "In all": table["rider_minutes_saved"],
        }
    )
    rows = [(route, [figure(minutes, signed=True) for minutes in row]) for route, row in added.iterrows()]
    return RouteTable(["Route", *added], rows)
