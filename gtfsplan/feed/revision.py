"""A change to a timetable, as a plain value."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Times(NamedTuple):
    """A trip's times in seconds, one for each of its calls, interpolated ones included."""

    arrival: tuple[int, ...]
    departure: tuple[int, ...]


class NewTrip(NamedTuple):
    """A trip that copies the stops and every other field of an existing one."""

    like: str
    times: Times
    block_id: str


class Window(NamedTuple):
    """A row of frequencies.txt, in seconds."""

    start: int
    end: int
    headway: int
    exact: bool


class TimedTransfer(NamedTuple):
    """A row of type 1 for transfers.txt. A blank route or trip means any."""

    from_stop_id: str
    to_stop_id: str
    from_route_id: str = ""
    to_route_id: str = ""
    from_trip_id: str = ""
    to_trip_id: str = ""


@dataclass(frozen=True)
class Revision:
    """What to change. Every mapping is keyed by trip id."""

    dates: frozenset[dt.date] | None = None
    """The dates that change; with None a trip changes on every date that it runs, and is never split."""
    retimed: Mapping[str, Times] = field(default_factory=dict)
    added: Mapping[str, NewTrip] = field(default_factory=dict)
    """Each runs on those of `dates` on which the trip that it is like runs today."""
    removed: frozenset[str] = frozenset()
    blocks: Mapping[str, str] = field(default_factory=dict)
    windows: Mapping[str, tuple[Window, ...]] = field(default_factory=dict)
    """All of a frequency trip's rows, in place of today's."""
    timed_transfers: tuple[TimedTransfer, ...] = ()

    def __bool__(self) -> bool:
        return any([self.retimed, self.added, self.removed, self.blocks, self.windows, self.timed_transfers])
