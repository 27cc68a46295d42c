"""A way's new trips in every phase at once, and the combinations of a route's phases out and back."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.optimize.headways.draft import Change, Draft, Purpose, Trips
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.spans import Span


class Layout(NamedTuple):
    """New trips in place of `removed`, by phase and then by slot."""

    removed: Ints
    source: Ints
    start: Ints
    runs: Bools
    """The slot is used."""

    @property
    def extent(self) -> Span:
        """When its trips start, in any phase."""
        return Span(int(self.start[self.runs].min()), int(self.start[self.runs].max()))


def together(by_way: Sequence[Floats | Ints]) -> Floats:
    """Sums for every combination of the ways' phases."""
    return np.asarray(reduce(np.add.outer, by_way), dtype=np.float64)


def added(layouts: Sequence[Layout], by_trip: Floats | Ints) -> Floats:
    """What each combination adds of something that every trip has, such as its length."""
    return together(
        [(by_trip[way.source] * way.runs).sum(axis=1) - by_trip[way.removed].sum() for way in layouts]
    )


def balanced(layouts: Sequence[Layout]) -> Bools:
    """The combinations that add as many trips out as back."""
    out, *back = (layout.runs.sum(axis=1) - len(layout.removed) for layout in layouts)
    return np.equal.outer(out, back[0]) if back else np.ones(len(out), np.bool_)


def nearest(times: Ints, wanted: Ints) -> Ints:
    """The place among some times, in order, that is nearest to each one wanted."""
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)


def change_of(
    ground: Ground, draft: Draft, layouts: Sequence[Layout], phases: Sequence[int], purpose: Purpose
) -> Change:
    """One combination as a change."""
    ways = [_trips(ground, draft, *pair) for pair in zip(layouts, phases, strict=True)]
    laid = Trips._make(np.concatenate(column) for column in zip(*ways, strict=True))
    return Change(purpose, np.concatenate([layout.removed for layout in layouts]), laid)


def _trips(ground: Ground, draft: Draft, layout: Layout, phase: int) -> Trips:
    """A trip's nearest copy keeps its id, if `max_shift` allows. Its meal break passes to the nearest."""
    source, start = (column[phase, layout.runs[phase]] for column in (layout.source, layout.start))
    shift = start - ground.scope.study.today.calls.departure[ground.start.first[source]]
    order = np.lexsort((np.abs(shift), source))
    keeps_id = np.zeros(len(source), np.bool_)
    keeps_id[order[np.diff(source[order], prepend=-1) != 0]] = True
    keeps_id &= np.isin(source, layout.removed) & (shift % 60 == 0)
    keeps_id &= np.abs(shift) <= 60 * ground.scope.allowed.max_shift[source]
    passing, (rest, slack, slack_at) = start + ground.lead_in[source], np.zeros((3, len(source)), np.int64)
    np.maximum.at(rest, nearest(passing, draft.passing[layout.removed]), draft.rest[layout.removed])
    return Trips(source, start, start + ground.seconds[source], passing, keeps_id, rest, slack, slack_at)
