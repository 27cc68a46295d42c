"""Keep the large arrays that were used last, within a bound on their memory."""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar, cast

_Arrays = TypeVar("_Arrays", bound=tuple[Any, ...])
_MOST_BYTES = 360_000_000
_FEWEST = 2


class Recent:
    """Tuples of arrays by key. The latest two are kept whatever their size."""

    def __init__(self) -> None:
        self._kept, self._lock = dict[Hashable, tuple[Any, ...]](), Lock()

    def get(self, key: Hashable, make: Callable[[], _Arrays]) -> _Arrays:
        """The one that is kept, or else a new one."""
        with self._lock:
            found = self._kept.pop(key, None)
            while found is None and len(self._kept) >= _FEWEST and self._bytes() > _MOST_BYTES:
                del self._kept[next(iter(self._kept))]
        found = found or make()
        with self._lock:
            self._kept[key] = found
        return cast("_Arrays", found)

    def _bytes(self) -> int:
        return sum(array.nbytes for arrays in self._kept.values() for array in arrays)
