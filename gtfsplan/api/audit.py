"""Look at today's timetable, and change nothing."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from gtfsplan.api.config import Config
from gtfsplan.api.inputs import Date, Source, load_inputs
from gtfsplan.crew import RunsSource
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import FeedSource, day_type
from gtfsplan.notes import log
from gtfsplan.optimize.running_times import running_time_table
from gtfsplan.outputs import AuditResult, DayPlan


def audit(
    feed: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    all_days: bool = False,
    realtime: Source | Iterable[Source] = (),
    demand: Source | Iterable[Source] = (),
    other_feeds: FeedSource | Iterable[FeedSource] = (),
    runs: RunsSource | None = None,
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
) -> AuditResult:
    """Find today's hubs, headways, delays and connections. The arguments are those of `gtfsplan.plan`."""
    inputs = load_inputs(
        feed,
        date=date,
        all_days=all_days,
        realtime=realtime,
        demand=demand,
        other_feeds=other_feeds,
        runs=runs,
        config=config,
        area=area,
        seed=seed,
    )
    days = []
    for day in inputs.dates:
        study = inputs.study(day)
        log.info("Simulating today's timetable")
        running_times = running_time_table(study) if inputs.observed else None
        days.append(
            DayPlan(Evaluator(study), study.today, day_type(inputs.feed, day), running_times=running_times)
        )
    return AuditResult(inputs.feed, days, inputs.notes, inputs.sources)
