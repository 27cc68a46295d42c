"""Which of today's trips and calls those of another timetable stand for."""

from dataclasses import replace
from difflib import SequenceMatcher

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfsplan.arrays import Bools, Ints, group
from gtfsplan.network.network import Network

_FURTHEST_MOVE_SECONDS = 30 * 60
"""A trip under a new id that starts further than this from one that has gone is another trip."""
_FURTHEST_KEPT_SECONDS = 2 * 3600
"""Further than this, even a trip under the same id is another: seasons use their ids anew."""


def match_trips(today: Network, revised: Network) -> tuple[Ints, Bools]:
    """For each revised trip, the trip of today's that it stands for, and whether it is that very trip.

    Trips are paired by route and id, then by time within a line. The rest are like the nearest in time on
    the most similar line.
    """
    # The runs of a frequency trip share its id, so they are paired by time.
    keys = ["route", "trip_id", "day"]
    was, now = (side.trips[keys].reset_index().drop_duplicates(keys, keep=False) for side in (today, revised))
    same = now.merge(was, on=keys)
    moved = revised.column("start")[same["index_x"]] - today.column("start")[same["index_y"]]
    same = same[np.abs(moved) <= _FURTHEST_KEPT_SECONDS]
    source = np.full(len(revised.trips), -1)
    source[same["index_x"]] = same["index_y"]
    kept, gone = source >= 0, ~np.isin(np.arange(len(today.trips)), source)

    line, start, start_today = revised.column("line"), revised.column("start"), today.column("start")
    edges, by_line = group(today.column("line"), len(today.lines))
    for each in np.unique(line[~kept]):
        trips = np.flatnonzero((line == each) & ~kept)
        like = (
            each if each < len(today.lines) else _most_similar(today, revised, trips[0], by_line[edges[:-1]])
        )
        others = by_line[edges[like] : edges[like + 1]]
        apart = np.abs(start[trips, None] - start_today[others])
        source[trips] = others[apart.argmin(axis=1)]
        if revised.trips["route"].iloc[trips[0]] == today.lines["route"].iloc[like]:
            free = np.flatnonzero(gone[others])
            rows, columns = linear_sum_assignment(apart[:, free] ** 2)
            near = apart[rows, free[columns]] <= _FURTHEST_MOVE_SECONDS
            trips, others = trips[rows[near]], others[free[columns[near]]]
            source[trips], kept[trips], gone[others] = others, True, False
    return source, kept


def as_compared(today: Network, revised: Network) -> Network:
    """A plan's timetable in which each new trip stands for the trip that `match_trips` gives it.

    A feed does not say which trip a new one was copied from, so this is how it is judged once written.
    """
    if "serial" not in revised.trips:
        return revised
    source = revised.column("source")
    is_new = revised.trips["trip_id"].to_numpy() != today.trips["trip_id"].to_numpy()[source]
    source[is_new] = match_trips(today, revised)[0][is_new]
    return replace(
        revised, trips=revised.trips.assign(source=source), source=stand_ins(today, revised, source)
    )


def stand_ins(today: Network, revised: Network, source: Ints) -> Ints:
    """For each revised call, the call that it stands for on its trip's `source`."""
    places: dict[tuple[int, int], Ints] = {}
    calls = np.empty(len(revised.calls.trip), np.int64)
    for trip, lines in enumerate(zip(revised.column("line"), today.column("line")[source], strict=True)):
        if lines not in places:
            places[lines] = _places(_pattern(today, source[trip]), _pattern(revised, trip))
        calls[revised.first[trip] : revised.last[trip] + 1] = today.first[source[trip]] + places[lines]
    return calls


def _pattern(network: Network, trip: int) -> list[int]:
    return list(network.calls.stop[network.first[trip] : network.last[trip] + 1].tolist())


def _most_similar(today: Network, revised: Network, trip: int, examples: Ints) -> int:
    """The line that shares most of a trip's stops in order: of its own route, if that runs today."""
    own = today.lines["route"].to_numpy() == revised.trips["route"].iloc[trip]
    lines = np.flatnonzero(own) if own.any() else np.arange(len(own))
    new = _pattern(revised, trip)
    shares = [
        SequenceMatcher(None, _pattern(today, examples[line]), new, autojunk=False).ratio() for line in lines
    ]
    return int(lines[np.argmax(shares)])


def _places(old: list[int], new: list[int]) -> Ints:
    """Each new call's place in the old pattern. A stop that it lacks takes that of the next one shared.

    A trip's first call is always the old first, and no other is: that is where a trip waits for its vehicle.
    """
    places = np.full(len(new), len(old) - 1)
    for in_old, in_new, size in SequenceMatcher(None, old, new, autojunk=False).get_matching_blocks():
        places[in_new : in_new + size] = np.arange(in_old, in_old + size)
    places = np.minimum.accumulate(places[::-1])[::-1].clip(1)
    places[0] = 0
    return places
