"""A driver's run as stints on trips, with gaps between them. Times are seconds of the service day."""

from collections.abc import Iterator
from typing import NamedTuple


class Point(NamedTuple):
    """A time that moves with one moment of a public trip. Without a `trip_id` it never moves."""

    time: int
    trip_id: str = ""
    moment: int = 0
    """Twice the call's place on its trip, plus 1 for a departure."""
    offset: int = 0
    """How long after that moment it comes."""

    def at(self, time: int) -> "Point":
        """Another time that moves as this one does."""
        return self._replace(time=time, offset=self.offset + time - self.time)


class Event(NamedTuple):
    """A row of run_events.txt. `row` counts data rows from 0, and is -1 for an event that a plan adds."""

    row: int
    kind: str
    trip_id: str
    piece_id: str
    block_id: str
    origin: str
    start: int
    starts_mid_trip: int
    destination: str
    end: int
    ends_mid_trip: int


class Stint(NamedTuple):
    """An event on a trip, public or not, and whether it `opens` and `closes` the trip."""

    event: Event
    start: Point
    end: Point
    block_id: str
    public: bool
    opens: bool = True
    closes: bool = True


class Gap(NamedTuple):
    """The time between two stints, cut into parts wherever an event that keeps its length starts or ends.

    Attributes:
        lengths: Of the parts, in order; and `give`, how much each may shrink.
        hinge: The part that takes up any growth, or -1 if that comes after them all.
        least: The shortest that the whole may be.
        rest: Its longest break, or 0.
        unpaid: Whether only its `work`, the time in events other than breaks, is paid.
        plain: The driver only waits, with the same block's vehicle.
    """

    lengths: tuple[int, ...]
    give: tuple[int, ...]
    hinge: int
    least: int
    rest: int
    work: int
    unpaid: bool
    plain: bool


class Duty(NamedTuple):
    """A run. `gaps` lie between its `stints`, and `others` are the events that name no trip."""

    service_id: str
    run_id: str
    stints: tuple[Stint, ...]
    others: tuple[Event, ...]
    gaps: tuple[Gap, ...] = ()

    @property
    def events(self) -> list[Event]:
        """All of them, in no order."""
        return [*(stint.event for stint in self.stints), *self.others]

    @property
    def sign_on(self) -> Point:
        """The start of the first event."""
        time = min(event.start for event in self.events)
        return self.stints[0].start.at(time) if self.stints else Point(time)

    @property
    def sign_off(self) -> Point:
        """The end of the last."""
        time = max(event.end for event in self.events)
        return self.stints[-1].end.at(time) if self.stints else Point(time)

    @property
    def paid(self) -> int:
        """From sign-on to sign-off, less unpaid breaks."""
        off = (
            after.start.time - before.end.time - gap.work for before, gap, after in self.steps() if gap.unpaid
        )
        return self.sign_off.time - self.sign_on.time - sum(off)

    def steps(self) -> Iterator[tuple[Stint, Gap, Stint]]:
        """Each gap, with the stints before and after it."""
        return zip(self.stints, self.gaps, self.stints[1:], strict=False)

    def driving(self) -> list[tuple[Point, Point]]:
        """The start and end of each stretch of stints without a break."""
        breaks = [(before.end, after.start) for before, gap, after in self.steps() if gap.rest]
        starts = [*(stint.start for stint in self.stints[:1]), *(start for _, start in breaks)]
        ends = [*(end for end, _ in breaks), *(stint.end for stint in self.stints[-1:])]
        return list(zip(starts, ends, strict=True))
