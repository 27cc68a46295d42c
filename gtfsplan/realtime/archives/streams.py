"""Reading a file's members once through, within limits on what they may unpack to."""

import errno
import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from gtfsplan.errors import InputError
from gtfsplan.tabular import limits

BLOCK_BYTES = 2**20
MAX_SNAPSHOT_BYTES = 2**27
MAX_EXPANSION = 1000
"""A file may unpack to this many times its size, plus `FREE_BYTES`."""
FREE_BYTES = 2**29


class DamagedError(Exception):
    """A file is cut short or garbled."""


@contextmanager
def as_damage() -> Iterator[None]:
    """Take whatever a format's library raises for damage: each has many errors, and few are documented."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except OSError as error:
        if error.errno not in (None, errno.EINVAL):  # the disk or the network failed; the file may be sound
            raise
        raise DamagedError from error
    except Exception as error:
        raise DamagedError from error


@dataclass
class Allowance:
    """How much more a file may unpack to."""

    name: str
    left: int

    @classmethod
    def of(cls, name: str, size: int) -> "Allowance":
        """The allowance of a file of this size."""
        return cls(name, FREE_BYTES + MAX_EXPANSION * size)

    def spend(self, size: int) -> None:
        """Count unpacked bytes, and refuse the file once they are too many."""
        self.left -= size
        if self.left < 0:
            raise InputError(
                f"{self.name} unpacks to more than the limit of {MAX_EXPANSION:,} times its size. "
                "If you trust it, unpack it yourself and give the folder."
            )


class Member:
    """A file, or a file within one, which can be read once and only until the next is asked for.

    Attributes:
        name: A label for messages. Nothing is ever written under it.
        path: Where it lies, if it is a file on this machine.
        head: Its first `BLOCK_BYTES`, to tell its format by.
    """

    def __init__(
        self, name: str, stream: IO[bytes], allowance: Allowance | None = None, *, path: Path | None = None
    ) -> None:
        self.name, self.path = name, path
        self._stream, self._allowance = stream, allowance
        self._position = 0
        self.head = self._fetch(BLOCK_BYTES)

    def read(self, size: int = MAX_SNAPSHOT_BYTES) -> bytes:
        """The next bytes; fewer than asked for only at the end."""
        if not 0 <= size <= MAX_SNAPSHOT_BYTES:
            raise DamagedError
        data = self.head[self._position : self._position + size]
        if len(data) < size and len(self.head) == BLOCK_BYTES:
            data += self._fetch(size - len(data))
        self._position += len(data)
        return data

    def tell(self) -> int:
        """How much has been read."""
        return self._position

    def seek(self, position: int) -> int:
        """Skip forward."""
        if position < self._position:
            raise DamagedError
        while self._position < position and self.read(min(position - self._position, BLOCK_BYTES)):
            pass
        return self._position

    def blocks(self) -> Iterator[bytes]:
        """The rest, a block at a time, up to the limit on one member."""
        while block := self.read(BLOCK_BYTES):
            limits.require_size(self._position, self.name)
            yield block

    @contextmanager
    def whole(self) -> Iterator[IO[bytes]]:
        """All of it, for a reader that jumps about."""
        if len(self.head) < BLOCK_BYTES:
            yield io.BytesIO(self.head)
        elif self.path:
            self._stream.seek(0)
            yield self._stream
        else:
            with tempfile.TemporaryFile() as spool:
                spool.writelines(self.blocks())
                spool.seek(0)
                yield spool

    def _fetch(self, size: int) -> bytes:
        parts = []
        with as_damage():
            while size and (part := self._stream.read(min(size, BLOCK_BYTES))):
                parts.append(part)
                size -= len(part)
                if self._allowance:
                    self._allowance.spend(len(part))
        return b"".join(parts)
