"""Plan one day: correct running times, re-time, try new headways, add holds, and keep it only if it gains."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.errors import RuleConflictError
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.headways import choose_headways, pulse_start
from gtfsplan.optimize.holds import choose_holds
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.routes import best_routes, route_steps
from gtfsplan.optimize.rules import Scope, breaking
from gtfsplan.optimize.running_times import correct_running_times, running_time_table
from gtfsplan.simulate import gain, judge

ROUTE_COUNTS = (1, 3, 5)
_CORRECTION_TRIES = 3


class Options(NamedTuple):
    """What the planner asked for besides the config."""

    keep_trips: bool
    hold_seconds: int
    seconds: float | None
    """For all of the day's searching."""

    def share(self, part: float) -> float | None:
        """The seconds that one step may search for."""
        return None if self.seconds is None else self.seconds * part


@dataclass(frozen=True, eq=False)
class Choice:
    """The timetable chosen for a day, and what was learned on the way."""

    network: Network
    unchanged_reason: str = ""
    retimed: Network | None = None
    """The best with today's trips, where new headways were tried."""
    few_routes: tuple[Network, ...] = ()
    bound: tuple[float, float, float] | None = None
    """The search's own cost of today's timetable and of its answer, and the least that any can cost."""
    headways: pd.DataFrame | None = None
    running_times: pd.DataFrame | None = None


class _Attempt(NamedTuple):
    search: Search
    running_times: pd.DataFrame | None
    warnings: list[str]
    """To be given only if its plan is chosen."""
    share: float
    """Of the time limit."""


def plan_day(scope: Scope, start: Network, options: Options, notes: Notes) -> Choice:
    """`start` is today's timetable, with any changes that another day's plan has made to its trips."""
    study = scope.study
    measured = running_time_table(study)
    unchanged = Choice(start, running_times=measured if len(measured) else None)
    if not len(start.trips):
        return replace(unchanged, unchanged_reason="No trip runs to a timetable on this day.")
    required = breaking(scope.limits(start, scope.turns(start)), start).any()
    if not required and (reason := _nothing_to_do(scope, unchanged)):
        return replace(unchanged, unchanged_reason=reason)
    if not required and (scope.allowed.locked | (start.column("kind") == Kind.HEADWAY_ONLY)).all():
        return _headways_alone(scope, unchanged, options, notes)
    search = Search(scope, start)
    few_routes = _few_routes(search, options)
    if (count := study.settings.rules.max_changed_routes) is not None:
        log.info(f"Choosing the best {counted(count, 'route')} to change")
        scope = scope.locking(~np.isin(start.column("route"), best_routes(search, count, options.share(0.3))))
        search, options = Search(scope, start), options._replace(seconds=options.share(0.7))
    for attempt in _searches(search, unchanged.running_times, notes):
        choice = _improve(attempt.search, options._replace(seconds=options.share(attempt.share)), notes)
        gains = gain(*judge(study, [start, choice.network], purpose="choose")).low > 0
        if gains or required:
            for warning in attempt.warnings:
                notes.warn(warning)
            if not gains:
                notes.warn(f"Today's timetable for {start.date} breaks a rule. The plan meets it, at a cost.")
            return replace(choice, few_routes=few_routes, running_times=attempt.running_times)
    return replace(
        unchanged, unchanged_reason="No timetable that keeps the rules does clearly better than today's."
    )


def _nothing_to_do(scope: Scope, unchanged: Choice) -> str:
    if scope.allowed.locked.all():
        return "Every trip is locked, or was planned with another day that it also runs on."
    if scope.study.demand.flows.empty and not (
        scope.study.settings.rules.fix_running_times and unchanged.running_times is not None
    ):
        return "Nobody changes between routes here, so there is nothing to coordinate."
    return ""


def _headways_alone(scope: Scope, unchanged: Choice, options: Options, notes: Notes) -> Choice:
    """Where no trip has a time to move, there is nothing to search for."""
    start, reason = unchanged.network, "The trips promise only a headway, so there is no time to move."
    if options.keep_trips:
        return replace(unchanged, unchanged_reason=reason)
    if (count := scope.study.settings.rules.max_changed_routes) is not None:
        busiest = scope.study.demand.flows.groupby("to_route")["passengers"].sum().nlargest(count).index
        scope = scope.locking(~np.isin(start.column("route"), busiest))
    network, table = choose_headways(scope, start, start, notes=notes, seconds=options.seconds)
    if network is start:
        return replace(unchanged, unchanged_reason=f"{reason} No other headway does better.")
    return replace(unchanged, network=network, retimed=start, headways=table)


def _few_routes(search: Search, options: Options) -> tuple[Network, ...]:
    most = search.scope.study.settings.rules.max_changed_routes or len(np.unique(search.route))
    counts = tuple(count for count in ROUTE_COUNTS if count < most)
    if not counts:
        return ()
    log.info("Finding the routes that gain most by themselves")
    return tuple(
        search.timetable(offsets)
        for offsets in route_steps(search, counts, options.share(0.08))
        if offsets.any()
    )


def _searches(search: Search, measured: pd.DataFrame | None, notes: Notes) -> Iterator[_Attempt]:
    """The search with corrected running times, if there are any; then, should that gain nothing, without."""
    share = 1.0
    if measured is not None and search.scope.study.settings.rules.fix_running_times:
        log.info("Correcting running times")
        if corrected := _with_true_times(search.scope, search.start):
            yield corrected
            share -= corrected.share
            notes.warn("Running times stay as they are: a plan that corrects them costs more than it saves.")
    yield _Attempt(search, measured, [], share)


def _with_true_times(scope: Scope, start: Network) -> _Attempt | None:
    """A trip whose true times would break a rule, such as a last connection, keeps today's."""
    movable, room = ~scope.allowed.locked, scope.seconds_to_end_later(start)
    for _ in range(_CORRECTION_TRIES):
        corrected = correct_running_times(scope.study, movable, room)
        changes, new = movable[start.calls.trip], corrected.network.calls
        network = start.retimed(
            np.where(changes, new.arrival, start.calls.arrival),
            np.where(changes, new.departure, start.calls.departure),
        )
        recovering = replace(scope, recovery_seconds=corrected.layover)
        try:
            return _Attempt(Search(recovering, network), corrected.table, corrected.warnings, share=0.85)
        except RuleConflictError:
            movable &= ~breaking(recovering.limits(network, recovering.turns(network)), network)
    return None


def _improve(search: Search, options: Options, notes: Notes) -> Choice:
    scope, start = search.scope, search.start
    share = 0.9 / (1 + (not options.keep_trips) + 0.5 * bool(options.hold_seconds))
    log.info("Searching for better departure times and slack")
    starts = [search.room.start, search.near(*pulse_start(scope, start))]
    offsets, least = search.prove(search.solve_fully(options.share(share), starts))
    choice = Choice(search.timetable(offsets), bound=(search.cost(0 * offsets), search.cost(offsets), least))
    if not options.keep_trips:
        network, table = choose_headways(
            scope, start, choice.network, notes=notes, seconds=options.share(share)
        )
        choice = replace(choice, network=network, retimed=choice.network, headways=table)
    held = choose_holds(scope, choice.network, options.hold_seconds, seconds=options.share(share / 2))
    return replace(choice, network=held)
