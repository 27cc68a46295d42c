"""Price changes to some trips, one after another."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, Records, ranges
from gtfsplan.cores import count_cores, on_all_cores, slices
from gtfsplan.evaluate.incremental.kernel import Scratch, price_terms, scratch_for
from gtfsplan.evaluate.incremental.moments import Moments
from gtfsplan.evaluate.incremental.terms import Terms

_WORTH_SHARING = 200
"""Fewer terms are priced before a thread could start."""


class Quote(NamedTuple):
    """What a change would do."""

    places: Ints
    moments: Records
    """The new moments at those places."""
    terms: Ints
    added: Floats
    """By those terms: the change in `SECONDS`, `MISSED` and `TRANSFERS`."""


class Pricer:
    """A timetable, as its moments, with the value of each term."""

    def __init__(self, terms: Terms, timetable: Moments) -> None:
        self.terms, self.timetable = terms, timetable._replace(moments=timetable.moments.copy())
        self._scratch = [scratch_for(terms) for _ in range(count_cores())]
        self.values = self._price(np.arange(len(terms.terms)))

    def places(self, trips: Ints) -> Ints:
        """Where these trips' moments lie, trip by trip."""
        start = self.terms.moment_start
        return ranges(start[trips], start[trips + 1] - start[trips])

    def touched(self, trips: Ints) -> Ints:
        """The terms that read these trips' moments."""
        start, touched = self.terms.touch_start, np.zeros(len(self.values), np.bool_)
        touched[self.terms.touched[ranges(start[trips], start[trips + 1] - start[trips])]] = True
        return np.flatnonzero(touched)

    def quote(self, trips: Ints, moments: Records, terms: Ints | None = None) -> Quote:
        """The effect of giving some trips other moments, in the order of `places`. Nothing changes.

        It is worked out for all the terms that they touch, unless only some `terms` are asked for.
        """
        places, terms = self.places(trips), self.touched(trips) if terms is None else terms
        before = self.timetable.moments.take(places)  # of records, far quicker than indexing
        self.timetable.moments.put(places, moments)
        added = self._price(terms) - self.values[terms]
        self.timetable.moments.put(places, before)
        return Quote(places, moments, terms, added)

    def accept(self, quote: Quote) -> None:
        """Make a change that was quoted for the timetable as it stands."""
        self.timetable.moments[quote.places] = quote.moments
        self.values[quote.terms] += quote.added

    def _price(self, terms: Ints) -> Floats:
        values = np.empty((len(terms), 3))

        def price(share: tuple[slice, Scratch]) -> None:
            price_terms(self.terms, self.timetable, terms[share[0]], share[1], values[share[0]])

        shares = slices(len(terms)) if len(terms) > _WORTH_SHARING else [slice(None)]
        on_all_cores(price, zip(shares, self._scratch, strict=False))
        return values
