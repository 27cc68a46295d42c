"""Judge any two timetables on the same days."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from gtfsplan.api.config import Config, several
from gtfsplan.api.inputs import Date, Inputs, Source, load_inputs
from gtfsplan.crew import RunsSource
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import Feed, FeedSource, day_type, like_day, read_feed, require_service, validity
from gtfsplan.feed.calendar import Calendar
from gtfsplan.network.align import align
from gtfsplan.notes import counted, log
from gtfsplan.optimize.holds import judge_policies
from gtfsplan.optimize.rules.operation.crew import note_broken_runs
from gtfsplan.outputs import CompareResult, DayPlan
from gtfsplan.simulate import note_advertised_holds
from gtfsplan.tabular import parse_date


def compare(
    feed: FeedSource,
    revised: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    revised_date: Date | Iterable[Date] | None = None,
    all_days: bool = False,
    realtime: Source | Iterable[Source] = (),
    demand: Source | Iterable[Source] = (),
    other_feeds: FeedSource | Iterable[FeedSource] = (),
    runs: RunsSource | None = None,
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
    policies: bool = False,
) -> CompareResult:
    """Run today's timetable and a revised one through the same simulated days, with the same riders.

    `revised` may have other times, trips, blocks, stops and routes than `feed`. With `policies` it is also
    run under each holding policy. The other options are those of `plan`, and describe `feed`.

    `revised_date` is the date of `revised` to set against each `date`. By default it is the same date or,
    if that lies outside the season of `revised`, its most typical one on the same day of the week.
    """
    asked = [parse_date(one, "the revised date") for one in several(revised_date)]
    inputs = load_inputs(
        feed,
        date=date,
        like=asked,
        all_days=all_days,
        realtime=realtime,
        demand=demand,
        other_feeds=other_feeds,
        runs=runs,
        config=config,
        area=area,
        seed=seed,
    )
    other = read_feed(revised, inputs.notes, inputs.settings.feed)
    if asked and len(asked) != len(inputs.dates):
        raise InputError(
            f"The dates to compare are {', '.join(map(str, inputs.dates))}, against "
            f"{counted(len(asked), 'revised date')}. Give one --revised-date for each, in that order."
        )
    theirs = asked or [_paired_date(inputs, other, each) for each in inputs.dates]
    for each in theirs:
        require_service(other, each)
    days = [
        _compare_day(inputs, _running_on(other, its, each), each, policies=policies)
        for each, its in zip(inputs.dates, theirs, strict=True)
    ]
    return CompareResult(inputs.feed, other, days, inputs.notes, sources=(*inputs.sources, revised))


def _paired_date(inputs: Inputs, other: Feed, date: dt.date) -> dt.date:
    """The same date, unless the revised feed is of another season."""
    dates, (first, last) = other.calendar.dates, validity(other)
    in_season = dates and max(first, dates[0]) <= date <= min(last, dates[-1])
    if in_season or (like := like_day(other, date)) is None:
        return date
    if like != date:
        inputs.notes.warn(
            f"{other.name} is of another season than {date:%A} {date}, so that is compared with its "
            f"{like:%A} {like}. Choose another with --revised-date."
        )
    return like


def _running_on(feed: Feed, its_date: dt.date, date: dt.date) -> Feed:
    """The feed with the services of one date, and of the days around it, moved to another."""
    if its_date == date:
        return feed
    steps = map(dt.timedelta, (-1, 0, 1))
    moved = {date + step: dict.fromkeys(feed.calendar.services_on(its_date + step), True) for step in steps}
    return replace(feed, calendar=Calendar([], moved))


def _compare_day(inputs: Inputs, other: Feed, date: dt.date, *, policies: bool) -> DayPlan:
    today = inputs.network(date)
    if not today.own.any():
        raise InputError(f"{inputs.feed.name} has no trip with a timetable on {date}. Give another date.")
    today, network, revised_ids = align(today, inputs.network(date, other), inputs.notes)
    evaluator = Evaluator(inputs.study_of(today))
    network = replace(network, crewed=evaluator.study.today.crewed)
    note_broken_runs(network, inputs.feed, frozenset([date]), inputs.settings.rules, inputs.notes)
    note_advertised_holds(network, inputs.settings, inputs.notes)
    log.info("Running both timetables through the same days")
    return DayPlan(
        evaluator,
        network,
        day_type(inputs.feed, date),
        revised_ids=revised_ids,
        policies=judge_policies(evaluator, network) if policies else {},
    )
