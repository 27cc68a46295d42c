"""Price one move by what it touches, and keep it or take it back."""

from gtfsplan.compiled import inlined
from gtfsplan.evaluate.incremental import Moments
from gtfsplan.evaluate.incremental.kernel import MISSED, SECONDS, TRANSFERS, price_term
from gtfsplan.optimize.search.clock_face import count_lost
from gtfsplan.optimize.search.problem import Problem
from gtfsplan.optimize.search.state import (
    EXCESS_MISSES,
    LOST,
    MOVE,
    MOVED,
    PAID,
    RESHAPED,
    RETIMED,
    RUNNING,
    WORK,
    State,
    Times,
    edit_cost,
    settle,
)
from gtfsplan.optimize.search.tuning import DOUBT, FEWEST_SAMPLED

_STRIDE = 1_000_003
"""A prime: stepping by it visits each of the touched terms once, in a scattered order."""


@inlined
def settle_move(problem: Problem, state: State, tolerance: float, uneven_price: float) -> None:
    """Keep the move in `state.now` if it adds less than `tolerance` to the cost; else take it back."""
    lost = _lost_by_move(problem, state)
    if lost > 0 and state.tally[LOST] + lost > problem.stretches.most_lost:
        undo_offsets(problem, state)
        return
    tolerance -= uneven_price * lost + _price_edits(problem, state) + _retime(problem, state)
    count = _list_terms(problem, state)
    if not _is_within(problem, state, count, tolerance):
        _copy_retimed(problem, state, state.kept, state.now)
        return
    _copy_retimed(problem, state, state.now, state.kept)
    for place in range(count):
        for value in range(3):
            state.values[state.touched[place], value] = state.tried[place, value]
    for index in range(state.tally[RESHAPED]):
        state.lost[state.reshaped[index, 0], 0] = state.reshaped[index, 1]
    state.tally[LOST] += lost


@inlined
def undo_offsets(problem: Problem, state: State) -> None:
    """Put the moved trips back."""
    for index in range(state.tally[MOVED]):
        for leg in range(problem.legs.start[state.moved[index]], problem.legs.start[state.moved[index] + 1]):
            state.now.offsets[leg] = state.kept.offsets[leg]


@inlined
def _copy_retimed(problem: Problem, state: State, source: Times, target: Times) -> None:
    start = problem.costs.terms.moment_start
    for index in range(state.tally[RETIMED]):
        trip = state.retimed[index]
        target.trips[trip] = source.trips[trip]
        for leg in range(problem.legs.start[trip], problem.legs.start[trip + 1]):
            target.offsets[leg] = source.offsets[leg]
        for place in range(start[trip], start[trip + 1]):
            target.moments[place] = source.moments[place]


@inlined
def _lost_by_move(problem: Problem, state: State) -> int:
    lost = state.tally[RESHAPED] = 0
    for index in range(state.tally[MOVED]):
        for end in range(2):
            stretch = problem.stretches.of_trip[state.moved[index], end]
            if stretch >= 0 and state.lost[stretch, 1] != state.tally[MOVE]:
                now, row = count_lost(problem.stretches, stretch, state.now.offsets), state.tally[RESHAPED]
                state.reshaped[row, 0], state.reshaped[row, 1] = stretch, now
                state.tally[RESHAPED], state.lost[stretch, 1] = row + 1, state.tally[MOVE]
                lost += now - state.lost[stretch, 0]
    return int(lost)


@inlined
def _price_edits(problem: Problem, state: State) -> float:
    """The change for the moved trips, and for those behind them, which may now begin an edit or no longer."""
    change = 0.0
    for index in range(2 * state.tally[MOVED]):
        trip = problem.edits.behind[state.moved[index // 2]] if index % 2 else state.moved[index // 2]
        if index % 2 == 0 or (trip >= 0 and state.moved_in[trip] != state.tally[MOVE]):
            change += edit_cost(problem, state.now.offsets, trip) - edit_cost(
                problem, state.kept.offsets, trip
            )
    return change


@inlined
def _retime(problem: Problem, state: State) -> float:
    """Settle the moved trips and those that their lateness reaches; return the change in what trips cost."""
    move, trips, start = state.tally[MOVE], state.now.trips, problem.costs.terms.moment_start
    state.tally[RETIMED] = 0
    for index in range(state.tally[MOVED]):
        trip = state.moved[index]
        goes_on = problem.previous[trip] < 0 or state.moved_in[problem.previous[trip]] != move
        while goes_on:
            if state.retimed_in[trip] != move:
                state.retimed_in[trip], state.retimed[state.tally[RETIMED]] = move, trip
                state.tally[RETIMED] += 1
            passed_on = trips[trip].passed_on
            settle(problem, state.now, trip)
            state.tally[WORK] += (start[trip + 1] - start[trip]) // 2 + 4
            changed, trip = trips[trip].passed_on != passed_on, problem.following[trip]
            goes_on = trip >= 0 and (changed or state.moved_in[trip] == move)
    change = 0.0
    for index in range(state.tally[RETIMED]):
        now, kept = trips[state.retimed[index]], state.kept.trips[state.retimed[index]]
        change += state.weights[RUNNING] * (now.running - kept.running) + state.weights[PAID] * (
            now.paid - kept.paid
        )
    return change


@inlined
def _list_terms(problem: Problem, state: State) -> int:
    """List the terms that the retimed trips touch, and count them."""
    terms, move, count = problem.costs.terms, state.tally[MOVE], 0
    for index in range(state.tally[RETIMED]):
        first, end = terms.touch_start[state.retimed[index]], terms.touch_start[state.retimed[index] + 1]
        state.tally[WORK] += (end - first) // 8
        for place in range(first, end):
            if state.touched_in[terms.touched[place]] != move:
                state.touched_in[terms.touched[place]], state.touched[count] = move, terms.touched[place]
                count += 1
    return count


@inlined
def _is_within(problem: Problem, state: State, count: int, tolerance: float) -> bool:
    """Whether the touched terms add less than `tolerance`. A sample shows most moves to be bad."""
    costs, timetable = problem.costs, Moments(state.now.moments, problem.costs.timetable.catch)
    change = squares = 0.0
    stride, place = _STRIDE % max(count, 1), state.tally[MOVE] % max(count, 1)
    for priced in range(1, count + 1):
        number, tried = state.touched[place], state.tried[place]
        term, was = costs.terms.terms[number], state.values[number]
        tried[SECONDS], tried[MISSED], tried[TRANSFERS] = price_term(
            costs.terms, timetable, number, state.scratch
        )
        missed = tried[MISSED] - was[MISSED]
        added = (
            state.weights[term.part] * costs.waiting_price * (tried[SECONDS] - was[SECONDS])
            + costs.miss_price * missed
        )
        added += state.weights[EXCESS_MISSES] * (
            missed - costs.missed_share * (tried[TRANSFERS] - was[TRANSFERS])
        )
        state.tally[WORK] += (
            costs.terms.option_start[term.end_node] - costs.terms.option_start[term.first_node] + 4
        )
        change, squares = change + added, squares + added * added
        excess = change - tolerance * priced / count
        if (
            priced >= FEWEST_SAMPLED
            and excess > 0
            and excess * excess > DOUBT * squares * (1 - priced / count)
        ):
            return False
        place += stride if place + stride < count else stride - count
    return change < tolerance
