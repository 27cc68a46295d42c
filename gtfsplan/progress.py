"""How far a search has come, for whoever is watching; and their wish to stop it there."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple


class Progress(NamedTuple):
    """A step of a plan, the share of it that is done, and its best gain so far in words (perhaps blank)."""

    step: str
    done: float
    gain: str = ""

    def __str__(self) -> str:
        return f"{self.step}: {self.done:.0%}" + f", best so far {self.gain}" * bool(self.gain)


@dataclass
class _Watch:
    callback: Callable[[Progress], bool | None]
    stopped: bool = False


_watches: ContextVar[tuple[_Watch, ...]] = ContextVar("watches", default=())


@contextmanager
def watching(callback: Callable[[Progress], bool | None]) -> Iterator[None]:
    """Call back between a search's rounds. Once that returns True, searches end with their best so far."""
    token = _watches.set((*_watches.get(), _Watch(callback)))
    try:
        yield
    finally:
        _watches.reset(token)


def report(progress: Progress) -> None:
    """Tell all who watch."""
    for watch in _watches.get():
        watch.stopped |= bool(watch.callback(progress))


def stop() -> bool:
    """End the searches of the innermost watch. False if there is none, or they were stopped already."""
    watches = _watches.get()
    if not watches or is_stopped():
        return False
    watches[-1].stopped = True
    return True


def is_stopped() -> bool:
    """Whether searching should end now."""
    return any(watch.stopped for watch in _watches.get())
