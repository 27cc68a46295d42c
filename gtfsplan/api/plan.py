"""The main job."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from pathlib import Path

from gtfsplan.api.inputs import Config, Date, Source, load_inputs
from gtfsplan.feed import FeedSource, day_type, revise, revised_ids
from gtfsplan.optimize.retime import retime
from gtfsplan.optimize.revising import revision_of
from gtfsplan.optimize.rules import Scope, allowances
from gtfsplan.outputs import DayPlan, PlanResult
from gtfsplan.simulate import gain, judge


def plan(
    feed: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    all_days: bool = False,
    realtime: Source | Iterable[Source] = (),
    demand: Source | Iterable[Source] = (),
    other_feeds: FeedSource | Iterable[FeedSource] = (),
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
    keep_trips: bool = False,
    max_hold: float | None = None,
    effective: Date | None = None,
    time_limit: float | None = None,
) -> PlanResult:
    """Plan."""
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
    study = inputs.study(inputs.dates[0])
    today = study.today
    dates = day_type(inputs.feed, today.date)
    scope = Scope(study, inputs.feed, None if keep_trips else dates, allowances(today, study.settings.rules))
    network = retime(scope, today, seconds=time_limit)
    before, after = judge(study, [today, network])
    if gain(before, after).low <= 0:
        network, after = today, before
    revision = revision_of(inputs.feed, today, network, scope.dates)
    day = DayPlan(study, network, before, after, dates, revised_ids=revised_ids(inputs.feed, revision)[0])
    revised = revise(inputs.feed, revision, notes=inputs.notes)
    return PlanResult(inputs.feed, revised, [day], inputs.notes, sources=inputs.sources)
