"""stop_times.txt as calls: put in order, checked, and with blank times filled in."""

from functools import partial

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed.calls import Calls
from gtfsplan.feed.reading.faults import Faults
from gtfsplan.feed.tables import TextFile, codes, counts, positions, seconds
from gtfsplan.tabular import DAY

_FORBIDDEN = 1
_ON_DEMAND = (
    "start_pickup_drop_off_window",
    "end_pickup_drop_off_window",
    "location_id",
    "location_group_id",
)


def read_calls(file: TextFile, trip: Ints, stops: pd.DataFrame, faults: Faults) -> tuple[Calls, Ints]:
    """The usable calls, and the position of each among the file's rows. `trip` is each row's, or -1."""
    rows = _read_rows(file, trip, stops, faults)
    rows = _between_times(rows, faults)
    trip, stop = rows["trip"].to_numpy(), rows["stop"].to_numpy()
    timed = rows["arrival"].notna().to_numpy()
    times = rows[["arrival", "departure"]].to_numpy(copy=True)
    times[timed] = _forwards(times[timed], trip[timed], rows["row"].to_numpy()[timed], faults)
    _interpolate(times, timed, stops[["x", "y"]].to_numpy()[stop])
    first, last = _ends(trip)
    at = rows.index.to_numpy()
    calls = Calls(
        trip=trip,
        stop=stop,
        sequence=rows["sequence"].to_numpy(np.int64),
        arrival=times[:, 0].astype(np.int64),
        departure=times[:, 1].astype(np.int64),
        timed=timed,
        timepoint=timed & (codes(file.column("timepoint"), 1).to_numpy()[at] != 0),
        can_board=~last & (codes(file.column("pickup_type")).to_numpy()[at] != _FORBIDDEN),
        can_alight=~first & (codes(file.column("drop_off_type")).to_numpy()[at] != _FORBIDDEN),
    )
    return calls, at


def _read_rows(file: TextFile, trip: Ints, stops: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The rows that name a known trip, a stop and a sequence, in order."""
    text = file.table("arrival_time", "departure_time")
    arrival, departure = seconds(text["arrival_time"]), seconds(text["departure_time"])
    rows = pd.DataFrame(
        {
            "trip": trip,
            "row": file.rows + 1,
            "stop": positions(file.column("stop_id"), stops["stop_id"]),
            "sequence": counts(file.column("stop_sequence")),
            "arrival": arrival.fillna(departure),
            "departure": departure.fillna(arrival),
            "garbled": (arrival.isna() & (text["arrival_time"] != ""))
            | (departure.isna() & (text["departure_time"] != "")),
            "on_demand": np.any([file.column(name) != "" for name in _ON_DEMAND], axis=0),
        }
    )[trip >= 0]
    rows = rows.iloc[np.lexsort((rows["arrival"], rows["sequence"], rows["trip"]))]
    unordered = (rows["sequence"] % 1 != 0).to_numpy()
    fault = partial(_add, faults, rows)
    fault("on-demand stops", rows["on_demand"])
    fault("an unknown stop", ~np.append(stops["listed"], False)[rows["stop"]])
    fault("an unreadable stop_sequence", unordered)
    fault("a repeated stop_sequence", (rows["trip"].diff() == 0) & (rows["sequence"].diff() == 0))
    fault("an unreadable time", rows["garbled"])
    return rows[~rows["on_demand"] & (rows["stop"] >= 0) & ~unordered]


def _between_times(rows: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The rows from each trip's first time to its last, for trips that have two."""
    timed = rows["arrival"].notna()
    by_trip = timed.groupby(rows["trip"])
    so_far, total = by_trip.cumsum(), by_trip.transform("sum")
    inside = (so_far > 0) & (timed | (so_far < total))
    _add(faults, rows, "no time at the first or last stop", ~inside)
    return rows[inside & (total >= 2)]


def _forwards(times: Floats, trip: Ints, row: Ints, faults: Faults) -> Floats:
    """Arrivals and departures that never run backwards within a trip."""
    flat, owner = times.ravel(), np.repeat(trip, 2)
    step = np.where(_ends(owner)[0], 0, np.diff(flat, prepend=0))
    if (step >= 0).all():
        return times
    faults.add("times that run backwards", "stop_times.txt", owner, np.repeat(row, 2), step < 0)
    # A long step back is a clock that wrapped at midnight.
    flat = flat + DAY * pd.Series(step < -DAY / 2).groupby(owner).cumsum()
    return np.asarray(flat.groupby(owner).cummax()).reshape(-1, 2)


def _interpolate(times: Floats, timed: Bools, place: Floats) -> None:
    """Fill blank times in proportion to the distance between stops."""
    blank, known = np.flatnonzero(~timed), np.flatnonzero(timed)
    if not len(blank):
        return
    metres = np.hypot(*np.diff(place, axis=0, prepend=place[:1]).T)
    following = np.searchsorted(known, blank)
    before, after = known[following - 1], known[following]
    # Whole metres add up exactly, so a trip's times do not depend on the trips before it in the file.
    along = np.cumsum(np.maximum(np.nan_to_num(metres).round(), 1))
    unplaced = np.cumsum(np.isnan(metres))
    share = np.where(
        unplaced[after] == unplaced[before],
        (along[blank] - along[before]) / (along[after] - along[before]),
        (blank - before) / (after - before),
    )
    left, reached = times[before, 1], times[after, 0]
    times[blank] = (left + np.round((reached - left) * share))[:, None]


def _ends(trip: Ints) -> tuple[Bools, Bools]:
    return np.diff(trip, prepend=-1) != 0, np.diff(trip, append=-1) != 0


def _add(faults: Faults, rows: pd.DataFrame, cause: str, where: pd.Series | Bools) -> None:
    faults.add(cause, "stop_times.txt", rows["trip"].to_numpy(), rows["row"].to_numpy(), np.asarray(where))
