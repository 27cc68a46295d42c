"""Trips as they run: frequencies.txt expanded in memory."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, owners, ranges, starts_of
from gtfsplan.errors import InputError
from gtfsplan.feed.calls import Calls, Kind
from gtfsplan.feed.reading.faults import Faults
from gtfsplan.feed.tables import TextFile, among, codes, counts, positions, seconds
from gtfsplan.tabular import limits


def read_frequencies(file: TextFile, trip_ids: pd.Series, faults: Faults) -> pd.DataFrame:
    """The readable rows of frequencies.txt that name a trip, in the file's order."""
    file.require("trip_id", "start_time", "end_time", "headway_secs")
    rows = pd.DataFrame(
        {
            "trip_id": file.column("trip_id"),
            "start": seconds(file.column("start_time")),
            "end": seconds(file.column("end_time")),
            "headway": counts(file.column("headway_secs")).round(),
            "exact": codes(file.column("exact_times")) == 1,
        }
    ).set_axis(file.rows + 1)
    rows = rows[among(rows["trip_id"], trip_ids)]
    readable = (rows["start"] <= rows["end"]) & (rows["headway"] > 0)
    earlier_end = rows.sort_values(["start", "end"]).groupby("trip_id")["end"].shift().reindex(rows.index)
    causes = {"an unusable frequency": ~readable, "overlapping frequencies": rows["start"] < earlier_end}
    for cause, where in causes.items():
        trips = positions(rows["trip_id"], trip_ids)
        faults.add(cause, "frequencies.txt", trips, rows.index.to_numpy(), where.to_numpy())
    return rows[readable].astype(dict.fromkeys(["start", "end", "headway"], np.int64)).reset_index(drop=True)


def expand(
    trips: pd.DataFrame, calls: Calls, frequencies: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, Calls]:
    """A row for each run of the trips that have calls, and the runs' calls. `name` is the feed's."""
    sizes = np.bincount(calls.trip, minlength=len(trips))
    first = starts_of(sizes)
    template = positions(frequencies["trip_id"], trips["trip_id"])
    window, departure = _departures(frequencies, sizes[template], name)
    scheduled = np.setdiff1d(np.flatnonzero(sizes), template)

    like = np.concatenate([scheduled, template[window]])
    shift = np.concatenate([0 * scheduled, departure - calls.departure[first[template[window]]]])
    window = np.concatenate([np.full(len(scheduled), -1), window])
    order = np.lexsort((shift, _ranks(trips, calls)[like]))
    like, shift, window = like[order], shift[order], window[order]

    starts = starts_of(sizes[like])
    run = owners(starts)
    calls = calls.take(ranges(first[like], sizes[like]))
    calls = calls._replace(
        trip=run, arrival=calls.arrival + shift[run], departure=calls.departure + shift[run]
    )
    kinds = np.append(np.where(frequencies["exact"], Kind.EXACT_FREQUENCY, Kind.HEADWAY_ONLY), Kind.SCHEDULED)
    runs = trips.iloc[like].reset_index(drop=True)
    runs = runs.assign(
        block_id=runs["block_id"].where(window < 0, ""),
        kind=kinds[window].astype(np.int64),
        window=window,
        run=runs.groupby(like).cumcount(),
        first=starts[:-1],
        last=starts[1:] - 1,
        start=calls.departure[starts[:-1]],
        end=calls.arrival[starts[1:] - 1],
    )
    return runs, calls


def _ranks(trips: pd.DataFrame, calls: Calls) -> Ints:
    """Each trip's place in a timetable: by route and then by time. Ids only settle ties."""
    ends = pd.DataFrame({"start": calls.departure, "end": calls.arrival, "stop": calls.stop})
    ends = ends.groupby(calls.trip).agg({"start": "first", "end": "last", "stop": "first"})
    keys = ["route", "start", "end", "direction_id", "stop", "trip_id"]
    return np.argsort(trips.join(ends).sort_values(keys).index.to_numpy(np.int64))


def _departures(frequencies: pd.DataFrame, calls_a_run: Ints, name: str) -> tuple[Ints, Ints]:
    """Each run's row of `frequencies`, and when it leaves."""
    start, end, headway = (frequencies[column].to_numpy() for column in ("start", "end", "headway"))
    runs = np.where(calls_a_run > 0, -((start - end) // headway), 0)
    for size, limit, noun in (
        (runs.sum(), limits.MAX_FREQUENCY_TRIPS, "trips"),
        (runs @ calls_a_run, limits.MAX_FREQUENCY_CALLS, "stop times"),
    ):
        if size > limit:
            worst = frequencies["trip_id"].iloc[runs.argmax()]
            raise InputError(
                f"frequencies.txt in {name} expands to {size:,} {noun}, past the limit of {limit:,}. Check "
                f"that headway_secs is in seconds, first for trip {worst}."
            )
    window = owners(starts_of(runs))
    return window, start[window] + headway[window] * ranges(0 * runs, runs)
