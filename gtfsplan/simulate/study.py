"""Everything that is known about one service day, and random days drawn from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from gtfsplan.delays import Days, Delays
from gtfsplan.demand import Demand
from gtfsplan.network import Network
from gtfsplan.settings import Settings

Purpose = Literal["search", "choose", "judge"]
"""A timetable is built on some days, chosen among its rivals on others, and reported on yet others."""

_WORK_CALLS = 5_000_000
_FEWEST_DAYS, _MOST_DAYS = 40, 400
_BATCH_CALLS = 12_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """Today's timetable with its delays and its riders: what any other timetable is judged against."""

    today: Network
    delays: Delays
    demand: Demand
    settings: Settings
    seed: int


def count_days(study: Study) -> int:
    """The days to judge on: the config's, or as many as a fixed amount of work allows."""
    return study.settings.simulation.days or int(
        np.clip(_WORK_CALLS // _calls(study), _FEWEST_DAYS, _MOST_DAYS)
    )


def draw_days(study: Study, purpose: Purpose, count: int) -> Days:
    """Days of traffic that depend on the seed alone. No two purposes share any."""
    return Days._make(np.concatenate(part) for part in zip(*draw_batches(study, purpose, count), strict=True))


def draw_batches(study: Study, purpose: Purpose, count: int) -> Iterator[Days]:
    """The days of `draw_days`, a few at a time so that memory does not grow with their number."""
    size = max(_BATCH_CALLS // _calls(study), 1)
    rng = np.random.default_rng([study.seed, get_args(Purpose).index(purpose)])
    for done in range(0, count, size):
        yield study.delays.sample(min(size, count - done), rng)


def fits_one_batch(study: Study, count: int) -> bool:
    """Whether `draw_batches` gives so many days at once."""
    return count * _calls(study) <= _BATCH_CALLS


def _calls(study: Study) -> int:
    return max(len(study.today.source), 1)
