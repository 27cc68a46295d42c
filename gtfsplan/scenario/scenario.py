"""The scenario that users hold."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

from gtfsplan.api.apply import parse_ranks
from gtfsplan.api.config import Config, several
from gtfsplan.api.inputs import Date, Source
from gtfsplan.api.plan import check_time_limit
from gtfsplan.crew import RunsSource
from gtfsplan.errors import InputError
from gtfsplan.feed import FeedSource
from gtfsplan.notes import counted, log
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.proposals import Changes
from gtfsplan.outputs import PlanResult
from gtfsplan.progress import Progress, watching
from gtfsplan.scenario.actions.kinds import ACTION, Action, checked
from gtfsplan.scenario.actions.moves import by_name
from gtfsplan.scenario.actions.optimising import optimise_rest
from gtfsplan.scenario.actions.pushing import push_along
from gtfsplan.scenario.basis import load_basis
from gtfsplan.scenario.draft import Draft
from gtfsplan.scenario.evaluation import Evaluation, Judged, judge
from gtfsplan.scenario.history import History
from gtfsplan.scenario.result import result_of
from gtfsplan.scenario.saved import arguments_of, read_saved, replay, write_saved

Hours = tuple[str | dt.time, str | dt.time]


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
        data: dict[str, Any] = {"realtime": several(realtime), "demand": several(demand), "area": area}
        data |= {"other_feeds": several(other_feeds), "runs": runs}
        self._basis = load_basis(
            feed, plan, data, date=date, config=config, seed=seed, keep_trips=keep_trips, effective=effective
        )
        self._history = History((self._basis.start,))
        self._judged: Judged | None = None
        self._why_no_moves = ""

    def __repr__(self) -> str:
        changes = counted(len(self.history), "change")
        return f"<Scenario {self._basis.inputs.feed.name} {self.date}: {changes}>"

    @property
    def date(self) -> dt.date:
        """The date that stands for the day type."""
        return self._draft.today.date

    @property
    def history(self) -> tuple[str, ...]:
        """What has been done, a sentence for each step that `undo` would take back."""
        return tuple(draft.words for draft in self._history.drafts[1:])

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
            found = optimise_rest(self._draft, self._basis.evaluator, Deadline.after(time_limit))
        self._why_no_moves = found.unchanged_reason.replace("Today's timetable", "The rest")
        if not found.proposals:
            log.warning(self._why_no_moves)
            return self
        return self._move("optimise", [each.changes for each in found.proposals])

    def undo(self) -> Self:
        """Take back the last step."""
        self._history = self._history.undo()
        return self

    def redo(self) -> Self:
        """Make the step that was last undone again."""
        self._history = self._history.redo()
        return self

    def evaluate(self) -> Evaluation:
        """The figures against today, which are those that `compare` gives, and the rules that are broken."""
        return self._judge().evaluation

    def result(self, *, force: bool = False) -> PlanResult:
        """The scenario as a plan's result, whose proposals are what its steps add up to.

        Raises:
            RuleConflictError: The timetable cannot be run, and `force` is not given. Other broken rules
                become warnings.
        """
        return result_of(self._basis, self._draft, force=force)

    def save(self, path: str | Path) -> Path:
        """Write the scenario to a small JSON file, which names the inputs by their paths from there."""
        write_saved(path := Path(path).expanduser(), self._basis, self._history)
        return path

    @classmethod
    def open(cls, path: str | Path, **inputs: Any) -> Self:
        """Open a saved scenario. Any of `Scenario`'s arguments may be given, in place of the file's."""
        saved = read_saved(path := Path(path).expanduser())
        arguments = arguments_of(saved, path, inputs)
        scenario = cls(**arguments)
        scenario._history = replay(saved, path, scenario._basis, arguments)
        return scenario

    @property
    def _draft(self) -> Draft:
        return self._history.drafts[-1]

    def _do(self, do: str, **values: object) -> Self:
        return self._carry_out(checked(ACTION, {"do": do, **values}, do.replace("_", " ").capitalize()))

    def _move(self, do: str, groups: Iterable[Changes]) -> Self:
        return self._do(do, groups=[by_name(self._draft.unmoved, each) for each in groups])

    def _carry_out(self, action: Action) -> Self:
        self._history = self._history.do(action)
        return self

    def _ranks(self, proposals: str | int | Iterable[int]) -> list[int]:
        if not self._draft.offered:
            raise InputError(
                "There are no proposals to take. Give the scenario a plan that has some for its day."
            )
        return sorted(parse_ranks(proposals, self._draft.offered.keys()))

    def _judge(self) -> Judged:
        if self._judged is None or self._judged.draft is not self._draft:
            self._judged = judge(self._basis, self._draft, self._judged)
        return self._judged
