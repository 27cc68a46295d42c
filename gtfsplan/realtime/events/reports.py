"""Reports on arrivals and departures, packed so that they merge in any order."""

import math
from collections.abc import Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.realtime.matching.trips import KEY_SHAPE
from gtfsplan.realtime.messages import Tracking
from gtfsplan.tabular import DAY
from gtfsplan.tabular.timestamps import LAST_DAY


class Verdict(IntEnum):
    """What kind of observation a report is, or why it is none. Of two issued at once, the higher stands."""

    FORECAST = 0
    FROZEN = 1
    """A forecast that was left standing after its time."""
    ECHO = 2
    """The timetable, repeated for a trip that is not tracked."""
    SKIPPED = 3
    CANCELLED = 4
    POSITIONS = 5
    IMMINENT = 6
    PASSED = 7
    RECORDED = 8


SOURCES = {verdict: verdict.name.lower() for verdict in Verdict if verdict >= Verdict.POSITIONS}
"""The verdicts that are observations, as a stop visit's `source` names them."""
END_OF_TIME = LAST_DAY * DAY
"""When a record of what happened counts as issued, so that it outranks every snapshot."""

_MAX_DELAY = 2**22
_EVENT_SHAPE = (*KEY_SHAPE, 2)  # day, call, shift, departure
_RANK_SHAPE = (END_OF_TIME + 1, len(Verdict), len(Tracking), 2 * _MAX_DELAY + 1)  # and last the delay


class Reports(NamedTuple):
    """Reports on events, each packed into two numbers.

    A later report has the higher `rank`, so the last report on an event is a maximum. That makes the result
    the same in whatever order, in whatever pieces and however often an archive's snapshots are read.
    """

    event: Ints
    rank: Ints

    @classmethod
    def of(
        cls,
        day: Ints,
        call: Ints,
        shift: Ints,
        side: int,
        issued: Floats,
        verdict: Ints,
        delay: Floats,
        tracking: Ints | int = Tracking.TIMESTAMP,
    ) -> "Reports":
        """Pack reports on arrivals (side 0) or on departures (side 1)."""
        seconds = np.rint(np.nan_to_num(delay)).clip(-_MAX_DELAY, _MAX_DELAY).astype(np.int64)
        return cls(
            np.ravel_multi_index((day, call, shift + DAY // 2, side), _EVENT_SHAPE),
            np.ravel_multi_index(
                (issued.astype(np.int64), verdict, tracking, seconds + _MAX_DELAY), _RANK_SHAPE
            ),
        )

    def events(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Each report's day, call, shift and side."""
        day, call, shift, side = np.unravel_index(self.event, _EVENT_SHAPE)
        return day, call, shift - DAY // 2, side

    def values(self) -> tuple[Ints, Ints, Ints]:
        """Each report's verdict, tracking and delay."""
        _, verdict, tracking, delay = np.unravel_index(self.rank, _RANK_SHAPE)
        return verdict, tracking, delay - _MAX_DELAY

    def with_verdicts(self, verdict: Ints) -> "Reports":
        """The same reports, judged otherwise."""
        return Reports(self.event, self.rank + (verdict - self.values()[0]) * math.prod(_RANK_SHAPE[2:]))


def latest(parts: Sequence[Reports]) -> Reports:
    """The last report on each event, in order of event."""
    event = np.concatenate([np.empty(0, np.int64), *(part.event for part in parts)])
    rank = np.concatenate([np.empty(0, np.int64), *(part.rank for part in parts)])
    order = np.argsort(event, kind="stable")
    event = event[order]
    firsts = np.flatnonzero(np.diff(event, prepend=-1))
    return Reports(event[firsts], np.maximum.reduceat(rank[order], firsts))


def by_day(reports: Reports) -> dict[int, Reports]:
    """Reports that are in order, parted by service day. Work on a day at a time needs little memory."""
    days, firsts = np.unique(reports.event // math.prod(_EVENT_SHAPE[1:]), return_index=True)
    spans = pairwise([*firsts, len(reports.event)])
    return {
        int(day): Reports(reports.event[a:b].copy(), reports.rank[a:b].copy())
        for day, (a, b) in zip(days, spans, strict=True)
    }


def with_fallback(reports: Reports, fallback: Reports) -> Reports:
    """Let other reports stand in wherever these have only a forecast, an echo or nothing."""
    yields = (reports.values()[0] < Verdict.SKIPPED) & np.isin(reports.event, fallback.event)
    return latest([Reports(reports.event[~yields], reports.rank[~yields]), fallback])
