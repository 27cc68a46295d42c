import gzip

import pytest
from google.protobuf.json_format import MessageToJson

from gtfsplan.errors import InputError
from gtfsplan.realtime import SnapshotDecoder
from tests.realtime.made_up import at, message, snapshot, stop, update


@pytest.fixture(scope="module")
def decode(feed):
    return SnapshotDecoder(feed).decode


def along(forecasts):
    """Arrival and departure delays in turn, with -1 where unknown."""
    return forecasts[["arrival_delay", "departure_delay"]].fillna(-1).to_numpy().ravel().tolist()


def test_a_delay_carries_forward_over_a_skip_and_never_backward(decode, feed):
    stops = stop(2, departure="08:12"), stop(3, schedule_relationship="SKIPPED")
    found = decode(snapshot("08:05", update("day", *stops, heard="08:04"), update("other", stop(1, 0))))
    assert (found.time, found.unmatched) == (at("08:05"), 1)
    assert along(found.forecasts) == [-1, -1, -1, 120, 120, 120, 120, 120]
    assert found.forecasts["reported"].tolist() == [False, True, True, False]
    assert found.forecasts["skipped"].tolist() == [False, False, True, False]
    assert feed.calls.sequence[found.forecasts["call"]].tolist() == [1, 2, 3, 4]
    assert set(feed.trips["trip_id"][found.forecasts["trip"]]) == {"day"}
    assert set(found.forecasts["measured"]) == {at("08:04")}


def test_a_trips_delay_holds_until_a_stop_says_otherwise_and_no_data_ends_it(decode):
    stops = stop(2, departure=50), stop(3, schedule_relationship="NO_DATA")
    forecasts = decode(snapshot("08:05", update("day", *stops, delay=30))).forecasts
    assert along(forecasts) == [30, 30, 30, 50, -1, -1, -1, -1]


def test_a_delay_does_not_pass_to_the_next_trip_in_the_table(decode, feed):
    entities = update("day", stop(1, 9)), update("007", schedule_relationship="CANCELED"), update("back")
    forecasts = decode(snapshot("08:05", *entities)).forecasts
    by_trip = forecasts.groupby(feed.trips["trip_id"][forecasts["trip"]].to_numpy())
    assert by_trip["arrival_delay"].count().to_dict() == {"day": 4, "007": 0, "back": 0}
    assert by_trip["cancelled"].all().to_dict() == {"day": False, "007": True, "back": False}


def test_of_two_updates_on_one_trip_the_fresher_stands(decode):
    old, new = update("day", stop(1, 10), heard="08:01"), update("day", stop(1, 20), heard="08:04")
    for entities in (old, new), (new, old):
        assert along(decode(snapshot("08:05", *entities)).forecasts) == [20] * 8


def test_json_and_compressed_snapshots_decode_too(decode):
    sent = message("08:05", update("day", stop(1, 20)))
    for data in MessageToJson(sent).encode(), gzip.compress(sent.SerializeToString()):
        assert along(decode(data).forecasts) == [20] * 8


def test_an_empty_snapshot_has_a_time_and_no_forecasts(decode):
    found = decode(snapshot("03:00"))
    assert (found.time, len(found.forecasts)) == (at("03:00"), 0)


@pytest.mark.parametrize("data", [b"", b"<html>", b'{"error": 1}', snapshot("08:05", update("day"))[:-2]])
def test_anything_else_is_refused(decode, data):
    with pytest.raises(InputError, match="the server is not one whole GTFS-realtime snapshot"):
        decode(data, "the server")
