import math

import numpy as np
import pytest

from gtfsplan.errors import InputError
from gtfsplan.models import Distribution
from tests.models.cases import KINDS, every_kind, sampled

# Drawn without the type's own help, each with mean 10 and deviation 2.
DRAWS = {
    "normal": lambda rng, size: rng.normal(10, 2, size),
    "lognormal": lambda rng, size: 6 + rng.lognormal(math.log(4 / 1.25**0.5), math.log(1.25) ** 0.5, size),
    "gamma": lambda rng, size: 7 + rng.gamma(2.25, 4 / 3, size),
    "exponential": lambda rng, size: 8 + rng.exponential(2, size),
}


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("time", [5, 9, 13])
def test_closed_forms_match_independent_draws(kind, time):
    distribution, draws = every_kind(10, 2)[kind], DRAWS[kind](np.random.default_rng(1), 200_000)
    assert distribution.cdf(time) == sampled(draws <= time)
    assert distribution.earliness(time) == sampled(np.maximum(time - draws, 0))
    assert distribution.lateness(time) == sampled(np.maximum(draws - time, 0))
    assert np.mean(draws <= distribution.quantile(0.9)) == pytest.approx(0.9, abs=0.003)


@pytest.mark.parametrize("kind", KINDS)
def test_draws_have_the_stated_mean_and_deviation_after_a_shift(kind):
    shifted = every_kind(10, 2)[kind].shifted(-3)
    draws = shifted.draw(np.random.default_rng(2), 200_000)
    assert (shifted.mean, shifted.sd) == pytest.approx((7, 2))
    assert (draws.mean(), draws.std()) == pytest.approx((7, 2), abs=0.03)
    assert shifted.cdf(8) == pytest.approx(every_kind(10, 2)[kind].cdf(11))


def test_a_sample_counts_each_value_once():
    sample = Distribution.empirical([4, 1, 1, 10])
    assert sample.cdf([0.9, 1, 4, 10]).tolist() == [0, 0.5, 0.75, 1]
    assert sample.quantile([0, 0.5, 0.51, 1]).tolist() == [1, 1, 4, 10]
    assert (sample.earliness(5), sample.lateness(5)) == (9 / 4, 5 / 4)


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("sd", [0, 1e-12])
def test_no_spread_means_a_known_time(kind, sd):
    assert getattr(Distribution, kind)(3, sd) == Distribution.fixed(3)


def test_an_exponential_starts_at_zero_unless_given_a_deviation():
    assert Distribution.exponential(0.5).quantile(0) == 0
    assert Distribution.exponential(60, 6.4).quantile(0) == pytest.approx(53.6)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        ("normal", (0, -1), "sd is -1"),
        ("normal", (math.nan, 1), "mean is nan"),
        ("lognormal", (3, 1, 3), "above shortest"),
        ("gamma", (-1, 1), "above shortest"),
        ("exponential", (-2,), "mean is -2"),
        ("empirical", ([],), "at least one value"),
        ("empirical", ([1, math.nan],), "finite"),
    ],
)
def test_impossible_parameters_are_named(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(Distribution, kind)(*arguments)
