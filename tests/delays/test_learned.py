import numpy as np
import pytest

from fixtures.town import Town
from gtfsplan.delays import trip_times
from gtfsplan.notes import Notes
from tests.delays.archives import calls_of, delays_of, street, visits_of, weekdays
from tests.delays.scores import lateness


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def all_day(**options):
    town = street()
    return town, town.trips("A", "a b c d e", "06:00", "20:30", every=30, **{"run": 5} | options)


def wandering(rng, kept=0.8, deviation=40):
    """Five calls' lateness, which tends to 300 s."""
    late = [300 + rng.normal(0, deviation / np.sqrt(1 - kept**2))]
    for _ in range(4):
        late.append(300 + kept * (late[-1] - 300) + rng.normal(0, deviation))
    return late


def test_recovery_and_the_correlation_along_a_trip_are_kept(rng):
    town, trips = all_day()
    delays = delays_of(town, visits_of(trips, weekdays(30), lambda *_: wandering(rng)))
    late = lateness(delays, 300)[1].reshape(-1, 5)
    assert np.corrcoef(late.T)[0] == pytest.approx(0.8 ** np.arange(5), abs=0.07)
    kept, drift, deviation = np.ravel(delays.forecast(np.array([1]), np.array([3])))
    assert kept == pytest.approx(0.64, abs=0.05)
    assert kept * 300 + drift == pytest.approx(300, abs=8)
    assert deviation == pytest.approx(40 * np.sqrt(1.64), rel=0.08)


def test_runs_that_were_seen_only_in_part_give_the_spread_of_whole_ones(rng):
    def in_part(*_):
        first, last = np.sort(rng.integers(5, size=2))
        return [late if first <= call <= last else None for call, late in enumerate(wandering(rng))]

    town, trips = all_day()
    late = lateness(delays_of(town, visits_of(trips, weekdays(40), in_part)), 300)[1].reshape(-1, 5)
    assert late.mean(axis=0) == pytest.approx([300] * 5, abs=15)
    assert late.std(axis=0) == pytest.approx([40 / 0.6] * 5, rel=0.15)


def test_rare_long_delays_stay_in_the_tail_and_out_of_the_usual_day(rng):
    def run(*_):
        return 100 + rng.normal(0, 10, 5) + 1800 * (rng.random() < 0.04) * (np.arange(5) >= 2)

    town, trips = all_day()
    visits = visits_of(trips, weekdays(20), run)
    late = lateness(delays_of(town, visits), 500)[0][:, 4::5]
    assert np.median(late, axis=0) == pytest.approx([100] * 30, abs=10)
    seen = visits.query("stop_sequence == 5")["arrival_delay"]
    assert np.mean(late > 1500) == pytest.approx(np.mean(seen > 1500), abs=0.008)


@pytest.mark.parametrize("shared", [0, 0.5])
def test_a_bad_day_is_shared_between_routes_as_much_as_it_was(rng, shared):
    town, trips = all_day()
    trips += town.trips("B", "e d c b a", "06:00", "10:00", every=30, run=5, block=None)
    scores = rng.standard_normal(40)
    of_day = dict(zip(weekdays(40), scores / scores.std(), strict=True))

    def run(_, date):
        return [200 + 30 * (np.sqrt(shared) * of_day[date] + np.sqrt(1 - shared) * rng.normal())] * 5

    late = lateness(delays_of(town, visits_of(trips, weekdays(40), run)), 1000)[0][:, 4::5]
    assert np.corrcoef(late.T)[:30, 30:].mean() == pytest.approx(shared, abs=0.07)


def test_a_trip_that_is_always_late_stands_out_while_chance_differences_are_shrunk(rng):
    town, trips = all_day()
    noise = visits_of(trips, weekdays(10), lambda *_: 600 + np.cumsum(rng.normal(0, 60, 5)))
    by_trip = lateness(delays_of(town, noise), 1000)[0][:, 4::5].mean(axis=0)
    assert (
        by_trip.std() < 0.5 * noise.query("stop_sequence == 5").groupby("trip_id").arrival_delay.mean().std()
    )

    noise.loc[noise["trip_id"] == "A-9", ["arrival_delay", "departure_delay"]] += 400
    by_trip = lateness(delays_of(town, noise), 1000)[0][:, 4::5].mean(axis=0)
    assert by_trip[8] - np.delete(by_trip, 8).mean() == pytest.approx(400, abs=120)


def test_a_trip_that_was_never_seen_takes_after_its_period(rng):
    def run(trip_id, _):
        in_peak = 21 <= int(trip_id[2:]) <= 26  # 16:00 to 18:30
        return 200 + np.cumsum(rng.normal(0, 15, 5)) + 60 * in_peak * np.arange(5)

    town, trips = all_day()
    seen = [trip_id for trip_id in trips if trip_id not in {"A-9", "A-23"}]
    late = lateness(delays_of(town, visits_of(seen, weekdays(10), run)), 300)[0][:, 4::5].mean(axis=0)
    assert late[[8, 22]] == pytest.approx([200, 440], abs=30)


def test_a_line_that_was_never_seen_loses_time_where_others_do(rng):
    town, trips = all_day()
    town.trip("B", "b c d", "12:00", run=5)
    visits = visits_of(trips, weekdays(5), lambda *_: np.array([50, 50, 50, 290, 290]) + rng.normal(0, 5, 5))
    delays = delays_of(town, visits)
    late = lateness(delays, 300)[1][:, calls_of(delays, "B-1")].mean(axis=0)
    assert late == pytest.approx([50, 50, 290], abs=10)


def test_a_last_stop_that_is_never_reported_is_reached_at_the_speed_seen_elsewhere(rng):
    """Vehicles take a minute for 400 m whatever the timetable says, and it pads the last 800 m."""
    town = Town().stops(a=(0, 0), b=(2000, 0), c=(2800, 0), d=(5200, 0), e=(5600, 0), f=(6400, 0))
    trips = town.trips("A", "a b c d e f", "06:00", "12:00", every=30, run=[2, 2, 3, 5, 5])
    late = np.array([100, 280, 280, 460, 220])
    visits = visits_of(trips, weekdays(5), lambda *_: late + rng.normal(0, 3, 5))
    delays = delays_of(town, visits, notes := Notes())
    assert delays.sample(200, rng).running[:, delays.today.last].mean() == pytest.approx(120, abs=10)
    assert "arrival at the last stop was never reported" in notes.assumptions[0]


def through_a_timepoint(rng, slack=0, count=None):
    """Boarding at c takes 20 s, the timetable gives it 2 minutes and `slack`, and nobody leaves early."""
    arrival = rng.normal(60, 90, count)
    return arrival, np.maximum(arrival + 20 - 120 - slack, 0)


def test_waiting_for_the_clock_is_told_from_dwell_so_that_more_slack_is_judged_right(rng):
    def run(*_):
        arrival, departure = through_a_timepoint(rng)
        return [0, arrival / 2, (arrival, departure), departure, departure]

    town, trips = all_day(dwell={"c": 2})
    delays = delays_of(town, visits_of(trips, weekdays(30), run))
    assert np.median(delays.sample(100, rng).dwell[:, 2::5]) == pytest.approx(20, abs=1)
    calls = delays.today.calls
    position = np.arange(len(calls.stop)) % 5
    slower = delays.today.retimed(calls.arrival + 60 * (position > 2), calls.departure + 60 * (position >= 2))
    truth = through_a_timepoint(rng, slack=60, count=100_000)[1]
    assert lateness(delays, 300, slower)[1][:, 2::5].mean() == pytest.approx(truth.mean(), abs=3)


def turning(rng, *, blocks, same_vehicle):
    """Outward trips end 200 s late on average, with 3 minutes before the trip back."""
    town, overrun = street(), {}
    trips = town.shuttle("A", "a b", "06:00", "20:00", every=60, run=20, layover=3, blocks=blocks)

    def run(trip_id, date):
        if int(trip_id[2:]) % 2:
            overrun[date] = rng.exponential(200)
            return [0, overrun[date]]
        return [max(overrun[date] - 180, 0) * same_vehicle + rng.exponential(10)] * 2

    visits = visits_of(trips, weekdays(40), run)
    delays = delays_of(town, visits)
    calls, back = delays.today.calls, 300 * (delays.today.calls.trip % 2)
    longer_layover = delays.today.retimed(calls.arrival + back, calls.departure + back)
    seen = visits["departure_delay"].to_numpy().reshape(-1, 4)[:, 2]
    return delays, longer_layover, seen


def test_inherited_lateness_is_counted_once_and_a_longer_layover_takes_it_away(rng):
    delays, longer_layover, seen = turning(rng, blocks=True, same_vehicle=True)
    arrival, departure = lateness(delays, 500)
    assert departure[:, 2::4].mean() == pytest.approx(seen.mean(), rel=0.1)
    assert np.corrcoef(arrival[:, 1::4].ravel(), departure[:, 2::4].ravel())[0, 1] > 0.8
    truth = 200 * np.exp(-480 / 200) + 10
    assert lateness(delays, 500, longer_layover)[1][:, 2::4].mean() == pytest.approx(truth, abs=15)


def test_an_inferred_block_that_the_visits_contradict_passes_no_lateness_on(rng):
    delays, _, seen = turning(rng, blocks=False, same_vehicle=False)
    assert (delays.today.column("previous")[1::2] >= 0).all()
    arrival, departure = lateness(delays, 500)
    assert departure[:, 2::4].mean() == pytest.approx(seen.mean(), abs=4)
    assert abs(np.corrcoef(arrival[:, 1::4].ravel(), departure[:, 2::4].ravel())[0, 1]) < 0.1


def test_trip_times_leave_out_what_a_trip_inherits(rng):
    delays, _, seen = turning(rng, blocks=True, same_vehicle=True)
    out, back = trip_times(delays, 500, rng).reshape(-1, 2).mean(axis=0) - 1200
    assert out == pytest.approx(200, rel=0.1)
    assert back < 0.35 * seen.mean()


def test_service_that_promises_only_a_headway_has_its_running_times_learned(rng):
    town = street()
    town.frequency(town.trip("A", "a b c d e", "07:00", run=5), "07:00", "08:00", every=10)
    visits = visits_of(["A-1"], weekdays(25), lambda *_: 60 * np.arange(5)).assign(start_time="07:13:20")
    delays = delays_of(town, visits)
    assert trip_times(delays, 20, rng) == pytest.approx(1440, abs=0.1)
    assert lateness(delays, 300)[1][:, 0].std() == pytest.approx(600 / np.sqrt(12), rel=0.1)


@pytest.mark.parametrize("missing", ["arrival_delay", "departure_delay"])
def test_early_running_is_learned_from_arrivals_or_departures_alone(rng, missing):
    town, trips = all_day()
    visits = visits_of(trips, weekdays(10), lambda *_: np.arange(5) * rng.normal(-20, 20))
    late = lateness(delays_of(town, visits.assign(**{missing: np.nan})), 200)[1][:, 3::5]
    assert [late.mean(), late.std()] == pytest.approx([-60, 60], abs=8)
