import numpy as np
import pytest

from gtfsplan.evaluate.incremental.origins import origin_wait_seconds
from tests.simulate.studies import crossroads, shifted, study_of


def waiting(study, network=None):
    return origin_wait_seconds(study.demand, network or study.today).sum() / 60


def test_an_even_service_costs_half_a_headway():
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=20, run=10)
    assert waiting(study_of(town, boardings=6)) == pytest.approx(7 * 6 * 10)


def test_a_moved_trip_costs_what_counting_each_rider_gives():
    town = crossroads()
    for start in ("07:00", "07:10", "07:50", "10:00"):
        town.trip("A", "west hub", start, 10)
    study = study_of(town, boardings=1)
    wishes = [np.linspace(a, b, 20_001) for a, b in [(415, 425), (425, 450), (450, 500), (570, 630)]]
    departures = np.array([420, 443, 470, 600])
    expected = sum(2 * np.abs(wish[:, None] - departures).min(axis=1).mean() for wish in wishes)
    assert waiting(study, shifted(study.today, "A-2", 13)) == pytest.approx(expected, rel=1e-3)


def test_a_shorter_service_day_saves_nothing():
    town = crossroads()
    town.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    study = study_of(town, boardings=5)
    assert waiting(study, shifted(shifted(study.today, "A-1", 10), "A-3", -10)) > waiting(study)


def test_routes_that_share_a_street_count_as_one_service():
    def mean_wait(b_stops, b_start):
        town = crossroads()
        town.trips("A", "west hub", "06:00", "20:00", every=30, run=10)
        town.trips("B", b_stops, b_start, b_start + 14 * 60, every=30, run=10)
        return waiting(study_of(town, boardings=1, demand={"corridor_share": 1})) / 58

    assert mean_wait("west hub", 375) == pytest.approx(7.5, rel=0.02)
    assert [mean_wait("west hub", 360), mean_wait("east hub", 375)] == pytest.approx([15, 15])


def test_halving_an_hourly_headway_halves_the_wait():
    town = crossroads()
    town.trips("A", "west hub", "06:00", "12:00", every=60, run=10)
    study = study_of(town, boardings=6)
    doubled = study.today.with_trips(np.r_[0, 0:7, 0:7], np.repeat([-1800, 0, 1800], [1, 7, 7]))
    assert (waiting(study), waiting(study, doubled)) == pytest.approx((7 * 6 * 30, 7 * 6 * 15))
