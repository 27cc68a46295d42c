import gzip
import json
import re

import pyarrow as pa
import pytest
from google.protobuf.json_format import MessageToDict, MessageToJson
from google.transit import gtfs_realtime_pb2 as rt
from hypothesis import given, settings
from hypothesis import strategies as st

from gtfsplan.notes import Notes
from gtfsplan.realtime.formats import protobuf
from tests.realtime.made_up import at, delays, message, snapshot, stop, update

SENT = [
    message("08:05", update("day", stop(1, departure=0), stop(2, arrival="08:11"))),
    message(
        "08:25",
        update("day", stop(2, schedule_relationship="SKIPPED"), stop(3, arrival="08:21", stop_id="c")),
        update("back", stop(1, departure=9), schedule_relationship="ADDED"),
    ),
]
VISITS = [("day", 1, None, 0), ("day", 3, 60, None)]


def as_lines(messages, **options):
    return "".join(json.dumps(MessageToDict(sent, **options)) + "\n" for sent in messages)


WRITTEN = {
    "indented, camelCase": lambda: {f"{n}": MessageToJson(sent) for n, sent in enumerate(SENT)},
    "gtfs-cli": lambda: {"watch": as_lines(SENT, preserving_proto_field_name=True)},
    "compressed lines": lambda: {"x": gzip.compress(as_lines(SENT, use_integers_for_enums=True).encode())},
    "a list": lambda: {"x": json.dumps([MessageToDict(sent) for sent in SENT], indent=1)},
    "a list, an item a line": lambda: {"x": "[\n" + as_lines(SENT).strip().replace("\n", ",\n") + "\n]"},
    "PascalCase": lambda: {"x": re.sub(r'"([a-z])(?=\w*":)', lambda key: key[0].upper(), as_lines(SENT))},
    "by PowerShell": lambda: {f"{n}": MessageToJson(sent).encode("utf-16") for n, sent in enumerate(SENT)},
    "lines by PowerShell": lambda: {"x": as_lines(SENT).replace("\n", "\r\n").encode("utf-16")},
    "CR and blank lines": lambda: {"x": as_lines(SENT).replace("\n", "\r  \r")},
    "NaN for unset": lambda: {
        "x": as_lines(SENT).replace('"stopSequence"', '"stopId": NaN, "stopSequence"', 1)
    },
    "with a mark": lambda: {"x": as_lines(SENT).encode("utf-8-sig")},
}


@pytest.mark.parametrize("way", WRITTEN)
def test_json_gives_the_same_visits_however_it_is_written(observe, way):
    notes = Notes()
    assert (delays(observe(WRITTEN[way](), notes=notes)), notes.warnings) == (VISITS, [])


def test_json_may_have_an_envelope_an_object_for_a_list_and_fractional_times(observe):
    left = {"stop_sequence": 1, "arrival": None, "departure": {"time": at("08:01") + 0.4}}
    entity = {"trip_update": {"trip": {"trip_id": "day"}, "stop_time_update": left}}
    wrapped = {"status": "OK", "response": {"header": {"timestamp": at("08:02") + 0.7}, "entity": [entity]}}
    assert delays(observe({"x": json.dumps(wrapped)})) == [("day", 1, None, 60)]


def test_a_corrupt_line_costs_only_itself(observe):
    notes, (first, second) = Notes(), as_lines(SENT).splitlines()
    lines = [first[:40], first, '{"entity": [3]}', second, second[:-9]]
    assert delays(observe({"x": "\n".join(lines)}, notes=notes)) == VISITS
    assert notes.warnings[0].startswith("3 corrupt snapshots")


SOUND = update("day", stop(1, departure=5))


@pytest.mark.parametrize(
    "bad",
    [
        {"tripUpdate": {"trip": {"tripId": "back", "scheduleRelationship": "MODIFIED"}}},
        {"tripUpdate": {"trip": {"tripId": "back"}, "stopTimeUpdate": [{"scheduleRelationship": 17}]}},
        {"tripUpdate": {"trip": "back"}},
        {"vehicle": {"position": {"latitude": [1]}}},
        "back",
    ],
)
def test_a_bad_json_entity_costs_only_itself(observe, bad):
    notes, sent = Notes(), MessageToDict(message("08:05", SOUND))
    sent["entity"].insert(0, bad)
    sent["header"]["incrementality"] = "WHOLE"
    assert delays(observe({"x": json.dumps(sent)}, notes=notes)) == [("day", 1, None, 5)]
    assert notes.warnings[0].startswith("1 unreadable entity skipped")


@pytest.fixture(params=["ptars", "bindings"])
def decoder(request, monkeypatch):
    if request.param == "ptars":
        pytest.importorskip("ptars")
    else:
        monkeypatch.setattr(protobuf, "HAS_PTARS", False)
        monkeypatch.setattr(protobuf, "_handler", None)


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        (b"Ro?te", b"Ro\xfcte", True),
        (b"\x05Ro?te", b"\x7fRo?te", False),
        (b"\x20\x00\x2a", b"\x20\x04\x2a", False),
        (b"\x28\x03", b"\x28\x09", False),
    ],
    ids=["Latin-1", "a wrong length", "an unknown trip status", "an unknown stop status"],
)
def test_a_bad_protobuf_entity_costs_at_most_itself(observe, decoder, old, new, kept):
    left = stop(1, departure=9, schedule_relationship="UNSCHEDULED")
    data = snapshot("08:05", update("back", left, route_id="Ro?te", schedule_relationship="SCHEDULED"), SOUND)
    assert data.count(old) == 1
    found = delays(observe(data.replace(old, new)))
    assert sorted(found) == [("back", 1, None, 9)] * kept + [("day", 1, None, 5)]


def test_latin_1_in_a_json_document_is_read(observe):
    text = MessageToJson(message("08:05", SOUND)).replace('"0"', '"Süd"')
    assert delays(observe({"x": text.encode("latin-1")})) == [("day", 1, None, 5)]


def test_either_decoder_gives_the_visits_and_counts_the_corrupt(observe, decoder):
    notes, payloads = Notes(), [sent.SerializeToString() for sent in SENT]
    assert delays(observe(*payloads, payloads[0][:-3], notes=notes)) == VISITS
    assert notes.warnings[0].startswith("1 corrupt snapshot")


def some(**fields):
    return st.fixed_dictionaries({}, optional=fields)


INT32, UINT32 = st.integers(-(2**31), 2**31 - 1), st.integers(0, 2**32 - 1)
EVENT = some(delay=INT32, time=st.integers(-(2**63), 2**63 - 1), uncertainty=INT32)
TRIP = some(
    trip_id=st.text(max_size=3), direction_id=UINT32, schedule_relationship=st.sampled_from([0, 3, 8])
)
STOP = some(
    stop_sequence=UINT32,
    stop_id=st.text(max_size=3),
    arrival=EVENT,
    departure=EVENT,
    schedule_relationship=st.integers(0, 3),
    departure_occupancy_status=st.just(1),
)
DEGREES = st.floats(-90, 90, width=32)
ENTITY = some(
    is_deleted=st.booleans(),
    trip_update=some(trip=TRIP, stop_time_update=st.lists(STOP, max_size=3), timestamp=UINT32, delay=INT32),
    vehicle=some(trip=TRIP, position=some(latitude=DEGREES, longitude=DEGREES), current_stop_sequence=UINT32),
)


def assert_same(row, sent):
    for name, value in row.items():
        if isinstance(value, bytes):
            assert_same(protobuf.decode_trip_updates(pa.array([value]))[0].as_py(), getattr(sent, name))
        elif isinstance(value, list) or sent.DESCRIPTOR.fields_by_name[name].is_repeated:
            for item, its in zip(value or [], getattr(sent, name), strict=True):
                assert_same(item, its)
        elif isinstance(value, dict):
            assert sent.HasField(name)
            assert_same(value, getattr(sent, name))
        else:
            assert value == (getattr(sent, name) if sent.HasField(name) else None)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(ENTITY, max_size=3), min_size=1, max_size=3))
def test_both_decoders_read_every_field_as_it_was_sent_and_leave_unset_ones_null(snapshots):
    payloads = [message("08:00", *entities).SerializePartialToString() for entities in snapshots]
    plain = [protobuf.plain_messages(payload)[0].fields for payload in payloads]
    batches = [pa.RecordBatch.from_pylist(plain, protobuf.schema())]
    for batch in batches + ([protobuf.decode_messages(payloads)] if protobuf.HAS_PTARS else []):
        for row, payload in zip(batch.to_pylist(), payloads, strict=True):
            assert_same(row, rt.FeedMessage.FromString(payload))
