"""One search's rules and costs, laid out as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, group, owners
from gtfsplan.demand import lay_transfers
from gtfsplan.demand.origins import Boards, Wishes, lay_boards
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, departure_of
from gtfsplan.optimize.rules.service import in_order
from gtfsplan.optimize.search.clock_face import Stretches, find_stretches
from gtfsplan.optimize.search.lateness import measure_lateness
from gtfsplan.optimize.search.legs import Legs, cut_legs
from gtfsplan.optimize.search.room import Room, find_room
from gtfsplan.optimize.search.waits import Waits, lay_waits, queue_departures
from gtfsplan.simulate import Study

_CHANGE_MINUTES = 0.5
"""The riders' minutes a day that moving a trip must save to be worth it."""


class Pushes(NamedTuple):
    """What each trip pushes when it moves later (list 2t) or earlier (list 2t + 1)."""

    start: Ints
    own_leg: Ints
    other_leg: Ints
    minutes: Ints
    """How much further than the other leg its own may go. `TIE` marks neighbours in an even stretch."""


class OfTrip(NamedTuple):
    """Each trip's items in one of the tables of costs."""

    start: Ints
    items: Ints


class Origins(NamedTuple):
    """The departures at the boards, board by board."""

    start: Ints
    board: Ints
    leg: Ints
    due: Ints
    wishes: Wishes
    prices: Floats
    """Of a second at each board: if riders keep to their own route, and if they share corridors."""


class Problem(NamedTuple):
    """All that the kernels read. Costs are money a day."""

    legs: Legs
    low: Ints
    high: Ints
    pushes: Pushes
    stretches: Stretches
    trip_start: Ints
    previous: Ints
    following: Ints
    change_cost: float
    slack_cost: Floats
    layover_cost: Floats
    origins: Origins
    waits: Waits
    boardings_of: OfTrip
    arrivals_of: OfTrip
    departures_of: OfTrip


TIE = -(10**6)


def lay_problem(
    study: Study, network: Network, limits: Sequence[Limit], max_slack: Ints
) -> tuple[Problem, Room]:
    """The problem of moving the trips of `network`; `max_slack` is by its calls."""
    prices = study.settings.prices
    transfers = lay_transfers(study.demand, study.today, network)
    queues = queue_departures(transfers)
    legs = cut_legs(network, transfers, max_slack)
    stretches, ties = find_stretches(network, legs, enforce=study.settings.rules.clock_face)
    queued = in_order(owners(queues.start), departure_of(queues.calls), network.calls.departure[queues.calls])
    room = find_room(network, legs, [*limits, queued], firm=[ties])
    lateness = measure_lateness(study, network, legs, np.unique(transfers.arrivals), queues.calls)
    waits = lay_waits(network, transfers, queues, legs, room, (lateness.arrival, lateness.departure), prices)
    origins = _origins(network, legs, lay_boards(study.demand, study.today, network), prices.waiting / 60)
    previous, following = network.column("previous"), np.full(len(network.trips), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    problem = Problem(
        legs=legs,
        low=room.low,
        high=room.high,
        pushes=_pushes(legs, room, ties),
        stretches=stretches,
        trip_start=network.column("start"),
        previous=previous,
        following=following,
        change_cost=_CHANGE_MINUTES * prices.waiting,
        slack_cost=lateness.slack_cost,
        layover_cost=lateness.layover_cost,
        origins=origins,
        waits=waits,
        boardings_of=OfTrip(*group(legs.trip[origins.leg], len(previous))),
        arrivals_of=OfTrip(*group(legs.trip[waits.arrival_leg], len(previous))),
        departures_of=OfTrip(*group(legs.trip[waits.departure_leg], len(previous))),
    )
    return problem, room


def _origins(network: Network, legs: Legs, boards: Boards, waiting_price: float) -> Origins:
    leg, due = legs.of_moment[departure_of(boards.calls)], network.calls.departure[boards.calls]
    return Origins(boards.start, owners(boards.start), leg, due, boards.wishes, boards.shares * waiting_price)


def _pushes(legs: Legs, room: Room, ties: Limit) -> Pushes:
    tied = np.unique(legs.of_moment[np.stack([ties.earlier, ties.later])], axis=1)
    earlier, later = np.concatenate([tied, [room.edges.earlier, room.edges.later]], axis=1)
    minutes = np.concatenate([np.full(tied.shape[1], TIE), room.edges.minutes])
    lists = np.concatenate([2 * legs.trip[earlier], 2 * legs.trip[later] + 1])
    start, order = group(lists, 2 * (len(legs.start) - 1))
    own, other = np.concatenate([earlier, later]), np.concatenate([later, earlier])
    return Pushes(start, own[order], other[order], np.tile(minutes, 2)[order])
