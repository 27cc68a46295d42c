"""New headways in a whole plan: re-timed on top, written out, and applied again."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest

import gtfsplan
from fixtures.town import WEDNESDAY
from fixtures.written import read_files
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.rules import breaking
from tests.optimize.headways.towns import both_ways, by_hand, journeys, out_of_step, quick, scope_of, starts

RULES = {"trips": [{"routes": "B", "locked": True}], "keep_missed_share": False}
CONFIG = quick(rules=RULES, headways={"max_headway": 31})


@cache
def folders():
    """The files of a plan, and of applying all of it."""
    with TemporaryDirectory() as folder:
        feed, demand = out_of_step().write(Path(folder, "gtfs.zip")), both_ways("A", "B", 300)
        result = gtfsplan.plan(feed, date=WEDNESDAY, demand=demand, config=CONFIG)
        planned = result.write(Path(folder, "plan"))
        again = gtfsplan.apply(
            feed, Path(folder, "plan"), take=result.proposals["rank"].tolist(), demand=demand
        )
        applied = again.write(Path(folder, "applied"))
        files = [{path.name: path.read_bytes() for path in paths} for paths in (planned, applied)]
        return *files, pd.read_csv(Path(folder, "plan/headways.csv")), result.proposals


@pytest.mark.slow
def test_the_table_says_what_changed_where_and_what_it_saves():
    _, _, table, proposals = folders()
    row = table.query("period == '09:00-15:00' and direction_id == 0").squeeze()
    assert row[["route_id", "headway_before_minutes", "headway_after_minutes"]].tolist() == ["A", 25, 30]
    assert row[["hub", "cycle_minutes", "vehicles_before", "vehicles_after"]].tolist() == ["Hub", 30, 2, 2]
    saved = proposals["minutes_saved"][proposals["description"].str.contains("every 30")].sum()
    assert table["cost_saved_a_day"].sum() == pytest.approx(0.2 * saved, rel=0.1)


@pytest.mark.slow
def test_applying_every_proposal_writes_the_same_feed_and_table():
    planned, applied, *_ = folders()
    assert [planned[name] == applied[name] for name in ("gtfs.zip", "headways.csv")] == [True, True]


@pytest.mark.parametrize("direction", [0, 1])
def test_max_headway_holds_in_the_written_feed(direction):
    assert np.diff(starts(read_files(folders()[0]["gtfs.zip"]), "A", direction)).max() <= 31


@pytest.mark.parametrize(
    ("config", "minutes", "rule"),
    [
        ({}, 11, "the longest gap of a new headway"),
        ({"max_headway": 33}, 4, "max_headway"),
        ({"capacity": 15}, 4, "capacity"),  # 339 riders in 750 minutes are 15 in 33
    ],
)
def test_re_timing_cannot_stretch_a_new_headway_beyond_the_rules(config, minutes, rule):
    loads = journeys("06:00", "18:30", west=339)
    scope = scope_of(out_of_step(), loads, headways=config, rules={"max_block_shift": 30})
    found = by_hand(scope, "A", "08:30", "11:00", 30)
    network = changed(found.scope.study.today, found.proposals)
    limits = [each for each in found.scope.limits(network, found.scope.turns(network)) if each.rule == rule]
    later = ((network.column("route") == 0) & (network.column("start") >= 10 * 3600))[network.calls.trip]
    broken = [
        breaking(
            limits,
            network.retimed(
                *(times + 60 * shift * later for times in (network.calls.arrival, network.calls.departure))
            ),
        ).any()
        for shift in (minutes - 1, minutes)
    ]
    assert broken == [False, True]
