from dataclasses import replace

import numpy as np
import pytest

import gtfsplan
from fixtures.town import WEDNESDAY
from gtfsplan.delays import learn_delays
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from tests.delays.archives import CALM, calls_of, delays_of, street, visits_of, weekdays
from tests.delays.scores import lateness


def town_of(*route_types, **options):
    """A route of each type, named after it, whose 40-minute trips each have a vehicle of their own."""
    town = street()
    for mode in route_types:
        town.route(str(mode), route_type=mode)
        for hour in range(6, 18):
            town.trip(str(mode), "a b c d e", f"{hour:02}:00", run=10, block=f"{mode}-{hour}", **options)
    return town


def without_layovers():
    town = street()
    for number in range(24):
        town.trip("A", ["a b c d e", "e d c b a"][number % 2], 360 + 40 * number, run=10, block="1")
    return town


def on_time(delays, trips=slice(None)):
    today = delays.today
    calls = np.setdiff1d(np.flatnonzero(np.isin(today.calls.trip, today.trips.index[trips])), today.last)
    late = lateness(delays, 1500, seed=5)[1][:, calls]
    return np.mean((late >= -60) & (late <= 300))


def buses_seen_and_trains_not(**settings):
    visits = visits_of([f"3-{n}" for n in range(1, 13)], weekdays(4), lambda _, date: [20 * date.day] * 5)
    return delays_of(town_of(3, 2), visits, **settings)


def test_the_assumptions_open_with_the_share_on_time():
    delays = delays_of(town_of(3), notes=(notes := Notes()))
    opening = "Delays are assumed: about "
    assert notes.assumptions[0].startswith(opening)
    assert int(notes.assumptions[0][len(opening) :][:2]) == pytest.approx(100 * on_time(delays), abs=1.5)


@pytest.mark.parametrize(
    ("modes", "kept"), [((3, 0, 11, 200, 715, 900), 0.95), ((2, 1, 4, 109, 401, 1200), 0.98)]
)
def test_street_modes_have_one_default_and_the_rest_another(modes, kept):
    assert set(delays_of(town_of(*modes)).recovery.kept) == {kept}


def test_a_figure_that_is_given_holds_for_every_mode_and_leaves_the_others_alone():
    recovery = delays_of(town_of(3, 2), assumed_kept_share=0.5).recovery
    assert set(recovery.kept) == {0.5}
    assert set(recovery.variance) == {3600 * 3.5, 3600 * 2.7}


def test_with_every_figure_given_a_train_runs_like_a_bus():
    bus, train = (lateness(delays_of(town_of(mode, dwell={"c": 2}), **CALM), 5) for mode in (3, 2))
    assert np.array_equal(bus, train)


@pytest.mark.parametrize(("mode", "won_back"), [(3, 120), (2, 0)])
def test_a_late_bus_skips_its_dwell_and_a_late_train_does_not(mode, won_back):
    delays = delays_of(town_of(mode, dwell={"c": 2}))
    arrival, departure = (each[:, 2] for each in lateness(delays, 200))
    assert (arrival - departure)[arrival > 120] == pytest.approx(won_back, abs=0.01)


def test_only_the_defaults_are_calmed_where_blocks_have_no_layover():
    assert on_time(delays_of(without_layovers())) == pytest.approx(0.75, abs=0.015)
    assert on_time(delays_of(without_layovers(), assumed_drift_seconds=25)) < 0.4


@pytest.mark.parametrize("share", [0.5, 0.9, 1])
def test_an_audit_finds_the_share_on_time_that_was_given(share, tmp_path):
    town = town_of(3, 2, dwell={"c": 1})
    town.frequency(town.trip("F", "a b c", "07:00", run=5), "07:00", "09:00", every=10)
    config = {"delays": {"on_time_share": share}, "simulation": {"days": 500}}
    summary = gtfsplan.audit(town.write(tmp_path / "gtfs.zip"), date=WEDNESDAY, config=config).summary
    assert summary.before.on_time_share == pytest.approx(share, abs=0.01)
    assert any(f"about {share:.0%} of departures" in line for line in summary.assumptions)
    assert not any("on_time_share" in line for line in summary.warnings)


def test_a_share_out_of_reach_is_warned_of():
    still = dict.fromkeys(CALM, 0) | {"assumed_kept_share": 1}
    delays = delays_of(town_of(3), notes=(notes := Notes()), on_time_share=0.8, **still)
    assert not np.any(lateness(delays, 3))
    assert "is 80%, but the nearest that assumed delays come on 2026-03-11 is 100%" in notes.warnings[0]


def test_a_share_is_ignored_where_no_departure_has_a_clock_time():
    town = street()
    town.frequency(town.trip("F", "a b c", "07:00", run=5), "07:00", "09:00", every=10)
    delays_of(town, notes=(notes := Notes()), on_time_share=0.8)
    assert "no departure promises a clock time" in notes.warnings[0]


def test_a_share_holds_for_the_modes_that_were_not_learned():
    delays = buses_seen_and_trains_not(notes=(notes := Notes()), on_time_share=0.6)
    assert on_time(delays, ~delays.is_learned) == pytest.approx(0.6, abs=0.015)
    assert notes.warnings == [
        "delays.on_time_share is ignored on route 3, because delays were learned from the archive."
    ]


def test_a_share_leaves_other_operators_alone():
    mixed = delays_of(town_of(3, 2), on_time_share=0.95)
    mixed.today.routes.loc[mixed.today.routes["route_type"] == 2, "feed"] = "rail"
    today = replace(mixed.today)
    delays = learn_delays(today, {}, mixed.settings, Notes())
    assert on_time(delays, today.own) == pytest.approx(0.95, abs=0.01)
    assert set(delays.recovery.variance[~today.own[today.calls.trip]]) == {3600 * 2.7}


@pytest.mark.parametrize("share", [0, -0.1, 75])
def test_what_is_no_share_is_refused(share, tmp_path):
    with pytest.raises(InputError, match=r"on_time_share.*write 0\.75 for 75%"):
        gtfsplan.audit(town_of(3).write(tmp_path / "gtfs.zip"), config={"delays": {"on_time_share": share}})


def test_scaling_multiplies_assumed_lateness_day_by_day_and_leaves_learned_lateness():
    delays = buses_seen_and_trains_not(assumed_max_early_seconds=9999, assumed_variance_minutes2=0.5)
    bus, train = calls_of(delays, "3-1"), calls_of(delays, "2-1")
    before, after = (lateness(each, 50)[1] for each in (delays, delays.scaled(1.4)))
    assert np.array_equal(after[:, bus], before[:, bus])
    assert after[:, train] == pytest.approx(1.4 * before[:, train], abs=0.02)
    first, scaled = (each.forecast(train[:1], train[-1:]) for each in (delays, delays.scaled(1.4)))
    assert np.ravel(scaled) == pytest.approx(np.ravel(first) * [1, 1.4, 1.4])
