"""Groups of riders and their paths, as the kernel reads them.

A term is a small tree of nodes. A node is a place where its riders stand, and its options are the rides that
they could take from there. A moment is an arrival or a departure: ``2 * call`` or ``2 * call + 1``.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Ints, Records, distinct, group, owners, ranges, starts_of
from gtfsplan.network import Network

JOURNEY, COUNTED, NEAREST = range(3)
"""Kinds of term: riders who set out over a window and take the quickest path; who are on given arrivals and
take the next departure; and who pay twice their distance from the nearest departure."""
RIDERS, OWN_ROUTE, CORRIDOR = range(3)
"""Parts of the cost: journeys and counted transfers; then the origin waiting of riders known only by their
trip, on their own route and where several share a street."""

TERM = np.dtype(
    [
        ("riders", "f8"),
        ("kind", "i4"),
        ("part", "i4"),
        ("first_node", "i4"),  # its nodes, each after all that it leads to
        ("end_node", "i4"),
        ("start", "i4"),  # when its riders want to set out
        ("end", "i4"),
        ("longest", "i4"),  # the most seconds that one of them counts for
        ("row", "i4"),  # in the demand's journeys or counted flows; for `NEAREST`, the route
    ]
)
OPTION = np.dtype(
    [
        ("board", "i4"),  # moments
        ("alight", "i4"),
        ("walk", "i4"),  # seconds before boarding
        ("then", "i4"),  # the node that it leads to, counted from its term's first; -1 at the destination
        ("tail", "i4"),  # seconds from alighting to the destination
        ("rebate", "i4"),  # seconds of waiting that the ride's lower price makes up for
    ]
)


class Terms(NamedTuple):
    """All terms. Options name their moments by position in `moment`."""

    terms: Records
    option_start: Ints
    """By node."""
    options: Records
    moment: Ints
    """The moments that any option uses, in order."""
    moment_start: Ints
    """Where each trip's start."""
    touch_start: Ints
    touched: Ints
    """For each trip, the terms that have an option on it."""
    penalty: int
    """Seconds that count against a change when riders choose a path."""
    room: int
    """The most options that one term has."""


class Group(NamedTuple):
    """Terms of one kind, with their nodes and options in order."""

    terms: Records
    nodes: Ints
    """How many each term has."""
    sizes: Ints
    """How many options each node has."""
    options: Records


def records(layout: "np.dtype[Any]", count: int, **fields: ArrayLike) -> Records:
    """So many records with these fields, and zero in the others."""
    made = np.zeros(count, dtype=layout)
    for name, values in fields.items():
        made[name] = values
    return made


def finder(start: Ints, times: Ints) -> Callable[[Ints, Ints], Ints]:
    """For lists of rising times, a function of lists and times: the first position at or after each."""
    apart = 10**7  # gives each list a clock of its own
    line = owners(start) * apart + times
    return lambda which, time: np.searchsorted(line, which * apart + time)


def within(
    start: Ints, times: Ints, which: Ints, low: Ints, high: Ints, beyond: tuple[int, int]
) -> tuple[Ints, Ints]:
    """In lists of rising times, the positions from `low` to `high` and so many `beyond` either end.

    Returns how many there are for each of `which` lists, and the positions.
    """
    place = finder(start, times)
    first = np.maximum(place(which, low) - beyond[0], start[which])
    end = np.minimum(place(which, high + 1) + beyond[1], start[which + 1])
    sizes = np.maximum(end - first, 0)
    return sizes, ranges(first, sizes)


def assemble(network: Network, groups: Sequence[Group], penalty: int = 0) -> Terms:
    """Join groups whose options name moments of `network`."""
    terms, nodes, sizes, options = (np.concatenate(part) for part in zip(*groups, strict=True))
    node_start, option_start = starts_of(nodes), starts_of(sizes)
    terms["first_node"], terms["end_node"] = node_start[:-1], node_start[1:]
    used = np.zeros(2 * len(network.source), np.bool_)
    used[options["board"]] = used[options["alight"]] = True
    moment, position = np.flatnonzero(used), np.cumsum(used) - 1
    trip, count = network.calls.trip[moment // 2], np.diff(option_start[node_start])
    for end in ("board", "alight"):
        options[end] = position[options[end]]
    term = np.repeat(np.arange(len(terms)), count)
    boarded, left = trip[options["board"]], trip[options["alight"]]
    pairs = distinct(
        np.r_[term * len(network.trips) + boarded, (term * len(network.trips) + left)[left != boarded]]
    )
    term, touching = np.divmod(pairs, max(len(network.trips), 1))
    touch_start, order = group(touching, len(network.trips))
    moment_start = np.searchsorted(trip, np.arange(len(network.trips) + 1))
    touched = term[order].astype(np.int32)
    return Terms(
        terms,
        option_start,
        options,
        moment,
        moment_start,
        touch_start,
        touched,
        penalty,
        int(count.max(initial=1)),
    )
