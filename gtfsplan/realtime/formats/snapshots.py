"""Snapshots, protobuf or JSON, into columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Floats, Ints, starts_of
from gtfsplan.realtime.archives.pieces import Form, Piece
from gtfsplan.realtime.formats import protobuf
from gtfsplan.realtime.formats.json_snapshots import json_messages
from gtfsplan.realtime.messages import (
    Descriptors,
    Events,
    Positions,
    TripStatus,
    Updates,
    floats,
    measured_at,
    whole,
)
from gtfsplan.realtime.tally import Tally
from gtfsplan.tabular import HOUR
from gtfsplan.tabular.timestamps import date_number, posix


class Snapshots(NamedTuple):
    """What some snapshots held, and each one's header time."""

    updates: Updates
    positions: Positions
    times: Floats
    feed_versions: list[str]


def read_snapshots(pieces: Sequence[Piece], tally: Tally) -> Iterator[Snapshots]:
    """Decode the pieces that are snapshots, and count them, the corrupt ones apart."""
    for form, decode in (Form.PROTOBUF, _from_protobuf), (Form.JSON, _from_json):
        chosen = [piece for piece in pieces if piece.form == form]
        for snapshots in decode(chosen, tally) if chosen else ():
            tally.count("read.snapshots", len(snapshots.times))
            tally.count("feed_version", 0, snapshots.feed_versions)
            yield snapshots


def _from_protobuf(pieces: Sequence[Piece], tally: Tally) -> list[Snapshots]:
    """All at once; and if that fails, by halves until the corrupt ones stand alone."""
    try:
        return [_columns(protobuf.decode_messages([piece.data for piece in pieces]))]
    except ValueError:
        if half := len(pieces) // 2:
            return _from_protobuf(pieces[:half], tally) + _from_protobuf(pieces[half:], tally)
        tally.count("read.corrupt", 1, [pieces[0].name])
        return []


def _from_json(pieces: Sequence[Piece], tally: Tally) -> list[Snapshots]:
    messages = []
    for piece in pieces:
        if found := json_messages(piece.data):
            messages += found
        else:
            tally.count("read.corrupt" if found is None else "read.other", 1, [piece.name])
    return [_columns(pa.RecordBatch.from_pylist(messages, protobuf.schema()))] if messages else []


def _columns(batch: pa.RecordBatch) -> Snapshots:
    entities = batch["entity"].flatten()
    times = posix(floats(_field(batch["header"], "timestamp")))
    issued = np.repeat(times, whole(batch["entity"].value_lengths(), 0))
    return Snapshots(
        _updates(*_present(entities, "trip_update", issued)),
        _positions(*_present(entities, "vehicle", issued)),
        times,
        [version for version in _field(batch["header"], "feed_version").unique().to_pylist() if version],
    )


def _field(messages: pa.StructArray, *path: str) -> pa.Array:
    """A nested field, null wherever anything on the way to it is unset."""
    return pc.struct_field(messages, list(path))


def _present(entities: pa.StructArray, name: str, issued: Floats) -> tuple[pa.Array, Floats]:
    messages = entities.field(name)
    keep = pc.and_not(messages.is_valid(), entities.field("is_deleted").fill_null(fill_value=False))
    if keep.false_count == 0:
        return messages, issued
    return messages.filter(keep), issued[keep.to_numpy(zero_copy_only=False)]


def _last_copies(payloads: pa.BinaryArray, issued: Floats) -> tuple[Ints, Ints]:
    """Of trip updates that are the same to the byte and from the same hour, the last, and their number.

    Most do not change between polls, and only the last word counts, so this saves most of the work.
    """
    codes, hour = whole(payloads.dictionary_encode().indices), np.nan_to_num(issued) // HOUR
    order = np.lexsort((issued, hour, codes))
    ends = np.flatnonzero(np.diff(codes[order], append=-1) | (np.diff(hour[order], append=-1) != 0))
    return order[ends], np.diff(ends, prepend=-1)


def _updates(messages: pa.Array, issued: Floats) -> Updates:
    copies = np.ones(len(messages), np.int64)
    if pa.types.is_binary(messages.type):
        rows, copies = _last_copies(messages, issued)
        messages, issued = protobuf.decode_trip_updates(messages.take(rows)), issued[rows]
    lists = messages.field("stop_time_update")
    stops = lists.flatten()
    return Updates(
        trips=_descriptors(messages, issued),
        copies=copies,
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
