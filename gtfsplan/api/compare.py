"""Judge any two timetables on the same days."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from pathlib import Path

from gtfsplan.api.config import Config
from gtfsplan.api.inputs import Date, Inputs, Source, load_inputs
from gtfsplan.errors import InputError
from gtfsplan.feed import Feed, FeedSource, day_type, read_feed, require_service
from gtfsplan.network.align import align
from gtfsplan.notes import log
from gtfsplan.optimize.holds import judge_policies
from gtfsplan.outputs import CompareResult, DayPlan
from gtfsplan.simulate import judge, note_advertised_holds


def compare(
    feed: FeedSource,
    revised: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    all_days: bool = False,
    realtime: Source | Iterable[Source] = (),
    demand: Source | Iterable[Source] = (),
    other_feeds: FeedSource | Iterable[FeedSource] = (),
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
    policies: bool = False,
) -> CompareResult:
    """Run today's timetable and a revised one through the same simulated days, with the same riders.

    `revised` may have other times, trips, blocks, stops and routes than `feed`. With `policies` it is also
    run under each holding policy. The other options are those of `plan`, and describe `feed`.
    """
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
    other = read_feed(revised, inputs.notes, inputs.settings.feed)
    for each in inputs.dates:
        require_service(other, each)
    days = [_compare_day(inputs, other, each, policies=policies) for each in inputs.dates]
    return CompareResult(inputs.feed, other, days, inputs.notes, sources=(*inputs.sources, revised))


def _compare_day(inputs: Inputs, other: Feed, date: dt.date, *, policies: bool) -> DayPlan:
    today = inputs.network(date)
    if not today.own.any():
        raise InputError(f"{inputs.feed.name} has no trip with a timetable on {date}. Give another date.")
    today, network, revised_ids = align(today, inputs.network(date, other), inputs.notes)
    study = inputs.study_of(today)
    note_advertised_holds(network, inputs.settings, inputs.notes)
    log.info("Running both timetables through the same days")
    before, after = judge(study, [today, network])
    return DayPlan(
        study,
        network,
        before,
        after,
        day_type(inputs.feed, date),
        revised_ids=revised_ids,
        policies=judge_policies(study, network) if policies else {},
    )
