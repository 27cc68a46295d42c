"""From the last report on each event to the table of stop visits."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.feed import Kind, clock
from gtfsplan.realtime.events.reports import SOURCES, Reports, Verdict
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.tabular import DAY, HOUR
from gtfsplan.tabular.timestamps import date_text


def stop_visits(schedule: Schedule, reports: Reports, max_delay: int, tally: ReadingTally) -> pd.DataFrame:
    """A day's visits with an observed arrival or departure, by trip and stop. Counts the others."""
    day, call, shift, side = reports.events()
    verdict, _, delay = reports.values()
    begins = np.diff(reports.event // 2, prepend=-1) > 0
    visit, firsts = np.cumsum(begins) - 1, np.flatnonzero(begins)
    observed = verdict >= min(SOURCES)
    kept = observed & (np.abs(delay) <= max_delay)

    delays = np.full((2, len(firsts)), np.nan)
    delays[side[kept], visit[kept]] = delay[kept]
    weakest = np.minimum.reduceat(np.where(kept, verdict, max(Verdict)), firsts)
    strongest = np.maximum.reduceat(verdict, firsts)
    has_time: Bools = ~np.isnan(delays).all(axis=0)
    for value, number in enumerate(np.bincount(weakest[has_time])):
        tally.count(f"kept.{Verdict(value).name.lower()}", number)
    for value, number in enumerate(np.bincount(strongest[~has_time])):
        tally.count("dropped." + ("implausible" if value in SOURCES else Verdict(value).name.lower()), number)

    far_off = observed & (np.abs(delay) > HOUR / 2)
    utc_offset = day[far_off] * DAY - schedule.day_starts(day[far_off])
    tally.count("times.observed", observed.sum())
    tally.count("times.far_off", far_off.sum())
    tally.count("times.off_by_zone", np.count_nonzero(np.abs(delay[far_off] - utc_offset) <= HOUR / 2))

    rows = firsts[has_time]
    day, call, shift = day[rows], call[rows], shift[rows]
    tally.count("outside_calendar", np.count_nonzero(~schedule.covers(day)))
    run = schedule.calls.trip[call]
    start = np.where(schedule.runs.kind[run] == Kind.SCHEDULED, -1, schedule.runs.start[run] + shift)
    table = pd.DataFrame(
        {
            "service_date": texts(day, date_text),
            "trip_id": pd.array(schedule.trip_ids.take(schedule.runs.trip_id[run]), dtype="str"),
            "stop_sequence": schedule.calls.sequence[call],
            "stop_id": pd.array(schedule.stop_ids.take(schedule.calls.stop[call]), dtype="str"),
            "arrival_delay": delays[0, has_time],
            "departure_delay": delays[1, has_time],
            "start_time": texts(start, lambda seconds: clock(seconds) if seconds >= 0 else ""),
            "source": texts(weakest[has_time], lambda value: SOURCES[Verdict(value)]),
        }
    )
    return table.take(np.lexsort((shift, run)))


def texts(numbers: Ints, write: Callable[[int], str]) -> pd.Series:
    """Write numbers as text, each different one once."""
    codes, values = pd.factorize(numbers)
    return pd.Series(pd.array([write(value) for value in values.tolist()], dtype="str").take(codes))
