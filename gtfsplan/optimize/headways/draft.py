"""A timetable that takes one set of new headways after another, as long as it keeps the rules."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, ranges
from gtfsplan.network import Network
from gtfsplan.optimize.headways.blocking import Blocker, Blocks, RefusedError
from gtfsplan.optimize.headways.deficits import Deficits, Taken, together
from gtfsplan.optimize.headways.fleet import Fleet, Trip
from gtfsplan.optimize.headways.stretches import Candidate, Stretch
from gtfsplan.optimize.proposals.changes import Changes, changes_between, serials, with_changes
from gtfsplan.optimize.rules import Scope, breaking
from gtfsplan.optimize.rules.connections import connection_limits
from gtfsplan.optimize.rules.headways import calls_to_spare, metres_to_spare, trip_metres
from gtfsplan.optimize.rules.limits import times_of
from gtfsplan.optimize.rules.operation.crew import crew_objection
from gtfsplan.optimize.rules.operation.end_dwell import fit_end_dwell
from gtfsplan.optimize.rules.stops import stop_limits
from gtfsplan.simulate.turns import paid_time
from gtfsplan.tabular import short_clock

_STRETCHES_REMEMBERED, _LOSSES_REMEMBERED = 64, 2048


class RunsRefusedError(RefusedError):
    """The trips have vehicles, but the drivers' runs cannot work them."""


class Needs(NamedTuple):
    """The trips that come and go, and the further metres and vehicles that they take."""

    trips: tuple[Trip, ...]
    metres: float
    vehicles: Taken

    @staticmethod
    def of(parts: Iterable["Needs"]) -> "Needs":
        """Their sum."""
        trips, metres, vehicles = zip(*parts, strict=True)
        return Needs(tuple(chain(*trips)), sum(metres), together(vehicles))


class HeadwayProblem:
    """What stays the same for all drafts. `start` is the timetable that changes are stated against."""

    def __init__(self, fleet: Fleet, start: Network) -> None:
        self.fleet, self.start, self.scope = fleet, start, fleet.scope
        self.blocker, self.deficits, self.metres = Blocker(fleet), Deficits(fleet), trip_metres(fleet.network)
        self._needs = lru_cache(_STRETCHES_REMEMBERED)(self._stretch_needs)
        self.lost_calls = lru_cache(_LOSSES_REMEMBERED)(self._lost_calls)

    def needs(self, candidate: Candidate) -> Needs:
        """Whatever else is taken."""
        return Needs.of(map(self._needs, candidate))

    def _lost_calls(self, trips: tuple[Trip, ...]) -> Floats:
        """By stop. Added calls make up for no other candidate's loss, so that each can stand alone."""
        network, rows = self.fleet.network, np.array([trip.like for trip in trips])
        sizes, lost = network.last[rows] - network.first[rows] + 1, [1 - 2 * trip.new for trip in trips]
        stops = network.calls.stop[ranges(network.first[rows], sizes)]
        return np.asarray(np.bincount(stops, np.repeat(lost, sizes), len(network.stops)).clip(0))

    def _stretch_needs(self, stretch: Stretch) -> Needs:
        """A trip that goes hands the break after it to the nearest new one."""
        trips, starts = self.fleet.trips, stretch.starts
        gone, new = [trips[row] for row in stretch.replaced.tolist()], []
        rests = {_nearest(starts, trip.start): trip.rest for trip in gone if trip.rest and starts}
        for at, start in zip(stretch.models, starts, strict=True):
            like = trips[stretch.direction.trips[at]]
            new.append(Trip(start, start + like.end - like.start, like.like, rests.get(start, 0), new=True))
        metres = sum(self.metres[trip.like] for trip in new) - sum(self.metres[trip.like] for trip in gone)
        return Needs((*gone, *new), float(metres), self.deficits.taken_by(gone + new))


@dataclass(frozen=True, eq=False)
class Draft:
    """The fleet's timetable with some candidates taken.

    Attributes:
        changes: All that turn the problem's `start` into `network`. The last made this draft.
        serial: Of each new trip.
        spare_calls: By stop.
    """

    problem: HeadwayProblem
    changes: tuple[Changes, ...]
    network: Network
    taken: Candidate
    blocks: Blocks
    serial: dict[Trip, int]
    deficits: Deficits
    spare_calls: Floats
    spare_metres: float

    @staticmethod
    def of(problem: HeadwayProblem, earlier: Sequence[Changes]) -> "Draft":
        """With nothing taken. The `earlier` changes made the fleet's timetable."""
        study, network, blocks = problem.scope.study, problem.fleet.network, problem.blocker.blocks
        had, has = (
            np.bincount(each.calls.stop, minlength=len(each.stops)) for each in (study.today, network)
        )
        calls = (calls_to_spare(study) - (had - has).clip(0)).clip(0).astype(float)
        metres = metres_to_spare(study) + (trip_metres(study.today).sum() - problem.metres.sum())
        return Draft(problem, tuple(earlier), network, (), blocks, {}, problem.deficits, calls, metres)

    @cached_property
    def paid_hours(self) -> float:
        """In the whole day."""
        return paid_time(self.network).hours

    @cached_property
    def vehicles(self) -> Ints:
        """For each set of services among the changed dates."""
        return self.problem.fleet.vehicles(self.network)

    def calls_left(self, parts: Iterable[Needs]) -> Floats:
        """By stop: what it could still lose after these."""
        return self.spare_calls - sum(self.problem.lost_calls(each.trips) for each in parts)

    def refusal(self, candidate: Candidate) -> str:
        """Why it cannot be taken alone, if it cannot."""
        try:
            self.taking([candidate])
        except RefusedError as error:
            return str(error)
        return ""

    def taking(self, candidates: Sequence[Candidate]) -> "Draft":
        """Lay the trips and find them vehicles, or raise `RefusedError`. Kilometres may be overdrawn."""
        problem, names = self.problem, self.network.stops["name"]
        parts = [problem.needs(each) for each in candidates]
        needs, calls = Needs.of(parts), self.calls_left(parts)
        if calls.min() < 0:
            stop = names.iat[calls.argmin()]
            raise RefusedError(f"{stop} would lose too many calls (max_lost_calls_share)")
        unblocked = {place: own for place, own in needs.vehicles.items() if not self.deficits.named[place]}
        if (short := self.deficits.shortage(unblocked)).vehicles:
            stop = names.iat[self.deficits.terminal[short.place]]
            raise RefusedError(f"no vehicle is free at {stop} at {short_clock(60 * short.minute)}")
        new, gone = [trip for trip in needs.trips if trip.new], {trip for trip in needs.trips if not trip.new}
        named = [trip for trip in new if problem.fleet.named[trip.like]]
        blocks = problem.blocker.reblock(self.blocks, gone, named)
        changes, network, serial = self._with_trips(new, {trip.like for trip in gone}, blocks)
        metres = self.spare_metres - needs.metres - problem.blocker.added_empty_metres(self.blocks, blocks)
        taken, deficits = (*self.taken, *chain(*candidates)), self.deficits.without(needs.vehicles)
        draft = Draft(
            problem, (*self.changes, changes), network, taken, blocks, serial, deficits, calls, metres
        )
        _check_rules(draft)
        return draft

    def _with_trips(
        self, new: list[Trip], gone: set[int], blocks: Blocks
    ) -> tuple[Changes, Network, dict[Trip, int]]:
        scope, start, network = self.problem.scope, self.problem.start, self.problem.fleet.network
        unused = max([len(start.trips), *(trip + 1 for each in self.changes for trip in each.added)])
        changes, serial = _as_changes(scope, network, new, gone, unused)
        serial, old = self.serial | serial, serials(network).tolist()
        moves = ((name, trip) for name, own in blocks.items() if own is not self.blocks[name] for trip in own)
        names = {serial[trip] if trip.new else old[trip.like]: name for name, trip in moves}
        # Each trip states its block, even a blank one, so that vehicles and frequencies are worked out again.
        stated = {serial[trip]: names.get(serial[trip], "") for trip in new}
        laid = with_changes(start, [*self.changes, replace(changes, blocks=names | stated)])
        fitted = _with_end_dwell(scope, self.network, laid, list(changes.moved))
        refitted = serials(laid)[laid.calls.trip[np.flatnonzero(times_of(laid) != times_of(fitted)) // 2]]
        least = changes_between(start, self.network, fitted, [*changes.trips, *names, *refitted])
        return replace(least, blocks={**least.blocks, **stated}), fitted, serial


def _nearest(starts: Sequence[int], time: int) -> int:
    return min(starts, key=lambda start: abs(start - time))


def _as_changes(
    scope: Scope, network: Network, new: Sequence[Trip], gone: set[int], unused: int
) -> tuple[Changes, dict[Trip, int]]:
    """New trips in place of the rows of `network` that are `gone`, and their serials, from `unused` on.

    The one that is nearest to the trip that it copies is that trip, moved, if `max_shift` allows.
    """
    today, serial, source = scope.study.today, serials(network), network.column("source")
    starts, reach = today.column("start")[source], 60 * scope.allowed.max_shift[source]
    off = {trip: abs(trip.start - starts[trip.like]) for trip in new}
    near = (trip for trip in new if trip.like in gone and off[trip] <= reach[trip.like])
    heirs = {trip.like: trip for trip in sorted(near, key=lambda trip: -off[trip])}
    added, moved, numbers = dict[int, int](), {}, {}
    for trip in new:
        calls = np.arange(network.first[trip.like], network.last[trip.like] + 1)
        seconds = np.full((len(calls), 2), trip.start - network.calls.departure[calls[0]])
        if heirs.get(trip.like) == trip:
            numbers[trip] = int(serial[trip.like])
        else:
            numbers[trip] = unused + len(added)
            added[numbers[trip]] = int(source[trip.like])
            seconds[:, 0] += network.calls.arrival[calls] - today.calls.arrival[network.source[calls]]
            seconds[:, 1] += network.calls.departure[calls] - today.calls.departure[network.source[calls]]
        moved[numbers[trip]] = tuple(seconds.ravel().tolist())
    removed = tuple(trip for trip in serial[sorted(gone)].tolist() if trip not in moved)
    return Changes(added, removed, moved), numbers


def _with_end_dwell(scope: Scope, before: Network, after: Network, moved: Sequence[int]) -> Network:
    """`after`, with dwell that stands for a layover fitted to each turn that is new, or whose trips moved."""
    had, has = (
        pd.Series(np.append(serials(each), -1)[each.column("previous")], serials(each))
        for each in (before, after)
    )
    previous, locked = after.column("previous"), scope.allowed.locked[after.column("source")]
    new = (has != had.reindex(has.index)) | has.isin(moved) | has.index.isin(moved)
    later = np.flatnonzero(new & (previous >= 0))
    comes, leaves = (
        ends[rows[~locked[rows]]] for ends, rows in ((after.first, later), (after.last, previous[later]))
    )
    arrival, departure = after.calls.arrival.copy(), after.calls.departure.copy()
    if (arrival == departure)[np.r_[comes, leaves]].all():
        return after
    # Those turns are shown to the repair without dwell, or it would take an overlap for the feed's own.
    arrival[comes], departure[leaves] = departure[comes], arrival[leaves]
    return fit_end_dwell(after, scope.turns(after.retimed(arrival, departure)), locked)


def _check_rules(draft: Draft) -> None:
    """The rules that re-blocking does not see."""
    scope, network = draft.problem.scope, draft.network
    study, rules = scope.study, scope.study.settings.rules
    if (draft.vehicles > draft.problem.fleet.most).any():
        raise RefusedError("more vehicles would be out at once (extra_vehicles)")
    if objection := crew_objection(network, scope.feed, scope.dates, rules):
        raise RunsRefusedError(objection)
    meetings = connection_limits(study, network) if rules.meet else ()
    for limit in (*stop_limits(study.today, network, rules), *meetings):
        if np.isin(serials(network)[breaking([limit], network)], draft.changes[-1].trips).any():
            raise RefusedError(f"it would break {limit.rule}")
