"""The main job: a better timetable for the vehicles that the agency has."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path

from gtfsplan.api.config import Config
from gtfsplan.api.inputs import Date, Inputs, Source, load_inputs
from gtfsplan.api.notebook import NotebookBar
from gtfsplan.api.revising import revised_result
from gtfsplan.crew import RunsSource
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import FeedSource
from gtfsplan.network import Network
from gtfsplan.optimize.choice import Choice, Day, Options
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.holds import hold_seconds
from gtfsplan.optimize.proposals.stored import Ranked
from gtfsplan.optimize.region import plan_days
from gtfsplan.optimize.rules import Scope
from gtfsplan.outputs import PlanResult
from gtfsplan.progress import is_stopped, watching
from gtfsplan.tabular import parse_date


def plan(
    feed: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    all_days: bool = False,
    realtime: Source | Iterable[Source | tuple[str, Source]] = (),
    demand: Source | Iterable[Source] = (),
    other_feeds: FeedSource | Iterable[FeedSource | tuple[str, FeedSource]] = (),
    runs: RunsSource | None = None,
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
    keep_trips: bool = False,
    max_hold: float | None = None,
    effective: Date | None = None,
    time_limit: float | None = None,
    max_proposals: int | None = None,
    scheduler: str | None = None,
) -> PlanResult:
    """Propose the changes of headways, departure times and slack that make whole journeys quicker.

    Interrupting the search ends it with the best plan so far.

    Args:
        feed: A GTFS zip or folder, or a `gtfs_kit.Feed`.
        date: The date to plan, or several; each stands for its day type. By default the most typical weekday.
        all_days: Plan every day type that covers at least four dates.
        realtime: Realtime archives or stop visits. Those of another operator go in a pair with its name.
        demand: Transfer counts, fare taps, boardings or origin-destination tables. Without any, journeys
            are estimated from the network.
        other_feeds: Timetables that riders connect to but that cannot change, each alone or in a pair
            ``(name, feed)``.
        runs: Drivers' runs, which the plan then keeps workable: a TODS folder or zip, or a table of run and
            trip. By default, any in the feed.
        config: A TOML file, or its tables as dictionaries.
        area: A GIS file of polygons; only the hubs inside them are planned.
        seed: The same inputs and seed give the same feed.
        keep_trips: Only re-time: keep every trip, its id and its block.
        max_hold: The most minutes that a vehicle may wait for a late feeder.
        effective: Keep today's service until this date.
        time_limit: Seconds that the search may take in all. A search that this cuts short may not repeat.
        max_proposals: Find the best plan of at most so many proposals for each day type.
        scheduler: The address of a Dask scheduler, whose workers then plan the day types and the parts of a
            region. The plan is the same.

    Raises:
        InputError: An input cannot be used as it stands.
        RuleConflictError: The config's rules cannot all hold.
    """
    options = Options(keep_trips, hold_seconds(max_hold), max_proposals)
    _check_options(options, time_limit)
    first = first_date(effective, keep_trips=keep_trips)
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
    planner = _Planner(inputs, options, time_limit and time_limit / len(inputs.dates), scheduler)
    with watching(NotebookBar()):
        holds = bool(options.hold_seconds)
        return revised_result(
            inputs,
            planner.choose,
            keep_trips=keep_trips,
            effective=first,
            list_holds=holds,
            announce=planner.plan_together,
        )


def check_time_limit(time_limit: float | None) -> None:
    """Refuse one that is no number of seconds."""
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"--time-limit is {time_limit:g}. Give it in seconds, from 0 up.")


def _check_options(options: Options, time_limit: float | None) -> None:
    check_time_limit(time_limit)
    if options.max_proposals is not None and not (
        isinstance(options.max_proposals, Integral) and options.max_proposals >= 1
    ):
        raise InputError(f"--max-proposals is {options.max_proposals}. Give a whole number from 1 up.")


def first_date(effective: Date | None, *, keep_trips: bool) -> dt.date | None:
    """The first date that may change, if there is one."""
    if effective is not None and keep_trips:
        raise InputError(
            "--effective cannot go with --keep-trips: to keep today's service until a date, trips must be "
            "split in two. Leave out one of them."
        )
    return None if effective is None else parse_date(effective, "--effective")


class _Planner:
    """Plans days, and numbers their proposals through."""

    def __init__(
        self, inputs: Inputs, options: Options, seconds_a_day: float | None, scheduler: str | None
    ) -> None:
        self._inputs, self._options, self._seconds, self._scheduler = (
            inputs,
            options,
            seconds_a_day,
            scheduler,
        )
        self._ranks: dict[dt.date, range] = {}
        self._planned: dict[Scope, Choice] = {}

    def plan_together(self, days: list[tuple[Evaluator, Scope]]) -> None:
        self._plan([Day(evaluator, scope, scope.study.today, self._options) for evaluator, scope in days])

    def _plan(self, days: list[Day]) -> None:
        deadline = Deadline.after(self._seconds and self._seconds * len(days))
        choices = plan_days(days, deadline, self._inputs.notes, self._scheduler)
        self._planned |= {day.scope: choice for day, choice in zip(days, choices, strict=True)}

    def choose(self, evaluator: Evaluator, scope: Scope, start: Network) -> tuple[Choice, list[Ranked]]:
        if scope not in self._planned:
            self._plan([Day(evaluator, scope, start, self._options)])
        choice = self._planned[scope]
        if is_stopped():
            self._inputs.notes.warn(
                "The search was stopped early. A full one may find more, and will not repeat this."
            )
        first, before = 1 + sum(map(len, self._ranks.values())), self._built_on(start.date)
        self._ranks[start.date] = range(first, first + len(choice.proposals))
        rank = dict(zip(choice.proposals, self._ranks[start.date], strict=True))
        return choice, [
            Ranked(
                rank[each], (*before, *sorted(rank[other] for other in each.with_all_it_needs()[:-1])), each
            )
            for each in choice.proposals
        ]

    def _built_on(self, date: dt.date) -> list[int]:
        """The earlier days' proposals, if trips change in place and theirs ever run beside this day's."""
        calendar = self._inputs.feed.calendar
        days = {calendar.services_on(each) for each in calendar.dates} if self._options.keep_trips else set()
        beside = frozenset().union(*(day for day in days if day & calendar.services_on(date)))
        shares = any(calendar.services_on(earlier) & beside for earlier in self._ranks)
        return [rank for ranks in self._ranks.values() for rank in ranks] if shares else []
