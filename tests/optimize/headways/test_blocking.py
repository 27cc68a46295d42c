"""Who runs a headway that is set by hand, in towns small enough to see the answer."""

import numpy as np
import pytest

from fixtures.town import seconds
from fixtures.written import read_stop_times
from gtfsplan.optimize.headways import RefusedError
from gtfsplan.optimize.headways import by_hand as setting
from tests.optimize.headways.towns import by_hand, crossroads, scope_of

NO_BREAKS = {"break_minutes": 0}


@pytest.fixture(autouse=True)
def only_the_even_phase(monkeypatch):
    monkeypatch.setattr(setting, "_MOST_PHASES", 1)


def with_a_lull(place="hub", back="12:00", *, blocks=True, leaves="09:00", **route):
    """A's vehicle never rests. B's stands at `place` from 55 minutes after it `leaves` until `back`."""
    town = crossroads().route("B", **route)
    town.shuttle("A", "hub west", "08:00", "13:00", every=60, run=25, blocks=blocks)
    other, block = "east" if place == "hub" else "hub", "B" if blocks else None
    for start in (seconds(leaves) / 60, seconds(back) / 60):
        town.trip("B", [place, other], start, 25, block=block)
        town.trip("B", [other, place], start + 30, 25, direction=1, block=block)
    return town


def trips(found):
    calls = read_stop_times(found.files)
    calls["block_id"] = calls.get("block_id", "")
    ends = {"came": ("arrival", "first"), "start": ("departure", "first"), "left": ("departure", "last")}
    return calls.groupby("trip_id").agg(block=("block_id", "first"), **ends).sort_values("start")


def blocked(town, hours=("10:00", "11:00"), **config):
    """The trips, by start, with one more round trip on A at half past; or else the reason why not."""
    try:
        return trips(by_hand(scope_of(town, **{"rules": NO_BREAKS} | config), "A", *hours, 30))
    except RefusedError as error:
        return str(error)


def runs(town, *hours, **config):
    return not isinstance(blocked(town, *hours, **config), str)


def test_a_vehicle_that_stands_idle_runs_it_and_todays_links_stay():
    found = blocked(with_a_lull())
    assert found.index[found["block"] == "B"].tolist() == [
        *("B-1", "B-2", "A_0_20260311_1030", "A_1_20260311_1100", "B-3", "B-4")
    ]
    assert (found["block"] == "A-b1").sum() == 12


@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize(("back", "possible"), [("11:28", True), ("11:27", False)])
def test_the_vehicle_needs_its_layover_afterwards(back, possible, blocks):
    assert runs(with_a_lull(back=back, blocks=blocks)) == possible


def test_an_extra_vehicle_gets_a_block_of_its_own():
    found = blocked(with_a_lull(back="10:00"), rules=NO_BREAKS | {"extra_vehicles": 1})
    assert found.index[found["block"] == "extra_20260311"].str.contains("_").tolist() == [True, True]


@pytest.mark.parametrize(
    ("network", "possible"),
    [
        ({}, True),  # 5.6 km beyond the terminal's width take 11 minutes
        ({"empty_speed_kmh": 10}, False),
        (
            {"empty_speed_kmh": 10, "empty_runs": [{"from_stop": "north", "to_stop": "hub", "minutes": 9}]},
            True,
        ),
    ],
)
def test_a_vehicle_comes_empty_from_another_terminal_if_there_is_time(network, possible):
    assert runs(with_a_lull("north"), network=network) == possible


def test_without_blocks_no_vehicle_moves_between_terminals():
    assert blocked(with_a_lull("north", blocks=False)).startswith("no vehicle is free at Hub at 10:30")


def test_vehicle_types_are_kept_apart():
    assert not runs(with_a_lull(), headways={"routes": [{"routes": "B", "vehicle_type": "minibus"}]})


def test_agencies_are_kept_apart():
    town = with_a_lull(agency_id="other")
    town.add("agency", **town.rows["agency"][0] | {"agency_id": "other", "agency_name": "Other"})
    assert not runs(town)


def test_a_meal_break_stays_as_long_and_is_named_where_it_is_in_the_way():
    rules = {"break_minutes": 30}
    assert runs(with_a_lull(back="11:28"), rules=rules)
    assert "block B has its break from 10:05" in blocked(
        with_a_lull(back="11:28", leaves="09:10"), rules=rules
    )


def test_a_block_ends_no_later_than_the_rules_allow():
    town, hours = with_a_lull(back="11:30"), ("12:00", "13:00")  # B's block ends at 12:25
    assert runs(town, hours, rules=NO_BREAKS | {"max_block_shift": 60})
    assert not runs(town, hours, rules=NO_BREAKS | {"max_block_shift": 59})


def test_a_vehicle_that_works_the_lull_on_fridays_is_not_free():
    for blocks in (True, False):
        town = with_a_lull(blocks=blocks).service("friday", "fri")
        town.trip("B", "hub east hub", "10:15", 25, service="friday", block="B" if blocks else None)
        assert not runs(town)


def test_two_blocks_swap_their_tails_where_neither_has_room_alone():
    town = with_a_lull(back="11:15")  # too soon for B's own vehicle to be back
    for start in "09:00", "12:15":  # C's vehicle is at the hub from 11:10, and ends when B's does
        town.trip("C", "hub north hub", start, 65 if start == "09:00" else 5, block="C")
    block = blocked(town)["block"]
    assert block[["A_0_20260311_1030", "B-3", "B-4"]].tolist() == ["B", "C", "C"]
    assert block[["B-1", "C-1"]].tolist() == ["B", "C"]


def test_a_layover_that_is_written_as_dwell_gives_way_to_the_new_trips():
    town = with_a_lull()
    [last] = [row for row in town.rows["stop_times"] if row["trip_id"] == "B-2" and row["stop_id"] == "hub"]
    last["departure_time"] = "12:00:00"
    own = blocked(town).query("block == 'B'")
    assert own["left"]["B-2"] == 10 * 60 + 30
    assert (own["came"].to_numpy()[1:] >= own["left"].to_numpy()[:-1]).all()


def test_a_second_headway_builds_on_the_first():
    scope = scope_of(with_a_lull(back="13:00"), rules=NO_BREAKS)
    first = by_hand(scope, "A", "10:00", "11:00", 30)
    both = by_hand(first.scope, "A", "11:00", "12:00", 30, first.proposals)
    assert np.diff(both.starts("A")).tolist() == [60, 60, 30, 30, 30, 30, 60]
    assert both.proposals[1].needs == (both.proposals[0],)
    assert "max_extra_km_share" in both.notes[0]


def test_a_headway_that_a_rule_forbids_is_refused_by_that_rules_name():
    scope = scope_of(with_a_lull(), headways={"max_headway": 70})
    with pytest.raises(RefusedError, match="max_headway allows at most 70 minutes"):
        by_hand(scope, "A", "08:00", "12:00", 120)
