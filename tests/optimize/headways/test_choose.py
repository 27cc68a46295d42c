"""New headways, checked in the written feed."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from fixtures.written import read_stop_times, read_table
from gtfsplan.errors import InputError
from tests.optimize.headways.towns import both_ways, choose, crossroads, journeys, out_of_step, starts

pytestmark = pytest.mark.slow

B_LOCKED = {"trips": [{"routes": "B", "locked": True}]}


def with_a_school_run():
    town = out_of_step()
    town.trip("A", "hub school west", "07:50", 12, trip_id="school run", block="school")
    return town


@cache
def chosen():
    return choose(with_a_school_run(), rules=B_LOCKED)


def regular(files, direction):
    calls = read_stop_times(files).query("trip_id != 'school run'")
    firsts = calls.drop_duplicates("trip_id").query(f"route_id == 'A' and direction_id == '{direction}'")
    return np.sort(firsts["departure"].to_numpy())


def test_a_25_minute_route_takes_the_30_minutes_of_the_route_that_it_meets():
    assert [chosen().headway("A", direction) for direction in (0, 1)] == [30, 30]


def test_riders_then_connect_both_ways_within_a_few_minutes():
    calls = read_stop_times(chosen().files).query("stop_id == 'hub' and 9 * 60 < arrival < 15 * 60")
    for feeder, onward in ("AB", "BA"):
        arrivals = calls.query(f"route_id == '{feeder}' and direction_id == '1'")["arrival"].to_numpy()
        departures = chosen().starts(onward)
        assert np.median(departures[np.searchsorted(departures, arrivals + 0.5)] - arrivals) <= 10


@pytest.mark.parametrize("direction", [0, 1])
def test_the_span_is_kept_and_no_gap_is_a_third_longer_than_the_headway(direction):
    before, after = (regular(files, direction) for files in (with_a_school_run().files(), chosen().files))
    assert after[0] <= before[0] + 5
    assert after[-1] >= before[-1] - 5
    assert np.diff(after).max() <= 40


def test_a_school_run_stays_and_is_not_copied():
    at_school = read_stop_times(chosen().files).query("stop_id == 'school'")
    assert at_school["trip_id"].tolist() == ["school run"]


def test_the_same_blocks_run_the_new_trips_with_their_layovers():
    trips = read_stop_times(chosen().files).groupby("trip_id")
    trips = trips.agg(block=("block_id", "first"), start=("departure", "first"), end=("arrival", "last"))
    trips = trips.sort_values("start")
    assert set(trips["block"]) == set(read_table(with_a_school_run().files(), "trips")["block_id"])
    assert (trips["start"] - trips.groupby("block")["end"].shift()).min() >= 3


def test_the_proposal_reads_as_a_scheduler_would_say_it():
    said = r"Route A, both directions, 06:\d\d to 1\d:\d\d: every 30 minutes instead of 25, "
    assert re.fullmatch(said + r".*with the same two buses\.", chosen().proposals[0].action)


def test_the_same_inputs_give_the_same_bytes():
    assert choose(with_a_school_run(), rules=B_LOCKED).files == chosen().files


def crowded():
    return [both_ways("A", "B", 300), pd.DataFrame({"route_id": ["A", "B"], "boardings": [700, 700]})]


@pytest.mark.parametrize(
    "limit",
    [
        {"headways": {"max_headway": 25}},
        {"headways": {"routes": [{"routes": "A", "max_headway": 25}]}},
        {"headways": {"routes": [{"routes": "A", "keep": True}]}},
        {"headways": {"allowed_headways": [20, 40]}},
        {"headways": {"capacity": 5}, "demand": crowded()},
        {"demand": both_ways("A", "B", 3)},
    ],
    ids=["max_headway", "a route's max_headway", "keep", "allowed_headways", "capacity", "few transfers"],
)
def test_the_route_keeps_its_headway_under_a_limit(limit):
    found = choose(out_of_step(), rules=B_LOCKED, **limit)
    assert not found.proposals
    assert len(found.starts("A")) == len(starts(out_of_step().files(), "A"))


def test_counted_loads_that_fit_the_vehicles_do_not_stop_a_longer_headway():
    assert choose(out_of_step(), crowded(), rules=B_LOCKED).headway("A") == 30


def test_service_is_not_cut_where_its_own_riders_would_lose_more_than_those_who_change_gain():
    busy = [both_ways("A", "B", 300), pd.DataFrame({"route_id": ["A", "B"], "boardings": [3000, 700]})]
    config = {"rules": B_LOCKED, "prices": {"vehicle": 20}, "headways": {"capacity": 500}}
    assert not choose(out_of_step(), busy, **config).proposals


def hourly():
    town = crossroads()
    town.shuttle("A", "hub west", "06:00", "18:00", every=60, run=25)
    town.shuttle("B", "hub east", "06:00", "18:30", every=30, run=25)
    return town


@pytest.mark.parametrize(("vehicles", "share", "headway"), [(1, 0.5, 30), (0, 0.5, 60), (1, 0.02, 60)])
def test_more_trips_take_both_a_vehicle_and_kilometres(vehicles, share, headway):
    found = choose(hourly(), rules=B_LOCKED | {"extra_vehicles": vehicles, "max_extra_km_share": share})
    assert found.headway("A") == headway
    assert read_table(found.files, "trips")["block_id"].nunique() == 3 + (headway == 30)


def test_branches_keep_their_shares_and_new_ids_avoid_those_in_the_feed():
    town = crossroads()
    for hour in range(6, 20):
        stops = ["hub", "west", "far"][: 2 + hour % 2]
        town.trip("A", stops, 60 * hour, 10, direction=0)
        town.trip("A", stops[::-1], 60 * hour + 45 - 10 * (hour % 2), 10, direction=1)
    town.shuttle("B", "hub east", "06:00", "19:30", every=30, run=25, blocks=False)
    taken = [f"A_0_20260311_12{minute:02}" for minute in range(60)]
    for trip_id in taken:
        town.trip("B", "hub east", "10:00", 25, service="sunday", trip_id=trip_id)
    found = choose(town, rules=B_LOCKED | {"extra_vehicles": 2, "max_extra_km_share": 1})

    calls = read_stop_times(found.files)
    out = calls.query("route_id == 'A' and direction_id == '0'").groupby("trip_id")["stop_id"].last()
    assert found.headway("A") == 30
    assert (out == "far").mean() == pytest.approx(0.5, abs=0.06)
    assert set(calls["route_id"][calls["trip_id"].isin(taken)]) == {"B"}
    assert any(trip_id.startswith("A_0_20260311_12") for trip_id in out.index)


def by_frequencies(headway, *, exact):
    town = crossroads()
    for route, end, run, every in (("A", "west", 20, headway), ("B", "east", 25, 30)):
        out = town.trip(route, ["hub", end], "06:00", run, direction=0)
        back = town.trip(route, [end, "hub"], "06:00", run, direction=1)
        town.frequency(out, "06:00", "19:00", every=every, exact=exact)
        town.frequency(back, 6 * 60 + run + 5, 19 * 60 + run + 5, every=every, exact=exact)
    return town


@pytest.mark.parametrize(
    ("exact", "before", "after", "rules"),
    [(True, 25, 30, {}), (False, 40, 20, {"extra_vehicles": 2, "max_extra_km_share": 1})],
)
def test_frequencies_get_new_rows_and_no_new_trips(exact, before, after, rules):
    town = by_frequencies(before, exact=exact)
    found = choose(town, rules=B_LOCKED | rules)

    assert found.files["trips.txt"] == town.files()["trips.txt"]
    rows = read_table(found.files, "frequencies")
    assert set(rows["exact_times"]) == {str(int(exact))}
    for trip_id in ("A-1", "A-2"):
        own = rows[rows["trip_id"] == trip_id]
        start, end = (pd.to_timedelta(own[edge]).to_numpy() for edge in ("start_time", "end_time"))
        assert own["headway_secs"].iloc[(end - start).argmax()] == str(60 * after)
        assert (end - start).max() > 0.7 * (end[-1] - start[0])
        assert (start[1:] >= end[:-1]).all()


def test_a_connection_that_a_rule_demands_holds_for_the_new_trips_too():
    meet = {"from_route": "B", "to_route": "A", "at": "hub", "max_wait": 12, "from_direction": "1"}
    found = choose(out_of_step(), rules=B_LOCKED | {"meet": [meet | {"between": ["10:30", "10:59"]}]})
    arrivals = read_stop_times(found.files).query(
        "route_id == 'B' and stop_id == 'hub' and direction_id == '1'"
    )
    arrivals = arrivals["arrival"][arrivals["arrival"].between(10 * 60 + 30, 10 * 60 + 59)].to_numpy()
    departures = found.starts("A")
    assert 30 in np.diff(departures)
    assert (departures[np.searchsorted(departures, arrivals + 0.5)] - arrivals).max() <= 12.5


def test_a_frequent_line_stays_as_it_is():
    town = crossroads()
    town.shuttle("A", "hub west", "06:00", "18:30", every=8, run=20)
    town.shuttle("B", "hub east", "06:00", "18:30", every=30, run=25)
    found = choose(
        town, both_ways("A", "B", 100), rules=B_LOCKED | {"extra_vehicles": 5, "max_extra_km_share": 1}
    )
    assert not found.proposals


def test_an_unknown_route_in_the_config_is_named():
    with pytest.raises(InputError, match=r"\[\[headways.routes\]\] number 1: the feed has no route 'Z'"):
        choose(out_of_step(), headways={"routes": [{"routes": "Z", "keep": True}]})


def lopsided(**options):
    """A runs hourly with one vehicle, and B every 15 minutes with four, on streets of one length."""
    town = crossroads()
    town.shuttle("A", "hub west", "06:00", "18:00", every=60, run=25, **options)
    town.shuttle("B", "hub east", "06:00", "18:00", every=15, run=25, **options)
    return town


NO_MORE = {"max_extra_km_share": 0}


@pytest.mark.parametrize("blocks", [True, False])
def test_service_moves_to_where_riders_were_counted_within_todays_kilometres(blocks):
    town = lopsided(blocks=blocks)
    found = choose(town, journeys("06:00", "18:00", west=400, east=100), rules=NO_MORE)
    had, has = ([len(starts(files, route)) for route in "AB"] for files in (town.files(), found.files))
    assert has[0] > had[0]
    assert sum(has) <= sum(had)
    assert has[1] > had[1] * 2 / 3


def test_a_stop_loses_no_more_calls_than_the_planner_allows():
    riders = journeys("06:00", "18:00", west=900, east=10)
    strict, loose = (
        len(choose(lopsided(), riders, rules=NO_MORE, headways=limit).starts("B"))
        for limit in ({"max_lost_calls_share": 0.1}, {"max_lost_calls_share": 0.6})
    )
    assert loose < 49 * 0.9 <= strict


def test_a_route_is_not_thinned_for_a_connection_that_a_shift_would_make():
    town = crossroads()
    town.shuttle("A", "hub west", "06:10", "18:10", every=15, run=10)
    town.shuttle("B", "hub east", "06:00", "18:00", every=60, run=25)
    riders = journeys("06:00", "18:00", west=1)[:1].assign(origin="east", destination="west", passengers=900)
    limits = {"headways": {"allowed_headways": [15, 30], "max_lost_calls_share": 1}}
    assert not choose(town, riders, rules=B_LOCKED | NO_MORE, **limits).proposals


def test_a_trade_names_its_gain_first_and_counts_the_trips():
    found = choose(lopsided(), journeys("06:00", "18:00", west=400, east=100), rules=NO_MORE)
    said = r"Route A.* (\d+) trips more each way.* Route B.* (\d+) trips fewer each way"
    more, fewer = map(int, re.match(said, found.proposals[0].action).groups())
    first = found._replace(proposals=found.proposals[:1])
    assert [len(first.starts(route)) for route in "AB"] == [13 + more, 49 - fewer]


def test_nothing_is_cut_on_estimated_journeys():
    found = choose(lopsided(), [], rules=NO_MORE)
    assert [len(found.starts(route)) for route in "AB"] == [13, 49]


def test_no_more_proposals_are_made_than_were_asked_for():
    riders, rules = (
        journeys("06:00", "18:00", west=400, north=400),
        {"extra_vehicles": 2, "max_extra_km_share": 2},
    )
    town = crossroads()
    for route, end in ("A", "west"), ("B", "north"):
        town.shuttle(route, ["hub", end], "06:00", "18:00", every=60, run=25)
    assert [min(len(choose(town, riders, most=most, rules=rules).proposals), 2) for most in (1, None)] == [
        1,
        2,
    ]


def test_it_says_what_one_more_vehicle_would_buy_and_which_block_is_in_the_way():
    found = choose(hourly(), journeys("06:00", "18:00", west=400), rules=B_LOCKED | {"max_extra_km_share": 1})
    [note] = found.notes
    assert not found.proposals
    assert note.startswith("One more vehicle")
    assert re.search(r"Route A.* every 30 minutes instead of 60.* block [AB]-b\d ", note)
    # Over so many hours, 800 riders in twelve hours wait a quarter of an hour less.
    opens, closes = map(int, re.search(r"(\d\d):\d\d to (\d\d):", note).groups())
    minutes = int(re.search(r"([\d,]+) minutes a day", note)[1].replace(",", ""))
    assert minutes == pytest.approx(800 * (closes - opens) / 12 * 15, rel=0.1)
