"""Protobuf snapshots into Arrow, with unset fields null.

ptars decodes many at once, without a Python object for each field. Google's bindings are far slower, but
run wherever Python does, and can take a snapshot an entity at a time.
"""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import pyarrow as pa
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2

HAS_PTARS = find_spec("ptars") is not None

_Field = descriptor_pb2.FieldDescriptorProto
# Decoding costs as much for a field that is never set as for one that is, so the rest are left out.
_FIELDS_READ = {
    "FeedHeader": {"timestamp", "feed_version"},
    "FeedEntity": {"is_deleted", "trip_update", "vehicle"},
    "TripUpdate": {"trip", "vehicle", "stop_time_update", "timestamp", "delay"},
    "StopTimeUpdate": {"stop_sequence", "stop_id", "arrival", "departure", "schedule_relationship"},
    "StopTimeEvent": {"delay", "time", "uncertainty"},
    "VehicleDescriptor": {"id", "label"},
    "VehiclePosition": {"trip", "position", "current_stop_sequence", "timestamp"},
    "Position": {"latitude", "longitude"},
}
_ARROW_TYPES = {
    _Field.TYPE_BOOL: pa.bool_(),
    _Field.TYPE_ENUM: pa.int32(),
    _Field.TYPE_FLOAT: pa.float32(),
    _Field.TYPE_INT32: pa.int32(),
    _Field.TYPE_INT64: pa.int64(),
    _Field.TYPE_STRING: pa.string(),
    _Field.TYPE_UINT32: pa.uint32(),
    _Field.TYPE_UINT64: pa.uint64(),
}
_LENIENT_TYPES = {_Field.TYPE_STRING: _Field.TYPE_BYTES, _Field.TYPE_ENUM: _Field.TYPE_INT32}


class PlainMessage(NamedTuple):
    """A FeedMessage as dictionaries that fit `schema`, and the number of entities that could not be read."""

    fields: dict[str, Any]
    bad_entities: int


def decode_messages(payloads: Sequence[bytes]) -> pa.RecordBatch:
    """A row for each FeedMessage, with its trip updates left as bytes. Any fault is a ValueError."""
    batch = _handler(message_type("FeedMessage", opaque="trip_update")).list_to_record_batch(list(payloads))
    if batch["header"].null_count:
        raise ValueError("no header")
    return batch


def decode_trip_updates(payloads: pa.BinaryArray) -> pa.StructArray:
    """An item for each TripUpdate. Any fault is a ValueError."""
    return _handler(message_type("TripUpdate")).array_to_record_batch(payloads).to_struct_array()


def plain_messages(payload: bytes) -> list[PlainMessage] | None:
    """Decode a FeedMessage with Google's bindings, leaving out bad entities. None if it is corrupt."""
    message = _parsed(message_type("FeedMessage", opaque="entity", lenient=True), payload)
    if message is None or not message.HasField("header"):
        return None
    entities = (_parsed(message_type("FeedEntity", lenient=True), data) for data in message.entity)
    sound = [_plain(entity) for entity in entities if entity is not None]
    fields = {"header": _plain(message.header), "entity": sound}
    return [PlainMessage(fields, len(message.entity) - len(sound))]


def text_of(data: bytes) -> str:
    """UTF-8, or Latin-1 where it is not."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


@cache
def schema() -> pa.Schema:
    """The columns of FeedMessages that are decoded all the way down."""
    return pa.schema(map(_arrow_field, message_type("FeedMessage").fields))


@cache
def message_type(name: str, *, opaque: str = "", lenient: bool = False) -> Any:
    """The descriptor of a message, with only the fields that are read.

    The field named `opaque` stays bytes. With `lenient`, text does too, and an enum may be any number.
    """
    file = descriptor_pb2.FileDescriptorProto()
    gtfs_realtime_pb2.DESCRIPTOR.CopyToProto(file)
    for message in [one for outer in file.message_type for one in (outer, *outer.nested_type)]:
        for field in list(message.field):
            if field.name not in _FIELDS_READ.get(message.name, {field.name}):
                message.field.remove(field)
            elif field.name == opaque or (lenient and field.type in _LENIENT_TYPES):
                field.type = _LENIENT_TYPES.get(field.type, field.TYPE_BYTES)
                field.ClearField("type_name")
                field.ClearField("default_value")
    return (
        descriptor_pool.DescriptorPool()
        .AddSerializedFile(file.SerializeToString())
        .message_types_by_name[name]
    )


def _arrow_field(field: Any) -> pa.Field:
    inner = field.message_type
    kind = pa.struct(map(_arrow_field, inner.fields)) if inner else _ARROW_TYPES[field.type]
    return pa.field(field.name, pa.list_(kind) if field.is_repeated else kind)


def _parsed(descriptor: Any, data: bytes) -> Any:
    message = message_factory.GetMessageClass(descriptor)()
    try:
        message.MergeFromString(data)
    except DecodeError:
        return None
    return message


def _plain(message: Any) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for field, value in message.ListFields():
        if field.message_type:
            fields[field.name] = list(map(_plain, value)) if field.is_repeated else _plain(value)
        else:
            fields[field.name] = text_of(value) if isinstance(value, bytes) else value
    return fields


@cache
def _handler(message: Any) -> Any:
    import ptars

    return ptars.HandlerPool([message.file], ptars.PtarsConfig(list_nullable=True)).get_for_message(message)
