"""The stretches of the day over which a headway may change: periods, and halves of the long ones."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from gtfsplan.network import Network

DAWN, DUSK = -(10**7), 10**7
_LONG_PERIOD = 4 * 3600


class Span(NamedTuple):
    """From one time of day up to another, in seconds."""

    opens: int
    closes: int

    def meets(self, other: "Span") -> bool:
        """Whether the two overlap or touch."""
        return self.opens <= other.closes and other.opens <= self.closes

    def by_period(self, network: Network) -> list["Span"]:
        """Cut where a period starts."""
        inside = [start for start in network.settings.period_starts if self.opens < start < self.closes]
        return [Span(*edges) for edges in pairwise([self.opens, *inside, self.closes])]


def of_periods(network: Network, first: int, last: int) -> Span:
    """A run of periods."""
    cuts = [DAWN, *network.settings.period_starts, DUSK]
    return Span(cuts[first], cuts[last + 1])


def all_spans(network: Network) -> Iterator[Span]:
    """Every run of periods; then each half of a long period, alone and with what lies beside it."""
    starts = network.settings.period_starts
    middles = [(a + b) // 120 * 60 for a, b in pairwise(starts) if b - a >= _LONG_PERIOD]
    cuts = np.sort([DAWN, *starts, *middles, DUSK]).tolist()
    for first, end in combinations(range(len(cuts)), 2):
        if end - first <= 2 or not {cuts[first], cuts[end]} & set(middles):
            yield Span(cuts[first], cuts[end])
