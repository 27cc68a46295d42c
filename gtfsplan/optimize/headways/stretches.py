"""New trips at one headway between two that stay, and the candidates that they make up."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.optimize.headways.services import Direction, Service, usual_gap
from gtfsplan.optimize.rules.headways import Ceiling, gap_ceiling
from gtfsplan.settings import Settings

_HOUR = 3600
_SHORT_HOURS, _LONG_PERIOD_HOURS = 2, 4
"""Besides runs of periods, so many hours are tried from each hour. A period this long is also halved."""
_LONGEST_ROTATION = 4


@dataclass(frozen=True)
class Stretch:
    """Trips at `times` in place of those between two anchors, at the positions `first` and `last`."""

    direction: Direction
    first: int
    last: int
    times: tuple[int, ...]
    headway: int = field(compare=False)
    ceiling: Ceiling = field(compare=False)

    @property
    def replaced(self) -> Ints:
        """The trips that go."""
        return self.direction.trips[self.first + 1 : self.last]

    @property
    def added(self) -> int:
        """How many more trips run."""
        return len(self.times) - (self.last - self.first - 1)

    @property
    def is_new_cycle(self) -> bool:
        """Whether it has several trips, at a headway that is no mere multiple of today's."""
        usual = usual_gap(self.direction.gaps(self.first, self.last))
        return len(self.times) > 2 and not (usual and self.headway % usual == 0)

    @property
    def span(self) -> tuple[int, int]:
        """The times of the anchors."""
        return self.direction.times[self.first], self.direction.times[self.last]

    @cached_property
    def models(self) -> list[int]:
        """For each new trip, the position of the one that it copies: the nearest, with branches in turn."""
        way = self.direction
        usable = [at for at in range(self.first, self.last + 1) if not way.singular[at]]
        usable = usable or np.flatnonzero(~way.singular).tolist()
        lines = way.lines[self.first + 1 : self.last + 1]
        periods = range(2, min(_LONGEST_ROTATION, len(lines) - 1) + 1)
        rotation = next((lines[:size] for size in periods if lines[size:] == lines[:-size]), None)
        choices = [[at for at in usable if way.lines[at] == line] or usable for line in rotation or ()]
        choices = choices or [usable]
        return [_nearest(way, choices[turn % len(choices)], time) for turn, time in enumerate(self.times)]

    @cached_property
    def starts(self) -> list[int]:
        """When each new trip leaves its first stop."""
        return [time - self.direction.lead_in[at] for time, at in zip(self.times, self.models, strict=True)]


Candidate = tuple[Stretch, ...]
"""Stretches that are taken together: a service's directions, or all those of a pulse."""


class Window(NamedTuple):
    """A direction, and the positions of two anchors."""

    direction: Direction
    first: int
    last: int

    @property
    def seconds(self) -> int:
        """From anchor to anchor."""
        return self.direction.times[self.last] - self.direction.times[self.first]

    @property
    def gaps(self) -> list[int]:
        """Between the trips that run now."""
        return self.direction.gaps(self.first, self.last)


class Option(NamedTuple):
    """A headway for each of a service's windows, whose phases are still open."""

    windows: tuple[Window, ...]
    headways: tuple[int, ...]
    added: tuple[int, ...] | None = None
    """The numbers of trips that each direction may gain, unless any will do."""

    def candidates(self) -> Iterator[Candidate]:
        """In all phases in which its directions gain alike, those that join their anchors evenly first."""
        for out in _phases(self.windows[0], self.headways[0]):
            if self.added is not None and out.added not in self.added:
                continue
            if len(self.windows) == 1:
                yield (out,)
            else:
                backs = _phases(self.windows[1], self.headways[1])
                yield from ((out, back) for back in backs if back.added == out.added)


def overlap(one: Candidate, other: Candidate) -> bool:
    """Whether either replaces any of the other's trips or anchors."""
    return any(
        a.direction is b.direction and a.first < b.last and b.first < a.last for a in one for b in other
    )


def is_pulse(candidate: Candidate) -> bool:
    """Whether it changes more than one route."""
    return len({each.direction.route for each in candidate}) > 1


def even_stretch(
    window: Window, headway: int, phase: int, ceiling: Ceiling, *, ease: bool = False
) -> Stretch | None:
    """Trips at `phase` seconds after the first anchor, give or take headways; None if a gap is too long.

    The anchors move inwards over any trips that would stay as they are. A short last gap takes one more
    vehicle; to `ease` it, the last trip is left out and up to three gaps share the time.
    """
    (way, first, last), least = window, headway // 3
    ceiling = gap_ceiling(headway, ceiling)
    opens, closes = way.times[first], way.times[last]
    times = list(range(opens + least + (phase - least) % headway, closes - least, headway))
    if ease and len(times) > 3 and (short := closes - times[-1]) < headway:
        count = ceil(3 * short / headway)
        step = (headway + short / count) / 60
        times[-count:] = [times[-count - 1] + 60 * round(step * at) for at in range(1, count)]
    if max(later - earlier for earlier, later in pairwise([opens, *times, closes])) > ceiling.seconds:
        return None
    while times and first + 1 < last and times[0] == way.times[first + 1]:
        first, times = first + 1, times[1:]
    while times and first + 1 < last and times[-1] == way.times[last - 1]:
        last, times = last - 1, times[:-1]
    return Stretch(way, first, last, tuple(times), headway, ceiling)


def windows_within(service: Service, opens: float, closes: float) -> Iterator[tuple[Window, ...]]:
    """The parts of some hours in which a service's trips may be replaced."""
    out = service.directions[0]
    first, last = (_nearest(out, range(len(out.times)), time) for time in (opens, closes))
    pinned = out.pinned.copy()
    for back in service.directions[1:]:
        after = np.searchsorted(service.returns, np.flatnonzero(back.pinned)).clip(max=len(pinned) - 1)
        pinned[after] = pinned[(after - ~back.pinned[service.returns[after]]).clip(0)] = True
    anchors = [at for at in range(first, last + 1) if pinned[at] or at in (first, last)]
    return filter(None, (_windows(service, *pair) for pair in pairwise(anchors)))


def whole_day(service: Service) -> list[tuple[Window, ...]]:
    """From each direction's first trip to its last; or else the parts between the trips that have to stay."""
    windows = tuple(Window(way, 0, len(way.times) - 1) for way in service.directions)
    if all(way.is_open(first, last) for way, first, last in windows):
        return [windows]
    return list(windows_within(service, -np.inf, np.inf))


def list_options(service: Service, settings: Settings, *, brief: bool = False) -> Iterator[Option]:
    """Each allowed headway over each of many windows; and on uneven lines, single trips.

    In `brief`, the only windows are each period and the whole day.
    """
    out = service.directions[0]
    allowed = {round(60 * each) for each in settings.headways.allowed_headways}
    hours = _hours(out, settings.network.period_starts, brief=brief)
    parts, whole = [each for span in hours for each in windows_within(service, *span)], whole_day(service)
    for windows in dict.fromkeys(parts + whole):
        gaps = windows[0].gaps
        usual, mean = usual_gap(gaps), sum(gaps) / len(gaps)
        if (usual or mean) <= 60 * settings.headways.frequent_headway:
            continue
        # An even line that keeps its headway is only shifted, which re-timing does.
        headways = allowed - {usual} if len(set(gaps)) == 1 else allowed | {usual or min(allowed)}
        for headway in sorted(headways):
            if mean / 2 <= headway <= mean * (2 if out.timed else 0.99):
                shortened = _shortened(service, windows[0], headway) or windows
                for own in (shortened, windows) if windows in whole else (shortened,):
                    yield Option(own, (headway,) * len(own), None if service.balanced else (0,))
    if service.balanced and out.timed and not brief:
        yield from _single_trips(service, settings.headways.frequent_headway)


def _shortened(service: Service, window: Window, headway: int) -> tuple[Window, ...]:
    """A window that is no whole number of headways, cut by up to a quarter so that it is."""
    way, first, last = window
    anchors = range(last, last - (last - first) // 4 - 1, -1)
    fitting = next((at for at in anchors if (way.times[at] - way.times[first]) % headway == 0), last)
    return _windows(service, first, fitting) if fitting < last else ()


def _single_trips(service: Service, frequent_minutes: float) -> Iterator[Option]:
    """One round trip more in a gap, one fewer, or one in place of two."""
    out = service.directions[0]
    for first in range(len(out.times) - 1):
        around = out.gaps(max(first - 2, 0), first + 4)
        if usual_gap(around) or np.mean(around) <= 60 * frequent_minutes:
            continue
        for gaps, added in (1, 1), (2, -1), (3, -1):
            windows = _windows(service, first, first + gaps) if first + gaps < len(out.times) else ()
            counts = [each.last - each.first + added for each in windows]
            if windows and set(counts) <= {1, 2}:
                minutes = (
                    round(each.seconds / count / 60) for each, count in zip(windows, counts, strict=True)
                )
                yield Option(windows, tuple(60 * max(each, 1) for each in minutes), (added,))


def _hours(out: Direction, period_starts: Sequence[int], *, brief: bool) -> list[tuple[float, float]]:
    opens, closes = out.times[0], out.times[-1]
    edges: list[float] = [opens, *(each for each in period_starts if opens < each < closes), closes]
    if brief:
        return list(pairwise(edges))
    halves = [(a + b) / 2 for a, b in pairwise(edges) if b - a >= _LONG_PERIOD_HOURS * _HOUR]
    short = ((hour * _HOUR, (hour + _SHORT_HOURS) * _HOUR) for hour in range(opens // _HOUR, closes // _HOUR))
    return [*combinations(sorted([*edges, *halves]), 2), *short]


def _windows(service: Service, first: int, last: int) -> tuple[Window, ...]:
    anchors = (first, last), (int(service.returns[first]), int(service.returns[last]))
    windows = tuple(Window(way, *pair) for way, pair in zip(service.directions, anchors, strict=False))
    usable = all(way.is_open(a, b) and not way.singular.all() for way, a, b in windows)
    return windows if usable else ()


def _phases(window: Window, headway: int) -> Iterator[Stretch]:
    step = 300 * max(round(headway / 2400), 1) if headway >= 900 else 120
    ceiling, size = window.direction.ceiling(window.first, window.last), window.last - window.first - 1

    def unevenness(phase: int) -> tuple[int, int]:
        joins = (min(gap % headway, -gap % headway) for gap in (phase, window.seconds - phase))
        return sum(each**2 for each in joins), phase

    phases = sorted({*range(0, headway, step), window.seconds % headway // 60 * 60}, key=unevenness)
    for stretch in (even_stretch(window, headway, phase, ceiling) for phase in phases):
        # Where one or two trips only move, or none does, there is no new headway.
        if stretch and (stretch.added or min(size, len(stretch.times)) > 2):
            yield stretch


def _nearest(way: Direction, positions: Sequence[int], time: float) -> int:
    after = bisect(positions, time, key=way.times.__getitem__)
    return min(positions[max(after - 1, 0) : after + 1], key=lambda at: abs(way.times[at] - time))
