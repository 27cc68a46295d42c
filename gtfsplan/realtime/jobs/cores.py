"""Digesting batches in a process on each core. Threads would not do, as decoding holds the GIL."""

import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from gtfsplan.errors import GtfsplanError
from gtfsplan.realtime.archives.pieces import Piece
from gtfsplan.realtime.jobs.digest import Digest, Digester

BATCHES_ALONE = 8
"""An archive of up to this many batches is read before another process could start."""
_MAX_WORKERS = 4
"""One process that unpacks keeps about this many others busy."""
_MAX_WAITING = 64

_Label = TypeVar("_Label")


def digest_in_order(
    digester: Digester, batches: Iterable[tuple[_Label, list[Piece]]]
) -> Generator[tuple[_Label, Digest]]:
    """Each batch's digest with its label. Only a few batches are in memory at a time."""
    waiting: deque[tuple[_Label, Future[Digest]]] = deque()
    try:
        with ExitStack() as stack:
            workers = _WorkerPool(digester)
            for number, (label, batch) in enumerate(batches):
                if number == BATCHES_ALONE:
                    workers.start_workers(stack)
                waiting.append((label, workers.take(batch)))
                while waiting and (waiting[0][1].done() or len(waiting) > _MAX_WAITING):
                    oldest, future = waiting.popleft()
                    yield oldest, future.result()
            for label, future in waiting:
                yield label, future.result()
    except BrokenExecutor as error:
        raise GtfsplanError(
            "A process that was reading the archive was stopped, perhaps for want of memory. "
            "Close other programs and run the command again."
        ) from error


class _WorkerPool:
    """This process, and a worker on each other core."""

    def __init__(self, digester: Digester) -> None:
        self._digester = digester
        self._room = 0
        self._handed_out: list[Future[Digest]] = []

    def start_workers(self, stack: ExitStack) -> None:
        import loky

        count = min(loky.cpu_count() - 1, _MAX_WORKERS)
        if not count or multiprocessing.current_process().daemon:
            return
        # Through a file, since a pipe would hold this process up until each worker had started.
        self._path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "digester")
        self._path.write_bytes(pickle.dumps(self._digester))
        lifeline, _ = map(stack.enter_context, multiprocessing.Pipe(duplex=False))
        self._pool = loky.ProcessPoolExecutor(count, initializer=_follow, initargs=(lifeline,))
        stack.callback(self._pool.shutdown, kill_workers=True)
        self._room = 2 * count + 1

    def take(self, batch: list[Piece]) -> Future[Digest]:
        """Hand a batch to the workers, or digest it here if they have enough to go on with."""
        self._handed_out = [future for future in self._handed_out if not future.done()]
        if len(self._handed_out) < self._room:
            self._handed_out.append(self._pool.submit(_digest, self._path, batch))
            return self._handed_out[-1]
        done: Future[Digest] = Future()
        done.set_result(self._digester(batch))
        return done


def _follow(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and exit when its end of a pipe closes, as it does if it is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@cache
def _digester(path: Path) -> Digester:
    digester: Digester = pickle.loads(path.read_bytes())
    return digester


def _digest(path: Path, batch: list[Piece]) -> Digest:
    return _digester(path)(batch)
