"""What the report shows of each hub. Lists by timetable hold today's first."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, distinct
from gtfsplan.demand.flows import hub_of, meetings_between
from gtfsplan.network import Network
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.tables.changes import slack_seconds
from gtfsplan.outputs.tables.connections import hubs_table, rounded, waits_by
from gtfsplan.simulate.loads import planned_loads

_PAIR = ["hub", "from_route", "to_route"]
_PAIRS_DRAWN = 9
"""A few more than the page shows, as some turn out to be one vehicle."""
_CLOSE_MINUTES = 3
_EARLIEST_MINUTES, _LATEST_MINUTES = -5, 20
"""The bars of a delay chart, a minute each. The outer two also hold all beyond them."""


def hub_data(day: DayPlan, networks: Sequence[Network]) -> list[dict[str, Any]]:
    """The hubs that have transfers, the busiest first, each with its pairs of routes likewise.

    The closest pairs have a chart of their feeder's delays in each of `networks`.
    """
    hubs = rounded(hubs_table(day)).join(day.today.hubs[["x", "y"]].round())
    hubs = hubs[hubs["wait_minutes_before"].notna() & hubs["wait_minutes_after"].notna()].sort_values(
        "riders", ascending=False, kind="stable"
    )
    pairs = (
        rounded(waits_by(day, _PAIR))
        .dropna(subset="wait_minutes_after")
        .sort_values("riders", ascending=False, kind="stable")
    )
    closeness = pairs["riders"] / (_CLOSE_MINUTES + pairs["scheduled_wait_minutes_after"]) ** 2
    drawn = pairs.loc[closeness.sort_values(kind="stable").index].groupby("hub").tail(_PAIRS_DRAWN)[_PAIR]
    delays = [_delays(day, network, drawn) for network in networks]
    found = {
        hub.Index: {
            "row": hub.Index,
            "name": hub.name,
            "place": [hub.x, hub.y] if np.isfinite(hub.x) else None,
            **_waits(hub),
            "pairs": [],
        }
        for hub in hubs.itertuples()
    }
    for pair in pairs[pairs["hub"].isin(found)].itertuples():
        key = pair.hub, pair.from_route, pair.to_route
        charts = {"delays": [each[key] for each in delays]} if all(key in each for each in delays) else {}
        found[pair.hub]["pairs"].append(
            {"from": pair.from_route, "to": pair.to_route, **_waits(pair), **charts}
        )
    return list(found.values())


def boarding_hubs(today: Network, flows: pd.DataFrame) -> list[dict[str, Any]]:
    """For each ``hub`` and ``route`` that riders walk on to, the ``row`` of the hub where most board."""
    flows = flows.assign(row=today.stops["hub"].to_numpy()[flows["to_stop"].to_numpy(np.int64)])
    riders = flows[flows["row"] >= 0].groupby(["hub", "to_route", "row"])["riders"].sum()
    calling = set(distinct(today.call_hub * len(today.routes) + today.call_route).tolist())
    busiest = {(int(hub), int(route)): int(row) for hub, route, row in riders.sort_values().index}
    return [
        {"hub": hub, "route": route, "row": row, "name": today.hubs["name"].iat[row]}
        for (hub, route), row in busiest.items()
        if hub * len(today.routes) + route not in calling
    ]


def _waits(row: Any) -> dict[str, Any]:
    return {
        "riders": row.riders,
        "wait": [row.wait_minutes_before, row.wait_minutes_after],
        "missed": [row.missed_share_before, row.missed_share_after],
    }


def _delays(day: DayPlan, network: Network, pairs: pd.DataFrame) -> dict[tuple[int, ...], dict[str, Any]]:
    """For each pair, over its riders: how late the feeder is, and what the timetable allows for that.

    ``spares`` are the minutes between the end of the walk and the departure on offer, ``spare`` is their
    median, and ``slack`` the mean minutes that the departing vehicle stands beyond today's.
    """
    changes, calls = planned_loads(day.study, network).changes, network.calls
    changes = changes[~changes["same_vehicle"]]  # lateness cannot break those
    arrival, departure = (changes[side].to_numpy(np.int64) for side in ("feeder", "departure"))
    meetings = meetings_between(network, arrival, departure)
    offers = meetings.assign(
        hub=hub_of(network, meetings),
        arrival=arrival,
        riders=changes["riders"].to_numpy(),
        spare=(calls.departure[departure] - calls.arrival[arrival] - changes["walk"].to_numpy()) / 60,
        slack=slack_seconds(day.today, network)[departure] / 60,
    )
    offers = offers.merge(pairs)
    riders, spare, slack = (offers[name].to_numpy() for name in ("riders", "spare", "slack"))
    minutes = np.floor(day.lateness(network, offers["arrival"].to_numpy()) / 60)
    bar = minutes.clip(_EARLIEST_MINUTES, _LATEST_MINUTES - 1).astype(int) - _EARLIEST_MINUTES
    return {
        cast("tuple[int, ...]", key): _chart(bar[:, rows], riders[rows], spare[rows], slack[rows])
        for key, rows in offers.groupby(_PAIR).indices.items()
    }


def _chart(bar: Ints, riders: Floats, spare: Floats, slack: Floats) -> dict[str, Any]:
    """`bar` is the one that each arrival falls in, by day."""
    bars = np.bincount(bar.ravel(), np.tile(riders, len(bar)), _LATEST_MINUTES - _EARLIEST_MINUTES)
    order = np.argsort(spare)
    median = spare[order[np.searchsorted(riders[order].cumsum(), riders.sum() / 2)]]
    return {
        "from": _EARLIEST_MINUTES,
        "bars": (1000 * bars / bars.sum()).round().astype(int).tolist(),
        "spare": round(float(median), 1),
        "spares": sorted({round(each) for each in spare.tolist() if each < _LATEST_MINUTES}),
        "slack": round(float(slack @ riders / riders.sum()), 1),
    }
