"""The cost of a hold, and its reviews."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution
from gtfsplan.models._search import best_hold
from gtfsplan.models._solution import Solution, cheapest
from gtfsplan.models._waits import overdue_warnings, require_before, transfer_waits
from gtfsplan.models.dispatch._case import (
    Case,
    Checkpoint,
    Feeder,
    Kind,
    Plan,
    Review,
    require_covered,
    require_known,
)
from gtfsplan.models.dispatch._dwell import serve

_STEP = 2 / 60


def evaluate(case: Case, hold: float) -> Plan:
    """Price a hold of so many minutes."""
    require_before("hold", hold, case.next_departure)
    return Plan(
        hold=hold,
        review_again=hold > case.review_interval,
        riders_missed=sum(feeder.riders * (1 - float(_arrival(feeder).cdf(hold))) for feeder in case.feeders),
        costs={name: float(cost) for name, cost in _costs(case, np.asarray(hold)).items()},
    )


def solve(case: Case) -> Solution[Plan]:
    """Find the best hold, to two seconds. The modes are ``leave_now`` and ``hold``.

    While the bus is still waiting, each of `case.reviews` adds ``review_1``, ``review_2``..., whose times
    count from that review. ``details`` holds the ``departure`` that the last decision gives, counted from
    now, and the service at `case.stop`.
    """
    plans = {"leave_now": evaluate(case, 0.0), "hold": (plan := _best(case))}
    choice, now, waited = cheapest(plans), case, 0.0
    for number, review in enumerate(case.reviews, 1):
        if not plan.review_again:
            break
        now, waited = later(now, review), waited + case.review_interval
        plans[f"review_{number}"] = plan = _best(now)
    return Solution(
        plans=plans,
        choice=choice,
        cost_unit="money for this departure",
        details={"departure": waited + plan.hold} | ({"stop": asdict(serve(case.stop))} if case.stop else {}),
        warnings=overdue_warnings(
            {feeder.name: _arrival(feeder) for feeder in case.feeders}, case.next_departure
        ),
    )


def later(case: Case, review: Review | None = None) -> Case:
    """The case one review interval on.

    Known times draw nearer. A late bus that the review does not mention is taken not to have moved.
    """
    review, passed = review or Review(), case.review_interval
    require_known("review", review, case.feeders)
    if passed >= case.next_departure:
        raise InputError("next_departure comes before the next review: let this bus go")

    def updated(feeder: Feeder) -> Feeder:
        if feeder.name in review.distances:
            return replace(feeder, arrival=None, distance=review.distances[feeder.name])
        if feeder.name in review.arrivals:
            return replace(feeder, arrival=review.arrivals[feeder.name], distance=None)
        if feeder.arrival and not feeder.arrival.sd:
            return replace(feeder, arrival=feeder.arrival.shifted(-passed))
        return feeder

    return replace(
        case,
        next_departure=case.next_departure - passed,
        max_hold=case.max_hold and max(case.max_hold - passed, 0),
        feeders=[updated(feeder) for feeder in case.feeders],
        reviews=case.reviews[1:],
    )


def remaining(checkpoints: Sequence[Checkpoint], distance: float, kind: Kind = "lognormal") -> Distribution:
    """The time still to go from `distance` out.

    Its mean, deviation and shortest value are interpolated between checkpoints, and are 0 at the station.
    """
    require_covered("distance", distance, checkpoints)
    figures = [(0.0, 0.0, 0.0, 0.0)] + [
        (point.distance, float(np.mean(point.times)), float(np.std(point.times, ddof=1)), min(point.times))
        for point in checkpoints
    ]
    distances, *columns = zip(*sorted(figures), strict=True)
    mean, sd, shortest = (float(np.interp(distance, distances, column)) for column in columns)
    if math.isclose(mean, shortest):
        return Distribution.fixed(mean)
    shift = {"shortest": shortest} if kind in ("lognormal", "gamma") else {}
    fitted: Distribution = getattr(Distribution, kind)(mean, sd, **shift)
    return fitted


def _arrival(feeder: Feeder) -> Distribution:
    return feeder.arrival or remaining(feeder.checkpoints, feeder.distance or 0, feeder.kind)


def _costs(case: Case, holds: Floats) -> dict[str, Floats]:
    riders = [feeder.riders for feeder in case.feeders]
    arrivals = [_arrival(feeder) for feeder in case.feeders]
    connecting, missed = transfer_waits(arrivals, riders, holds, case.next_departure)
    already_waited, _ = transfer_waits(arrivals, riders, np.zeros(()), case.next_departure)
    return {
        "vehicle": case.vehicle_price * holds,
        "aboard": case.wait_price * case.aboard * holds,
        "connecting": case.wait_price * (connecting - already_waited),
        "missed": case.wait_price * missed,
    }


def _best(case: Case) -> Plan:
    longest = min(case.next_departure, math.inf if case.max_hold is None else case.max_hold)
    arrivals = [_arrival(feeder) for feeder in case.feeders]
    return evaluate(
        case, best_hold(lambda holds: np.asarray(sum(_costs(case, holds).values())), arrivals, longest, _STEP)
    )
