"""Plan one day: correct running times, try new headways, re-time, add holds, and keep it only if it gains."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.choice import Choice, Day, Options
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.edits import is_city
from gtfsplan.optimize.headways import choose_headways
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.corrections import propose_corrections
from gtfsplan.optimize.proposals.proposal import best_first, changed
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.routes import best_routes
from gtfsplan.optimize.rules import Scope, breaking
from gtfsplan.optimize.running_times import running_time_table
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.shifting import Shifting

_ALREADY_GOOD = (
    "Today's timetable is already good: no change that keeps the rules clearly earns what it takes to make."
)
_CUT_SHORT = "No change was found before the search was cut short. Let it finish, without --time-limit."


def plan_day(
    evaluator: Evaluator, scope: Scope, start: Network, options: Options, deadline: Deadline, notes: Notes
) -> Choice:
    """The proposals that clearly gain, or that a rule demands."""
    rules, measured = scope.study.settings.rules, running_time_table(scope.study)
    unchanged = Choice(running_times=measured if len(measured) else None)
    if not len(start.trips):
        return replace(unchanged, unchanged_reason="No trip runs to a timetable on this day.")
    required = breaking(scope.limits(start, scope.turns(start)), start).any()
    if not required and (reason := _nothing_to_do(scope, unchanged)):
        return replace(unchanged, unchanged_reason=reason)
    if (count := rules.max_changed_routes) is not None:
        log.info(f"Choosing the best {counted(count, 'route')} to change")
        routes = best_routes(Search(evaluator, scope, start), count, deadline.share(0.3))
        scope = scope.locking(~np.isin(scope.study.today.column("route"), routes))
    day = Day(evaluator, scope, start, options)
    if rules.fix_running_times and len(measured):
        choice = _correct_and_improve(day, measured, deadline, notes)
    else:
        choice = replace(_improve(day, [], deadline, notes), running_times=unchanged.running_times)
    gains = day.gains(choice.proposals)
    if required and not gains:
        notes.warn(f"Today's timetable for {start.date} breaks a rule. The plan meets it, at a cost.")
    if gains or required:
        return replace(choice, proposals=best_first(choice.proposals), unchanged_reason="")
    reason = choice.unchanged_reason or (_ALREADY_GOOD if deadline.seconds_left == np.inf else _CUT_SHORT)
    return replace(choice, proposals=(), retimed=None, unchanged_reason=reason)


def _nothing_to_do(scope: Scope, unchanged: Choice) -> str:
    demand = scope.study.demand
    if scope.allowed.locked.all():
        return "Every trip is locked, or was planned with another day that it also runs on."
    corrects = scope.study.settings.rules.fix_running_times and unchanged.running_times is not None
    # Without transfers, a shift could only fit the hours that estimated riders were given.
    guessed = demand.journeys_assumed and demand.loads_assumed and demand.flows.empty
    if demand.counted.empty and (guessed or not len(demand.journeys.riders)) and not corrects:
        return "Nobody is known to travel or change here, so there is nothing to coordinate."
    return ""


def _correct_and_improve(day: Day, measured: pd.DataFrame, deadline: Deadline, notes: Notes) -> Choice:
    """Correct running times first. If the plan then fails to gain, or proposals are few, try without too."""
    earlier, scope, table = propose_corrections(day.evaluator, day.scope, day.start, notes)
    most = day.options.max_proposals
    first = deadline.share(0.5 if earlier and most else 1)
    choice = _improve(day._replace(scope=scope), earlier[: _room_for_earlier(day.options)], first, notes)
    choice = replace(choice, running_times=table)
    if not earlier or (not most and day.gains(choice.proposals)):
        return choice
    plain = replace(_improve(day, [], deadline, notes), running_times=measured)
    if most and len(choice.proposals) > most:  # mending a broken rule takes the last place
        return plain
    return min(plain, choice, key=lambda each: day.cost(each.proposals))


def _room_for_earlier(options: Options) -> int | None:
    """Where proposals are limited, half are kept for the shifts, which need those that come before them."""
    return options.max_proposals and (options.max_proposals + 1) // 2


def _improve(day: Day, earlier: list[Proposal], deadline: Deadline, notes: Notes) -> Choice:
    """New headways are chosen before any trip moves, and must beat a shorter search without them."""
    if day.options.keep_trips:
        return Shifting(day, earlier, deadline).choice()
    most = _room_for_earlier(day.options)
    headways = choose_headways(
        day.evaluator,
        day.scope,
        day.start,
        earlier,
        most=most and most - len(earlier),
        deadline=deadline.share(0.3),
        notes=notes,
    )
    if not headways.proposals:
        choice = Shifting(day, earlier, deadline).choice()
        return replace(choice, retimed=changed(day.start, choice.proposals), headway_notes=headways.notes)
    renewed, taken = day._replace(scope=headways.scope), [*earlier, *headways.proposals]
    if is_city(day.scope.study):  # there, headways hardly stand in the way of shifts
        return replace(Shifting(renewed, taken, deadline).choice(), headway_notes=headways.notes)
    plain = Shifting(day, earlier, deadline.share(tuning.RIVAL_EFFORT), tuning.RIVAL_EFFORT)
    best = Shifting(renewed, taken, deadline).choice()
    if day.cost(best.proposals) < plain.unranked_cost():
        return replace(best, retimed=plain.timetable, headway_notes=headways.notes)
    rival = plain.refined().choice()
    best = min(best, rival, key=lambda each: day.cost(each.proposals))
    return replace(best, retimed=changed(day.start, rival.proposals), headway_notes=headways.notes)
