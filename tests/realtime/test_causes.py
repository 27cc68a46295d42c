"""A message names the cause that lost the most, and following its advice mends it."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from fixtures.town import Town
from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from tests.realtime.made_up import DATE, delays, feed_of, position, read, snapshot, stop, town, update, write

LOSSES = {
    "trip is not in the feed": update("other", stop(1, departure=5)),
    "stop is not on the trip": update("day", stop(departure=5, stop_id="e")),
    "only a trip-level delay": update("day", delay=120),
    "no time or delay": update("day", stop(2)),
    "only ever forecast": update("007", stop(4, arrival=5)),
    "added, duplicated": update("day", stop(1, departure=5), schedule_relationship="ADDED"),
    "no trip is named": position(town(), None, 0, 0),
    "on the trip twice": update("loop", stop(arrival=5, stop_id="a")),
}


@pytest.mark.parametrize("most", LOSSES)
def test_the_first_line_gives_the_cause_that_lost_the_most_rows(observe, most):
    with pytest.raises(InputError) as refusal:
        observe(snapshot("08:05", *LOSSES.values(), LOSSES[most], LOSSES[most]))
    first, _, rest = str(refusal.value).partition("\n")
    assert [cause for cause in LOSSES if cause in first] == [most]
    assert "3 of 10 rows" in first
    assert all(cause in rest for cause in LOSSES.keys() - {most})


def complaint(feed, source, **settings):
    notes = Notes()
    try:
        read(feed, source, notes=notes, **settings)
    except InputError as error:
        return str(error)
    return " ".join(notes.warnings)


def as_utc(time):
    return dt.datetime.fromisoformat(f"{DATE}T{time}Z")


LEFT = stop(1, departure={"time": int(as_utc("08:01").timestamp())})
HEADER = "service_date,trip_id,stop_sequence,actual_departure\n"
LOCAL_AS_UTC = {
    "snapshot": snapshot(int(as_utc("08:05").timestamp()), update("day", LEFT)),
    "undated": snapshot(int(as_utc("08:05").timestamp()), update("day", LEFT, start_date=None)),
    "POSIX": f"{HEADER}{DATE},day,1,{LEFT['departure']['time']}\n",
    "Z": f"{HEADER}{DATE},day,1,2026-03-11T08:01:00Z\n",
}


def feed_in(zone, folder):
    made = Town(timezone=zone).stops(a=(0, 0), b=(900, 0))
    made.trip("A", "a b", "08:00", run=10, trip_id="day")
    return feed_of(made, folder)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Asia/Kolkata"])
@pytest.mark.parametrize("form", LOCAL_AS_UTC)
def test_local_time_written_as_utc_is_named_and_mended(tmp_path, zone, form):
    feed, source = feed_in(zone, tmp_path), write(tmp_path / "in", {"x": LOCAL_AS_UTC[form]})
    words = complaint(feed, source)
    assert ("set utc_is_local" in words, "set timezone" in words) == (True, False)
    assert delays(read(feed, source, utc_is_local=True)) == [("day", 1, None, 60)]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago"])
def test_timestamps_without_a_zone_are_mended_by_timezone(tmp_path, zone):
    left = dt.datetime(2026, 3, 11, 8, 1, tzinfo=ZoneInfo(zone)).astimezone(dt.UTC)
    feed, source = (
        feed_in(zone, tmp_path),
        write(tmp_path / "in", {"x": f"{HEADER}{DATE},day,1,{left:%F %T}\n"}),
    )
    assert "set timezone" in complaint(feed, source)
    assert "read as Asia/Tokyo time" in complaint(feed, source, timezone="Asia/Tokyo")
    assert delays(read(feed, source, timezone="UTC", utc_is_local=True)) == [("day", 1, None, 60)]


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}{DATE},day,1,07:01\n",
        snapshot("11:00", update("day", stop(1, departure=3660))),
        snapshot("11:00", update("day", stop(1, departure="10:30"))),
    ],
)
def test_no_setting_is_advised_that_would_not_help(feed, tmp_path, content):
    words = complaint(feed, write(tmp_path, {"x": content}))
    assert ("over half an hour" in words, "[realtime]" in words) == (True, False)
