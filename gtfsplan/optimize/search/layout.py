"""Lay out the problem of moving a timetable's trips."""

from collections.abc import Sequence

import numpy as np

from gtfsplan.arrays import Ints, group, owners
from gtfsplan.demand import lay_transfers
from gtfsplan.demand.origins import Boards, lay_boards, waiting_seconds
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import Limit, departure_of
from gtfsplan.optimize.rules.service import in_order
from gtfsplan.optimize.search.clock_face import find_stretches
from gtfsplan.optimize.search.lateness import measure_lateness, price_running
from gtfsplan.optimize.search.legs import Legs, cut_legs, moved
from gtfsplan.optimize.search.problem import TIE, OfTrip, Origins, Problem, Pushes
from gtfsplan.optimize.search.room import Room, find_room
from gtfsplan.optimize.search.state import OWN_ROUTE, SHARED, cost_parts, new_state
from gtfsplan.optimize.search.waits import Waits, lay_waits, queue_departures
from gtfsplan.simulate import Study

_CHANGE_MINUTES = 0.5
"""The riders' minutes a day that moving a trip must save to be worth it."""


def lay_problem(
    study: Study, network: Network, limits: Sequence[Limit], max_slack: Ints, absorbed_seconds: int
) -> tuple[Problem, Room]:
    """The problem of moving the trips of `network`; `max_slack` is by its calls."""
    prices = study.settings.prices
    transfers = lay_transfers(study.demand, study.today, network)
    queues = queue_departures(transfers)
    legs = cut_legs(network, transfers, max_slack)
    stretches, ties = find_stretches(study.today, network, legs, enforce=study.settings.rules.clock_face)
    queued = in_order(owners(queues.start), departure_of(queues.calls), network.calls.departure[queues.calls])
    room = find_room(network, legs, [*limits, queued], ties)
    waits = waits_around(study, network, legs, room, room.start, absorbed_seconds)
    slack_cost, layover_cost = price_running(study, network, legs)
    origins = _origins(network, legs, lay_boards(study.demand, study.today, network), prices.waiting / 60)
    previous, following = network.column("previous"), np.full(len(network.trips), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    problem = Problem(
        today=np.zeros(4),
        legs=legs,
        low=room.low,
        high=room.high,
        pushes=_pushes(legs, room, ties),
        stretches=stretches,
        trip_start=network.column("start"),
        previous=previous,
        following=following,
        change_cost=_CHANGE_MINUTES * prices.waiting,
        unmoved=(network.column("start_moved") == 0) & (network.column("end_moved") == 0),
        slack_cost=slack_cost,
        layover_cost=layover_cost,
        origins=origins,
        waits=waits,
        boardings_of=OfTrip(*group(legs.trip[origins.leg], len(previous))),
        arrivals_of=OfTrip(*group(legs.trip[waits.arrivals["leg"]], len(previous))),
        departures_of=OfTrip(*group(legs.trip[waits.departures["leg"]], len(previous))),
    )
    problem.today[:] = cost_parts(problem, new_state(problem, np.zeros_like(room.start)))
    boards = lay_boards(study.demand, study.today, study.today)
    seconds = waiting_seconds(boards, study.today)
    problem.today[[OWN_ROUTE, SHARED]] = seconds @ origins.prices[owners(boards.start)]
    return problem, room


def waits_around(
    study: Study, network: Network, legs: Legs, room: Room, offsets: Ints, absorbed_seconds: int
) -> Waits:
    """The transfers' costs, with vehicles as late as they are when the trips have moved by `offsets`."""
    transfers = lay_transfers(study.demand, study.today, network)
    queues = queue_departures(transfers)
    feeders = np.unique(transfers.arrivals)
    arrival, departure = measure_lateness(
        study, network, moved(network, legs, offsets), feeders, queues.calls
    )
    if absorbed_seconds:
        arrival = np.maximum(arrival - absorbed_seconds, np.minimum(arrival, np.median(arrival, axis=0)))
    return lay_waits(network, transfers, queues, legs, room, (arrival, departure), study.settings.prices)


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
