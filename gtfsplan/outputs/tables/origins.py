"""Minutes gained and lost by where journeys start: at stops, in zones, and among groups of residents."""

import numpy as np
import pandas as pd

from gtfsplan.demand.zones import Zones
from gtfsplan.optimize.proposals.effects import NOTICEABLE_JOURNEY_MINUTES
from gtfsplan.outputs.day import DayPlan, made_once
from gtfsplan.outputs.sheets.timetables import Cell, Worksheet
from gtfsplan.outputs.tables.connections import rounded


def origins_table(day: DayPlan) -> pd.DataFrame:
    """The figures of the journeys that start at each stop, indexed by its row in the network."""
    stop = day.study.demand.places.nearest_stops()
    return _figures(_by_place(day).groupby(stop).sum().query("riders > 0"))


def zones_table(day: DayPlan) -> pd.DataFrame:
    """The same for each zone of the first layer, with its name and people, indexed by its row there."""
    if not day.study.demand.zones:
        return _figures(_by_place(day).iloc[:0]).assign(zone="")
    zones = day.study.demand.zones[0]
    figures = _figures(_by_zone(day, zones).query("riders > 0"))
    people = zones.people.rename(columns=lambda name: name if name == "population" else f"people_{name}")
    return pd.DataFrame({"zone": zones.names}).join(people).join(figures, how="inner")


@made_once
def groups_table(day: DayPlan) -> pd.DataFrame:
    """The same for everyone, and for those in and outside each group. No rows without groups."""
    rows = []
    for zones in (each for each in day.study.demand.zones if len(each.people.columns) > 1):
        sums, population = _by_zone(day, zones), zones.people["population"]
        homes = (sums["riders"] > 0) & (population > 0)
        members = {"everyone": population}
        for group, people in zones.people.drop(columns="population").items():
            members |= {group: people, f"not {group}": population - people}
        rows += [
            {"group": group, "people": people[homes].sum(), **(people / population)[homes] @ sums[homes]}
            for group, people in members.items()
        ]
    table = pd.DataFrame(rows, columns=["group", "people", *_SUMS])
    return rounded(table[["group", "people"]].join(_figures(table[_SUMS].astype(float))))


def groups_sheets(day: DayPlan) -> list[Worksheet]:
    """The workbook's sheet of `groups_table`, if that has rows."""
    table = groups_table(day)[list(_HEADINGS)]
    rows = [[Cell("" if pd.isna(value) else value) for value in row] for row in table.to_numpy().tolist()]
    headers = list(_HEADINGS.values())
    title = "Population groups, taking riders to be like the residents where their journeys start"
    return [Worksheet("Groups", title, headers, rows, len(headers), tuple(headers[4:]))] if rows else []


_HEADINGS = {
    "group": "Group",
    "people": "People",
    "riders": "Riders a day",
    "journey_minutes_before": "Minutes a journey today",
    "journey_minutes_after": "Minutes a journey after",
    "journey_minutes_saved": "Minutes saved a journey",
    "rider_minutes_saved": "Rider-minutes saved a day",
    "riders_better_off": "Riders over 2 minutes better off",
    "riders_worse_off": "Riders over 2 minutes worse off",
}
_SUMS = [
    "riders", "before", "after", "rider_minutes_gained", "rider_minutes_lost", "riders_better_off",
    "riders_worse_off",
]  # fmt: skip


def _by_place(day: DayPlan) -> pd.DataFrame:
    """`_SUMS` over the riders who start at each place."""
    demand = day.study.demand
    before, after = (outcome.journeys["minutes"].to_numpy() for outcome in (day.before, day.after))
    saved, noticed = before - after, NOTICEABLE_JOURNEY_MINUTES
    for_one = 1, before, after, saved.clip(0), (-saved).clip(0), saved > noticed, saved < -noticed
    places = len(demand.places.start) - 1
    return pd.DataFrame(
        {
            name: np.bincount(demand.journeys.origin, demand.journeys.riders * each, places)
            for name, each in zip(_SUMS, for_one, strict=True)
        },
        dtype=float,
    )


def _by_zone(day: DayPlan, zones: Zones) -> pd.DataFrame:
    return pd.DataFrame(zones.shares.T @ _by_place(day).to_numpy(), columns=_SUMS)


def _figures(sums: pd.DataFrame) -> pd.DataFrame:
    saved = sums["before"] - sums["after"]
    return pd.DataFrame(
        {
            "riders": sums["riders"],
            "journey_minutes_before": sums["before"] / sums["riders"],
            "journey_minutes_after": sums["after"] / sums["riders"],
            "journey_minutes_saved": saved / sums["riders"],
            "rider_minutes_saved": saved,
        }
    ).join(sums[_SUMS[3:]])
