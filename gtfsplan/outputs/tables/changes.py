"""What differs between today's timetable and a revised one, trip by trip."""

from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network import Network
from gtfsplan.optimize.proposals import serials
from gtfsplan.outputs.day import DayPlan, made_once
from gtfsplan.tabular import clocks


def kept_trips(today: Network, revised: Network) -> Ints:
    """For each revised trip, the trip of today's that it is, or -1 if it is new."""
    source = revised.column("source")
    same_id = np.asarray(revised.trips["trip_id"].array == today.trips["trip_id"].array[source])
    # Runs of a frequency trip share an id, so of those that stand for one run of today's, the nearest is it.
    nearest_first = np.argsort(np.abs(revised.column("start") - today.column("start")[source]), kind="stable")
    candidates = nearest_first[same_id[nearest_first]]
    kept = candidates[np.unique(source[candidates], return_index=True)[1]]
    was = np.full(len(source), -1)
    was[kept] = source[kept]
    return was


def trip_changes(today: Network, revised: Network) -> NDArray[np.str_]:
    """For each revised trip: ``added``, ``moved``, ``reblocked`` or blank."""
    was = kept_trips(today, revised)
    moved = np.bincount(revised.calls.trip, moved_calls(today, revised), len(was)) > 0
    reblocked = np.asarray(revised.trips["block_id"].array != today.trips["block_id"].array[was])
    return np.select(
        [~revised.on_the_day, was < 0, moved, reblocked], ["", "added", "moved", "reblocked"], ""
    )


def slack_seconds(today: Network, revised: Network) -> Ints:
    """The dwell at each revised call beyond today's. Time at either end of a trip is layover instead."""
    dwell_today = (today.calls.departure - today.calls.arrival)[revised.source]
    slack = np.maximum(revised.calls.departure - revised.calls.arrival - dwell_today, 0)
    slack[revised.first] = slack[revised.last] = 0
    return np.asarray(slack, dtype=np.int64)


def moved_calls(today: Network, revised: Network) -> Bools:
    """Whether riders see another time at each revised call."""
    arrival = revised.calls.arrival != today.calls.arrival[revised.source]
    departure = revised.calls.departure != today.calls.departure[revised.source]
    arrival[revised.first] = departure[revised.last] = False
    return np.asarray(arrival | departure)


@lru_cache(maxsize=2)
def block_names(network: Network) -> "pd.Series[str]":
    """Each trip's ``block_id``, or a name for the block that was inferred for it."""
    trips = network.trips
    inferred = ("inferred-" + (trips["block"] + 1).astype(str)).where(trips["block"] >= 0, "")
    return trips["block_id"].where(trips["block_id"] != "", inferred)


@made_once
def changes_table(day: DayPlan) -> pd.DataFrame:
    """A row for each trip moved, added, removed or put in another block, by direction and time.

    The index holds each trip's route.
    """
    today, revised = day.today, day.network
    was, change = kept_trips(today, revised), trip_changes(today, revised)
    changed = np.flatnonzero(change != "")
    removed = np.setdiff1d(np.flatnonzero(today.on_the_day), was)
    old = describe_trips(today).reindex(np.r_[was[changed], removed]).reset_index(drop=True)
    new = (
        describe_trips(revised)
        .join(_slack(today, revised))
        .reindex(np.r_[changed, np.full(len(removed), -1)])
    )
    new = new.reset_index(drop=True)
    either = new[old.columns].where(new["start"].notna(), old, axis=0)
    table = pd.DataFrame(
        {
            "change": pd.Series([*change[changed], *["removed"] * len(removed)], dtype=str),
            **either[
                ["route_id", "route_name", "direction_id", "headsign", "from_stop_name", "to_stop_name"]
            ],
            "trip_id": either["trip_id"],
            "new_trip_id": new["trip_id"]
            .map(lambda name: day.revised_ids.get(name, name))
            .astype(str)
            .fillna(""),
            "old_block": old["block"].fillna(""),
            "new_block": new["block"].fillna(""),
            "old_start": clocks(old["start"]),
            "new_start": clocks(new["start"]),
            "old_end": clocks(old["end"]),
            "new_end": clocks(new["end"]),
            "shift_minutes": ((new["start"] - old["start"]) / 60).round(2),
            "slack_minutes": new["slack_minutes"].round(2),
            "slack_by_hub": new["slack_by_hub"].fillna(""),
            "proposal": proposal_ranks(day, np.r_[serials(revised)[changed], removed]),
        }
    )
    order = either.sort_values(["route", "direction_id", "start"], kind="stable").index
    return table.set_index(either["route"].astype(int)).iloc[order]


def proposal_ranks(day: DayPlan, trips: Ints) -> NDArray[np.object_]:
    """For each of some serials, the numbers of the proposals that change the trip, as text."""
    ranks = {
        trip: list(map(str, day.earlier_ranks[trip_id]))
        for trip, trip_id in day.today.trips["trip_id"][day.today.own].items()
        if trip_id in day.earlier_ranks
    }
    for each in day.proposals:
        for trip in each.proposal.changes.trips.tolist():
            ranks.setdefault(trip, []).append(str(each.rank))
    return np.array([", ".join(ranks.get(trip, ())) for trip in trips.tolist()], object)


def describe_trips(network: Network) -> pd.DataFrame:
    """Each trip's route, ends, times and block, by their public names."""
    route, stop_names = network.column("route"), network.stops["name"].array
    return network.trips[["route", "trip_id", "direction_id", "headsign", "start", "end"]].assign(
        route_id=network.routes["route_id"].array[route],
        route_name=network.routes["name"].array[route],
        from_stop_name=stop_names[network.calls.stop[network.first]],
        to_stop_name=stop_names[network.calls.stop[network.last]],
        block=block_names(network),
    )


def _slack(today: Network, revised: Network) -> pd.DataFrame:
    """Each revised trip's slack in all, and in words by stop."""
    minutes = slack_seconds(today, revised) / 60
    stop_names = revised.stops["name"].to_numpy()
    words: list[list[str]] = [[] for _ in range(len(revised.trips))]
    for call in np.flatnonzero(minutes):
        place = stop_names[revised.calls.stop[call]]
        words[revised.calls.trip[call]].append(f"{place}: {round(minutes[call], 2):g} min")
    return pd.DataFrame(
        {
            "slack_minutes": np.bincount(revised.calls.trip, minutes, len(words)),
            "slack_by_hub": pd.Series(["; ".join(places) for places in words], dtype=str),
        }
    )
