"""Array types, and ragged lists laid out flat."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]


def starts_of(sizes: ArrayLike) -> Ints:
    """Where each list of these sizes starts when they are laid end to end, then where the last ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def owners(starts: Ints) -> Ints:
    """The list that each item belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def ranges(first: Ints, sizes: Ints) -> Ints:
    """``first[i], first[i] + 1, ...`` for ``sizes[i]`` values, for each i in turn."""
    starts = starts_of(sizes)
    return np.asarray(np.repeat(first - starts[:-1], sizes) + np.arange(starts[-1]), dtype=np.int64)


def flatten(lists: Sequence[ArrayLike]) -> tuple[Ints, Ints]:
    """Lay lists of whole numbers end to end: where each starts, and the items."""
    parts = [np.asarray(part, dtype=np.int64) for part in lists]
    return starts_of([len(part) for part in parts]), np.concatenate([np.empty(0, np.int64), *parts])


def group(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Group positions by a key below `count`: where each key's positions start, and the positions."""
    return starts_of(np.bincount(keys, minlength=count)), np.argsort(keys, kind="stable")
