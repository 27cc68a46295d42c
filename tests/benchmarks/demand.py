"""How long each kind of ridership takes, beside reading the feed. The ridership is made up.

python -m tests.benchmarks.demand [FEED DATE]
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gtfsplan.demand import build_transfers, demand_table, load_demand
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.settings import Settings
from gtfsplan.tabular import parse_date


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def described(today, calls):
    return pd.DataFrame(
        {
            "route": today.routes["route_id"].array.take(today.call_route[calls]),
            "stop": today.stops["stop_id"].array.take(today.calls.stop[calls]),
        }
    )


def taps(today, estimate, cards, rng):
    """Two taps a card: one stop before an arrival of some flow, and on a departure of that flow after it."""
    laid = build_transfers(estimate.flows, today, today)
    chosen = rng.choice(len(laid.arrivals), cards, p=laid.riders / laid.riders.sum())
    flow, arrival = np.searchsorted(laid.arrival_start, chosen, "right") - 1, laid.arrivals[chosen]
    flows = np.repeat(np.arange(len(laid.walk)), np.diff(laid.departure_start))
    leaves = flows * 10**6 + today.calls.departure[laid.departures]
    onward = np.searchsorted(leaves, flow * 10**6 + today.calls.arrival[arrival] + laid.walk[flow])
    calls = np.r_[arrival - 1, laid.departures[np.minimum(onward, laid.departure_start[flow + 1] - 1)]]
    moment = pd.Timestamp(today.date) + pd.to_timedelta(today.calls.departure[calls], "s")
    return described(today, calls).assign(card=np.tile(np.arange(cards), 2), time=moment.astype(str))


def counts(today, rng):
    calls = np.arange(len(today.calls.trip))
    return described(today, calls).assign(
        trip=today.trips["trip_id"].array.take(today.calls.trip),
        stop_sequence=today.calls.sequence,
        boardings=rng.poisson(1, len(calls)) * today.calls.can_board,
        alightings=rng.poisson(1, len(calls)) * today.calls.can_alight,
    )


def journeys(today, places, rng):
    stops = today.stops["stop_id"].array.take(rng.permutation(np.unique(today.calls.stop))[:places])
    pairs = pd.MultiIndex.from_product([stops, stops], names=["origin", "destination"])
    return pairs.to_frame(index=False).assign(passengers=1)


def main(name="vilnius", date="20150901"):
    settings, rng = Settings(), np.random.default_rng(0)
    path = Path(os.environ["GTFSPLAN_SHARED"]) / "data" / "feeds" / f"{name}.zip"
    feed, reading = timed(read_feed, path, Notes())
    today = build_network(feed, parse_date(date), settings, Notes())

    def load(*sources):
        return load_demand(today, feed, sources, settings.demand, Notes())

    estimate = load()  # also compiles the router
    table = demand_table(estimate, today)
    cases = {
        "estimate": [],
        "transfer counts": [table],
        "transfer counts without stops": [table[["from_route_id", "to_route_id", "passengers"]]],
        "100,000 taps": [taps(today, estimate, 50_000, rng)],
        "1,000,000 taps": [taps(today, estimate, 500_000, rng)],
        "boardings at every call": [counts(today, rng)],
        "journeys between 50 stops": [journeys(today, 50, rng)],
        "journeys between 500 stops": [journeys(today, 500, rng)],
    }
    print(f"{name}: {len(today.trips):,} trips; reading the feed takes {reading:.2f} CPU s")
    for case, sources in cases.items():
        demand, seconds = timed(load, *sources)
        riders = demand.flows["passengers"].sum()
        print(f"{case:32}{seconds:6.1f} s {seconds / reading:6.1f} x reading {riders:10,.0f} transfers")


if __name__ == "__main__":
    main(*sys.argv[1:])
