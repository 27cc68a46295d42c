"""The changes worth making to one route at a time, each in its best phases."""

import os
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.optimize.headways.appraisal import Appraiser
from gtfsplan.optimize.headways.draft import Change, Draft, Purpose
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.layouts import (
    Layout,
    Running,
    allowed_headways,
    change_of,
    lay_evenly,
    lay_one_more,
    movable_within,
    running,
    windows,
)
from gtfsplan.optimize.headways.proposals import Pulse, in_step
from gtfsplan.optimize.headways.stock import Stock
from gtfsplan.optimize.headways.ways import usual_minutes
from gtfsplan.simulate import Study


def T(name, default):
    return float(os.environ.get("H_" + name, default))


_ASSUMED_WEIGHT = T("w", 0.25)
_UPHEAVAL_MINUTES = T("up", 3)
"""The riders' minutes a day that each new trip must save to be worth the upheaval."""
_LONGER, _HEADWAYS_TRIED = 4 / 3, 5
_PHASINGS, _PHASES_APART = int(T("k", 3)), 3


class Option(NamedTuple):
    """A change, in a few phasings to be tried in turn, with the figures of the first."""

    purpose: Purpose
    layouts: Sequence[Layout]
    phasings: list[tuple[int, ...]]
    worth: float
    metres: float
    info: tuple = ()

    def changes(self, ground: Ground, draft: Draft) -> Iterator[Change]:
        """Each phasing as a change."""
        return (change_of(ground, draft, self.layouts, phases, self.purpose) for phases in self.phasings)


def worth(study: Study, transferring: ArrayLike, others: ArrayLike) -> Floats:
    """Rank savings: in transfers, and in the rest of the one cost.

    Where nobody counted the boardings, every trip is taken to have as many, and the rest would send all
    spare kilometres to the sparsest lines. It then counts for less.
    """
    return np.asarray(
        np.add(transferring, np.multiply(others, _ASSUMED_WEIGHT if study.demand.loads_assumed else 1))
    )


def find_options(
    ground: Ground, draft: Draft, appraiser: Appraiser, pulses: Sequence[Pulse], spare_metres: float
) -> list[Option]:
    """Every route's options, for each run of periods."""
    appraiser.look_at(draft)
    stock, options = Stock(ground, draft), []
    cuts = range(len(ground.start.settings.period_starts) + 2)
    for service in ground.ways.services:
        if ground.ways.singular[service[0].trips].all():
            continue
        ways = [running(ground, draft, way) for way in service]
        for flip in range(min(len(ways), int(T("flip", 1)))):
            for first, end in combinations(cuts, 2):
                purpose = _purpose(service[::-1] if flip else service, range(first, end), pulses)
                for h, layouts in _layouts(ground, draft, ways[::-1] if flip else ways, purpose):
                    metres = together([_added(layout, ground.ways.metres) for layout in layouts])
                    if (possible := balanced(layouts) & (metres <= spare_metres)).any():
                        if (possible := possible & (stock.shortfall(layouts) <= 0)).any():
                            options += [
                                o._replace(info=(h, *o.info))
                                for o in _best_phasings(ground, appraiser, purpose, layouts, metres, possible)
                            ]
    return options


def together(by_way: Sequence[Floats | Ints]) -> Floats:
    """Sums for every combination of the ways' phases."""
    return np.asarray(reduce(np.add.outer, by_way), dtype=np.float64)


def balanced(layouts: Sequence[Layout]) -> Bools:
    """The combinations of phases that add as many trips out as back."""
    out, *back = (layout.runs.sum(axis=1) - len(layout.removed) for layout in layouts)
    return np.equal.outer(out, back[0]) if back else np.ones(len(out), np.bool_)


def _purpose(service, periods: range, pulses: Sequence[Pulse]) -> Purpose:
    """A route follows the cycle of its busiest hub."""
    for pulse in pulses:
        if pulse.period in periods and service[0].route in pulse.headways:
            return Purpose(service, periods, pulse.hub, pulse.cycle)
    return Purpose(service, periods)


def _layouts(
    ground: Ground, draft: Draft, ways: Sequence[Running], purpose: Purpose
) -> Iterator[list[Layout]]:
    spans = windows(ground, purpose.service, purpose.periods)
    if len(purpose.periods) == 1 and T("fill", 1):
        more = [lay_one_more(ground, draft, trips, span) for trips, span in zip(ways, spans, strict=True)]
        if len(found := list(filter(None, more))) == len(ways):
            yield 0, found
    for minutes in _headways(ground, ways[0], purpose):
        even = [
            lay_evenly(ground, trips, span, round(minutes * 60))
            for trips, span in zip(ways, spans, strict=True)
        ]
        if len(found := list(filter(None, even))) == len(ways):
            yield minutes, found


def _headways(ground: Ground, trips: Running, purpose: Purpose) -> list[float]:
    """The multiples of the hub's cycle that lie nearest today's headway; none for a frequent line."""
    periods = purpose.periods
    whole, first, last = (
        trips.rows[movable_within(trips, windows(ground, purpose.service, part)[0])]
        for part in (periods, periods[:1], periods[-1:])
    )
    gaps = trips.way.gaps_after(whole)
    if not (len(gaps) and len(first) and len(last)):
        return []
    if (today := usual_minutes(gaps)) <= ground.scope.study.settings.headways.frequent_headway:
        return []
    longest = min(_LONGER * today, ground.limits["max_headway"].iat[purpose.route])
    headways = [h for h in allowed_headways(ground, trips.way, whole) if h <= longest]
    if T("cyc", 1):
        headways = [h for h in headways if np.isnan(purpose.cycle) or in_step(h, purpose.cycle)]
    return sorted(headways, key=lambda headway: abs(np.log(headway / today)))[:_HEADWAYS_TRIED]


def _best_phasings(
    ground: Ground,
    appraiser: Appraiser,
    purpose: Purpose,
    layouts: Sequence[Layout],
    metres: Floats,
    possible: Bools,
) -> Iterator[Option]:
    """An option for each number of trips, if it betters connections, riders as a whole, and the one cost."""
    study = ground.scope.study
    prices = study.settings.prices
    transferring, origin = map(together, zip(*map(appraiser.saving, layouts), strict=True))
    vehicle = (
        together([_added(layout, ground.seconds) for layout in layouts])
        / 60
        * prices.vehicle
        / prices.waiting
    )
    count = together([layout.runs.sum(axis=1) for layout in layouts])
    transferring -= _UPHEAVAL_MINUTES * (count + 10)
    worths = worth(study, transferring, origin - vehicle)
    possible = possible & (transferring > 0) & (transferring + origin > np.maximum(vehicle, 0)) & (worths > 0)
    for trips in np.unique(count[possible]):
        left = np.where(possible & (count == trips), worths, 0)
        best, phasings = left.max(), []
        while len(phasings) < _PHASINGS and left.max() > best / 2:
            phases = tuple(map(int, np.unravel_index(left.argmax(), left.shape)))
            left[
                tuple(slice(max(phase - _PHASES_APART, 0), phase + _PHASES_APART + 1) for phase in phases)
            ] = 0
            phasings.append(phases)
        p = phasings[0]
        yield Option(
            purpose,
            layouts,
            phasings,
            float(best),
            float(metres[p]),
            (int(trips), int(transferring[p]), int(origin[p])),
        )


def _added(layout: Layout, by_trip: Floats | Ints) -> Floats:
    return np.asarray((by_trip[layout.source] * layout.runs).sum(axis=1) - by_trip[layout.removed].sum())
