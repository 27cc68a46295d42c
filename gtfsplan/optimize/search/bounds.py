"""The rules as the search sees them: how far each leg may move, alone and against the others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Ints
from gtfsplan.errors import RuleConflictError
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, apart, spare_seconds, times_of
from gtfsplan.optimize.search.legs import Legs

_UNBOUNDED = 10**6


class Edges(NamedTuple):
    """``offset[earlier] - offset[later] <= minutes``. Leg -1 is midnight, which never moves."""

    earlier: Ints
    later: Ints
    minutes: Ints
    rule: Ints

    def take(self, rows: Ints | Bools) -> "Edges":
        """The edges at these positions."""
        return Edges._make(column[rows] for column in self)


class Bounds(NamedTuple):
    """The least and the most offset that each leg can have, and the edges that can bind between trips."""

    low: Ints
    high: Ints
    edges: Edges
    start: Ints
    """Offsets near zero that keep every rule."""
    firm: Edges
    """All the edges, and those that a search may loosen later."""

    def below(self, wanted: Ints) -> Ints:
        """The highest offsets that keep every rule, as far as possible without going above `wanted`."""
        lowest = -_highest(_reversed(self.firm), _unbounded(len(wanted)))
        return _highest(self.firm, np.maximum(np.append(wanted, 0), lowest))[:-1]


class _ConflictError(Exception):
    def __init__(self, edges: Edges) -> None:
        self.edges = edges


def find_bounds(network: Network, legs: Legs, limits: Sequence[Limit], ties: Limit) -> Bounds:
    """Raise `RuleConflictError` if no offsets keep all the limits. The start keeps the ties too."""
    rules = [*limits, ties]
    firm, free = _edges(network, legs, rules), _unbounded(len(legs.trip))
    edges = _edges(network, legs, [*limits, apart(ties.rule, [], [], 0)])
    try:
        high, low = _highest(edges, free), -_highest(_reversed(edges), free)
        start = -_highest(_reversed(firm), -np.minimum(0, _highest(firm, free)))
    except _ConflictError as conflict:
        raise _explained(conflict.edges, network, legs, rules) from None
    can_bind = (high[edges.earlier] - low[edges.later] > edges.minutes) & (edges.rule < len(rules))
    binding = edges.take(can_bind & (edges.earlier >= 0) & (edges.later >= 0))
    return Bounds(low[:-1], high[:-1], binding, start[:-1], firm)


def _unbounded(legs: int) -> Ints:
    return np.append(np.full(legs, _UNBOUNDED), 0)


def _reversed(edges: Edges) -> Edges:
    return edges._replace(earlier=edges.later, later=edges.earlier)


def _edges(network: Network, legs: Legs, limits: Sequence[Limit]) -> Edges:
    """The tightest edge for each pair of legs. Those that bound slack have the rule number after the last."""
    times = times_of(network)
    parts: list[tuple[ArrayLike, ...]] = [
        (
            legs.of_moment[limit.earlier],
            legs.of_moment[limit.later],
            spare_seconds(limit, times) // 60,
            number,
        )
        for number, limit in enumerate(limits)
    ]
    cut = np.flatnonzero(np.diff(legs.trip, prepend=-1) == 0)
    parts += [(cut - 1, cut, 0, len(limits)), (cut, cut - 1, legs.max_slack[cut], len(limits))]
    earlier, later, minutes, rule = np.concatenate([np.broadcast_arrays(*part) for part in parts], axis=1)
    pair = (earlier + 1) * (len(legs.trip) + 1) + later + 1
    order = np.lexsort((minutes, pair))
    order = order[np.diff(pair[order], prepend=-1) != 0]
    order = order[(earlier != later)[order] | (minutes[order] < 0)]
    return Edges(earlier, later, minutes, rule).take(order)


def _highest(edges: Edges, ceiling: Ints) -> Ints:
    """The highest offsets under `ceiling` that keep the edges: shortest paths, by Bellman and Ford."""
    offsets, cause = ceiling.copy(), np.full(len(ceiling), -1)
    while len(tight := np.flatnonzero(offsets[edges.later] + edges.minutes < offsets[edges.earlier])):
        lowered = offsets[edges.later[tight]] + edges.minutes[tight]
        np.minimum.at(offsets, edges.earlier[tight], lowered)
        decisive = tight[offsets[edges.earlier[tight]] == lowered]
        cause[edges.earlier[decisive]] = decisive
        # Every leg is tied to midnight both ways, so rules that conflict end by trying to move it.
        if offsets[-1] < 0:
            raise _ConflictError(edges.take(np.array(_circle(edges, cause))))
    return offsets


def _circle(edges: Edges, cause: Ints) -> list[int]:
    """Follow the edges that lowered each leg back from midnight, until they close."""
    leg, path = -1, []
    while cause[leg] >= 0 and cause[leg] not in path:
        path.append(int(cause[leg]))
        leg = edges.later[cause[leg]]
    return path[path.index(cause[leg]) :] if cause[leg] >= 0 else path


def _explained(circle: Edges, network: Network, legs: Legs, limits: Sequence[Limit]) -> RuleConflictError:
    names = [*(limit.rule for limit in limits), "max_slack"]
    rules = dict.fromkeys(names[rule] for rule in circle.rule)
    involved = circle.earlier[circle.earlier >= 0]
    trips = list(dict.fromkeys(network.trips["trip_id"].iloc[legs.trip[involved]]))
    listed = ", ".join(trips[:5]) + (" and others" if len(trips) > 5 else "")
    return RuleConflictError(
        f"These rules cannot all hold on {network.date}: {'; '.join(rules)}. They meet at "
        f"{'trips' if len(trips) > 1 else 'trip'} {listed}. Loosen one of them in the config."
    )
