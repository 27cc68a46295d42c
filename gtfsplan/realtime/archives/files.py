"""Finding the files that a path, a glob or a URL stands for."""

import errno
import glob
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import IO, Any, NamedTuple

from gtfsplan.errors import InputError, shown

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
    """The fsspec file system, if it is neither this machine's nor the web."""

    @property
    def local_path(self) -> Path | None:
        """Where it lies, if on this machine."""
        return None if self.system or is_url(self.path) else Path(self.path)

    def open(self) -> IO[bytes]:
        """Open it for reading."""
        if is_url(self.path):
            from gtfsplan.realtime.archives.web import Download

            return io.BufferedReader(Download(self.path))
        if self.system is None:
            return Path(self.path).open("rb")
        return io.BufferedReader(_Download(self))


class _Download(io.RawIOBase):
    """A stream of a file on an fsspec system. Its failures are OSErrors, and so are not taken for damage."""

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
    except Exception as error:  # noqa: BLE001 (each file system has its own, whose words may hold a key)
        raise OSError(errno.EIO, type(error).__name__) from None


def find_files(source: str | Path) -> list[File]:
    """Every file in or under a source, in order of name."""
    name = os.fspath(source)
    files = _on_web(name) if is_url(name) else _remote(name) if "://" in name else _local(name)
    if not files:
        raise _no_such_file(name)
    return sorted(files, key=lambda file: file.path)


def is_within(path: Path, source: str | Path) -> bool:
    """Whether reading a source would read this file, whether or not it exists yet."""
    if "://" in (name := os.fspath(source).removeprefix("file://")):
        return False
    target, root = path.resolve(), Path(name).expanduser().resolve()
    return any(
        place == root or (not root.exists() and place.match(str(root))) for place in (target, *target.parents)
    )


def is_url(source: str | Path) -> bool:
    """Whether a source is on a web server."""
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def is_hidden(name: str) -> bool:
    """Whether a file is an operating system's or an editor's own."""
    path = PureWindowsPath(name)  # which takes either kind of slash
    return "__MACOSX" in path.parts or path.name.startswith((".", "~$"))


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


def _on_web(url: str) -> list[File]:
    """One file, or those that a glob finds among the links of a server's index pages."""
    from gtfsplan.realtime.archives import web

    url = web.with_key(url)
    if "*" in url.partition("?")[0] or re.search(r"//[^/?]*/[^?]*\[.+\]", url):
        return [file._replace(system=None) for file in _remote(url)]
    with web.open_archive(url) as response:
        size, *stamp = (response.headers.get(key, "") for key in ("content-length", "etag", "last-modified"))
    return [File(shown(url), url, int(size) if size.isdecimal() else _UNKNOWN_SIZE, str(stamp))]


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
    except ImportError as error:
        raise InputError(f"{shown(url)}: this kind of address needs another package. {error}") from None
    except Exception as error:  # noqa: BLE001 (every file system has errors of its own)
        raise _unlisted(url, error) from None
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


def _unlisted(url: str, error: Exception) -> InputError:
    from gtfsplan.realtime.archives import web

    # fsspec reports some HTTP errors as a missing file, caused by the real one.
    for cause in error, error.__cause__:
        if isinstance(status := getattr(cause, "status", None), int):
            return web.refusal(url, status, getattr(cause, "headers", None) or {})
    if isinstance(error, FileNotFoundError) and not is_url(url):
        return _no_such_file(url)
    return InputError(
        f"{shown(url)} cannot be listed ({type(error).__name__}). Check the address and your access."
    )


def _no_such_file(name: str) -> InputError:
    return InputError(
        f"{shown(name)}: there is no such file, or nothing in it. "
        "Give a realtime archive, a folder of snapshots or a table of stop visits."
    )


def _stamp(details: dict[str, Any]) -> str:
    return str([details.get(key) for key in _STAMPS])
