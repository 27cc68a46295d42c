"""The scenario that users hold."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from gtfsplan.api.apply import check_feed, note_missing_data, parse_ranks, stored_plan
from gtfsplan.api.config import Config, load_settings, several
from gtfsplan.api.inputs import Date, Source, load_inputs
from gtfsplan.api.plan import check_time_limit, first_date
from gtfsplan.api.revising import revised_result, scope_of
from gtfsplan.crew import RunsSource
from gtfsplan.errors import InputError, RuleConflictError
from gtfsplan.evaluate import Evaluator, gain
from gtfsplan.evaluate.outcome import Interval
from gtfsplan.feed import FeedSource, day_type
from gtfsplan.network import Network
from gtfsplan.network.counterparts import as_compared
from gtfsplan.notes import counted, log
from gtfsplan.optimize.day import Choice
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.proposals import Changes, timetable_of
from gtfsplan.optimize.proposals.stored import (
    Ranked,
    StoredDay,
    StoredPlan,
    fingerprint,
    load_day,
    store_day,
)
from gtfsplan.outputs import DayPlan, PlanResult
from gtfsplan.outputs.summarise import figures_of
from gtfsplan.outputs.summary import Figures, Saving
from gtfsplan.progress import Progress, watching
from gtfsplan.scenario.actions import ACTION, Action, Take, checked
from gtfsplan.scenario.broken import BrokenRule, broken_rules
from gtfsplan.scenario.draft import Draft
from gtfsplan.scenario.listing import ranked_proposals
from gtfsplan.scenario.making import carry_out
from gtfsplan.scenario.moves import by_name
from gtfsplan.scenario.optimising import optimise_rest
from gtfsplan.scenario.pushing import push_along
from gtfsplan.scenario.saved import Saved, inputs_of, places_of, read_saved, seen_from, write_saved
from gtfsplan.tabular import parse_date

Hours = tuple[str | dt.time, str | dt.time]
_RULES_LISTED = 5


@dataclass(frozen=True)
class Evaluation:
    """A scenario against today, on the same simulated days.

    Attributes:
        before: Today's figures, as in summary.json; `after` has the scenario's.
        cost_saved: A day, with the 95% range of the simulated days' luck; likewise `rider_minutes_saved`.
        broken: The rules that it breaks, those that stop it from running first.
    """

    before: Figures
    after: Figures
    cost_saved: Saving
    rider_minutes_saved: Saving
    broken: tuple[BrokenRule, ...]

    @property
    def can_run(self) -> bool:
        """Whether the agency's vehicles and crews can work the timetable."""
        return not any(rule.stops_running for rule in self.broken)

    def __str__(self) -> str:
        before, after, saved = self.before, self.after, self.rider_minutes_saved
        lines = [
            f"Rider-minutes saved a day: {saved.mean:,.0f} ({saved.low:,.0f} to {saved.high:,.0f})",
            before.journeys
            and f"Minutes a journey: {before.journey_minutes:.2f} -> {after.journey_minutes:.2f}",
            f"Transfer wait: {before.transfer_wait_minutes:.1f} -> {after.transfer_wait_minutes:.1f} min",
            f"Missed connections: {before.missed_share:.1%} -> {after.missed_share:.1%}",
            f"Vehicles: {before.vehicles} -> {after.vehicles}",
            f"Paid hours: {before.paid_hours:.1f} -> {after.paid_hours:.1f}",
            *(f"Broken: {rule}" for rule in self.broken),
            any(rule.can_push for rule in self.broken) and "push() moves the later trips along.",
        ]
        return "\n".join(line for line in lines if isinstance(line, str))


class Scenario:
    """One day type's timetable, to change by hand and judge after each change.

    The inputs are read once. A change that is refused raises `InputError` and leaves the scenario as it was.
    One that only breaks a rule is made, and `evaluate` lists the rule.

    Changes choose their trips alike: by `route` (its id or public name), `direction` (a ``direction_id``),
    `origin` (the first stop or hub) and `between` (two times such as ``"09:00"``, both included). The hours
    are those in which trips start before any shift, so the same hours choose the same trips again.
    """

    def __init__(
        self,
        feed: FeedSource,
        *,
        plan: str | Path | PlanResult | None = None,
        date: Date | None = None,
        realtime: Source | Iterable[Source | tuple[str, Source]] = (),
        demand: Source | Iterable[Source] = (),
        other_feeds: FeedSource | Iterable[FeedSource | tuple[str, FeedSource]] = (),
        runs: RunsSource | None = None,
        config: Config | None = None,
        area: str | Path | None = None,
        seed: int = 0,
        keep_trips: bool | None = None,
        effective: Date | None = None,
    ) -> None:
        """Read the inputs, which are those of `gtfsplan.plan`.

        `plan` is the folder or result of a plan of this very feed, whose proposals can then be taken. Its
        first date, its config, `keep_trips` and `effective` hold unless others are given.
        """
        if len(several(date)) > 1:
            raise InputError("A scenario is for one day type. Give one date.")
        self._plan = stored = None if plan is None else stored_plan(plan)
        day = _day_of(stored, date) if stored else None
        self._keep_trips = bool(stored and stored.keep_trips) if keep_trips is None else keep_trips
        self._effective = first_date(
            effective or (stored.effective if stored else None), keep_trips=self._keep_trips
        )
        data: dict[str, Any] = {"realtime": several(realtime), "demand": several(demand), "area": area}
        data |= {"other_feeds": several(other_feeds), "runs": runs}
        settings = load_settings(stored.config if stored and config is None else config)
        inputs = load_inputs(feed, date=day.date if day else date, config=settings, seed=seed, **data)
        if stored:
            check_feed(inputs.feed, stored)
            note_missing_data(inputs, stored)
        self._inputs = replace(inputs, sources=(*inputs.sources, config, plan))
        self._places = places_of({"feed": feed, "plan": plan, **data})
        self._feed_sha256 = fingerprint(inputs.feed)
        study = self._inputs.study(inputs.dates[0])
        if not study.today.own.any():
            raise InputError(f"{inputs.feed.name} has no trip with a timetable on {study.today.date}.")
        self._evaluator = Evaluator(study)
        scope = scope_of(inputs, study, keep_trips=self._keep_trips, effective=self._effective)
        # Tuples, so that a shallow copy of a scenario goes its own way.
        self._drafts: tuple[Draft, ...] = (Draft(scope, _by_rank(study.today, day)),)
        self._actions: tuple[Action, ...] = ()
        self._undone: tuple[Action, ...] = ()
        self._why_no_moves = ""
        self._judged: tuple[Draft, DayPlan, Evaluation] | None = None

    def __repr__(self) -> str:
        return f"<Scenario {self._inputs.feed.name} {self.date}: {counted(len(self._actions), 'change')}>"

    @property
    def date(self) -> dt.date:
        """The date that stands for the day type."""
        return self._draft.today.date

    @property
    def history(self) -> tuple[str, ...]:
        """What has been done, a sentence for each step that `undo` would take back."""
        return tuple(draft.words for draft in self._drafts[1:])

    @property
    def proposals(self) -> dict[int, str]:
        """What each of the plan's proposals for this day does, by rank."""
        return {rank: each.proposal.action for rank, each in self._draft.offered.items()}

    @property
    def taken(self) -> tuple[int, ...]:
        """The ranks of the proposals that are taken."""
        return self._draft.taken

    def shift(
        self,
        route: str,
        minutes: int,
        *,
        direction: str | int | None = None,
        origin: str | None = None,
        between: Hours | None = None,
    ) -> Self:
        """Run trips so many whole minutes later, or earlier if that is negative."""
        return self._do(
            "shift", route=route, minutes=minutes, direction=direction, origin=origin, between=between
        )

    def add_slack(
        self,
        route: str,
        minutes: int,
        *,
        at: str,
        direction: str | int | None = None,
        origin: str | None = None,
        between: Hours | None = None,
    ) -> Self:
        """Have trips stand longer `at` a stop or hub on their way, and run that much later from there."""
        trips = {"route": route, "direction": direction, "origin": origin, "between": between}
        return self._do("add_slack", minutes=minutes, at=at, **trips)

    def set_headway(
        self,
        route: str,
        minutes: int,
        *,
        direction: str | int | None = None,
        origin: str | None = None,
        between: Hours | None = None,
    ) -> Self:
        """Run a trip every so many minutes, with the vehicles that there are.

        The trips at either end of the hours stay, as do any that a rule ties down. One direction alone keeps
        its number of trips, unless it is a loop.
        """
        trips = {"route": route, "direction": direction, "origin": origin, "between": between}
        return self._do("set_headway", minutes=minutes, **trips)

    def lock(
        self,
        route: str,
        *,
        direction: str | int | None = None,
        origin: str | None = None,
        between: Hours | None = None,
    ) -> Self:
        """Keep trips as they are now: no later change, `push` or `optimise` may touch them."""
        return self._do("lock", route=route, direction=direction, origin=origin, between=between)

    def unlock(
        self,
        route: str,
        *,
        direction: str | int | None = None,
        origin: str | None = None,
        between: Hours | None = None,
    ) -> Self:
        """Lift `lock` from trips."""
        return self._do("unlock", route=route, direction=direction, origin=origin, between=between)

    def take(self, proposals: str | int | Iterable[int]) -> Self:
        """Take proposals, with those that they need: ranks, text such as ``"1,3-5"``, or ``"all"``."""
        return self._do("take", ranks=self._ranks(proposals))

    def drop(self, proposals: str | int | Iterable[int]) -> Self:
        """Give up proposals that were taken, with those that need them."""
        return self._do("drop", ranks=self._ranks(proposals))

    def push(self) -> Self:
        """Mend short layovers by moving the later trips of their blocks along, as little as can be.

        Where a trip was moved earlier, those before it go earlier instead. Locked trips stay.
        """
        return self._move("push", [push_along(self._draft)])

    def optimise(
        self, *, time_limit: float | None = None, progress: Callable[[Progress], bool | None] | None = None
    ) -> Self:
        """Find shifts and slack for the trips that are neither changed nor locked, as one step.

        If nothing clearly gains, the scenario stays as it is, and the reason is logged.

        Args:
            time_limit: Seconds that the search may take.
            progress: Called now and then with the ``step``, the share ``done`` and the ``gain`` so far. By
                returning True it ends the search with the best found.
        """
        check_time_limit(time_limit)
        with watching(progress or (lambda _: None)):
            found = optimise_rest(self._draft, self._evaluator, Deadline.after(time_limit))
        self._why_no_moves = found.unchanged_reason.replace("Today's timetable", "The rest")
        if not found.proposals:
            log.warning(self._why_no_moves)
            return self
        return self._move("optimise", [each.changes for each in found.proposals])

    def undo(self) -> Self:
        """Take back the last step."""
        if not self._actions:
            raise InputError("There is nothing to undo.")
        self._undone = (self._actions[-1], *self._undone)
        self._drafts, self._actions = self._drafts[:-1], self._actions[:-1]
        return self

    def redo(self) -> Self:
        """Make the step that was last undone again."""
        if not self._undone:
            raise InputError("There is nothing to redo.")
        return self._carry_out(self._undone[0], undone=self._undone[1:])

    def evaluate(self) -> Evaluation:
        """The figures against today, which are those that `compare` gives, and the rules that are broken."""
        return self._judge()[1]

    def result(self, *, force: bool = False) -> PlanResult:
        """The scenario as a plan's result, whose proposals are what its steps add up to.

        Raises:
            RuleConflictError: The timetable cannot be run, and `force` is not given. Other broken rules
                become warnings.
        """
        broken = broken_rules(self._draft)
        if (stopping := [rule for rule in broken if rule.stops_running]) and not force:
            raise RuleConflictError(
                f"This timetable cannot be run. {_listed(stopping)} Mend that with push() or undo(), or "
                "give force=True to have it all the same."
            )
        inputs = replace(self._inputs, notes=deepcopy(self._inputs.notes))
        if stopping:
            inputs.notes.warn(f"This timetable cannot be run. {_listed(stopping)}")
        if others := broken[len(stopping) :]:
            inputs.notes.warn(f"This timetable breaks rules of the config. {_listed(others)}")
        ranked = ranked_proposals(self._draft)
        choice = Choice(tuple(each.proposal for each in ranked), "" if ranked else "Nothing was changed.")
        return revised_result(
            inputs,
            lambda *_: (choice, ranked),
            keep_trips=self._keep_trips,
            effective=self._effective,
            list_holds=any(each.changes.holds for each in choice.proposals),
        )

    def save(self, path: str | Path) -> Path:
        """Write the scenario to a small JSON file, which names the inputs by their paths from there."""
        path, draft = Path(path).expanduser(), self._draft
        asked = {
            rank for each in (*self._actions, *self._undone) if isinstance(each, Take) for rank in each.ranks
        }
        used = asked.union(*(draft.offered[rank].needs for rank in asked if rank in draft.offered))
        ranked = [each for rank, each in draft.offered.items() if rank in used]
        values = {
            "date": self.date,
            "seed": self._inputs.seed,
            "keep_trips": self._keep_trips,
            "effective": self._effective,
            "feed_sha256": self._feed_sha256,
            "inputs": seen_from(path.resolve().parent, self._places),
            "config": self._inputs.settings.model_dump(mode="json", exclude_defaults=True),
            "actions": self._actions,
            "undone": self._undone,
            "proposals": store_day(draft.today, ranked) if ranked else None,
        }
        write_saved(path, Saved.model_validate(values), self._inputs.sources)
        return path

    @classmethod
    def open(cls, path: str | Path, **inputs: Any) -> Self:
        """Open a saved scenario. Any of `Scenario`'s arguments may be given, in place of the file's."""
        saved = read_saved(path := Path(path).expanduser())
        given = inputs_of(saved, path, inputs)
        if (date := parse_date(given.pop("date", saved.date), "the date")) != saved.date:
            raise InputError(f"{path} is a scenario for {saved.date}, not {date}.")
        gone = "plan" not in inputs and "plan" in given and not _fits(given["plan"], saved)
        options = {
            name: getattr(saved, name) for name in ("date", "seed", "keep_trips", "effective", "config")
        }
        if gone:
            del given["plan"]
        scenario = cls(**options | given)
        scenario._resume(saved, path, plan_gone=gone)
        return scenario

    def _resume(self, saved: Saved, path: Path, *, plan_gone: bool) -> None:
        if self._feed_sha256 != saved.feed_sha256:
            raise InputError(f"{self._inputs.feed.name} is not the feed of {path}: its files differ.")
        draft, kept = self._draft, _by_rank(self._draft.today, saved.proposals)
        same = [each for rank, each in draft.offered.items() if rank in kept]
        differs = bool(kept) and store_day(draft.today, same) != saved.proposals
        if plan_gone or (differs and self._plan):
            self._inputs.notes.warn(
                f"The plan of {path} is gone or differs. Only the proposals that it took are offered."
            )
        if differs:
            self._drafts = (replace(draft, offered=kept),)
        for number, action in enumerate(saved.actions, start=1):
            try:
                self._carry_out(action)
            except InputError as error:
                raise InputError(f"{path}, action {number}: {error}") from None
        self._undone = saved.undone

    @property
    def _draft(self) -> Draft:
        return self._drafts[-1]

    def _do(self, do: str, **values: object) -> Self:
        return self._carry_out(checked(ACTION, {"do": do, **values}, do.replace("_", " ").capitalize()))

    def _move(self, do: str, groups: Iterable[Changes]) -> Self:
        return self._do(do, groups=[by_name(self._draft.unmoved, each) for each in groups])

    def _carry_out(self, action: Action, undone: Iterable[Action] = ()) -> Self:
        self._drafts += (carry_out(self._draft, action),)
        self._actions, self._undone = (*self._actions, action), tuple(undone)
        return self

    def _ranks(self, proposals: str | int | Iterable[int]) -> list[int]:
        if not self._draft.offered:
            raise InputError(
                "There are no proposals to take. Give the scenario a plan that has some for its day."
            )
        return sorted(parse_ranks(proposals, self._draft.offered.keys()))

    def _judge(self) -> tuple[DayPlan, Evaluation]:
        draft = self._draft
        if self._judged is None or self._judged[0] is not draft:
            network = as_compared(draft.today, timetable_of(draft.scope, draft.today, draft.proposals))
            day = DayPlan(self._evaluator, network, day_type(self._inputs.feed, self.date))
            minutes = (day.before.minutes - day.after.minutes).drop(columns="vehicle").sum(axis=1)
            evaluation = Evaluation(
                self._judged[2].before if self._judged else figures_of([(day, day.before)]),
                figures_of([(day, day.after)]),
                Saving(*gain(day.before, day.after)),
                Saving(*Interval.of(minutes.to_numpy())),
                broken_rules(draft),
            )
            self._judged = draft, day, evaluation
        return self._judged[1:]


def _day_of(plan: StoredPlan, date: Date | None) -> StoredDay:
    days = {day.date: day for day in plan.days}
    asked = next(iter(days)) if date is None else parse_date(date, "the date")
    if asked not in days:
        raise InputError(f"The plan is for {', '.join(map(str, days))}, not {asked}. Give one of its dates.")
    return days[asked]


def _by_rank(today: Network, day: StoredDay | None) -> dict[int, Ranked]:
    loaded = load_day(today, day, [each.rank for each in day.proposals]) if day else []
    return {each.rank: each for each in loaded}


def _fits(plan: str, saved: Saved) -> bool:
    """Whether a folder still holds a plan of the scenario's feed and date."""
    try:
        stored = stored_plan(plan)
    except InputError:
        return False
    return stored.feed_sha256 == saved.feed_sha256 and any(day.date == saved.date for day in stored.days)


def _listed(rules: Sequence[BrokenRule]) -> str:
    more = f" And {len(rules) - _RULES_LISTED} more." * (len(rules) > _RULES_LISTED)
    return " ".join(f"{rule}." for rule in rules[:_RULES_LISTED]) + more
