"""Plan one day: correct running times, try new headways, re-time, add holds, and keep it only if it gains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.evaluate import Evaluator, gain
from gtfsplan.evaluate.outcome import added_misses
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.edits import edit_price
from gtfsplan.optimize.headways import choose_headways
from gtfsplan.optimize.holds import propose_holds
from gtfsplan.optimize.proposals import Proposal, serials
from gtfsplan.optimize.proposals.corrections import propose_corrections
from gtfsplan.optimize.proposals.proposal import best_first, changed
from gtfsplan.optimize.proposals.shifts import Shifts
from gtfsplan.optimize.retime import Search, keeps_missed_share
from gtfsplan.optimize.routes import best_routes
from gtfsplan.optimize.rules import Scope, breaking
from gtfsplan.optimize.running_times import running_time_table
from gtfsplan.optimize.search import tuning

_DOUBT = 1.4
_NO_MISSES_SHARE = 0.0005
"""A smaller share is printed as 0.0%, and counts as none."""
_ALREADY_GOOD = (
    "Today's timetable is already good: no change that keeps the rules clearly earns what it takes to make."
)
_CUT_SHORT = "No change was found before the search was cut short. Let it finish, without --time-limit."
_MORE_MISSES = (
    "Riders could gain only if more of them missed their connection. To see those changes, set "
    "keep_missed_share = false under [rules]."
)


class Options(NamedTuple):
    """What the planner asked for besides the config."""

    keep_trips: bool
    hold_seconds: int
    max_proposals: int | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """The proposals for a day, best first, and what was learned on the way."""

    proposals: tuple[Proposal, ...] = ()
    unchanged_reason: str = ""
    retimed: Network | None = None
    """The best with today's trips, where new headways were tried."""
    bound: tuple[float, float, float] | None = None
    """The search's own cost of today's timetable and of its answer, and the least that any can cost."""
    running_times: pd.DataFrame | None = None
    headway_notes: tuple[str, ...] = ()
    """What one more vehicle would buy, and why promising headways were not possible."""


class _Day(NamedTuple):
    """What every step works with. `start` is today's timetable, with any changes of another day's plan."""

    evaluator: Evaluator
    scope: Scope
    start: Network
    options: Options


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
    day = _Day(evaluator, scope, start, options)
    if rules.fix_running_times and len(measured):
        choice = _correct_and_improve(day, measured, deadline, notes)
    else:
        choice = replace(_improve(day, [], deadline, notes), running_times=unchanged.running_times)
    gains = _gains(day, choice.proposals)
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


def _correct_and_improve(day: _Day, measured: pd.DataFrame, deadline: Deadline, notes: Notes) -> Choice:
    """Correct running times first. If the plan then fails to gain, or proposals are few, try without too."""
    earlier, scope, table = propose_corrections(day.evaluator, day.scope, day.start, notes)
    most = day.options.max_proposals
    first = deadline.share(0.5 if earlier and most else 1)
    choice = _improve(day._replace(scope=scope), earlier[: _room_for_earlier(day.options)], first, notes)
    choice = replace(choice, running_times=table)
    if not earlier or (not most and _gains(day, choice.proposals)):
        return choice
    plain = replace(_improve(day, [], deadline, notes), running_times=measured)
    if most and len(choice.proposals) > most:  # mending a broken rule takes the last place
        return plain
    return min(plain, choice, key=lambda each: _cost(day, each.proposals))


def _room_for_earlier(options: Options) -> int | None:
    """Where proposals are limited, half are kept for the shifts, which need those that come before them."""
    return options.max_proposals and (options.max_proposals + 1) // 2


def _improve(day: _Day, earlier: list[Proposal], deadline: Deadline, notes: Notes) -> Choice:
    """New headways are chosen before any trip moves, and must beat a shorter search without them."""
    if day.options.keep_trips:
        return _retime(day, earlier, deadline)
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
        choice = _retime(day, earlier, deadline)
        return replace(choice, retimed=changed(day.start, choice.proposals), headway_notes=headways.notes)
    plain = _retime(day, earlier, deadline.share(tuning.RIVAL_EFFORT), tuning.RIVAL_EFFORT)
    choice = _retime(day._replace(scope=headways.scope), [*earlier, *headways.proposals], deadline)
    best = min(choice, plain, key=lambda each: _cost(day, each.proposals))
    return replace(best, retimed=changed(day.start, plain.proposals), headway_notes=headways.notes)


def _retime(day: _Day, earlier: list[Proposal], deadline: Deadline, effort: float = 1) -> Choice:
    """The earlier proposals, then the shifts and holds that gain on top of them."""
    search, holding = Search(day.evaluator, day.scope, changed(day.start, earlier)), day.options.hold_seconds
    if not search.free.any() and not search.bounds.start.any():
        return Choice(_with_holds(day, earlier), _why_nothing_moves(day.start))
    log.info("Searching for better departure times and slack")
    offsets = search.solve_fully(deadline.share(0.8 if holding else 1), effort)
    bound = search.bound(offsets)
    rivals = [_with_holds(day, _shifts(day, search, offsets, earlier, deadline))]
    if holding and len(rivals[0]) and len(rivals[0][-1].changes.holds):
        # A hold can stand in for slack, so search again as if holds absorbed some of each feeder's lateness.
        absorbed = round(tuning.ABSORBED_SHARE * max(hold[-1] for hold in rivals[0][-1].changes.holds))
        tighter = search.refine(offsets, deadline, absorbed_seconds=absorbed)
        rivals.append(_with_holds(day, _shifts(day, search, tighter, earlier, deadline, absorbed)))
    best = min(rivals, key=lambda proposals: _cost(day, proposals))
    for_misses = not best and offsets.any() and _adds_misses(day, search.timetable(offsets))
    if for_misses and deadline.seconds_left:  # hardly anyone misses today, so look for wide margins
        search.caution = tuning.LAST_CAUTION
        offsets = search.solve_fully(deadline, effort)
        best = _with_holds(day, _shifts(day, search, offsets, earlier, deadline))
    return Choice(best, _MORE_MISSES if for_misses and not best else "", bound=bound)


def _why_nothing_moves(network: Network) -> str:
    if (network.column("kind")[network.own] == Kind.HEADWAY_ONLY).all():
        return "The trips promise only a headway, so there is no time to move."
    return "The rules let no trip move."


def _shifts(
    day: _Day,
    search: Search,
    offsets: Ints,
    earlier: list[Proposal],
    deadline: Deadline,
    absorbed_seconds: int = 0,
) -> list[Proposal]:
    """Rank the search's answer. If it has too many proposals, the best are refined without the others."""
    most = day.options.max_proposals and day.options.max_proposals - len(earlier)
    most = most if most is None else max(most, int(search.bounds.start.any()))
    if not offsets.any() or most == 0:
        return earlier
    log.info("Ranking the proposals")
    ranked = _without_more_misses(
        day, Shifts(search, offsets, day.start, earlier, absorbed_seconds), earlier, most
    )
    if len(ranked) - len(earlier) != most:
        return ranked
    kept = np.isin(
        serials(search.start), np.concatenate([each.changes.trips for each in ranked[len(earlier) :]])
    )
    offsets = search.refine(offsets * kept[search.legs.trip], deadline, kept, absorbed_seconds)
    if not offsets.any():
        return ranked
    refined = _without_more_misses(
        day, Shifts(search, offsets, day.start, earlier, absorbed_seconds), earlier, most
    )
    return min(ranked, refined, key=lambda proposals: _cost(day, proposals))


def _without_more_misses(
    day: _Day, shifts: Shifts, earlier: list[Proposal], most: int | None
) -> list[Proposal]:
    """Rank with ever more weight on misses, until their share is no more than today's."""
    for price in shifts.miss_prices:
        proposals = [*earlier, *shifts.propose(most, price)]
        if not _misses_more(day, proposals):
            return proposals
    return [each for each in proposals if each in earlier or each.required]


def _with_holds(day: _Day, proposals: list[Proposal]) -> tuple[Proposal, ...]:
    """Add holds if they gain. Where proposals are limited, they must beat the last one to take its place."""
    kept = proposals[: day.options.max_proposals and day.options.max_proposals - 1]
    if not day.options.hold_seconds or any(each.required for each in proposals[len(kept) :]):
        return tuple(proposals)
    held = (*kept, *propose_holds(day.scope, changed(day.start, kept), kept, day.options.hold_seconds))
    missed = [day.evaluator.judge(changed(day.start, each), "choose").missed_share for each in (kept, held)]
    return (
        min(tuple(proposals), held, key=lambda each: _cost(day, each))
        if missed[1] <= missed[0]
        else tuple(proposals)
    )


def _misses_more(day: _Day, proposals: Sequence[Proposal]) -> bool:
    return _adds_misses(day, changed(day.start, proposals))


def _adds_misses(day: _Day, network: Network) -> bool:
    if not keeps_missed_share(day.scope.study):
        return False
    before, after = (day.evaluator.judge(each, "choose") for each in (day.start, network))
    made, missed = (each.mean() for each in before.transfers_by_day)
    unnoticed = _NO_MISSES_SHARE * made - missed
    added = added_misses(before, after)  # with a margin, so that the days reported on agree
    return added.mean + _DOUBT * (added.high - added.mean) > max(unnoticed, 1e-9)


def _gains(day: _Day, proposals: Sequence[Proposal]) -> bool:
    before, after = (
        day.evaluator.judge(each, "choose") for each in (day.start, changed(day.start, proposals))
    )
    return gain(before, after).low > 0 and not _misses_more(day, proposals)


def _cost(day: _Day, proposals: Sequence[Proposal]) -> float:
    """The cost of a day with these proposals and their edits; infinite if more connections are missed."""
    outcome = day.evaluator.judge(changed(day.start, proposals), "choose")
    edits = edit_price(day.scope.study) * sum(each.edits for each in proposals)
    return np.inf if _misses_more(day, proposals) else outcome.cost + edits
