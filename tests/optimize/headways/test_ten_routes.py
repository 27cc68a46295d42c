"""The ten-route terminal of Lee and Schonfeld (1992), planned as a feed."""

import math

import numpy as np
import pandas as pd
import pytest

import gtfsplan
from fixtures.town import WEDNESDAY, Town
from fixtures.written import read_stop_times
from gtfsplan.feed import zip_bytes
from tests.models.cases import ten_routes
from tests.optimize.headways.towns import Parts

CASE = ten_routes()
UNCOORDINATED = [9, 11, 13, 16, 20, 23, 30, 33, 37, 41]
PUBLISHED = [18] * 6 + [36] * 4
PUBLISHED_SLACKS = [0.96, 0.99, 1.14, 1.39, 1.88, 2.16, 2.36, 2.75, 3.03, 3.75]
OPENS, MINUTES, ONE_WAY = 6 * 60, 12 * 60, 30
CONFIG = {
    # A timed connection can be missed, as an untimed one hardly can: the published plan misses a fifth.
    "rules": {
        "extra_vehicles": 100,
        "max_extra_km_share": 10,
        "fix_running_times": False,
        "keep_missed_share": False,
        "keep_last_connections": False,
    },
    # It also halves the service of route 1.
    "headways": {"allowed_headways": list(range(5, 61)), "max_lost_calls_share": 0.6},
    "search": {"effort": 0.05},
    "simulation": {"days": 100},
}


def terminal(headways, slacks=(0,) * 10):
    """Each route runs 10 miles in to the hub, and out again, all day."""
    town = Town().stop("hub", 0, 0)
    for number, (route, headway, slack) in enumerate(zip(CASE.routes, headways, slacks, strict=True)):
        end = f"end{route.name}"
        town.stop(end, 16_093 * math.cos(number * math.tau / 10), 16_093 * math.sin(number * math.tau / 10))
        pulses = np.arange(OPENS, OPENS + MINUTES + headway / 2, headway)
        for pulse in pulses.tolist():
            town.trip(route.name, [end, "hub"], pulse - slack - ONE_WAY, ONE_WAY, direction=1)
            town.trip(route.name, ["hub", end], pulse, ONE_WAY, direction=0)
    return town.transfer("hub", "hub", walk=0)


def demand():
    names, transfers = [route.name for route in CASE.routes], MINUTES * np.array(CASE.transfers)
    flows = pd.DataFrame(transfers, index=pd.Index(names, name="from_route_id"), columns=names)
    flows = flows.melt(ignore_index=False, var_name="to_route_id", value_name="passengers").reset_index()
    inbound = pd.DataFrame({"route_id": names, "direction_id": 1, "boardings": transfers.sum(axis=1)})
    outbound = inbound.assign(direction_id=0, boardings=transfers.sum(axis=0))
    return [flows[flows["passengers"] > 0].assign(min_transfer_time=0), pd.concat([inbound, outbound])]


def visits(town, days=8):
    """Vehicles leave on time, and reach the hub with the case's spread."""
    calls = read_stop_times(town.files())
    sd = calls["route_id"].map({route.name: 60 * route.arrival.sd for route in CASE.routes})
    sd = sd * ((calls["stop_id"] == "hub") & (calls["stop_sequence"] == 2))
    rng = np.random.default_rng(0)
    return pd.concat(
        calls[["trip_id", "stop_sequence", "stop_id"]].assign(
            service_date=f"{date:%Y%m%d}",
            arrival_delay=(late := rng.normal(0, sd).round()),
            departure_delay=late,
        )
        for date in pd.bdate_range(end=WEDNESDAY, periods=days)
    )


@pytest.mark.slow
def test_the_published_headways_are_among_the_pulses_that_are_tried():
    today = terminal(UNCOORDINATED)
    pulses = Parts(today, demand(), realtime=visits(today), **CONFIG).pulses()
    assert dict(zip((route.name for route in CASE.routes), PUBLISHED, strict=True)) in pulses


@pytest.mark.slow
def test_plan_finds_multiples_of_one_cycle_that_cost_no_more_than_the_published_plan(tmp_path):
    today = terminal(UNCOORDINATED)
    feed = today.write(tmp_path / "today.zip")
    inputs = {"date": WEDNESDAY, "demand": demand(), "realtime": visits(today), "config": CONFIG}

    result = gtfsplan.plan(feed, **inputs)
    (tmp_path / "plan.zip").write_bytes(zip_bytes(result._revised))

    calls = read_stop_times(tmp_path / "plan.zip").query("stop_id == 'hub'").sort_values("departure")
    gaps = calls.groupby(["route_id", "direction_id"])["departure"].diff().dropna()
    headways = gaps.groupby([calls["route_id"], calls["direction_id"]]).median()
    published = terminal(PUBLISHED, PUBLISHED_SLACKS).write(tmp_path / "published.zip")
    ours, theirs = (
        gtfsplan.compare(feed, other, **inputs).summary.after for other in (tmp_path / "plan.zip", published)
    )
    cycle = headways.min()
    assert (headways % cycle == 0).all()
    assert set(headways) == {16, 32}  # the published multiples, on a cycle that leaves no vehicle standing
    assert (gaps % cycle == 0).mean() > 0.85
    assert ours.cost <= theirs.cost
