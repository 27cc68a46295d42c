"""On random towns, whatever proposals a scheduler takes, with their needs, make a feed that can be run."""

import itertools

import numpy as np
import pandas as pd
import pytest

import gtfsplan
from fixtures.town import SATURDAY, WEDNESDAY, clock, seconds
from fixtures.written import read_files, read_stop_times
from tests.delays.archives import CALM, visits_of, weekdays
from tests.optimize.operable import faults
from tests.optimize.plans import crossroads, written

RULES = {
    "max_shift": 8,
    "max_slack": 3,
    "min_layover": 3,
    "layover_share": 0.2,
    "break_minutes": 20,
    "max_span_loss": 6,
    "max_block_shift": 7,
}
CHECKED = RULES | {"locked": ["E"]}
CONFIG = {
    "rules": RULES | {"keep_missed_share": False, "trips": [{"routes": "E", "locked": True}]},
    "prices": {"edit": 1},
    "delays": CALM,
    "search": {"effort": 0.05},
    "simulation": {"days": 10},
}
STREETS = {"A": "west hub east", "B": "south hub north", "C": "hub mill park", "D": "east mill north"}


def random_town(seed, *, blocks, two_days=False):
    """Four routes that cross, B with a layover written as dwell; and a locked one, which C must meet."""
    rng, town = np.random.default_rng(seed), crossroads().stops(mill=(2000, 2000), park=(5000, 5000))
    runs = {route: rng.integers(5, 9, 2).tolist() for route in STREETS}
    loose = {"mill": {"timepoint": int(rng.integers(2))}}
    for route, period in ("A", 50), ("B", 60), ("C", 60), ("D", 45):
        time, service = 360 + int(rng.integers(period)), "daily" if two_days and route < "C" else "weekday"
        for first in range(time, 720, period):
            stops, run = STREETS[route].split(), runs[route]
            options = {"block": route if blocks else None, "service": service, "at": loose}
            town.trip(route, stops, first, run, **options)
            layover = 3 + seed % 4
            dwell = {stops[-1]: layover} if route == "B" else {}
            town.trip(
                route, stops[::-1], first + sum(run) + layover, run[::-1], direction=1, dwell=dwell, **options
            )
    if two_days:
        town.shuttle("C", STREETS["C"], "06:10", "11:10", every=60, run=7, service="saturday", blocks=blocks)
    leaves = read_stop_times(town.files()).query("trip_id == 'C-3'")["departure"].iloc[0]
    town.trip("E", "south hub", leaves - 12, 10, block="E" if blocks else None)
    town.transfer("hub", "hub", 1, from_trip_id="E-1", to_trip_id="C-3")
    pairs = list(itertools.permutations(["west", "east", "north", "south", "park"], 2))
    riders = pd.DataFrame(pairs, columns=["origin", "destination"]).assign(
        passengers=rng.integers(5, 100, len(pairs)), start_time="06:30", end_time="10:30"
    )
    return town, riders


def observed(town):
    """A gains 2 minutes on each leg, and would have to wait for the clock; D loses 1."""
    trips = [row["trip_id"] for row in town.rows["trips"] if row["route_id"] in "AD"]
    return visits_of(
        trips, weekdays(10), lambda trip, _: [0, (-120, 0), -120] if trip < "B" else [0, 60, 120]
    )


def closed_sets(proposals, rng, count):
    """Some proposals alone and some random handfuls, each with what the table says that it needs."""
    needs = {
        row.rank: {row.rank, *map(int, filter(None, row.needs.split(",")))} for row in proposals.itertuples()
    }
    asked = [[rank] for rank in needs] + [[rank for rank in needs if rng.random() < 0.5] for _ in needs]
    sets = {frozenset().union(*(needs[rank] for rank in ranks)) for ranks in asked}
    sets = sorted(map(sorted, sets - {frozenset(), frozenset(needs)}))
    return [sets[place] for place in rng.permutation(len(sets))[:count]]


CASES = [
    pytest.param(seed, blocks, seed % 3 == 2, marks=[pytest.mark.slow] * (seed > 0 or not blocks))
    for seed in range(6)
    for blocks in (True, False)
]


@pytest.mark.parametrize(("seed", "blocks", "two_days"), CASES)
def test_any_proposals_with_their_needs_keep_every_rule_and_all_make_the_plan(
    seed, blocks, two_days, tmp_path
):
    town, riders = random_town(seed, blocks=blocks, two_days=two_days)
    feed, dates = town.write(tmp_path / "gtfs.zip"), [WEDNESDAY, SATURDAY][: 1 + two_days]
    archive = [observed(town)] if seed % 2 else []
    plan = gtfsplan.plan(
        feed, date=dates, demand=riders, realtime=archive, config=CONFIG, keep_trips=True, seed=seed
    )
    assert ("running_times" in set(plan.proposals["kind"])) == bool(archive)
    sets = closed_sets(plan.proposals, np.random.default_rng(seed), 6 if seed else 3)
    assert len(sets) > 1

    few = pd.DataFrame({"origin": ["west"], "destination": ["east"], "passengers": [1]})
    assert written(gtfsplan.apply(feed, plan, "all", demand=few)) == written(plan)
    for revised in [written(plan), *(written(gtfsplan.apply(feed, plan, take, demand=few)) for take in sets)]:
        assert read_files(revised) != town.files()
        for services in [("weekday", "daily"), ("saturday", "daily")][: len(dates)]:
            assert faults(feed, revised, CHECKED, services) <= ({"running times"} if archive else set())


@pytest.mark.parametrize(
    ("blocks", "trip", "stops", "minutes", "broken"),
    [
        (True, "A-1", slice(0, 6), -9, {"max_shift", "max_block_shift"}),
        (True, "A-1", slice(0, 6), 7, {"max_span_loss", "layovers", "one place at a time"}),
        (True, "B-3", slice(0, 6), -18, {"break_minutes", "clock_face"}),
        (True, "A-3", slice(3, 6), 4, {"max_slack"}),
        (True, "A-3", slice(3, 6), 0.5, {"slack on whole minutes"}),
        (True, "A-3", slice(2, 6), 1, {"running times"}),
        (True, "E-1", slice(0, 4), 3, {"locked", "timed transfers"}),
        (False, "A-1", slice(0, 6), 55, {"vehicles", "no overtaking"}),
    ],
)
def test_the_check_sees_each_fault(blocks, trip, stops, minutes, broken):
    town, _ = random_town(0, blocks=blocks)
    today = town.files()
    rows = [row for row in town.rows["stop_times"] if row["trip_id"] == trip]
    for row, column in list(itertools.product(rows, ["arrival_time", "departure_time"]))[stops]:
        row[column] = clock(seconds(row[column]) + seconds(minutes))
    assert faults(today, today, CHECKED) == set()
    assert faults(today, town.files(), CHECKED) >= broken
