"""The running times that observed trips call for, between timepoints."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, group
from gtfsplan.delays.learning.events import WAITED_SECONDS, filled
from gtfsplan.delays.learning.habits import boarding_seconds
from gtfsplan.delays.model import Delays
from gtfsplan.network import Network, periods


class Band(NamedTuple):
    """The trips of one line that start in one period. The arrays after `timepoints` are by segment."""

    trips: Ints
    period: int
    timepoints: Ints
    """Positions along the line, its ends included."""
    lost: Floats
    """The median of the seconds that observed trips lost against the timetable, or NaN."""
    correction: Floats
    """The seconds to add so that the agency's standard is met at the segment's end, or NaN."""
    runs: Ints
    dates: Ints
    enough: Bools
    """The evidence reaches the least that counts."""


def bands(delays: Delays) -> Iterator[Band]:
    """Every line and period of the trips whose delays were learned."""
    today, settings = delays.today, delays.settings
    runs = delays.runs.only(delays.runs.same_day)
    period = periods(today, today.column("start"))
    keys, band = np.unique(today.column("line") * (period.max(initial=0) + 1) + period, return_inverse=True)
    (trip_starts, trips), (run_starts, members) = group(band, len(keys)), group(band[runs.trip], len(keys))
    arrival, departure = filled(today, runs)
    scheduled = (today.calls.departure - today.calls.arrival)[runs.call]
    waited = scheduled + np.minimum(departure, 0) - arrival - boarding_seconds(today, runs)[runs.call]
    # How late each vehicle was ready to leave: one that then waited for the clock did not need that time.
    ready = departure - np.where(departure > -WAITED_SECONDS, np.maximum(waited, 0), 0)
    seen, starts = runs.seen, runs.starts
    for number in np.unique(band[delays.is_learned]):
        own = trips[trip_starts[number] : trip_starts[number + 1]]
        theirs = members[run_starts[number] : run_starts[number + 1]]
        timepoints = _timepoints(today, own)
        rows = starts[theirs][:, None] + timepoints
        has_dwell = scheduled[rows] > 0
        has_dwell[:, -1] = True
        reached = np.where(has_dwell, arrival[rows], ready[rows])[:, 1:]
        known = seen[rows][:, 1:] & seen[rows][:, :-1]
        lost = np.where(known, reached - departure[rows][:, :-1], np.nan)
        at_stop = np.where(has_dwell & seen[rows], ready[rows] - arrival[rows], np.nan)[:, 1:]
        count = known.sum(axis=0)
        day = runs.date[theirs]
        dates = ((day == np.unique(day)[:, None]) @ known).sum(axis=0)
        median = pd.DataFrame(lost).median().to_numpy()
        yield Band(
            *(own, int(period[own[0]]), timepoints, median),
            correction=_corrections(lost, at_stop, settings.timepoint_percentile),
            runs=count,
            dates=dates,
            enough=(count >= settings.min_trips) & (dates >= settings.min_days),
        )


def _timepoints(today: Network, trips: Ints) -> Ints:
    """The positions at which all these trips of one line have a timepoint, or any has dwell."""
    calls = today.first[trips][:, None] + np.arange(today.last[trips[0]] - today.first[trips[0]] + 1)
    marked = np.asarray(today.calls.timepoint[calls].all(axis=0))
    marked |= (today.calls.departure[calls] > today.calls.arrival[calls]).any(axis=0)
    marked[[0, -1]] = True
    return np.flatnonzero(marked)


def _corrections(lost: Floats, at_stop: Floats, percentile: float) -> Floats:
    """Move each timepoint in turn to the percentile of the time that runs took to reach it from their start.

    Adding up each segment's own percentile would give a timetable that nearly every trip falls behind.

    Args:
        lost: By run and segment, the seconds lost against today's timetable, or NaN.
        at_stop: The seconds lost in scheduled dwell at the segment's end, NaN where there is none.
        percentile: The percentage of runs that should be early.
    """
    late, corrections = np.zeros(len(lost)), np.full(lost.shape[1], np.nan)
    for segment, seen in enumerate(np.isfinite(lost).T):
        if seen.any():
            late[seen] += lost[seen, segment]
            corrections[segment] = np.percentile(late[seen], percentile)
            late[seen] -= corrections[segment]
        late = np.where(np.isnan(at_stop[:, segment]), late, np.maximum(late + at_stop[:, segment], 0))
    return corrections
