"""A timetable under search, and its cost."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.demand.origins import FAR, gap_seconds
from gtfsplan.optimize.search.clock_face import count_lost
from gtfsplan.optimize.search.lateness import LAYOVER_REACH
from gtfsplan.optimize.search.problem import Problem
from gtfsplan.optimize.search.waits import Records, wait_cost

TRANSFERS, OWN_ROUTE, SHARED, RUNNING = range(4)
"""The parts of the cost: transfers and churn; origin waiting, seen in two ways; slack and lateness."""
MOVE, MOVED, TOUCHED, RESHAPED, LOST, WORK = range(6)
"""Places in `State.tally`: the move's number; the trips, arrivals and stretches that it affects; the even
headways lost so far; and the work done."""
_TOUCHED = np.dtype([("cost", "f8"), ("arrival", "i8"), ("too_soon", "i4"), ("certain", "i4")])


class State(NamedTuple):
    """The offsets and what follows from them; then, from `before` on, room to try one move."""

    offsets: Ints
    tally: Ints
    weights: Floats
    """What each part of the cost counts for when a move is priced."""
    arrivals: Records
    departures: Records
    board_time: Ints
    """Each board's departures in order of time, as is `board_item`."""
    board_item: Ints
    board_place: Ints
    """Where each departure now is in that order."""
    lost: Ints
    """For each stretch: its lost headways, and the last move that touched it."""
    before: Ints
    moved: Ints
    moved_in: Ints
    """The last move that moved each trip."""
    pending: Ints
    touched: Records
    reshaped: Ints
    """A stretch and its new loss."""


def new_state(problem: Problem, offsets: Ints) -> State:
    """A state at these offsets."""
    trips, stretches, origins = len(problem.previous), len(problem.stretches.start) - 1, problem.origins
    times = origins.due + 60 * offsets[origins.leg]
    order = np.lexsort((times, origins.board))
    state = State(
        offsets=offsets.copy(),
        tally=np.zeros(6, np.int64),
        weights=np.array([1.0, 0.3, 0.7, 1.0]),
        arrivals=problem.waits.arrivals.copy(),
        departures=problem.waits.departures.copy(),
        board_time=times[order],
        board_item=order,
        board_place=np.argsort(order),
        lost=np.zeros((stretches, 2), np.int64),
        before=offsets.copy(),
        moved=np.zeros(trips, np.int64),
        moved_in=np.zeros(trips, np.int64),
        pending=np.zeros(8 * trips + 64, np.int64),
        touched=np.zeros(len(problem.waits.arrivals), _TOUCHED),
        reshaped=np.zeros((stretches, 2), np.int64),
    )
    cost_terms(problem, state)
    return state


def cost_terms(problem: Problem, state: State) -> Floats:
    """Every cost afresh: a row for each arrival, trip and place at a board, a column for each part."""
    terms = np.zeros((len(state.arrivals) + len(problem.previous) + len(state.board_time), 4))
    _refresh(problem, state, terms)
    return terms


def cost_parts(problem: Problem, state: State) -> Floats:
    """The sum of each part of the cost."""
    return np.asarray(np.einsum("ij->j", cost_terms(problem, state)))


def net_cost(problem: Problem, parts: Floats) -> float:
    """The cost of transfers, plus the harm to other riders: a gain to those only offsets like harm.

    Whether riders really take the routes of a corridor alike is unknown, so the worse view counts.
    """
    worse = parts - problem.today
    return float(parts[TRANSFERS] + max(worse[OWN_ROUTE], worse[SHARED], 0) + max(worse[RUNNING], 0))


@inlined
def change_cost(problem: Problem, offsets: Ints, trip: int) -> float:
    """What it costs to touch the trip at all."""
    first, last = problem.legs.start[trip], problem.legs.start[trip + 1] - 1
    touched = offsets[first] != 0 or offsets[last] != 0
    return problem.change_cost if touched and problem.unmoved[trip] else 0.0


@inlined
def running_cost(problem: Problem, offsets: Ints, trip: int) -> float:
    """The trip's slack, and the lateness that it inherits."""
    first, cost = problem.legs.start[trip], 0.0
    for leg in range(first + 1, problem.legs.start[trip + 1]):
        cost += problem.slack_cost[leg, _slack(problem, offsets, leg, leg - 1)]
    if problem.previous[trip] >= 0:
        growth = offsets[first] - offsets[problem.legs.start[problem.previous[trip] + 1] - 1]
        cost += problem.layover_cost[trip, min(max(growth, -LAYOVER_REACH), LAYOVER_REACH) + LAYOVER_REACH]
    return cost


@inlined
def place_departures(problem: Problem, state: State, trip: int) -> None:
    """Bring the times at which the trip takes on transferring riders up to date."""
    for index in range(problem.departures_of.start[trip], problem.departures_of.start[trip + 1]):
        item = problem.departures_of.items[index]
        departure = state.departures[item]
        slack = _slack(problem, state.offsets, departure.leg, departure.slack_leg)
        departure.due = departure.due_before + 60 * state.offsets[departure.leg]
        departure.time = departure.due + problem.waits.lateness[item, slack, 0]
        departure.kind = problem.waits.lateness[item, slack, 1]


@inlined
def _slack(problem: Problem, offsets: Ints, leg: int, before: int) -> int:
    """Stays within the tables even for offsets that break the rules."""
    return int(min(max(offsets[leg] - offsets[before], 0), problem.slack_cost.shape[1] - 1))


@lean
def _refresh(problem: Problem, state: State, terms: Floats) -> None:
    origins, trips_row = problem.origins, len(state.arrivals)
    for trip in range(len(problem.previous)):
        place_departures(problem, state, trip)
        terms[trips_row + trip, TRANSFERS] = change_cost(problem, state.offsets, trip)
        terms[trips_row + trip, RUNNING] = running_cost(problem, state.offsets, trip)
    for item in range(len(state.arrivals)):
        arrival = state.arrivals[item]
        priced = wait_cost(problem.waits, arrival, state.departures, state.offsets[arrival.leg])
        arrival.cost, arrival.too_soon, arrival.certain = priced
        terms[item, TRANSFERS] = arrival.cost
    for place in range(len(state.board_time)):
        board, time = origins.board[place], state.board_time[place]
        earlier = state.board_time[place - 1] if place > origins.start[board] else -FAR
        seconds = gap_seconds(origins.wishes, board, earlier, time)
        if place + 1 == origins.start[board + 1]:
            seconds += gap_seconds(origins.wishes, board, time, FAR)
        terms[trips_row + len(problem.previous) + place, OWN_ROUTE] = seconds * origins.prices[board, 0]
        terms[trips_row + len(problem.previous) + place, SHARED] = seconds * origins.prices[board, 1]
    state.tally[LOST] = 0
    for stretch in range(len(state.lost)):
        state.lost[stretch, 0] = count_lost(problem.stretches, stretch, state.offsets)
        state.tally[LOST] += state.lost[stretch, 0]
