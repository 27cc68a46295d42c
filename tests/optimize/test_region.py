"""A made-up region of three towns in a row, with a bus between each two."""

import itertools
import logging
import os
import signal

import numpy as np
import pandas as pd
import pytest

import gtfsplan
from fixtures.town import SATURDAY, WEDNESDAY, Town
from fixtures.written import read_stop_times
from gtfsplan.api.inputs import load_inputs
from gtfsplan.api.revising import scope_of
from gtfsplan.errors import InputError
from gtfsplan.evaluate import Evaluator
from gtfsplan.optimize.choice import Choice, Day, Options
from gtfsplan.optimize.proposals.changes import Changes
from gtfsplan.optimize.proposals.proposal import Proposal, Step
from gtfsplan.optimize.region.joining import Joining
from gtfsplan.optimize.search import tuning
from gtfsplan.progress import watching
from tests.delays.archives import CALM, visits_of, weekdays
from tests.optimize.operable import faults
from tests.optimize.plans import starts, written

TOWNS = "abc"
ENDS = {"west": (-3000, 0), "east": (3000, 0), "south": (0, -3000), "north": (0, 3000), "mill": (2000, 2000)}
STREETS = {"1": "west hub east", "2": "south hub north", "3": "hub mill", "4": "mill hub west"}
RULES = {
    "max_shift": 10,
    "max_slack": 2,
    "min_layover": 3,
    "layover_share": 0.1,
    "break_minutes": 20,
    "max_span_loss": 10,
    "max_block_shift": 10,
}


def region(every=30):
    rng, town = np.random.default_rng(1), Town()
    for number, name in enumerate(TOWNS):
        places = {
            f"{name}-{stop}": (20_000 * number + x, y) for stop, (x, y) in (ENDS | {"hub": (0, 0)}).items()
        }
        town.stops(**places)
        for route, street in STREETS.items():
            first, stops = 360 + int(rng.integers(30)), [f"{name}-{stop}" for stop in street.split()]
            headway = every if route == "1" else 30
            town.shuttle(name + route, stops, first, 690, every=headway, run=9, layover=8)
    for one, other in itertools.pairwise(TOWNS):
        town.shuttle(one + other, f"{one}-east {other}-west", 385, 640, every=120, run=25, layover=20)
    town.transfer("a-hub", "a-hub", 0, from_trip_id="", to_trip_id="")
    return town


def riders():
    pairs = [
        (f"{name}-{one}", f"{name}-{other}", 40)
        for name in TOWNS
        for one, other in itertools.permutations(ENDS, 2)
    ]
    pairs += [(f"{one}-west", f"{other}-north", 30) for one, other in itertools.permutations(TOWNS, 2)]
    table = pd.DataFrame(pairs, columns=["origin", "destination", "passengers"])
    return table.assign(start_time="06:30", end_time="09:00")


def config(part_trips=120, **tables):
    return {
        "network": {"part_trips": part_trips},
        "rules": RULES | {"keep_missed_share": False},
        "delays": CALM,
        "search": {"effort": 0.1},
        "simulation": {"days": 20},
    } | tables


def planned(feed, settings=None, **options):
    usual = {"date": WEDNESDAY, "demand": riders(), "keep_trips": True}
    return gtfsplan.plan(feed, config=settings or config(), **(usual | options))


def saved(result):
    return result.summary.before.journey_minutes - result.summary.after.journey_minutes


@pytest.fixture(scope="module")
def feed(tmp_path_factory):
    return region().write(tmp_path_factory.mktemp("region") / "gtfs.zip")


@pytest.fixture(scope="module")
def in_parts(feed):
    return planned(feed)


@pytest.mark.parametrize(("part_trips", "parts"), [(120, 3), (30, 3), (200, 2), (1000, 1)])
def test_the_parts_are_whole_towns_however_small_they_are_asked_to_be(feed, part_trips, parts):
    inputs = load_inputs(feed, date=WEDNESDAY, demand=riders(), config=config(part_trips))
    today = inputs.study(inputs.dates[0]).today
    trips = today.trips.assign(
        part=today.part, route=today.routes["route_id"].to_numpy()[today.column("route")]
    )
    local = trips[trips["route"].str[1].str.isdigit()]
    assert (local.groupby(local["route"].str[0])["part"].nunique() == 1).all()
    assert trips["part"].nunique() == parts


def test_riders_routed_part_by_part_fare_as_on_the_whole_network(feed):
    split, whole = (
        gtfsplan.audit(feed, date=WEDNESDAY, demand=riders(), config=config(size)).summary.before
        for size in (120, 1000)
    )
    assert split.journeys == whole.journeys == riders()["passengers"].sum()
    assert split.journey_minutes == pytest.approx(whole.journey_minutes)


@pytest.mark.slow
def test_planning_in_parts_gains_about_as_much_as_planning_whole(feed, in_parts):
    assert saved(in_parts) > 0.85 * saved(planned(feed, config(1000))) > 0.5


@pytest.mark.slow
def test_every_town_gains_and_any_proposals_can_be_run(feed, in_parts):
    proposals = in_parts.proposals
    assert {name[0] for routes in proposals["routes"] for name in routes.split(", ")} == set(TOWNS)
    assert not faults(feed, written(in_parts), RULES | {"locked": []})
    alone = proposals.loc[proposals["needs"] == "", "rank"].iloc[1::2].tolist()
    some = gtfsplan.apply(feed, in_parts, take=alone, demand=riders())
    assert not faults(feed, written(some), RULES | {"locked": []})


@pytest.mark.slow
def test_a_vehicle_that_works_in_two_parts_keeps_its_times(tmp_path):
    town = region()
    town.trip("a3", "a-hub a-mill", "07:41", 9, trip_id="first", block="roving")
    town.trip("b3", "b-hub b-mill", "08:30", 9, trip_id="second", block="roving")
    result = planned(town.write(tmp_path / "gtfs.zip"), config(prices={"edit": 0}))
    assert starts(result)[["first", "second"]].tolist() == [461, 510]
    assert len(result.changes) > 50


@pytest.mark.slow
def test_a_timed_transfer_between_parts_holds_whichever_proposals_are_taken(tmp_path):
    town = region()
    calls = (
        read_stop_times(town.files())
        .query("stop_id == 'b-west' and direction_id == '0'")
        .set_index("trip_id")
    )
    onward = (calls["departure"][calls.index.str.startswith("b1")] - calls["arrival"]["ab-1"]).loc[
        lambda gap: gap >= 2
    ]
    town.transfer("b-west", "b-west", 1, from_trip_id="ab-1", to_trip_id=onward.idxmin())
    feed = town.write(tmp_path / "gtfs.zip")
    result = planned(feed)
    for rank in [
        *result.proposals.query("needs == '' and routes.str.contains('b1|ab')")["rank"].tolist(),
        "all",
    ]:
        calls = read_stop_times(written(gtfsplan.apply(feed, result, take=rank, demand=riders())))
        calls = calls.query("stop_id == 'b-west'").set_index("trip_id")
        assert 0.5 <= calls["departure"][onward.idxmin()] - calls["arrival"]["ab-1"] <= onward.min() + 5


@pytest.mark.slow
def test_parts_learn_their_own_running_times_and_take_new_headways(tmp_path):
    town = region(every=37)
    feed = town.write(tmp_path / "gtfs.zip")
    trips = [row["trip_id"] for row in town.rows["trips"] if row["route_id"][1] in "12"]
    visits = visits_of(trips, weekdays(4), lambda _, date: [0, 10 * date.day, 15 * date.day])
    result = planned(feed, keep_trips=False, realtime=visits, max_hold=2)
    assert {"headways", "shifts"} <= set(result.proposals["kind"])
    assert not result.summary.days[0].delays_assumed
    measured = result._days[0].running_times
    assert set(measured["route_id"]) >= {name + route for name in TOWNS for route in "12"}
    assert not measured.duplicated(["like_trip_id", "from_stop_id"]).any()
    assert result.summary.after.vehicles <= result.summary.before.vehicles
    again = gtfsplan.compare(
        feed,
        result.write(tmp_path / "out")[0].parent / "gtfs.zip",
        date=WEDNESDAY,
        demand=riders(),
        config=config(),
    )
    assert saved(again) > 0
    assert again.summary.after.vehicles == result.summary.after.vehicles


@pytest.mark.slow
def test_a_rule_broken_today_within_each_of_two_parts_is_mended_however_few_proposals_are_asked_for(feed):
    meet = [
        {"from_route": f"{name}1", "from_direction": "0", "to_route": f"{name}2", "to_direction": "0"}
        | {"at": f"{name}-hub", "max_wait": 0.9, "between": ["08:00", "08:29"]}
        for name in "bc"
    ]
    rules = config()["rules"] | {"meet": meet, "max_shift": 15, "max_span_loss": 15, "max_block_shift": 15}
    result = planned(feed, config(rules=rules), max_proposals=1)
    calls = read_stop_times(written(result)).query("direction_id == '0'")
    assert result.proposals["description"].str.contains("breaks a rule").sum() == 2
    for name in "bc":
        at_hub = calls[calls["stop_id"] == f"{name}-hub"]
        arrives = at_hub.loc[at_hub["route_id"] == name + "1", "arrival"].to_numpy()
        leaves = at_hub.loc[at_hub["route_id"] == name + "2", "departure"].to_numpy()
        assert (leaves - arrives[:, None] == 1).any()


def test_two_parts_new_trips_and_blocks_get_names_of_their_own(feed):
    inputs = load_inputs(feed, date=WEDNESDAY, demand=riders(), config=config())
    study = inputs.study(inputs.dates[0])
    scope = scope_of(inputs, study, keep_trips=False, effective=None)
    joining = Joining(Day(Evaluator(study), scope, study.today, Options(keep_trips=False, hold_seconds=0)))
    changes = Changes(added={2: 0}, removed=(1,), blocks={2: "new", 0: "a1-b1"})
    for trips in [10, 11], [100, 103]:
        joining.add(Choice((Proposal(Step.HEADWAYS, "", 1, changes),)), np.array(trips))
    new = len(study.today.trips)
    assert [each.changes for each in joining.proposals] == [
        Changes(added={new: 10}, removed=(11,), blocks={new: "new", 10: "a1-b1"}),
        Changes(added={new + 1: 100}, removed=(103,), blocks={new + 1: "new_2", 100: "a1-b1"}),
    ]


@pytest.mark.slow
def test_the_plan_is_the_same_on_one_core(feed, in_parts, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
    one = planned(feed)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    assert written(one) == written(planned(feed)) == written(in_parts)


@pytest.mark.slow
def test_stopping_ends_the_parts_searches_with_a_plan_that_can_be_run(feed):
    with watching(lambda progress: True):
        result = planned(feed, config(search={"effort": 1000}))
    assert any("stopped early" in warning for warning in result.summary.warnings)
    assert not faults(feed, written(result), RULES | {"locked": []})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
def test_a_cluster_gives_the_same_feed_though_a_worker_is_killed_midway(tmp_path):
    distributed = pytest.importorskip("distributed")
    town = region()
    town.shuttle("a1", "a-west a-hub a-east", 400, 640, every=60, run=9, service="saturday")
    town.shuttle("a2", "a-south a-hub a-north", 420, 640, every=60, run=9, service="saturday")
    feed, options = town.write(tmp_path / "gtfs.zip"), {"keep_trips": False, "date": [WEDNESDAY, SATURDAY]}
    here, killed = planned(feed, **options), []
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, local_directory=tmp_path, **local
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        pids = client.run(os.getpid)

        def kill_a_busy_worker(progress):
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if progress.step == "Planning side by side" and progress.done and busy and not killed:
                killed.append(busy[0])
                os.kill(pids[busy[0]], signal.SIGKILL)

        with watching(kill_a_busy_worker):
            there = planned(feed, scheduler=cluster.scheduler_address, **options)
    assert killed
    assert len(here.proposals) >= 3
    assert written(there) == written(here)


@pytest.mark.slow
def test_a_city_is_searched_more_briefly_and_told_which_headways_were_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "CITY_TRIPS", 100)
    result = planned(region(every=17).write(tmp_path / "gtfs.zip"), config(1000), keep_trips=False)
    assert any("less often than every 20 minutes" in each for each in result.summary.assumptions)
    assert not result.changes.query("change in ('added', 'removed')")["route_id"].str.endswith("1").any()
    assert saved(result) > 0


def test_an_address_that_is_no_schedulers_is_refused(feed):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="No Dask scheduler answers at unheard://x"):
        planned(feed, scheduler="unheard://x")
