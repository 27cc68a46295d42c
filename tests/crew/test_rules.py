"""Each crew rule, at the last minute that keeps it and the first that does not."""

import pytest

from fixtures.town import WEDNESDAY
from fixtures.written import read_table
from gtfsplan.simulate.turns import paid_time
from tests.crew.towns import add_deadhead, add_run, broken, scope_of, shifted, streets
from tests.optimize.plans import LOOSE, flows, planned, starts, written

REACH, BREAK = "a driver's time to reach the next trip", "a driver's break"


def two_buses(second="07:30", origin="hub", **options):
    """A-1 reaches the hub at 07:10, and B-1 leaves on another bus."""
    town = streets()
    town.trip("A", "west hub", "07:00", 10, block="a", **options)
    town.trip("B", f"{origin} north", second, 10, block="b")
    return town


def assert_binds(scope, rule, trip, last, **others):
    assert broken(scope, {trip: last} | others) == set()
    assert broken(scope, {trip: last + (1 if last >= 0 else -1)} | others) == {rule}


def test_a_relief_forbids_the_otherwise_best_shift():
    # A is fixed and arrives at 10 and 40 past. Riders walk 90 s, so B is best 10 minutes earlier. But B-2
    # changes drivers at Mid at 08:02, and the second gets there on C at 07:53 and needs 5 minutes: 4 earlier.
    def town():
        made = streets()
        made.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
        made.trips("B", "hub mid north", "07:22", "08:22", every=30, run=10)
        made.trip("C", "west mid", "07:43", 10)
        return made

    rules = LOOSE | {"clock_face": True, "trips": [{"routes": ["A", "C"], "locked": True}]}
    relieved = add_run(town(), "1", "Drive, hub, 07:52, mid, 08:02, B-2")
    add_run(relieved, "2", "C-1", "Drive, mid, 08:02, north, 08:12, B-2")
    free, bound = (planned(each, flows(("A", "B", 500), walk=90), rules=rules) for each in (town(), relieved))
    assert starts(free)["B-2"] == 7 * 60 + 42
    assert starts(bound)["B-2"] == 7 * 60 + 48
    assert read_table(written(bound), "run_events")[["start_time", "end_time"]].to_numpy().tolist() == [
        ["07:48:00", "07:58:00"],
        ["07:43:00", "07:53:00"],
        ["07:58:00", "08:08:00"],
    ]
    assert bound.proposals["runs"].tolist() == ["1, 2"]


@pytest.mark.parametrize(
    ("origin", "between", "last"),
    [
        ("hub", [], 15),  # 20 minutes, less 5 to change
        ("depot", [], 4),  # less a walk of just over 10 too
        ("depot", ["Shuttle, hub, 07:10, depot, 07:18"], 12),
        ("hub", ["Fuel, hub, 07:12, hub, 07:20", "Paperwork, hub, 07:18, hub, 07:24"], 8),
        ("hub", ["Layover, hub, 07:10, hub, 07:30"], 15),
        ("hub", ["On duty, west, 07:00, north, 07:40"], 15),
    ],
)
def test_a_driver_has_time_to_reach_the_next_vehicle(origin, between, last):
    town = add_run(two_buses(origin=origin), "1", "A-1", *between, "B-1")
    config = {"rules": {"max_block_shift": 60}, "network": {"walk_speed": 1.19}}
    assert_binds(scope_of(town, config=config), REACH, "A-1", last)


def test_a_stated_break_keeps_its_length_and_the_idle_time_beside_it_does_not():
    town = add_run(two_buses("07:45"), "1", "A-1", "MEAL_1, hub, 07:12, hub, 07:40", "B-1")
    assert_binds(scope_of(town), BREAK, "A-1", 7)


def test_a_long_gap_is_a_break_where_none_is_stated():
    town = add_run(two_buses("07:50"), "1", "A-1", "B-1")
    assert_binds(scope_of(town), BREAK, "A-1", 0)
    assert_binds(scope_of(town, config={"crew": {"long_break": 34}}), BREAK, "A-1", 6)


def test_a_guessed_break_no_longer_binds():
    town = streets()
    town.shuttle("A", "west hub", "07:00", "07:00", every=120, run=10, layover=31)
    assert broken(scope_of(town), {"A-1": 5}) == {"break_minutes"}
    add_run(town, "1", "A-1", "A-2", "Break, west, 08:00, west, 08:30")
    assert broken(scope_of(town), {"A-1": 5}) == set()


def test_drivers_who_change_at_a_terminal_still_meet():
    town = streets()
    town.shuttle("A", "west hub", "07:00", "07:00", every=60, run=10, layover=8)
    add_run(add_run(town, "1", "A-1"), "2", "A-2")
    assert_binds(scope_of(town), "max_relief_wait", "A-2", 0)
    assert_binds(scope_of(town), "a relief", "A-2", -3)
    assert_binds(scope_of(town, config={"crew": {"max_relief_wait": 2}}), "max_relief_wait", "A-2", 2)


def test_sign_on_and_sign_off_move_only_so_far_either_way():
    scope = scope_of(add_run(two_buses(), "1", "A-1", "B-1"))
    for way in 1, -1:
        assert broken(scope, {"A-1": 15 * way, "B-1": 15 * way}) == set()
        assert "max_block_shift of a sign-on" in broken(scope, {"A-1": 16 * way, "B-1": 15 * way})
        assert "max_block_shift of a sign-off" in broken(scope, {"A-1": 15 * way, "B-1": 16 * way})


@pytest.mark.parametrize(
    ("crew", "rule", "last"),
    [
        ({}, "max_spread_growth", 5),
        ({"max_spread": 62}, "max_spread", 2),
        ({"max_driving": 53}, "max_driving", 3),
    ],
)
def test_spread_and_driving_stay_within_their_limits(crew, rule, last):
    # The spread is 50 minutes today, 40 of them driving, and the run already starts 10 minutes earlier.
    town = add_run(two_buses(), "1", "Report, west, 06:50, west, 07:00", "A-1", "B-1")
    assert_binds(scope_of(town, config={"crew": crew}), rule, "B-1", last, **{"A-1": -10})


def test_a_limit_that_is_passed_today_is_passed_no_further():
    scope = scope_of(add_run(two_buses(), "1", "A-1", "B-1"), config={"crew": {"max_spread": 30}})
    assert_binds(scope, "max_spread", "B-1", 0)


def test_a_run_of_another_date_binds_only_if_its_trips_change_there():
    town = two_buses(service="daily")
    town.trip("C", "hub north", "07:17", 10, service="saturday")
    add_run(town, "9", "A-1", "C-1", service="saturday")
    assert_binds(scope_of(town), REACH, "A-1", 2)
    assert broken(scope_of(town, dates=frozenset([WEDNESDAY])), {"A-1": 3}) == set()


def test_a_real_deadhead_replaces_the_estimate():
    # 4 km would be estimated at over 8 minutes. It takes 4, and the layover keeps 3.
    town = streets()
    town.trip("A", "hub north", "07:00", 10, block="a")
    town.trip("A", "hub north", "07:22", 10, block="a")
    assert broken(scope_of(town), {"A-1": 5}) == {"min_layover"}
    add_run(town, "1", "A-1", add_deadhead(town, "back", "a", "north", "07:10", "hub", "07:14"), "A-2")
    assert broken(scope_of(town), {"A-1": 5}) == set()
    assert "min_layover" in broken(scope_of(town), {"A-1": 6})


def test_a_block_that_only_the_supplement_states_is_kept():
    town = streets()
    town.trip("A", "west hub", "07:00", 10)
    town.trip("B", "mid north", "07:50", 10)
    for trip_id in "A-1", "B-1":
        add_run(town.add("trips_supplement", trip_id=trip_id, block_id="x"), trip_id, trip_id)
    scope = scope_of(town, config={"rules": {"max_block_shift": 60}})
    assert_binds(scope, "a vehicle's turn in the runs", "A-1", 37)


def test_paid_time_is_that_of_the_runs():
    town = two_buses("09:00")
    town.trip("C", "west hub", "12:00", 7, block="c")
    out = add_deadhead(town, "out", "a", "depot", "06:45", "west", "07:00")
    add_run(
        town, "1", "Report, depot, 06:35, depot, 06:45", out, "A-1", "Fuel, hub, 07:10, hub, 07:15", "B-1"
    )
    add_run(town, "2", "Standby, depot, 05:00, depot, 06:00")
    today = scope_of(town).study.today
    # Run 1 is paid from 06:35 to 07:15 and for B-1; run 2 for an hour; and C-1, without a run, for itself.
    assert paid_time(today).hours * 60 == pytest.approx(40 + 10 + 60 + 7)
    assert paid_time(shifted(today, {"B-1": 9})).hours * 60 == pytest.approx(117)
    today = scope_of(town, config={"crew": {"max_paid_break": 120}}).study.today
    assert paid_time(shifted(today, {"B-1": 9})).hours * 60 == pytest.approx(155 + 9 + 60 + 7)
