import pytest

from tests.benchmarks.delays import DATES, learn, load
from tests.delays.scores import calibration


@pytest.mark.parametrize("name", DATES)
def test_later_dates_fall_inside_the_predicted_band_and_beat_one_normal_distribution(real_data, name):
    feed, today, early, late = load(name)
    figures = calibration(learn(feed, today, early), early, late, days=100)
    assert 75 <= figures["inside 10-90%, %"] <= 85
    assert figures["CRPS, s"] < figures["CRPS of a pooled normal, s"]
