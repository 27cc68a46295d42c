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
from tests.realtime.made_up import at, delays, message, stop, update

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
def test_ptars_reads_every_field_as_the_bindings_do_and_leaves_unset_ones_null(snapshots):
    payloads = [message("08:00", *entities).SerializePartialToString() for entities in snapshots]
    for row, payload in zip(protobuf.decode_messages(payloads).to_pylist(), payloads, strict=True):
        assert_same(row, rt.FeedMessage.FromString(payload))
