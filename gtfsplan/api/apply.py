"""Write and judge some of a plan's proposals, without searching again."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np

from gtfsplan.api.config import Config, load_settings, several
from gtfsplan.api.inputs import Date, Inputs, Source, load_inputs
from gtfsplan.api.revising import revised_result
from gtfsplan.crew import RunsSource
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator
from gtfsplan.feed import Feed, FeedSource, read_feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted
from gtfsplan.optimize.choice import Choice
from gtfsplan.optimize.proposals import Proposal, serials
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.proposals.stored import FILE, Ranked, StoredPlan, fingerprint, load_day, read_plan
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.limits import times_of
from gtfsplan.outputs import PlanResult
from gtfsplan.tabular import parse_date

_PART = re.compile(r"(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?")


def apply(
    feed: FeedSource,
    plan: str | Path | PlanResult,
    take: str | int | Iterable[int],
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
) -> PlanResult:
    """Make the feed that has only some of a plan's proposals, and judge it.

    Args:
        feed: The very feed that was planned.
        plan: The folder that the plan was written to, or its result.
        take: The proposals' ranks: numbers, text such as ``"1,3-5"``, or ``"all"``.
        date: The plan's own dates are used. If any are given, they must be among them.
        all_days: Has no effect, for the same reason.
        realtime: As for `gtfsplan.plan`, and likewise `demand`, `other_feeds`, `area` and `seed`. They change
            the figures, never the feed.
        demand: See `realtime`.
        other_feeds: See `realtime`.
        runs: As for `gtfsplan.plan`. They are checked, and written at their new times.
        config: By default, the settings that the plan was made with.
        area: See `realtime`.
        seed: See `realtime`.

    Raises:
        InputError: The feed is not the planned one, a number is unknown, or a proposal lacks one that it
            needs.
    """
    del all_days
    stored = stored_plan(plan)
    ranks = _complete_ranks(take, stored)
    _check_dates(date, stored)
    settings, notes = load_settings(stored.config if config is None else config), Notes()
    own = check_feed(read_feed(feed, notes, settings.feed), stored)
    inputs = load_inputs(
        own,
        date=[day.date for day in stored.days],
        realtime=realtime,
        demand=demand,
        other_feeds=other_feeds,
        runs=runs,
        config=settings,
        area=area,
        seed=seed,
    )
    inputs = inputs.after(notes, feed, config, plan)
    note_missing_data(inputs, stored)
    days = {day.date: day for day in stored.days}

    def choose(_: Evaluator, scope: Scope, start: Network) -> tuple[Choice, list[Ranked]]:
        ranked = load_day(scope.study.today, days[start.date], ranks)
        _check_times(start, [each.proposal for each in ranked])
        reason = "" if ranked else "None of this day's proposals was taken."
        return Choice(tuple(each.proposal for each in ranked), reason), ranked

    holds = any(each.holds for day in stored.days for each in day.proposals if each.rank in ranks)
    return revised_result(
        inputs, choose, keep_trips=stored.keep_trips, effective=stored.effective, list_holds=holds
    )


def stored_plan(plan: str | Path | PlanResult) -> StoredPlan:
    """The proposals of a plan's folder or result."""
    return plan._stored if isinstance(plan, PlanResult) else read_plan(plan)  # noqa: SLF001


def check_feed(feed: Feed, stored: StoredPlan) -> Feed:
    """The feed, if it is the one that was planned."""
    if fingerprint(feed) != stored.feed_sha256:
        raise InputError(
            f"{feed.name} is not the feed that this plan was made for: its files differ. "
            "Give the very feed that "
            "was planned, not the revised one, or plan this one afresh."
        )
    return feed


def parse_ranks(take: str | int | Iterable[int], known: Collection[int]) -> frozenset[int]:
    """The numbers asked for, if the plan has them all."""
    has = f"It has {_spans(known)}." if known else "It has none."
    ranks: set[int] = set()
    for part in (
        re.split(r"[,;]|(?<=\d)\s+(?=\d)", take) if isinstance(take, str) else map(str, several(take))
    ):
        if part.strip().lower() == "all":
            ranks.update(known)
        elif (found := _PART.fullmatch(part.strip())) and int(found[1]) <= int(found[2] or found[1]):
            for rank in range(int(found[1]), int(found[2] or found[1]) + 1):
                if rank not in known:
                    raise InputError(f"The plan has no proposal {rank}. {has}")
                ranks.add(rank)
        else:
            raise InputError(f"--take has {part.strip()!r}. Give proposals' numbers, like 1,3-5, or all.")
    if known and not ranks:
        raise InputError(f"No proposal was named to take. {has}")
    return frozenset(ranks)


def _complete_ranks(take: str | int | Iterable[int], stored: StoredPlan) -> frozenset[int]:
    """The numbers asked for, if they lack nothing that they need."""
    needs = {each.rank: each.needs for day in stored.days for each in day.proposals}
    ranks = parse_ranks(take, needs)
    for rank in sorted(ranks):
        if lacking := sorted(set(needs[rank]) - ranks):
            raise InputError(
                f"Proposal {rank} needs {counted(len(lacking), 'other')} to keep the rules: "
                f"{_spans(lacking)}. "
                f"Take {_spans(ranks.union(*(needs[each] for each in ranks)))}, or leave out {rank}."
            )
    return ranks


def _spans(ranks: Iterable[int]) -> str:
    """Ranks as text, such as ``1,3-5``."""
    known = set(ranks)
    firsts, lasts = (sorted(rank for rank in known if rank + step not in known) for step in (-1, 1))
    return ",".join(
        str(first) if first == last else f"{first}-{last}" for first, last in zip(firsts, lasts, strict=True)
    )


def _check_dates(date: Date | Iterable[Date] | None, stored: StoredPlan) -> None:
    planned = [day.date for day in stored.days]
    for asked in (parse_date(each, "the date") for each in several(date)):
        if asked not in planned:
            raise InputError(
                f"The plan is for {', '.join(map(str, planned))}, not {asked}. Leave out --date."
            )


def _check_times(start: Network, proposals: list[Proposal]) -> None:
    """Refuse proposals that turn a trip's clock back, as only those of a damaged file can."""
    network = changed(start, proposals)
    backwards = np.diff(times_of(network)[:-1], prepend=0).reshape(-1, 2) < 0
    backwards[network.first, 0] = (network.column("start") < 0) & network.on_the_day
    moved = np.isin(serials(network), [trip for each in proposals for trip in each.changes.moved])
    if len(trips := network.calls.trip[backwards.any(axis=1) & moved[network.calls.trip]]):
        trip_id = start.trips["trip_id"].iat[network.column("source")[trips[0]]]
        raise InputError(f"{FILE} gives trip {trip_id} times that cannot be run. Run the plan again.")


def note_missing_data(inputs: Inputs, stored: StoredPlan) -> None:
    """Warn of any kind of data that the plan was made with, and that is not given now."""
    if missing := [flag for flag in stored.given if flag not in inputs.given]:
        inputs.notes.warn(
            f"The plan was made with {' and '.join(missing)}, and is now judged without. "
            "The feed is the same, but "
            "the figures are not comparable: give the same data."
            + " Without --runs, no tods.zip is written."
            * ("--runs" in missing)
        )
