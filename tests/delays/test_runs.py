import datetime as dt

import numpy as np
import pandas as pd
import pytest

from fixtures.town import SATURDAY, WEDNESDAY
from gtfsplan.delays import learn_delays, observed_days, observed_punctuality, segment_delays
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from tests.delays.archives import calls_of, delays_of, feed_of, street, visits_of, weekdays
from tests.delays.scores import lateness

NAN = np.nan
SATURDAYS = [SATURDAY + dt.timedelta(7 * week) for week in range(5)]


def hourly(route="A", town=None, **options):
    town = town or street()
    return town, town.trips(route, "a b c d e", "07:00", "11:00", every=60, **{"run": 5} | options)


def steady(late):
    return lambda trip_id, date: [late] * 5


def mean_lateness(delays, trip_id):
    return lateness(delays, 200)[0][:, calls_of(delays, trip_id)[-1]].mean()


def observed_once(seen, notes=None, **options):
    """Lateness of arrivals and departures after one run of a trip was seen."""
    town = street()
    trip_id = town.trip("A", "a b c d e", "07:00", **{"run": 5} | options)
    delays = delays_of(town, visits_of([trip_id], [WEDNESDAY], lambda *_: seen), notes)
    days, calls = observed_days(delays), delays.today.calls
    assert days.dates == [WEDNESDAY]
    return days.arrival[0] - calls.arrival, days.departure[0] - calls.departure


def test_gaps_within_a_run_are_filled_by_scheduled_time_and_its_ends_stay_unseen():
    arrival, _ = observed_once([None, 60, None, 180, 200], run=[5, 1, 3, 5])
    assert arrival == pytest.approx([NAN, 60, 90, 180, 200], nan_ok=True, abs=0.1)
    assert np.isnan(observed_once([0, 10, 20, None, None])[0][3:]).all()


@pytest.mark.parametrize(
    ("before", "seen", "expected"),
    [
        (-60, (NAN, 0), (-60, 0)),
        (0, (NAN, 300), (300, 300)),
        (0, (60, NAN), (60, 0)),
        (0, (200, NAN), (200, 80)),
    ],
)
def test_a_missing_time_at_a_stop_with_dwell_follows_from_the_other(before, seen, expected):
    arrival, departure = observed_once([0, before, seen, 300, 300], dwell={"c": 2})
    assert (arrival[2], departure[2]) == expected


def test_times_that_run_backwards_or_are_hours_early_are_left_out_with_a_warning():
    arrival, _ = observed_once([0, 3000, 0, 40, -86_400], notes := Notes())
    assert arrival[:3] == pytest.approx([0, 40 / 3, 80 / 3], abs=0.1)
    assert 40 < arrival[4] < 90  # carried on from the stop before
    assert "5 of 8 observed times" in notes.warnings[0]


def test_the_arrival_at_the_first_stop_is_the_layover_and_says_nothing_of_lateness():
    assert observed_once([(-600, 20), 20, 20, 20, (20, 900)])[1].tolist() == [20] * 5


def test_only_dates_like_the_planned_one_are_learned_from():
    town = street().service("daily", "mon tue wed thu fri sat sun")
    _, trips = hourly(town=town, service="daily")
    visits = pd.concat([visits_of(trips, weekdays(5), steady(240)), visits_of(trips, SATURDAYS, steady(0))])
    assert mean_lateness(delays_of(town, visits), "A-1") == pytest.approx(240, abs=1)


def test_other_dates_stand_in_for_want_of_like_ones_with_their_own_running_times():
    town, _ = hourly()
    _, trips = hourly(town=town, service="saturday", run=6)
    delays = delays_of(town, visits_of(trips, SATURDAYS, steady(0)), notes := Notes())
    assert mean_lateness(delays, "A-1") == pytest.approx(240, abs=1)
    assert "0 dates with service like that of 2026-03-11" in notes.assumptions[0]
    assert observed_days(delays).dates == []


def test_a_feed_with_other_trip_ids_for_each_date_is_learned_as_one():
    town, visits = street(), []
    for date in weekdays(8):
        _, trips = hourly(town=town.service(str(date), add=[f"{date:%Y%m%d}"]), service=str(date))
        visits.append(visits_of(trips, [date], steady(120)))
    days = observed_days(delays_of(town, pd.concat(visits)))
    assert days.dates == weekdays(8)
    assert np.isfinite(days.arrival).all()


def test_only_the_latest_dates_count():
    town, trips = hourly()
    visits = visits_of(trips, weekdays(20), lambda _, date: [600 if date < weekdays(20)[10] else 60] * 5)
    assert mean_lateness(delays_of(town, visits, max_days=10), "A-1") == pytest.approx(60, abs=1)


def test_runs_of_a_frequency_trip_are_told_apart_by_their_start_time():
    town = street()
    town.frequency(town.trip("A", "a b c d e", "07:00", run=5), "07:00", "08:00", every=30, exact=True)
    visits = [
        visits_of(["A-1"], weekdays(15), steady(late)).assign(start_time=start)
        for start, late in (("07:00:00", 30), ("07:30:00", 400))
    ]
    delays = delays_of(town, pd.concat(visits))
    assert np.median(lateness(delays, 300)[0][:, delays.today.last], axis=0) == pytest.approx(
        [30, 400], abs=15
    )


def test_too_few_runs_leave_the_default_in_place_with_a_warning():
    town, trips = hourly()
    delays = delays_of(town, visits_of(trips, weekdays(1), steady(900)), notes := Notes())
    assert mean_lateness(delays, "A-1") == mean_lateness(delays_of(town), "A-1")
    assert "only 5 runs" in notes.warnings[0]


@pytest.mark.parametrize("trip_ids", [[], ["unknown"]])
def test_visits_of_none_of_todays_trips_teach_nothing(trip_ids):
    visits = visits_of(["A-1", *trip_ids], weekdays(1), steady(0)).iloc[5:]
    delays = delays_of(hourly()[0], visits, notes := Notes())
    assert not delays.is_learned.any()
    assert "only 0 runs" in notes.warnings[0]


def test_an_unseen_route_is_like_the_others_but_an_unseen_mode_gets_the_default():
    town, trips = hourly()
    town.trip("B", "e d c", "08:00", run=5)
    town.route("R", route_type=2).trip("R", "a e", "08:00", run=10)
    delays = delays_of(town, visits_of(trips, weekdays(5), steady(500)), notes := Notes())
    assert mean_lateness(delays, "B-1") == pytest.approx(500, abs=1)
    assert mean_lateness(delays, "R-1") < 90
    assert [text[:29] for text in notes.assumptions] == [
        "Delays on route B, never obse",
        "Delays on route R are assumed",
    ]
    sources = segment_delays(delays).groupby("route")[["source", "observations"]].first()
    assert sources.to_numpy().tolist() == [["observed", 25], ["rest of the network", 0], ["assumed", 0]]


def test_each_operator_is_learned_from_its_own_visits_though_ids_clash_and_clocks_differ():
    (own, trips), (other, _) = hourly(), hourly(town=street(timezone="Europe/London"))
    feeds, settings = {"": feed_of(own), "rail": feed_of(other)}, Settings()
    today = build_network(feeds[""], WEDNESDAY, settings, Notes(), {"rail": feeds["rail"]})
    visits = {"": steady(60), "rail": lambda trip_id, _: [100 * int(trip_id[-1])] * 5}
    observed = {label: (feeds[label], visits_of(trips, weekdays(5), run)) for label, run in visits.items()}
    days = observed_days(learn_delays(today, observed, settings.delays, Notes()))
    assert (days.arrival[0] - today.calls.arrival)[today.last].tolist() == [60] * 5 + [
        100,
        200,
        300,
        400,
        500,
    ]


def test_on_time_performance_counts_seen_departures_from_timepoints():
    town = street()
    town.trip("A", "a b c d e", "07:00", run=5, at={"b": {"timepoint": 0}})
    town.trip("B", "a b", "07:00", run=5)
    runs = iter([[-61, 0, -60, 300, 400], [301, 400, None, None, None]])
    table = observed_punctuality(delays_of(town, visits_of(["A-1"], weekdays(2), lambda *_: next(runs))))
    assert table.loc[0].tolist() == pytest.approx([4, 0.25, 0.5, 0.25, 120])
    assert table.loc[1].tolist() == pytest.approx([0, NAN, NAN, NAN, NAN], nan_ok=True)
