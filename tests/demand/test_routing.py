"""The router against trying every journey, in random made-up towns."""

import random
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from fixtures.town import Town
from tests.simulate.studies import journey, study_of

PLACES = {"a": 0, "b": 2000, "c": 4000, "d": 6000, "e": 8000, "e2": 8170, "f": 10_000, "f2": 10_170}
PLACES |= {"g": 12_000, "h": 14_000}
WALK, CHANGE, MARGIN, PENALTY, LONGEST = 141, 30, 60, 300, 9000
"""Seconds. All times are even minutes, so a change that can be made at all can also be counted on."""
OPENS, CLOSES = 6 * 3600 + 1800, 8 * 3600


class Call(NamedTuple):
    stop: str
    time: int
    picks_up: bool
    sets_down: bool


def random_trips(rng):
    for _ in range(55):
        time, calls = 120 * rng.randrange(210, 240), []
        for stop in rng.sample(list(PLACES), rng.choice([2, 3, 4])):
            calls.append(Call(stop, time, rng.random() > 0.1, rng.random() > 0.1))
            time += 120 * rng.randrange(2, 7)
        yield calls


def town_of(trips):
    town = Town().stops(**{stop: (x, 0) for stop, x in PLACES.items()})
    for number, calls in enumerate(trips):
        stops, times, *_ = zip(*calls, strict=True)
        at = {c.stop: {"pickup_type": 1 - c.picks_up, "drop_off_type": 1 - c.sets_down} for c in calls}
        town.trip(f"R{number}", stops, times[0] / 60, (np.diff(times) / 60).tolist(), at=at)
    return town


def walk(one, other):
    return 0 if one == other else WALK if one[0] == other[0] else np.inf


def mean_cost(trips, origin, goal):
    """Over every second of setting out: the least time to arrive, plus the penalty for each change."""
    boardings = [(t, c) for t, calls in enumerate(trips) for c, call in enumerate(calls) if call.picks_up]

    @cache
    def best(trip, boards):
        ends = [np.inf]
        for off in (call for call in trips[trip][boards + 1 :] if call.sets_down):
            ends.append(off.time + walk(off.stop, goal))
            for t, c in boardings:
                if trips[t][c].time >= off.time + walk(off.stop, trips[t][c].stop) + CHANGE + MARGIN:
                    ends.append(best(t, c) + PENALTY)
        return min(ends)

    leave_by = np.array([trips[t][c].time - walk(origin, trips[t][c].stop) for t, c in boardings])
    now = np.arange(OPENS, CLOSES) + 0.5
    arrives = np.where(leave_by >= now[:, None], [best(*each) for each in boardings], np.inf).min(axis=1)
    return np.where(np.isfinite(arrives), arrives - now, LONGEST).mean()


@pytest.mark.parametrize(("seed", "shares"), [(0, 1), (1, 1), (2, 8)])
def test_the_router_agrees_with_trying_every_journey(seed, shares, monkeypatch):
    # In one share, the ten destinations fill every lane of a scan and begin another.
    monkeypatch.setattr("gtfsplan.demand.routing.router._SHARES_OF_WORK", shares)
    rng = random.Random(seed)
    trips = list(random_trips(rng))
    pairs = [
        (start, goal)
        for goal in PLACES
        for start in rng.sample([each for each in PLACES if each[0] != goal[0]], 2)
    ]
    rows = [journey(*pair, 1, OPENS / 60, CLOSES / 60) for pair in pairs]
    demand = study_of(town_of(trips), journeys=rows, late={}).demand
    parties, rides = demand.travels
    changes = np.bincount(rides.party, rides.offered >= 0, len(parties.row))
    found = np.bincount(parties.row, parties.riders * (parties.seconds + PENALTY * changes))
    assert changes.max() > 1
    assert found == pytest.approx([mean_cost(trips, *pair) for pair in pairs], abs=1.5)
