"""Put changes in the order that gains most soonest, and leave out those that do not earn their price."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.optimize.proposals.doubts import Doubts
from gtfsplan.optimize.proposals.ledger import Entry, Ledger

_STAGE = 1
_PARTNERS, _LARGEST = 4, 40
"""A change that does not pay alone is tried with so many of its closest others, and grown up to so many."""
_SHARED_TERMS = 400
_PATIENCE = 4
"""It is given up after so many additions that did not bring it nearer to paying."""
_MANY = 50
"""Where edits are free and more units than this are left, only so many are ranked before the rest."""


class Unit(NamedTuple):
    """Edits that can only be made together."""

    trips: Ints
    """Rows of the ledger."""
    price: float
    needs: frozenset[int]
    """The other units that it needs, directly or not."""


class Ranking:
    """Takes the best bundle again and again. A bundle is a unit with those that it needs or thrives on."""

    def __init__(
        self, ledger: Ledger, doubts: Doubts, units: Sequence[Unit], cost: Callable[[Entry], float]
    ) -> None:
        """`cost` is what an entry adds to a day's cost."""
        self._ledger, self._doubts, self._units, self._cost = ledger, doubts, units, cost
        self._left = set(range(len(units)))
        self._doubted: set[frozenset[int]] = set()
        self._barren: set[frozenset[int]] = set()
        """Bundles that could not be grown into one that gains."""
        self._gains: dict[frozenset[int], float] = {}
        self._guesses: dict[frozenset[int], float] = {}
        """Gains as they were before the timetable last changed."""
        self._terms = [ledger.pricer.touched(unit.trips) for unit in units]

    def bundles(self, required: frozenset[int], *, any_size: bool) -> Iterator[tuple[frozenset[int], float]]:
        """The `required` units first, whatever they cost; then the best bundle left, with its gain.

        Where a bundle may have `any_size`, all that is left comes last, if as a whole it gains.
        """
        for number in count():
            bundle = self._closed(*required) or (self._next_if_free(number) if any_size else self._best())
            if not bundle:
                return
            entry, gain = self._quote(bundle), self._gain(bundle)
            self._ledger.accept(entry)
            self._doubts.accept(_STAGE, entry.trips)
            self._left -= bundle
            touched = self._touched(bundle)
            stale = bundle.union(unit for unit in self._left if touched[self._terms[unit]].any())
            self._guesses |= self._gains
            self._gains = {known: gain for known, gain in self._gains.items() if not known & stale}
            yield bundle, gain

    def _next_if_free(self, number: int) -> frozenset[int]:
        """Of very many changes only the best are listed apart, and none is grown."""
        many = len(self._left) > _MANY
        best = frozenset() if many and number >= _MANY else self._best(grow=not many)
        return best or self._rest() or (self._best() if many else best)

    def _rest(self) -> frozenset[int]:
        rest = frozenset(self._left)
        return rest if rest and self._gain(rest) > 0 and self._holds_up(rest) else frozenset()

    def _best(self, *, grow: bool = True) -> frozenset[int]:
        """Price again only the bundle that was best when last priced, until it still is (lazy greedy)."""
        singles = {self._closed(unit) for unit in sorted(self._left)} - self._doubted
        guess = {
            bundle: self._gains.get(bundle, self._guesses.get(bundle, np.inf))
            for bundle in sorted(singles, key=sorted)
        }
        while guess:
            bundle = max(guess, key=guess.__getitem__)
            if bundle not in self._gains:
                guess[bundle] = self._gain(bundle)
            elif guess[bundle] <= 0:
                break
            elif self._holds_up(bundle):
                return bundle
            else:
                del guess[bundle]
        for seed in sorted(
            guess.keys() - self._barren if grow else (), key=lambda seed: (-self._gain(seed), sorted(seed))
        ):
            if seed in self._barren:
                continue
            bundle, expected = self._grown(seed)
            if expected > 0 and self._gain(bundle) > 0 and self._holds_up(bundle):
                return bundle
            self._barren |= {each for each in guess if each <= bundle}  # they would grow the same way
        return frozenset()

    def _grown(self, bundle: frozenset[int]) -> tuple[frozenset[int], float]:
        """Add the unit that gains most by being made with the bundle, again and again until it gains."""
        gains = [self._gain(bundle)]
        while gains[-1] <= 0 and len(gains) <= _LARGEST and len(gains) - np.argmax(gains) <= _PATIENCE:
            synergy = {each: self._synergy(bundle, each - bundle) for each in self._closest(bundle)}
            best = max(synergy, key=synergy.__getitem__, default=bundle)
            if synergy.get(best, 0) <= 0:
                break
            gains.append(gains[-1] + self._gain(best - bundle) + synergy[best])
            bundle |= best
        return bundle, gains[-1]

    def _synergy(self, one: frozenset[int], other: frozenset[int]) -> float:
        """What two bundles gain together beyond what each does alone, by a sample of their shared terms."""
        shared = np.flatnonzero(self._touched(one) & self._touched(other))
        some = shared[:: len(shared) // _SHARED_TERMS + 1]
        first, second, both = (self._cost(self._quote(each, some)) for each in (one, other, one | other))
        return (first + second - both) * len(shared) / max(len(some), 1)

    def _touched(self, bundle: frozenset[int]) -> Bools:
        touched = np.zeros(len(self._ledger.pricer.values), np.bool_)
        for unit in bundle:
            touched[self._terms[unit]] = True
        return touched

    def _closest(self, bundle: frozenset[int]) -> list[frozenset[int]]:
        """The units that share most terms with a bundle, each with what it needs."""
        mine = self._touched(bundle)
        shared = {unit: int(mine[self._terms[unit]].sum()) for unit in sorted(self._left - bundle)}
        return [
            self._closed(unit)
            for unit in sorted(shared, key=lambda unit: -shared[unit])[:_PARTNERS]
            if shared[unit]
        ]

    def _holds_up(self, bundle: frozenset[int]) -> bool:
        if bundle not in self._doubted and not self._doubts.holds_up(self._quote(bundle)):
            self._doubted.add(bundle)
        return bundle not in self._doubted

    def _closed(self, *units: int) -> frozenset[int]:
        return frozenset(units).union(*(self._units[unit].needs for unit in units)) & self._left

    def _quote(self, bundle: frozenset[int], terms: Ints | None = None) -> Entry:
        trips = np.sort(np.concatenate([self._units[unit].trips for unit in bundle]))
        return self._ledger.quote(_STAGE, trips, terms)

    def _gain(self, bundle: frozenset[int]) -> float:
        if bundle not in self._gains:
            self._gains[bundle] = -self._cost(self._quote(bundle)) - sum(
                self._units[unit].price for unit in sorted(bundle)
            )
        return self._gains[bundle]
