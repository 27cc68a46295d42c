"""Stretches of street on which a rider can take any of several routes."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.network import Network

_LEAST_SHARE = 0.1
"""A corridor counts for a line when it carries this share of the line's riders."""


class Corridor(NamedTuple):
    """Lines of several routes that all leave `stop` for the same places."""

    stop: int
    shares: dict[int, float]
    """For each line, the share of its riders who could take any of the lines."""


def find_corridors(today: Network, boardings: Floats) -> list[Corridor]:
    """Find the shared stretches, taking a rider to be equally likely to get off at each later stop."""
    line = today.column("line")
    example = np.unique(line, return_index=True)[1]
    patterns = [today.calls.stop[today.first[trip] : today.last[trip] + 1].tolist() for trip in example]
    using: dict[tuple[int, int], set[int]] = defaultdict(set)
    for number, stops in enumerate(patterns):
        for link in pairwise(stops):
            using[link].add(number)
    route = today.lines["route"].to_numpy()
    position = np.arange(len(boardings)) - today.first[today.calls.trip]
    by_stop = np.zeros((len(patterns), position.max(initial=0) + 1))
    np.add.at(by_stop, (line[today.calls.trip], position), boardings)
    found: dict[tuple[int, frozenset[int]], Corridor] = {}
    for number, stops in enumerate(patterns):
        links = [frozenset(using[link]) for link in pairwise(stops)]
        for lines, (start, share) in _rides(links, by_stop[number]).items():
            if share >= _LEAST_SHARE and len(set(route[list(lines)])) > 1:
                blank = Corridor(stops[start], dict.fromkeys(sorted(lines), 0.0))
                found.setdefault((stops[start], lines), blank).shares[number] = share
    return list(found.values())


def _rides(links: list[frozenset[int]], boardings: Floats) -> dict[frozenset[int], tuple[int, float]]:
    """For each set of lines that serves some of a line's rides whole: where they begin, and their share."""
    rides: dict[frozenset[int], tuple[int, float]] = {}
    total = float(boardings.sum()) or 1.0
    for start, lines in enumerate(links):
        share, common = float(boardings[start]) / total / (len(links) - start), lines
        for link in links[start:]:
            common &= link
            if len(common) < 2:
                break
            earliest, so_far = rides.get(common, (start, 0.0))
            rides[common] = (earliest, so_far + share)
    return rides
