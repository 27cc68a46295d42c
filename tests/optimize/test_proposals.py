"""What a plan proposes, in towns where the answer can be worked out on paper."""

import pandas as pd
import pytest

import gtfsplan
from fixtures.town import SATURDAY, WEDNESDAY
from fixtures.written import read_files, read_stop_times, times_at
from tests.delays.archives import CALM, visits_of, weekdays
from tests.optimize.plans import LOOSE, crossroads, flows, planned, starts, written

PRICED = {"prices": {}}
"""Edits have their default price."""
WIDE = {"max_span_loss": 15}


def locked(*routes, **rules):
    return WIDE | rules | {"trips": [{"routes": routes, "locked": True}]}


def journeys(origin, destination, passengers, start, end):
    row = {"origin": origin, "destination": destination, "passengers": passengers}
    return pd.DataFrame([row | {"start_time": start, "end_time": end}])


def test_riders_switch_to_the_hub_where_a_route_that_nobody_takes_today_now_meets_theirs():
    # Today they change to the slow B at the hub, and arrive at 50 past. C leaves East 5 minutes before A is
    # in. With 30 s to change and a minute in hand, 7 minutes later gets them there at 32 past.
    town = crossroads()
    town.trips("A", "west hub east", "07:00", "09:00", every=60, run=10)
    town.trips("B", "hub north", "07:15", "09:15", every=60, run=35)
    town.trips("C", "east north", "07:15", "09:15", every=60, run=10)
    riders = journeys("west", "north", 90, "06:00", "09:00")
    result = planned(town, riders, rules=locked("A", "B"), config=PRICED)

    [proposal] = result.proposals.itertuples()
    assert proposal.description == "Route C, all day: 7 minutes later. Meets route A at East."
    assert proposal.minutes_saved == pytest.approx(90 * 18, rel=0.01)
    before, after = result.summary.before, result.summary.after
    assert (before.journey_minutes, after.journey_minutes) == pytest.approx((30 + 50, 30 + 32), abs=0.1)
    assert (before.transfer_wait_minutes, after.transfer_wait_minutes) == pytest.approx((4.5, 1.5), abs=0.01)


def test_two_routes_on_one_street_take_turns():
    # Gaps of 5 and 25 minutes make a mean wait of (25 + 625) / 60; gaps of 15 make 7.5.
    town = crossroads()
    town.trips("A", "west hub east", "06:00", "10:00", every=30, run=10)
    town.trips("B", "west hub north", "06:05", "09:35", every=30, run=10)
    result = planned(town, journeys("west", "hub", 400, "06:00", "10:00"), rules=locked("A"), config=PRICED)

    assert result.proposals["description"].tolist() == [
        "Route B, all day: 10 minutes later. Evens out the gaps with route A at West."
    ]
    before, after = result.summary.before, result.summary.after
    assert (before.journey_minutes, after.journey_minutes) == pytest.approx((10 + 650 / 60, 17.5), abs=0.02)
    assert result.summary.days[0].journeys_worse_off_share == 0


def three_feeders():
    """A, C and D each reach the hub 11 minutes sooner than B's riders need."""
    town = crossroads()
    for route, origin in {"A": "west", "C": "east", "D": "south"}.items():
        town.trips(route, [origin, "hub"], "07:00", "09:00", every=60, run=10, block=route)
    town.trips("B", "hub north", "07:22", "09:22", every=60, run=10, block="B")
    return town


RIDERS = flows(("A", "B", 30), ("C", "B", 300), ("D", "B", 90), walk=60)


@pytest.fixture(scope="module")
def ranked():
    return planned(three_feeders(), RIDERS, rules=locked("B"), config={"prices": {"edit": 5}})


def test_proposals_come_best_first_with_what_each_saves(ranked, tmp_path):
    ranked.write(tmp_path)
    table = pd.read_csv(tmp_path / "proposals.csv", keep_default_na=False)
    assert table["description"].tolist() == [
        f"Route {route}, all day: 11 minutes later. Meets route B at Hub." for route in "CDA"
    ]
    assert table[["rank", "needs", "edits", "trips", "kind", "routes", "blocks"]].to_numpy().tolist() == [
        [rank, "", 1, 3, "shifts", route, route] for rank, route in enumerate("CDA", 1)
    ]
    assert table["shortest_layover_minutes"].tolist() == [50] * 3
    assert table["paid_minutes_added"].tolist() == [0] * 3
    assert table["edits_so_far"].tolist() == [1, 2, 3]
    # Each saves 11 minutes a transfer. Its own riders, the same on each route, lose a little by the move.
    [lost] = {*(11 * pd.Series([300, 90, 30]) - table["minutes_saved"]).round()}
    assert 0 < lost < 100
    saved = ranked.summary.days[0].rider_minutes_saved.mean
    assert table["minutes_saved_so_far"].iat[-1] == pytest.approx(saved, abs=0.1)


def test_each_changed_trip_names_its_proposal(ranked):
    assert ranked.changes.groupby("route_id")["proposal"].agg(list).to_dict() == {
        "A": ["3"] * 3,
        "C": ["1"] * 3,
        "D": ["2"] * 3,
    }


@pytest.mark.parametrize(("price", "routes"), [(70, ["C", "D"]), (200, ["C"]), (700, [])])
def test_a_proposal_must_earn_the_price_of_its_edits(price, routes):
    # At 0.2 a minute, moving A, D and C earns at most 66, 198 and 660 a day.
    result = planned(three_feeders(), RIDERS, rules=locked("B"), config={"prices": {"edit": price}})
    assert result.proposals["routes"].tolist() == routes
    assert (0.2 * result.proposals["minutes_saved"] > price * result.proposals["edits"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "routes"),
    [
        ({"max_proposals": 1}, ["C"]),
        ({"max_proposals": 2}, ["C", "D"]),
        ({"max_proposals": 1, "max_hold": 2}, ["C"]),
        ({"max_proposals": 2, "max_hold": 2}, ["C", "D"]),
    ],
)
def test_a_limit_on_proposals_keeps_the_best(options, routes):
    result = planned(three_feeders(), RIDERS, rules=locked("B"), **options)
    assert result.proposals["routes"].tolist() == routes


def test_a_good_timetable_gets_no_proposal_and_is_told_so():
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10)
    town.trips("B", "hub north", "07:11", "09:11", every=30, run=10)
    result = planned(town, flows(("A", "B", 500)), config=PRICED)
    assert result.proposals.empty
    assert result.times.empty
    assert read_files(written(result)) == town.files()
    assert "already good" in result.summary.days[0].unchanged_reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_limit": 0}, "--time-limit"),
        ({"rules": {"max_shift": 0, "max_slack": 0}}, "let no trip move"),
        ({"rules": {"max_shift": 0, "max_slack": 0, "max_changed_routes": 1}}, "let no trip move"),
        (
            {"config": PRICED | {"delays": {}, "simulation": {"days": 400}}, "rules": locked("B")},
            "keep_missed_share",
        ),
    ],
)
def test_a_poor_timetable_that_stays_is_not_called_good(options, reason):
    result = planned(three_feeders(), RIDERS, **options)
    assert result.proposals.empty
    assert reason in result.summary.days[0].unchanged_reason


def uneven_feeders():
    """A's riders wait 11 minutes and seldom miss; C's have a minute in hand, and often do."""
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10)
    town.trips("C", "east hub", "07:10", "09:10", every=30, run=10)
    town.trips("B", "hub north", "07:22", "09:52", every=30, run=10)
    return town


def test_the_share_of_misses_does_not_rise_unless_the_config_lets_it():
    def summary(**rules):
        config = PRICED | {"delays": CALM, "simulation": {"days": 200}}
        riders = flows(("A", "B", 900), ("C", "B", 20))
        return planned(uneven_feeders(), riders, rules=locked("B", "C", **rules), config=config).summary

    kept, free = summary(), summary(keep_missed_share=False)
    assert kept.after.missed_share <= kept.before.missed_share < free.after.missed_share


def test_a_connection_that_becomes_a_gamble_is_announced():
    # For its many riders to B, A comes 8 minutes later or so, and leaves its few to C a minute or none.
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=30, run=10)
    town.trips("B", "hub north", "07:26", "09:26", every=30, run=10)
    town.trips("C", "hub east", "07:19", "09:49", every=30, run=10)
    rules = locked("B", "C", max_shift=8, keep_missed_share=False, keep_last_connections=False)
    config = PRICED | {"delays": CALM, "simulation": {"days": 100}}
    result = planned(town, flows(("A", "B", 900), ("A", "C", 5)), rules=rules, config=config)
    [proposal] = result.proposals.itertuples()
    assert proposal.description.startswith("Route A, all day: 8 minutes later.")
    assert "Makes a gamble of route A to C at Hub (" in proposal.description
    assert proposal.tight_connections.endswith("miss it, today 0%)")


def pulsed_town():
    """B, C and D leave the hub together, 11 minutes later than A's riders need."""
    town = crossroads()
    town.trips("A", "west hub", "07:00", "09:00", every=60, run=10, block="A")
    for route, end in {"B": "north", "C": "east", "D": "south"}.items():
        town.trips(route, ["hub", end], "07:22", "09:22", every=60, run=10, block=route)
    return town


def test_a_route_that_leaves_a_pulse_is_said_to():
    result = planned(pulsed_town(), flows(("A", "B", 300)), rules=locked("A"), config=PRICED)
    assert result.proposals["description"].tolist() == [
        "Route B, all day: 11 minutes earlier. Meets route A at Hub. Takes route B out of the pulse at Hub."
    ]


def test_one_feeder_moves_to_the_pulse_and_the_network_does_not_drift():
    riders = flows(("A", "B", 100), ("A", "C", 100), ("A", "D", 100))
    result = planned(pulsed_town(), riders, rules=WIDE, config=PRICED)
    assert result.proposals["description"].tolist() == [
        "Route A, all day: 11 minutes later. Meets routes B, C and D at Hub."
    ]


@pytest.fixture(scope="module")
def with_slack():
    """B passes the hub, which is no timepoint, 3 minutes too soon for A's riders; and may not start later."""
    town = crossroads().stop("mill", 0, -2000, name="Mill Lane").stop("gate", 0, -1000)
    town.trips("A", "west hub", "07:00", "08:00", every=30, run=10)
    loose = {"hub": {"timepoint": 0}}
    town.trips("B", "south mill gate hub north", "07:00", "08:00", every=30, run=[3, 2.5, 2.5, 8], at=loose)
    return planned(town, flows(("A", "B", 300)), rules=locked("A", max_shift=0), config=PRICED)


def test_slack_goes_at_the_last_timepoint_on_a_whole_minute_and_alike_on_every_trip(with_slack):
    assert with_slack.proposals["description"].tolist() == [
        "Route B, all day: 3 minutes of slack at Mill Lane. Meets route A at Hub."
    ]
    calls = read_stop_times(written(with_slack))
    stands = calls[calls["departure"] > calls["arrival"]]
    assert stands["stop_id"].tolist() == ["mill"] * 3
    assert stands["departure_time"].tolist() == ["07:06:00", "07:36:00", "08:06:00"]
    assert with_slack.changes["slack_by_hub"].tolist() == ["Mill Lane: 3 min"] * 3


def test_the_times_to_key_in_are_those_of_the_written_feed(with_slack, tmp_path):
    with_slack.write(tmp_path)
    times = pd.read_csv(tmp_path / "times.csv", dtype=str)
    assert len(times) == 3 * 4
    assert times.iloc[0].to_dict() == {
        "date": "2026-03-11",
        "proposal": "1",
        "service_id": "weekday",
        "route_name": "B",
        "direction_id": "0",
        "trip_id": "B-1",
        "new_trip_id": "B-1",
        "stop_id": "mill",
        "stop_name": "Mill Lane",
        "stop_sequence": "2",
        "old_arrival": "07:03:00",
        "old_departure": "07:03:00",
        "new_arrival": "07:03:00",
        "new_departure": "07:06:00",
        "slack_minutes": "3.0",
        "timepoint": "yes",
    }
    both = times.merge(read_stop_times(tmp_path / "gtfs.zip"), on=["trip_id", "stop_id"])
    assert both["new_arrival"].tolist() == both["arrival_time"].tolist()
    assert both["new_departure"].tolist() == both["departure_time"].tolist()


@pytest.mark.slow
def test_a_trip_that_an_earlier_day_moved_names_that_days_proposal():
    town = crossroads()
    town.trip("A", "west hub", "07:00", 10, service="daily")
    town.trip("B", "hub north", "07:22", 10)
    town.trip("B", "hub north", "07:34", 10, service="saturday")
    result = planned(town, flows(("A", "B", 900)), rules=locked("B", **LOOSE), date=[WEDNESDAY, SATURDAY])
    assert result.changes[["date", "trip_id", "proposal"]].to_numpy().tolist() == [
        ["2026-03-11", "A-1", "1"],
        ["2026-03-14", "A-1", "1"],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("max_proposals", [None, 1])
def test_a_broken_rule_is_mended_without_bringing_in_running_times_that_lose(max_proposals):
    # B could be 4 minutes quicker to the hub, but would then leave before A's riders are in.
    town = crossroads()
    trips = town.trips("A", "west hub", "07:00", "08:30", every=30, run=10)
    trips += town.trips("B", "south hub north", "07:00", "08:30", every=30, run=12)
    town.trip("C", "east south", "12:00", 10)
    visits = visits_of(trips, weekdays(10), lambda trip, _: [0, 0] if trip < "B" else [0, (-240, 0), 0])
    rules = {
        "max_shift": 0,
        "max_slack": 0,
        "keep_last_connections": False,
        "trips": [{"routes": "C", "max_shift": 5}],
        "arrive": [{"trips": "C-1", "stop": "south", "by": "12:08"}],
    }
    result = planned(town, flows(("A", "B", 400)), rules=rules, realtime=visits, max_proposals=max_proposals)
    assert times_at(written(result), "hub", route_id="B") == times_at(town.files(), "hub", route_id="B")
    assert result.proposals["description"].tolist() == [
        "Route C, the 12:00: 2 minutes earlier. Today's timetable breaks a rule without it."
    ]
    assert any("Running times stay as they are on 1 route (B)" in each for each in result.summary.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("max_proposals", "kinds"), [(None, ["shifts", "running_times"]), (1, ["shifts"])])
def test_running_times_that_gain_come_in_where_a_broken_rule_leaves_room(max_proposals, kinds):
    town = crossroads()
    trips = town.trips("B", "south hub north", "07:00", "08:30", every=30, run=12)
    town.trip("C", "east south", "12:00", 10)
    visits = visits_of(trips, weekdays(10), lambda *_: [0, (-240, 0), 0])
    rules = {
        "max_shift": 0,
        "trips": [{"routes": "C", "max_shift": 5}],
        "arrive": [{"trips": "C-1", "stop": "south", "by": "12:08"}],
    }
    riders = journeys("south", "north", 400, "06:30", "08:30")
    result = planned(town, riders, rules=rules, realtime=visits, max_proposals=max_proposals)
    assert result.proposals["kind"].tolist() == kinds
    assert starts(result)["C-1"] == 12 * 60 - 2


def test_a_correction_ranks_before_a_greater_shift_of_its_trips_and_each_has_its_own_saving():
    # A waits 4 minutes for the clock at the hub. At East, B leaves 19 minutes after it is in.
    town = crossroads()
    trips = town.trips("A", "west hub east", "07:00", "09:00", every=60, run=12)
    trips += town.trips("B", "east north", "07:43", "09:43", every=60, run=10)
    visits = visits_of(trips, weekdays(10), lambda trip, _: [0, (-240, 0), 0] if trip < "B" else [0, 0])
    riders = [journeys("west", "east", 3000, "06:30", "09:00"), flows(("A", "B", 2400))]
    result = planned(town, riders, rules=locked("B", max_slack=0, extra_vehicles=2), realtime=visits)
    assert result.proposals["kind"].tolist() == ["running_times", "shifts"]
    alone = gtfsplan.apply(result._feed, result, 1, demand=riders, realtime=visits).summary.days[0]
    both = result.summary.days[0]
    saved = [alone.rider_minutes_saved.mean, both.rider_minutes_saved.mean]
    assert result.proposals["minutes_saved_so_far"].tolist() == pytest.approx(saved, rel=0.05)
