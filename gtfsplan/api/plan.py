"""The main job: a better timetable for the vehicles that the agency has."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from gtfsplan.api.config import Config
from gtfsplan.api.inputs import Date, Inputs, Source, load_inputs
from gtfsplan.api.verdict import judge_day
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed, FeedSource, Revision, day_type, revise, revised_ids
from gtfsplan.network import Network
from gtfsplan.network.rows import at_times_of
from gtfsplan.optimize.day import Options, plan_day
from gtfsplan.optimize.holds import hold_seconds, holds_table, timed_transfers
from gtfsplan.optimize.revising import revision_of, with_final_ids
from gtfsplan.optimize.rules import Scope, allowances
from gtfsplan.optimize.rules.connections import note_lost_connections
from gtfsplan.outputs import DayPlan, PlanResult
from gtfsplan.simulate import Study
from gtfsplan.tabular import parse_date


def plan(
    feed: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    all_days: bool = False,
    realtime: Source | Iterable[Source | tuple[str, Source]] = (),
    demand: Source | Iterable[Source] = (),
    other_feeds: FeedSource | Iterable[FeedSource | tuple[str, FeedSource]] = (),
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
    keep_trips: bool = False,
    max_hold: float | None = None,
    effective: Date | None = None,
    time_limit: float | None = None,
) -> PlanResult:
    """Choose headways, departure times and slack that make a network's connections work.

    Args:
        feed: A GTFS zip or folder, or a `gtfs_kit.Feed`.
        date: The date to plan, or several; each stands for its day type. By default the most typical weekday.
        all_days: Plan every day type that covers at least four dates.
        realtime: Realtime archives or stop visits. Those of another operator go in a pair with its name.
        demand: Transfer counts, fare taps, boardings or origin-destination tables. Without any, flows are
            estimated from the network.
        other_feeds: Timetables that riders connect to but that cannot change, each alone or in a pair
            ``(name, feed)``.
        config: A TOML file, or its tables as dictionaries.
        area: A GIS file of polygons; only the hubs inside them are planned.
        seed: The same inputs and seed give the same feed.
        keep_trips: Only re-time: keep every trip, its id and its block.
        max_hold: The most minutes that a vehicle may wait for a late feeder.
        effective: Keep today's service until this date.
        time_limit: Seconds that the search may take in all. A search that this cuts short may not repeat.

    Raises:
        InputError: An input cannot be used as it stands.
        RuleConflictError: The config's rules cannot all hold.
    """
    options = Options(keep_trips, hold_seconds(max_hold), time_limit)
    first_date = _check_options(options, effective)
    inputs = load_inputs(
        feed,
        date=date,
        all_days=all_days,
        realtime=realtime,
        demand=demand,
        other_feeds=other_feeds,
        config=config,
        area=area,
        seed=seed,
    )
    options = options._replace(seconds=options.share(1 / len(inputs.dates)))
    if keep_trips:
        revised, days = _plan_in_place(inputs, options)
    else:
        revised, days = _plan_apart(inputs, options, first_date)
    if options.hold_seconds:
        days = [replace(day, holds=holds_table(day.study, day.network, day.revised_ids)) for day in days]
    return PlanResult(inputs.feed, revised, days, inputs.notes, sources=inputs.sources)


def _check_options(options: Options, effective: Date | None) -> dt.date:
    """Return the first date that may change."""
    if options.seconds is not None and not options.seconds >= 0:
        raise InputError(f"--time-limit is {options.seconds:g}. Give it in seconds, from 0 up.")
    if effective is not None and options.keep_trips:
        raise InputError(
            "--effective cannot go with --keep-trips: to keep today's service until a date, trips must be "
            "split in two. Leave out one of them."
        )
    return dt.date.min if effective is None else parse_date(effective, "--effective")


def _plan_in_place(inputs: Inputs, options: Options) -> tuple[Feed, list[DayPlan]]:
    """A trip changes on every date that it runs, so the first day to plan it settles it for the others."""
    feed = inputs.feed
    days: list[DayPlan] = []
    settled: set[str] = set()
    for date in inputs.dates:
        study = inputs.study(date)
        start = study.today if feed is inputs.feed else at_times_of(feed, study.today)
        scope = _scope(study, feed, None).locking(start.trips["service_id"].isin(settled).to_numpy())
        day, revision = _plan(scope, start, day_type(inputs.feed, date), options, inputs)
        if days:
            note_lost_connections(study, day.network, inputs.notes)
        feed = revise(feed, revision, notes=inputs.notes)
        settled |= inputs.feed.calendar.services_on(date)
        days.append(day)
    return feed, days


def _plan_apart(inputs: Inputs, options: Options, first_date: dt.date) -> tuple[Feed, list[DayPlan]]:
    """Each day type gets its own trips, and every other date keeps today's."""
    planned = []
    for date, dates in _dates_to_change(inputs, first_date).items():
        study = inputs.study(date)
        planned.append(_plan(_scope(study, inputs.feed, dates), study.today, dates, options, inputs))
    revisions = [revision for _, revision in planned]
    ids = revised_ids(inputs.feed, *revisions)
    days = [replace(day, revised_ids=own) for (day, _), own in zip(planned, ids, strict=True)]
    return revise(inputs.feed, *revisions, notes=inputs.notes), days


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


def _scope(study: Study, feed: Feed, dates: frozenset[dt.date] | None) -> Scope:
    return Scope(study, feed, dates, allowances(study.today, study.settings.rules))


def _plan(
    scope: Scope, start: Network, dates: frozenset[dt.date], options: Options, inputs: Inputs
) -> tuple[DayPlan, Revision]:
    choice = plan_day(scope, start, options, inputs.notes)
    choice = replace(choice, network=with_final_ids(scope.feed, start, choice.network))
    revision = revision_of(scope.feed, start, choice.network, scope.dates)
    revision = replace(revision, timed_transfers=timed_transfers(choice.network, inputs.notes))
    return judge_day(scope.study, choice, dates), revision
