"""How late each call runs, as far as choosing a headway needs to know."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.network import Network
from gtfsplan.simulate import Study, operate
from gtfsplan.simulate.study import draw_batches

_CALLS_SIMULATED = 3 * 10**6
_FEWEST_DAYS, _MOST_DAYS = 12, 100


class Lateness(NamedTuple):
    """Means in seconds and variances in seconds squared, by call of today."""

    arrival: Floats
    arrival_variance: Floats
    departure: Floats
    departure_variance: Floats


def measure_lateness(study: Study, network: Network) -> Lateness:
    """Run today's trips, at the times that they have in `network`, through the search's own days."""
    count = int(np.clip(_CALLS_SIMULATED // len(network.source), _FEWEST_DAYS, _MOST_DAYS))
    sums = np.zeros((4, len(network.source)))
    for days in draw_batches(study, "search", count):
        actual = operate(study.today, network, days)
        arrival, departure = (
            actual.arrival - network.calls.arrival,
            actual.departure - network.calls.departure,
        )
        sums += [part.sum(axis=0) for part in (arrival, arrival**2, departure, departure**2)]
    means = sums / count
    means[1::2] = np.maximum(means[1::2] - means[::2] ** 2, 0)
    return Lateness(*means)
