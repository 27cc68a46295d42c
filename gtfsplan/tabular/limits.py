"""How much input gtfsplan takes. Each limit is well above a national feed."""

import zipfile
from typing import IO

from gtfsplan.errors import InputError

MAX_UNPACKED_BYTES = 8 * 2**30
"""A whole feed or workbook, or one member of a realtime archive."""
MAX_MEMBERS = 10_000
"""Files in a feed."""
MAX_NESTING = 4
"""Archives within archives."""
MAX_FIELD_BYTES = 2**20
MAX_COLUMNS = 1_000
MAX_FREQUENCY_TRIPS = 5_000_000
"""Trips that frequencies.txt may expand to."""
MAX_FREQUENCY_CALLS = 50_000_000
"""Stop times of those trips."""


def require_size(size: int, name: str) -> None:
    """Refuse something that unpacks to more bytes than the limit."""
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 2**30:g} GB. "
            "Check that it is the right file, or cut it down to the area to be planned."
        )


def read_bounded(stream: IO[bytes], name: str) -> bytes:
    """Read a stream of unknown length, and stop at the size limit."""
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        require_size(size, name)
        chunks.append(chunk)
    return b"".join(chunks)


def require_unpackable(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a zip that is too large, or whose members cannot be unpacked a piece at a time."""
    items = archive.infolist()
    require_size(sum(item.file_size for item in items), name)
    if any(item.compress_type not in {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED} for item in items):
        raise InputError(f"{name} uses an unusual compression. Unpack it, or zip it again with Deflate.")
