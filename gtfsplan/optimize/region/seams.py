"""Where the parts of a region touch: the routes that link them, and the rules that reach across."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.demand import Demand
from gtfsplan.demand.loads import sums
from gtfsplan.network import Network
from gtfsplan.optimize.region.cutting import Piece
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.limits import spare_seconds, times_of, trips_of
from gtfsplan.optimize.rules.operation.vehicles import FLEET_RULE
from gtfsplan.optimize.search.legs import MOST_SLACK_STOPS

_LINKING_SHARE = 0.1
"""A route links parts if so many of the riders who change to or from it cross into another."""


def find_pieces(demand: Demand) -> tuple[list[Piece], list[Piece]]:
    """Each part's linking routes, and each part without them; the largest part first."""
    today = demand.today
    part, runs = today.routes["part"].to_numpy(), np.zeros(len(today.routes), np.bool_)
    runs[today.column("route")[today.own]] = True
    links, (parties, rides) = _linking(demand.flows, part) & runs, demand.travels
    row, route, rows = parties.row[rides.party], today.call_route[rides.board], len(demand.journeys.riders)

    def piece(moving: Bools, choosing: Bools) -> Piece:
        """Riders choose their way in it if they ride only on its routes and those that are `choosing`."""
        journeys = (sums(row, moving[route], rows) > 0) & (sums(row, ~choosing[route], rows) == 0)
        around = _met(demand, moving)
        around[route[journeys[row]]] = True
        return Piece(moving, around & ~moving, journeys)

    sizes = np.bincount(today.part, today.own)
    parts = [part == each for each in np.argsort(-sizes, kind="stable") if sizes[each]]
    return (
        [piece(each & links, each & links) for each in parts if (each & links).any()],
        [piece(each & runs & ~links, each | links | ~runs) for each in parts if (each & runs & ~links).any()],
    )


def _linking(flows: pd.DataFrame, part: Ints) -> Bools:
    """Of two routes in different parts between which riders change, the one that has more such riders."""
    ends = flows[["from_route", "to_route"]].to_numpy(np.int64).T
    riders, crosses = np.tile(flows["passengers"].to_numpy(), 2), part[ends[0]] != part[ends[1]]
    crossing, changing = (sums(ends.ravel(), riders * each, len(part)) for each in (np.tile(crosses, 2), 1))
    share = crossing / changing.clip(1e-9)
    chosen = np.where(share[ends[0]] >= share[ends[1]], ends[0], ends[1])[crosses]
    return np.asarray(np.isin(np.arange(len(part)), chosen) & (share >= _LINKING_SHARE))


def _met(demand: Demand, routes: Bools) -> Bools:
    """These routes, and those that their riders change to or from."""
    changes, met = demand.assignment.changes, routes.copy()
    chosen = demand.today.call_route[changes[["feeder", "departure"]].to_numpy(np.int64)]
    ends = np.r_[demand.counted[["from_route", "to_route"]].to_numpy(np.int64), chosen]
    met[ends[routes[ends].any(axis=1)]] = True
    return met


def guarded(scope: Scope, start: Network, pieces: Sequence[Piece]) -> Scope | None:
    """The scope in which pieces cannot break a rule between them; None if such a rule is broken already.

    Either trip of a limit may use half of what it has to spare. A vehicle that works in two stays as it is.
    """
    today, allowed = scope.study.today, scope.allowed
    by_route = np.arange(1, len(pieces) + 1) @ np.array([each.moving for each in pieces])
    piece = np.append(by_route[today.column("route")], 0)
    minutes = np.full(len(piece), 10**6)
    for trips, spare in _across(scope, start, piece):
        if (spare < 0).any():
            return None
        np.minimum.at(minutes, trips, spare // 120)
    minutes = minutes[:-1]
    cramped = minutes < allowed.max_shift + MOST_SLACK_STOPS * np.maximum.reduceat(
        allowed.max_slack, today.first
    )
    allowed = allowed._replace(
        max_shift=np.minimum(allowed.max_shift, minutes),
        max_slack=allowed.max_slack * ~cramped[today.calls.trip],
    )
    shared = pd.Series(piece[:-1]).groupby(today.column("block")).transform("nunique").to_numpy() > 1
    return replace(scope, allowed=allowed).locking(shared)


def _across(scope: Scope, start: Network, piece: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Trips with the seconds to spare, for the limits between pieces and those on the depot's vehicles."""
    times, in_block = times_of(start), np.append(start.trips["block_id"] != "", True)
    for limit in scope.limits(start, scope.turns(start)):
        one, other = trips_of(start, limit.earlier), trips_of(start, limit.later)
        across = (piece[one] != piece[other]) & (piece[one] > 0) & (piece[other] > 0)
        across |= in_block[one] & in_block[other] & (limit.rule == FLEET_RULE)
        spare = spare_seconds(limit, times)[across]
        yield from ((one[across], spare), (other[across], spare))
