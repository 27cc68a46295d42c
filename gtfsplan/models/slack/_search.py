"""The slack that costs a loop's riders least."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize, minimize_scalar

from gtfsplan.arrays import Floats
from gtfsplan.models._inputs import NonNegative, decisions
from gtfsplan.models._solution import Solution, cheapest
from gtfsplan.models._waits import LONGEST_RANDOM_HEADWAY
from gtfsplan.models.slack._case import Case, Plan, round_trip_moments, stops
from gtfsplan.models.slack._costs import priced
from gtfsplan.models.slack._delay import LEAST_SLACK, bounds, delay, delays_along
from gtfsplan.models.slack._simulation import simulate


def evaluate(case: Case, slacks: ArrayLike) -> Plan:
    """Price minutes of slack, one figure for every checkpoint or one each, by the model's formulas."""
    places = stops(case)
    minutes = decisions("slacks", slacks, len(places), NonNegative)
    if len(places) == 1:
        return priced(case, minutes, [delay(places[0].leg, minutes[0], case.buses)])
    return priced(case, minutes, delays_along([stop.leg for stop in places], minutes))


def solve(case: Case) -> Solution[Plan]:
    """Find the best plan of each mode.

    With one checkpoint the modes are ``given`` and ``given_simulated`` (at any `slack_ratio`), ``formula``
    and ``simulated``, and ``details`` holds the bounds on one bus's delay at the first one's slack. With
    several checkpoints they are ``first_checkpoint``, which takes all the slack, and ``shared``.
    """
    given = None if case.slack_ratio is None else case.slack_ratio * round_trip_moments(case)[0]
    details, warnings = {}, []
    if len(case.checkpoints) > 1:
        plans = _several_checkpoints(case, given)
        choice = cheapest(plans)
    else:
        plans = _one_checkpoint(case, given)
        choice = list(plans)[-1]
        round_trip, first = stops(case)[0].leg, next(iter(plans.values()))
        means, variances = zip(*bounds(round_trip, _total_slack(first)), strict=True)
        details["one_bus_bounds"] = {"mean_delay": means, "delay_variance": variances}
        if case.buses > 1 and round_trip.sd > plans["formula"].headway:
            warnings.append(
                "Round trips vary by more than a headway, so buses often overtake and the formula "
                "understates their delays. Trust the simulation."
            )
    if case.slack_weight is None and plans[choice].headway > LONGEST_RANDOM_HEADWAY:
        warnings.append(
            f"At headways over {LONGEST_RANDOM_HEADWAY} minutes most riders come by the timetable, not at "
            "random. Set slack_weight to weigh lateness against slack instead."
        )
    return Solution(
        plans=plans, choice=choice, cost_unit="minutes a rider", details=details, warnings=tuple(warnings)
    )


def _one_checkpoint(case: Case, given: float | None) -> dict[str, Plan]:
    _, sd = round_trip_moments(case)
    plans = {}
    if given is not None:
        plans["given"] = evaluate(case, given)
        if case.departures:
            plans["given_simulated"] = simulate(case, given)
    plans["formula"] = _best(partial(evaluate, case), LEAST_SLACK * sd, _most_slack(case))
    if case.departures:
        # Less slack than this would take too long to warm up.
        plans["simulated"] = _best(partial(simulate, case), sd / 10, _most_slack(case), precision=0.03)
    return plans


def _total_slack(plan: Plan) -> float:
    return sum(plan.slacks.values())


def _most_slack(case: Case) -> float:
    """Slack that next to no round trip overruns."""
    ample = sum(float(stop.leg.quantile(0.9999)) - stop.leg.mean for stop in stops(case))
    return max(ample, round_trip_moments(case)[1])


def _best(plan_at: Callable[[float], Plan], least: float, most: float, precision: float = 1e-3) -> Plan:
    """Scan slacks a factor of three apart, then close in. The least, slow to price, only bounds them."""
    if most <= least:
        return plan_at(least)
    plan_at = cache(plan_at)
    slacks = np.geomspace(least, most, max(3, math.ceil(math.log(most / least, 3)) + 1)).tolist()
    best = min(range(1, len(slacks) - 1), key=lambda index: plan_at(slacks[index]).total)
    found = minimize_scalar(
        lambda slack: plan_at(float(slack)).total,
        bounds=(slacks[best - 1], slacks[best + 1]),
        method="bounded",
        options={"xatol": precision * slacks[best]},
    )
    return min(plan_at(float(found.x)), plan_at(slacks[best]), key=lambda plan: plan.total)


def _several_checkpoints(case: Case, total: float | None) -> dict[str, Plan]:
    """Without a given `total`, that is chosen too."""
    count, (_, sd) = len(case.checkpoints), round_trip_moments(case)
    least, most = (LEAST_SLACK * sd, _most_slack(case)) if total is None else (total, total)
    first = _best(lambda slack: evaluate(case, [slack] + [0] * (count - 1)), least, most)
    if not sd:
        return {"first_checkpoint": first, "shared": first}

    def plan_at(slacks: Floats) -> Plan:
        # The solver may step a hair outside its limits.
        slacks = np.maximum(slacks, 0)
        return evaluate(case, slacks * np.clip(slacks.sum(), least, most) / slacks.sum())

    limits = {"type": "ineq", "fun": lambda slacks: [slacks.sum() - least, most - slacks.sum()]}
    found = minimize(
        lambda slacks: plan_at(slacks).total,
        np.full(count, _total_slack(first) / count),
        method="SLSQP",
        bounds=[(0, most)] * count,
        constraints=limits if total is None else {"type": "eq", "fun": lambda slacks: slacks.sum() - total},
        options={"eps": sd / 1000, "ftol": 1e-7},
    )
    return {"first_checkpoint": first, "shared": min(first, plan_at(found.x), key=lambda plan: plan.total)}
