"""Lay out the problem of moving a timetable's trips."""

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints, group
from gtfsplan.demand.loads import sums
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental import Terms, measure_moments
from gtfsplan.evaluate.incremental.terms import CORRIDOR, OWN_ROUTE
from gtfsplan.network import Network
from gtfsplan.optimize.edits import edit_price, minute_value, neighbours, temperatures
from gtfsplan.optimize.rules.limits import Limit
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.bounds import Bounds
from gtfsplan.optimize.search.clock_face import Stretches
from gtfsplan.optimize.search.lateness import tabulate_response
from gtfsplan.optimize.search.legs import Legs, moved
from gtfsplan.optimize.search.objective import Objective
from gtfsplan.optimize.search.problem import TIE, Costs, Edits, Problem, Pushes, Running
from gtfsplan.optimize.search.state import (
    EDITS,
    EXCESS_MISSES,
    PAID,
    RUNNING,
    cost_parts,
    missed_share,
    new_state,
)
from gtfsplan.simulate import Study
from gtfsplan.simulate.riders import build_riders
from gtfsplan.simulate.turns import following_trips, paid_time

_SCATTER_SECONDS = 240


def build_problem(
    study: Study,
    network: Network,
    legs: Legs,
    bounds: Bounds,
    clock_face: tuple[Stretches, Limit],
    changed: Bools,
    costs: Costs,
) -> Problem:
    """The problem of moving the trips of `network`, of which some have `changed` from today's already."""
    stretches, ties = clock_face
    price = edit_price(study)
    edits = Edits(
        *neighbours(network),
        stop=network.calls.stop[legs.first_call],
        edit_price=float(price),
        trip_price=np.maximum(
            tuning.TRIP_SHARE * price * ~changed, tuning.LEAST_TRIP_MINUTES * minute_value(study)
        ),
        round_price=tuning.ROUND_SHARE * price * (network.column("start") % 300 == 0),
    )
    trips = network.column("start"), network.column("previous"), following_trips(network)
    return Problem(
        legs, bounds.low, bounds.high, _pushes(legs, bounds, ties), stretches, *trips, edits, costs
    )


def build_costs(
    evaluator: Evaluator, network: Network, legs: Legs, terms: Terms, offsets: Ints, absorbed_seconds: int
) -> Costs:
    """Measure lateness with the trips of `network` at these offsets."""
    study, timetable = evaluator.study, moved(network, legs, offsets)
    actual, days, prices = evaluator.run(timetable, "search"), evaluator.days("search"), study.settings.prices
    calls, leg = timetable.calls, legs.of_moment[terms.moment]
    began, ends = calls.departure[legs.first_call], np.r_[legs.first_call[1:], 0]
    ends[legs.start[1:] - 1] = network.last
    along = (calls.arrival[terms.moment // 2] - began[leg]) / np.maximum(calls.arrival[ends] - began, 1)[leg]
    paid = paid_time(network)
    running = Running(
        offsets.copy(),
        tabulate_response(study.today, timetable, legs, days, actual),
        np.searchsorted(leg, np.arange(len(legs.trip) + 1)),
        np.sqrt(along.clip(0, 1)).astype(np.float32),
        *_rider_prices(study, network, legs),
        opens=paid.opens,
        closes=paid.closes,
        paid_price=prices.vehicle / 60,
    )
    measured = measure_moments(timetable, actual, terms, absorbed_seconds)
    return Costs(terms, measured, running, prices.waiting / 60, float(prices.missed_connection), 0.0)


def set_objective(study: Study, problem: Problem, more_misses: float) -> tuple[Problem, Objective]:
    """Measure from the timetable before any move, whose share of misses may grow `more_misses` times."""
    state = new_state(problem, np.zeros_like(problem.low))
    headroom = tuning.MISS_HEADROOM * min(tuning.FEWEST_TERMS / len(problem.previous), 1)
    allowed = (1 - headroom) * more_misses * missed_share(state) if np.isfinite(more_misses) else 0.0
    problem = problem._replace(costs=problem.costs._replace(missed_share=float(allowed)))
    today, fall, rise = cost_parts(problem, state), np.ones(EDITS + 1), np.ones(EDITS + 1)
    fall[[OWN_ROUTE, CORRIDOR, RUNNING]] = not study.demand.loads_assumed
    fall[[PAID, EXCESS_MISSES]] = 0
    today[EXCESS_MISSES] = 0
    rise[EXCESS_MISSES] = tuning.MISS_MINUTES * study.settings.prices.waiting * np.isfinite(more_misses)
    return problem, Objective(
        today, fall, rise, minute_value(study), len(problem.previous), temperatures(study)
    )


def _rider_prices(study: Study, network: Network, legs: Legs) -> tuple[Floats, Floats]:
    """By leg, for riders known only by their trip: the price of a second's lateness, and of standing."""
    riders, price = build_riders(study.demand, network), study.settings.prices.waiting / 60
    # Riders who come at random feel lateness only as uneven gaps: about its scatter's share of the headway.
    felt = np.where(riders.at_random, np.minimum(_SCATTER_SECONDS / riders.headway, 1), 1)
    leg, passing = legs.of_moment[1::2], network.calls.can_board & network.calls.can_alight
    aboard = sums(leg, riders.aboard, len(legs.trip)) / np.maximum(sums(leg, passing, len(legs.trip)), 1)
    return price * sums(leg, riders.boardings * felt, len(legs.trip)), price * aboard


def _pushes(legs: Legs, bounds: Bounds, ties: Limit) -> Pushes:
    tied = np.unique(legs.of_moment[np.stack([ties.earlier, ties.later])], axis=1)
    earlier, later = np.concatenate([tied, [bounds.edges.earlier, bounds.edges.later]], axis=1)
    minutes = np.concatenate([np.full(tied.shape[1], TIE), bounds.edges.minutes])
    lists = np.concatenate([2 * legs.trip[earlier], 2 * legs.trip[later] + 1])
    start, order = group(lists, 2 * (len(legs.start) - 1))
    own, other = np.concatenate([earlier, later]), np.concatenate([later, earlier])
    return Pushes(start, own[order], other[order], np.tile(minutes, 2)[order])
