"""FeedMessages into Arrow, without a Python object for each field. Unset fields are null."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import ptars
import pyarrow as pa
from google.protobuf import descriptor_pb2, descriptor_pool
from google.transit import gtfs_realtime_pb2

# Decoding costs as much for a field that is never set as for one that is, so the rest are left out.
_FIELDS_READ = {
    "FeedEntity": {"is_deleted", "trip_update", "vehicle"},
    "TripUpdate": {"trip", "stop_time_update", "timestamp", "delay"},
    "StopTimeUpdate": {"stop_sequence", "stop_id", "arrival", "departure", "schedule_relationship"},
    "StopTimeEvent": {"delay", "time", "uncertainty"},
    "VehiclePosition": {"trip", "position", "current_stop_sequence", "timestamp"},
    "Position": {"latitude", "longitude"},
}


def decode_messages(payloads: Sequence[bytes]) -> pa.RecordBatch:
    """A row for each FeedMessage, with its trip updates left as bytes. A corrupt one is a ValueError."""
    batch = _handler(message_type("FeedMessage", opaque="trip_update")).list_to_record_batch(list(payloads))
    if batch["header"].null_count:
        raise ValueError("no header")
    return batch


def decode_trip_updates(payloads: pa.BinaryArray) -> pa.StructArray:
    """An item for each TripUpdate. A corrupt one is a ValueError."""
    return _handler(message_type("TripUpdate")).array_to_record_batch(payloads).to_struct_array()


def schema() -> pa.Schema:
    """The columns of FeedMessages that are decoded all the way down."""
    return _handler(message_type("FeedMessage")).schema()


@cache
def message_type(name: str, opaque: str = "") -> Any:
    """The descriptor of a message with only the fields that are read, and one of them as plain bytes."""
    file = descriptor_pb2.FileDescriptorProto()
    gtfs_realtime_pb2.DESCRIPTOR.CopyToProto(file)
    for message in [one for outer in file.message_type for one in (outer, *outer.nested_type)]:
        for field in list(message.field):
            if field.name not in _FIELDS_READ.get(message.name, {field.name}):
                message.field.remove(field)
            elif field.name == opaque:
                field.type = field.TYPE_BYTES
                field.ClearField("type_name")
    return (
        descriptor_pool.DescriptorPool()
        .AddSerializedFile(file.SerializeToString())
        .message_types_by_name[name]
    )


@cache
def _handler(message: Any) -> Any:
    return ptars.HandlerPool([message.file], ptars.PtarsConfig(list_nullable=True)).get_for_message(message)
