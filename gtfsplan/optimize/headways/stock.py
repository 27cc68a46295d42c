"""Rule out phases quickly, by counting the vehicles that stand at each terminal through the day."""

from collections.abc import Sequence

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.fleet import ANYWHERE
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.links import lay_links, unused_extras
from gtfsplan.optimize.headways.phasing import Layout


class Stock:
    """The vehicles of one draft. It knows nothing of new empty runs or other dates: re-blocking decides."""

    def __init__(self, ground: Ground, draft: Draft) -> None:
        fleet = ground.fleet
        self._fleet, self._seconds = fleet, ground.seconds
        self._links = links = lay_links(fleet, draft)
        links.following[: len(draft.runs)][~draft.runs] = -1
        self._turn = fleet.usual_turn_seconds()
        self._ready = links.free_at.copy()
        self._ready[: len(draft.runs)] += np.maximum(self._turn[draft.source], draft.rest)
        unused = links.following == np.arange(len(links.pool))
        self._extras = int(unused_extras(fleet, links).sum())
        self._unused_pools = links.pool[unused & (links.free_stop == ANYWHERE)]

    def shortfall(self, layouts: Sequence[Layout]) -> Ints:
        """The vehicles lacking, with an axis for the phases of each layout."""
        links, source = self._links, layouts[0].source[0, 0]
        shape = [len(layout.runs) for layout in layouts]
        if not self._fleet.has_timetable(source):
            return np.zeros(shape, np.int64)
        pool = self._fleet.pool[source]
        removed = np.concatenate([layout.removed for layout in layouts])
        place, minute, step = self._comings_and_goings(pool, removed)
        moves = [self._moves(layout) for layout in layouts]
        first, last = min(move[2].min() for move in moves), max(move[2].max() for move in moves)
        terminals = [
            links.free_terminal[removed],
            links.needed_terminal[removed],
            *(move[1] for move in moves),
        ]
        lacking = np.full(shape, -self._extras - np.count_nonzero(self._unused_pools == pool))
        for terminal in np.unique(np.concatenate(terminals)):
            # Outside the minutes that the layouts span, only the lowest stock before and after them matters.
            here = place == terminal
            stock = np.cumsum(np.bincount(minute[here], step[here], last + 2)).astype(np.int16)
            curve = np.array(
                [stock[: max(first, 1)].min(), *stock[first : last + 1], stock[last + 1 :].min()]
            )
            for axis, (phase, at, when, sign) in enumerate(moves):
                cell = (phase * (last - first + 3) + when - first + 1)[at == terminal]
                steps = np.bincount(cell, sign[at == terminal], shape[axis] * (last - first + 3))
                own = steps.reshape(shape[axis], -1).cumsum(axis=1).astype(np.int16)
                curve = curve[..., None, :] + own
            lacking -= curve.min(axis=-1)
        return lacking

    def _comings_and_goings(self, pool: int, removed: Ints) -> tuple[Ints, Ints, Ints]:
        """Where and in which minute the stock of each terminal rises or falls, without the removed trips."""
        links = self._links
        earlier = np.flatnonzero((links.pool == pool) & (links.following >= 0))
        later = links.following[earlier]
        left, joined = links.free_terminal[earlier], links.needed_terminal[later]
        comes, goes = ~np.isin(earlier, removed), ~np.isin(later, removed)
        # A vehicle that runs empty to its next trip stands at neither end.
        stands = ~(comes & goes) | (left == joined) | (left == ANYWHERE) | (joined == ANYWHERE)
        ready = np.minimum(self._ready[earlier], np.where(goes, links.needed_at[later], np.inf))
        comes, goes = comes & stands, goes & stands & (joined != ANYWHERE)
        place = np.concatenate([np.where(left == ANYWHERE, joined, left)[comes], joined[goes]])
        minute = np.concatenate([ready[comes], links.needed_at[later][goes]]).clip(0) // 60
        return place, minute.astype(np.int64), np.repeat([1, -1], [comes.sum(), goes.sum()])

    def _moves(self, layout: Layout) -> tuple[Ints, Ints, Ints, Ints]:
        """The same for a layout's trips, after the phase of each."""
        phase, source, start = (
            np.nonzero(layout.runs)[0],
            layout.source[layout.runs],
            layout.start[layout.runs],
        )
        ready = start + self._seconds[source] + self._turn[source]
        return (
            np.tile(phase, 2),
            np.concatenate([self._links.free_terminal[source], self._links.needed_terminal[source]]),
            (np.concatenate([ready, start]).clip(0) // 60).astype(np.int64),
            np.repeat([1, -1], len(phase)),
        )
