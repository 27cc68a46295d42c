"""On a town small enough to enumerate, the search finds the best headways.

Riders come evenly and nobody changes, so each waits half of the gap that they come in. Nothing of gtfsplan's
prices the rivals.
"""

from itertools import product

import numpy as np
import pytest

from tests.optimize.headways.towns import choose, crossroads, journeys

ENDS = {"A": "west", "B": "east", "C": "north"}
OPENS, CLOSES, ALLOWED = 9 * 60, 12 * 60, [20, 30, 60]
CONFIG = {
    "headways": {"allowed_headways": ALLOWED, "max_lost_calls_share": 1, "capacity": 1000},
    "prices": {"edit": 0.01},
    "search": {"effort": 1},
}


def waiting(starts, riders):
    return riders * (np.diff(starts) ** 2).sum() / 2 / (CLOSES - OPENS)


@pytest.mark.parametrize(
    ("today", "riders", "spare"),
    [
        ((60, 20, 30), (300, 300, 300), 0),  # B has to give up trips to A
        ((30, 30, 30), (900, 100, 400), 0),  # the busiest gains, and the quietest pays
        ((30, 30, 30), (300, 300, 300), 0),  # nothing is better
        ((60, 60, 30), (900, 300, 900), 1),  # a spare vehicle goes where it saves most
    ],
)
def test_the_search_finds_the_best_headways(today, riders, spare):
    town = crossroads()
    for (route, end), every in zip(ENDS.items(), today, strict=True):
        town.trips(route, ["hub", end, "hub"], OPENS, CLOSES, every=every, run=8)
    demand = journeys("09:00", "12:00", **dict(zip(ENDS.values(), riders, strict=True))).query(
        "origin == 'hub'"
    )
    trips = sum((CLOSES - OPENS) // every for every in today)
    rules = {"max_extra_km_share": spare * 3.01 / (trips + 3), "extra_vehicles": 3, "break_minutes": 0}
    found = choose(town, demand, rules=rules, **CONFIG)

    def total(headways):
        return sum(waiting(np.arange(OPENS, CLOSES + 1, h), n) for h, n in zip(headways, riders, strict=True))

    within = (each for each in product(ALLOWED, repeat=3) if sum(180 // h for h in each) <= trips + 3 * spare)
    best = min(within, key=total)
    assert (best != today) == bool(found.proposals)
    assert sum(len(found.starts(route)) - 1 for route in ENDS) <= trips + 3 * spare
    assert (
        sum(waiting(found.starts(route), n) for route, n in zip(ENDS, riders, strict=True))
        <= total(best) + 1e-6
    )
