"""How close each kind of ridership comes to a made-up town's true transfers.

python -m tests.benchmarks.demand_accuracy
"""

import tempfile
from pathlib import Path

import pandas as pd

from tests.demand.known_journeys import WITH_RING, WITHOUT_RING, Riders, error, town
from tests.demand.towns import Day


def errors(day, riders):
    truth, taps, by_stop = riders.transfers(), riders.taps(), riders.counts("route", "direction", "stop")
    level = {
        "transfer_share": truth.total() / len(taps),
        "boardings_per_trip": len(taps) / len(day.today.trips),
    }
    demands = {
        "taps with stops": day.load(taps[["card", "time", "route", "stop"]]),
        "taps with routes only": day.load(taps[["card", "time", "route"]]),
        "origins and destinations": day.load(riders.origins_and_destinations()),
        "counts by stop, true share": day.load(by_stop, **level),
        "counts by route, true share": day.load(riders.counts("route"), **level),
        "network alone, true total": day.load(**level),
        "counts, default share": day.load(by_stop),
        "network alone, defaults": day.load(),
    }
    return {
        source: error(day.riders(demand, "from_route_id", "from_stop_id", "to_route_id"), truth)
        for source, demand in demands.items()
    }


def main():
    table = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, routes in {"one way to go": WITHOUT_RING, "with the ring": WITH_RING}.items():
            day = Day(town(routes), Path(folder))
            table[name] = pd.DataFrame(
                [errors(day, Riders(routes, seed=seed)) for seed in range(1, 6)]
            ).mean()
    print(pd.DataFrame(table).map("{:.1%}".format))


if __name__ == "__main__":
    main()
