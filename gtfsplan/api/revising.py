"""From each day's proposals, however they were come by, to the revised feed and its result."""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import replace

from gtfsplan.api.inputs import Inputs
from gtfsplan.api.verdict import judge_day
from gtfsplan.crew.versions import Change
from gtfsplan.crew.write import revised_runs
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import Feed, Revision, day_type, revise, revised_ids
from gtfsplan.network import Network
from gtfsplan.network.counterparts import as_compared
from gtfsplan.network.rows import at_times_of
from gtfsplan.network.staffing import staffing_of
from gtfsplan.optimize.choice import Choice
from gtfsplan.optimize.holds import holds_table, timed_transfers
from gtfsplan.optimize.proposals import timetable_of
from gtfsplan.optimize.proposals.stored import Ranked, StoredPlan, fingerprint, store_day
from gtfsplan.optimize.revising import revision_of, with_final_ids
from gtfsplan.optimize.rules import Scope, allowances
from gtfsplan.optimize.rules.connections import note_lost_connections
from gtfsplan.optimize.rules.operation.crew import note_broken_runs
from gtfsplan.outputs import DayPlan, PlanResult
from gtfsplan.simulate import Study

Chooser = Callable[[Evaluator, Scope, Network], tuple[Choice, list[Ranked]]]
"""Gives a day's proposals, and the same with their numbers, for its start."""


def revised_result(
    inputs: Inputs,
    choose: Chooser,
    *,
    keep_trips: bool,
    effective: dt.date | None,
    list_holds: bool,
    announce: Callable[[list[tuple[Evaluator, Scope]]], None] = lambda _: None,
) -> PlanResult:
    """Revise each of the inputs' days in turn, and judge it.

    Days that do not build on each other are all given to `announce` before any is chosen for.
    """
    revised, days, changes = (
        _in_place(inputs, choose)
        if keep_trips
        else _apart(inputs, choose, announce, effective or dt.date.min)
    )
    if list_holds:
        days = [replace(day, holds=holds_table(day.study, day.network, day.revised_ids)) for day in days]
    stored = StoredPlan(
        feed_sha256=fingerprint(inputs.feed),
        keep_trips=keep_trips,
        effective=effective,
        config=inputs.settings.model_dump(mode="json", exclude_defaults=True),
        given=inputs.given,
        days=tuple(store_day(day.today, day.proposals) for day in days),
    )
    tods = revised_runs(inputs.crew, inputs.feed, revised, changes, inputs.notes) if inputs.crew else {}
    if _followed(inputs):
        revised = replace(revised, tables=replace(revised.tables, files={**revised.files, **tods}))
    return PlanResult(inputs.feed, revised, days, inputs.notes, inputs.sources, stored, tods)


def _followed(inputs: Inputs) -> Collection[str]:
    """The feed's own files of runs, where those are the runs in use. They must stay true to its trips."""
    return inputs.crew.package.tables.files if inputs.crew and inputs.crew.package.in_feed else ()


def _in_place(inputs: Inputs, choose: Chooser) -> tuple[Feed, list[DayPlan], list[Change]]:
    """A trip changes on every date that it runs, so the first day to plan it settles it for the others."""
    feed = inputs.feed
    days: list[DayPlan] = []
    settled: set[str] = set()
    for date in inputs.dates:
        evaluator = Evaluator(inputs.study(date))
        today = evaluator.study.today
        start = today if feed is inputs.feed else at_times_of(feed, today)
        scope = _scope(evaluator.study, feed, None).locking(
            start.trips["service_id"].isin(settled).to_numpy()
        )
        day, revision = _revise_day(inputs, evaluator, scope, start, day_type(inputs.feed, date), choose)
        if days:
            note_lost_connections(evaluator.study, day.network, inputs.notes)
        feed = revise(feed, revision, notes=inputs.notes, followed=_followed(inputs))
        settled |= inputs.feed.calendar.services_on(date)
        days.append(replace(day, earlier_ranks=_ranks_by_trip(days)))
    return feed, days, [Change(Revision())]


def _ranks_by_trip(days: list[DayPlan]) -> dict[str, tuple[int, ...]]:
    ranks: dict[str, tuple[int, ...]] = {}
    for day in days:
        for each in day.proposals:
            for trip_id in day.today.trips["trip_id"].iloc[each.proposal.changes.trips].unique():
                ranks[trip_id] = (*ranks.get(trip_id, ()), each.rank)
    return ranks


def _apart(
    inputs: Inputs,
    choose: Chooser,
    announce: Callable[[list[tuple[Evaluator, Scope]]], None],
    first_date: dt.date,
) -> tuple[Feed, list[DayPlan], list[Change]]:
    """Each day type gets its own trips, and every other date keeps today's."""
    changing = _dates_to_change(inputs, first_date)
    scopes = [_scope(inputs.study(date), inputs.feed, dates) for date, dates in changing.items()]
    announce(studied := [(Evaluator(scope.study), scope) for scope in scopes])
    planned = [
        _revise_day(inputs, evaluator, scope, scope.study.today, dates, choose)
        for (evaluator, scope), dates in zip(studied, changing.values(), strict=True)
    ]
    revisions = [revision for _, revision in planned]
    ids = revised_ids(inputs.feed, *revisions)
    days = [replace(day, revised_ids=own) for (day, _), own in zip(planned, ids, strict=True)]
    changes = [
        Change(revision, day.revised_ids, staffing.recast)
        for day, revision in zip(days, revisions, strict=True)
        if (staffing := staffing_of(day.network))
    ]
    return revise(inputs.feed, *revisions, notes=inputs.notes, followed=_followed(inputs)), days, changes


def _dates_to_change(inputs: Inputs, first_date: dt.date) -> dict[dt.date, frozenset[dt.date]]:
    """A date that is like two of the planned ones goes with the first."""
    found: dict[dt.date, frozenset[dt.date]] = {}
    for date in inputs.dates:
        alike = day_type(inputs.feed, date).difference(*found.values())
        if dates := frozenset(other for other in alike if other >= first_date):
            found[date] = dates
        else:
            last = f"The last date like {date} is {max(alike)}, before --effective {first_date}"
            if len(inputs.dates) == 1 or (not found and date == inputs.dates[-1]):
                raise InputError(f"{last}. Give an earlier date, or plan a later day with --date.")
            inputs.notes.warn(f"{last}, so that day type is not planned.")
    return found


def scope_of(inputs: Inputs, study: Study, *, keep_trips: bool, effective: dt.date | None) -> Scope:
    """The scope in which `revised_result` revises a day, if it is the only one."""
    dates = None if keep_trips else _dates_to_change(inputs, effective or dt.date.min)[study.today.date]
    return _scope(study, inputs.feed, dates)


def _scope(study: Study, feed: Feed, dates: frozenset[dt.date] | None) -> Scope:
    return Scope(study, feed, dates, allowances(study.today, study.settings.rules))


def _revise_day(
    inputs: Inputs,
    evaluator: Evaluator,
    scope: Scope,
    start: Network,
    dates: frozenset[dt.date],
    choose: Chooser,
) -> tuple[DayPlan, Revision]:
    choice, ranked = choose(evaluator, scope, start)
    network = with_final_ids(scope.feed, start, timetable_of(scope, start, choice.proposals))
    note_broken_runs(network, scope.feed, scope.dates, inputs.settings.rules, inputs.notes)
    revision = revision_of(scope.feed, start, network, scope.dates)
    revision = replace(revision, timed_transfers=timed_transfers(network, inputs.notes))
    return judge_day(evaluator, start, as_compared(start, network), choice, ranked, dates), revision
