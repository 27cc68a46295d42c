import numpy as np
import pytest

from gtfsplan.delays import segment_delays
from tests.delays.archives import CALM, calls_of, delays_of, street
from tests.delays.scores import lateness


def calm(town, **settings):
    return delays_of(town, **CALM | settings)


def one_trip(**options):
    town = street()
    town.trip("A", "a b c d e", "07:00", **{"run": 5} | options)
    return town


def test_each_five_minutes_keep_drift_and_spread_lateness_as_stated():
    arrival, departure = lateness(calm(one_trip(), assumed_max_early_seconds=9999), 20_000)
    assert [departure[:, 0].mean(), departure[:, 0].std()] == pytest.approx([30, 30], rel=0.04)
    before, after = departure[:, 1], arrival[:, 2]
    kept, drift = np.polyfit(before, after, 1)
    assert kept == pytest.approx(0.7, abs=0.02)
    assert drift == pytest.approx(15, abs=2)
    assert np.var(after - kept * before) == pytest.approx(1.5 * 3600, rel=0.04)


def test_ten_minutes_in_one_leg_are_like_two_legs_of_five():
    delays = calm(one_trip(run=10), assumed_start_delay_seconds=0)
    arrival = lateness(delays, 20_000)[0][:, 1]
    assert arrival.mean() == pytest.approx(15 + 0.7 * 15, abs=2)
    assert arrival.var() == pytest.approx(5400 * (1 + 0.49), rel=0.04)
    assert np.ravel(delays.forecast(np.array([0]), np.array([1]))) == pytest.approx(
        [0.49, 25.5, np.sqrt(5400 * 1.49)]
    )


def test_lateness_that_never_fades_is_a_random_walk():
    delays = calm(one_trip(run=10), assumed_kept_share=1, assumed_start_delay_seconds=0)
    arrival = lateness(delays, 20_000)[0][:, 1]
    assert [arrival.mean(), arrival.var()] == pytest.approx([30, 10_800], rel=0.06)


def test_vehicles_wait_out_scheduled_dwell_and_leave_elsewhere_at_most_a_minute_early():
    departure = lateness(calm(one_trip(dwell={"c": 2})), 2000)[1]
    assert departure[:, 1:4].min(axis=0) == pytest.approx([-60, 0, -60], abs=0.01)


def test_running_times_are_never_negative():
    days = calm(one_trip(run=[0, 0.2, 0, 1])).sample(2000, np.random.default_rng(0))
    assert days.running.min() == 0


def test_lateness_that_a_trip_inherits_fades_along_it():
    town = street()
    town.trip("A", "a b", "07:00", run=30, block="1")
    town.trip("A", "b c", "07:30", run=10, block="1")
    arrival, departure = lateness(calm(town, assumed_drift_seconds=300), 5000)
    assert (departure[:, 2] - arrival[:, 1]).mean() == pytest.approx(30, rel=0.06)
    assert np.polyfit(departure[:, 2], arrival[:, 3], 1)[0] == pytest.approx(0.49, abs=0.04)


def test_service_that_promises_only_a_headway_keeps_it_at_a_phase_of_its_own_each_day():
    town = street()
    for route in "AB":
        town.frequency(town.trip(route, "a b", "07:00", run=5), "07:00", "08:00", every=10)
    town.frequency(town.trip("C", "a b", "07:00", run=5), "07:00", "08:00", every=10, exact=True)
    delays = calm(town, assumed_start_delay_seconds=0)
    late = lateness(delays, 3000)[1][:, delays.today.first]
    a, b, c = (late[:, delays.today.trips["trip_id"] == f"{route}-1"] for route in "ABC")
    assert np.ptp(a, axis=1).max() < 0.01
    assert np.percentile(a, [0, 25, 50, 100]) == pytest.approx([-300, -150, 0, 300], abs=15)
    assert abs(np.corrcoef(a[:, 0], b[:, 0])[0, 1]) < 0.06
    assert not c.any()


def test_a_seed_repeats_its_days():
    delays = calm(one_trip())
    first, again, other = (
        lateness(delays, 3, seed=seed)[0][:, calls_of(delays, "A-1")] for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).all()


def test_each_segment_has_the_spread_of_its_running_time():
    town = street()
    town.trips("A", "a b c", "06:00", "20:00", every=10, run=5)
    row = segment_delays(calm(town, assumed_start_delay_seconds=0)).iloc[0]
    assert row[["trips", "scheduled_seconds", "observations", "source"]].tolist() == [85, 300, 0, "assumed"]
    figures = row[["mean_seconds", "p10_seconds", "p90_seconds", "lost_seconds", "lateness_seconds"]]
    reach = 1.2816 * np.sqrt(5400)
    assert figures.tolist() == pytest.approx([315, 315 - reach, 315 + reach, 15, 15], abs=4)


def test_a_segments_lateness_holds_what_its_trips_inherit():
    town = street()
    town.trip("A", "a b", "07:00", run=5, block="1")
    town.trip("B", "b c", "07:05", run=5, block="1")
    steady = {"assumed_variance_minutes2": 0, "assumed_start_delay_seconds": 0}
    table = segment_delays(calm(town, assumed_drift_seconds=100, **steady))
    assert table["lateness_seconds"].tolist() == pytest.approx([100, 170])
    assert table["lost_seconds"].tolist() == pytest.approx([100, 70])
