import numpy as np
import pytest

from tests.benchmarks.delays import DATES, learn, load
from tests.benchmarks.lateness import BUSES, TRAINS, Archive
from tests.delays.scores import calibration


@pytest.mark.parametrize("name", DATES)
def test_later_dates_fall_inside_the_predicted_band_and_beat_one_normal_distribution(real_data, name):
    feed, today, early, late = load(name)
    figures = calibration(learn(feed, today, early), early, late, days=100)
    assert 75 <= figures["inside 10-90%, %"] <= 85
    assert figures["CRPS, s"] < figures["CRPS of a pooled normal, s"]


@pytest.mark.parametrize("names", [BUSES, TRAINS], ids=["buses", "trains"])
def test_assumed_delays_are_as_punctual_as_the_archives_on_average(real_data, names):
    archives = [Archive(name) for name in names]
    errors = [(each.simulated(each.default) - each.seen)["on time, %"] for each in archives]
    assert abs(np.average(errors, weights=[each.weight for each in archives])) < 6
