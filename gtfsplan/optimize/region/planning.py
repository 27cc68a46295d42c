"""Plan several days at once, each whole or in pieces.

The routes that link a region's parts go first, against today's times. The parts then go side by side, and
each fits itself to those routes as they now run. So no two routes that meet are moved at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.choice import Choice, Day
from gtfsplan.optimize.day import plan_day
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.region.cutting import Piece, calls_of, cut_scope
from gtfsplan.optimize.region.jobs import Job, run_jobs
from gtfsplan.optimize.region.joining import Joining
from gtfsplan.optimize.region.seams import find_pieces, guarded
from gtfsplan.optimize.rules import Scope

_LINKS, _PARTS = range(2)
_STEPS = ("Planning the routes between parts", 0.15), ("Planning side by side", 1.0)
"""Each one's name, and its share of the time left."""


def plan_days(days: Sequence[Day], deadline: Deadline, notes: Notes, scheduler: str | None) -> list[Choice]:
    """A choice for each of some days, none of which changes another's trips."""
    plans = [_in_pieces(day) or _Whole(day) for day in days]
    if len(days) == 1 and isinstance(plans[0], _Whole) and not scheduler:
        return [plan_day(*days[0], deadline, notes)]
    for wave, (step, share) in enumerate(_STEPS):
        jobs = [plan.jobs(wave) for plan in plans]
        choices = iter(
            run_jobs([job for its in jobs for job in its], step, deadline.share(share), notes, scheduler)
        )
        for plan, its in zip(plans, jobs, strict=True):
            plan.take(wave, [next(choices) for _ in its])
    return [plan.choice() for plan in plans]


class _Whole:
    """A day that is one job."""

    def __init__(self, day: Day) -> None:
        self._job, self._choices = Job(day.scope, day.start, day.options), list[Choice]()

    def jobs(self, wave: int) -> list[Callable[[], Job]]:
        return [lambda: self._job] if wave == _PARTS else []

    def take(self, _wave: int, choices: list[Choice]) -> None:
        self._choices += choices

    def choice(self) -> Choice:
        return self._choices[0]


class _Region:
    """A day that is a job for each piece."""

    def __init__(self, day: Day, scope: Scope, waves: tuple[list[Piece], list[Piece]]) -> None:
        self._day, self._scope, self._waves, self._joining = day, scope, waves, Joining(day)

    def jobs(self, wave: int) -> list[Callable[[], Job]]:
        start = changed(self._day.start, self._joining.proposals)
        return [partial(self._job, wave, piece, start) for piece in self._waves[wave]]

    def take(self, wave: int, choices: list[Choice]) -> None:
        for piece, choice in zip(self._waves[wave], choices, strict=True):
            table = choice.running_times
            routes = self._day.start.routes["route_id"][piece.moving]
            own = None if table is None else table[table["route_id"].isin(routes)]
            self._joining.add(replace(choice, running_times=own), piece.trips(self._day.start))

    def choice(self) -> Choice:
        return self._joining.choice()

    def _job(self, wave: int, piece: Piece, whole: Network) -> Job:
        """Any extra vehicles go to the largest part. Linking routes keep their trips."""
        extra = self._scope.study.settings.rules.extra_vehicles * (piece is self._waves[_PARTS][0])
        scope, calls = cut_scope(self._scope, piece, extra), calls_of(whole, piece.trips(whole))
        today, arrival, departure = (
            scope.study.today,
            whole.calls.arrival[calls],
            whole.calls.departure[calls],
        )
        moved = (arrival != today.calls.arrival).any() or (departure != today.calls.departure).any()
        options = self._day.options
        options = options._replace(keep_trips=options.keep_trips or wave == _LINKS, hold_seconds=0)
        return Job(scope, today.retimed(arrival, departure) if moved else today, options)


def _in_pieces(day: Day) -> _Region | None:
    """None for a town, and where a choice must be made across the whole region."""
    study = day.scope.study
    if not study.today.part.any() or study.settings.rules.max_changed_routes is not None:
        return None
    links, parts = find_pieces(study.demand)
    if len(parts) < 2 or (scope := guarded(day.scope, day.start, [*links, *parts])) is None:
        return None
    linking = counted(sum(int(each.moving.sum()) for each in links), "route")
    log.info(
        f"The network on {study.today.date} is planned as {len(parts)} parts, with {linking} between them"
    )
    return _Region(day, scope, (links, parts))
