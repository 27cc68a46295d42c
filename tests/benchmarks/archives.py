"""What each published archive gives, and how far times inferred from positions are from its trip updates.

python -m tests.benchmarks.archives
"""

import os
from pathlib import Path

import pandas as pd

from gtfsplan.api.observe import observe

ARCHIVES = {
    "fukuyama-chugoku": "trip_updates*",
    "kingston": "trip_updates*",
    "saijo-geiyo": "trip_updates*",
    "auckland": "trip_updates*",
    "bloomington": "*.parquet",
    "irish-rail": "delays-*",
    "silesia-rail-pm": "delays-*",
}
BLOOMINGTON = {"service_date": "service_date_local", "actual_arrival": "inferred_actual_arrival_utc"}


def errors(visits, inferred):
    both = visits.merge(inferred, on=["service_date", "trip_id", "stop_sequence"])
    error = pd.concat(
        [both[f"{side}_delay_y"] - both[f"{side}_delay_x"] for side in ("arrival", "departure")]
    )
    size = error.dropna().abs()
    return (
        f"{len(inferred):,} visits from positions; on {len(size):,} shared times, median error "
        f"{error.median():+.0f} s, median size {size.median():.0f} s, 90% within {size.quantile(0.9):.0f} s"
    )


def main():
    for name, pattern in ARCHIVES.items():
        folder = Path(os.environ["GTFSPLAN_SHARED"], "data", "realtime", name)
        config = {"realtime": {"columns": BLOOMINGTON if name == "bloomington" else {}}}
        visits = observe(folder / "gtfs.zip", folder / pattern, config=config).visits
        delay = visits["arrival_delay"].fillna(visits["departure_delay"])
        print(f"{name:<18}{len(visits):>8,} visits, mean {delay.mean():.0f} s, deviation {delay.std():.0f} s")
        if positions := list(folder.glob("vehicle_positions*")):
            print(f"{'':<18}{errors(visits, observe(folder / 'gtfs.zip', positions).visits)}")


if __name__ == "__main__":
    main()
