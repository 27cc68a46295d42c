"""A timetable that takes one set of new headways after another, as long as it keeps the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from gtfsplan.arrays import Floats, Ints
from gtfsplan.network import Network
from gtfsplan.network.building.day import rechained
from gtfsplan.optimize.headways.blocking import Blocker, Blocks, RefusedError, Run, RunsRefusedError
from gtfsplan.optimize.headways.deficits import Deficits, Trips, trips_of
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.headways.laying import lay_runs, with_end_dwell
from gtfsplan.optimize.headways.stretches import Candidate
from gtfsplan.optimize.proposals.changes import Changes, changes_between, serials, with_changes
from gtfsplan.optimize.rules import breaking
from gtfsplan.optimize.rules.connections import connection_limits
from gtfsplan.optimize.rules.headways import calls_to_spare, metres_to_spare, trip_metres
from gtfsplan.optimize.rules.limits import times_of
from gtfsplan.optimize.rules.operation.crew import crew_objection
from gtfsplan.optimize.rules.stops import stop_limits
from gtfsplan.simulate.turns import paid_seconds
from gtfsplan.tabular import short_clock


class Problem:
    """What stays the same for all drafts. Trips are rows of the fleet's timetable."""

    def __init__(self, fleet: Fleet, start: Network) -> None:
        self.fleet, self.start, self.scope, network = fleet, start, fleet.scope, fleet.network
        self.blocker, self.deficits, self.metres = Blocker(fleet), Deficits(fleet), trip_metres(network)
        self.paid_seconds = int(paid_seconds(network).sum())
        shape = len(network.trips), len(network.stops)
        self._calls = sparse.csr_array(
            (np.ones(len(network.source)), (network.calls.trip, network.calls.stop)), shape
        )

    def lost_calls(self, trips: Trips, count: int) -> sparse.csr_array:
        """By candidate and stop. Added calls make up for no other's loss, so that each can stand alone."""
        gone = sparse.csr_array((-trips.sign, (trips.candidate, trips.like)), (count, len(self.metres)))
        return (gone @ self._calls).maximum(0)


@dataclass(frozen=True, eq=False)
class Draft:
    """The problem's timetable with some candidates taken.

    Attributes:
        changes: All that turn the problem's `start` into `network`. The last made this draft.
        serial: Of each new run in `blocks`.
        idle: As `Deficits.idle`.
        spare_calls: By stop.
    """

    problem: Problem
    changes: tuple[Changes, ...]
    network: Network
    taken: Candidate
    blocks: Blocks
    serial: dict[Run, int]
    idle: Floats
    spare_calls: Floats
    spare_metres: float

    @staticmethod
    def of(problem: Problem, earlier: Sequence[Changes]) -> "Draft":
        """With nothing taken. The `earlier` changes made the problem's timetable."""
        study, network = problem.scope.study, problem.fleet.network
        had, has = (
            np.bincount(each.calls.stop, minlength=len(each.stops)) for each in (study.today, network)
        )
        calls = (calls_to_spare(study) - (had - has).clip(0)).clip(0).astype(float)
        metres = metres_to_spare(study) + (trip_metres(study.today).sum() - problem.metres.sum())
        blocks, idle = problem.blocker.blocks, problem.deficits.idle
        return Draft(problem, tuple(earlier), network, (), blocks, {}, idle, calls, metres)

    @cached_property
    def added_paid_seconds(self) -> int:
        """In the whole day, against the problem's timetable."""
        return int(paid_seconds(self.network).sum()) - self.problem.paid_seconds

    @cached_property
    def vehicles(self) -> Ints:
        """For each set of services among the changed dates."""
        return self.problem.fleet.vehicles(self.network)

    def taking(self, candidates: Sequence[Candidate]) -> "Draft":
        """Lay the trips and find them vehicles, or raise `RefusedError`. Kilometres may be overdrawn."""
        problem, fleet = self.problem, self.problem.fleet
        trips = trips_of(fleet, candidates)
        calls, idle = self._calls_left(trips, len(candidates)), self._idle_left(trips)
        runs, gone, blocks = self._reblocked(trips)
        changes, network, serial = self._laid(runs, gone, blocks)
        metres = float(problem.metres[trips.like] @ trips.sign)
        metres += max(problem.blocker.empty_metres(blocks) - problem.blocker.empty_metres(self.blocks), 0)
        draft = Draft(
            problem=problem,
            changes=(*self.changes, changes),
            network=network,
            taken=(*self.taken, *chain(*candidates)),
            blocks=blocks,
            serial=serial,
            idle=idle,
            spare_calls=calls,
            spare_metres=self.spare_metres - metres,
        )
        _check_rules(draft)
        return draft

    def can_block(self, candidate: Candidate) -> bool:
        """Whether the feed's blocks, if it has any, can run a candidate alone."""
        try:
            self._reblocked(trips_of(self.problem.fleet, [candidate]))
        except RefusedError:
            return False
        return True

    def paid_seconds_for(self, candidate: Candidate) -> int:
        """What a candidate alone adds, if its vehicles are inferred. The feed's blocks are paid anyway."""
        fleet = self.problem.fleet
        trips = trips_of(fleet, [candidate])
        if fleet.named[trips.like].all():
            return 0
        kept, new = np.setdiff1d(np.arange(len(fleet.pool)), trips.like[trips.sign < 0]), trips.sign > 0
        shift = (trips.start - fleet.runs.start[trips.like])[new]
        network = fleet.network.with_trips(np.r_[kept, trips.like[new]], np.r_[0 * kept, shift])
        return int(paid_seconds(rechained(network)).sum()) - self.problem.paid_seconds

    def _reblocked(self, trips: Trips) -> tuple[list[Run], Ints, Blocks]:
        """The new runs, the rows that go, and the blocks."""
        fleet, gone = self.problem.fleet, trips.like[trips.sign < 0]
        ends = trips.start + (fleet.runs.end - fleet.runs.start)[trips.like]
        columns = (each[trips.sign > 0].tolist() for each in (trips.start, ends, trips.like, trips.rest))
        runs = [Run._make([*each, True]) for each in zip(*columns, strict=True)]
        named = [run for run in runs if fleet.named[run.like]]
        return runs, gone, self.problem.blocker.reblock(self.blocks, set(gone.tolist()), named)

    def _calls_left(self, trips: Trips, count: int) -> Floats:
        calls: Floats = self.spare_calls - self.problem.lost_calls(trips, count).sum(axis=0)
        if calls.min() < 0:
            stop = self.network.stops["name"].iat[int(calls.argmin())]
            raise RefusedError(f"{stop} would lose too many calls (max_lost_calls_share)")
        return calls

    def _idle_left(self, trips: Trips) -> Floats:
        deficits, rules = self.problem.deficits, self.problem.scope.study.settings.rules
        idle = deficits.left(self.idle, deficits.events(trips))
        unblocked = np.where(deficits.named[:, None], deficits.idle, idle)
        if deficits.lacking(-unblocked.min(axis=1)) > rules.extra_vehicles:
            short = unblocked - self.idle.min(axis=1, keepdims=True).clip(max=0)
            place, minute = divmod(int(short.argmin()), short.shape[1])
            stop = self.network.stops["name"].iat[deficits.terminal[place]]
            raise RefusedError(f"no vehicle is free at {stop} at {short_clock(60 * minute)}")
        return idle

    def _laid(self, runs: list[Run], gone: Ints, blocks: Blocks) -> tuple[Changes, Network, dict[Run, int]]:
        scope, start, network = self.problem.scope, self.problem.start, self.problem.fleet.network
        unused = max([len(start.trips), *(trip + 1 for each in self.changes for trip in each.added)])
        changes, serial = lay_runs(scope, network, runs, gone, unused)
        serial, old = self.serial | serial, serials(network).tolist()
        changed = ((name, run) for name, own in blocks.items() if own is not self.blocks[name] for run in own)
        names = {serial[run] if run.new else old[run.like]: name for name, run in changed}
        # Each run states its block, even a blank one, so that vehicles and frequencies are worked out again.
        stated = {serial[run]: names.get(serial[run], "") for run in runs}
        laid = with_changes(start, [*self.changes, replace(changes, blocks=names | stated)])
        fitted = with_end_dwell(scope, self.network, laid, list(changes.moved))
        refitted = serials(laid)[laid.calls.trip[np.flatnonzero(times_of(laid) != times_of(fitted)) // 2]]
        least = changes_between(start, self.network, fitted, [*changes.trips, *names, *refitted])
        return replace(least, blocks={**least.blocks, **stated}), fitted, serial


def _check_rules(draft: Draft) -> None:
    """The rules that re-blocking does not see."""
    study, network = draft.problem.scope.study, draft.network
    rules = study.settings.rules
    if (draft.vehicles > draft.problem.fleet.most).any():
        raise RefusedError("more vehicles would be out at once (extra_vehicles)")
    if objection := crew_objection(network, draft.problem.scope.feed, draft.problem.scope.dates, rules):
        raise RunsRefusedError(objection)
    meetings = connection_limits(study, network) if rules.meet else ()
    for limit in (*stop_limits(study.today, network, rules), *meetings):
        if np.isin(serials(network)[breaking([limit], network)], draft.changes[-1].trips).any():
            raise RefusedError(f"it would break {limit.rule}")
