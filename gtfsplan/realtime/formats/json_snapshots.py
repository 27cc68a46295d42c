"""JSON snapshots, as loosely as agencies write them, in the shape that protobuf ones decode to."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from gtfsplan.realtime.formats.protobuf import PlainMessage, message_type, text_of

_Reader = Callable[[Any], Any]
_WRAPPER_DEPTH = 3
_FAULTS = (ValueError, KeyError, TypeError, OverflowError, RecursionError)


def json_messages(data: bytes) -> list[PlainMessage] | None:
    """The FeedMessages in a JSON document, or None if it is corrupt."""
    try:
        document = text_of(data) if json.detect_encoding(data) == "utf-8" else data
        found = _unwrapped(json.loads(document, parse_constant=lambda _: None), _WRAPPER_DEPTH)
        return [_message(fields) for fields in found]
    except _FAULTS:
        return None


def _message(fields: dict[str, Any]) -> PlainMessage:
    """Read a message an entity at a time, so that a bad one costs only itself."""
    parts = {_plain(key): value for key, value in fields.items() if value is not None}
    entities, sound = _listed(parts.get("entity", parts.get("entities", []))), []
    for entity in entities:
        with suppress(*_FAULTS):
            sound.append(_reader(message_type("FeedEntity"))(entity))
    if entities and not sound and "header" not in parts:
        raise ValueError("no snapshot")
    header = _reader(message_type("FeedHeader"))(parts.get("header", {}))
    return PlainMessage({"header": header, "entity": sound}, len(entities) - len(sound))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _plain(key: str) -> str:
    return key.replace("_", "").lower()


def _unwrapped(value: Any, depth: int) -> Iterator[dict[str, Any]]:
    """The FeedMessages in a value: itself, or those in its lists and envelopes. A bare entity is one too."""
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
    """A function that turns a JSON object, in snake_case or camelCase, into this type of message."""
    fields = {}
    for field in message.fields:
        read = _reader(field.message_type) if field.message_type else _scalar_reader(field)
        fields[_plain(field.name)] = field.name, _list_reader(read) if field.is_repeated else read
        if field.is_repeated:  # .NET writes these in the plural
            fields[_plain(field.name) + "s"] = fields[_plain(field.name)]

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
    return lambda value: [read(item) for item in _listed(value)]


def _scalar_reader(field: Any) -> _Reader:
    if field.cpp_type == field.CPPTYPE_STRING:
        return lambda value: str(value).encode(errors="replace").decode().strip()
    if field.cpp_type == field.CPPTYPE_BOOL:
        return lambda value: value in (True, "true")
    if field.cpp_type == field.CPPTYPE_FLOAT:
        return _number
    if field.enum_type:
        names = {_plain(value.name): value.number for value in field.enum_type.values}
        codes = {"": None, "cancelled": names.get("canceled"), **names, **{str(n): n for n in names.values()}}
        return lambda value: codes[_plain(str(value).strip())]
    lowest = -(2**31) if field.cpp_type == field.CPPTYPE_INT32 else 0
    highest = 2**62 if field.cpp_type in (field.CPPTYPE_INT64, field.CPPTYPE_UINT64) else 2**31 - 1
    return lambda value: round(number) if lowest <= (number := _number(value)) <= highest else None


def _number(value: Any) -> float:
    if isinstance(value, dict):  # JavaScript's two halves of a 64-bit number
        return _number(value.get("high", 0)) * 2**32 + _number(value.get("low")) % 2**32
    try:
        return float(value)
    except ValueError:
        return math.nan
