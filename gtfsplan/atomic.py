"""Files and folders that appear whole or not at all."""

import ctypes
import glob
import os
import secrets
import shutil
import signal
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gtfsplan.errors import OutputError

UNFINISHED = ".gtfsplan-unfinished-"
"""How the name of a folder of half-written files starts."""


@contextmanager
def whole_file(path: str | Path) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` only if the block ends well."""
    target = Path(path).resolve()
    with _failing_plainly(path), _staging(target.parent, target.name) as staging:
        yield staging / target.name
        _flush(staging / target.name)
        (staging / target.name).replace(target)


def replace_files(folder: Path, files: Mapping[str, bytes], stale: Collection[str]) -> None:
    """Put `files` in a folder and remove `stale` from it, all or nothing.

    Where nothing else lives there, the whole folder is swapped in one step, which even a power cut cannot
    split. Otherwise files move one by one and move back on failure; the last of `files` leaves first and
    arrives last, so that it is only ever there beside all the others.
    """
    target = folder.resolve()
    with _failing_plainly(folder):
        whole = _can_swap(target, {*files, *stale})
        with _staging(target.parent if whole else target, target.name) as staging:
            new = staging / "new"
            new.mkdir()
            for name, content in files.items():
                (new / name).write_bytes(content)
                _flush(new / name)
            if not target.exists():
                new.rename(target)
            elif not (whole and _swap(new, target)):
                leaving = [
                    name for name in dict.fromkeys([*reversed(list(files)), *stale]) if _there(target / name)
                ]
                _move_all(
                    [(target / name, staging / f"old-{name}") for name in leaving]
                    + [(new / name, target / name) for name in files]
                )


def _there(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _can_swap(folder: Path, replaced: Collection[str]) -> bool:
    if not folder.exists():
        return True
    pinned = os.path.ismount(folder) or folder == Path.cwd() or not os.access(folder.parent, os.W_OK)
    return not pinned and all(path.name in replaced for path in folder.iterdir())


def _swap(new: Path, folder: Path) -> bool:
    """Exchange two folders in one step, if this system and its disk can."""
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "renameat2"):
        return False
    shutil.copymode(folder, new)
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    return bool(libc.renameat2(here, os.fsencode(new), here, os.fsencode(folder), exchange) == 0)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not _there(source):
                destination.rename(source)
        raise


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _staging(parent: Path, name: str) -> Iterator[Path]:
    """A folder to prepare `name` in. It goes afterwards, as do any that killed runs left."""
    parent.mkdir(parents=True, exist_ok=True)
    prefix = f"{UNFINISHED}{name[:50]}-"
    staging = parent / f"{prefix}{secrets.token_hex(4)}"
    for left in parent.glob(glob.escape(prefix) + "?" * 8):
        with suppress(OSError):
            shutil.rmtree(left.rename(staging))  # renamed first: a run that still uses it then fails whole
    try:
        with _unwinding_on_kill():
            staging.mkdir()
            yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _unwinding_on_kill() -> Iterator[None]:
    """Let a plain ``kill`` clean up as Ctrl-C does, unless the host program has its own plans for it."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM):
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def _failing_plainly(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot write to {path}: {error.strerror or error}. What was there is as it was. "
            "Free some space, close any program that has it open, or choose another place."
        ) from error
