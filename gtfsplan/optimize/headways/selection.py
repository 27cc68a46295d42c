"""Choose among priced candidates, within the kilometres, the coverage and the vehicles."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain, combinations
from math import comb

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gtfsplan.arrays import Bools, Floats, Ints, flatten, owners
from gtfsplan.optimize.headways.deficits import Deficits, Trips, trips_of
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.stretches import Candidate

_MOST_TOGETHER, _MOST_SETS, _SETS_AT_ONCE = 4, 60_000, 300
"""A trade has few candidates, since prices add up only roughly and a longer proposal is hard to read."""
_CUTTING_ROUNDS = 6
_NOISE = 1e-6


class Selection:
    """What some candidates would use on top of a draft, and what there is."""

    def __init__(self, draft: Draft, candidates: Sequence[Candidate], deficits: Deficits) -> None:
        problem, self._count, self._deficits = draft.problem, len(candidates), deficits
        fleet, self._settings = problem.fleet, problem.scope.study.settings
        trips, taken = trips_of(fleet, candidates), trips_of(fleet, [draft.taken])
        self._events = deficits.events(trips)
        self._idle = deficits.left(deficits.idle, deficits.events(taken))
        # Re-blocking may have found a vehicle where the deficit function has none.
        self._idle[deficits.named] = self._idle[deficits.named].clip(0)
        self._metres = np.bincount(trips.candidate, problem.metres[trips.like] * trips.sign, self._count)
        covers, (lost, spare) = _gaps_covered(candidates), _calls_at_stake(draft, trips, self._count)
        self._uses = sparse.vstack([covers, lost, sparse.csr_array(self._metres[None] / 1000)], format="csr")
        self._room = np.r_[np.ones(covers.shape[0]), spare, draft.spare_metres / 1000] + _NOISE

    def regrets(self, costs: Floats, *, vehicles: bool) -> Floats:
        """What taking each would add to the least cost, in a linear programme that takes parts of them.

        Its other variables are the vehicles that each place gains at dawn, and each pool. Of the deficit
        function, only the minutes that an answer has overdrawn become constraints.
        """
        deficits, places = self._deficits, len(self._idle)
        pools = deficits.pool.max() + 2
        members = sparse.csr_array((np.ones(places), (deficits.pool + 1, np.arange(places))), (pools, places))
        fleets = sparse.block_array([[members, -sparse.eye_array(pools)], [None, np.ones((1, pools))]])
        rows = sparse.block_diag([self._uses, fleets], format="csr")
        room = np.r_[self._room, np.zeros(pools), self._settings.rules.extra_vehicles]
        least = np.r_[np.zeros(self._count), -deficits.spare, np.zeros(pools)]
        prices, bounds, regrets = np.pad(costs, (0, places + pools)), np.c_[least, least + np.inf], costs
        place, minute = np.arange(places * vehicles), self._idle.argmin(axis=1)[: places * vehicles]
        for _ in range(_CUTTING_ROUNDS):
            rows = sparse.vstack([rows, self._taken_at(place, minute, len(prices))], format="csr")
            room = np.r_[room, self._idle[place, minute]]
            if not (found := linprog(prices, rows, room, bounds=bounds)).success:
                break
            regrets, (place, minute) = (
                (found.lower.marginals - found.x)[: self._count],
                self._overdrawn(found.x),
            )
            if not (vehicles and len(place)):
                break
        return regrets

    def best_trade(self, costs: Floats) -> list[int]:
        """The smallest part that pays by itself of the best set of a few, its best candidate first."""
        sets, costs = self._sets, np.append(costs, 0)
        totals = costs[sets].sum(axis=1)
        order = np.flatnonzero(totals < 0)
        order = order[np.argsort(totals[order], kind="stable")]
        for at in range(0, len(order), _SETS_AT_ONCE):
            if (fits := self._fit(sets[order[at : at + _SETS_AT_ONCE]])).any():
                parts = order[
                    np.isin(sets[order], [*sets[order[at + fits.argmax()]], self._count]).all(axis=1)
                ]
                parts = sets[parts[self._fit(sets[parts])]]
                members = parts[(parts < self._count).sum(axis=1).argmin()]
                return sorted(members[members < self._count].tolist(), key=costs.__getitem__)
        return []

    @cached_property
    def _sets(self) -> Ints:
        """Those within the kilometres."""
        sets = _small_sets(self._count)
        return np.asarray(sets[np.append(self._metres, 0)[sets].sum(axis=1) <= 1000 * self._room[-1]])

    @cached_property
    def _dense(self) -> tuple[Floats, Floats, Floats, Ints]:
        """By candidate, with none last: its uses, and the vehicles that it has taken in each cell.

        A cell is a place from one event to the next. Then come each cell's idle vehicles and its place.
        """
        events, minutes = self._events, self._idle.shape[1]
        dawns = np.arange(len(self._idle)) * minutes
        cells, cell = np.unique(np.r_[events.place * minutes + events.minute, dawns], return_inverse=True)
        taken, place = np.zeros((self._count + 1, len(cells)), np.float32), cells // minutes
        np.add.at(taken, (events.candidate, cell[: len(events.taken)]), events.taken)
        total = taken.cumsum(axis=1)
        taken = total - (total - taken)[:, cell[len(events.taken) :]][:, place]
        uses = np.pad(self._uses.T.toarray(), ((0, 1), (0, 0)))
        return uses, taken, np.minimum.reduceat(self._idle.ravel(), cells).astype(np.float32), place

    def _fit(self, sets: Ints) -> Bools:
        uses, taken, idle, place = self._dense
        short = np.maximum.reduceat(
            taken[sets].sum(axis=1) - idle, np.unique(place, return_index=True)[1], axis=1
        )
        enough = self._deficits.lacking(short) <= self._settings.rules.extra_vehicles
        return np.asarray(enough & (uses[sets].sum(axis=1) <= self._room).all(axis=1))

    def _overdrawn(self, answer: Floats) -> tuple[Ints, Ints]:
        """The place and the worst minute of each spell in which an answer lacks vehicles."""
        dawn = answer[self._count : self._count + len(self._idle)]
        idle = self._deficits.left(self._idle, self._events, answer[: self._count]) + dawn[:, None]
        place, minute = np.nonzero(idle < -_NOISE)
        spell = np.cumsum((np.diff(minute, prepend=-2) != 1) | (np.diff(place, prepend=-1) != 0))
        order = np.lexsort((idle[place, minute], spell))
        worst = order[np.diff(spell[order], prepend=0) != 0]
        return place[worst], minute[worst]

    def _taken_at(self, places: Ints, minutes: Ints, width: int) -> sparse.csr_array:
        """By place and minute: the vehicles that each candidate has taken, less those gained at dawn."""
        events, count = self._events, len(places)
        row, event = np.nonzero((events.place == places[:, None]) & (events.minute <= minutes[:, None]))
        cells = np.r_[row, np.arange(count)], np.r_[events.candidate[event], self._count + places]
        return sparse.csr_array((np.r_[events.taken[event], -np.ones(count)], cells), (count, width))


@lru_cache(maxsize=8)
def _small_sets(count: int) -> Ints:
    """All sets of a few numbers below `count`, each filled up with `count`."""
    most = max(size for size in range(1, _MOST_TOGETHER + 1) if size < 3 or comb(count, size) <= _MOST_SETS)
    sets = chain(*(combinations(range(count), size) for size in range(1, most + 1)))
    return np.array([(*each, *[count] * (most - len(each))) for each in sets], np.int16)


def _gaps_covered(candidates: Sequence[Candidate]) -> sparse.csr_array:
    """By gap between two of today's trips, and candidate."""
    start, before = flatten(
        [np.concatenate([each.direction.trips[each.first : each.last] for each in own]) for own in candidates]
    )
    gap = np.unique(before, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(before)), (gap, owners(start))))


def _calls_at_stake(draft: Draft, trips: Trips, count: int) -> tuple[sparse.csr_array, Floats]:
    """The calls lost, by stop and candidate, and those to spare. Stops that fare alike count once."""
    lost = draft.problem.lost_calls(trips, count).T.tocsr()
    stops = np.flatnonzero(lost.sum(axis=1) > draft.spare_calls)
    rows = np.c_[lost[stops].toarray(), draft.spare_calls[stops]]
    distinct = np.array(list({row.tobytes(): row for row in rows}.values())).reshape(-1, count + 1)
    return sparse.csr_array(distinct[:, :-1]), distinct[:, -1]
