"""The chance of catching a departure, counted from simulated days.

Arrivals and departures are sorted into a few classes by how widely they scatter. For each pair of classes a
table gives the chance of a catch against the gap between their mean times. Counting keeps the real shape of
the lateness, and the bad days that all vehicles share.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, group

STEP, REACH = 8, 1800
"""A table's cells are so many seconds wide, and cover gaps up to so many either way."""
CELLS = 2 * REACH // STEP
_SCATTER_EDGES = np.array([8, 20, 40, 60, 85, 120, 170, 240, 340, 480])
"""Mean absolute deviations, in seconds, that part the classes."""
CLASSES = len(_SCATTER_EDGES) + 1
_PAIRS_SAMPLED = 96
_NEGLIGIBLE = 0.001


class Scatter(NamedTuple):
    """How late each of some calls is."""

    mean: Ints
    kind: Ints
    deviation: Floats
    """By day, from the mean."""


def scatter(lateness: Floats) -> Scatter:
    """Sum up seconds of lateness, given by day and by call."""
    # A rare very long delay would otherwise move one trip's mean by its luck in the draw.
    middle = np.median(lateness, axis=0)
    mean = np.rint(np.clip(lateness, middle - REACH / 2, middle + REACH / 2).mean(axis=0))
    deviation = lateness - mean
    kind = np.searchsorted(_SCATTER_EDGES, np.abs(deviation).mean(axis=0))
    return Scatter(mean.astype(np.int64), kind, deviation)


def catch_tables(arriving: Scatter, leaving: Scatter, after_slack: list[Scatter]) -> Floats:
    """By the two classes and the gap: the chance of a catch, and the seconds that a late departure adds.

    Departures after slack mostly leave on the dot, so they have classes of their own, from `CLASSES` up.
    """
    tables = np.zeros((CLASSES, 2 * CLASSES, CELLS, 2), dtype=np.float32)
    departures = _samples([leaving]) | {CLASSES + kind: days for kind, days in _samples(after_slack).items()}
    for row, feeder in _samples([arriving]).items():
        for column, onward in departures.items():
            tables[row, column] = _table(feeder, np.roll(onward, 1, axis=1))  # never a call with itself
    return tables


def _table(feeder: Floats, onward: Floats) -> Floats:
    needed = np.floor((feeder - onward + REACH) / STEP + 0.5)
    cells = np.clip(needed, 1, CELLS - 1).astype(np.int64).ravel()
    late = np.clip(onward, -REACH / 2, REACH / 2).ravel()
    chance = np.cumsum(np.bincount(cells, minlength=CELLS)) / len(cells)
    added = np.cumsum(np.bincount(cells, late - late.mean(), CELLS)) / len(cells)
    in_doubt = (chance > _NEGLIGIBLE) & (chance < 1 - _NEGLIGIBLE)
    return np.column_stack([np.where(in_doubt, chance, np.rint(chance)), np.maximum(added, 0) * in_doubt])


def _samples(sides: list[Scatter]) -> dict[int, Floats]:
    """For each class that occurs, the deviations by day of calls picked evenly from it."""
    start, members = group(np.concatenate([np.empty(0, np.int64), *(side.kind for side in sides)]), CLASSES)
    samples = {}
    for kind in np.flatnonzero(np.diff(start)).tolist():
        places = np.linspace(start[kind], start[kind + 1], _PAIRS_SAMPLED, endpoint=False).astype(np.int64)
        picks = zip(*np.divmod(members[places], len(sides[0].kind)), strict=True)
        samples[kind] = np.column_stack([sides[side].deviation[:, call] for side, call in picks])
    return samples
