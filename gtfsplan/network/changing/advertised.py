"""The pairs of calls that transfers.txt advertises as timed."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints, ranges
from gtfsplan.feed import TransferType
from gtfsplan.feed.calls import Kind
from gtfsplan.network.changing.walking import transfer_rows, walk_seconds
from gtfsplan.network.network import Network

LONGEST_TIMED_SECONDS = 30 * 60
"""A departure later than this after an arrival is no timed connection, whatever a row for its stop says."""


def advertised_connections(network: Network) -> tuple[Ints, Ints, Ints]:
    """Each arrival that a row of type 1 governs, each route and direction's next departure, and the walk.

    A timed transfer needs no time on paper, so the walk may be longer than the timetable allows for it.
    """
    calls, trips = network.calls, network.trips
    if not _is_timed(network.transfers).any():
        none = np.empty(0, np.int64)
        return none, none, none
    feeder, departure = _pairs_at_timed_stops(network)
    rows = network.transfers.reindex(transfer_rows(network, feeder, departure))
    names_onward = ((rows["to_route_id"] != "") | (rows["to_trip_id"] != "")).to_numpy()
    timed = _is_timed(rows) & (calls.trip[feeder] != calls.trip[departure])
    timed &= names_onward | (network.call_route[feeder] != network.call_route[departure])
    feeder, departure = feeder[timed], departure[timed]
    onward = trips[["route", "direction_id"]].iloc[calls.trip[departure]]
    soonest = ~onward.assign(feeder=feeder, stop=calls.stop[departure]).duplicated().to_numpy()
    feeder, departure = feeder[soonest], departure[soonest]
    return feeder, departure, walk_seconds(network, feeder, departure)


def _is_timed(rows: pd.DataFrame) -> Bools:
    return np.asarray(rows["transfer_type"] == TransferType.TIMED)


def _pairs_at_timed_stops(network: Network) -> tuple[Ints, Ints]:
    """Every arrival and departure that are close enough in time, at stops that some timed row joins."""
    calls, stops = network.calls, network.stops[network.stops["feed"] == ""]
    places = (
        pd.concat([stops["stop_id"], stops["parent_station"]])
        .rename("place")
        .rename_axis("stop")
        .reset_index()
    )
    rows = network.transfers.loc[_is_timed(network.transfers), ["from_stop_id", "to_stop_id"]]
    for side in ("from", "to"):
        named = places[places["place"] != ""].set_axis([side, f"{side}_stop_id"], axis=1)
        rows = rows.drop_duplicates().merge(named, on=f"{side}_stop_id")
    timetabled = network.column("kind")[calls.trip] != Kind.HEADWAY_ONLY
    arrivals, departures = (
        np.flatnonzero(timetabled & usable) for usable in (calls.can_alight, calls.can_board)
    )
    asked = (
        rows[["from", "to"]]
        .drop_duplicates()
        .merge(pd.DataFrame({"from": calls.stop[arrivals], "call": arrivals}))
    )
    feeder, onward_stop = (asked[column].to_numpy(np.int64) for column in ("call", "to"))

    span = calls.departure.max(initial=0) - calls.arrival.min(initial=0) + LONGEST_TIMED_SECONDS + 1
    leaving = calls.stop * span + calls.departure
    departures = departures[np.argsort(leaving[departures], kind="stable")]
    arrived = onward_stop * span + calls.arrival[feeder]
    first, end = (
        np.searchsorted(leaving[departures], arrived + wait) for wait in (0, LONGEST_TIMED_SECONDS + 1)
    )
    return np.repeat(feeder, end - first), departures[ranges(first, end - first)]


def open_to_timing(network: Network, feeder: Ints, departure: Ints) -> Bools:
    """Whether a timed row for each pair of trips would say something new, and contradict no row."""
    rows = network.transfers.reindex(transfer_rows(network, feeder, departure))
    names_both = (rows["from_trip_id"] != "") & (rows["to_trip_id"] != "")
    kind = rows["transfer_type"]
    untimed = kind.isin([TransferType.RECOMMENDED, TransferType.NEEDS_TIME])
    return np.asarray(kind.isna() | (untimed & ~names_both))
