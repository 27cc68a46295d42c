"""Echoes of the timetable, frozen forecasts and filler values."""

import pytest
from google.protobuf.json_format import MessageToJson

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.realtime.archives import batches
from tests.realtime.made_up import DATE, at, delays, message, position, snapshot, stop, town, update

AS_DELAYS = [stop(n, arrival=0) for n in (1, 2, 3, 4)]
AS_TIMES = [stop(n, arrival=time) for n, time in enumerate(["08:00", "08:10", "08:20", "08:32"], 1)]
HEADER = "service_date,trip_id,stop_sequence,actual_arrival\n"


def other(delay, **fields):
    return update("back", stop(1, departure=delay), **fields)


@pytest.mark.parametrize("stops", [AS_DELAYS, AS_TIMES])
@pytest.mark.parametrize("beside", [other(17), other(60, vehicle="7"), other(60, heard="08:39")])
def test_an_untracked_trip_that_repeats_the_timetable_is_left_out(observe, stops, beside):
    notes = Notes()
    assert set(observe(snapshot("08:40", update("day", *stops), beside), notes=notes)["trip_id"]) == {"back"}
    assert [warning[:13] for warning in notes.warnings] == ["4 stop visits"]


def test_an_echo_that_drops_its_passed_stops_is_refused_unless_vouched_for(observe):
    files = [
        snapshot(event["arrival"]["time"] - 20, update("day", *AS_TIMES[n:]))
        for n, event in enumerate(AS_TIMES)
    ]
    with pytest.raises(InputError, match=r"exactly 0 s late.*suspect_times"):
        observe(*files)
    assert len(observe(*files, suspect_times="keep")) == 4


def test_the_timetable_that_stands_in_once_tracking_is_lost_is_left_out(observe):
    tracked = snapshot("08:05", update("day", stop(1, departure=240), vehicle="7"))
    assert delays(observe(tracked, snapshot("08:10", update("day", *AS_DELAYS[1:])))) == [
        ("day", 1, None, 240)
    ]


def test_positions_take_the_place_of_an_echo(observe):
    pings = [snapshot(time, position(town(), "day", x, 0)) for time, x in (("08:11", 2850), ("08:12", 3150))]
    assert delays(observe(snapshot("08:40", update("day", *AS_DELAYS)), *pings)) == [("day", 2, 90, 90)]


@pytest.mark.parametrize(
    "content",
    [
        snapshot("08:40", update("day", *AS_DELAYS, vehicle="7"), other(17)),
        snapshot("08:40", update("day", *AS_DELAYS), other(60)),
        f"{HEADER}{DATE},day,2,08:10:00\n{DATE},day,3,08:20:00\n{DATE},back,2,08:10:17\n",
    ],
    ids=["with a vehicle", "in whole minutes", "in a table"],
)
def test_a_trip_that_may_truly_be_on_time_is_kept_with_a_warning_and_a_choice(observe, content):
    for policy, trips, warned in (
        ("auto", {"day", "back"}, 1),
        ("keep", {"day", "back"}, 0),
        ("drop", {"back"}, 0),
    ):
        notes = Notes()
        assert set(observe({"x": content}, notes=notes, suspect_times=policy)["trip_id"]) == trips
        assert sum("1 trip exactly 0 s late" in warning for warning in notes.warnings) == warned


def history(*forecasts, timed=False):
    """Snapshots in which the trip has left 20 s late, and has these delays at its second and third stops."""
    return [
        message(
            time,
            update(
                "day",
                stop(1, departure=20),
                stop(2, arrival=b),
                stop(3, arrival=c),
                heard=time if timed else None,
            ),
        )
        for time, (b, c) in zip(["08:02", "08:09", "08:16", "08:30"], forecasts, strict=True)
    ]


@pytest.mark.parametrize("batch_bytes", [1, 2**20])
@pytest.mark.parametrize("save", [MessageToJson, lambda sent: sent.SerializeToString()])
def test_a_forecast_that_slides_into_the_past_unchanged_is_no_observation(
    observe, monkeypatch, save, batch_bytes
):
    monkeypatch.setattr(batches, "BATCH_BYTES", batch_bytes)
    notes = Notes()
    assert delays(observe(*map(save, history(*[(41, 73)] * 4)), notes=notes)) == [("day", 1, None, 20)]
    assert "left standing" in notes.warnings[0]


@pytest.mark.parametrize(
    ("sent", "warnings"),
    [
        (history(*[(41, 73)] * 4, timed=True), 0),
        (history((41, 73), (41, 73), (41, 80), (41, 85)), 0),
        (history(*[(60, 120)] * 4), 1),
    ],
    ids=["heard from since", "updated further on", "in whole minutes"],
)
def test_a_forecast_that_may_simply_have_been_right_is_kept(observe, sent, warnings):
    notes = Notes()
    assert len(observe(*(one.SerializeToString() for one in sent), notes=notes)) == 3
    assert len(notes.warnings) == warnings


@pytest.mark.parametrize("filler", [{"time": 0, "delay": 0}, {"time": -1}, {"delay": 9999}, {"delay": -999}])
def test_a_filler_in_a_snapshot_is_no_time_and_overturns_none(observe, filler):
    stops = stop(1, filler, "08:00:30"), stop(2, filler, "08:11")
    earlier = snapshot("08:11", update("day", stop(2, arrival=40)))
    assert delays(observe(earlier, snapshot("12:00", update("day", *stops)))) == [
        ("day", 1, None, 30),
        ("day", 2, 40, 60),
    ]


def test_a_zero_delay_counts_where_the_producer_gives_no_times(observe):
    assert delays(observe(snapshot("08:05", update("day", stop(1, departure={"time": 0, "delay": 0}))))) == [
        ("day", 1, None, 0)
    ]


@pytest.mark.parametrize(
    ("filler", "time"),
    [
        ("00:00:00", "00:06:07"),
        ("-1", at("24:06:07")),
        ("1900-01-01 00:00:00", "2026-03-12 00:06:07"),
        ("1/1/0001 12:00:00 AM", "2026-03-12 00:06:07"),
        ("2026-03-12 00:00:00", "2026-03-12 00:06:07"),
    ],
)
def test_a_filler_in_a_table_is_no_time(observe, filler, time):
    rows = "".join(f"{DATE},night,{n},{value}\n" for n, value in enumerate([filler, time, filler], 1))
    assert delays(observe({"avl.csv": HEADER + rows})) == [("night", 2, 67, None)]


def test_a_lone_midnight_is_a_time(observe):
    assert delays(observe({"avl.csv": f"{HEADER}{DATE},night,1,00:00:00\n"})) == [("night", 1, 300, None)]
