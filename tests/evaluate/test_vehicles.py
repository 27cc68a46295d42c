"""Paid time, and the vehicles that a timetable needs."""

from dataclasses import replace

import numpy as np
import pytest

from tests.simulate.studies import crossroads, outcome_of, shifted, study_of


def there_and_back(layover, **options):
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=20, **options)
    town.trip("A", "hub west", 440 + layover, run=20, direction=1, **options)
    return town


def test_a_longer_layover_is_paid_for():
    study = study_of(there_and_back(5, block="one"), late={})
    before, after = outcome_of(study), outcome_of(study, shifted(study.today, "A-2", 30))
    assert [60 * each.paid_hours for each in (before, after)] == pytest.approx([45, 75])
    assert before.vehicle_hours == after.vehicle_hours == pytest.approx(40 / 60)
    assert (before.cost, after.cost) == pytest.approx((45 * 0.667, 75 * 0.667))


@pytest.mark.parametrize(
    ("block", "layover", "paid"), [(None, 60, 100), (None, 90, 100), ("one", 90, 130), ("one", -15, 40)]
)
def test_an_inferred_block_is_paid_an_hour_of_a_gap_and_no_trip_less_than_it_takes(block, layover, paid):
    outcome = outcome_of(study_of(there_and_back(layover, block=block), late={}))
    assert (60 * outcome.paid_hours, outcome.minutes["vehicle"].mean()) == pytest.approx((paid, paid))


@pytest.mark.parametrize(("late", "paid"), [(5, 45), (8, 48)])
def test_lateness_is_paid_for_once_the_layover_is_used_up(late, paid):
    study = study_of(there_and_back(5, block="one"), late={("A-1", "hub"): late})
    assert outcome_of(study).minutes["vehicle"].mean() == paid


def test_the_trips_of_the_day_before_and_after_are_not_paid_for():
    town = crossroads()
    town.trips("A", "west hub", "00:30", "24:30", every=12 * 60, run=20)
    study = study_of(town, late={})
    assert not study.today.on_the_day.all()
    outcome = outcome_of(study)
    assert (outcome.paid_hours, outcome.minutes["vehicle"].mean(), outcome.routes["trips"][0]) == (1, 60, 3)


def test_a_vehicle_is_saved_when_a_block_goes_and_not_when_only_the_peak_dips():
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=20, block="one")
    town.trip("B", "hub north", "07:15", run=20, block="two")
    study = study_of(town, late={})
    apart = shifted(study.today, "B-1", 10)
    joined = replace(apart, trips=apart.trips.assign(block=0, block_id="one", previous=[-1, 0]))
    withdrawn = study.today.with_trips(np.array([0]), np.array([0]))
    timetables = study.today, apart, joined, withdrawn
    assert [outcome_of(study, each).vehicles for each in timetables] == [2, 2, 1, 1]
