import itertools

import pytest

from gtfsplan.errors import InputError
from gtfsplan.realtime.archives import batches
from tests.realtime.made_up import at, delays, snapshot, stop, update

OTHER = snapshot("09:05", update("007", stop(1, departure=5)))
OTHER_VISIT = ("007", 1, None, 5)


def test_passed_and_imminent_stops_are_kept_and_forecasts_are_not(observe):
    stops = stop(1, departure=30), stop(2, arrival=90, departure=200), stop(3, arrival=120)
    visits = observe(snapshot("08:11", update("day", *stops)))
    assert visits.drop(columns="departure_delay").fillna(-1).to_numpy().tolist() == [
        ["20260311", "day", 1, "a", -1, "", "passed"],
        ["20260311", "day", 2, "b", 90, "", "imminent"],
    ]
    assert delays(visits) == [("day", 1, None, 30), ("day", 2, 90, None)]


def test_the_lead_that_counts_is_a_setting(observe):
    early = snapshot("08:09", update("day", stop(2, arrival=61)))
    assert delays(observe(early, max_lead_seconds=121)) == [("day", 2, 61, None)]
    with pytest.raises(InputError, match=r"only forecasts.*120 s.*max_lead_seconds"):
        observe(early, max_lead_seconds=120)


@pytest.mark.parametrize("batch_bytes", [1, 2**20])
def test_the_last_value_stands_in_any_order_and_any_batches(observe, monkeypatch, batch_bytes):
    monkeypatch.setattr(batches, "BATCH_BYTES", batch_bytes)
    history = [
        snapshot(f"08:1{n}", update("day", stop(2, arrival=delay))) for n, delay in enumerate([50, 80, 70])
    ]
    for order in itertools.permutations(history):
        assert delays(observe(*order, order[0])) == [("day", 2, 70, None)]


def test_a_near_forecast_that_was_later_put_back_is_no_observation(observe):
    near = snapshot("08:10", update("day", stop(2, arrival=20)))
    put_back = snapshot("08:11", update("day", stop(2, arrival=600)))
    assert delays(observe(near, put_back, OTHER)) == [OTHER_VISIT]


def test_an_unset_delay_is_not_zero_and_a_zero_is(observe):
    stops = (
        stop(1, departure=0),
        stop(2, arrival={"uncertainty": 0}),
        stop(3, arrival={"time": 0, "delay": 7}),
    )
    assert delays(observe(snapshot("09:00", update("day", *stops)))) == [
        ("day", 1, None, 0),
        ("day", 3, 7, None),
    ]


def test_a_time_wins_over_a_delay(observe):
    both = stop(2, arrival={"time": at("08:12"), "delay": 5})
    assert delays(observe(snapshot("08:15", update("day", both, delay=999)))) == [("day", 2, 120, None)]


def test_an_arrival_and_a_departure_from_different_snapshots_make_one_visit(observe):
    arrived = snapshot("08:21", update("day", stop(3, arrival=40)))
    left = snapshot("08:23", update("day", stop(3, departure=10)))
    assert delays(observe(arrived, left)) == [("day", 3, 40, 10)]


def test_a_silent_vehicles_forecasts_do_not_become_observations_by_ageing(observe):
    stops = stop(1, departure=10), stop(2, arrival=20), stop(3, arrival={"delay": 30, "uncertainty": 0})
    visits = observe(snapshot("08:40", update("day", *stops, heard="08:02")))
    assert delays(visits) == [("day", 1, None, 10), ("day", 3, 30, None)]


@pytest.mark.parametrize(
    ("now", "uncertainty", "kept"),
    [
        ("08:09:40", 30, True),
        ("08:10:30", 30, True),
        ("08:09:40", 300, False),
        ("08:11", 30, False),
        ("08:40", 1, False),
    ],
)
@pytest.mark.parametrize("timed", [True, False])
def test_an_uncertain_time_counts_only_while_it_is_a_close_and_current_forecast(
    observe, now, uncertainty, kept, timed
):
    entity = update(
        "day", stop(2, arrival={"delay": 9, "uncertainty": uncertainty}), heard=now if timed else None
    )
    assert delays(observe(snapshot(now, entity), OTHER)) == [("day", 2, 9, None)] * kept + [OTHER_VISIT]


def test_a_delay_carried_forward_is_not_observed_again(observe):
    carried = update("day", stop(2, departure=60), stop(3, arrival=60), stop(4, arrival=60))
    assert delays(observe(snapshot("08:25", carried))) == [("day", 2, None, 60)]


def test_equal_delays_are_believed_in_a_trips_full_history(observe):
    history = update("day", stop(1, departure=60), stop(2, arrival=60), stop(3, arrival=60))
    assert delays(observe(snapshot("08:20:30", history))) == [("day", 1, None, 60), ("day", 2, 60, None)]


def test_a_skip_overturns_a_forecast_but_no_data_does_not(observe):
    before = snapshot("08:30", update("day", stop(2, arrival=20), stop(3, arrival=30)))
    stops = stop(2, arrival=0, schedule_relationship="NO_DATA"), stop(3, schedule_relationship="SKIPPED")
    assert delays(observe(before, snapshot("08:31", update("day", *stops)))) == [("day", 2, 20, None)]


@pytest.mark.parametrize("status", ["CANCELED", "DELETED"])
def test_a_cancellation_stands_until_the_trip_is_reported_again(observe, status):
    due = snapshot("07:59:30", update("day", stop(1, departure=0)))
    off = snapshot("08:05", update("day", stop(1, departure=0), schedule_relationship=status))
    on_again = snapshot("08:20", update("day", stop(2, arrival=400)))
    assert delays(observe(due, off, OTHER)) == [OTHER_VISIT]
    assert delays(observe(due, off, on_again)) == [("day", 2, 400, None)]


def test_a_deleted_entity_says_nothing(observe):
    gone = {**update("day", stop(1, departure=0)), "is_deleted": True}
    assert delays(observe(snapshot("08:05", gone), OTHER)) == [OTHER_VISIT]


def test_a_delay_of_many_hours_is_a_fault(observe):
    late = snapshot("12:00", update("day", stop(1, departure=181 * 60)))
    assert delays(observe(late, OTHER)) == [OTHER_VISIT]
    assert delays(observe(late, max_delay_minutes=200)) == [("day", 1, None, 181 * 60)]


def test_milliseconds_and_a_missing_header_time_are_understood(observe):
    in_ms = snapshot(at("08:05") * 1000, update("day", stop(1, departure={"time": at("08:01") * 1000})))
    untimed = snapshot(None, update("day", stop(2, arrival=5), stop(3, arrival=6), heard="08:11"))
    assert delays(observe(in_ms, untimed)) == [("day", 1, None, 60), ("day", 2, 5, None)]
