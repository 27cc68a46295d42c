"""Cutting files into pieces that can be understood one by one, each format known by its content."""

import codecs
import os
import re
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing
from enum import Enum, auto
from pathlib import Path, PurePath
from typing import Any, NamedTuple
from urllib.parse import quote

import pandas as pd
import pyarrow as pa

from gtfsplan.errors import InputError
from gtfsplan.realtime.archives.streams import (
    BLOCK_BYTES,
    MAX_SNAPSHOT_BYTES,
    Member,
    as_damage,
)
from gtfsplan.tabular import column_key

TABLE_BYTES = 2**25
TABLE_ROWS = 2**18

# A header that holds a version such as 2.0. As text, this would be a blank line, a character and another.
_FEED_MESSAGE = re.compile(rb"\n.\n[\x01-\x08]", re.DOTALL)
_WORKBOOK = re.compile(rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/)", re.DOTALL)
_LINE_BREAK = re.compile(r"[\r\n]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SNAPSHOT_NAME = re.compile(
    r"(\.(pbf?|bin|protobuf|gtfsrt|(nd)?jsonl?)(\.\w{2,3})?|[/\\]feed)$", re.IGNORECASE
)
_HEADER_WITHIN_LINES = 60
_SAMPLE_BYTES = 2**16
_GTFSRDB = {
    "stop_time_updates": """
        SELECT s.*, t.trip_id, t.route_id, t.trip_start_time, t.trip_start_date, t.timestamp,
               t.schedule_relationship AS trip_schedule_relationship
        FROM trip_updates t LEFT JOIN stop_time_updates s ON s.trip_update_id = t.oid
        ORDER BY t.oid, s.oid""",
    "vehicle_positions": "SELECT * FROM vehicle_positions",
}


class Form(Enum):
    """What a piece holds."""

    PROTOBUF = auto()
    JSON = auto()
    TEXT_TABLE = auto()
    """CSV or xlsx, as bytes."""
    TYPED_TABLE = auto()
    """An Arrow table or a DataFrame."""
    CORRUPT = auto()
    DAMAGED = auto()
    UNKNOWN_TABLE = auto()
    """The first rows of a table with no known heading, as bytes."""
    OTHER = auto()


class Piece(NamedTuple):
    """A snapshot, some rows of a table, or word of a file that is neither."""

    form: Form
    name: str
    data: Any = b""
    rows_before: int = 0


def only_looks_packed(head: bytes) -> bool:
    """Whether a file is a workbook, which is a zip, or a snapshot, which may hold any container's mark."""
    return bool(_WORKBOOK.match(head) or _FEED_MESSAGE.match(head))


def cut(member: Member, columns: Collection[str]) -> Iterator[Piece]:
    """The pieces of a file that is no container. Text is a table if it names one of these columns."""
    head, name = member.head, member.name
    if _FEED_MESSAGE.match(head):
        yield Piece(Form.PROTOBUF, name, _snapshot(member))
    elif head.startswith(b"PAR1"):
        yield from _parquet(member)
    elif head.startswith(b"SQLite format 3\0"):
        yield from _gtfsrdb(member)
    elif _WORKBOOK.match(head) or name.lower().endswith(".xls"):  # which the reader refuses by name
        yield Piece(Form.TEXT_TABLE, name, b"".join(member.blocks()))
    elif head.startswith((b"\n", b"\x12")) and _CONTROL.search(head[:64].decode("latin-1").replace("\0", "")):
        yield Piece(Form.PROTOBUF, name, _snapshot(member))  # its fields may come in any order
    elif (text := _text(head)) is None:
        yield _unknown(name, "", b"")
    elif re.match(r"\s*(\[\s*)?\{", text):
        yield from _json(member, text)
    elif (header := _header_line(text, columns)) is not None:
        yield from _csv(member, header)
    else:
        yield _unknown(name, text, head)


def _unknown(name: str, text: str, head: bytes) -> Piece:
    """Class a file of no known format: a corrupt snapshot if it is named like one, a table, or neither."""
    if _SNAPSHOT_NAME.search(name):
        return Piece(Form.CORRUPT, name)
    rows = [_fields(line) for line in text.splitlines()[:_HEADER_WITHIN_LINES]]
    header = max(rows, key=lambda row: sum(field[:1].isalpha() for field in row), default=[])
    is_table = len(header) > 2 and sum(len(row) == len(header) for row in rows) > 1 and "\0" not in text
    if not is_table:
        return Piece(Form.OTHER, name)
    if len(head) > _SAMPLE_BYTES:  # cut between rows
        head = head[:_SAMPLE_BYTES].decode(_codec(head), errors="replace").rpartition("\n")[0].encode()
    return Piece(Form.UNKNOWN_TABLE, name, head)


def _fields(line: str) -> list[str]:
    return [field.strip(' "')[:60] for field in re.split(r"[,;\t|]", line)]


def _snapshot(member: Member) -> bytes:
    data = member.read(MAX_SNAPSHOT_BYTES)
    if member.read(1):
        raise _too_large(member.name)
    return data


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is larger than the limit of {MAX_SNAPSHOT_BYTES >> 20} MB for one snapshot. "
        "Store each snapshot in a file of its own, or on a line of its own."
    )


def _codec(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if head[:4:2] == b"\0\0" else "utf-8-sig"


def _text(head: bytes) -> str | None:
    """The first 16 kB of a file as text, or None if its first line is binary."""
    text = head[: 2**14].decode(_codec(head), errors="replace")
    return None if _CONTROL.search(_LINE_BREAK.split(text.lstrip("\r\n"), maxsplit=1)[0]) else text


def _header_line(text: str, columns: Collection[str]) -> int | None:
    for number, line in enumerate(text.splitlines()[:_HEADER_WITHIN_LINES]):
        if any(column_key(field) in columns for field in _fields(line)):
            return number
    # A name in another script may be in an encoding that only a reading of the whole file shows.
    return 0 if "\ufffd" in text and not all(column.isascii() for column in columns) else None


def _json(member: Member, text: str) -> Iterator[Piece]:
    """The file as one JSON document, or as one on each line if its second line begins an object."""
    first, *rest = filter(None, map(str.strip, _LINE_BREAK.split(text)))
    if first.startswith("[") or (rest and not rest[0].startswith("{")):
        yield Piece(Form.JSON, member.name, _snapshot(member))
        return
    for number, line in enumerate(_lines(member), start=1):
        if line.strip():
            yield Piece(Form.JSON, member.name + f", line {number}" * (number > 1), line)


def _lines(member: Member) -> Iterator[bytes]:
    """Each line, as UTF-8."""
    begun: list[str] = []
    blocks = iter(lambda: member.read(BLOCK_BYTES), b"")
    for block in codecs.iterdecode(blocks, _codec(member.head), errors="replace"):
        *ended, rest = block.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        for end in ended:
            yield "".join([*begun, end]).encode()
            begun = []
        begun.append(rest)
        if len(begun) * BLOCK_BYTES > MAX_SNAPSHOT_BYTES:
            raise _too_large(member.name)
    yield "".join(begun).encode()


def _csv(member: Member, header_line: int) -> Iterator[Piece]:
    """Cut a table between rows into pieces of about `TABLE_BYTES`, each with the header."""
    if _codec(member.head) != "utf-8-sig" or b"\n" not in member.head:
        yield Piece(Form.TEXT_TABLE, member.name, b"".join(member.blocks()))
        return
    header = member.read(sum(map(len, member.head.splitlines(keepends=True)[: header_line + 1])))
    rows_before, rest = 0, b""
    while len(body := rest + member.read(TABLE_BYTES)) >= TABLE_BYTES:
        end = body.rfind(b"\n") + 1
        if body.count(b'"', 0, end) % 2:  # that line break is inside a field: cut before its row
            end = body.rfind(b"\n", 0, body.rfind(b'"', 0, end)) + 1 or end
        end = end or len(body)
        yield Piece(Form.TEXT_TABLE, member.name, header + body[:end], rows_before)
        rows_before += body.count(b"\n", 0, end)
        rest = body[end:]
    yield Piece(Form.TEXT_TABLE, member.name, header + body, rows_before)


def _parquet(member: Member) -> Iterator[Piece]:
    import pyarrow.parquet as pq

    with member.whole() as stream, as_damage():
        file = pq.ParquetFile(stream, pre_buffer=False)
        nested = any(pa.types.is_nested(field.type) for field in file.schema_arrow)
        rows_before = 0
        for batch in file.iter_batches(TABLE_ROWS // 32 if nested else TABLE_ROWS, use_threads=False):
            batch.validate(full=True)
            yield Piece(Form.TYPED_TABLE, member.name, pa.Table.from_batches([batch]), rows_before)
            rows_before += len(batch)


def sqlite_uri(path: PurePath) -> str:
    """The read-only URI of an absolute path. SQLite takes no host, so a UNC share goes in the path."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}?mode=ro"


def _gtfsrdb(member: Member) -> Iterator[Piece]:
    with tempfile.TemporaryDirectory() as folder:
        if (path := member.path) is None:
            path = Path(folder, "copy.sqlite")
            with path.open("wb") as copy:
                copy.writelines(member.blocks())
        with as_damage(), closing(sqlite3.connect(sqlite_uri(path), uri=True)) as database:
            tables = {
                name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type='table'")
            }
            queries = [query for table, query in _GTFSRDB.items() if {table, "trip_updates"} <= tables]
            if not queries:
                yield Piece(Form.OTHER, member.name)
            for query in queries:
                for number, rows in enumerate(pd.read_sql(query, database, chunksize=TABLE_ROWS // 4)):
                    yield Piece(Form.TYPED_TABLE, member.name, rows, number * (TABLE_ROWS // 4))
