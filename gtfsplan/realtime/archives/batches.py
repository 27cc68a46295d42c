"""Walking through files and the archives within them, a few megabytes at a time."""

import io
from collections.abc import Collection, Iterable, Iterator

from gtfsplan.errors import InputError
from gtfsplan.realtime.archives.files import File, is_hidden
from gtfsplan.realtime.archives.pieces import Form, Piece, cut, only_looks_packed
from gtfsplan.realtime.archives.streams import Allowance, DamagedError, Member
from gtfsplan.realtime.archives.unpack import unpacker
from gtfsplan.tabular import limits

BATCH_BYTES = 2**23


def batches(files: Iterable[File], columns: Collection[str]) -> Iterator[list[Piece]]:
    """The files' pieces, a few megabytes at a time. See `cut` for the columns."""
    batch, size = [], 0
    for file in files:
        for piece in _file_pieces(file, columns):
            batch.append(piece)
            size += BATCH_BYTES if piece.form == Form.TYPED_TABLE else len(piece.data) + 1024
            if size >= BATCH_BYTES:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def pieces_of(name: str, data: bytes) -> Iterator[Piece]:
    """The pieces of something that is already in memory."""
    return _pieces(Member(name, io.BytesIO(data)), (), Allowance.of(name, len(data)), 0)


def _file_pieces(file: File, columns: Collection[str]) -> Iterator[Piece]:
    try:
        with file.open() as stream:
            member = Member(file.name, stream, path=file.local_path)
            damaged = ""
            for piece in _pieces(member, columns, Allowance.of(file.name, file.size), 0):
                # A break in a stream shows again in each container around it.
                if piece.form != Form.DAMAGED or not damaged.startswith(f"{piece.name}/"):
                    yield piece
                damaged = f"{piece.name}/" if piece.form == Form.DAMAGED else ""
    except OSError as error:
        raise InputError(
            f"{file.name} cannot be read: {error.strerror}. Check your access to it, and the room for "
            "temporary files."
        ) from error


def _pieces(member: Member, columns: Collection[str], allowance: Allowance, depth: int) -> Iterator[Piece]:
    try:
        unpack = None if only_looks_packed(member.head) else unpacker(member.head)
        if unpack is None:
            yield from cut(member, columns)
            return
        # An archive and the compression around it are one level.
        if depth >= 2 * limits.MAX_NESTING:
            raise InputError(
                f"{member.name} is packed deeper than the limit of {limits.MAX_NESTING} compressed archives "
                "within each other. Unpack the outer ones yourself and give the folder."
            )
        for name, open_member in unpack(member, allowance):
            try:
                if not is_hidden(name):
                    yield from _pieces(open_member(), columns, allowance, depth + 1)
            except DamagedError:
                yield Piece(Form.DAMAGED, f"{member.name}/{name}".rstrip("/"))
    except DamagedError:
        yield Piece(Form.DAMAGED, member.name)
