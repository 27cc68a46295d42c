"""The one type for an uncertain time: an arrival, a delay or a round trip."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError


@dataclass(frozen=True)
class Distribution(ABC):
    """An uncertain time, in any one unit. Make one with a constructor such as `Distribution.normal`.

    The methods take a number or an array and answer in the same shape, from closed forms.
    """

    mean: float
    sd: float

    @staticmethod
    def normal(mean: float = 0.0, sd: float = 0.0) -> "Distribution":
        """A normal distribution, not truncated."""
        return _Normal(mean, sd) if _varies(mean, sd) else Distribution.fixed(mean)

    @staticmethod
    def lognormal(mean: float, sd: float, shortest: float = 0.0) -> "Distribution":
        """A lognormal distribution shifted to start at `shortest`; `mean` includes the shift."""
        return _Lognormal(mean, sd, shortest) if _varies(mean, sd, shortest) else Distribution.fixed(mean)

    @staticmethod
    def gamma(mean: float, sd: float, shortest: float = 0.0) -> "Distribution":
        """A gamma distribution shifted to start at `shortest`; `mean` includes the shift."""
        return _Gamma(mean, sd, shortest) if _varies(mean, sd, shortest) else Distribution.fixed(mean)

    @staticmethod
    def exponential(mean: float, sd: float | None = None) -> "Distribution":
        """An exponential distribution that starts at ``mean - sd``, or at zero without `sd`."""
        if sd is None and mean < 0:
            raise InputError(f"mean is {mean:g}, but without an sd it cannot be negative")
        sd = mean if sd is None else sd
        return Exponential(mean, sd) if _varies(mean, sd) else Distribution.fixed(mean)

    @staticmethod
    def empirical(sample: ArrayLike) -> "Distribution":
        """Observed values, each as likely as the others."""
        values = np.sort(np.asarray(sample, dtype=np.float64), axis=None)
        if not len(values) or not np.isfinite(values).all():
            raise InputError("sample must hold at least one value, and only finite numbers")
        if not _varies(float(values.mean()), float(values.std())):
            return _Empirical(float(values[0]), 0.0, (float(values[0]),))
        return _Empirical(float(values.mean()), float(values.std()), tuple(values.tolist()))

    @staticmethod
    def fixed(value: float) -> "Distribution":
        """A time that is known."""
        return Distribution.empirical([value])

    @abstractmethod
    def cdf(self, time: ArrayLike) -> Floats:
        """The chance of being in by `time`."""

    @abstractmethod
    def earliness(self, time: ArrayLike) -> Floats:
        """The mean wait until `time`, counting a later value as zero."""

    @abstractmethod
    def quantile(self, share: ArrayLike) -> Floats:
        """The least time that covers this share of the values."""

    def lateness(self, time: ArrayLike) -> Floats:
        """The mean overrun of `time`, counting an earlier value as zero."""
        return _floats(np.maximum(self.earliness(time) + self.mean - _floats(time), 0.0))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """Random values."""
        return self.quantile(rng.random(size))

    def shifted(self, by: float) -> Self:
        """The same distribution, later by `by`."""
        return replace(self, mean=self.mean + by)


def jumps(distribution: Distribution) -> Floats:
    """The times that have a chance of their own."""
    return np.unique(distribution.sorted) if isinstance(distribution, _Empirical) else np.empty(0)


def _varies(mean: float, sd: float, shortest: float = -math.inf) -> bool:
    if not math.isfinite(mean):
        raise InputError(f"mean is {mean}, but must be a finite number")
    if not 0 <= sd < math.inf:
        raise InputError(f"sd is {sd:g}, but must be zero or more")
    if sd and not shortest < mean:
        raise InputError(f"mean is {mean:g}, but must be above shortest, which is {shortest:g}")
    # A spread that is lost in rounding would only upset the grids that are laid across it.
    return sd > 1e-7 * max(1, abs(mean))


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


@dataclass(frozen=True)
class _Normal(Distribution):
    def cdf(self, time: ArrayLike) -> Floats:
        return _floats(special.ndtr((_floats(time) - self.mean) / self.sd))

    def earliness(self, time: ArrayLike) -> Floats:
        z = (_floats(time) - self.mean) / self.sd
        return _floats(self.sd * (z * special.ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)))

    def quantile(self, share: ArrayLike) -> Floats:
        return _floats(self.mean + self.sd * special.ndtri(share))


@dataclass(frozen=True)
class Exponential(Distribution):
    """A shifted exponential, for which some models have closed forms."""

    def cdf(self, time: ArrayLike) -> Floats:
        """The chance of being in by `time`."""
        return _floats(-np.expm1(-self._past_start(time) / self.sd))

    def earliness(self, time: ArrayLike) -> Floats:
        """The mean wait until `time`, counting a later value as zero."""
        return self._past_start(time) - self.sd * self.cdf(time)

    def quantile(self, share: ArrayLike) -> Floats:
        """The least time that covers this share of the values."""
        return _floats(self.mean - self.sd * (1 + special.log1p(-_floats(share))))

    def _past_start(self, time: ArrayLike) -> Floats:
        return _floats(np.maximum(_floats(time) - (self.mean - self.sd), 0.0))


@dataclass(frozen=True)
class _Skewed(Distribution):
    shortest: float

    def shifted(self, by: float) -> Self:
        return replace(self, mean=self.mean + by, shortest=self.shortest + by)

    @property
    def _spare(self) -> float:
        return self.mean - self.shortest

    def _past_start(self, time: ArrayLike) -> Floats:
        return _floats(np.maximum(_floats(time) - self.shortest, 0.0))


@dataclass(frozen=True)
class _Lognormal(_Skewed):
    def cdf(self, time: ArrayLike) -> Floats:
        return _floats(special.ndtr(self._z(time)))

    def earliness(self, time: ArrayLike) -> Floats:
        z = self._z(time)
        return _floats(
            self._past_start(time) * special.ndtr(z) - self._spare * special.ndtr(z - self._log_sd)
        )

    def quantile(self, share: ArrayLike) -> Floats:
        z = special.ndtri(share)
        return _floats(self.shortest + self._spare * np.exp(self._log_sd * (z - self._log_sd / 2)))

    @property
    def _log_sd(self) -> float:
        return math.sqrt(math.log1p((self.sd / self._spare) ** 2))

    def _z(self, time: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return _floats(np.log(self._past_start(time) / self._spare) / self._log_sd + self._log_sd / 2)


@dataclass(frozen=True)
class _Gamma(_Skewed):
    def cdf(self, time: ArrayLike) -> Floats:
        return _floats(special.gammainc(self._shape, self._past_start(time) / self._scale))

    def earliness(self, time: ArrayLike) -> Floats:
        past = self._past_start(time)
        return _floats(
            past * self.cdf(time) - self._spare * special.gammainc(self._shape + 1, past / self._scale)
        )

    def quantile(self, share: ArrayLike) -> Floats:
        return _floats(self.shortest + self._scale * special.gammaincinv(self._shape, share))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        # Inverting the gamma function takes twenty times as long.
        return self.shortest + rng.gamma(self._shape, self._scale, size)

    @property
    def _shape(self) -> float:
        return (self._spare / self.sd) ** 2

    @property
    def _scale(self) -> float:
        return self.sd**2 / self._spare


@dataclass(frozen=True)
class _Empirical(Distribution):
    values: tuple[float, ...] = field(repr=False)

    @cached_property
    def sorted(self) -> Floats:
        return np.array(self.values)

    def cdf(self, time: ArrayLike) -> Floats:
        return _floats(np.searchsorted(self.sorted, _floats(time), "right") / len(self.values))

    def earliness(self, time: ArrayLike) -> Floats:
        count = np.searchsorted(self.sorted, _floats(time), "right")
        sums = np.concatenate([[0.0], np.cumsum(self.sorted)])
        return _floats((count * _floats(time) - sums[count]) / len(self.values))

    def quantile(self, share: ArrayLike) -> Floats:
        shares = np.arange(1, len(self.values)) / len(self.values)
        return _floats(self.sorted[np.searchsorted(shares, _floats(share))])

    def shifted(self, by: float) -> Self:
        return replace(self, mean=self.mean + by, values=tuple((self.sorted + by).tolist()))
