"""Plan one day: correct running times, re-time, try new headways, add holds, and keep it only if it gains."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.errors import RuleConflictError
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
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
    """The search's own cost of today's timetable and of its answer, and the least that any answer can cost."""
    headways: pd.DataFrame | None = None
    running_times: pd.DataFrame | None = None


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
    search = Search(scope, start)
    few_routes = _few_routes(search, options)
    if (count := study.settings.rules.max_changed_routes) is not None:
        log.info(f"Choosing the best {counted(count, 'route')} to change")
        scope = scope.locking(~np.isin(start.column("route"), best_routes(search, count, options.share(0.3))))
        search, options = Search(scope, start), options._replace(seconds=options.share(0.7))
    for attempt, running_times in _searches(search, unchanged.running_times, notes):
        choice = replace(
            _improve(attempt, options, notes), few_routes=few_routes, running_times=running_times
        )
        if gain(*judge(study, [start, choice.network], purpose="choose")).low > 0:
            return choice
    if required:
        notes.warn(
            f"Today's timetable for {start.date} breaks a rule in the config. The plan keeps it, at a cost."
        )
        return choice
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


def _searches(
    search: Search, measured: pd.DataFrame | None, notes: Notes
) -> Iterator[tuple[Search, pd.DataFrame | None]]:
    """The search with corrected running times, if there are any; then, should that gain nothing, without."""
    scope, today = search.scope, search.scope.study.today
    if measured is not None and scope.study.settings.rules.fix_running_times:
        log.info("Correcting running times")
        movable = ~scope.allowed.locked
        for _ in range(_CORRECTION_TRIES):
            corrected = correct_running_times(
                scope.study, movable, scope.seconds_to_end_later(search.start), notes
            )
            keep = ~movable[today.calls.trip]
            calls = corrected.network.calls
            start = search.start.retimed(
                np.where(keep, search.start.calls.arrival, calls.arrival),
                np.where(keep, search.start.calls.departure, calls.departure),
            )
            widened = replace(scope, recovery_seconds=corrected.layover)
            try:
                found = Search(widened, start)
            except RuleConflictError:
                # Truer times would break a connection that the rules protect: those trips keep today's.
                movable &= ~breaking(widened.limits(start, widened.turns(start)), start)
            else:
                yield found, corrected.table
                break
    yield search, measured


def _improve(search: Search, options: Options, notes: Notes) -> Choice:
    scope = search.scope
    share = 0.9 / (1 + (not options.keep_trips) + 0.5 * bool(options.hold_seconds))
    log.info("Searching for better departure times and slack")
    offsets, least = search.prove(search.solve(seconds=options.share(share)))
    choice = Choice(search.timetable(offsets), bound=(search.cost(0 * offsets), search.cost(offsets), least))
    return replace(
        choice,
        network=choose_holds(scope, choice.network, options.hold_seconds, seconds=options.share(share / 2)),
    )
