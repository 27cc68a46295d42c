"""The cost of a set of offsets, whole or as the change that a few moved trips make."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.demand.origins import FAR, gap_seconds
from gtfsplan.optimize.search.clock_face import count_lost
from gtfsplan.optimize.search.lateness import LAYOVER_REACH
from gtfsplan.optimize.search.problem import Origins, Problem
from gtfsplan.optimize.search.waits import wait_cost

MOVE, MOVED, TOUCHED, RESHAPED, LOST, WORK = range(6)
"""Places in `State.count`: the move's number; the trips, arrivals and stretches that it affects; the even
headways lost so far; and the work done."""


TRANSFERS, OWN_ROUTE, SHARED, RUNNING = range(4)
"""The parts of the cost: transfers and churn; origin waiting seen in two ways; slack and lateness."""


class State(NamedTuple):
    """A timetable under search: its offsets, what follows from them, and room to try one move."""

    offsets: Ints
    before: Ints
    """The offsets before the move being tried."""
    count: Ints
    weights: Floats
    """What each part of the cost counts for when a move is priced."""
    leaves: Ints
    """Each departure's mean time, class and time due."""
    wait: Floats
    span: Ints
    """For each arrival: the departures that its cost depends on, and the last move that touched it."""
    board_time: Ints
    """Each board's departures in order of time, as is `board_item`."""
    board_item: Ints
    board_place: Ints
    """Where each departure now is in that order."""
    lost: Ints
    """For each stretch: its lost headways, and the last move that touched it."""
    moved: Ints
    moved_in: Ints
    """The last move that moved each trip."""
    touched: Ints
    """An arrival and its new span, as `touched_wait` has its new cost."""
    touched_wait: Floats
    reshaped: Ints
    """A stretch and its new loss."""
    pending: Ints


def new_state(problem: Problem, offsets: Ints) -> State:
    """A state at these offsets."""
    trips, arrivals, stretches = (
        len(problem.previous),
        len(problem.waits.ready),
        len(problem.stretches.start) - 1,
    )
    origins = problem.origins
    times = origins.due + 60 * offsets[origins.leg]
    order = np.lexsort((times, origins.board))
    state = State(
        offsets=offsets.copy(),
        before=offsets.copy(),
        count=np.zeros(6, np.int64),
        weights=np.array([1.0, 1.0, 0.0, 1.0]),
        leaves=np.zeros((len(problem.waits.due), 3), np.int32),
        wait=np.zeros(arrivals),
        span=np.zeros((arrivals, 3), np.int32),
        board_time=times[order],
        board_item=order,
        board_place=np.argsort(order),
        lost=np.zeros((stretches, 2), np.int64),
        moved=np.zeros(trips, np.int64),
        moved_in=np.zeros(trips, np.int64),
        touched=np.zeros((arrivals, 3), np.int32),
        touched_wait=np.zeros(arrivals),
        reshaped=np.zeros((stretches, 2), np.int64),
        pending=np.zeros(8 * trips + 64, np.int64),
    )
    cost_parts(problem, state)
    return state


def cost_parts(problem: Problem, state: State) -> Floats:
    """Work out every cost afresh, and return the sum of each part."""
    parts = np.zeros(4)
    _refresh(problem, state, parts)
    return parts


def net_cost(problem: Problem, parts: Floats) -> float:
    """The cost of transfers, plus the harm to other riders: a gain to those only offsets like harm.

    Whether riders really take the routes of a corridor alike is unknown, so the worse view counts.
    """
    worse = parts - problem.today
    return float(parts[TRANSFERS] + max(worse[OWN_ROUTE], worse[SHARED], 0) + max(worse[RUNNING], 0))


@lean
def _refresh(problem: Problem, state: State, parts: Floats) -> None:
    origins = problem.origins
    for trip in range(len(problem.previous)):
        _place_departures(problem, state, trip)
        parts[TRANSFERS] += _change_cost(problem, state.offsets, trip)
        parts[RUNNING] += _running_cost(problem, state.offsets, trip)
    for arrival in range(len(state.wait)):
        state.wait[arrival] = wait_cost(
            problem.waits, arrival, state.offsets, state.leaves, state.span[arrival]
        )
        parts[TRANSFERS] += state.wait[arrival]
    for board in range(len(origins.start) - 1):
        earlier, seconds, end = -FAR, 0.0, origins.start[board + 1]
        for place in range(origins.start[board], end + (end > origins.start[board])):
            later = state.board_time[place] if place < end else FAR
            earlier, seconds = later, seconds + gap_seconds(origins.wishes, board, earlier, later)
        parts[OWN_ROUTE] += seconds * origins.prices[board, 0]
        parts[SHARED] += seconds * origins.prices[board, 1]
    state.count[LOST] = 0
    for stretch in range(len(state.lost)):
        state.lost[stretch, 0] = count_lost(problem.stretches, stretch, state.offsets)
        state.count[LOST] += state.lost[stretch, 0]


@inlined
def _change_cost(problem: Problem, offsets: Ints, trip: int) -> float:
    first, last = problem.legs.start[trip], problem.legs.start[trip + 1] - 1
    return problem.change_cost if offsets[first] != 0 or offsets[last] != 0 else 0.0


@inlined
def _running_cost(problem: Problem, offsets: Ints, trip: int) -> float:
    """The trip's slack, and the lateness that it inherits."""
    first, cost = problem.legs.start[trip], 0.0
    for leg in range(first + 1, problem.legs.start[trip + 1]):
        cost += problem.slack_cost[leg, offsets[leg] - offsets[leg - 1]]
    if problem.previous[trip] >= 0:
        growth = offsets[first] - offsets[problem.legs.start[problem.previous[trip] + 1] - 1]
        cost += problem.layover_cost[trip, min(max(growth, -LAYOVER_REACH), LAYOVER_REACH) + LAYOVER_REACH]
    return cost


@inlined
def _running_change(problem: Problem, state: State, trip: int) -> float:
    change = _running_cost(problem, state.offsets, trip) - _running_cost(problem, state.before, trip)
    return float(change * state.weights[RUNNING])


@inlined
def lost_by_move(problem: Problem, state: State) -> int:
    """The even headways that the move loses."""
    lost = state.count[RESHAPED] = 0
    for index in range(state.count[MOVED]):
        for end in range(2):
            stretch = problem.stretches.of_trip[state.moved[index], end]
            if stretch >= 0 and state.lost[stretch, 1] != state.count[MOVE]:
                state.lost[stretch, 1] = state.count[MOVE]
                now = count_lost(problem.stretches, stretch, state.offsets)
                state.reshaped[state.count[RESHAPED], 0], state.reshaped[state.count[RESHAPED], 1] = (
                    stretch,
                    now,
                )
                state.count[RESHAPED] += 1
                lost += now - state.lost[stretch, 0]
    return int(lost)


@inlined
def price_move(problem: Problem, state: State) -> float:
    """Bring the moved trips' times up to date, and return what the move adds to the cost."""
    change = 0.0
    state.count[TOUCHED] = 0
    for index in range(state.count[MOVED]):
        trip = state.moved[index]
        following = problem.following[trip]
        change += _change_cost(problem, state.offsets, trip) - _change_cost(problem, state.before, trip)
        change += _running_change(problem, state, trip)
        if following >= 0 and state.moved_in[following] != state.count[MOVE]:
            change += _running_change(problem, state, following)
        change += _place_boardings(problem, state, trip, 1)
        _place_departures(problem, state, trip)
        _touch_waits(problem, state, trip)
    for index in range(state.count[TOUCHED]):
        arrival = state.touched[index, 2]
        state.touched_wait[index] = wait_cost(
            problem.waits, arrival, state.offsets, state.leaves, state.touched[index]
        )
        change += state.touched_wait[index] - state.wait[arrival]
    state.count[WORK] += state.count[TOUCHED] + 6 * state.count[MOVED]
    return change


@inlined
def keep_move(problem: Problem, state: State, lost: int) -> None:
    """Make a move that was priced stand."""
    for index in range(state.count[MOVED]):
        for leg in range(problem.legs.start[state.moved[index]], problem.legs.start[state.moved[index] + 1]):
            state.before[leg] = state.offsets[leg]
    for index in range(state.count[TOUCHED]):
        arrival = state.touched[index, 2]
        state.wait[arrival] = state.touched_wait[index]
        state.span[arrival, 0], state.span[arrival, 1] = state.touched[index, 0], state.touched[index, 1]
    for index in range(state.count[RESHAPED]):
        state.lost[state.reshaped[index, 0], 0] = state.reshaped[index, 1]
    state.count[LOST] += lost


@inlined
def undo_move(problem: Problem, state: State, priced: int) -> None:
    """Take a move back; if it was priced, its times too."""
    for index in range(state.count[MOVED] - 1, -1, -1):
        trip = state.moved[index]
        for leg in range(problem.legs.start[trip], problem.legs.start[trip + 1]):
            state.offsets[leg] = state.before[leg]
        if priced:
            _place_boardings(problem, state, trip, 0)
            _place_departures(problem, state, trip)


@inlined
def _place_departures(problem: Problem, state: State, trip: int) -> None:
    waits = problem.waits
    for index in range(problem.departures_of.start[trip], problem.departures_of.start[trip + 1]):
        departure = problem.departures_of.items[index]
        offset = state.offsets[waits.departure_leg[departure]]
        slack, due = offset - state.offsets[waits.slack_leg[departure]], waits.due[departure] + 60 * offset
        state.leaves[departure, 0] = due + waits.late[departure, slack]
        state.leaves[departure, 1] = waits.departure_class[departure, slack]
        state.leaves[departure, 2] = due


@inlined
def _touch_waits(problem: Problem, state: State, trip: int) -> None:
    """List the trip's own arrivals, and those whose riders may be taking it."""
    for index in range(problem.arrivals_of.start[trip], problem.arrivals_of.start[trip + 1]):
        _touch(state, problem.arrivals_of.items[index])
    for index in range(problem.departures_of.start[trip], problem.departures_of.start[trip + 1]):
        departure = problem.departures_of.items[index]
        for arrival in range(problem.waits.feeders[departure, 0], problem.waits.feeders[departure, 1]):
            if state.span[arrival, 0] <= departure <= state.span[arrival, 1]:
                _touch(state, arrival)


@inlined
def _touch(state: State, arrival: int) -> None:
    if state.span[arrival, 2] != state.count[MOVE]:
        state.span[arrival, 2] = state.count[MOVE]
        state.touched[state.count[TOUCHED], 2] = arrival
        state.count[TOUCHED] += 1


@inlined
def _place_boardings(problem: Problem, state: State, trip: int, priced: int) -> float:
    """Move the trip to its place at each of its boards, where it may pass other routes."""
    origins, change = problem.origins, 0.0
    for index in range(problem.boardings_of.start[trip], problem.boardings_of.start[trip + 1]):
        item = problem.boardings_of.items[index]
        board, place = origins.board[item], state.board_place[item]
        time = origins.due[item] + 60 * state.offsets[origins.leg[item]]
        price = (
            origins.prices[board, 0] * state.weights[OWN_ROUTE]
            + origins.prices[board, 1] * state.weights[SHARED]
        )
        if priced and price > 0:
            change += price * _spared(origins, state, board, place)
        step = 1 if time > state.board_time[place] else -1
        while origins.start[board] <= place + step < origins.start[board + 1]:
            if step * (time - state.board_time[place + step]) <= 0:
                break
            passed = state.board_item[place + step]
            state.board_time[place], state.board_item[place] = state.board_time[place + step], passed
            state.board_place[passed] = place
            place += step
        state.board_time[place], state.board_item[place], state.board_place[item] = time, item, place
        if priced and price > 0:
            change -= price * _spared(origins, state, board, place)
    return change


@inlined
def _spared(origins: Origins, state: State, board: int, place: int) -> float:
    """The rider-seconds that a departure saves its board."""
    earlier = state.board_time[place - 1] if place > origins.start[board] else -FAR
    later = state.board_time[place + 1] if place + 1 < origins.start[board + 1] else FAR
    time, wishes = state.board_time[place], origins.wishes
    with_it = gap_seconds(wishes, board, earlier, time) + gap_seconds(wishes, board, time, later)
    return gap_seconds(wishes, board, earlier, later) - with_it
