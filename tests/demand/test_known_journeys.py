"""Each kind of ridership data against the journeys that it came from."""

import pytest

from tests.demand.known_journeys import WITHOUT_RING, Riders, error, town
from tests.demand.towns import Day, aboard


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return Day(town(), tmp_path_factory.mktemp("known"))


@pytest.fixture(scope="module")
def riders():
    return Riders(people=1500)


def transfers(day, demand):
    return day.riders(demand, "from_route_id", "from_stop_id", "to_route_id")


@pytest.mark.parametrize(
    "known", [["trip", "stop"], ["route", "stop"], ["trip"], ["route"]], ids=" and ".join
)
def test_taps_recover_the_true_transfers_within_5_percent(day, riders, known):
    demand = day.load(riders.taps()[["card", "time", *known]])
    assert error(transfers(day, demand), riders.transfers()) < 0.05
    assert demand.all_boardings.sum() == pytest.approx(len(riders.journeys), rel=0.02)


def test_an_origin_destination_table_recovers_the_true_transfers_within_5_percent(tmp_path):
    day, riders = Day(town(WITHOUT_RING), tmp_path), Riders(WITHOUT_RING, people=1500)
    demand = day.load(riders.origins_and_destinations())
    assert error(transfers(day, demand), riders.transfers()) < 0.05
    stops_passed = ((rides := riders.rides())["arrives"] - rides["leaves"]) // 360 - 1
    assert aboard(demand).sum() == pytest.approx(stops_passed.sum(), rel=0.02)


@pytest.mark.parametrize("counted", [["route", "direction", "stop"], ["trip", "stop"]], ids=" and ".join)
def test_counts_come_closer_than_the_network_alone_even_at_the_true_total(day, riders, counted):
    truth, boardings = riders.transfers(), len(riders.rides())
    level = {
        "transfer_share": truth.total() / boardings,
        "boardings_per_trip": boardings / len(day.today.trips),
    }
    fitted, guessed = (
        error(transfers(day, day.load(*sources, **level)), truth)
        for sources in ([riders.counts(*counted)], [])
    )
    assert fitted < 0.8 * guessed


def test_counts_by_stop_give_the_true_loads_through_the_hubs(day, riders):
    demand = day.load(riders.counts("route", "direction", "stop"))
    rides, south, north = riders.rides(), ["s1", "s2"], ["n1", "n2"]
    through = rides["board"].isin(south) & rides["alight"].isin(north)
    through |= rides["board"].isin(north) & rides["alight"].isin(south)
    assert day.by(aboard(demand), "route_id", "stop_id")["2", "square"] == pytest.approx(
        through.sum(), rel=0.01
    )
