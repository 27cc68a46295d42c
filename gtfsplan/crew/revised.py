"""A run as it is worked in a revised timetable."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from gtfsplan.crew.duty import Duty, Gap, Point, Stint

_WAITING = Gap((), (), hinge=-1, least=0, rest=0, work=0, unpaid=False, plain=True)


class Insertion(NamedTuple):
    """A trip that a driver works in addition, with its first and last stop."""

    trip_id: str
    origin: str
    destination: str


class Recast(NamedTuple):
    """Who works the trips that a plan adds, removes or puts in another block. Keys are ids of today's.

    Attributes:
        stand_ins: The trip that is worked in the place of one.
        dropped: Those that their runs no longer work.
        inserted: The trips that follow one, with its driver.
    """

    stand_ins: Mapping[str, str] = {}
    dropped: frozenset[str] = frozenset()
    inserted: Mapping[str, Sequence[Insertion]] = {}


class Timetable(NamedTuple):
    """A revised timetable. `moments` gives a trip's arrivals and departures in turn; none if it stays put."""

    moments: Callable[[str], Sequence[int]]
    recast: Recast = Recast()

    def point(self, point: Point) -> Point:
        """Where one of today's times has gone."""
        trip_id = self.recast.stand_ins.get(point.trip_id, point.trip_id)
        moments = self.moments(trip_id) if trip_id and trip_id not in self.recast.dropped else ()
        return (
            point._replace(time=moments[point.moment] + point.offset, trip_id=trip_id) if moments else point
        )

    def duty(self, duty: Duty, layovers: frozenset[str]) -> Duty:
        """The run at its new times. Where its trips are recast, events of the kinds in `layovers` go."""
        moved = [self._stint(stint) for stint in duty.stints]
        kept = [at for at, stint in enumerate(duty.stints) if stint.event.trip_id not in self.recast.dropped]
        stints, gaps, knots, recut = [], [], [], []
        for at, following in pairwise([*kept, -1]):
            old, new = duty.stints[at], moved[at]
            added = list(self._inserted(old))
            stints += [new, *added]
            knots += [(old.start.time, new.start.time), (old.end.time, new.end.time)]
            gaps += [_WAITING] * len(added)
            if following < 0:
                break
            if added or following > at + 1:
                gaps.append(_WAITING)
                recut.append(range(old.end.time, duty.stints[following].start.time + 1))
                continue
            gap = _stretched(duty.gaps[at], moved[following].start.time - new.end.time)
            cuts = (
                accumulate(duty.gaps[at].lengths, initial=old.end.time),
                accumulate(gap.lengths, initial=new.end.time),
            )
            knots += zip(*cuts, strict=True)
            gaps.append(gap)
        others = tuple(
            event._replace(start=_warped(event.start, knots), end=_warped(event.end, knots))
            for event in duty.others
            if event.kind not in layovers
            or not any(event.start in span and event.end in span for span in recut)
        )
        return duty._replace(stints=tuple(stints), others=others, gaps=tuple(gaps))

    def _stint(self, stint: Stint) -> Stint:
        start, end, trip_id = self.point(stint.start), self.point(stint.end), stint.event.trip_id
        event = stint.event._replace(
            trip_id=self.recast.stand_ins.get(trip_id, trip_id), start=start.time, end=end.time
        )
        return stint._replace(event=event, start=start, end=end)

    def _inserted(self, after: Stint) -> Iterator[Stint]:
        for trip_id, origin, destination in (
            self.recast.inserted.get(after.event.trip_id, ()) if after.closes else ()
        ):
            moments = self.moments(trip_id)
            start, end = (Point(moments[at], trip_id, at) for at in (1, len(moments) - 2))
            event = after.event._replace(
                row=-1,
                trip_id=trip_id,
                origin=origin,
                start=start.time,
                destination=destination,
                end=end.time,
            )
            yield Stint(event, start, end, after.block_id, public=True)


def _stretched(gap: Gap, seconds: int) -> Gap:
    """The gap at another length. Time is taken first from the parts that have most to give."""
    lengths, lacking = list(gap.lengths), sum(gap.lengths) - seconds
    if lacking < 0 and gap.hinge >= 0:
        lengths[gap.hinge] -= lacking
    # Only a timetable that breaks the rules takes more than they can give.
    for limits in gap.give, gap.lengths:
        for part in sorted(range(len(lengths)), key=lambda part: -gap.give[part]):
            taken = max(min(lacking, limits[part], lengths[part]), 0)
            lengths[part], lacking = lengths[part] - taken, lacking - taken
    return gap._replace(lengths=tuple(lengths), rest=gap.rest and lengths[gap.hinge])


def _warped(time: int, knots: Sequence[tuple[int, int]]) -> int:
    """A time moves as the last knot before it does, but never past the next. Knots are old and new times."""
    if not knots:
        return time
    at = bisect_left(knots, time, key=lambda knot: knot[0])
    if at < len(knots) and knots[at][0] == time:
        return knots[at][1]
    old, new = knots[max(at - 1, 0)]
    return min(time + new - old, knots[at][1]) if 0 < at < len(knots) else max(time + new - old, 0)
