"""JSON snapshots, as loosely as agencies write them, in the shape that protobuf ones decode to."""

import json
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from gtfsplan.realtime.protobuf import message_type

_Reader = Callable[[Any], Any]
_WRAPPER_DEPTH = 3


def json_messages(data: bytes) -> list[dict[str, Any]] | None:
    """The FeedMessages in a JSON document, or None if it is corrupt."""
    try:
        return [
            _reader(message_type("FeedMessage"))(found)
            for found in _unwrapped(json.loads(data), _WRAPPER_DEPTH)
        ]
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None


def _plain(key: str) -> str:
    return key.replace("_", "").lower()


def _unwrapped(value: Any, depth: int) -> Iterator[dict[str, Any]]:
    """Messages may come in a list, inside an envelope, or as bare entities."""
    if isinstance(value, dict):
        keys = set(map(_plain, value))
        if keys & {"entity", "entities"} or ("header" in keys and "gtfs" in str(value).lower()):
            yield value
            return
        if "tripupdate" in keys or {"id", "vehicle"} <= keys:
            yield {"entity": [value]}
            return
        value = list(value.values())
    if isinstance(value, list) and depth:
        for item in value:
            yield from _unwrapped(item, depth - 1)


@cache
def _reader(message: Any) -> _Reader:
    """What turns an object into this type of message, whether its keys are snake_case or camelCase."""
    fields = {}
    for field in message.fields:
        read = _reader(field.message_type) if field.message_type else _scalar_reader(field)
        fields[_plain(field.name)] = field.name, _list_reader(read) if field.is_repeated else read
        if field.is_repeated:  # .NET writes these in the plural
            fields[_plain(field.name).replace("entity", "entitie") + "s"] = fields[_plain(field.name)]

    def read_message(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise TypeError(value)
        found = {}
        for key, item in value.items():
            if item is not None and (known := fields.get(_plain(key))):
                found[known[0]] = known[1](item)
        return found

    return read_message


def _list_reader(read: _Reader) -> _Reader:
    return lambda value: [read(item) for item in (value if isinstance(value, list) else [value])]


def _scalar_reader(field: Any) -> _Reader:
    if field.cpp_type == field.CPPTYPE_STRING:
        return lambda value: str(value).encode(errors="replace").decode()
    if field.cpp_type == field.CPPTYPE_BOOL:
        return lambda value: value in (True, "true")
    if field.cpp_type in (field.CPPTYPE_FLOAT, field.CPPTYPE_DOUBLE):
        return lambda value: math.nan if value == "" else float(value)
    names = {_plain(value.name): value.number for value in field.enum_type.values} if field.enum_type else {}
    names["cancelled"] = names.get("canceled")
    lowest = 0 if field.cpp_type in (field.CPPTYPE_UINT32, field.CPPTYPE_UINT64) else -(2**31)
    highest = 2**63 if field.cpp_type in (field.CPPTYPE_INT64, field.CPPTYPE_UINT64) else 2**31

    def read_whole(value: Any) -> int | None:
        if isinstance(value, dict):  # JavaScript's two halves of a 64-bit number
            value = value.get("high", 0) * 2**32 + value.get("low", 0) % 2**32
        elif isinstance(value, str) and (not value or _plain(value) in names):
            return names.get(_plain(value))
        number = round(float(value))
        return number if lowest <= number < highest else None

    return read_whole
