import numpy as np
import pytest

from gtfsplan.optimize.running_times import correct_running_times, running_time_table
from gtfsplan.settings import Settings
from gtfsplan.simulate import Study
from tests.delays.archives import delays_of, street, visits_of, weekdays

PLENTY = 3600


def mornings(**options):
    town = street()
    return town, town.trips("A", "a b c d e", "07:00", "08:30", every=30, **{"run": 5} | options)


def study_of(town, trips, run, dates=10, **standard):
    run = run if callable(run) else lambda *_, same=run: same
    delays = delays_of(town, visits_of(trips, weekdays(dates), run), **standard)
    return Study(delays.today, delays, None, Settings(delays=standard), 0)


def corrected(study, *, movable=True, room=PLENTY):
    count = len(study.today.trips)
    result = correct_running_times(study, np.full(count, movable), np.full(count, room))
    later = result.network.calls.departure - study.today.calls.departure
    assert (result.network.calls.arrival - study.today.calls.arrival == later).all()
    return result, [(trip / 60).tolist() for trip in np.split(later, study.today.first[1:])]


def test_times_follow_the_observed_ones_in_whole_minutes_from_an_unchanged_start():
    result, later = corrected(study_of(*mornings(), [45, 145, 245, 245, 105]))
    assert later == [[0, 2, 3, 3, 1]] * 4
    assert result.table["scheduled_minutes"].tolist() == [5] * 4
    assert result.table["observed_minutes"].tolist() == [6.67, 6.67, 5, 2.67]
    assert result.table["proposed_minutes"].tolist() == [7, 6, 5, 3]
    row = result.table.iloc[1]
    assert row[["line", "time_band", "from_stop", "to_stop"]].tolist() == ["A to E", "before 09:00", "B", "C"]
    assert row[["observed_trips", "observed_dates", "source", "trips_changed"]].tolist() == [
        40,
        10,
        "observed",
        4,
    ]


@pytest.mark.parametrize("percentile", [20, 40, 75])
def test_the_stated_share_of_trips_is_early_at_every_timepoint(percentile):
    rng = np.random.default_rng(0)
    runs = np.cumsum(np.c_[np.zeros(240), rng.normal(60, 60, (240, 4))], axis=1)
    left = iter(runs)
    study = study_of(*mornings(run=301 / 60), lambda *_: next(left), 60, timepoint_percentile=percentile)
    assert np.array(corrected(study)[1][0]) * 60 == pytest.approx(
        np.percentile(runs, percentile, axis=0), abs=1
    )


@pytest.mark.parametrize(
    ("dates", "standard", "changes"),
    [(5, {"min_trips": 20}, True), (5, {"min_trips": 21}, False), (5, {"min_days": 6}, False)],
)
def test_nothing_changes_on_less_than_the_least_evidence(dates, standard, changes):
    result, later = corrected(study_of(*mornings(), [0, 120, 120, 120, 120], dates, **standard))
    assert np.any(later) == changes
    assert set(result.table["source"]) == {"observed" if changes else "too few seen"}
    assert np.isfinite(result.layover).all() == changes


def test_a_segment_that_was_not_seen_keeps_its_running_time():
    result, later = corrected(study_of(*mornings(), [0, 120, 120, 120, None]))
    assert later[0] == [0, 2, 2, 2, 2]
    assert result.table["source"].iat[-1] == "not seen"


def test_less_than_a_minute_is_not_worth_a_change():
    assert not np.any(corrected(study_of(*mornings(), [0, 20, 40, 50, 55]))[1])


def test_each_period_gets_its_own_times():
    town, trips = mornings()
    trips += town.trips("A", "a b c d e", "10:00", "11:30", every=30, run=5)
    study = study_of(town, trips, lambda trip_id, _: np.arange(5) * (60 if trip_id < "A-5" else 0))
    assert corrected(study)[1] == [[0, 1, 2, 3, 4]] * 4 + [[0] * 5] * 4


def test_stops_between_timepoints_move_in_proportion():
    town, trips = mornings(run=[2, 2, 4, 5], at={stop: {"timepoint": 0} for stop in "bc"})
    result, later = corrected(study_of(town, trips, [0, 240, 240, 240, 240]))
    assert later[0] == [0, 1, 2, 4, 4]
    assert result.table["to_stop_id"].tolist() == ["d", "e"]


def test_time_spent_waiting_for_the_clock_is_not_running_time():
    runs = iter([[0, (-120, 0), 0, 0, 0]] * 30 + [[400, 280, 280, 280, 280]] * 10)
    assert corrected(study_of(*mornings(), lambda *_: next(runs)))[1][0] == [0, -2, -2, -2, -2]


def test_scheduled_dwell_stays_while_the_time_to_reach_it_changes():
    study = study_of(*mornings(dwell={"c": 3}), [0, 60, (120, 0), 0, 0])
    assert corrected(study)[1][0] == [0, 1, 2, 2, 2]


def test_trips_that_share_a_band_never_get_a_negative_running_time():
    town, trips = mornings()
    town.trip("A", "a b c d e", "08:45", run=[1, 5, 5, 5])
    result, later = corrected(study_of(town, trips, [0, -180, -180, -180, -180]))
    assert np.diff(result.network.calls.arrival.reshape(-1, 5)).min() == 0
    assert later[0] == later[4]


def test_locked_and_frequency_trips_keep_their_times():
    town, trips = mornings()
    town.frequency(town.trip("A", "a b c d e", "06:00", run=5), "06:00", "06:20", every=30, exact=True)
    study = study_of(town, trips, [0, 120, 120, 120, 120])
    movable = (study.today.trips["trip_id"] != "A-2").to_numpy()
    assert [trip[-1] for trip in corrected(study, movable=movable)[1]] == [0, 2, 0, 2, 2]


def test_the_layover_covers_the_stated_share_of_trips():
    rng = np.random.default_rng(0)
    ends = iter(rng.permutation(np.linspace(0, 600, 240)))
    study = study_of(*mornings(), lambda *_: np.linspace(0, next(ends), 5), 60)
    result, later = corrected(study)
    assert later[0][-1] == 4
    assert result.layover.mean() == pytest.approx(540 - 240, abs=30)


@pytest.mark.parametrize(("room", "expected"), [(150, [0, 1, 2, 2, 2]), (240, [0, 1, 2, 3, 4])])
def test_a_correction_stays_within_the_fleet_and_says_where_another_vehicle_is_needed(room, expected):
    study = study_of(*mornings(block="7"), np.arange(5) * 60)
    result, later = corrected(study, room=room)
    assert later[0] == expected
    assert result.table["proposed_minutes"].tolist() == [6] * 4
    assert result.table["trips_held_back"].iat[0] == (4 if room == 150 else 0)
    assert [text[:77] for text in result.warnings] == (
        ["1 block cannot be made realistic without another vehicle (worst first: 7). Th"]
        if room == 150
        else []
    )


def test_a_block_whose_layovers_cannot_cover_its_bad_days_is_named_too():
    rng = np.random.default_rng(0)
    study = study_of(*mornings(block="7"), lambda *_: np.linspace(0, 1200 * (rng.random() < 0.25), 5), 40)
    result, later = corrected(study)
    assert not np.any(later)
    assert "without another vehicle" in result.warnings[0]


def test_without_observations_nothing_is_proposed():
    delays = delays_of(mornings()[0])
    study = Study(delays.today, delays, None, Settings(), 0)
    assert running_time_table(study).empty
    assert not np.any(corrected(study)[1])


@pytest.mark.parametrize(
    ("lost", "ends"), [((120, 0), [8, 8, 6, 3, 0, 0, 0, 0]), ((0, -120), [0, 0, 0, 0, -3, -6, -8, -8])]
)
def test_no_trip_overtakes_another_where_two_periods_meet(lost, ends):
    town = street()
    trips = town.trips("A", "a b c d e", "08:48", "09:09", every=3, run=5)
    study = study_of(town, trips, lambda trip_id, _: np.arange(5) * lost[trip_id > "A-4"])
    result, later = corrected(study)
    assert [trip[-1] for trip in later] == ends
    assert np.diff(result.network.calls.departure.reshape(-1, 5), axis=0).min() == 0


@pytest.mark.parametrize("seed", range(6))
def test_any_correction_keeps_starts_dwell_whole_minutes_order_and_the_fleet(seed):
    rng, town = np.random.default_rng(seed), street()
    loose = {stop: {"timepoint": int(rng.random() < 0.5)} for stop in "bcd"}
    starts = 520 + np.cumsum(rng.integers(1, 9, 10))
    legs = rng.integers(0, 6, 4).tolist()
    trips = [
        town.trip("A", "a b c d e", int(start), legs, dwell={"c": seed % 2}, at=loose) for start in starts
    ]
    pace = {trip_id: rng.uniform(0, 3, 4) for trip_id in trips}
    study = study_of(town, trips, lambda trip_id, _: np.r_[0, np.cumsum((pace[trip_id] - 1) * legs * 60)], 4)
    room = rng.integers(0, 400, 10)
    result, later = corrected(study, room=room)
    later, calls = np.array(later), result.network.calls
    assert later.any()
    assert not later[:, 0].any()
    assert not (later % 1).any()
    assert (60 * later[:, -1] <= room).all()
    assert (calls.arrival.reshape(-1, 5)[:, 1:] >= calls.departure.reshape(-1, 5)[:, :-1]).all()
    assert (np.diff(calls.departure.reshape(-1, 5), axis=0) >= 0).all()
