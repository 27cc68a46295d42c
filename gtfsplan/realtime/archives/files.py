"""Finding the files that a path, a glob or a URL stands for."""

import errno
import glob
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from gtfsplan.errors import InputError

# What the file systems that fsspec knows call the mark that changes when a file does.
_STAMPS = ("mtime", "ETag", "etag", "LastModified", "updated", "last_modified", "created")
_UNKNOWN_SIZE = 2**26


class File(NamedTuple):
    """A file that any process can open by itself."""

    name: str
    """As the planner would write it."""
    path: str
    size: int
    stamp: str
    system: Any = None
    """The fsspec file system, if it is not this machine's."""

    def open(self) -> IO[bytes]:
        """Open it for reading."""
        if self.system is None:
            return Path(self.path).open("rb")
        return io.BufferedReader(_Download(self))


class _Download(io.RawIOBase):
    """A file on another system. Its failures become those of a disk, so as not to be taken for damage."""

    def __init__(self, file: File) -> None:
        self._file = file
        self._stream: Any = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _as_disk_error():
            self._stream = self._stream or self._file.system.open(self._file.path, "rb")
            data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        super().close()


@contextmanager
def _as_disk_error() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # every file system has errors of its own, and their words may hold a key
        raise OSError(errno.EIO, type(error).__name__) from error


def find_files(source: str | Path) -> list[File]:
    """Every file in or under a source, in order of name."""
    name = os.fspath(source)
    files = _remote(name) if "://" in name else _local(name)
    if not files:
        raise InputError(
            f"{shown(name)}: there is no such file, or nothing in it. "
            "Give a realtime archive, a folder of snapshots or a table of stop visits."
        )
    return sorted(files, key=lambda file: file.path)


def is_within(path: Path, source: str | Path) -> bool:
    """Whether reading a source would read this file, whether or not it exists yet."""
    if "://" in (name := os.fspath(source).removeprefix("file://")):
        return False
    target, root = path.resolve(), Path(name).expanduser().resolve()
    return any(
        place == root or (not root.exists() and place.match(str(root))) for place in (target, *target.parents)
    )


def shown(name: str) -> str:
    """A path, or a URL without the password and the query, which may hold a key."""
    scheme, is_url, rest = name.partition("://")
    if not is_url:
        return name
    host, slash, path = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path.partition('?')[0]}"


def is_hidden(name: str) -> bool:
    """Whether a file is an operating system's or an editor's own."""
    return "__MACOSX/" in name or name.rpartition("/")[2].startswith((".", "~$"))


def _local(name: str) -> list[File]:
    pattern = os.path.expanduser(name)  # noqa: PTH111
    roots = [pattern] if os.path.lexists(pattern) else glob.glob(pattern, recursive=True)  # noqa: PTH207
    paths: set[Path] = set()
    try:
        for root in map(Path, roots):
            paths.update(_under(root) if root.is_dir() else [root])
        found = [(path, path.stat()) for path in paths if path.is_file()]
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check that you may read it.") from error
    return [File(str(path), str(path.absolute()), s.st_size, str(s.st_mtime_ns)) for path, s in found]


def _under(folder: Path) -> list[Path]:
    def fail(error: OSError) -> None:
        raise error

    paths, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_hidden(name) and name != "__MACOSX")
        paths += [Path(parent, name) for name in names if not is_hidden(name)]
    return paths


def _remote(url: str) -> list[File]:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url)
        is_pattern = "*" in path.partition("?")[0] or (glob.has_magic(path) and not system.exists(path))
        roots = system.glob(path, detail=True) if is_pattern else {path: system.info(path)}
        found: dict[str, dict[str, Any]] = {}
        for root, details in roots.items():
            is_folder = details["type"] == "directory"
            found.update(system.find(root, detail=True) if is_folder else {root: details})
    except FileNotFoundError:
        return []
    except ImportError as error:
        raise InputError(f"{shown(url)}: this kind of address needs another package. {error}") from error
    except Exception as error:  # every file system has errors of its own
        raise InputError(
            f"{shown(url)} cannot be listed ({type(error).__name__}). Check the address and your access."
        ) from error
    return [
        File(
            shown(system.unstrip_protocol(path)),
            path,
            details.get("size") or _UNKNOWN_SIZE,
            _stamp(details),
            system,
        )
        for path, details in found.items()
        if not is_hidden(path)
    ]


def _stamp(details: dict[str, Any]) -> str:
    return str([details.get(key) for key in _STAMPS])
