"""A scenario's inputs, read once."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gtfsplan.api.apply import check_feed, note_missing_data, stored_plan
from gtfsplan.api.config import Config, load_settings, several
from gtfsplan.api.inputs import Date, Inputs, load_inputs
from gtfsplan.api.plan import first_date
from gtfsplan.api.revising import scope_of
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import FeedSource
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.stored import Ranked, StoredDay, StoredPlan, fingerprint, load_day
from gtfsplan.outputs import PlanResult
from gtfsplan.scenario.draft import Draft
from gtfsplan.scenario.places import Place, places_of
from gtfsplan.tabular import parse_date


@dataclass(frozen=True, eq=False)
class Basis:
    """All of a scenario that no action changes.

    Attributes:
        start: Today's timetable, with the proposals of any plan on offer.
        places: Where each input is, by the name of its argument.
    """

    inputs: Inputs
    evaluator: Evaluator
    start: Draft
    keep_trips: bool
    effective: dt.date | None
    places: Mapping[str, list[Place]]
    feed_sha256: str


def load_basis(
    feed: FeedSource,
    plan: str | Path | PlanResult | None,
    data: Mapping[str, Any],
    *,
    date: Date | None,
    config: Config | None,
    seed: int,
    keep_trips: bool | None,
    effective: Date | None,
) -> Basis:
    """Read the feed and the `data`, which are further arguments of `load_inputs`. A None is the plan's."""
    if len(several(date)) > 1:
        raise InputError("A scenario is for one day type. Give one date.")
    stored = None if plan is None else stored_plan(plan)
    day = _day_of(stored, date) if stored else None
    keep_trips = bool(stored and stored.keep_trips) if keep_trips is None else keep_trips
    first = first_date(effective or (stored.effective if stored else None), keep_trips=keep_trips)
    settings = load_settings(stored.config if stored and config is None else config)
    inputs = load_inputs(feed, date=day.date if day else date, config=settings, seed=seed, **data)
    if stored:
        check_feed(inputs.feed, stored)
        note_missing_data(inputs, stored)
    inputs = replace(inputs, sources=(*inputs.sources, config, plan))
    study = inputs.study(inputs.dates[0])
    if not study.today.own.any():
        raise InputError(f"{inputs.feed.name} has no trip with a timetable on {study.today.date}.")
    start = Draft(scope_of(inputs, study, keep_trips=keep_trips, effective=first), by_rank(study.today, day))
    places = places_of({"feed": feed, "plan": plan, **data})
    return Basis(inputs, Evaluator(study), start, keep_trips, first, places, fingerprint(inputs.feed))


def _day_of(plan: StoredPlan, date: Date | None) -> StoredDay:
    days = {day.date: day for day in plan.days}
    asked = next(iter(days)) if date is None else parse_date(date, "the date")
    if asked not in days:
        raise InputError(f"The plan is for {', '.join(map(str, days))}, not {asked}. Give one of its dates.")
    return days[asked]


def by_rank(today: Network, day: StoredDay | None) -> dict[int, Ranked]:
    """All of a stored day's proposals, by rank."""
    loaded = load_day(today, day, [each.rank for each in day.proposals]) if day else []
    return {each.rank: each for each in loaded}
