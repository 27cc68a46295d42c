"""Snapshots, protobuf or JSON, into columns."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfsplan.arrays import Floats, Ints, owners, starts_of
from gtfsplan.realtime.archives.pieces import Form, Piece
from gtfsplan.realtime.formats import protobuf
from gtfsplan.realtime.formats.json_snapshots import json_messages
from gtfsplan.realtime.messages import (
    FILLER_DELAYS,
    Descriptors,
    Events,
    Positions,
    StopStatus,
    TripStatus,
    Updates,
    floats,
    from_local_clock,
    is_set,
    measured_at,
    tracking_of,
    whole,
)
from gtfsplan.realtime.tally import ReadingTally
from gtfsplan.tabular import HOUR
from gtfsplan.tabular.timestamps import date_number, posix


class Snapshots(NamedTuple):
    """What some snapshots held, and each one's header time."""

    updates: Updates
    positions: Positions
    times: Floats
    feed_versions: list[str]


def read_snapshots(
    pieces: Sequence[Piece], tally: ReadingTally, clock: ZoneInfo | None = None
) -> Iterator[Snapshots]:
    """Decode the pieces that are snapshots, and count them, the corrupt ones apart.

    `clock` is the time zone whose clock the producer takes for UTC, if it does.
    """
    for form, decode in (Form.PROTOBUF, _from_protobuf), (Form.JSON, _one_by_one):
        chosen = [piece for piece in pieces if piece.form == form]
        for snapshots in decode(chosen, tally) if chosen else ():
            tally.count("read.snapshots", len(snapshots.times))
            tally.count("feed_version", 0, snapshots.feed_versions)
            yield _corrected(snapshots, clock) if clock else snapshots


def _from_protobuf(pieces: Sequence[Piece], tally: ReadingTally) -> list[Snapshots]:
    """Decode all at once; if that fails by halves, and each faulty snapshot an entity at a time."""
    if protobuf.HAS_PTARS:
        with suppress(ValueError):
            return [_columns(protobuf.decode_messages([piece.data for piece in pieces]))]
        if half := len(pieces) // 2:
            return _from_protobuf(pieces[:half], tally) + _from_protobuf(pieces[half:], tally)
    return _one_by_one(pieces, tally)


def _one_by_one(pieces: Sequence[Piece], tally: ReadingTally) -> list[Snapshots]:
    messages = []
    for piece in pieces:
        found = json_messages(piece.data) if piece.form == Form.JSON else protobuf.plain_messages(piece.data)
        if not found:
            tally.count("read.corrupt" if found is None else "read.other", 1, [piece.name])
        for fields, bad_entities in found or ():
            messages.append(fields)
            if bad_entities:
                tally.count("read.bad_entity", bad_entities, [piece.name])
    return [_columns(pa.RecordBatch.from_pylist(messages, protobuf.schema()))] if messages else []


def _corrected(snapshots: Snapshots, clock: ZoneInfo) -> Snapshots:
    def sent(trips: Descriptors) -> Descriptors:
        issued, measured = (from_local_clock(times, clock) for times in (trips.issued, trips.measured))
        return trips._replace(issued=issued, measured=measured)

    def timed(events: Events) -> Events:
        return events._replace(time=pa.array(from_local_clock(floats(events.time), clock), from_pandas=True))

    updates, positions = snapshots.updates, snapshots.positions
    return snapshots._replace(
        updates=updates._replace(
            trips=sent(updates.trips),
            first_issued=from_local_clock(updates.first_issued, clock),
            arrival=timed(updates.arrival),
            departure=timed(updates.departure),
        ),
        positions=positions._replace(trips=sent(positions.trips)),
        times=from_local_clock(snapshots.times, clock),
    )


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


def _copies(payloads: pa.BinaryArray, issued: Floats) -> tuple[Ints, Ints, Ints]:
    """The first, the last and the number of each set of identical trip updates from one hour.

    Most do not change between polls, so decoding only the last of each set saves most of the work.
    """
    codes, hour = whole(payloads.dictionary_encode().indices), np.nan_to_num(issued) // HOUR
    order = np.lexsort((issued, hour, codes))
    ends = np.flatnonzero(np.diff(codes[order], append=-1) | (np.diff(hour[order], append=-1) != 0))
    copies = np.diff(ends, prepend=-1)
    return order[ends - copies + 1], order[ends], copies


def _updates(messages: pa.Array, issued: Floats) -> Updates:
    copies, first_issued = np.ones(len(messages), np.int64), issued
    if pa.types.is_binary(messages.type):
        first, last, copies = _copies(messages, issued)
        messages, first_issued, issued = (
            protobuf.decode_trip_updates(messages.take(last)),
            issued[first],
            issued[last],
        )
    lists = messages.field("stop_time_update")
    stops, starts = lists.flatten(), starts_of(whole(lists.value_lengths(), 0))
    status = whole(stops.field("schedule_relationship"), 0)
    has_vehicle = is_set(_field(messages, "vehicle", "id")) | is_set(_field(messages, "vehicle", "label"))
    arrival, departure = _events(stops, starts)
    return Updates(
        trips=_descriptors(messages, issued),
        copies=copies,
        first_issued=first_issued,
        tracking=tracking_of(floats(messages.field("timestamp")), has_vehicle),
        trip_delay=floats(_without_fillers(messages.field("delay"))),
        starts=starts,
        sequence=whole(stops.field("stop_sequence")),
        stop_id=stops.field("stop_id"),
        status=np.where((status < 0) | (status > max(StopStatus)), StopStatus.NO_DATA, status),
        arrival=arrival,
        departure=departure,
    )


def _events(stops: pa.StructArray, starts: Ints) -> list[Events]:
    """The arrivals and the departures, with filler values made null.

    Some producers write 0 for every unset number. Among real times, a time and a delay of 0 are both that.
    """
    sides = [
        Events._make(_field(stops, side, name) for name in Events._fields)
        for side in ("arrival", "departure")
    ]
    sides = [events._replace(delay=_without_fillers(events.delay)) for events in sides]
    if not any(pc.any(pc.less_equal(events.time, 0)).as_py() for events in sides):
        return sides
    owner, times = owners(starts), [floats(events.time) for events in sides]
    gives_times = np.bincount(owner, np.fmax(*times) > 0)[owner] > 0
    return [
        events._replace(
            time=pc.if_else(time <= 0, None, events.time),
            delay=pc.if_else((time <= 0) & gives_times & (floats(events.delay) == 0), None, events.delay),
        )
        for events, time in zip(sides, times, strict=True)
    ]


def _without_fillers(delays: pa.Array) -> pa.Array:
    is_filler = pc.is_in(delays, pa.array(FILLER_DELAYS, delays.type))
    return pc.if_else(is_filler, None, delays) if is_filler.true_count else delays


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
