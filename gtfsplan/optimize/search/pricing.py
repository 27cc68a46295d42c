"""Price one move by what it touches, and keep it or take it back."""

from gtfsplan.compiled import inlined
from gtfsplan.demand.origins import FAR, spared_seconds
from gtfsplan.optimize.search.clock_face import count_lost
from gtfsplan.optimize.search.problem import Origins, Problem
from gtfsplan.optimize.search.state import (
    LOST,
    MOVE,
    MOVED,
    OWN_ROUTE,
    RESHAPED,
    RUNNING,
    SHARED,
    TOUCHED,
    WORK,
    State,
    change_cost,
    place_departures,
    running_cost,
)
from gtfsplan.optimize.search.waits import wait_cost

_STRIDE = 1_000_003
"""A prime: stepping by it visits each of the moved trips once, in a scattered order."""
_FEWEST_SAMPLED, _DOUBT = 4, 0.7
"""A move is dropped once so many of its trips show a loss whose square is so large beside their scatter."""


@inlined
def settle_move(problem: Problem, state: State, tolerance: float, uneven_price: float) -> None:
    """Keep the move in `state.offsets` if it adds less than `tolerance` to the cost; else take it back."""
    lost = _lost_by_move(problem, state)
    if lost > 0 and state.tally[LOST] + lost > problem.stretches.most_lost:
        undo_offsets(problem, state)
        return
    for index in range(state.tally[MOVED]):
        place_departures(problem, state, state.moved[index])
    tolerance -= uneven_price * lost
    change, whole = _price_trips(problem, state, tolerance)
    if whole and change + _place_boardings(problem, state, 1) < tolerance:
        _keep(problem, state, lost)
        return
    undo_offsets(problem, state)
    for index in range(state.tally[MOVED]):
        place_departures(problem, state, state.moved[index])
    if whole:
        _place_boardings(problem, state, 0)


@inlined
def undo_offsets(problem: Problem, state: State) -> None:
    """Put the moved trips back."""
    for index in range(state.tally[MOVED]):
        for leg in range(problem.legs.start[state.moved[index]], problem.legs.start[state.moved[index] + 1]):
            state.offsets[leg] = state.before[leg]


@inlined
def _keep(problem: Problem, state: State, lost: int) -> None:
    for index in range(state.tally[MOVED]):
        for leg in range(problem.legs.start[state.moved[index]], problem.legs.start[state.moved[index] + 1]):
            state.before[leg] = state.offsets[leg]
    for index in range(state.tally[TOUCHED]):
        priced = state.touched[index]
        arrival = state.arrivals[priced.arrival]
        arrival.cost, arrival.too_soon, arrival.certain = priced.cost, priced.too_soon, priced.certain
    for index in range(state.tally[RESHAPED]):
        state.lost[state.reshaped[index, 0], 0] = state.reshaped[index, 1]
    state.tally[LOST] += lost


@inlined
def _lost_by_move(problem: Problem, state: State) -> int:
    lost = state.tally[RESHAPED] = 0
    for index in range(state.tally[MOVED]):
        for end in range(2):
            stretch = problem.stretches.of_trip[state.moved[index], end]
            if stretch >= 0 and state.lost[stretch, 1] != state.tally[MOVE]:
                now, row = count_lost(problem.stretches, stretch, state.offsets), state.tally[RESHAPED]
                state.reshaped[row, 0], state.reshaped[row, 1] = stretch, now
                state.tally[RESHAPED], state.lost[stretch, 1] = row + 1, state.tally[MOVE]
                lost += now - state.lost[stretch, 0]
    return int(lost)


@inlined
def _price_trips(problem: Problem, state: State, tolerance: float) -> tuple[float, bool]:
    """The change in all but origin waiting, and whether every trip was priced.

    Most large moves are plainly bad, and a sample of their trips shows it.
    """
    change = squares = 0.0
    count, place = state.tally[MOVED], 0
    stride = _STRIDE % count
    state.tally[TOUCHED] = 0
    for priced in range(1, count + 1):
        trip = state.moved[place]
        added = _price_trip(problem, state, trip) + _price_waits(problem, state, trip)
        change, squares = change + added, squares + added * added
        excess = change - tolerance * priced / count
        if priced >= _FEWEST_SAMPLED and excess > 0 and excess * excess > _DOUBT * squares:
            return change, False
        place += stride if place + stride < count else stride - count
    return change, True


@inlined
def _price_trip(problem: Problem, state: State, trip: int) -> float:
    following = problem.following[trip]
    running = running_cost(problem, state.offsets, trip) - running_cost(problem, state.before, trip)
    if following >= 0 and state.moved_in[following] != state.tally[MOVE]:
        running += running_cost(problem, state.offsets, following) - running_cost(
            problem, state.before, following
        )
    churn = change_cost(problem, state.offsets, trip) - change_cost(problem, state.before, trip)
    return float(churn + state.weights[RUNNING] * running)


@inlined
def _price_waits(problem: Problem, state: State, trip: int) -> float:
    """Price the trip's own arrivals, and those whose riders may be taking it."""
    first, listed, move = state.tally[TOUCHED], state.tally[TOUCHED], state.tally[MOVE]
    for index in range(problem.arrivals_of.start[trip], problem.arrivals_of.start[trip + 1]):
        item = problem.arrivals_of.items[index]
        if state.arrivals[item].touched_in != move:
            state.arrivals[item].touched_in, state.touched[listed].arrival = move, item
            listed += 1
    for index in range(problem.departures_of.start[trip], problem.departures_of.start[trip + 1]):
        option = problem.departures_of.items[index]
        for item in range(state.departures[option].first_feeder, state.departures[option].end_of_feeders):
            arrival = state.arrivals[item]
            if (arrival.too_soon <= option) & (option <= arrival.certain) & (arrival.touched_in != move):
                arrival.touched_in, state.touched[listed].arrival = move, item
                listed += 1
    change = 0.0
    for index in range(first, listed):
        priced = state.touched[index]
        arrival = state.arrivals[priced.arrival]
        found = wait_cost(problem.waits, arrival, state.departures, state.offsets[arrival.leg])
        priced.cost, priced.too_soon, priced.certain = found
        change += priced.cost - arrival.cost
    state.tally[TOUCHED] = listed
    state.tally[WORK] += listed - first + 2
    return change


@inlined
def _place_boardings(problem: Problem, state: State, priced: int) -> float:
    """Put the moved trips in their places at their boards, and if asked return what that costs."""
    origins, change = problem.origins, 0.0
    own_route, shared = state.weights[OWN_ROUTE] * priced, state.weights[SHARED] * priced
    for moved in range(state.tally[MOVED]):
        first, end = (
            problem.boardings_of.start[state.moved[moved]],
            problem.boardings_of.start[state.moved[moved] + 1],
        )
        state.tally[WORK] += end - first
        for index in range(first, end):
            item = problem.boardings_of.items[index]
            board = origins.board[item]
            price = origins.prices[board, 0] * own_route + origins.prices[board, 1] * shared
            if price > 0:
                change += price * _spared(origins, state, board, state.board_place[item])
            _resort(origins, state, item, origins.due[item] + 60 * state.offsets[origins.leg[item]])
            if price > 0:
                change -= price * _spared(origins, state, board, state.board_place[item])
    return change


@inlined
def _resort(origins: Origins, state: State, item: int, time: int) -> None:
    """Give a departure its new time. On a corridor it may pass those of other routes."""
    board, place = origins.board[item], state.board_place[item]
    step = 1 if time > state.board_time[place] else -1
    while origins.start[board] <= place + step < origins.start[board + 1]:
        if step * (time - state.board_time[place + step]) <= 0:
            break
        passed = state.board_item[place + step]
        state.board_time[place], state.board_item[place] = state.board_time[place + step], passed
        state.board_place[passed] = place
        place += step
    state.board_time[place], state.board_item[place], state.board_place[item] = time, item, place


@inlined
def _spared(origins: Origins, state: State, board: int, place: int) -> float:
    earlier = state.board_time[place - 1] if place > origins.start[board] else -FAR
    later = state.board_time[place + 1] if place + 1 < origins.start[board + 1] else FAR
    return spared_seconds(origins.wishes, board, earlier, state.board_time[place], later)
