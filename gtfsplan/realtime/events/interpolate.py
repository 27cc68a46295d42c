"""When vehicles reached and left their stops, from where they were seen along the way."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Feed
from gtfsplan.feed.courses import Course, in_metres, read_shapes
from gtfsplan.realtime.events.reports import Reports, Verdict
from gtfsplan.realtime.matching.pings import Pings
from gtfsplan.realtime.matching.schedule import Schedule
from gtfsplan.realtime.matching.stops import ARRIVAL, DEPARTURE
from gtfsplan.realtime.matching.trips import instances_of
from gtfsplan.settings.realtime import RealtimeSettings

_AT_STOP_METRES = 30
_AT_TERMINAL_METRES = 100
"""Vehicles lay over near their first stop, not only at it."""
_METRES_A_SECOND_OFF_TIME = 0.1
"""Where a course passes a place twice, the weight of the timetable against the distance from it."""
_METRES_FOR_OTHER_STOP = 50
"""The same for the stop that the vehicle said it was making for."""
_EARLY_SECONDS = 180
"""A lone ping earlier than this is more likely from a vehicle on its way to the trip."""
_SPEED_OVER_TIMETABLE = 4
"""No vehicle covers a stretch at more than this many times its trip's mean speed, or the speeds below."""
_TOP_METRES_A_SECOND = 40
_FROM_REST_METRES_A_SECOND = 25
_GPS_ERROR_METRES = 50


class _Instances(NamedTuple):
    """Trip instances that share a course."""

    course: Course
    day: Ints
    shift: Ints
    calls: Ints
    """By instance and stop, as are the POSIX times below."""
    arrival: Ints
    departure: Ints

    @property
    def pace(self) -> Floats:
        """Each instance's timetabled seconds of running a metre."""
        running = (self.arrival[:, 1:] - self.departure[:, :-1]).sum(axis=1)
        return np.asarray(running / (self.course.stop_metres[-1] + 1))

    def top_speed(self, at_least: float) -> Floats:
        """The most metres a second that is believed of each instance."""
        return np.fmax(_SPEED_OVER_TIMETABLE / np.where(self.pace > 0, self.pace, np.nan), at_least)


class _Track(NamedTuple):
    """Pings by instance and time, with their metres along the course."""

    instance: Ints
    time: Ints
    metres: Floats
    snapped: Floats
    """The same, but a stop's own where the vehicle was near one. Never falls."""


def infer_reports(
    feed: Feed, schedule: Schedule, pings: Pings, settings: RealtimeSettings
) -> Iterator[Reports]:
    """Arrivals and departures from pings that are in order. They count as older than any other report."""
    points = in_metres(feed, pings.lat, pings.lon)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    for rows, course, stops in _by_course(feed, schedule, instances_of(pings.instance[placed])[1]):
        its = pings.take(placed[rows])
        keys, instance = np.unique(its.instance, return_inverse=True)
        day, run, shift = instances_of(keys)
        calls, zero = schedule.runs.first[run, None] + stops, (schedule.day_starts(day) + shift)[:, None]
        due = zero + schedule.calls.arrival[calls], zero + schedule.calls.departure[calls]
        instances = _Instances(course, day, shift, calls, *due)
        track = _track(instances, its._replace(instance=instance), points[placed[rows]])
        if len(track.time):
            track = _without_frozen(instances, track, settings.max_gap_seconds)
            yield from (_reports(instances, track, side, settings) for side in (ARRIVAL, DEPARTURE))


def _by_course(feed: Feed, schedule: Schedule, run: Ints) -> Iterator[tuple[Ints, Course, Ints]]:
    """The pings on each course, the course, and which of a run's calls it has: those with coordinates."""
    shape_ids, runs = feed.trips["shape_id"].to_numpy(), schedule.runs
    grouped = defaultdict(list)
    for one, rows in pd.Series(run).groupby(run).indices.items():
        grouped[shape_ids[one], tuple(schedule.calls.stop[runs.first[one] : runs.last[one] + 1])].append(rows)
    shapes = read_shapes(feed, {shape_id for shape_id, _ in grouped})
    for (shape_id, stops), parts in grouped.items():
        places = schedule.stop_xy[list(stops)]
        if len(known := np.flatnonzero(np.isfinite(places).all(axis=1))) > 1:
            yield np.sort(np.concatenate(parts)), Course.of(places[known], shapes.get(shape_id)), known


def _track(instances: _Instances, pings: Pings, points: Floats) -> _Track:
    """Place each ping on the course, and keep those that agree on going forward."""
    marks = instances.course.stop_metres
    ping, leg, off, metres = instances.course.candidates(points)
    instance, said = pings.instance[ping], pings.call[ping]
    share = (metres - marks[leg]) / np.maximum(np.diff(marks), 1)[leg]
    leaves, arrives = instances.departure[instance, leg], instances.arrival[instance, leg + 1]
    delay = pings.time[ping] - leaves - share * (arrives - leaves)
    cost = off + _METRES_FOR_OTHER_STOP * ((said >= 0) & (np.abs(instances.calls[instance, leg] - said) > 1))

    # Choose first as if on time, then again by the delay that each instance turned out to have.
    best = _cheapest(ping, cost + _METRES_A_SECOND_OFF_TIME * np.abs(delay))
    usual = pd.Series(delay[best]).groupby(instance[best]).median().reindex(instance).to_numpy()
    best = _cheapest(ping, cost + _METRES_A_SECOND_OFF_TIME * np.abs(delay - usual))

    snapped = _snapped(marks, leg[best], metres[best])
    track = _Track(instance[best], pings.time[ping[best]], metres[best], snapped)
    bounds = np.flatnonzero(np.diff(track.instance, prepend=-1, append=-1))
    onward = [a + at for a, b in pairwise(bounds) for at in _longest_rise(track.snapped[a:b].tolist())]
    return _Track._make(column[onward] for column in track)


def _without_frozen(instances: _Instances, track: _Track, max_gap: int) -> _Track:
    """Drop the repeats of a position unless the vehicle is then seen to drive on from it.

    A feed goes on sending the last position of a vehicle that has lost contact, and then jumps.
    """
    step, seconds, same = np.diff(track.metres), np.diff(track.time), np.diff(track.instance) == 0
    repeats = np.append(False, same & (np.abs(step) < 1))
    reach = instances.top_speed(_FROM_REST_METRES_A_SECOND)[track.instance[1:]] * seconds + _GPS_ERROR_METRES
    drives_on = np.append(same & (seconds <= max_gap) & (step <= reach), False)
    last_repeats = np.flatnonzero(~np.append(repeats[1:], False))
    keep = ~repeats | drives_on[last_repeats][np.cumsum(~repeats) - 1]
    return _Track._make(column[keep] for column in track)


def _cheapest(ping: Ints, cost: Floats) -> Ints:
    order = np.lexsort((cost, ping))
    return np.compress(np.diff(ping[order], prepend=-1) != 0, order)


def _snapped(marks: Floats, leg: Ints, metres: Floats) -> Floats:
    """The metres along the course, moved to a stop's own where the vehicle is near one."""
    stop = leg + (marks[leg + 1] - metres < metres - marks[leg])
    near = np.where((stop == 0) | (stop == len(marks) - 1), _AT_TERMINAL_METRES, _AT_STOP_METRES)
    return np.where(np.abs(metres - marks[stop]) <= near, marks[stop], metres)


def _longest_rise(values: list[float]) -> list[int]:
    """The positions of the most values that never fall."""
    ends: list[float] = []
    last_at, before = [-1], []
    for at, value in enumerate(values):
        length = bisect_right(ends, value)
        ends[length : length + 1], last_at[length + 1 : length + 2] = [value], [at]
        before.append(last_at[length])
    chain = [last_at[-1]]
    while before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]


class _Sighting(NamedTuple):
    """The nearest ping on one side of each event, by instance and stop; NaN where there is none."""

    time: Floats
    beyond: Floats
    """Metres past the stop; negative before it."""
    at_stop: Bools

    @classmethod
    def of(cls, track: _Track, marks: Floats, rows: Ints) -> "_Sighting":
        inside = rows.clip(0, len(track.time) - 1)
        own = (inside == rows) & (track.instance[inside] == np.arange(len(rows))[:, None])
        time, beyond = (np.where(own, v, np.nan) for v in (track.time[inside], track.metres[inside] - marks))
        return cls(time, beyond, track.snapped[inside] == marks)


def _event_times(instances: _Instances, track: _Track, side: int, settings: RealtimeSettings) -> Floats:
    """Time each arrival, or each departure, from the pings on either side of it; NaN if they are too far."""
    marks = instances.course.stop_metres
    stride = marks[-1] + 1
    stops = np.arange(len(instances.day))[:, None] * stride + marks
    rows = np.searchsorted(
        track.instance * stride + track.snapped, stops, "left" if side == ARRIVAL else "right"
    )
    before, after = _Sighting.of(track, marks, rows - 1), _Sighting.of(track, marks, rows)
    pace = instances.pace[:, None]
    forward, backward = before.time - before.beyond * pace, after.time - after.beyond * pace
    gap = after.time - before.time
    steady = before.time - gap * before.beyond / np.maximum(after.beyond - before.beyond, 1)
    # A ping at the stop may be from any moment of the dwell, so it only bounds what the pace suggests.
    if side == ARRIVAL:
        moving, paced, between = before, forward, np.where(after.at_stop, np.fmin(forward, backward), steady)
    else:
        moving, paced, between = after, backward, np.where(before.at_stop, np.fmax(forward, backward), steady)
    close = np.abs(moving.beyond) * pace <= settings.max_lead_seconds
    close &= paced >= (instances.arrival, instances.departure)[side] - _EARLY_SECONDS
    jumps = (
        after.beyond - before.beyond
        > instances.top_speed(_TOP_METRES_A_SECOND)[:, None] * gap + _GPS_ERROR_METRES
    )
    return np.asarray(
        np.select([jumps, gap <= settings.max_gap_seconds, close], [np.nan, between, paced], np.nan)
    )


def _reports(instances: _Instances, track: _Track, side: int, settings: RealtimeSettings) -> Reports:
    delay = _event_times(instances, track, side, settings) - (instances.arrival, instances.departure)[side]
    instance, stop = np.nonzero(np.isfinite(delay))
    day, call, shift = instances.day[instance], instances.calls[instance, stop], instances.shift[instance]
    issued, verdict = np.zeros(len(call)), np.full(len(call), Verdict.POSITIONS)
    return Reports.of(day, call, shift, side, issued, verdict, delay[instance, stop])
