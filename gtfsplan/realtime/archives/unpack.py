"""Archives within archives, known by their content and opened one member at a time."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate
from typing import IO, Any, cast

import zstandard

from gtfsplan.errors import InputError
from gtfsplan.realtime.archives.streams import BLOCK_BYTES, Allowance, DamagedError, Member, as_damage
from gtfsplan.tabular import limits

Entry = tuple[str, Callable[[], Member]]
"""A member's name within its container, and how to open it."""
Unpacker = Callable[[Member, Allowance], Iterator[Entry]]

_TAR_BLOCK = 512


def _zstd(stream: IO[bytes]) -> Any:
    return zstandard.ZstdDecompressor(max_window_size=2**31).stream_reader(stream, read_across_frames=True)


_COMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x28\xb5\x2f\xfd": _zstd,
    b"\x50\x2a\x4d\x18": _zstd,  # as pzstd begins
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def unpacker(head: bytes) -> Unpacker | None:
    """What lists the members of a file that begins like this, if it is a container."""
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip
    if head.startswith(b"7z\xbc\xaf\x27\x1c"):
        return _seven_zip
    for magic, decompress in _COMPRESSORS.items():
        if head.startswith(magic):
            return partial(_compressed, decompress)
    return _tar if head[257:262] == b"ustar" else None


def _compressed(
    decompress: Callable[[IO[bytes]], Any], file: Member, allowance: Allowance
) -> Iterator[Entry]:
    yield "", partial(Member, file.name, decompress(cast("IO[bytes]", file)), allowance)


def _tar(file: Member, _: Allowance) -> Iterator[Entry]:
    with as_damage():
        archive: Any = tarfile.TarFile(fileobj=cast("IO[bytes]", file), errors="replace")
        while (item := archive.next()) is not None:
            archive.members.clear()  # it would remember every one
            if item.isreg() and not item.issparse():
                yield item.name, partial(Member, f"{file.name}/{item.name}", archive.extractfile(item))
        # tarfile stops without a word at a header that is garbled or missing; a sound archive ends in zeros.
        end = file.read(BLOCK_BYTES)
        if len(end) < _TAR_BLOCK or end.strip(b"\0"):
            raise DamagedError


def _zip(file: Member, allowance: Allowance) -> Iterator[Entry]:
    def member(item: zipfile.ZipInfo) -> Member:
        name = f"{file.name}/{item.filename}"
        if item.flag_bits & 1:
            raise _locked(name)
        # zipfile lacks Deflate64, and unpacks the others in pieces of any size.
        if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} has an unusual compression. Unpack it yourself and give the folder.")
        with as_damage():
            return Member(name, archive.open(item), allowance)

    with file.whole() as stream, as_damage(), zipfile.ZipFile(stream) as archive:
        for item in archive.infolist():
            if not item.is_dir():
                yield item.filename, partial(member, item)


class _Spool:
    """Takes the members that py7zr pushes out, end to end in one temporary file."""

    def __init__(self, file: IO[bytes], allowance: Allowance) -> None:
        self.file, self.allowance = file, allowance
        self.names: list[str] = []
        self.sizes: list[int] = []

    def create(self, filename: str) -> "_Spool":
        self.names.append(filename)
        self.sizes.append(0)
        return self

    def write(self, data: bytes) -> int:
        self.allowance.spend(len(data))
        self.sizes[-1] += len(data)
        return self.file.write(data)

    def seek(self, *_: int) -> int:
        return 0

    def seekable(self) -> bool:
        return False

    def close(self) -> None:
        pass


class _Window(io.RawIOBase):
    """A stream of `size` bytes of a file, from `start`."""

    def __init__(self, file: IO[bytes], start: int, size: int) -> None:
        self._file, self._at, self._end = file, start, start + size

    def read(self, size: int = -1) -> bytes:
        self._file.seek(self._at)
        data = self._file.read(min(size, self._end - self._at))
        self._at += len(data)
        return data


def _seven_zip(file: Member, allowance: Allowance) -> Iterator[Entry]:
    with file.whole() as stream, tempfile.TemporaryFile() as temporary:
        spool, damage = _Spool(temporary, allowance), None
        try:
            with as_damage():
                _extract(file.name, stream, spool)
        except DamagedError as error:
            damage = error
            del spool.names[-1:], spool.sizes[-1:]  # the one that failed
        for name, size, end in zip(spool.names, spool.sizes, accumulate(spool.sizes), strict=True):
            window = cast("IO[bytes]", _Window(temporary, end - size, size))
            yield name, partial(Member, f"{file.name}/{name}", window)
        if damage:
            raise damage


def _extract(name: str, stream: Any, spool: Any) -> None:
    import py7zr

    try:
        with py7zr.SevenZipFile(stream) as archive:
            for item in archive.files:
                limits.require_size(item.uncompressed or 0, f"{name}/{item.filename}")
            archive.extractall(factory=spool)
    except py7zr.PasswordRequired:
        raise _locked(name) from None


def _locked(name: str) -> InputError:
    return InputError(f"{name} is protected by a password. Unpack it yourself and give the folder.")
