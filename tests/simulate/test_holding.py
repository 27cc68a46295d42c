from dataclasses import replace

import numpy as np
import pytest

from gtfsplan.demand import WAIT_CAP
from gtfsplan.errors import InputError
from gtfsplan.feed import TimedTransfer
from gtfsplan.network.changing.advertised import advertised_connections
from gtfsplan.notes import Notes
from gtfsplan.optimize.holds import hold_seconds, holds_table, timed_transfers
from gtfsplan.simulate import note_advertised_holds
from gtfsplan.simulate.dispatch import Weighing
from gtfsplan.simulate.margins import choose_margins
from gtfsplan.simulate.policies import Margin
from tests.simulate.studies import (
    crossroads,
    everywhere,
    flow,
    network_of,
    one_day,
    outcome_of,
    recovering,
    shifted,
    study_of,
)

RIDERS = [flow("A", "B", 5, walk=1)]


def meeting(last="07:32", **options):
    """A passes a stop at 07:05 and reaches the hub at 07:10. B leaves it at 07:12, and again at 07:42."""
    town = crossroads().stops(near=(-1500, 0))
    town.trip("A", "west near hub", "07:00", run=5)
    town.trip("B", "south hub north", "07:02", run=10, **options)
    town.trips("B", "south hub north", "07:32", last, every=30, run=10)
    return town


def held(rule, late, town=None, **options):
    study = study_of(town or meeting(), RIDERS, late={("A-1", "near"): late}, **options)
    return one_day(study, policy=everywhere(study, rule))("B-1", "hub")


@pytest.mark.parametrize(
    ("rule", "holds"),
    [
        (Margin(0), [0, 0, 0]),
        (Margin(WAIT_CAP), [0, 2, 19]),
        (Margin(180), [0, 2, 3]),
        (Margin(180, forecasts=True), [0, 2, 0]),
        *((rule, [0, 2, 0]) for rule in Weighing),
    ],
)
def test_each_policy_holds_as_it_says_for_a_punctual_a_late_and_a_very_late_feeder(rule, holds):
    assert [held(rule, late, aboard=10) for late in (0, 3, 20)] == pytest.approx(holds, abs=0.1)


@pytest.mark.parametrize("rule", list(Weighing))
def test_a_policy_cannot_see_a_delay_that_has_not_happened_yet(rule):
    # At 07:12 the feeder has just left its last stop. It nearly always takes 5 minutes from there.
    def last_leg(rng, count):
        return np.full(count, 25.0 if count == 1 else 0.0)

    study = study_of(meeting(), RIDERS, late={("A-1", "near"): 7, ("A-1", "hub"): last_leg})
    assert one_day(study, policy=everywhere(study, rule))("B-1", "hub") >= 6


def test_a_policy_weighs_riders_aboard_and_down_the_line_the_next_trip_and_the_last_departure():
    def waits(town=None, **options):
        return held(Weighing.EARLY_RELEASE, 7, town, **options) > 0

    assert waits(aboard=10)
    assert not waits(aboard=20)
    assert not waits(aboard=10, boardings={("B-1", "hub"): 10})
    assert waits(meeting(last="07:00"), aboard=20)
    for start, expected in ("07:23", False), ("07:30", True):
        town = meeting(block="one")
        town.trip("C", "north east", start, run=10, block="one")
        assert waits(town, aboard=10, boardings={("C-1", "north"): 20}) == expected


def test_a_hold_passes_to_other_routes_and_is_won_back_at_the_learned_rate_but_costs_in_full():
    town = meeting()
    town.trip("C", "north east", "07:22", run=10, block="its own")
    flows = [*RIDERS, flow("B", "C", 1, stop="north", end="07:30")]
    study = recovering(study_of(town, flows, late={("A-1", "near"): 5}, aboard=10), 0.5)
    policy = everywhere(study, Margin(WAIT_CAP))
    late = one_day(study, policy=policy)
    assert [late("B-1", "hub"), late("C-1", "north"), late("C-1", "east")] == [4, 1, 0.25]
    free, holding = (outcome_of(study, policy=each).minutes.mean() for each in (None, policy))
    assert (holding - free)[["vehicle", "riding", "sitting"]].tolist() == pytest.approx([5, 0, 40])


def test_two_vehicles_that_wait_for_each_other_leave_together():
    town = crossroads()
    town.trip("A", "west hub east", "07:00", run=10)
    town.trip("B", "south hub north", "07:00", run=10)
    study = study_of(
        town, [flow("A", "B", 1), flow("B", "A", 1)], late={("A-1", "hub"): 4, ("B-1", "hub"): 1}
    )
    late = one_day(study, policy=everywhere(study, Margin(WAIT_CAP)))
    assert late("A-1", "hub") == late("B-1", "hub") == 4


def test_a_late_bus_gets_later_and_its_follower_catches_up_only_where_boardings_were_counted():
    town, stops = crossroads().stops(near=(-1500, 0), far=(1500, 0)), "west near hub far east"
    town.trips("A", stops, "07:00", "07:12", every=6, run=5, dwell=dict.fromkeys(["near", "hub", "far"], 0.9))
    counted, assumed = (
        one_day(study_of(town, late={("A-2", "near"): 1}, boardings=18, counted=each))
        for each in (True, False)
    )
    assert counted("A-2", "far") == pytest.approx(0.85**-3, abs=0.001)
    assert assumed("A-2", "far") == 1


def test_a_connection_marked_as_timed_is_held_before_and_after_trips_move():
    study = study_of(meeting().transfer("hub", "hub", 1, walk=1), RIDERS, late={("A-1", "near"): 3})
    assert one_day(study)("B-1", "hub") == 2
    assert one_day(study, shifted(study.today, "B-1", -2))("B-1", "hub") == 3
    assert one_day(study, shifted(study.today, "A-1", 30))("B-2", "hub") == 2
    assert one_day(study_of(meeting(), RIDERS, late={("A-1", "near"): 3}))("B-1", "hub") == 0
    notes = Notes()
    note_advertised_holds(study.today, study.settings, notes)
    assert "up to 3 min" in notes.assumptions[0]


def test_the_most_specific_row_decides_what_is_advertised_and_a_station_covers_its_platforms():
    town = crossroads().stop("station", 0, location_type=1).stop("bay", 10, parent_station="station")
    town.trips("A", "west bay", "07:00", "08:00", every=30, run=10)
    town.trips("B", "bay north", "07:10", "07:40", every=15, run=10)
    town.trip("C", "bay south", "07:12", run=10)
    town.transfer("station", "station", 1).transfer("bay", "bay", 2, walk=1, to_route_id="C")
    network = network_of(town)
    feeder, departure, _ = advertised_connections(network)
    ids = network.trips["trip_id"].to_numpy()[network.calls.trip]
    assert sorted(zip(ids[feeder], ids[departure], strict=True)) == [("A-1", "B-1"), ("A-2", "B-3")]


def test_an_empty_run_is_paid_for_and_delays_a_trip_that_it_newly_comes_before():
    town = crossroads()
    town.trip("A", "west hub", "07:00", run=10)
    town.trip("B", "north east", "07:20", run=10)
    study = study_of(town, late={("A-1", "hub"): 9})
    linked = replace(study.today, trips=study.today.trips.assign(previous=[-1, 0]))
    empty = 2600 / 1000 / study.settings.network.empty_speed_kmh * 60
    assert one_day(study, linked)("B-1", "north") == pytest.approx(empty - 1, abs=0.05)
    assert outcome_of(study, linked).minutes["vehicle"][0] == pytest.approx(29 + empty, abs=0.05)


def often_late(town, kept=0.3, **config):
    late = {("A-1", "near"): lambda rng, count: rng.uniform(0, 5, count)}
    return recovering(study_of(town, RIDERS, late=late, aboard=2, **config), kept)


def margins(study):
    return choose_margins(study, study.today, np.ones(len(study.today.trips), bool), 600).margin.tolist()


def test_a_margin_is_no_longer_than_the_driver_can_win_back():
    town = meeting(block="one")
    town.trip("C", "north east", "07:23", run=10, block="one")
    assert margins(often_late(town)) == [240]
    assert margins(often_late(town, kept=1)) == [120]


@pytest.mark.parametrize(
    ("kind", "scope", "expected"),
    [(2, {}, [240]), (3, {}, []), (1, {}, []), (2, {"from_trip_id": "A-1", "to_trip_id": "B-1"}, [])],
)
def test_no_hold_is_adopted_against_a_row_of_transfers_txt_or_twice(kind, scope, expected):
    assert margins(often_late(meeting().transfer("hub", "hub", kind, walk=1, **scope))) == expected


def test_adopted_holds_name_their_trips_and_go_on_the_drivers_sheet():
    study = often_late(meeting(block="one"))
    network = replace(study.today, holds=choose_margins(study, study.today, np.ones(3, bool), 150))
    assert timed_transfers(network, Notes()) == (TimedTransfer("hub", "hub", "A", "B", "A-1", "B-1"),)
    [row] = holds_table(study, network, {"B-1": "B-1_split"}).to_dict("records")
    wanted = {"stop_name": "Hub", "headsign": "North", "block_id": "one", "departure": "07:12:00"}
    wanted |= {"wait_up_to_minutes": 2.5, "leave_by": "07:14:30", "for_route_name": "A", "riders": 5}
    assert row.items() >= (wanted | {"trip_id": "B-1_split", "for_trip_id": "A-1"}).items()


def test_a_hold_for_one_run_of_frequencies_is_not_advertised_for_all():
    town = meeting().frequency("A-1", "07:00", "07:40", every=39, exact=True)
    study, notes = study_of(town, RIDERS, aboard=0), Notes()
    network = replace(study.today, holds=choose_margins(study, study.today, np.ones(4, bool), 180))
    assert len(holds_table(study, network, {})) == 1
    assert timed_transfers(network, notes) == ()
    assert "1 hold can only be listed in holds.csv" in notes.warnings[0]


@pytest.mark.parametrize("minutes", [-1, 61, float("nan")])
def test_a_longest_hold_that_makes_no_sense_is_refused(minutes):
    with pytest.raises(InputError, match="--max-hold"):
        hold_seconds(minutes)
