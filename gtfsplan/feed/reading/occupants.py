"""Trips that take up a vehicle for longer than their calls show: on demand, faulty, or by frequencies."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.feed import Written
from gtfsplan.feed.tables import TextFile, among, counts, seconds

_TIMES = "arrival_time", "departure_time", "start_pickup_drop_off_window", "end_pickup_drop_off_window"
_COLUMNS = ["trip_id", "route", "service_id", "block_id", "start", "end", "open_start", "open_end"]


def find_occupants(file: TextFile, trip: Ints, written: Written, runs: pd.DataFrame) -> pd.DataFrame:
    """`Feed.occupants`. `trip` is that of each row of stop_times.txt, or -1."""
    trips = written.trips
    rows, calls = (np.bincount(of[of >= 0], minlength=len(trips)) for of in (trip, written.calls.trip))
    partly_read = (calls < rows) | (calls == 0)
    spans = _spans(file, trip, np.flatnonzero(partly_read)) if partly_read.any() else pd.DataFrame()
    repeated = runs[runs["window"] >= 0].groupby("trip_id").agg(start=("start", "min"), end=("end", "max"))
    by_frequency = among(trips["trip_id"], repeated.index)
    found = pd.concat(
        [
            trips[partly_read & ~by_frequency].join(spans),
            trips[by_frequency].join(repeated, on="trip_id").assign(open_start=False, open_end=False),
        ]
    ).reindex(columns=_COLUMNS)
    unknown = {side: found[side].astype(float) != 0 for side in ("open_start", "open_end")}
    return found.assign(**unknown).astype({"start": float, "end": float}).reset_index(drop=True)


def _spans(file: TextFile, trip: Ints, wanted: Ints) -> pd.DataFrame:
    """By trip, its earliest and latest readable time, and whether its first or last row has none."""
    its = np.isin(trip, wanted)
    times = pd.DataFrame({name: seconds(file.column(name)[its]) for name in _TIMES})
    rows = pd.DataFrame(
        {
            "trip": trip[its],
            "sequence": counts(file.column("stop_sequence")[its]),
            "start": times.min(axis=1),
            "end": times.max(axis=1),
            "blank": times.isna().all(axis=1),
        }
    ).sort_values("sequence", kind="stable")
    # A single row says where the vehicle is at one moment, and nothing of either end.
    rows["blank"] |= ~rows["trip"].duplicated(keep=False)
    return rows.groupby("trip").agg(
        start=("start", "min"), end=("end", "max"), open_start=("blank", "first"), open_end=("blank", "last")
    )
