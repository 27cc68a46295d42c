"""The changes worth making to one route at a time, each in its best phases."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Floats
from gtfsplan.network import periods
from gtfsplan.optimize.headways.appraisal import Appraiser
from gtfsplan.optimize.headways.draft import Change, Draft, Purpose
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.layouts import (
    Running,
    allowed_headways,
    lay_evenly,
    lay_one_more,
    movable_within,
    running,
    windows,
)
from gtfsplan.optimize.headways.phasing import Layout, added, balanced, change_of, together
from gtfsplan.optimize.headways.proposals import Pulse, in_step
from gtfsplan.optimize.headways.spans import DAWN, DUSK, Span, all_spans
from gtfsplan.optimize.headways.stock import Stock
from gtfsplan.optimize.headways.ways import Way, usual_minutes
from gtfsplan.simulate import Study

_ASSUMED_WEIGHT = 0.1
_CHANGE_MINUTES, _TRIP_MINUTES = 30, 3
"""The transfer minutes a day that a change, and each trip that it lays, must save to be worth making."""
_MOST_LAYOUTS = 3200
_LONGER = 4 / 3
"""By itself, a route takes no headway longer than today's by more than this factor."""
_HEADWAYS_TRIED = 5
_PHASINGS, _PHASES_APART = 3, 3


class Option(NamedTuple):
    """A change, in a few phasings to be tried in turn, with the figures of the first."""

    purpose: Purpose
    layouts: Sequence[Layout]
    phasings: list[tuple[int, ...]]
    worth: float
    metres: float

    def changes(self, ground: Ground, draft: Draft) -> Iterator[Change]:
        """Each phasing as a change."""
        return (change_of(ground, draft, self.layouts, phases, self.purpose) for phases in self.phasings)


class _Target(NamedTuple):
    purpose: Purpose
    ways: list[Running]
    promise: float


def worth(study: Study, transferring: ArrayLike, others: ArrayLike) -> Floats:
    """Rank savings in transfers and in the rest of the one cost.

    Where nobody counted the boardings, every trip is taken to have as many, and the rest would send all
    spare kilometres to the sparsest lines, whoever rides them. It then counts for little.
    """
    weight = _ASSUMED_WEIGHT if study.demand.loads_assumed else 1
    return np.asarray(np.add(transferring, np.multiply(others, weight)))


def find_options(
    ground: Ground, draft: Draft, appraiser: Appraiser, pulses: Sequence[Pulse], spare_metres: float
) -> list[Option]:
    """The options for the routes and spans whose riders wait most for each kilometre run."""
    appraiser.look_at(draft)
    stock, waiting = Stock(ground, draft), appraiser.waiting_minutes(draft)
    # A large network has no time for every span, so single periods come first.
    single = Span(DAWN, DUSK).by_period(ground.start)
    targets = sorted(
        _targets(ground, draft, pulses, waiting),
        key=lambda target: (target.purpose.span not in single, -target.promise),
    )
    laid = (
        (target.purpose, layouts)
        for target in targets
        for layouts in _layouts(ground, draft, target, spare_metres)
    )
    options: list[Option] = []
    for purpose, layouts in islice(laid, _MOST_LAYOUTS):
        possible = balanced(layouts) & (added(layouts, ground.ways.metres) <= spare_metres)
        if possible.any() and (possible := possible & (stock.shortfall(layouts) <= 0)).any():
            options += _best_phasings(ground, appraiser, purpose, layouts, possible)
    return options


def _targets(ground: Ground, draft: Draft, pulses: Sequence[Pulse], waiting: Floats) -> Iterator[_Target]:
    """Each service that may change, over each span. Spans that take in the same trips count once."""
    spans = sorted(all_spans(ground.start), key=lambda span: span.closes - span.opens)
    for service in ground.ways.services:
        if ground.ways.singular[service[0].trips].all():
            continue
        ways = [running(ground, draft, way) for way in service]
        rows = np.concatenate([way.rows for way in ways])
        start, metres, seen = draft.start[rows], ground.ways.metres[draft.source[rows]] + 1, set()
        for span in spans:
            inside = (span.opens <= start) & (start < span.closes)
            if (waited := waiting[rows[inside]].sum()) > 0 and inside.tobytes() not in seen:
                seen.add(inside.tobytes())
                yield _Target(_purpose(ground, service, span, pulses), ways, waited / metres[inside].sum())


def _purpose(ground: Ground, service: tuple[Way, ...], span: Span, pulses: Sequence[Pulse]) -> Purpose:
    """A route follows the cycle of its busiest hub."""
    first, last = periods(ground.start, np.array([span.opens, span.closes - 1]))
    for pulse in pulses:
        if first <= pulse.period <= last and service[0].route in pulse.headways:
            return Purpose(service, span, pulse.hub, pulse.cycle)
    return Purpose(service, span)


def _layouts(ground: Ground, draft: Draft, target: _Target, spare_metres: float) -> Iterator[list[Layout]]:
    """A layout for each way: with one trip more, then at each headway worth trying."""
    purpose = target.purpose
    ways = list(zip(target.ways, windows(ground, purpose.service, purpose.span), strict=True))
    round_trip = sum(ground.ways.metres[way.trips].min() for way in purpose.service)
    spare_trips = spare_metres / max(round_trip, 1)
    if spare_trips >= 1 and len(purpose.span.by_period(ground.start)) == 1:
        more = list(filter(None, (lay_one_more(ground, draft, *way) for way in ways)))
        if len(more) == len(ways):
            yield more
    for minutes in _headways(ground, *ways[0], purpose, spare_trips):
        even = list(filter(None, (lay_evenly(ground, *way, round(minutes * 60)) for way in ways)))
        if len(even) == len(ways):
            yield even


def _headways(
    ground: Ground, trips: Running, window: Span, purpose: Purpose, spare_trips: float
) -> list[float]:
    """Those in step with the hub's cycle that lie nearest today's; none for a frequent line."""
    replaced = trips.rows[movable_within(trips, window)]
    if not len(gaps := trips.way.gaps_after(replaced)):
        return []
    if (today := usual_minutes(gaps)) <= ground.scope.study.settings.headways.frequent_headway:
        return []
    # A line without a timetable cannot be timed to meet anything: only a shorter headway helps its riders.
    longest = today * (_LONGER if ground.fleet.has_timetable(replaced[0]) else 1)
    shortest = gaps.sum() / 60 / (len(replaced) + spare_trips + 1)
    headways = [
        headway
        for headway in allowed_headways(ground, trips.way, replaced)
        if shortest <= headway <= longest and (purpose.hub < 0 or in_step(headway, purpose.cycle))
    ]
    return sorted(headways, key=lambda headway: abs(np.log(headway / today)))[:_HEADWAYS_TRIED]


def _best_phasings(
    ground: Ground, appraiser: Appraiser, purpose: Purpose, layouts: Sequence[Layout], possible: Bools
) -> Iterator[Option]:
    """An option for each number of trips, if it betters connections, riders as a whole, and the one cost."""
    study, prices = ground.scope.study, ground.scope.study.settings.prices
    transferring, origin = map(together, zip(*map(appraiser.saving, layouts), strict=True))
    vehicle = added(layouts, ground.seconds) / 60 * prices.vehicle / prices.waiting
    trips = together([layout.runs.sum(axis=1) for layout in layouts])
    transferring -= _CHANGE_MINUTES + _TRIP_MINUTES * trips
    possible = possible & (transferring > 0) & (transferring + origin > np.maximum(vehicle, 0))
    worths, metres = worth(study, transferring, origin - vehicle), added(layouts, ground.ways.metres)
    for count in np.unique(trips[possible]):
        if phasings := _peaks(np.where(possible & (trips == count), worths, 0)):
            yield Option(purpose, layouts, phasings, float(worths[phasings[0]]), float(metres[phasings[0]]))


def _peaks(worths: Floats) -> list[tuple[int, ...]]:
    """The best few phasings that lie some way apart."""
    least, found = max(worths.max() / 2, 0), list[tuple[int, ...]]()
    while len(found) < _PHASINGS and worths.max() > least:
        found.append(tuple(map(int, np.unravel_index(worths.argmax(), worths.shape))))
        worths[tuple(slice(max(at - _PHASES_APART, 0), at + _PHASES_APART + 1) for at in found[-1])] = 0
    return found
