"""What the search minimises, and the multipliers that steer its moves towards it.

The riders of journeys and of counted transfers count in full, and so do the edits. A saving in paid time, or
for riders who are only assumed, merely offsets a loss of the same kind: neither is a reason to reprint a
timetable.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.state import EXCESS_MISSES


class Objective(NamedTuple):
    """By part of the cost: its value before anything moves, and what a fall and a rise count for."""

    today: Floats
    fall: Floats
    rise: Floats
    minute_value: float
    """See `tuning`."""
    trips: int
    temperatures: tuple[float, float]
    """The first and the last."""

    def cost(self, parts: Floats) -> float:
        """The change from today, in money a day."""
        change = parts - self.today
        return float(np.where(change > 0, self.rise, self.fall) @ change)

    def first_weights(self) -> Floats:
        """What each part counts for in the pricing of moves, before any has been made."""
        weights = (self.fall + self.rise) / 2
        weights[EXCESS_MISSES] = self.rise[EXCESS_MISSES] / 20
        return weights

    def steer(self, weights: Floats, parts: Floats) -> None:
        """Raise the weight of whatever is worse than today, and lower that of whatever is better."""
        worse = self.rise * (parts - self.today) / (self.minute_value * self.trips)
        step = np.clip(worse, -tuning.RESPONSE, tuning.RESPONSE) * 2
        misses = weights[EXCESS_MISSES] * np.exp(4 * step[EXCESS_MISSES])
        weights[:] = np.clip(weights + step, np.maximum(self.fall, tuning.LEAST_WEIGHT), self.rise)
        weights[EXCESS_MISSES] = np.clip(misses, self.rise[EXCESS_MISSES] / 200, self.rise[EXCESS_MISSES])
