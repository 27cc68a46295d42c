"""State a revised timetable as the changes that it makes to today's."""

import datetime as dt

import numpy as np
import pandas as pd

from gtfsplan.feed import Feed, Kind, Revision, Times, Window
from gtfsplan.network import Network


def revision_of(feed: Feed, today: Network, network: Network, dates: frozenset[dt.date] | None) -> Revision:
    """The revision that turns `today` into `network`."""
    calls, was = network.calls, today.calls.take(network.source)
    differs = (calls.arrival != was.arrival) | (calls.departure != was.departure)
    changed = network.trips[np.bincount(calls.trip, differs, len(network.trips)) > 0]
    scheduled = changed[changed["kind"] == Kind.SCHEDULED]
    return Revision(
        dates=dates,
        retimed={trip.trip_id: _times(network, trip.first, trip.last) for trip in scheduled.itertuples()},
        windows=_windows(feed, today, network, changed.loc[changed["kind"] != Kind.SCHEDULED, "trip_id"]),
    )


def _times(network: Network, first: int, last: int) -> Times:
    calls = slice(first, last + 1)
    return Times(tuple(network.calls.arrival[calls].tolist()), tuple(network.calls.departure[calls].tolist()))


def _windows(
    feed: Feed, today: Network, network: Network, trip_ids: pd.Series
) -> dict[str, tuple[Window, ...]]:
    """Move each row of frequencies.txt as far as its runs moved."""
    shift = network.column("start") - today.column("start")[network.column("source")]
    by_row = pd.Series(shift).groupby(network.column("window")).first()
    rows = feed.frequencies[feed.frequencies["trip_id"].isin(trip_ids)]
    moved = by_row.reindex(rows.index, fill_value=0)
    rows = rows.assign(start=rows["start"] + moved, end=rows["end"] + moved)
    return {
        trip_id: tuple(
            Window(int(r.start), int(r.end), int(r.headway), bool(r.exact)) for r in own.itertuples()
        )
        for trip_id, own in rows.groupby("trip_id", sort=False)
    }
