"""New headways against today's trips re-timed, both scored by an outside replay. Takes names of feeds."""

import sys
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from tests.benchmarks.outside import (
    BENCHMARK_FEEDS,
    REFEREE,
    demand_path,
    faults,
    feed_path,
    print_table,
    run_plan,
    score,
)


def measure(name, folder):
    date, feed = BENCHMARK_FEEDS[name], feed_path(name)
    inputs = ["--date", date, "--demand", demand_path(name), "--config", REFEREE / "rules-even.toml"]
    kept = run_plan(feed, folder / f"{name}-kept", "--keep-trips", *inputs)
    new = run_plan(feed, folder / f"{name}-new", *inputs)
    before, after = (score(name, run.feed, date) for run in (kept, new))
    row = [
        name,
        before["net_saving_pct"],
        after["net_saving_pct"],
        after["vehicle_km_added_pct"],
        len(faults(feed, new.feed, date, "--new-trips")),
        new.seconds / kept.seconds,
    ]
    print(*row, file=sys.stderr, flush=True)
    return row


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        rows = [measure(name, Path(scratch)) for name in sys.argv[1:] or BENCHMARK_FEEDS]
    kept, new = (mean(row[column] for row in rows) for column in (1, 2))
    headers = ["Feed", "`--keep-trips`", "New headways", "Kilometres added, %", "Faults", "Time, as a ratio"]
    print_table(headers, [*rows, ["Mean", kept, new, "", "", ""]])
    print(f"New headways save {new / kept:.2f} times as much.")
