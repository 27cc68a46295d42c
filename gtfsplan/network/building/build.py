"""Lay out one service day from the agency's feed and any other operators'."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gtfsplan.feed import Feed, day_start
from gtfsplan.network.building.day import Day, day_of
from gtfsplan.network.building.hubs import find_hubs
from gtfsplan.network.building.nights import through_the_night
from gtfsplan.network.lines import find_lines
from gtfsplan.network.network import Network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings


def build_network(
    feed: Feed,
    date: dt.date,
    settings: Settings,
    notes: Notes,
    others: Mapping[str, Feed] | None = None,
    area: str | Path | None = None,
) -> Network:
    """The day's network. The agency's own stops, routes and trips come first, in the feed's order."""
    day = day_of(feed, date, "", notes)
    if len(day.trips) and (day.trips["block_id"] == "").any():
        notes.assume(
            "Trips without a block_id were chained into blocks at each terminal, first in, first out."
        )
    for label, other in (others or {}).items():
        day = _joined(day, _seen_from(feed, other, day_of(other, date, label, notes), date))
    day = through_the_night(day, {"": feed, **(others or {})}, date, settings.network.hub_radius_metres)
    trip = day.calls.trip
    served = pd.DataFrame({"stop": day.calls.stop, "route": day.trips["route"].to_numpy(np.int64)[trip]})
    served = served[np.bincount(trip, day.calls.can_board | day.calls.can_alight)[trip] > 0]
    stops, hubs = find_hubs(day.stops, served, feed.transfers, settings, notes, crs=feed.crs, area=area)
    if area is not None and hubs.empty:
        notes.warn(f"On {date} no routes meet inside {Path(area).name}.")
    line, lines = find_lines(day.trips, day.calls)
    network = Network(
        date=date,
        stops=stops,
        routes=day.routes,
        lines=lines,
        hubs=hubs,
        transfers=day.transfers,
        trips=day.trips.assign(line=line, source=np.arange(len(line))),
        calls=day.calls,
        source=np.arange(len(trip)),
        settings=settings.network,
        twins=day.twins,
    )
    # Nobody gets off a trip that nobody can be on.
    carries = network.in_service | (network.stays_aboard & network.in_service[network.column("previous")])
    return replace(network, calls=day.calls._replace(can_alight=day.calls.can_alight & carries[trip]))


def _seen_from(own: Feed, other: Feed, day: Day, date: dt.date) -> Day:
    """Put another operator's day on the agency's own map and clock."""
    from pyproj import Transformer

    project = Transformer.from_crs("EPSG:4326", own.crs, always_xy=True).transform
    x, y = project(day.stops["lon"].to_numpy(float), day.stops["lat"].to_numpy(float))
    stops = day.stops.assign(x=x, y=y).replace([np.inf, -np.inf], np.nan)
    ahead = int(day_start(date, other.timezone) - day_start(date, own.timezone))
    trips = day.trips.assign(start=day.trips["start"] + ahead, end=day.trips["end"] + ahead)
    calls = day.calls._replace(arrival=day.calls.arrival + ahead, departure=day.calls.departure + ahead)
    return day._replace(stops=stops, trips=trips, calls=calls)


def _joined(day: Day, other: Day) -> Day:
    terminal = other.stops["terminal"]
    stops = other.stops.assign(terminal=terminal.where(terminal < 0, terminal + len(day.stops)))
    trips = other.trips.assign(route=other.trips["route"] + len(day.routes))
    return day.with_more(trips, other.calls._replace(stop=other.calls.stop + len(day.stops)))._replace(
        stops=pd.concat([day.stops, stops], ignore_index=True),
        routes=pd.concat([day.routes, other.routes], ignore_index=True),
    )
