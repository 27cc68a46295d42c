import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from fixtures.town import Town
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from tests.realtime.made_up import at, delays, feed_of, read, snapshot, stop, update, write

LEFT = stop(1, departure=5)


def utc(text):
    return int(dt.datetime.fromisoformat(f"{text}Z").timestamp())


@pytest.mark.parametrize(("start_date", "arrival"), [(None, 60), (None, "24:06"), ("20260312", "24:06")])
def test_a_trip_after_midnight_belongs_to_the_day_before(observe, start_date, arrival):
    visits = observe(snapshot("24:07", update("night", stop(2, arrival=arrival), start_date=start_date)))
    assert visits[["service_date", "arrival_delay"]].to_numpy().tolist() == [["20260311", 60]]


def test_a_trip_of_several_days_keeps_its_stated_date(tmp_path):
    town = Town().stops(a=(0, 0), b=(90_000, 0))
    town.trip("A", "a b", "08:00", run=50 * 60, trip_id="long")
    folder = write(tmp_path / "in", {"1.pb": snapshot("08:05", update("long", stop(1, departure="08:01")))})
    visits = read(feed_of(town, tmp_path), folder)
    assert visits[["service_date", "departure_delay"]].to_numpy().tolist() == [["20260311", 60]]


def test_undated_runs_on_two_days_are_kept_apart(observe):
    days = [
        snapshot(f"{hour}:05", update("day", stop(1, departure=hour), start_date=None)) for hour in (8, 32)
    ]
    assert observe(*days)[["service_date", "departure_delay"]].to_numpy().tolist() == [
        ["20260311", 8],
        ["20260312", 32],
    ]


def test_an_undated_forecast_for_tomorrow_is_not_taken_for_today(observe):
    ran = snapshot("08:05", update("day", LEFT, start_date=None))
    tomorrow = snapshot("19:00", update("day", stop(1, departure=0), start_date=None))
    assert delays(observe(ran, tomorrow)) == [("day", 1, None, 5)]


@pytest.mark.parametrize("start_date", ["20260329", None])
def test_times_count_from_noon_less_twelve_hours_when_the_clocks_change(observe, start_date):
    # Noon on 29 March is 10:00 UTC in Berlin, so 01:00:00 is 23:00 UTC, when the clocks show midnight.
    left = stop(1, departure={"time": utc("2026-03-28T23:02")})
    visits = observe(snapshot(utc("2026-03-28T23:05"), update("early", left, start_date=start_date)))
    assert visits[["service_date", "departure_delay"]].to_numpy().tolist() == [["20260329", 120]]


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Auckland", "Pacific/Pago_Pago"])
def test_the_service_day_is_found_far_from_greenwich(tmp_path, zone):
    town = Town(timezone=zone).stops(a=(0, 0), b=(900, 0))
    town.trip("A", "a b", "08:00", run=10, trip_id="day")
    now = int(dt.datetime(2026, 3, 11, 8, 5, tzinfo=ZoneInfo(zone)).timestamp())
    folder = write(tmp_path / "in", {"1.pb": snapshot(now, update("day", LEFT, start_date=None))})
    assert read(feed_of(town, tmp_path), folder)["service_date"].tolist() == ["20260311"]


def test_a_loops_calls_are_told_apart_by_sequence_or_else_by_time(observe):
    by_sequence = update("loop", stop(1, departure=10, stop_id="a"), stop(4, arrival=20, stop_id="a"))
    by_time = update("loop", stop(departure="10:00:10", stop_id="a"), stop(arrival="10:30:20", stop_id="a"))
    for entity in by_sequence, by_time:
        assert delays(observe(snapshot("10:40", entity))) == [("loop", 1, None, 10), ("loop", 4, 20, None)]
    unclear = update("loop", stop(arrival=10, stop_id="a"))
    with pytest.raises(InputError, match=r"ambiguous.*on the trip twice.*stop_sequence"):
        observe(snapshot("10:40", unclear))


def test_the_stop_is_believed_over_the_sequence_unless_it_is_another_platform(observe):
    stops = (
        stop(0, departure=1, stop_id="a"),
        stop(2, arrival=2, stop_id="b2"),
        stop(3, arrival=3, stop_id="e"),
    )
    visits = observe(snapshot("09:00", update("day", *stops)))
    assert visits[["stop_sequence", "stop_id"]].to_numpy().tolist() == [[1, "a"], [2, "b"]]


def test_sequences_may_skip_numbers(tmp_path):
    town = Town().stops(a=(0, 0), b=(900, 0), c=(1800, 0))
    town.trip(
        "A",
        "a b c",
        "08:00",
        run=10,
        trip_id="day",
        at={"b": {"stop_sequence": 3}, "c": {"stop_sequence": 9}},
    )
    entity = update("day", stop(2, arrival=2), stop(3, arrival=3), stop(9, arrival=9))
    visits = read(feed_of(town, tmp_path), write(tmp_path / "in", {"1.pb": snapshot("09:00", entity)}))
    assert visits[["stop_id", "arrival_delay"]].to_numpy().tolist() == [["b", 3], ["c", 9]]


def test_frequency_runs_are_told_apart_by_their_start(observe):
    visits = observe(
        snapshot(
            "07:30",
            update("exact", stop(2, arrival="06:31"), start_time="06:20:00"),
            update("exact", stop(2, arrival=7), start_time="6:40:00"),
            update("exact", stop(2, arrival=8), start_time="06:05:00"),
            update("exact", stop(2, arrival=9)),
            update("loose", stop(1, departure=0), stop(2, arrival="06:34"), start_time="06:23:00"),
            update(
                "loose", stop(2, arrival="06:28"), start_time="06:18:00", schedule_relationship="UNSCHEDULED"
            ),
        )
    )
    assert sorted(
        visits[["trip_id", "start_time", "stop_sequence", "arrival_delay"]].to_numpy().tolist()
    ) == [
        ["exact", "06:20:00", 2, 60],
        ["exact", "06:40:00", 2, 7],
        ["loose", "06:18:00", 2, 0],
        ["loose", "06:23:00", 2, 60],
    ]


@pytest.mark.parametrize(
    "trip",
    [
        *(
            {"schedule_relationship": name}
            for name in ("ADDED", "NEW", "DUPLICATED", "REPLACEMENT", "UNSCHEDULED")
        ),
        {"modified_trip": {"affected_trip_id": "day"}},
    ],
)
def test_a_trip_that_is_not_the_timetables_leaves_the_original_alone(observe, trip):
    original, extra = update("day", LEFT), update("day", stop(1, departure=600), **trip)
    assert delays(observe(snapshot("08:05", original), snapshot("08:20", extra))) == [("day", 1, None, 5)]


def test_another_versions_ids_fall_back_on_route_direction_and_start(observe):
    notes, trip = Notes(), {"route_id": "A", "start_time": "08:00:00"}
    known, two_fit = update("v2-1", LEFT, direction_id=1, **trip), update("v2-2", LEFT, **trip)
    visits = observe(snapshot("08:05", known, two_fit, feed_version="spring"), notes=notes)
    assert delays(visits) == [("back", 1, None, 5)]
    (warning,) = notes.warnings
    assert all(words in warning for words in ("another version", '"v2-1"', '"spring"', "matched 1 more"))


def test_a_trip_named_without_an_id_is_no_sign_of_another_version(observe):
    notes = Notes()
    visits = observe(snapshot("09:05", update(None, LEFT, route_id="A", start_time="09:00:00")), notes=notes)
    assert (delays(visits), notes.warnings) == ([("007", 1, None, 5)], [])


def test_an_archive_that_matches_no_trip_names_cause_and_fix(observe):
    with pytest.raises(
        InputError, match=r'archive0 matches no trip.*20260302 to 20260531.*"other".*Use the GTFS'
    ):
        observe(snapshot("08:05", update("other", LEFT)))


def test_a_trip_is_refused_on_a_day_off_but_believed_beyond_the_calendar(observe):
    saturday, june = dt.date(2026, 3, 14), dt.date(2026, 6, 3)
    with pytest.raises(InputError, match="not scheduled on that date"):
        observe(snapshot(at("08:05", saturday), update("day", LEFT, start_date=None)))
    notes = Notes()
    visits = observe(snapshot(at("08:05", june), update("day", LEFT, start_date=None)), notes=notes)
    assert visits["service_date"].tolist() == ["20260603"]
    assert "outside the feed's calendar" in notes.warnings[0]
