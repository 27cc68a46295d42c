"""Try moves one after another: move a group of trips, push what it squeezes, and keep the result or not."""

from typing import NamedTuple

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.optimize.search.pricing import settle_move, undo_offsets
from gtfsplan.optimize.search.problem import TIE, Problem
from gtfsplan.optimize.search.state import MOVE, MOVED, WORK, State


class Moves(NamedTuple):
    """Moves drawn in advance. Each takes a slice of `members`, a list of groups of trips in order of time."""

    members: Ints
    anchor: Ints
    """The place in `members` that the slice was drawn around."""
    first: Ints
    end: Ints
    alike_only: Ints
    """Take only the anchor's neighbours that have moved just as it has."""
    opens: Ints
    """From this time to `closes`; an even stretch may change its pattern there."""
    closes: Ints
    step: Ints
    """Minutes; the anchor's offset ends this far from that of the trip `beside`, or from 0 if that is -1."""
    beside: Ints
    from_leg: Ints
    """Only each trip's legs from this one up to `to_leg` move, which changes its slack."""
    to_leg: Ints
    tolerance: Floats
    """How much worse the move may make things, in units of the temperature."""


@lean
def try_moves(
    problem: Problem, state: State, moves: Moves, temperature: float, uneven_price: float, finish: int
) -> int:
    """Try the moves until the tally of work reaches `finish`, and return how many were tried."""
    for move in range(len(moves.anchor)):
        if state.tally[WORK] >= finish:
            return move
        state.tally[MOVE] += 1
        state.tally[MOVED] = 0
        if _make(problem, state, moves, move):
            settle_move(problem, state, temperature * moves.tolerance[move], uneven_price)
        else:
            undo_offsets(problem, state)
        state.tally[WORK] += 16 + state.tally[MOVED]
    return len(moves.anchor)


@inlined
def _make(problem: Problem, state: State, moves: Moves, move: int) -> bool:
    """Change the offsets; false if nothing moves, or a rule stands in the way."""
    anchor, beside = moves.members[moves.anchor[move]], moves.beside[move]
    target = moves.step[move] + (state.now.offsets[problem.legs.start[beside]] if beside >= 0 else 0)
    step = target - state.now.offsets[problem.legs.start[anchor]]
    if step == 0:
        return False
    first, end = moves.first[move], moves.end[move]
    if moves.alike_only[move]:
        first, end = _alike(problem, state, moves, move, -1), _alike(problem, state, moves, move, 1) + 1
    for place in range(first, end):
        _move_legs(problem, state, moves.members[place], moves.from_leg[move], moves.to_leg[move], step)
    return state.tally[MOVED] > 0 and _push(
        problem, state, 1 if step > 0 else -1, moves.opens[move], moves.closes[move]
    )


@inlined
def _alike(problem: Problem, state: State, moves: Moves, move: int, way: int) -> int:
    """The furthest place from the anchor, one way, up to which the trips start and end moved as it does."""
    start, place = problem.legs.start, moves.anchor[move]
    anchor = moves.members[place]
    while moves.first[move] <= place + way < moves.end[move]:
        trip = moves.members[place + way]
        if state.now.offsets[start[trip]] != state.now.offsets[start[anchor]]:
            break
        if state.now.offsets[start[trip + 1] - 1] != state.now.offsets[start[anchor + 1] - 1]:
            break
        place += way
    return int(place)


@inlined
def _move_legs(problem: Problem, state: State, trip: int, from_leg: int, to_leg: int, step: int) -> None:
    """Move some of a trip's legs as far towards `step` as their own limits let them go."""
    start, end = problem.legs.start[trip], problem.legs.start[trip + 1]
    first, stop = start + from_leg, min(start + to_leg, end)
    offsets, low, high = state.now.offsets, min(step, 0), max(step, 0)
    if first >= stop:
        return
    for leg in range(first, stop):
        low, high = max(low, problem.low[leg] - offsets[leg]), min(high, problem.high[leg] - offsets[leg])
    if first > start:
        slack = offsets[first] - offsets[first - 1]
        low, high = max(low, -slack), min(high, problem.legs.max_slack[first] - slack)
    if stop < end:
        slack = offsets[stop] - offsets[stop - 1]
        low, high = max(low, slack - problem.legs.max_slack[stop]), min(high, slack)
    step = high if step > 0 else low
    if step != 0:
        for leg in range(first, stop):
            offsets[leg] += step
        _note_moved(state, trip)


@inlined
def _push(problem: Problem, state: State, way: int, opens: int, closes: int) -> bool:
    """Move, whole and the same way, each trip that a moved one squeezes or is tied to, and so on."""
    pushes, offsets = problem.pushes, state.now.offsets
    waiting = state.tally[MOVED]
    for index in range(waiting):
        state.pending[index] = state.moved[index]
    while waiting > 0:
        waiting -= 1
        trip = state.pending[waiting]
        edges = 2 * trip + (way < 0)
        for edge in range(pushes.start[edges], pushes.start[edges + 1]):
            own, other, minutes = pushes.own_leg[edge], pushes.other_leg[edge], pushes.minutes[edge]
            excess = way * (offsets[own] - offsets[other]) - (0 if minutes == TIE else minutes)
            if excess <= 0 or (minutes == TIE and not _holds(problem, state, own, other, opens, closes)):
                continue
            if waiting == len(state.pending) or not _shove(
                problem, state, problem.legs.trip[other], way * excess
            ):
                return False
            state.pending[waiting] = problem.legs.trip[other]
            waiting += 1
    return True


@inlined
def _holds(problem: Problem, state: State, own: int, other: int, opens: int, closes: int) -> bool:
    """A tie holds unless it is broken already, or leads away from the move's time of day."""
    start, other_start = (
        problem.trip_start[problem.legs.trip[own]],
        problem.trip_start[problem.legs.trip[other]],
    )
    leads_away = other_start > max(start, closes) or other_start < min(start, opens)
    return bool(state.kept.offsets[own] == state.kept.offsets[other] and not leads_away)


@inlined
def _shove(problem: Problem, state: State, trip: int, step: int) -> bool:
    _note_moved(state, trip)
    fits = True
    for leg in range(problem.legs.start[trip], problem.legs.start[trip + 1]):
        state.now.offsets[leg] += step
        fits = fits and problem.low[leg] <= state.now.offsets[leg] <= problem.high[leg]
    return fits


@inlined
def _note_moved(state: State, trip: int) -> None:
    if state.moved_in[trip] != state.tally[MOVE]:
        state.moved_in[trip] = state.tally[MOVE]
        state.moved[state.tally[MOVED]] = trip
        state.tally[MOVED] += 1
