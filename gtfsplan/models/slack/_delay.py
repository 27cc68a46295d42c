"""The long-run delay of a bus that carries its lateness on: delay = max(delay + running − scheduled, 0)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.sparse.linalg import LinearOperator, gmres

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution, Exponential
from gtfsplan.models._waits import NEGLIGIBLE

LEAST_SLACK = 0.02
"""In deviations of the round trip. With less, delays take thousands of round trips to settle."""
_CELLS_A_DEVIATION, _MOST_CELLS = 50, 8000
_POINTS_A_CELL = 4


class Delay(NamedTuple):
    """The mean and variance of a departure's delay."""

    mean: float
    variance: float


def delay(round_trip: Distribution, slack: float, buses: int = 1) -> Delay:
    """The delay at a loop's one checkpoint, with `slack` on top of the mean round trip.

    For one bus, or buses that each keep to their own departures, this is exact: in closed form for an
    exponential, on a grid otherwise. Several `buses` that cover for each other are approximated as one.
    """
    require_stable("slack", slack, round_trip.sd)
    if buses < 1:
        raise InputError(f"buses is {buses}, but must be above zero")
    if buses == 1 and isinstance(round_trip, Exponential):
        z = 1 + slack / round_trip.sd
        late_chance = -float(special.lambertw(-z * math.exp(-z)).real) / z
        mean = round_trip.sd * late_chance / (1 - late_chance)
        return Delay(mean, mean * (mean + 2 * round_trip.sd))
    cycle = round_trip.mean + slack
    cdf = first_back(round_trip, cycle / buses, buses)
    return _settle([round_trip], [lambda overrun: cdf(cycle + overrun)], [slack])[0]


def delays_along(legs: Sequence[Distribution], slacks: Sequence[float]) -> list[Delay]:
    """One bus's delay at the end of each leg of a loop, each with its own slack."""
    require_stable("slack", sum(slacks), math.hypot(*(leg.sd for leg in legs)))
    return _settle(
        legs, [leg.shifted(-leg.mean - slack).cdf for leg, slack in zip(legs, slacks, strict=True)], slacks
    )


def bounds(round_trip: Distribution, slack: float) -> tuple[Delay, Delay]:
    """Lower and upper bounds on one bus's delay. The lower one on the variance can be negative."""
    require_stable("slack", slack, round_trip.sd)
    if not round_trip.sd:
        return Delay(0.0, 0.0), Delay(0.0, 0.0)
    cycle = round_trip.mean + slack
    # Moments of the overrun, as sums over shares that grow finer towards both tails.
    shares = special.ndtr(np.linspace(-7, 7, 20_001))
    overrun = round_trip.quantile((shares[1:] + shares[:-1]) / 2) - cycle
    late_square, cube = np.array([np.maximum(overrun, 0) ** 2, overrun**3]) @ np.diff(shares)
    core = float(cube / (3 * slack) + ((round_trip.sd**2 + slack**2) / (2 * slack)) ** 2)
    return (
        Delay(float(late_square) / (2 * slack), core + slack**2 / 12),
        Delay(
            round_trip.sd**2 / (2 * slack), core + min(2 * cycle**2, cycle**3 / (3 * slack)) - slack**2 / 4
        ),
    )


def first_back(round_trip: Distribution, headway: float, buses: int) -> Callable[[Floats], Floats]:
    """The chance that the first of several buses, which left a headway apart, is back by a time."""
    return lambda time: (
        1 - np.prod([1 - round_trip.cdf(time - bus * headway) for bus in range(buses)], axis=0)
    )


def require_stable(key: str, slack: float, sd: float) -> None:
    """Insist on enough slack for delays to settle."""
    if not slack >= LEAST_SLACK * sd * (1 - 1e-9):
        cause = "grow without limit" if slack <= 0 else "take thousands of round trips to settle"
        raise InputError(
            f"{key} is {slack:g}, so delays would {cause}: make it at least {LEAST_SLACK * sd:.2g}"
        )


def _settle(
    legs: Sequence[Distribution], overrun_cdfs: Sequence[Callable[[Floats], Floats]], slacks: Sequence[float]
) -> list[Delay]:
    """Solve, on a grid, for the chances of exceeding each delay that one more round leaves as they are."""
    sd = math.hypot(*(leg.sd for leg in legs))
    tail = sum(float(leg.quantile(1 - NEGLIGIBLE)) - leg.mean for leg in legs)
    if not sd or all(cdf(np.zeros(1))[0] == 1 for cdf in overrun_cdfs):
        return [Delay(0.0, 0.0)] * len(legs)
    reach = tail + 8 * sd**2 / sum(slacks)
    cells = min(math.ceil(reach / sd * _CELLS_A_DEVIATION), _MOST_CELLS)
    step = reach / cells
    if step > sd / 8:
        raise InputError("round_trip or leg has a tail too long to solve for: lower its sd or its shortest")
    carries = [_carry(cdf, step, cells) for cdf in overrun_cdfs]

    def round_from(exceeding: Floats) -> list[Floats]:
        return [exceeding := carry(exceeding) for carry in carries]

    fresh = round_from(np.zeros(cells))[-1]
    operator = LinearOperator(
        (cells, cells), lambda chances: chances - round_from(chances)[-1] + fresh, dtype=float
    )
    settled, unfinished = gmres(operator, fresh, rtol=1e-9, atol=1e-13, restart=200, maxiter=20)
    if unfinished:
        raise InputError(f"slack is {sum(slacks):g}, too little for these delays to settle: raise it")
    squares = step**2 * (2 * np.arange(cells) + 1)
    moments = [(max(step * chances.sum(), 0.0), squares @ chances) for chances in round_from(settled)]
    return [Delay(float(mean), max(float(square - mean**2), 0.0)) for mean, square in moments]


def _carry(overrun_cdf: Callable[[Floats], Floats], step: float, cells: int) -> Callable[[Floats], Floats]:
    """How one leg changes the chances that the delay exceeds 0, 1, 2... steps."""
    # Averaging over each cell splits a value between its two neighbours on the grid, which keeps the mean.
    within = (np.arange(_POINTS_A_CELL) + 0.5) / _POINTS_A_CELL
    cdf = overrun_cdf(step * (np.arange(-cells, cells)[:, None] + within)).mean(axis=1)
    size = fft.next_fast_len(2 * cells, real=True)
    spectrum = fft.rfft(np.diff(cdf), size)
    return lambda exceeding: (
        1 - cdf[cells:] + fft.irfft(fft.rfft(exceeding, size) * spectrum, size)[cells - 1 : 2 * cells - 1]
    )
