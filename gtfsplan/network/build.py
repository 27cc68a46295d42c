"""Lay out one service day from the agency's feed and any other operators'."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import ranges, starts_of
from gtfsplan.feed import Feed, day_start
from gtfsplan.feed.calls import Calls
from gtfsplan.network.blocks import number_blocks, previous_trips, runs_of
from gtfsplan.network.hubs import find_hubs
from gtfsplan.network.lines import find_lines
from gtfsplan.network.network import Network
from gtfsplan.network.places import terminals
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings


class _Day(NamedTuple):
    stops: pd.DataFrame
    routes: pd.DataFrame
    trips: pd.DataFrame
    calls: Calls


def build_network(
    feed: Feed,
    date: dt.date,
    settings: Settings,
    notes: Notes,
    others: Mapping[str, Feed] | None = None,
    area: str | Path | None = None,
) -> Network:
    """The day's network. The agency's own stops, routes and trips come first, in the feed's order."""
    day = _day_of(feed, date, "")
    if len(day.trips) and (day.trips["block_id"] == "").any():
        notes.assume(
            "Trips without a block_id were chained into blocks at each terminal, first in, first out."
        )
    for label, other in (others or {}).items():
        day = _joined(day, _seen_from(feed, other, _day_of(other, date, label), date))
    served = pd.DataFrame(
        {"stop": day.calls.stop, "route": day.trips["route"].to_numpy(np.int64)[day.calls.trip]}
    )
    stops, hubs = find_hubs(day.stops, served, feed.transfers, settings, notes, crs=feed.crs, area=area)
    if area is not None and hubs.empty:
        notes.warn(f"On {date} no routes meet inside {Path(area).name}.")
    line, lines = find_lines(day.trips, day.calls)
    return Network(
        date=date,
        stops=stops,
        routes=day.routes,
        lines=lines,
        hubs=hubs,
        transfers=feed.transfers,
        trips=day.trips.assign(line=line, source=np.arange(len(line)), start_moved=0, end_moved=0),
        calls=day.calls,
        source=np.arange(len(day.calls.stop)),
        settings=settings.network,
    )


def _day_of(feed: Feed, date: dt.date, label: str) -> _Day:
    trips = feed.trips[feed.trips["service_id"].isin(feed.calendar.services_on(date))]
    first = trips["first"].to_numpy(np.int64)
    sizes = trips["last"].to_numpy(np.int64) - first + 1
    starts = starts_of(sizes)
    calls = feed.calls.take(ranges(first, sizes))._replace(trip=np.repeat(np.arange(len(trips)), sizes))
    trips = trips.assign(first=starts[:-1], last=starts[1:] - 1).reset_index(drop=True)
    terminal = terminals(feed)
    runs = runs_of(trips, calls, feed.routes, terminal)
    previous = previous_trips(runs)
    # Some feeds give overlapping trips one block id; no lateness can pass between those.
    follows = (previous >= 0) & (runs.end[previous] <= runs.start)
    trips = trips.assign(block=number_blocks(previous), previous=np.where(follows, previous, -1))
    return _Day(
        feed.stops.assign(feed=label, terminal=terminal), feed.routes.assign(feed=label), trips, calls
    )


def _seen_from(own: Feed, other: Feed, day: _Day, date: dt.date) -> _Day:
    """Put another operator's day on the agency's own map and clock."""
    from pyproj import Transformer

    project = Transformer.from_crs("EPSG:4326", own.crs, always_xy=True).transform
    x, y = project(day.stops["lon"].to_numpy(float), day.stops["lat"].to_numpy(float))
    stops = day.stops.assign(x=x, y=y).replace([np.inf, -np.inf], np.nan)
    ahead = int(day_start(date, other.timezone) - day_start(date, own.timezone))
    trips = day.trips.assign(start=day.trips["start"] + ahead, end=day.trips["end"] + ahead)
    calls = day.calls._replace(arrival=day.calls.arrival + ahead, departure=day.calls.departure + ahead)
    return _Day(stops, day.routes, trips, calls)


def _joined(day: _Day, other: _Day) -> _Day:
    def after(rows: pd.Series, count: int) -> pd.Series:
        return rows.where(rows < 0, rows + count)

    stops = other.stops.assign(terminal=after(other.stops["terminal"], len(day.stops)))
    counts = {
        "route": len(day.routes),
        "first": len(day.calls.stop),
        "last": len(day.calls.stop),
        "previous": len(day.trips),
        "block": day.trips["block"].nunique(),
    }
    trips = other.trips.assign(**{name: after(other.trips[name], count) for name, count in counts.items()})
    calls = other.calls._replace(
        trip=other.calls.trip + len(day.trips), stop=other.calls.stop + len(day.stops)
    )
    return _Day(
        stops=pd.concat([day.stops, stops], ignore_index=True),
        routes=pd.concat([day.routes, other.routes], ignore_index=True),
        trips=pd.concat([day.trips, trips], ignore_index=True),
        calls=Calls._make(np.concatenate(pair) for pair in zip(day.calls, calls, strict=True)),
    )
