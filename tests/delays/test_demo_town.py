"""The demo town's distributions are known, and must come back out of its snapshots."""

import numpy as np
import pandas as pd
import pytest

from fixtures.demo import SHIPPED, traffic
from fixtures.town import WEDNESDAY
from gtfsplan.delays import learn_delays
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.realtime import read_visits
from gtfsplan.settings import Settings
from tests.delays.scores import calibration


@pytest.fixture(scope="module")
def learned():
    feed, settings = read_feed(SHIPPED / "gtfs.zip", Notes()), Settings()
    visits = read_visits(feed, [SHIPPED / "trip_updates.tar.zst"], settings.realtime, Notes())
    today = build_network(feed, WEDNESDAY, settings, Notes())
    return learn_delays(today, {"": (feed, visits)}, settings.delays, Notes()), visits


@pytest.fixture(scope="module")
def legs(learned):
    """Each leg's sampled running time over its true mean, and the dwell at its end."""
    today, days = learned[0].today, learned[0].sample(200, np.random.default_rng(0))
    calls = np.setdiff1d(np.arange(len(today.source)), today.first)
    trips = today.trips.iloc[today.calls.trip[calls]]
    route_ids = today.routes["route_id"].to_numpy()[trips["route"]]
    scheduled = today.calls.arrival[calls] - today.calls.departure[calls - 1]
    true = [
        traffic.mean_running_seconds(*leg, "weekday")
        for leg in zip(route_ids, scheduled, trips["start"], strict=True)
    ]
    ratio = days.running[:, calls] / true
    return pd.DataFrame(
        {
            "route_id": route_ids,
            "in_peak": [any(a <= start < b for a, b in traffic.PEAKS) for start in trips["start"]],
            "ratio": ratio.mean(axis=0),
            "variation": ratio.std(axis=0),
            "dwell": np.where(np.isin(calls, today.last), np.nan, days.dwell[:, calls].mean(axis=0)),
        }
    )


def test_mean_running_times_come_back_by_route_and_period(legs):
    assert legs.groupby(["route_id", "in_peak"])["ratio"].mean().to_numpy() == pytest.approx(1, abs=0.03)


def test_their_spread_comes_back(legs):
    found = legs.groupby("route_id")["variation"].mean()
    true = np.hypot(found.index.map(traffic.LEG_VARIATION), traffic.DAY_VARIATION)
    assert found.to_numpy() == pytest.approx(true.to_numpy(), rel=0.15)


def test_dwell_comes_back_without_the_waiting_for_the_clock(legs):
    assert legs.groupby("route_id")["dwell"].mean().to_dict() == pytest.approx(
        traffic.MEAN_DWELL_SECONDS, rel=0.15
    )


def test_another_fortnight_falls_where_it_is_predicted(learned):
    later = pd.DataFrame([visit for run in traffic.true_runs(seed=2) for visit in run])
    later = later[["trip_id", "stop_sequence"]].assign(arrival_delay=later.arrival - later.scheduled_arrival)
    figures = calibration(*learned, later, days=200)
    assert 76 < figures["inside 10-90%, %"] < 84
    assert figures["CRPS, s"] < 0.8 * figures["CRPS of a pooled normal, s"]
