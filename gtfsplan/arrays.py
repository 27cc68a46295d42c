"""Array types, and ragged lists laid out flat."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""What a kernel reads at random lies in one record, not in many arrays."""


def starts_of(sizes: ArrayLike) -> Ints:
    """Where each list of these sizes starts when they are laid end to end, then where the last ends."""
    sizes = np.asarray(sizes)
    starts = np.zeros(sizes.size + 1, np.int64)
    starts[1:] = sizes.cumsum()
    return starts


def owners(starts: Ints) -> Ints:
    """The list that each item belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def ranges(first: Ints, sizes: Ints) -> Ints:
    """``first[i], first[i] + 1, ...`` for ``sizes[i]`` values, for each i in turn."""
    starts = starts_of(sizes)
    return np.asarray((first - starts[:-1]).repeat(sizes) + np.arange(starts[-1]), dtype=np.int64)


def flatten(lists: Sequence[ArrayLike]) -> tuple[Ints, Ints]:
    """Lay lists of whole numbers end to end: where each starts, and the items."""
    parts = [np.asarray(part, dtype=np.int64) for part in lists]
    return starts_of([len(part) for part in parts]), np.concatenate([np.empty(0, np.int64), *parts])


def sample(weights: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """About `count` positions that stand for all, and the factor by which each one's weight must grow.

    They are drawn at even steps through the weights, so every part of the list's order has its share.
    """
    chance = (weights > 0).astype(np.float64)
    if chance.sum() > count:
        chance = weights / weights.sum() * count
        for _ in range(8):  # hand on what the certain ones cannot use
            certain = chance >= 1
            chance = np.where(
                certain, 1, chance * (count - certain.sum()) / max(chance[~certain].sum(), 1e-9)
            )
    chance = np.minimum(chance, 1)
    drawn = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chance)] + rng.uniform(0.001, 0.999))) > 0)
    return drawn, 1 / chance[drawn]


def distinct(values: Ints) -> Ints:
    """`np.unique` by sorting, which for many whole numbers is several times as quick as its hashing."""
    values = np.sort(values)
    return np.asarray(values[np.r_[True, values[1:] != values[:-1]][: len(values)]])


def group(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Group positions by a key below `count`: where each key's positions start, and the positions."""
    short = keys.astype(np.uint16) if count <= 2**16 else keys  # numpy sorts these by radix
    return starts_of(np.bincount(keys, minlength=count)), np.argsort(short, kind="stable")
