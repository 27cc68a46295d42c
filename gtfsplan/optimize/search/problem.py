"""One search's rules and costs, as the kernels read them."""

from typing import NamedTuple

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.evaluate.incremental import Moments, Terms
from gtfsplan.optimize.search.clock_face import Stretches
from gtfsplan.optimize.search.legs import Legs

TIE = -(10**6)


class Pushes(NamedTuple):
    """What each trip pushes when it moves later (list 2t) or earlier (list 2t + 1)."""

    start: Ints
    own_leg: Ints
    other_leg: Ints
    minutes: Ints
    """How much further than the other leg its own may go. `TIE` marks neighbours in an even stretch."""


class Edits(NamedTuple):
    """What changing a trip costs the scheduler, in money a day."""

    ahead: Ints
    """The trip before it on its route, in its direction and from its first stop; or -1. `behind` likewise."""
    behind: Ints
    stop: Ints
    """By leg: where it begins."""
    edit_price: float
    """For each stretch of such trips that move alike."""
    trip_price: Floats
    round_price: Floats
    """By trip, for leaving a multiple of five minutes."""


class Running(NamedTuple):
    """How real times follow the offsets, and what that costs besides the terms. Prices are of a second."""

    reference: Ints
    """The offsets at which `Costs.timetable` and `response` were measured."""
    response: Floats
    moment_start: Ints
    """By leg."""
    along: Floats
    """By moment: how far it takes after its leg's end rather than its head, from 0 to 1."""
    late_price: Floats
    """By leg, as is `sitting_price`: for riders who are known only by their trip."""
    sitting_price: Floats
    opens: Bools
    """By trip: paid time starts with it, and likewise `closes`."""
    closes: Bools
    paid_price: float


class Costs(NamedTuple):
    """All that a timetable's cost depends on. It is drawn and measured afresh for each pass."""

    terms: Terms
    timetable: Moments
    running: Running
    waiting_price: float
    miss_price: float
    missed_share: float
    """Of transfers: what may be missed before the multiplier rises."""


class Problem(NamedTuple):
    """All that the kernels read."""

    legs: Legs
    low: Ints
    high: Ints
    pushes: Pushes
    stretches: Stretches
    trip_start: Ints
    previous: Ints
    following: Ints
    edits: Edits
    costs: Costs
