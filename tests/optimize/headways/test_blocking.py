"""Who runs an added round trip, in towns small enough to see the answer."""

import numpy as np
import pytest

from fixtures.town import seconds
from gtfsplan.network.blocks import count_vehicles
from gtfsplan.network.runs import Runs
from gtfsplan.optimize.headways.blocking import reblock
from gtfsplan.optimize.headways.calendars import Calendars, vehicles_by_day
from tests.optimize.headways.towns import adding, crossroads, ground_of

NO_BREAKS = {"break_minutes": 0}


def with_a_lull(place="hub", back="12:00", *, blocks=True, **route):
    """A's vehicle never rests. B's stands at `place` from 09:55 until `back`."""
    town = crossroads().route("B", **route)
    town.shuttle("A", "hub west", "08:00", "13:00", every=60, run=25, blocks=blocks)
    other, block = "east" if place == "hub" else "hub", "B" if blocks else None
    for start in (9 * 60, seconds(back) / 60):
        town.trip("B", [place, other], start, 25, block=block)
        town.trip("B", [other, place], start + 30, 25, direction=1, block=block)
    return town


def blocked(town, out="10:30", back="11:00", **config):
    """The trips, by start, with one more round trip on A; None if no vehicle can run it."""
    ground = ground_of(town, **{"rules": NO_BREAKS} | config)
    draft = reblock(ground.fleet, ground.first_draft, adding(ground, ("A-1", out), ("A-2", back)))
    return draft and ground.timetable(draft).trips.set_index("trip_id").sort_values("start")


def test_a_vehicle_that_stands_idle_runs_it_and_todays_links_stay():
    trips = blocked(with_a_lull())
    assert trips.index[trips["block_id"] == "B"].tolist() == [
        *("B-1", "B-2", "A_0_20260311_1030", "A_1_20260311_1100", "B-3", "B-4")
    ]
    assert (trips["block_id"] == "A-b1").sum() == 12


@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize(("back", "runs"), [("11:28", True), ("11:27", False)])
def test_the_vehicle_needs_its_layover_afterwards(back, runs, blocks):
    assert (blocked(with_a_lull(back=back, blocks=blocks)) is not None) == runs


def test_an_extra_vehicle_gets_a_block_of_its_own():
    trips = blocked(with_a_lull(back="11:00"), rules=NO_BREAKS | {"extra_vehicles": 1})
    assert trips.index[trips["block_id"] == "extra_20260311"].str.contains("_").tolist() == [True, True]


@pytest.mark.parametrize(
    ("network", "runs"),
    [
        ({}, True),  # 5.6 km beyond the terminal's width take 11 minutes
        ({"empty_speed_kmh": 10}, False),
        (
            {"empty_speed_kmh": 10, "empty_runs": [{"from_stop": "north", "to_stop": "hub", "minutes": 9}]},
            True,
        ),
    ],
)
def test_a_vehicle_comes_empty_from_another_terminal_if_there_is_time(network, runs):
    assert (blocked(with_a_lull("north"), network=network) is not None) == runs


def test_without_blocks_no_vehicle_moves_between_terminals():
    assert blocked(with_a_lull("north", blocks=False)) is None


def test_vehicle_types_are_kept_apart():
    assert blocked(with_a_lull(), headways={"routes": [{"routes": "B", "vehicle_type": "minibus"}]}) is None


def test_agencies_are_kept_apart():
    town = with_a_lull(agency_id="other")
    town.add("agency", **town.rows["agency"][0] | {"agency_id": "other", "agency_name": "Other"})
    assert blocked(town) is None


@pytest.mark.parametrize(("out", "back", "runs"), [("10:30", "11:00", True), ("10:20", "10:50", False)])
def test_a_meal_break_stays_as_long(out, back, runs):
    town = with_a_lull(back="11:28" if runs else "11:18")
    assert (blocked(town, out, back, rules={"break_minutes": 30}) is not None) == runs


@pytest.mark.parametrize(("leeway", "runs"), [(60, True), (59, False)])
def test_a_block_ends_no_later_than_the_rules_allow(leeway, runs):
    town = with_a_lull(back="12:30")  # B's block ends at 13:25
    trips = blocked(town, "13:30", "14:00", rules=NO_BREAKS | {"max_block_shift": leeway})
    assert (trips is not None) == runs


def test_a_vehicle_that_works_the_lull_on_fridays_is_not_free():
    for blocks in (True, False):
        town = with_a_lull(blocks=blocks).service("friday", "fri")
        town.trip("B", "hub east hub", "10:15", 25, service="friday", block="B" if blocks else None)
        assert blocked(town) is None


def test_vehicles_are_counted_on_each_day_as_they_are_for_one():
    rng = np.random.default_rng(0)
    for _ in range(30):
        start = 600 * rng.integers(0, 30, 40)
        terminals, block = rng.integers(0, 4, (2, 40)), rng.integers(-6, 6, 40).clip(-1)
        runs = Runs(start, start + 600 * rng.integers(1, 6, 40), *terminals, block, np.zeros(40, int))
        runs_on, calendar = rng.random((5, 3)) < 0.7, rng.integers(0, 5, 40)
        calendars = Calendars(runs_on, calendar[:30], runs.take(np.arange(30, 40)), calendar[30:], block[:30])
        expected = [count_vehicles(runs.take(np.flatnonzero(day[calendar]))) for day in runs_on.T]
        assert vehicles_by_day(calendars, runs.take(np.arange(30)), calendar[:30]).tolist() == expected
