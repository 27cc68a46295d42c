"""Spend the spare kilometres and vehicles on the options that are worth most."""

from collections.abc import Sequence
from typing import NamedTuple

import os
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from gtfsplan.optimize.headways.blocking import reblock
from gtfsplan.optimize.headways.draft import Change, Draft
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.options import Option

_MOST_SOLVES = 25


class Sketch(NamedTuple):
    """A draft that the fleet can run, and the changes that made it."""

    draft: Draft
    changes: tuple[Change, ...] = ()

    def spare_metres(self, ground: Ground) -> float:
        """How far further changes may add to the day's running."""
        return ground.spare_metres - sum(map(ground.added_metres, self.changes))

    def changed(self, ground: Ground, change: Change) -> "Sketch | None":
        """With this change too, if kilometres and vehicles allow it."""
        if ground.added_metres(change) > self.spare_metres(ground):
            return None
        draft = reblock(
            ground.fleet.with_recovery(ground.recovery.seconds(change.purpose.route)), self.draft, change
        )
        return None if draft is None else Sketch(draft, (*self.changes, change))


def adopt_best(ground: Ground, sketch: Sketch, options: Sequence[Option]) -> Sketch:
    """Pick the best set, keep those of it that can be blocked, and pick again for what is left."""
    options = list(options)
    for _ in range(_MOST_SOLVES):
        picked = _pick(options, sketch.spare_metres(ground))
        adopted = []
        for option in sorted((options[at] for at in picked), key=lambda option: option.metres / option.worth):
            tries = (sketch.changed(ground, change) for change in option.changes(ground, sketch.draft))
            if found := next(filter(None, tries), None):
                sketch = found
                adopted.append(option)
                os.environ.get("V") and print(
                    "   ",
                    ground.start.routes["name"].iat[option.purpose.route],
                    option.purpose.periods,
                    round(option.worth),
                    round(option.metres / 1000),
                    option.info,
                )
        if len(adopted) == len(picked):
            break
        taken = {cut for option in adopted for cut in _cuts(option)}
        options = [o for at, o in enumerate(options) if at not in picked and taken.isdisjoint(_cuts(o))]
    return sketch


def _cuts(option: Option) -> list[tuple[int, int]]:
    """Changes to one route may not overlap, nor meet: each joins the trips that stay on either side of it."""
    return [
        (option.purpose.route, cut)
        for cut in range(option.purpose.periods.start, option.purpose.periods.stop + 1)
    ]


def _pick(options: Sequence[Option], spare_metres: float) -> list[int]:
    """A knapsack problem."""
    if not options:
        return []
    rows: dict[tuple[int, int], int] = {}
    cells = [
        (rows.setdefault(cut, len(rows)), at) for at, option in enumerate(options) for cut in _cuts(option)
    ]
    limits = [
        LinearConstraint(coo_array((np.ones(len(cells)), np.transpose(cells))), ub=1),
        LinearConstraint([option.metres / 1000 for option in options], ub=max(spare_metres, 0) / 1000),
    ]
    worth = np.array([option.worth for option in options])
    found = milp(
        -worth, constraints=limits, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0.02}
    )
    return [] if found.x is None else np.flatnonzero(found.x > 0.5).tolist()
