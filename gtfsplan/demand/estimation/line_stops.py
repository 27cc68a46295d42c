"""The timetable boiled down to one entry for each stop of each line."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, owners, starts_of
from gtfsplan.network import Network


class LineStops(NamedTuple):
    """Each line's stops in order, with the day's service at them."""

    line: Ints
    stop: Ints
    call: Ints
    """One of the calls that the entry stands for."""
    ahead: Ints
    """How many stops the line has after this one."""
    seconds: Floats
    """Mean time since the line's first stop."""
    arrivals: Ints
    """Trips that set down here."""
    departures: Ints
    """Trips that pick up here."""
    earliest: Ints
    """When the day's first trip is here."""
    latest: Ints


def line_stops(today: Network) -> LineStops:
    """Summarise today's calls by line and stop."""
    calls, line = today.calls, today.column("line")
    sizes = np.zeros(len(today.lines), np.int64)
    sizes[line] = today.last - today.first + 1
    starts, count = starts_of(sizes), int(sizes.sum())
    entry = starts[line[calls.trip]] + np.arange(len(calls.trip)) - today.first[calls.trip]
    call = np.unique(entry, return_index=True)[1]
    earliest, latest = calls.departure[call], calls.departure[call]
    np.minimum.at(earliest, entry, calls.arrival)
    np.maximum.at(latest, entry, calls.departure)
    under_way = (calls.arrival - calls.departure[today.first][calls.trip]).clip(0)
    return LineStops(
        line=owners(starts),
        stop=calls.stop[call],
        call=call,
        ahead=starts[owners(starts) + 1] - np.arange(count) - 1,
        seconds=np.bincount(entry, under_way) / np.bincount(entry),
        arrivals=np.bincount(entry[calls.can_alight], minlength=count),
        departures=np.bincount(entry[calls.can_board], minlength=count),
        earliest=earliest,
        latest=latest,
    )
