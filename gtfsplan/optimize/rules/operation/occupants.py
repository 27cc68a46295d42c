"""Keep a block's trips clear of what else its vehicle does, such as on-demand service."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gtfsplan.feed import Feed, Kind, TransferType
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, arrival_of, departure_of, not_after, not_before
from gtfsplan.settings.rules import Rules


def occupant_limits(
    today: Network, network: Network, feed: Feed, dates: frozenset[dt.date] | None, rules: Rules
) -> Iterator[Limit]:
    """Limits that keep trips `min_layover` from an occupant, or today's gap if shorter or unknown."""
    if feed.occupants.empty or (pairs := _sharing(today, network, feed, dates)).empty:
        return
    occupant = feed.occupants.iloc[pairs["occupant"]].reset_index(drop=True)
    trip, (start, end) = pairs["trip"].to_numpy(np.int64), occupant[["start", "end"]].to_numpy().T
    source, layover = network.column("source")[trip], rules.min_layover * 60
    starts, ends = today.column("start")[source], today.column("end")[source]
    # Without any time, an occupant may lie on either side of every trip.
    before, after = ~(starts > start), ~(starts <= start)
    nearest_before = ends == pd.Series(np.where(before, ends, -np.inf)).groupby(pairs["occupant"]).transform(
        "max"
    )
    nearest_after = starts == pd.Series(np.where(after, starts, np.inf)).groupby(pairs["occupant"]).transform(
        "min"
    )
    latest = np.where(occupant["open_start"] & nearest_before, ends, np.fmax(ends, start - layover))
    earliest = np.where(occupant["open_end"] & nearest_after, starts, np.fmin(starts, end + layover))
    rule = "a trip of the same block that cannot move"
    yield not_after(rule, arrival_of(network.last[trip[before]]), latest[before])
    yield not_before(rule, departure_of(network.first[trip[after]]), earliest[after])

    runs = network.trips[network.own & (network.column("kind") != Kind.SCHEDULED)]
    runs = runs.merge(occupant.drop_duplicates("trip_id"), on="trip_id", suffixes=("", "_today"))
    yield not_before(rule, departure_of(runs["first"].to_numpy(np.int64)), runs["start_today"])
    yield not_after(rule, arrival_of(runs["last"].to_numpy(np.int64)), runs["end_today"])


def _sharing(today: Network, network: Network, feed: Feed, dates: frozenset[dt.date] | None) -> pd.DataFrame:
    """Each ``occupant`` and ``trip`` that one vehicle runs on some changed date, by block or by link."""
    agency = today.routes["agency_id"].to_numpy()
    trips, occupants = (
        table[["trip_id", "service_id", "block_id"]]
        .assign(agency=agency[table["route"]])
        .reset_index(names=name)
        for table, name in ((network.trips.loc[network.own], "trip"), (feed.occupants, "occupant"))
    )
    links = today.transfers[today.transfers["transfer_type"] >= TransferType.STAY_ABOARD]
    ids = links[["from_trip_id", "to_trip_id"]].to_numpy()
    links = pd.DataFrame(np.concatenate([ids, ids[:, ::-1]]), columns=["trip_id", "linked"], dtype=str)
    pairs = pd.concat(
        [
            occupants[occupants["block_id"] != ""].merge(trips, on=["block_id", "agency"]),
            occupants.merge(links).merge(trips, left_on="linked", right_on="trip_id"),
        ]
    )
    pairs = pairs[pairs["trip_id_x"] != pairs["trip_id_y"]]
    return pairs[feed.calendar.meet(pairs[["service_id_x", "service_id_y"]], dates)].reset_index(drop=True)
