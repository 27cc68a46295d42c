"""Judge a chosen timetable on days that played no part in choosing it."""

import datetime as dt
from dataclasses import replace

import numpy as np

from gtfsplan.demand import plausible_demands
from gtfsplan.network import Network
from gtfsplan.notes import log
from gtfsplan.optimize.day import Choice
from gtfsplan.outputs import Bound, DayPlan, DemandCase, RouteStep
from gtfsplan.simulate import Study, judge
from gtfsplan.simulate.study import count_days

_OTHER_DEMANDS = 5


def judge_day(study: Study, choice: Choice, dates: frozenset[dt.date]) -> DayPlan:
    """All that the outputs say about one day."""
    log.info("Judging the plan on fresh simulated days")
    today, changed = study.today, not choice.unchanged_reason
    networks = list(dict.fromkeys([today, choice.network, choice.retimed or today, *choice.few_routes]))
    outcomes = dict(zip(networks, judge(study, networks), strict=True))
    steps = [
        RouteStep(_changed_routes(today, one), outcomes[one]) for one in (*choice.few_routes, choice.network)
    ]
    return DayPlan(
        study=study,
        network=choice.network,
        before=outcomes[today],
        after=outcomes[choice.network],
        dates=dates,
        retimed=None if choice.retimed is None else outcomes[choice.retimed],
        route_steps=_rising(steps) if changed else (),
        bound=choice.bound and Bound(*choice.bound),
        demand_cases=_other_demands(study, choice.network) if changed and study.demand.flows_assumed else (),
        unchanged_reason=choice.unchanged_reason,
        headways=choice.headways,
        running_times=choice.running_times,
    )


def _changed_routes(today: Network, network: Network) -> tuple[int, ...]:
    calls, was = network.calls, today.calls.take(network.source)
    retimed = network.call_route[
        (calls.departure != was.departure) & calls.can_board
        | (calls.arrival != was.arrival) & calls.can_alight
    ]
    trips, trips_today = (
        np.bincount(one.column("route"), minlength=len(one.routes)) for one in (network, today)
    )
    holding = network.call_route[network.holds.departure]
    return tuple(np.unique(np.concatenate([retimed, np.flatnonzero(trips != trips_today), holding])).tolist())


def _rising(steps: list[RouteStep]) -> tuple[RouteStep, ...]:
    """Leave out a step that touches as many routes as the whole plan, or as the step before it."""
    *few, whole = steps
    by_count = {len(step.routes): step for step in few if len(step.routes) < len(whole.routes)}
    return (*by_count.values(), whole)


def _other_demands(study: Study, network: Network) -> tuple[DemandCase, ...]:
    demands = plausible_demands(study.demand, np.random.default_rng(study.seed), _OTHER_DEMANDS)
    days = max(count_days(study) // _OTHER_DEMANDS, 2)
    return tuple(
        DemandCase(
            f"Other demand {number}", *judge(replace(study, demand=demand), [study.today, network], days=days)
        )
        for number, demand in enumerate(demands, start=1)
    )
