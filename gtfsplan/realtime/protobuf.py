"""FeedMessages into Arrow, without a Python object for each field."""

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


@cache
def feed_message_type() -> Any:
    """The descriptor of a FeedMessage with only the fields that are read."""
    file = descriptor_pb2.FileDescriptorProto()
    gtfs_realtime_pb2.DESCRIPTOR.CopyToProto(file)
    for outer in file.message_type:
        for message in (outer, *outer.nested_type):
            for field in list(message.field):
                if field.name not in _FIELDS_READ.get(message.name, {field.name}):
                    message.field.remove(field)
    slim = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString())
    return slim.message_types_by_name["FeedMessage"]


@cache
def _handler() -> Any:
    message = feed_message_type()
    config = ptars.PtarsConfig(list_nullable=True)
    return ptars.HandlerPool([message.file], config).get_for_message(message)


def schema() -> pa.Schema:
    """The columns that FeedMessages decode to."""
    return _handler().schema()


def decode(payloads: Sequence[bytes]) -> pa.RecordBatch | None:
    """A row for each FeedMessage, null where a field is unset; or None if any of them is corrupt."""
    try:
        batch = _handler().list_to_record_batch(list(payloads))
    except ValueError:
        return None
    return None if batch["header"].null_count else batch
