"""Spend the spare kilometres and vehicles on the options that are worth most."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtfsplan.optimize.headways.blocking import reblock
from gtfsplan.optimize.headways.draft import Change, Draft
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.options import Option

_MOST_TRIES = 320
"""Options to re-block in one round."""
_PRICES_TRIED = 12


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
        fleet = ground.fleet.with_recovery(ground.recovery.seconds(change.purpose.route))
        draft = reblock(fleet, self.draft, change)
        return None if draft is None else Sketch(draft, (*self.changes, change))


def adopt_best(ground: Ground, sketch: Sketch, options: Sequence[Option], share: float) -> Sketch:
    """Pick the best set, and adopt it in order of value until this share of the spare kilometres is spent.

    When one cannot be blocked, the rest are picked again.
    """
    options, reserve = list(options), (1 - share) * sketch.spare_metres(ground)
    picked: list[Option] = []
    for _ in range(_MOST_TRIES):
        spare = sketch.spare_metres(ground)
        if spare < reserve or not (picked := picked or pick(options, spare)):
            break
        option = picked.pop(0)
        tries = (sketch.changed(ground, change) for change in option.changes(ground, sketch.draft))
        if found := next(filter(None, tries), None):
            sketch, options = found, [other for other in options if not _clash(other, option)]
        else:
            options, picked = [other for other in options if not _ruled_out(ground, other, option)], []
    return sketch


def pick(options: Sequence[Option], spare_metres: float) -> list[Option]:
    """A knapsack: put a price on a metre, take the options that then net most, and try other prices."""
    yields = [option.worth / option.metres for option in options if option.metres > 0]
    prices = [0, *np.quantile(yields, 1 - np.geomspace(0.01, 1, _PRICES_TRIED))] if yields else [0]
    sets = (_at_price(options, spare_metres, price) for price in prices)
    best = max(sets, key=lambda chosen: sum(option.worth for option in chosen))
    return sorted(best, key=lambda option: option.metres / option.worth)


def _at_price(options: Sequence[Option], spare_metres: float, price: float) -> list[Option]:
    chosen: list[Option] = []
    by_route: defaultdict[int, list[Option]] = defaultdict(list)
    for option in sorted(options, key=lambda option: price * option.metres - option.worth):
        rivals = by_route[option.purpose.route]
        if option.metres <= spare_metres and not any(_clash(option, rival) for rival in rivals):
            chosen.append(option)
            rivals.append(option)
            spare_metres -= option.metres
    return chosen


def _ruled_out(ground: Ground, option: Option, failed: Option) -> bool:
    """Without blocks only the count of vehicles matters, and where some trips lack one, many more will."""
    own, other = option.purpose, failed.purpose
    covers = (
        own.service is other.service
        and own.span.opens <= other.span.opens <= other.span.closes <= own.span.closes
    )
    more = covers and option.metres >= 2 * failed.metres > 0
    return option is failed or (more and not ground.fleet.is_named(own.service[0].trips[0]))


def _clash(one: Option, other: Option) -> bool:
    """Changes to one route must leave a trip between them: each joins those that stay on either side."""
    if one.purpose.route != other.purpose.route:
        return False
    ways = zip(one.layouts, other.layouts, strict=False)
    return one.purpose.span.meets(other.purpose.span) or any(a.extent.meets(b.extent) for a, b in ways)
