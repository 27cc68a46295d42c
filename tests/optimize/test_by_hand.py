"""Towns whose best timetable can be worked out on paper."""

import pytest

from fixtures.written import read_files, read_table, times_at
from tests.delays.archives import CALM
from tests.optimize.plans import FREE, LOOSE, crossroads, flows, planned, starts, timetable, written


def two_routes():
    """A reaches the hub at 10 and 40 past; B leaves at 22 and 52 past."""
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10, block="a")
    town.trips("B", "hub north", "07:22", "09:22", every=30, run=10, block="b")
    return town


def test_two_routes_close_the_gap_to_the_walk_and_share_the_move():
    # Riders walk 90 s, so the best gap is 2 minutes, and the routes close 10 minutes between them. A line
    # that moves by m costs its first and last riders in proportion to m squared: each moves by 5.
    result = planned(two_routes(), flows(("A", "B", 500), walk=90), rules=LOOSE | {"clock_face": True})
    assert times_at(written(result), "hub", "arrival", route_id="A")[:2] == ["07:15:00", "07:45:00"]
    assert times_at(written(result), "hub", route_id="B")[:2] == ["07:17:00", "07:47:00"]
    assert result.summary.before.transfer_wait_minutes == pytest.approx(10.5, abs=0.01)
    assert result.summary.after.transfer_wait_minutes == pytest.approx(0.5, abs=0.01)


def test_where_only_slack_can_help_it_is_written_as_dwell_at_the_hub():
    # B leaves the hub 2 minutes before A arrives, and riders walk for 30 s: it takes 3 minutes of slack.
    town = crossroads()
    town.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    town.trips("B", "south hub north", "07:00", "08:00", every=30, run=8)
    result = planned(town, flows(("A", "B", 90), walk=30), rules={"max_shift": 0})
    rows = read_table(written(result), "stop_times").query("trip_id == 'B-2'")
    assert rows[["arrival_time", "departure_time"]].to_numpy().tolist() == [
        ["07:30:00", "07:30:00"],
        ["07:38:00", "07:41:00"],
        ["07:49:00", "07:49:00"],
    ]


def test_slack_is_not_added_for_fewer_riders_than_it_holds_up():
    # One rider a trip would save 28 minutes; ten aboard and the vehicle would lose 3 minutes each: 40.
    town = crossroads()
    town.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    town.trips("B", "south hub north", "07:00", "08:30", every=30, run=8)
    result = planned(town, flows(("A", "B", 3), walk=30), rules={"max_shift": 0})
    assert read_files(written(result)) == town.files()


@pytest.mark.slow
def test_late_feeders_get_a_wider_gap_than_punctual_ones():
    def gap(config):
        times = timetable(planned(two_routes(), flows(("A", "B", 500), walk=30), rules=LOOSE, config=config))
        return times.loc[("B-3", "hub"), "departure"] - times.loc[("A-3", "hub"), "arrival"]

    # Lateness is about N(25 s, 90 s). A minute's gap more pays while the density of a miss is over 1/30 a
    # minute, which holds to two deviations: 0.4 + 0.5 + 3, less B's own half minute.
    assert gap({}) == 1
    assert 3 <= gap({"delays": CALM}) <= 5


@pytest.mark.slow
def test_a_penalty_for_misses_widens_the_gap():
    def missed(penalty):
        config = {"delays": {}, "prices": FREE | {"missed_connection": penalty}, "simulation": {"days": 400}}
        return planned(
            two_routes(), flows(("A", "B", 500)), rules=LOOSE, config=config
        ).summary.after.missed_share

    assert missed(200) < missed(0) / 2


def test_a_route_that_gains_nothing_is_left_alone():
    town = two_routes()
    town.trips("C", "east south", "07:03", "09:03", every=20, run=10)
    moved = planned(town, flows(("A", "B", 500)), rules=LOOSE).changes
    assert set(moved["route_id"]) == {"A", "B"}


@pytest.mark.slow
def test_routes_on_one_corridor_are_not_bunched_for_a_few_transfers():
    # B and C alternate every 15 minutes. Meeting A with both would save 10 riders 15 minutes each, and
    # cost the corridor's 200 riders 7 minutes each.
    def spacing(c_stops):
        town = crossroads()
        town.trips("A", "west hub", "07:00", "09:00", every=30, run=10)
        town.trips("B", "hub north", "07:12", "09:12", every=30, run=10)
        town.trips("C", c_stops, "07:27", "09:27", every=30, run=10)
        rules = LOOSE | {"trips": [{"routes": ["A", "B"], "locked": True}]}
        times = starts(
            planned(town, flows(("A", "C", 30)), rules=rules, config={"demand": {"corridor_share": 1}})
        )
        return times["C-3"] - times["B-3"]

    assert spacing("hub east") <= 3
    assert spacing("hub north") >= 9


def test_a_timetable_that_is_already_best_comes_back_byte_for_byte_and_says_so():
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10)
    town.trips("B", "hub north", "07:12", "09:12", every=30, run=10)
    result = planned(town, flows(("A", "B", 50), walk=90))
    assert read_files(written(result)) == town.files()
    assert "already good" in result.summary.days[0].unchanged_reason
