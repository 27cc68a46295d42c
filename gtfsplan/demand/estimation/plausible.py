"""Other riders whom the same evidence allows, to see whether a gain hangs on one guess."""

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.demand.demand import Demand

_SPREADS = {"first route": 0.5, "last route": 0.5, "both routes": 0.7}
"""The standard deviation of the log of each error, by the journeys that share it."""


def plausible_weights(demand: Demand, rng: np.random.Generator, count: int) -> Floats:
    """By case and row of the journeys, a factor for its riders. Each case keeps their total.

    An estimate errs by whole routes as well as by single pairs of them. Together the errors put a journey's
    riders off by a factor of about 2.7 (one standard deviation).
    """
    (first, last), riders = demand.end_routes, demand.journeys.riders
    both = np.minimum(first, last) * len(demand.today.routes) + np.maximum(first, last)
    factors = np.ones((count, len(riders)))
    for key, spread in zip((first, last, both), _SPREADS.values(), strict=True):
        distinct, sharing = np.unique(key, return_inverse=True)
        factors *= rng.lognormal(0, spread, (count, len(distinct)))[:, sharing]
    return np.asarray(factors * riders.sum() / np.maximum(factors @ riders, 1e-300)[:, None])
