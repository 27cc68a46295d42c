"""Dwell that grows with boardings: a bus leaves once the queue is empty, latecomers included."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gtfsplan.errors import InputError
from gtfsplan.models._inputs import Inputs, NonNegative


@dataclass(frozen=True, kw_only=True)
class Stop(Inputs):
    """Buses and riders at one stop, in any one unit of time. A bus left at time zero.

    Attributes:
        buses: When each later bus arrives, in order.
        boarding_time: For one rider.
        rates: Riders arriving in one unit of time: at first, and after each of `rate_changes`.
        poisson: Riders come one by one at random rather than as a steady stream. It needs a single rate.
    """

    buses: Sequence[NonNegative]
    boarding_time: NonNegative
    rates: Sequence[NonNegative]
    rate_changes: Sequence[NonNegative] = ()
    poisson: bool = False

    def _check(self) -> None:
        if not self.buses:
            raise InputError("buses is empty: give at least one arrival")
        for key, times in (("buses", self.buses), ("rate_changes", self.rate_changes)):
            if any(second < first for first, second in pairwise(times)):
                raise InputError(f"{key} are out of order: list the earliest first")
        if len(self.rates) != len(self.rate_changes) + 1:
            raise InputError("rates must hold one value more than rate_changes")
        if self.poisson and self.rate_changes:
            raise InputError("poisson needs a single rate: drop it, or rate_changes")
        for place, rate in enumerate(self.rates, 1):
            if rate * self.boarding_time >= 1:
                raise InputError(
                    f"rates.{place} is {rate:g}, so riders come as fast as they board and the queue never "
                    f"empties: keep it below {1 / self.boarding_time:g}, or lower boarding_time"
                )


@dataclass(frozen=True, kw_only=True)
class Service:
    """What happened at a stop. The sequences go bus by bus.

    Attributes:
        waits: The total wait of each bus's riders, until it leaves.
        mean_wait: For one rider, over all buses.
        headway_mean: Between departures; likewise `headway_variance`.
    """

    arrivals: Sequence[float]
    departures: Sequence[float]
    dwells: Sequence[float]
    boardings: Sequence[float]
    waits: Sequence[float]
    mean_wait: float
    headway_mean: float
    headway_variance: float


def serve(stop: Stop) -> Service:
    """Run the buses through the stop. One that catches up with the bus ahead leaves with it, empty."""
    departures, boardings, waits = [0.0], [], []
    for arrival in stop.buses:
        departure, riders, wait = _board(stop, departures[-1], max(arrival, departures[-1]))
        departures.append(departure)
        boardings.append(riders)
        waits.append(wait)
    headways = np.diff(departures)
    return Service(
        arrivals=stop.buses,
        departures=tuple(departures[1:]),
        dwells=tuple(
            departure - arrival for arrival, departure in zip(stop.buses, departures[1:], strict=True)
        ),
        boardings=tuple(boardings),
        waits=tuple(waits),
        mean_wait=sum(waits) / (sum(boardings) or 1),
        headway_mean=float(headways.mean()),
        headway_variance=float(headways.var()),
    )


def _board(stop: Stop, last_left: float, arrival: float) -> tuple[float, float, float]:
    """When the bus leaves, with how many riders, and their total wait; one spell of steady rate at a time."""
    now, riders, wait = last_left, 0.0, 0.0
    first = bisect_right(stop.rate_changes, now)
    for rate, end in zip(stop.rates[first:], [*stop.rate_changes[first:], math.inf], strict=True):
        busy = rate * stop.boarding_time
        empty_at = now + (arrival - now + stop.boarding_time * riders) / (1 - busy)
        span = min(empty_at, end) - now
        now, riders, wait = now + span, riders + rate * span, wait + (riders + rate * span / 2) * span
        if empty_at <= end:
            break
    if stop.poisson:
        # The dwell then varies, and long dwells hold more riders than short ones.
        wait += riders * stop.boarding_time * (1 - busy / 2) / (1 - busy) ** 2
    return now, riders, wait
