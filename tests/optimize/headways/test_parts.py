"""Laying trips, pricing them, and what the models propose."""

import numpy as np
import pandas as pd
import pytest

from gtfsplan.optimize.headways import pulse_start
from gtfsplan.optimize.headways.appraisal import Appraiser
from gtfsplan.optimize.headways.draft import Purpose, even_stretches, with_change
from gtfsplan.optimize.headways.layouts import lay_evenly, lay_one_more, running, share_out
from gtfsplan.optimize.headways.phasing import change_of
from gtfsplan.optimize.headways.proposals import propose
from gtfsplan.simulate import judge
from tests.optimize.headways.towns import ALL_DAY, both_ways, crossroads, ground_of, out_of_step, scope_of


@pytest.mark.parametrize(
    ("today", "count", "expected"),
    [("0101", 4, "0101"), ("0101", 8, "01010101"), ("000111", 4, "0011"), ("001001", 3, "010")],
)
def test_lines_keep_their_shares_and_their_time_of_day(today, count, expected):
    assert "".join(map(str, share_out(np.array(list(today), int), count))) == expected


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ([0], [0]),
        ([0, 7, 17, 27, 37], [0, 1, 1, 1, 1]),
        ([0, 10, 20, 30, 50, 70, 75], [0, 0, 0, 1, 1, 1, 2]),
    ],
)
def test_runs_are_cut_into_even_stretches(starts, expected):
    assert even_stretches(np.array(starts)).tolist() == expected


def test_the_quick_estimate_of_a_saving_agrees_with_the_simulator():
    ground = ground_of(out_of_step())
    study, draft, service = ground.scope.study, ground.first_draft, ground.ways.services[0]
    appraiser = Appraiser(ground)
    appraiser.look_at(draft)
    layouts = [lay_evenly(ground, running(ground, draft, way), ALL_DAY, 1800) for way in service]
    for phases in ((0, 5), (12, 12), (25, 20)):
        changed = with_change(draft, change_of(ground, draft, layouts, phases, Purpose(service, ALL_DAY)))
        before, after = judge(
            study, [study.today, ground.timetable(changed._replace(duty=changed.duty.clip(0)))]
        )
        saved = (before.minutes - after.minutes).mean()
        estimate = sum(
            np.array(appraiser.saving(layout))[:, phase]
            for layout, phase in zip(layouts, phases, strict=True)
        )
        assert estimate[0] == pytest.approx(
            saved["transferring"], abs=0.04 * before.minutes["transferring"].mean()
        )
        assert estimate[1] == pytest.approx(
            saved["origin_waiting"], abs=0.04 * before.minutes["origin_waiting"].mean()
        )


def test_a_single_trip_is_offered_only_in_the_long_gaps_of_an_uneven_line():
    town = crossroads()
    for start in ("06:00", "06:30", "07:00", "07:35", "09:00", "09:50", "16:00", "16:45"):
        town.trip("A", "hub west", start, 20)
    town.shuttle("B", "hub east", "06:00", "18:30", every=30, run=25)
    ground = ground_of(town, both_ways("B", "A", 10)[:1])
    trips = running(ground, ground.first_draft, ground.ways.services[0][0])
    minutes = lay_one_more(ground, ground.first_draft, trips, ALL_DAY).start.ravel() // 60
    assert minutes.tolist() == [*range(475, 521, 5), 560, 565, 570, 980, 985]


def test_recovery_time_grows_with_the_spread_of_running_times():
    def recovery(variance):
        ground = ground_of(out_of_step(), delays={"assumed_variance_minutes2": variance})
        return np.nanmax(ground.recovery.seconds(0))

    assert recovery(0.1) < 180 < recovery(20)


def headways_by_name(ground, pulse):
    return {ground.start.routes["name"][route]: headway for route, headway in pulse.headways.items()}


@pytest.mark.parametrize("ways", [2, 1], ids=["to and from trains", "to trains only"])
def test_feeders_are_proposed_the_headway_of_a_train_that_cannot_change(ways):
    town = crossroads().route("R", route_type=2)
    town.shuttle("R", "north hub far", "06:00", "19:00", every=30, run=10)
    town.shuttle("A", "hub west", "06:00", "18:30", every=25, run=20)
    town.shuttle("B", "hub east", "06:00", "18:30", every=35, run=25)
    ground = ground_of(town, pd.concat([both_ways(bus, "R", 600 / ways)[:ways] for bus in "AB"]))
    [midday] = [pulse for pulse in propose(ground) if pulse.period == 1]
    assert headways_by_name(ground, midday) == {"A": 30, "B": 30, "R": 30}
    with_slack = ground.start.routes["name"][list(midday.slacks)]
    assert set(with_slack) == {"A", "B"}  # only the intermodal model gives trains none


def test_a_line_through_two_hubs_gets_one_headway_for_both():
    town = crossroads()
    town.shuttle("A", "hub west", "06:00", "18:30", every=25, run=20)
    town.shuttle("B", "hub east", "06:00", "18:30", every=30, run=25)
    town.shuttle("C", "west far", "06:00", "18:30", every=20, run=10)
    ground = ground_of(town, pd.concat([both_ways("A", "B", 300), both_ways("A", "C", 200)]))
    first, second = (headways_by_name(ground, pulse) for pulse in propose(ground) if pulse.period == 1)
    assert first["A"] == first["B"] == second["A"]
    assert second["A"] % second["C"] == 0


def test_the_pulse_start_brings_todays_trips_to_a_route_that_is_locked():
    town = crossroads()
    town.shuttle("A", "hub west", "06:08", "18:08", every=30, run=22)
    town.shuttle("B", "hub east", "06:00", "18:30", every=30, run=25)
    scope, _ = scope_of(town, rules={"trips": [{"routes": "B", "locked": True}]})
    today = scope.study.today
    trips = today.trips.assign(shift=pulse_start(scope, today).shift).query("9 * 3600 <= start < 15 * 3600")
    out, back = (trips.query(f"route == 0 and direction_id == '{direction}'") for direction in "01")
    assert not trips.query("route == 1")["shift"].any()
    assert set((out["start"] // 60 + out["shift"]) % 30) <= {0, 27, 28, 29}
    assert set((back["end"] // 60 + back["shift"]) % 30) <= set(range(21, 30))
