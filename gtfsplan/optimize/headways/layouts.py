"""Lay a way's trips at a new headway, in every phase at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Kind
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.phasing import Layout, nearest
from gtfsplan.optimize.headways.spans import Span
from gtfsplan.optimize.headways.ways import Way, usual_minutes

_CROWDED = 1 / 3
"""Of a headway. A trip that stays takes the place of a new one this near, so no gap is longer by more."""
_MOST_PHASES, _FEWEST_LAID = 60, 3
_EVEN_SHARE = 0.8
_SHORTEST_GAP = 20 * 60
"""Either side of a single trip added to a line that has no headway."""


class Running(NamedTuple):
    """A way's trips in a draft, in order."""

    way: Way
    rows: Ints
    passing: Ints
    movable: Bools
    lead_in: int
    """The usual seconds from a trip's start to the shared stop."""


def running(ground: Ground, draft: Draft, way: Way) -> Running:
    """Find a way's trips. Those that a change has laid already are not laid again."""
    rows = np.flatnonzero(draft.runs & np.isin(draft.source, way.trips))
    rows = rows[np.argsort(draft.passing[rows], kind="stable")]
    movable = (rows < len(ground.ways.pinned)) & ~ground.ways.pinned[draft.source[rows]]
    movable[[0, -1]] = False
    return Running(way, rows, draft.passing[rows], movable, int(np.median(ground.lead_in[way.trips])))


def allowed_headways(ground: Ground, way: Way, trips: Ints) -> list[float]:
    """The minutes that these trips of a way could run at: today's, and any allowed up to twice as far off."""
    study, gaps = ground.scope.study, way.gaps_after(trips)
    if len(gaps) < 2:
        return []
    today, limits = usual_minutes(gaps), ground.limits.iloc[way.route]
    longest = min(2 * today, limits["max_headway"])
    if not study.demand.loads_assumed:
        # Riders gather through the gap; no vehicle gets fuller than its capacity, or than it is today.
        loads = ground.peak_load[way.followed(trips)]
        room = np.maximum(limits["capacity"] / np.maximum(loads, 1), 1)
        longest = min(longest, (np.maximum(gaps / 60, today / 2) * room).min())
    shortest = 0.45 * min(gaps.mean() / 60, longest)
    headways = sorted({today, *study.settings.headways.allowed_headways})
    return [headway for headway in headways if shortest <= headway <= longest]


def windows(ground: Ground, service: Sequence[Way], span: Span) -> list[Span]:
    """When each way's trips start, for a span of the day. The way back follows the way out by a trip."""
    lags = [0, int(np.median(ground.seconds[service[0].trips]))]
    return [Span(span.opens + lag, span.closes + lag) for lag in lags[: len(service)]]


def movable_within(trips: Running, window: Span) -> Ints:
    """The places in `trips` of those that may be replaced, and start in a window."""
    start = trips.passing - trips.lead_in
    return np.flatnonzero(trips.movable & (window.opens <= start) & (start < window.closes))


def lay_evenly(ground: Ground, trips: Running, window: Span, headway: int) -> Layout | None:
    """Trips at this headway in place of those that start in the window; None if they run at it today."""
    places = movable_within(trips, window)
    if len(places) < 2:
        return None
    removed = trips.rows[places]
    gaps = trips.way.gaps_after(removed[:-1])
    if not len(gaps) or np.mean(gaps == headway) >= _EVEN_SHARE:
        return None
    around = np.arange(places[0] - 1, places[-1] + 2)
    staying = around[~np.isin(around, places)]
    times = trips.passing[staying]
    step = 60 * math.ceil(headway / 60 / _MOST_PHASES) if ground.fleet.has_timetable(removed[0]) else headway
    phases = np.arange(0, headway, step)
    slots = times[0] + phases[:, None] + np.arange(0, times[-1] - times[0], headway)
    after = np.clip(np.searchsorted(times, slots), 1, len(times) - 1)
    runs = np.minimum(slots - times[after - 1], times[after] - slots) > _CROWDED * headway
    runs &= ~np.isin(trips.rows[staying], trips.way.pauses)[after - 1]
    sound = (runs.sum(axis=1) >= _FEWEST_LAID) & _within_max_headway(ground, trips, times, slots, runs)
    if not sound.any():
        return None
    slots, runs = slots[sound], runs[sound]
    source = _sources(ground, removed, trips.passing[places], slots)
    return Layout(removed, source, _starts(ground, source, slots, headway), runs)


def lay_one_more(ground: Ground, draft: Draft, trips: Running, window: Span) -> Layout | None:
    """A single trip more, anywhere in the window where the way has a long gap and no even headway."""
    gaps, source = np.diff(trips.passing), draft.source[trips.rows]
    like = np.flatnonzero(~ground.ways.singular[source])
    if not len(like) or ground.start.trips["kind"].iat[source[0]] != Kind.SCHEDULED:
        return None
    first, end = np.clip(np.add(window, trips.lead_in), trips.passing[0], trips.passing[-1])
    slots = np.arange(first, end, 300)
    before = np.searchsorted(trips.passing, slots, side="right") - 1
    repeats = np.diff(trips.way.passing, 2) == 0
    even = trips.way.trips[:-1][np.append(repeats, False) | np.append(False, repeats)]
    even = np.union1d(even, trips.way.pauses)
    since = slots - trips.passing[before]
    slots = slots[
        (np.minimum(since, gaps[before] - since) >= _SHORTEST_GAP) & ~np.isin(source[before], even), None
    ]
    if not len(slots):
        return None
    source = source[like][nearest(trips.passing[like], slots)]
    return Layout(
        np.empty(0, np.int64), source, _starts(ground, source, slots, 60), np.ones(slots.shape, np.bool_)
    )


def _starts(ground: Ground, source: Ints, slots: Ints, headway: int) -> Ints:
    """On whole minutes, unless the headway itself is not."""
    unit = np.gcd(headway, 60)
    return np.asarray((slots - ground.lead_in[source] + unit // 2) // unit * unit)


def _sources(ground: Ground, removed: Ints, passing: Ints, slots: Ints) -> Ints:
    """The trip that each slot copies: the nearest of the line whose turn it is."""
    line = ground.line[removed]
    turns = share_out(line, slots.shape[1])
    source = np.empty_like(slots)
    for own in np.unique(turns):
        source[:, turns == own] = removed[line == own][nearest(passing[line == own], slots[:, turns == own])]
    return source


def share_out(line: Ints, count: int) -> Ints:
    """Stretch a sequence of lines to `count` trips: each keeps its share, and its time of day."""
    lines, size = np.unique(line), len(line)
    if len(lines) == 1:
        return np.full(count, lines[0])
    place = (np.arange(count) + 0.5) * size / count
    owed: Floats = np.empty((count, len(lines)))
    for column, own in enumerate(lines):
        ranks = np.flatnonzero(line == own)
        so_far = [0, *(np.arange(len(ranks)) + 0.5), len(ranks)]
        owed[:, column] = np.interp(place, [0, *(ranks + 0.5), size], so_far) * count / size
    chosen = np.empty(count, np.int64)
    for slot in range(count):
        repeats = np.arange(len(lines)) == (chosen[slot - 1] if slot else -1)
        chosen[slot] = (owed[slot] - 1e-6 * repeats).argmax()  # in a tie, lines take turns
        owed[:, chosen[slot]] -= 1
    return np.asarray(lines[chosen])


def _within_max_headway(ground: Ground, trips: Running, staying: Ints, slots: Ints, runs: Bools) -> Bools:
    """The phases that leave no gap longer than the route may have, unless it has such a gap there already."""
    times = np.sort(np.hstack([np.where(runs, slots, staying[0]), np.tile(staying, (len(slots), 1))]))
    there = np.clip(
        np.searchsorted(trips.passing, (times[:, 1:] + times[:, :-1]) / 2), 1, len(trips.rows) - 1
    )
    longest = np.maximum(
        60 * ground.limits["max_headway"].iat[trips.way.route], np.diff(trips.passing)[there - 1]
    )
    return np.asarray((np.diff(times) <= longest).all(axis=1))
