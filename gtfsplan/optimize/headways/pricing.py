"""Price stretches by the evaluator's terms, on a timetable that has spare trips in every gap."""

from collections.abc import Collection, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfsplan.arrays import Floats, Ints, Records, ranges
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental import OFF, Pricer, measure_moments
from gtfsplan.evaluate.incremental.kernel import MISSED, SECONDS
from gtfsplan.evaluate.incremental.terms import JOURNEY, RIDERS
from gtfsplan.network import Network
from gtfsplan.optimize.edits import edit_price, is_city
from gtfsplan.optimize.headways.services import Direction
from gtfsplan.optimize.headways.stretches import Candidate, is_pulse
from gtfsplan.optimize.retime import count_terms
from gtfsplan.optimize.search import tuning
from gtfsplan.settings import Settings
from gtfsplan.simulate import Actual

_REACH = 15 * 60
"""Spare trips lie so close that any time is within so many seconds of a trip."""
_OTHER_LINE = 1e12
_PATTERN_TRIPS = 8
"""Each trip adds to the price of an edit, as in a shift, until so many make it a pattern that repeats."""
_TERMS = 4
"""Groups of riders for each trip, at an effort of 1."""
_ROUGH_TERMS = 96
"""A rough price rests on at most about so many of the groups that a stretch touches."""


def scaled(count: int, settings: Settings) -> int:
    """A count that is meant for an effort of 1 grows with its root, and falls by half at most."""
    return max(round(count * float(settings.search.effort**0.5)), (count + 1) // 2)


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
        proposed: Collection[tuple[int, int]] = (),
    ) -> None:
        """`actual` is how the network runs. `proposed` pairs routes with headways that models gave them."""
        self._study, self._proposed, self._edit_price = evaluator.study, proposed, edit_price(evaluator.study)
        like = list(range(len(network.trips)))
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
        count = count_terms(network, scaled(_TERMS, self._study.settings))
        terms = evaluator.terms(
            union, [alone, union], _REACH, count, draw=count, shaken=0 if is_city(self._study) else 2
        )
        calls = ranges(network.first[rows], (network.last - network.first + 1)[rows])
        timetable = measure_moments(network, actual, terms, calls=calls)
        self._models, self._starts = timetable.moments.copy(), network.column("start")[rows]
        timetable.moments["due"][terms.moment_start[len(network.trips)] :] = OFF
        self._pricer, self._known = Pricer(terms, timetable), terms.terms["part"] == RIDERS
        self._every_time, self._rough = terms.terms["kind"] != JOURNEY, dict[Candidate, Floats]()

    def is_proposed(self, candidate: Candidate) -> bool:
        """Whether a model gave one of its routes its headway."""
        return any((each.direction.route, each.headway) in self._proposed for each in candidate)

    def cost(self, candidate: Candidate) -> float:
        """What it adds to a day's cost on top of all that was taken; infinite where that rests on a guess."""
        return self._cost(candidate, self.price(candidate))

    def rough_cost(self, candidate: Candidate) -> float:
        """The same, on few riders and when first asked. The directions of a route are priced apart."""
        parts = [candidate] if is_pulse(candidate) else [(each,) for each in candidate]
        for part in parts:
            if part not in self._rough:
                self._rough[part] = self.price(part, _ROUGH_TERMS)
        return self._cost(candidate, reduce(np.add, map(self._rough.__getitem__, parts)))

    def joint_cost(self, stretches: Candidate) -> float:
        """Of several candidates, with all that they do to each other."""
        return float(self.price(stretches)[0]) + self._edits(stretches)

    def price(self, stretches: Candidate, most: float = np.inf) -> Floats:
        """What they add to the riders' cost in money a day, and to that of journeys and transfers alone.

        Of the groups of journeys that they touch, no more than about `most` stand for all.
        """
        if (moved := self._moved(stretches)) is None:
            return np.full(2, np.inf)
        terms, prices = self._pricer.touched(moved[0]), self._study.settings.prices
        # A power of two, so that stretches which differ little are priced on the same riders.
        step = 2 ** int(np.ceil(np.log2(max(len(terms) / most, 1))))
        terms = terms[self._every_time[terms] | (terms % step == 0)]
        added = self._pricer.quote(*moved, terms).added
        cost = added[:, SECONDS] * prices.waiting / 60 + added[:, MISSED] * prices.missed_connection
        cost *= np.where(self._every_time[terms], 1, step)
        return np.array([cost.sum(), cost @ self._known[terms]])

    def take(self, stretches: Candidate) -> None:
        """Prices that are worked out later are on top of these."""
        if moved := self._moved(stretches):
            self._pricer.accept(self._pricer.quote(*moved))

    def _cost(self, candidate: Candidate, price: Floats) -> float:
        """Estimated journeys justify no cut. Uncounted loads justify only a change that pays in transfers."""
        demand, added, edits = self._study.demand, [each.added for each in candidate], self._edits(candidate)
        if demand.journeys_assumed:
            sound = min(added) >= 0 and self.is_proposed(candidate)
        else:
            regular = all(each.added >= 0 or len(each.times) > 2 for each in candidate)
            sound = not demand.loads_assumed or (regular and max(price) + edits < 0)
        return float(price[0]) + edits if sound or not any(added) else np.inf

    def _edits(self, stretches: Candidate) -> float:
        trips = sum(min(max(len(each.times), len(each.replaced)), _PATTERN_TRIPS) for each in stretches)
        return self._edit_price * (len(stretches) + tuning.TRIP_SHARE * trips)

    def _moved(self, stretches: Candidate) -> tuple[Ints, Records] | None:
        """Trips and their moments: each new one takes a slot of its line. None if there are too few."""
        starts: dict[int, int] = {}
        for stretch in stretches:
            slots, (opens, closes) = self._slots[stretch.direction], stretch.span
            inside = slice(slots.times.searchsorted(opens, "right"), slots.times.searchsorted(closes))
            times, lines = np.array([stretch.times, [stretch.direction.lines[at] for at in stretch.models]])[
                :, :, None
            ]
            cost = np.where(lines == slots.lines[inside], (times - slots.times[inside]) ** 2, _OTHER_LINE)
            new, slot = linear_sum_assignment(cost)
            if len(new) < len(lines) or cost[new, slot].sum() >= _OTHER_LINE:
                return None
            starts |= dict.fromkeys(stretch.replaced.tolist(), OFF)
            starts |= zip(slots.rows[inside][slot].tolist(), stretch.starts, strict=True)
        rows, start = np.array([list(starts), list(starts.values())], np.int64)
        edges = self._pricer.terms.moment_start
        sizes, moments = edges[rows + 1] - edges[rows], self._models.take(self._pricer.places(rows))
        shift, runs = (start - self._starts[rows]).repeat(sizes), (start != OFF).repeat(sizes)
        moments["time"] += shift * runs
        moments["due"] = np.where(runs, moments["due"] + shift, OFF)
        return rows, moments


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
