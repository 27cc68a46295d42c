"""Price stretches by the evaluator's terms, on a timetable that has spare trips in every gap."""

from collections.abc import Iterable, Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfsplan.arrays import Ints, ranges, starts_of
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental import OFF, Pricer, measure_moments
from gtfsplan.evaluate.incremental.kernel import MISSED, SECONDS
from gtfsplan.evaluate.incremental.pricer import Quote
from gtfsplan.evaluate.incremental.terms import JOURNEY, RIDERS
from gtfsplan.network import Network
from gtfsplan.optimize.headways.services import Direction
from gtfsplan.optimize.headways.stretches import Candidate, is_pulse
from gtfsplan.simulate import Actual

_REACH = 15 * 60
"""Spare trips lie so close that any time is within so many seconds of a trip."""
_OTHER_LINE = 1e12


class Price(NamedTuple):
    """What a change adds to the riders' cost, in money a day; and to that of journeys and transfers alone."""

    riders: float
    known: float


class _Slots(NamedTuple):
    """A direction's trips in the union, today's and spare, in order of time."""

    rows: Ints
    times: Ints
    lines: Ints


class Pricing:
    """A timetable that takes candidates one after another.

    Nobody stays aboard from trip to trip in it, since vehicles are found only later.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        network: Network,
        actual: Actual,
        directions: Sequence[Direction],
        count: int,
    ) -> None:
        """`actual` is how the network runs, and `count` the groups of riders."""
        self._prices, like = evaluator.study.settings.prices, list(range(len(network.trips)))
        shift, self._slots = [0] * len(like), dict[Direction, _Slots]()
        for way in directions:
            slots = list(zip(way.trips.tolist(), way.times, way.lines, strict=True))
            for model, time in _spares(way):
                slots.append((len(like), time, way.lines[model]))
                like.append(way.trips[model])
                shift.append(time - way.times[model])
            self._slots[way] = _Slots(*np.array(sorted(slots, key=lambda slot: slot[1])).T)
        rows = np.array(like)
        union = network.with_trips(rows, np.array(shift))
        alone = network.with_trips(rows[: len(network.trips)], 0 * network.first)
        terms = evaluator.terms(union, [alone, union], _REACH, count, draw=count)
        calls = ranges(network.first[rows], (network.last - network.first + 1)[rows])
        timetable = measure_moments(network, actual, terms, calls=calls)
        self._models, self._starts = timetable.moments.copy(), network.column("start")[rows]
        timetable.moments["due"][terms.moment_start[len(network.trips)] :] = OFF
        self._pricer, self._known = Pricer(terms, timetable), terms.terms["part"] == RIDERS
        self._remembered: dict[Candidate, Price] = {}

    def thinned(self, count: int) -> "Pricing":
        """A quicker one, in which about `count` groups of journeys stand for all."""
        terms, other = self._pricer.terms, copy(self)
        journeys = terms.terms["kind"] == JOURNEY
        step, fewer = max(round(journeys.sum() / count), 1), terms.terms.copy()
        fewer["riders"][journeys] *= step * (np.arange(journeys.sum()) % step == 0)
        kept = fewer["riders"][terms.touched] > 0
        terms = terms._replace(
            terms=fewer, touched=terms.touched[kept], touch_start=starts_of(kept)[terms.touch_start]
        )
        other._pricer, other._remembered = Pricer(terms, self._pricer.timetable), {}  # noqa: SLF001
        return other

    def of(self, candidate: Candidate) -> Price:
        """As it was last worked out. Few riders use both directions of a route, so those are priced apart."""
        parts = _parts(candidate)
        for part in parts:
            if part not in self._remembered:
                self._remembered[part] = self.together(part)
        return Price(*map(sum, zip(*(self._remembered[part] for part in parts), strict=True)))

    def together(self, stretches: Candidate) -> Price:
        """On top of all that was taken, with all that the stretches do to each other."""
        if (quote := self._quote(stretches)) is None:
            return Price(np.inf, np.inf)
        cost = quote.added[:, SECONDS] * self._prices.waiting / 60
        cost += quote.added[:, MISSED] * self._prices.missed_connection
        return Price(float(cost.sum()), float(cost @ self._known[quote.terms]))

    def knows(self, candidate: Candidate) -> bool:
        """Whether it has been priced."""
        return all(part in self._remembered for part in _parts(candidate))

    def forget(self, candidates: Iterable[Candidate]) -> None:
        """Have these priced afresh."""
        for part in (part for each in candidates for part in _parts(each)):
            self._remembered.pop(part, None)

    def take(self, stretches: Candidate) -> None:
        """Prices that are worked out later are on top of these."""
        if quote := self._quote(stretches):
            self._pricer.accept(quote)

    def _quote(self, stretches: Candidate) -> Quote | None:
        """Each new trip moves into a slot of its line between its anchors; None if there are too few."""
        starts: dict[int, int] = {}
        for stretch in stretches:
            slots, (opens, closes) = self._slots[stretch.direction], stretch.span
            inside = slice(slots.times.searchsorted(opens, "right"), slots.times.searchsorted(closes))
            lines = np.array([stretch.direction.lines[at] for at in stretch.models])
            cost = (np.array(stretch.times)[:, None] - slots.times[inside]) ** 2.0
            cost += _OTHER_LINE * (lines[:, None] != slots.lines[inside])
            new, slot = linear_sum_assignment(cost)
            if len(new) < len(lines) or cost[new, slot].sum() >= _OTHER_LINE:
                return None
            starts |= dict.fromkeys(stretch.replaced.tolist(), OFF)
            starts |= zip(slots.rows[inside][slot].tolist(), stretch.starts, strict=True)
        rows, start = np.array(list(starts.items()), np.int64).reshape(-1, 2).T
        edges = self._pricer.terms.moment_start
        sizes, moments = edges[rows + 1] - edges[rows], self._models[self._pricer.places(rows)]
        shift, runs = np.repeat(start - self._starts[rows], sizes), np.repeat(start != OFF, sizes)
        moments["time"] += shift * runs
        moments["due"] = np.where(runs, moments["due"] + shift, OFF)
        return self._pricer.quote(rows, moments)


def _parts(candidate: Candidate) -> list[Candidate]:
    return [candidate] if is_pulse(candidate) else [(each,) for each in candidate]


def _spares(way: Direction) -> list[tuple[int, int]]:
    """The position of each spare trip's model, and its time. A gap has spares of the lines on either side."""
    usable, found = np.flatnonzero(~way.singular), []
    for at, (earlier, later) in enumerate(pairwise(way.times)):
        if way.pauses[at] or later - earlier < 2:
            continue
        nearest = usable[np.argsort(np.abs(usable - at - 0.5), kind="stable")[:2]].tolist()
        parts = max(-((earlier - later) // (2 * _REACH)), 2)
        for model in {way.lines[each]: each for each in reversed(nearest)}.values():
            found += [(model, earlier + (later - earlier) * part // parts) for part in range(1, parts)]
    return found
