"""State a revised timetable as the changes that it makes to today's."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from gtfsplan.feed import Feed, Kind, NewTrip, Revision, Times, Window, clock
from gtfsplan.feed.writing.names import Names
from gtfsplan.network import Network

_Change = TypeVar("_Change")


def revision_of(feed: Feed, today: Network, network: Network, dates: frozenset[dt.date] | None) -> Revision:
    """The revision that turns `today` into `network`."""
    calls, was = network.calls, today.calls.take(network.source)
    differs = (calls.arrival != was.arrival) | (calls.departure != was.departure)
    like = today.trips.iloc[network.column("source")].reset_index(drop=True)
    trips = network.trips.assign(
        moved=np.bincount(calls.trip, differs, len(network.trips)) > 0,
        like=like["trip_id"],
        reblocked=network.trips["block_id"] != like["block_id"],
        shift=network.trips["start"] - like["start"],
    ).loc[network.own]
    scheduled, runs = trips[trips["kind"] == Kind.SCHEDULED], trips[trips["kind"] != Kind.SCHEDULED]
    kept, added = (scheduled[(scheduled["trip_id"] == scheduled["like"]) == same] for same in (True, False))
    rewritten = runs["trip_id"][runs["moved"] | (runs["window"] >= len(feed.frequencies))]
    revision = Revision(
        dates=dates,
        retimed={
            trip.trip_id: _times(network, trip.first, trip.last) for trip in kept[kept["moved"]].itertuples()
        },
        added={
            trip.trip_id: NewTrip(trip.like, _times(network, trip.first, trip.last), trip.block_id)
            for trip in added.itertuples()
        },
        removed=frozenset(today.trips["trip_id"].loc[today.own]).difference(trips["trip_id"]),
        blocks=kept[kept["reblocked"]].set_index("trip_id")["block_id"].to_dict(),
        windows={
            trip_id: tuple(_windows(feed.frequencies, own.sort_values("start", kind="stable")))
            for trip_id, own in runs[runs["trip_id"].isin(rewritten)].groupby("trip_id", sort=False)
        },
    )
    return _with_twins(revision, feed, today.twins) if today.twins else revision


def with_final_ids(feed: Feed, today: Network, network: Network) -> Network:
    """Name each new trip by its route, direction, date and start, once that start is settled."""
    ids = network.trips["trip_id"]
    new = network.trips[ids.to_numpy() != today.trips["trip_id"].to_numpy()[network.column("source")]]
    if new.empty:
        return network
    names, route_ids = (
        Names([*feed.written.trips["trip_id"], *today.trips["trip_id"]]),
        today.routes["route_id"],
    )
    ids = ids.copy()
    for trip in new.itertuples():
        parts = route_ids[trip.route], trip.direction_id, f"{today.date:%Y%m%d}", clock(trip.start)[:-3]
        ids[trip.Index] = names.claim("_".join(filter(None, [*parts[:-1], parts[-1].replace(":", "")])))
    return replace(network, trips=network.trips.assign(trip_id=ids))


def _with_twins(revision: Revision, feed: Feed, twins: Mapping[str, str]) -> Revision:
    """The revision, with each change to a trip made to the trips that repeat it too."""

    def repeated(changes: Mapping[str, _Change]) -> dict[str, _Change]:
        return {**changes, **{twin: changes[kept] for twin, kept in twins.items() if kept in changes}}

    trips = feed.written.trips.set_index("trip_id")
    days = {feed.calendar.services_on(date) for date in revision.dates or feed.calendar.dates}
    added = dict(revision.added)
    for name, new in revision.added.items():
        # A new trip is repeated only to reach dates on which its model runs under another id alone.
        missed = {day for day in days if trips["service_id"][new.like] not in day}
        for twin in (twin for twin, kept in twins.items() if kept == new.like):
            if reached := {day for day in missed if trips["service_id"][twin] in day}:
                added[f"{name}_{trips['service_id'][twin]}"] = new._replace(like=twin)
                missed -= reached
    return replace(
        revision,
        retimed=repeated(revision.retimed),
        added=added,
        removed=frozenset(repeated(dict.fromkeys(revision.removed))),
        blocks={one: block for one, block in repeated(revision.blocks).items() if trips["block_id"][one]},
        windows=repeated(revision.windows),
    )


def _times(network: Network, first: int, last: int) -> Times:
    calls = slice(first, last + 1)
    return Times(tuple(network.calls.arrival[calls].tolist()), tuple(network.calls.departure[calls].tolist()))


def _windows(frequencies: pd.DataFrame, runs: pd.DataFrame) -> Iterator[Window]:
    """One trip's rows of frequencies.txt: today's, moved as far as their runs were, or else new ones."""
    rows = frequencies[frequencies["trip_id"] == runs["trip_id"].iloc[0]]
    if runs["window"].isin(rows.index).all():
        shifts = runs.groupby("window")["shift"].first().reindex(rows.index, fill_value=0)
        for row, shift in zip(rows.itertuples(), shifts, strict=True):
            yield Window(int(row.start + shift), int(row.end + shift), int(row.headway), bool(row.exact))
        return
    stretches = [stretch for _, stretch in runs.groupby("window", sort=False)]
    following = [*(stretch["start"].iloc[0] for stretch in stretches[1:]), np.inf]
    for stretch, next_start in zip(stretches, following, strict=True):
        yield _new_window(stretch, next_start, rows.sort_values("start"))


def _new_window(runs: pd.DataFrame, next_start: float, rows: pd.DataFrame) -> Window:
    """Evenly spaced runs as a row. Today's `rows` say what a lone run's headway is, and when service ends."""
    first, last, shift = runs["start"].iloc[0], runs["start"].iloc[-1], runs["shift"].iloc[-1]
    row = rows[rows["start"] <= last - shift].iloc[-1]
    headway = (last - first) // (len(runs) - 1) if len(runs) > 1 else row["headway"]
    if next_start >= last + 2 * headway:
        end = min(last + headway, row["end"] + shift)
    else:
        headway = headway if len(runs) > 1 else next_start - last
        end = min(last + headway, next_start)
    exact = bool(runs["kind"].iloc[0] == Kind.EXACT_FREQUENCY)
    if exact and end == last + headway:
        # GTFS wants exact times to end before the departure that would come next.
        end = last + min(60, headway - 1)
    return Window(int(first), int(max(end, last + 1)), int(headway), exact)
