"""Protobuf snapshots into columns."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import ptars
import pyarrow as pa
import pyarrow.compute as pc
from google.protobuf import descriptor_pb2, descriptor_pool
from google.transit import gtfs_realtime_pb2

from gtfsplan.arrays import Floats, Ints, starts_of
from gtfsplan.realtime.messages import (
    Descriptors,
    Events,
    Positions,
    TripStatus,
    Updates,
    floats,
    measured_at,
    posix,
    whole,
)
from gtfsplan.realtime.schedule import date_number

# Decoding costs as much for a field that is never set as for one that is, so the rest are left out.
_FIELDS_READ = {
    "FeedEntity": {"is_deleted", "trip_update", "vehicle"},
    "TripUpdate": {"trip", "stop_time_update", "timestamp", "delay"},
    "StopTimeUpdate": {"stop_sequence", "stop_id", "arrival", "departure", "schedule_relationship"},
    "StopTimeEvent": {"delay", "time", "uncertainty"},
    "VehiclePosition": {"trip", "position", "current_stop_sequence", "timestamp"},
    "Position": {"latitude", "longitude"},
}


class Snapshots(NamedTuple):
    """What some snapshots held."""

    updates: Updates
    positions: Positions
    times: Floats
    """Each readable snapshot's header time."""
    feed_versions: frozenset[str]
    corrupt: list[int]
    """Positions of the payloads that could not be read."""


def decode(payloads: Sequence[bytes]) -> Snapshots:
    """Decode FeedMessages, leaving out those that are corrupt."""
    corrupt = []
    if (batch := _record_batch(payloads)) is None:
        corrupt = [at for at, payload in enumerate(payloads) if _record_batch([payload]) is None]
        batch = _record_batch([payload for at, payload in enumerate(payloads) if at not in corrupt])
    assert batch is not None
    header, entities = batch["header"], batch["entity"].flatten()
    times = posix(floats(pc.struct_field(header, "timestamp")))
    issued = np.repeat(times, whole(batch["entity"].value_lengths(), 0))
    versions = _field(header, "feed_version").drop_null().unique().to_pylist()
    return Snapshots(
        updates=_updates(*_present(entities, "trip_update", issued)),
        positions=_positions(*_present(entities, "vehicle", issued)),
        times=times,
        feed_versions=frozenset(versions) - {""},
        corrupt=corrupt,
    )


@cache
def _handler() -> Any:
    file = descriptor_pb2.FileDescriptorProto()
    gtfs_realtime_pb2.DESCRIPTOR.CopyToProto(file)
    for outer in file.message_type:
        for message in (outer, *outer.nested_type):
            for field in list(message.field):
                if field.name not in _FIELDS_READ.get(message.name, {field.name}):
                    message.field.remove(field)
    slim = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())
    return ptars.HandlerPool([slim]).get_for_message(slim.message_types_by_name["FeedMessage"])


def _record_batch(payloads: Sequence[bytes]) -> pa.RecordBatch | None:
    try:
        batch = _handler().list_to_record_batch(list(payloads))
    except ValueError:
        return None
    return None if batch["header"].null_count else batch


def _field(messages: pa.StructArray, *path: str) -> pa.Array:
    """A nested field, null wherever anything on the way to it is unset."""
    return pc.struct_field(messages, list(path))


def _present(entities: pa.StructArray, name: str, issued: Floats) -> tuple[pa.StructArray, Floats]:
    messages = entities.field(name)
    keep = pc.and_not(messages.is_valid(), entities.field("is_deleted").fill_null(fill_value=False))
    if keep.false_count == 0:
        return messages, issued
    return messages.filter(keep), issued[keep.to_numpy(zero_copy_only=False)]


def _updates(messages: pa.StructArray, issued: Floats) -> Updates:
    lists = messages.field("stop_time_update")
    stops = lists.flatten()
    return Updates(
        trips=_descriptors(messages, issued),
        trip_delay=floats(messages.field("delay")),
        starts=starts_of(whole(lists.value_lengths(), 0)).astype(np.int64),
        sequence=whole(stops.field("stop_sequence")),
        stop_id=stops.field("stop_id"),
        status=whole(stops.field("schedule_relationship"), 0),
        arrival=Events._make(_field(stops, "arrival", name) for name in Events._fields),
        departure=Events._make(_field(stops, "departure", name) for name in Events._fields),
    )


def _positions(messages: pa.StructArray, issued: Floats) -> Positions:
    return Positions(
        trips=_descriptors(messages, issued),
        lat=floats(_field(messages, "position", "latitude")),
        lon=floats(_field(messages, "position", "longitude")),
        sequence=whole(messages.field("current_stop_sequence")),
    )


def _descriptors(messages: pa.StructArray, issued: Floats) -> Descriptors:
    trip = messages.field("trip")
    detoured = _field(trip, "modified_trip").is_valid().to_numpy(zero_copy_only=False)
    return Descriptors(
        _field(trip, "trip_id"),
        _field(trip, "route_id"),
        whole(_field(trip, "direction_id")),
        _parsed(_field(trip, "start_date"), date_number),
        _parsed(_field(trip, "start_time"), _seconds),
        np.where(detoured, TripStatus.REPLACEMENT, whole(_field(trip, "schedule_relationship"), 0)),
        *measured_at(issued, floats(messages.field("timestamp"))),
    )


def _parsed(texts: pa.Array, parse: Callable[[str], int]) -> Ints:
    coded = texts.dictionary_encode()
    return np.array([*map(parse, coded.dictionary.to_pylist()), -1])[whole(coded.indices)]


def _seconds(text: str) -> int:
    match = re.fullmatch(r"\s*([0-9]{1,3}):([0-9]{2}):([0-9]{2})\s*", text)
    return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]) if match else -1
