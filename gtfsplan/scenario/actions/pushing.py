"""Give vehicles back their layovers, by moving their other trips as little as can be."""

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.errors import InputError
from gtfsplan.optimize.proposals import Changes
from gtfsplan.optimize.rules.limits import spare_seconds, times_of, trips_of
from gtfsplan.optimize.rules.operation.vehicles import FLEET_RULE
from gtfsplan.scenario.actions.moves import shifting
from gtfsplan.scenario.broken import CREW_TURNS, TURNS
from gtfsplan.scenario.draft import Draft

_MENDED = TURNS | CREW_TURNS | {FLEET_RULE}
_KEPT = frozenset(
    {"no overtaking", "trips that run together", "frequencies.txt", "service through the night"}
)
"""Rules that a push takes trips along for, but does not mend."""


def push_along(draft: Draft) -> Changes:
    """Later trips go later. But before a trip that was moved earlier, the earlier ones go earlier."""
    network, fixed = draft.network, draft.locked
    earlier, later, spare = _edges(draft)
    brought_forward = (network.column("start") < draft.unmoved.column("start"))[later]
    pulled = _least_moves(later, earlier, np.where(brought_forward, spare, spare.clip(0)), fixed)
    pushed = _least_moves(earlier, later, spare + pulled[earlier] - pulled[later], fixed)
    if not (minutes := pushed - pulled).any():
        why = "the trips in the way are locked" if (spare < 0).any() else "no layover is too short"
        raise InputError(f"There is nothing to push: {why}.")
    return shifting(network, minutes)


def _edges(draft: Draft) -> Ints:
    """Pairs of trips and the whole minutes by which the first may gain on the second; shape (3, n)."""
    network, parts = draft.network, [np.empty((3, 0), np.int64)]
    times = times_of(network)
    for limit in (each for each in draft.limits if each.rule in _MENDED | _KEPT):
        spare = spare_seconds(limit, times) // 60
        ends = (trips_of(network, moments) for moments in (limit.earlier, limit.later))
        parts.append(np.stack([*ends, spare if limit.rule in _MENDED else spare.clip(0)]))
    edges = np.concatenate(parts, axis=1)
    return edges[:, (edges[:2] >= 0).all(axis=0)]


def _least_moves(pusher: Ints, pushed: Ints, spare: Ints, fixed: Bools) -> Ints:
    """The least minutes from 0 up with ``move[pushed] >= move[pusher] - spare``: longest paths."""
    moves, free = np.zeros(len(fixed), np.int64), ~fixed[pushed]
    for _ in range(len(fixed) + 1):
        tight = free & (moves[pushed] < moves[pusher] - spare)
        if not tight.any():
            return moves
        np.maximum.at(moves, pushed[tight], (moves[pusher] - spare)[tight])
    raise InputError("No push can mend this: the trips would push each other round in a circle.")
