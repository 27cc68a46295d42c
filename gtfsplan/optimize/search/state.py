"""A timetable under search, and the parts of its cost."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, Records
from gtfsplan.compiled import inlined, lean
from gtfsplan.evaluate.incremental import Moments
from gtfsplan.evaluate.incremental.kernel import MISSED, SECONDS, TRANSFERS, Scratch, price_terms, scratch_for
from gtfsplan.evaluate.incremental.moments import class_of
from gtfsplan.evaluate.incremental.terms import CORRIDOR, RIDERS
from gtfsplan.network.blocking.chains import number_blocks
from gtfsplan.optimize.search.clock_face import count_lost
from gtfsplan.optimize.search.lateness import END, HEAD, respond
from gtfsplan.optimize.search.problem import Problem

RUNNING, PAID, EXCESS_MISSES, EDITS = range(CORRIDOR + 1, CORRIDOR + 5)
"""The parts of the cost after the terms': the lateness and sitting of riders known only by their trip;
paid time; the misses beyond the share allowed (a count, where all others are money); and the edits."""
MOVE, MOVED, RETIMED, RESHAPED, LOST, WORK = range(6)
"""Places in `State.tally`: the move's number; the trips that it moves, those whose real times change, and the
stretches that it affects; the even headways lost so far; and the work done."""
_PASSED_ON_SECONDS = 20
"""Lateness passes to the next trip in steps of this, so that a small change soon stops spreading."""
_FELT_WHEN_EARLIER = 0.6
"""Riders who come by the timetable gain only where the vehicle was late."""
_TRIP = np.dtype([("running", "f8"), ("paid", "f8"), ("passed_on", "i8")])


class Times(NamedTuple):
    """What follows from the offsets, trip by trip."""

    offsets: Ints
    moments: Records
    trips: Records


class State(NamedTuple):
    """The timetable with a move being tried (`now`) and without (`kept`); from `moved` on, room to try it."""

    now: Times
    kept: Times
    values: Floats
    """By term, for `kept`."""
    tally: Ints
    weights: Floats
    """What each part of the cost counts for when a move is priced."""
    lost: Ints
    """For each stretch: its lost headways, and the last move that touched it."""
    moved: Ints
    moved_in: Ints
    """The last move that moved each trip; `retimed_in` and `touched_in` likewise."""
    pending: Ints
    retimed: Ints
    retimed_in: Ints
    touched: Ints
    touched_in: Ints
    tried: Floats
    """The values of the `touched` terms."""
    reshaped: Ints
    """A stretch and its new loss."""
    scratch: Scratch


def new_state(problem: Problem, offsets: Ints) -> State:
    """A state at these offsets."""
    trips, stretches, costs = len(problem.previous), len(problem.stretches.start) - 1, problem.costs
    now, terms = (
        Times(offsets.copy(), costs.timetable.moments.copy(), np.zeros(trips, _TRIP)),
        len(costs.terms.terms),
    )
    lost, values, scratch = np.zeros((stretches, 2), np.int64), np.zeros((terms, 3)), scratch_for(costs.terms)
    _settle_all(problem, now, np.argsort(problem.trip_start, kind="stable"), lost)
    price_terms(costs.terms, Moments(now.moments, costs.timetable.catch), np.arange(terms), scratch, values)
    tally = np.zeros(6, np.int64)
    tally[LOST] = lost[:, 0].sum()
    return State(
        now=now,
        kept=Times._make(part.copy() for part in now),
        values=values,
        tally=tally,
        weights=np.ones(EDITS + 1),
        lost=lost,
        moved=np.zeros(trips, np.int64),
        moved_in=np.zeros(trips, np.int64),
        pending=np.zeros(8 * trips + 64, np.int64),
        retimed=np.zeros(trips, np.int64),
        retimed_in=np.zeros(trips, np.int64),
        touched=np.zeros(terms, np.int32),
        touched_in=np.zeros(terms, np.int64),
        tried=np.zeros((terms, 3)),
        reshaped=np.zeros((stretches, 2), np.int64),
        scratch=scratch,
    )


def cost_parts(problem: Problem, state: State) -> Floats:
    """The sum of each part of the cost."""
    costs, (_, missed, transfers) = problem.costs, np.einsum("ij->j", state.values)
    parts = np.bincount(costs.terms.terms["part"], state.values[:, SECONDS], EDITS + 1) * costs.waiting_price
    parts[RIDERS] += costs.miss_price * missed
    parts[RUNNING], parts[PAID] = state.kept.trips["running"].sum(), state.kept.trips["paid"].sum()
    parts[EXCESS_MISSES], parts[EDITS] = (
        missed - costs.missed_share * transfers,
        price_edits(problem, state.kept.offsets)[1].sum(),
    )
    return parts


def price_edits(problem: Problem, offsets: Ints) -> tuple[Ints, Floats]:
    """By trip: a number for its edit, -1 if it has none; and its part of their price."""
    change, cost, ahead = (
        np.zeros(len(problem.previous), np.int64),
        np.zeros(len(problem.previous)),
        problem.edits.ahead,
    )
    _price_trips(problem, offsets, change, cost)
    edit = np.full(len(change), -1)
    edit[change != 0] = np.unique(
        number_blocks(np.where(change[ahead] == change, ahead, -1))[change != 0], return_inverse=True
    )[1]
    return edit, cost


def missed_share(state: State) -> float:
    """Of all transfers."""
    return float(state.values[:, MISSED].sum() / max(state.values[:, TRANSFERS].sum(), 1e-9))


@inlined
def edit_cost(problem: Problem, offsets: Ints, trip: int) -> float:
    """What the trip's change costs; that of a whole edit unless the trip ahead changes alike."""
    edits, change = problem.edits, _change_of(problem, offsets, trip)
    if change == 0:
        return 0.0
    cost = edits.trip_price[trip] + edits.round_price[trip] * (offsets[problem.legs.start[trip]] % 5 != 0)
    alike = edits.ahead[trip] >= 0 and _change_of(problem, offsets, edits.ahead[trip]) == change
    return float(cost + edits.edit_price * (not alike))


@inlined
def _change_of(problem: Problem, offsets: Ints, trip: int) -> int:
    """A number that trips share if they shift alike and gain the same slack at the same stops; 0 for none."""
    first = problem.legs.start[trip]
    change = offsets[first]
    for leg in range(first + 1, problem.legs.start[trip + 1]):
        if offsets[leg] != offsets[leg - 1]:
            change = (
                change * 1_000_003 + (problem.edits.stop[leg] + 1) * 512 + offsets[leg] - offsets[leg - 1]
            )
    return int(change)


@inlined
def settle(problem: Problem, times: Times, trip: int) -> None:
    """Work out a trip's moments from its offsets, and from how the trip before it ends."""
    running, measured, own = problem.costs.running, problem.costs.timetable.moments, times.trips[trip]
    first, previous = problem.legs.start[trip], problem.previous[trip]
    brought, scatter = float(times.trips[previous].passed_on) if previous >= 0 else 0.0, 0.0
    own.running = 0.0
    for leg in range(first, problem.legs.start[trip + 1]):
        due = 60 * (times.offsets[leg] - running.reference[leg])
        table = running.response[leg, int(leg > first and times.offsets[leg] > times.offsets[leg - 1])]
        (head, head_variance), (end, end_variance) = (
            respond(table[HEAD], due - brought),
            respond(table[END], due - brought),
        )
        for place in range(running.moment_start[leg], running.moment_start[leg + 1]):
            moment, along = times.moments[place], running.along[place]
            moment.due = measured[place].due + due
            moment.time = measured[place].time + int(np.floor(brought + head + along * (end - head) + 0.5))
            moment.variance = max(
                measured[place].variance + scatter + head_variance + along * (end_variance - head_variance),
                0.0,
            )
            moment.kind = class_of(moment.variance)
        later = brought + (head + 2 * end) / 3 - due
        own.running += running.late_price[leg] * later * (1.0 if later > 0 else _FELT_WHEN_EARLIER)
        own.running += running.sitting_price[leg] * (end if leg > first else end - head)
        brought, scatter = brought + end, scatter + end_variance
    starts = 60 * (times.offsets[first] - running.reference[first])
    own.paid = running.paid_price * (brought * running.closes[trip] - starts * running.opens[trip])
    own.passed_on = _PASSED_ON_SECONDS * int(np.floor(brought / _PASSED_ON_SECONDS + 0.5))


@lean
def _settle_all(problem: Problem, times: Times, order: Ints, lost: Ints) -> None:
    for trip in order:
        settle(problem, times, trip)
    for stretch in range(len(lost)):
        lost[stretch, 0] = count_lost(problem.stretches, stretch, times.offsets)


@lean
def _price_trips(problem: Problem, offsets: Ints, change: Ints, cost: Floats) -> None:
    for trip in range(len(change)):
        change[trip], cost[trip] = _change_of(problem, offsets, trip), edit_cost(problem, offsets, trip)
