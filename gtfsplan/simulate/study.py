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
_BATCH_CALLS, _MOST_CALLS = 12_000_000, 100_000_000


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


def count_batches(study: Study, days: int) -> int:
    """In how many batches so many days are drawn, so that memory does not grow with their number."""
    return -(-days // _batch_size(study))


def draw_batch(study: Study, purpose: Purpose, days: int, number: int) -> Days:
    """One batch of so many days of traffic. They depend on the seed alone, and no two purposes share any."""
    size, rng = (
        _batch_size(study),
        np.random.default_rng([study.seed, get_args(Purpose).index(purpose), number]),
    )
    return study.delays.sample(min(size, days - number * size), rng)


def draw_batches(study: Study, purpose: Purpose, days: int) -> Iterator[Days]:
    """Every batch in turn."""
    return (draw_batch(study, purpose, days, number) for number in range(count_batches(study, days)))


def _batch_size(study: Study) -> int:
    """Riders are routed anew for each batch, so even a region's usual days make one if memory allows."""
    return max(min(max(_BATCH_CALLS, _FEWEST_DAYS * _calls(study)), _MOST_CALLS) // _calls(study), 1)


def _calls(study: Study) -> int:
    return max(len(study.today.source), 1)
