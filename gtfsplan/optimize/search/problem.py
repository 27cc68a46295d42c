"""One search's rules and costs, as the kernels read them."""

from typing import NamedTuple

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand.origins import Wishes
from gtfsplan.optimize.search.clock_face import Stretches
from gtfsplan.optimize.search.legs import Legs
from gtfsplan.optimize.search.waits import Waits

TIE = -(10**6)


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

    today: Floats
    """Each part of the cost before anything changes."""
    legs: Legs
    low: Ints
    high: Ints
    pushes: Pushes
    stretches: Stretches
    trip_start: Ints
    previous: Ints
    following: Ints
    change_cost: float
    unmoved: Bools
    """The trips that no earlier search has paid that cost for."""
    slack_cost: Floats
    layover_cost: Floats
    origins: Origins
    waits: Waits
    boardings_of: OfTrip
    arrivals_of: OfTrip
    departures_of: OfTrip
