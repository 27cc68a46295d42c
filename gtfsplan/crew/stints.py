"""Tie each event on a trip, and each deadhead, to the moment of a public trip that it moves with."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cache

import numpy as np

from gtfsplan.crew.duty import Event, Point, Stint
from gtfsplan.crew.events import Listed
from gtfsplan.crew.operations import Course, Operations, Trip

_MID_TRIP, _NOT_MID_TRIP = 1, 2


def complete_trips(operations: Operations, runs: Listed) -> None:
    """Fill in the blocks and deadheads that only events state, and tie each deadhead to a public trip.

    That is the nearest in its block, or else in its run. A faulty run's deadheads stay where they are.
    """
    trips, fellows = operations.trips, dict[str, list[str]]()
    for (service_id, _), events in runs.sound.items():
        named = [event.trip_id for event in events]
        for event in events:
            if trip := trips.get(event.trip_id):
                trips[event.trip_id] = trip._replace(block_id=trip.block_id or event.block_id)
            elif event.trip_id and not operations.is_public(event.trip_id):
                ends = event.origin, Point(event.start), event.destination, Point(event.end)
                trips[event.trip_id] = Trip(event.trip_id, service_id, event.block_id, *ends, public=False)
            fellows.setdefault(event.trip_id, named)

    @cache
    def meet(one: str, other: str) -> bool:
        return bool(np.isin(operations.calendar.days_of(one), operations.calendar.days_of(other)).any())

    blocks, fixed = (
        operations.blocks(),
        {event.trip_id for events in runs.faulty.values() for event in events},
    )
    for trip in [trip for trip in trips.values() if not trip.public and trip.trip_id not in fixed]:
        near = [
            other
            for other in blocks.get(trip.block_id, ())
            if other.public and meet(other.service_id, trip.service_id)
        ]
        near = near or [
            trips[name] for name in fellows.get(trip.trip_id, ()) if name in trips and trips[name].public
        ]
        if near:
            leader = _nearest_end(trip, near)
            trips[trip.trip_id] = trip._replace(
                start=leader.at(trip.start.time), end=leader.at(trip.end.time)
            )


def stint_of(event: Event, operations: Operations) -> Stint:
    """An event that names a trip."""
    trip, course = operations.trips.get(event.trip_id), operations.course(event.trip_id)
    if trip is None:
        return Stint(event, Point(event.start), Point(event.end), event.block_id, public=False)
    if course is None:
        return Stint(event, trip.start.at(event.start), trip.end.at(event.end), trip.block_id, public=False)
    start = _point(course, event.origin, event.start, event.starts_mid_trip, trip.start)
    end = _point(course, event.destination, event.end, event.ends_mid_trip, trip.end)
    whole = start.moment == trip.start.moment, end.moment == trip.end.moment
    return Stint(event, start, end, trip.block_id, True, *whole)  # noqa: FBT003


def _nearest_end(deadhead: Trip, trips: Iterable[Trip]) -> Point:
    ends = [end for trip in trips for end in ((trip.end, deadhead.start), (trip.start, deadhead.end))]
    return min(ends, key=lambda pair: abs(pair[0].time - pair[1].time))[0]


def _point(course: Course, stop_id: str, time: int, mid_trip: int, terminal: Point) -> Point:
    """The point of the trip that a stint's start or end moves with.

    Both drivers of a relief on the way follow the vehicle's arrival, so that they always meet.
    """
    if mid_trip == _NOT_MID_TRIP:
        return terminal.at(time)
    calls = [2 * place for place, stop in enumerate(course.stops) if stop == stop_id]
    if mid_trip == _MID_TRIP:
        calls = [call for call in calls if 0 < call < len(course.moments) - 2]
    if not calls:  # a place that the public trip does not list
        return course.point(bisect_right(course.moments, time) - 1, time)
    return course.point(min(calls, key=lambda call: abs(course.moments[call] - time)), time)
