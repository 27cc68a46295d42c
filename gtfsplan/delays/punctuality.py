"""How punctual assumed delays make today's timetable, and the scale that gives a stated share on time."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gtfsplan.arrays import Bools
from gtfsplan.delays.assumed import Assumed
from gtfsplan.delays.observed import EARLY_SECONDS, LATE_SECONDS
from gtfsplan.feed import Kind

TRIPS_DRAWN, MOST_DAYS = 20_000, 2000
"""Enough trips to know a share to a third of a point."""
MOST_SCALE = 10
LEAST_ON_TIME = 0.75
"""About the mean share on time of the bus networks that the defaults were fitted to."""


class Punctuality(NamedTuple):
    """Of the departures that count: the share on time, and their mean lateness in seconds."""

    on_time: float
    lateness: float


def checked_calls(assumed: Assumed) -> Bools:
    """The departures that count towards the agency's on-time share, of the trips whose delays are assumed."""
    today = assumed.today
    trips = today.own & (today.column("kind") != Kind.HEADWAY_ONLY)
    trips &= np.isin(np.arange(len(trips)), assumed.course.order)
    checked = trips[today.calls.trip] & today.calls.timed & today.calls.timepoint
    checked[today.last] = False
    return np.asarray(checked)


def punctuality(assumed: Assumed, checked: Bools) -> Punctuality:
    """Simulate the `checked` departures, on the same days whatever the plan's seed."""
    trips = len(np.unique(assumed.today.calls.trip[checked]))
    count = min(TRIPS_DRAWN // trips + 1, MOST_DAYS)
    late = np.array([day[checked] for day in assumed.lateness(count, np.random.default_rng(0))])
    return Punctuality(float(np.mean((late >= -EARLY_SECONDS) & (late <= LATE_SECONDS))), float(late.mean()))


def scaled_to(share: float, assumed: Assumed, checked: Bools) -> Assumed:
    """Scale the agency's own delays until `share` of the `checked` departures are on time, or most nearly."""
    is_own = (assumed.today.routes["feed"] == "").to_numpy()

    def scaled(factor: float) -> Assumed:
        return assumed.scaled(np.where(is_own, factor, 1.0))

    def excess(factor: float) -> float:
        return punctuality(scaled(factor), checked).on_time - share

    if excess(0) <= 0:
        return scaled(0)
    if excess(MOST_SCALE) >= 0:
        return scaled(MOST_SCALE)
    return scaled(brentq(excess, 0, MOST_SCALE, rtol=1e-3))


def kept_plausible(assumed: Assumed) -> Assumed:
    """Keep only a share of the default drift and variance, if in full they leave less than `LEAST_ON_TIME`.

    That happens where blocks show hardly any layover, which usually means that running times hide it.
    """
    checked, rates = checked_calls(assumed), assumed.rates
    is_own = (assumed.today.routes["feed"] == "").to_numpy()

    def calmed(share: float) -> Assumed:
        left = np.where(is_own, share, 1.0)
        lower = rates._replace(drift=rates.drift * left, variance=rates.variance * left)
        return Assumed(assumed.today, assumed.course.order, lower, assumed.max_early)

    def excess(share: float) -> float:
        return punctuality(calmed(share), checked).on_time - LEAST_ON_TIME

    if not checked.any() or excess(1) >= 0:
        return assumed
    return calmed(0 if excess(0) <= 0 else brentq(excess, 0, 1, xtol=0.005))
