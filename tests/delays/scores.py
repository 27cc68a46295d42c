"""Simulated lateness, scored against stop visits."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from tests.simulate.studies import operate


def lateness(delays, count, network=None, seed=0):
    """Of arrivals and of departures, by day and call."""
    network = network or delays.today
    actual = operate(delays.today, network, delays.sample(count, np.random.default_rng(seed)))
    return actual.arrival - network.calls.arrival, actual.departure - network.calls.departure


def arrivals(today, visits):
    """The arrivals that were seen of today's trips, with their calls."""
    calls = pd.DataFrame(
        {
            "trip_id": today.trips["trip_id"].to_numpy()[today.calls.trip],
            "stop_sequence": today.calls.sequence,
        }
    )
    return calls.drop(today.first).reset_index(names="call").merge(visits.dropna(subset="arrival_delay"))


def calibration(delays, learned_from, later, days):
    """How the later arrivals fall among simulated ones, beside one normal distribution for all arrivals."""
    today, pooled = delays.today, arrivals(delays.today, learned_from)["arrival_delay"]
    later = arrivals(today, later)
    simulated = np.sort(lateness(delays, days)[0], axis=0)
    unit = 60 if (pooled % 60 == 0).all() else 1
    rounded = np.round(simulated / unit) * unit
    half_gap = (2 * np.arange(days) - days + 1) @ simulated / (days * (days - 1))
    rng, ranks, errors = np.random.default_rng(0), [], []
    for call, late in zip(later["call"], later["arrival_delay"], strict=True):
        below, up_to = np.searchsorted(rounded[:, call], [late - 0.5, late + 0.5])
        ranks.append((below + rng.random() * (up_to - below + 1)) / (days + 1))
        errors.append(np.abs(simulated[:, call] - late).mean() - half_gap[call])
    ranks, seen = np.array(ranks), later["arrival_delay"]
    z = (seen - pooled.mean()) / pooled.std()
    return {
        "arrivals": len(later),
        "inside 10-90%, %": 100 * np.mean((ranks > 0.1) & (ranks < 0.9)),
        "later than 90%, %": 100 * np.mean(ranks >= 0.9),
        "later than 99%, %": 100 * np.mean(ranks >= 0.99),
        "CRPS, s": np.mean(errors),
        "CRPS of a pooled normal, s": pooled.std()
        * np.mean(z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5),
        "mean lateness, s": seen.mean(),
        "mean lateness predicted, s": simulated.mean(axis=0)[later["call"]].mean(),
    }
