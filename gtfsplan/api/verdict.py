"""Judge a chosen timetable on days that played no part in choosing it."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.notes import log
from gtfsplan.optimize.choice import Choice
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.changes import routes_of
from gtfsplan.optimize.proposals.effects import find_effects
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.proposals.stored import Ranked
from gtfsplan.outputs import Bound, DayPlan, RouteStep

_ROUTE_COUNTS = 1, 3, 5


def judge_day(
    evaluator: Evaluator,
    start: Network,
    network: Network,
    choice: Choice,
    ranked: Sequence[Ranked],
    dates: frozenset[dt.date],
) -> DayPlan:
    """All that the outputs say about one day, whose `network` is `start` with the `ranked` proposals."""
    log.info("Judging the plan on fresh simulated days")
    retimed = choice.retimed and (
        network if choice.retimed is changed(start, choice.proposals) else choice.retimed
    )
    return DayPlan(
        evaluator=evaluator,
        network=network,
        dates=dates,
        proposals=tuple(ranked),
        effects=tuple(find_effects(evaluator, start, network, choice.proposals)),
        retimed=evaluator.judge(retimed) if retimed else None,
        route_steps=_route_steps(evaluator, start, network, choice.proposals),
        bound=choice.bound and Bound(*choice.bound),
        unchanged_reason=choice.unchanged_reason,
        running_times=choice.running_times,
        headway_notes=choice.headway_notes,
    )


def _route_steps(
    evaluator: Evaluator, start: Network, network: Network, proposals: Sequence[Proposal]
) -> tuple[RouteStep, ...]:
    """The best proposals that together touch no more than a few routes; and last all of them."""
    if not proposals:
        return ()
    everywhere = _routes(start, proposals)
    subsets: dict[tuple[int, ...], list[Proposal]] = {}
    for count in _ROUTE_COUNTS:
        taken: list[Proposal] = []
        for proposal in proposals:
            more = list(dict.fromkeys([*taken, *proposal.with_all_it_needs()]))
            taken = more if len(_routes(start, more)) <= count else taken
        if 0 < len(routes := _routes(start, taken)) < len(everywhere) and len(routes) not in map(
            len, subsets
        ):
            subsets[routes] = taken
    coarse, today = evaluator.coarse, evaluator.study.today
    steps = [
        RouteStep(routes, coarse.judge(today), coarse.judge(changed(start, taken)))
        for routes, taken in subsets.items()
    ]
    return (*steps, RouteStep(everywhere, evaluator.judge(today), evaluator.judge(network)))


def _routes(start: Network, proposals: Sequence[Proposal]) -> tuple[int, ...]:
    return tuple(np.unique(routes_of(start, [each.changes for each in proposals])).tolist())
