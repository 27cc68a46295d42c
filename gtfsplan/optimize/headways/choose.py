"""The step as a whole: search, confirm on simulated days, and say what else was found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtfsplan.errors import RuleConflictError
from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import Notes, log
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.headways.blocking import RefusedError
from gtfsplan.optimize.headways.deficits import trips_of
from gtfsplan.optimize.headways.draft import Draft, Problem
from gtfsplan.optimize.headways.fleet import Fleet
from gtfsplan.optimize.headways.recovery import recovery_seconds
from gtfsplan.optimize.headways.search import HeadwaySearch, Trade
from gtfsplan.optimize.headways.services import find_services
from gtfsplan.optimize.headways.stretches import Candidate, is_pulse
from gtfsplan.optimize.headways.trades import as_proposals, without_doubts
from gtfsplan.optimize.headways.wording import describe
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.rules import Scope, breaking

_EXPLAINED, _EXAMINED = 2, 5
"""How many promising headways that were not possible are explained, and how many are looked at for that."""


class Headways(NamedTuple):
    """The proposals, best first; the scope under which they may be re-timed; and what else was found."""

    proposals: list[Proposal]
    scope: Scope
    notes: tuple[str, ...]


def choose_headways(
    evaluator: Evaluator,
    scope: Scope,
    start: Network,
    earlier: Sequence[Proposal],
    *,
    most: int | None,
    deadline: Deadline,
    notes: Notes,
) -> Headways:
    """At most `most` proposals of new headways, on top of `start` with the `earlier` proposals."""
    network, study = changed(start, earlier), scope.study
    fleet = Fleet(scope, network)
    services = find_services(scope, network, fleet)
    free = [each for each in services if not any(way.singular.all() for way in each.directions)]
    if not free or most == 0 or not deadline.seconds_left:
        return Headways([], scope, ())
    log.info("Trying new headways")
    actual = evaluator.run(network, "search")[1]
    problem = Problem(fleet.with_recovery(recovery_seconds(study, network, actual, free)), start)
    search = HeadwaySearch(
        evaluator, Draft.of(problem, [each.changes for each in earlier]), services, actual, deadline
    )
    search.run(most)
    trades = _confirmed(evaluator, search.trades)
    proposals = as_proposals(trades, earlier)
    made = dict(zip(proposals, trades, strict=True))
    if study.demand.journeys_assumed:
        notes.assume("Journeys were estimated, so new headways only even out or align service, and cut none.")
        proposals = proposals and without_doubts(evaluator, trades, proposals)
    scope = replace(scope, gaps=tuple(rule for each in proposals for rule in made[each].gap_rules))
    if proposals and not _can_be_retimed(evaluator, scope, changed(start, [*earlier, *proposals])):
        proposals = []
    return Headways(proposals, scope, tuple(_findings(search)))


def _confirmed(evaluator: Evaluator, trades: list[Trade]) -> list[Trade]:
    """The first trades, halved until riders also gain when they choose their way on simulated days."""

    def riders_cost(draft: Draft) -> float:
        return float(evaluator.judge(draft.network, "search").costs.drop(columns="vehicle").mean().sum())

    while trades and riders_cost(trades[-1].after) >= riders_cost(trades[0].before):
        trades = trades[: len(trades) // 2]
    return trades


def _can_be_retimed(evaluator: Evaluator, scope: Scope, network: Network) -> bool:
    """Where today's timetable breaks a rule, new trips may leave no way to mend it."""
    try:
        if breaking(scope.limits(network, scope.turns(network)), network).any():
            Search(evaluator, scope, network)
    except RuleConflictError:
        return False
    return True


def _findings(search: HeadwaySearch) -> Iterator[str]:
    """What one more vehicle would buy, and why the most promising headways left were not possible."""
    draft, problem = search.draft, search.draft.problem
    best: dict[int, Candidate] = {}
    for each in sorted(search.pool, key=search.estimate):
        if search.estimate(each) < 0 and not is_pulse(each):
            best.setdefault(each[0].direction.route, each)
    reasons = {each: _refusal(draft, each) for each in list(best.values())[:_EXAMINED]}
    uncrewed = sorted((each for each in search.pool if each in search.uncrewed), key=search.estimate)
    uncrewed = [each for each in uncrewed if search.estimate(each) < 0 and not is_pulse(each)][:1]
    blocked = [each for each, reason in reasons.items() if reason and each not in uncrewed]
    reasons |= search.uncrewed

    def offer(candidate: Candidate) -> str:
        minutes = -search.pricing.together(candidate).riders / problem.scope.study.settings.prices.waiting
        trips = trips_of(problem.fleet, [candidate])
        kilometres = problem.metres[trips.like] @ trips.sign / 1000
        return (
            f"{describe(problem.fleet.network, candidate)} That would save riders about {minutes:,.0f} "
            f"minutes a day{f' for {kilometres:,.0f} km more' * bool(kilometres >= 1)}, "
            f"but {reasons[candidate]}."
        )

    if blocked:
        lacking = problem.deficits.shortages(draft.idle, trips_of(problem.fleet, blocked))
        for at in np.flatnonzero(lacking == 1)[:1]:
            yield f"One more vehicle would buy most on {offer(blocked.pop(at))}"
    for each in [*uncrewed, *blocked[:_EXPLAINED]]:
        yield f"Also promising: {offer(each)}"


def _refusal(draft: Draft, candidate: Candidate) -> str:
    try:
        draft.taking([candidate])
    except RefusedError as error:
        return str(error)
    return ""
