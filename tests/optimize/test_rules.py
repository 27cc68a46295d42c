"""Each rule, checked on the written feed, beside a plan without it that would break it."""

import numpy as np
import pytest

from fixtures.town import SATURDAY, WEDNESDAY
from fixtures.written import read_stop_times, read_table
from gtfsplan import InputError, RuleConflictError
from tests.optimize.plans import LOOSE, crossroads, flows, planned, starts, timetable, written

pytestmark = pytest.mark.slow

LOCK_B = {"routes": "B", "locked": True}
MANY = flows(("A", "B", 900), walk=30)


def feeder_town(**a_options):
    """A-1 reaches the hub at 07:10, and would like to be 11 minutes later for B."""
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10, **a_options)
    town.trip("B", "hub north", "07:22", 10)
    return town


def shift(town, demand=MANY, *, trips=(), trip="A-1", config=None, **rules):
    rules = LOOSE | rules | {"trips": [LOCK_B, *trips]}
    return starts(planned(town, demand, rules=rules, config=config))[trip] - 7 * 60


def test_with_no_rule_in_the_way_the_feeder_moves_all_the_way():
    assert shift(feeder_town()) == 11


@pytest.mark.parametrize("rule", ["max_shift", "max_span_loss", "max_block_shift"])
def test_limits_on_how_far_a_trip_moves(rule):
    assert shift(feeder_town(block="1"), **{rule: 4}) == 4


@pytest.mark.parametrize(
    ("selection", "moved"),
    [
        ({"routes": ["A"]}, 0),
        ({"trips": ["A-1"]}, 0),
        ({"stops": ["West"]}, 0),
        ({"agencies": ["Testville Transit"]}, 0),
        ({"between": ["06:30", "07:00"]}, 0),
        ({"direction": 0}, 0),
        ({"between": ["07:01", "08:00"]}, 11),
        ({"routes": ["A"], "direction": 1}, 11),
        ({"stops": ["north"]}, 11),
    ],
)
def test_locks_hold_for_the_trips_that_they_select(selection, moved):
    assert shift(feeder_town(), trips=[selection | {"locked": True}]) == moved


def test_a_later_rule_overrides_an_earlier_one():
    assert shift(feeder_town(), trips=[{"max_shift": 2}, {"trips": "A-1", "max_shift": 6}]) == 6


def test_a_locked_route_still_counts_and_an_uncounted_one_does_not():
    assert shift(feeder_town(), trips=[{"routes": "B", "counted": False}]) == 0


def turning_town(next_start, *, run=10, next_stops="hub east", block="1", service="weekday"):
    town = crossroads()
    town.trip("A", "west hub", 7 * 60 + 10 - run, run, block=block, service="daily")
    town.trip("B", "hub north", "07:22", 10, block="2")
    town.trip("C", next_stops, next_start, 10, block=block, service=service)
    return town


def layover(town, next_start, *, trips=(), **rules):
    rules = {"min_layover": 3, "layover_share": 0.1} | rules
    result = planned(
        town, MANY, rules=LOOSE | rules | {"trips": [{"routes": ["B", "C"], "locked": True}, *trips]}
    )
    return next_start - timetable(result).loc[("A-1", "hub"), "arrival"]


def test_a_layover_keeps_the_minimum():
    assert layover(turning_town("07:20"), 440, min_layover=4) == 4


def test_a_layover_keeps_its_share_of_the_trip_before():
    assert layover(turning_town("07:20", run=60), 440) == 6


def test_a_layover_that_is_short_today_gets_no_shorter():
    assert layover(turning_town("07:12"), 432) == 2


def test_a_layover_keeps_the_empty_run_too():
    # East is 3 km from the hub: 2.6 km beyond one terminal, at 30 km/h, is 5.2 minutes.
    assert layover(turning_town("07:25", next_stops="east south"), 445) == 9


def test_a_meal_break_stays_one():
    assert layover(turning_town("07:44"), 464) == 30
    assert layover(turning_town("07:44"), 464, break_minutes=0) == 23


def test_a_trips_own_layover_rule_lengthens_todays():
    assert layover(turning_town("07:12"), 432, trips=[{"trips": "A-1", "min_layover": 8}]) == 8


def test_an_inferred_block_keeps_its_layover_and_gets_no_block_id():
    town = turning_town("07:18", block=None)
    assert layover(town, 438) == 3
    assert list(read_table(written(planned(town, MANY)), "trips")["block_id"]) == ["", "2", ""]


def test_a_trip_stays_operable_on_a_day_that_was_not_planned():
    town = turning_town("07:18", service="saturday")
    assert shift(town, min_layover=3) == 5


def test_without_keep_trips_the_other_day_keeps_its_own_copy():
    town = turning_town("07:18", service="saturday")
    result = planned(town, MANY, rules=LOOSE | {"trips": [LOCK_B]}, keep_trips=False)
    assert starts(result)["A-1"] == 420
    assert starts(result).filter(like="A-1").max() == 431


@pytest.mark.parametrize(("extra", "moved"), [(0, 6), (1, 11)])
def test_one_block_ends_before_the_next_begins_unless_a_vehicle_is_added(extra, moved):
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10, block="1")
    town.trip("B", "hub north", "07:22", 10, block="2")
    town.trip("C", "east south", "07:16", 2, block="3")
    assert shift(town, trips=[{"routes": "C", "locked": True}], extra_vehicles=extra) == moved


def test_trains_stay_put_among_buses_unless_they_may_move():
    town = crossroads().route("A", route_type=2)
    town.trip("A", "west hub", "07:00", 10)
    town.trip("B", "hub north", "07:22", 10)
    assert (shift(town), shift(town, move_rail=True)) == (0, 11)


@pytest.mark.parametrize(
    ("rules", "slack"),
    [
        ({}, 3),
        ({"max_slack": 2}, 0),
        ({"trips": [{"stops": "hub", "max_slack": 0}]}, 0),
        ({"trips": [{"stops": "south", "max_slack": 0}]}, 3),
    ],
)
def test_slack_limits(rules, slack):
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10)
    town.trip("B", "south hub north", "07:00", 8)
    at_hub = timetable(planned(town, MANY, rules={"max_shift": 0} | rules)).loc[("B-1", "hub")]
    assert at_hub["departure"] - at_hub["arrival"] == slack


def test_even_headways_stay_even():
    town = crossroads()
    town.trips("A", "west hub", "07:00", "08:30", every=30, run=10)
    for start in ("07:14", "07:50", "08:12", "08:48"):
        town.trip("B", "hub north", start, 10)

    def headways(clock_face):
        times = starts(planned(town, MANY, rules=LOOSE | {"clock_face": clock_face, "trips": [LOCK_B]}))
        return set(times.filter(like="A").diff().dropna())

    assert headways(clock_face=True) == {30}
    assert len(headways(clock_face=False)) > 1


def test_a_pattern_changes_where_the_route_that_it_meets_does():
    town = crossroads()
    town.trips("A", "west hub", "06:00", "19:30", every=30, run=10)
    town.trips("B", "hub north", "06:14", "12:44", every=30, run=10)
    town.trips("B", "hub north", "13:22", "19:52", every=30, run=10)
    times = starts(planned(town, MANY, rules=LOOSE | {"clock_face": True, "trips": [LOCK_B]})).filter(
        like="A"
    )
    assert list(np.diff(sorted(times))) == [30] * 13 + [38] + [30] * 13


def test_no_trip_overtakes_another():
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10)
    town.trip("A", "west hub", "07:04", 10)
    town.trip("B", "hub north", "07:22", 10)
    assert shift(town, trips=[{"trips": "A-2", "locked": True}]) == 3


def town_with_a_small_connection():
    """A few riders also change from A to C, which leaves at 07:14."""
    town = feeder_town()
    town.trip("C", "hub east", "07:14", 10)
    return town, flows(("A", "B", 900), ("A", "C", 1), walk=30), [{"routes": "C", "locked": True}]


def test_the_days_last_connection_still_works():
    town, demand, locks = town_with_a_small_connection()
    assert shift(town, demand, trips=locks) == 11
    assert shift(town, demand, trips=locks, keep_last_connections=True) == 3


def test_an_advertised_timed_transfer_still_works():
    town, demand, locks = town_with_a_small_connection()
    town.transfer("hub", "hub", 1, from_route_id="A", to_route_id="C")
    assert shift(town, demand, trips=locks, keep_timed_transfers=False) == 11
    assert shift(town, demand, trips=locks) == 3


def test_a_must_meet_connection_is_made_even_at_a_cost():
    town = feeder_town()
    town.trip("C", "hub east", "07:06", 10)
    meet = {"from_route": "A", "to_route": "C", "at": "Hub", "max_wait": 2}
    assert shift(town, trips=[{"routes": "C", "locked": True}], meet=[meet]) == -5


def test_a_must_meet_connection_keeps_its_longest_wait():
    town = feeder_town()
    town.trip("C", "hub east", "07:36", 10)
    meet = {"from_route": "A", "to_route": "C", "at": "hub", "max_wait": 12}
    assert shift(town, trips=[{"routes": "C", "locked": True}], meet=[meet]) == 14


@pytest.mark.parametrize(("by", "moved"), [("07:13", 3), ("07:08", -2)])
def test_a_trip_arrives_by_its_time(by, moved):
    assert shift(feeder_town(), arrive=[{"trips": "A-1", "stop": "hub", "by": by}]) == moved


def test_a_hub_never_holds_more_vehicles_than_it_has_bays():
    town = crossroads()
    town.trip("A", "west hub east", "07:00", 10, dwell={"hub": 2})
    town.trip("B", "south hub north", "07:08", 10, dwell={"hub": 4})
    assert shift(town) == 11
    assert shift(town, config={"hubs": [{"stops": ["hub"], "bays": 1}]}) == 5


def test_a_hubs_walk_time_sets_the_gap():
    demand = MANY.drop(columns="min_transfer_time")
    assert shift(feeder_town(), demand, config={"hubs": [{"stops": ["hub"], "walk_minutes": 4.5}]}) == 7


def test_an_excluded_hub_is_left_out_of_the_plan():
    assert shift(feeder_town(), config={"hubs": [{"stops": ["hub"], "exclude": True}]}) == 0


def test_only_the_best_routes_change():
    town = crossroads()
    for route, origin in {"A": "west", "C": "east", "D": "south"}.items():
        town.trip(route, [origin, "hub"], "07:00", 10)
    town.trip("B", "hub north", "07:22", 10)
    demand = flows(("A", "B", 100), ("C", "B", 900), ("D", "B", 300))
    result = planned(town, demand, rules=LOOSE | {"trips": [LOCK_B], "max_changed_routes": 2})
    assert set(starts(result).loc[lambda times: (times != 420) & (times != 442)].index) == {"C-1", "D-1"}


def test_rules_that_cannot_all_hold_are_named_with_their_trip():
    with pytest.raises(RuleConflictError, match=r"(?s)(?=.*rules\.arrive\]\] number 1)(?=.*max_shift).*A-1"):
        shift(feeder_town(), max_shift=5, arrive=[{"trips": "A-1", "stop": "hub", "by": "07:00"}])


@pytest.mark.parametrize(("key", "name", "hint"), [("trips", "A-7", "A-1"), ("stops", "Wets", "West")])
def test_a_rule_that_names_nothing_is_refused_with_the_nearest_name(key, name, hint):
    with pytest.raises(InputError, match=f"{name}.*{hint}"):
        shift(feeder_town(), trips=[{key: name, "locked": True}])


def test_only_rules_that_fit_no_trip_are_warned_of():
    meet = {"from_route": "A", "to_route": "B", "at": "hub", "max_wait": 20}
    rules = {
        "trips": [{"locked": True}, {"direction": "north", "locked": True}],
        "arrive": [{"between": ["19:00", "20:00"], "stop": "hub", "by": "20:30"}],
        "meet": [meet, meet | {"at": "north"}],
    }
    warnings = planned(feeder_town(), MANY, rules=rules).summary.warnings
    assert [warning.split(" fits no ")[0] for warning in warnings] == [
        "[[rules.trips]] number 2",
        "[[rules.arrive]] number 1",
        "[[rules.meet]] number 2",
    ]


def test_a_layover_written_as_dwell_follows_the_trip_before_it():
    town = feeder_town(block="1")
    town.trip("C", "hub east", "07:30", 10, block="1", dwell={"hub": 20})
    times = timetable(planned(town, MANY, rules=LOOSE | {"trips": [LOCK_B]}))
    assert times.loc[("C-1", "hub"), "arrival"] == times.loc[("A-1", "hub"), "arrival"] == 441


def test_no_trip_starts_before_the_service_day():
    town = crossroads()
    town.trip("A", "west hub", "00:03", 10)
    town.trip("B", "hub north", "00:08", 10)
    town.trip("B", "hub north", "01:08", 10)
    assert (
        read_stop_times(written(planned(town, MANY, rules=LOOSE | {"trips": [LOCK_B]})))["arrival"].min() >= 0
    )


def test_a_row_of_exact_frequencies_moves_as_one():
    town = crossroads()
    town.frequency(town.trip("A", "west hub", "07:00", 10), "07:00", "08:31", every=30, exact=True)
    town.trips("B", "hub north", "07:22", "08:52", every=30, run=10)
    result = planned(town, MANY, rules=LOOSE | {"trips": [LOCK_B]})
    [row] = read_table(written(result), "frequencies").itertuples()
    assert (row.start_time, row.end_time, row.headway_secs) == ("07:11:00", "08:42:00", "1800")


def test_a_trip_shared_by_two_planned_days_moves_once():
    town = feeder_town(service="daily")
    town.trip("B", "hub north", "07:34", 10, service="saturday")
    result = planned(town, MANY, rules=LOOSE | {"trips": [LOCK_B]}, date=[WEDNESDAY, SATURDAY])
    assert starts(result)["A-1"] == 431
    assert result.summary.days[1].after.transfer_wait_minutes == pytest.approx(12.5, abs=0.01)


def test_a_trip_that_opens_another_days_service_keeps_that_span():
    town = feeder_town(service="daily")
    town.trip("A", "west hub", "05:30", 10)
    town.trip("A", "west hub", "20:00", 10, service="daily")
    assert shift(town, max_span_loss=4) == 4


def test_an_inferred_block_of_another_day_keeps_its_meal_break():
    town = feeder_town(service="daily")
    town.trip("A", "hub west", "07:42", 10, direction=1, service="saturday")
    assert shift(town) == 2


def test_a_last_connection_that_an_earlier_days_plan_broke_is_warned_of():
    town = feeder_town(service="daily")
    town.trip("B", "hub north", "07:12", 10, service="saturday", block="1")
    rules = LOOSE | {"keep_last_connections": True, "trips": [LOCK_B]}
    result = planned(town, MANY, rules=rules, date=[WEDNESDAY, SATURDAY])
    assert "keep_last_connections fails for 1 connection, such as trip A-1 to B-2" in str(
        result.summary.warnings
    )


def test_a_name_means_the_agencys_own_route_before_another_operators(tmp_path):
    own, other = crossroads().route("A", name="1"), crossroads()
    own.trip("A", "west hub", "07:00", 10)
    own.trip("B", "hub north", "07:22", 10)
    other.trip("1", "east south", "07:00", 10)
    rules = LOOSE | {"trips": [{"routes": "1", "locked": True}]}
    result = planned(own, MANY, rules=rules, other_feeds=other.write(tmp_path / "other.zip"))
    assert starts(result).to_dict() == {"A-1": 420, "B-1": 431}
