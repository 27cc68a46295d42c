"""The search against a plain annealer, both scored by an outside replay. Prints the tables of the manual."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from fixtures.town import zipped
from fixtures.written import read_files, read_table
from gtfsplan.realtime.live.watching import snapshots_in
from tests.benchmarks.outside import (
    BENCHMARK_FEEDS,
    DATA,
    REFEREE,
    demand_path,
    faults,
    feed_path,
    print_table,
    run_plan,
    run_yardstick,
    score,
)

OBSERVED = {"irish-rail": "20251001", "silesia-rail-pm": "20251105", "fukuyama-chugoku": "20260422"}
NET = "net_saving_pct"


def in_pairs(job, names):
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(names, pool.map(job, names), strict=True))


def planned(name, date, rules, out, *options):
    config = rules if isinstance(rules, Path) else REFEREE / f"rules-{rules}.toml"
    inputs = ["--date", date, "--demand", demand_path(name), "--config", config]
    return run_plan(feed_path(name), out, "--keep-trips", *inputs, *options)


def judged(name, date, run, *options):
    found = {"faults": len(faults(feed_path(name), run.feed, date)), "summary": run.summary}
    result = score(name, run.feed, date, *options) | found
    print(run.feed.parent.name, result[NET], "faults:", result["faults"], file=sys.stderr, flush=True)
    return result


def yardstick(name, date, mode, folder, *options):
    seconds = run_yardstick(name, date, mode, folder / f"{name}-{mode}.zip")
    return score(name, folder / f"{name}-{mode}.zip", date, *options) | {"seconds": seconds}


def made_up_days(folder):
    dates = BENCHMARK_FEEDS

    def ours(name, rules):
        return judged(name, dates[name], planned(name, dates[name], rules, folder / f"{name}-{rules}"))

    free, even = (in_pairs(lambda name, rules=rules: ours(name, rules), dates) for rules in ("free", "even"))
    trips, periods = (
        in_pairs(lambda name, mode=mode: yardstick(name, dates[name], mode, folder), dates)
        for mode in ("trips", "periods")
    )
    limits = {name: ["--time-limit", trips[name]["seconds"] / 10] for name in dates}
    hurried = {
        name: planned(name, dates[name], "free", folder / f"{name}-quick", *limits[name]) for name in dates
    }
    quick = in_pairs(lambda name: judged(name, dates[name], hurried[name]), dates)
    columns = [trips, free, quick, periods, even]
    rows = [
        [
            name,
            *(column[name][NET] for column in columns),
            f"{even[name]['even_headways_before']:.2f} to {even[name]['even_headways_after']:.2f}",
            trips[name]["seconds"],
            _room(free[name]["summary"]),
            sum(column[name]["faults"] for column in (free, quick, even)),
        ]
        for name in dates
    ]
    means = ["Mean", *(mean(column[name][NET] for name in dates) for column in columns), "", "", "", ""]
    headers = [
        "Feed",
        "`trips`",
        "Free",
        "Free, in a tenth of the time",
        "`periods`",
        "Even",
        "Even headways",
    ]
    print_table([*headers, "`trips` search, s", "Bound", "Faults"], [*rows, means])
    new_headways(folder, even)


def without_corridors(folder):
    """The score cannot see routes bunch on a shared street. Here the search cannot either."""
    config = folder / "apart.toml"
    config.write_text((REFEREE / "rules-free.toml").read_text() + "\n[demand]\ncorridor_share = 0\n")

    def row(name):
        date = BENCHMARK_FEEDS[name]
        result = judged(name, date, planned(name, date, config, folder / f"{name}-apart"))
        return [name, result[NET], result["faults"]]

    print_table(["Feed", "Free, corridors not priced", "Faults"], in_pairs(row, BENCHMARK_FEEDS).values())


def new_headways(folder, kept):
    def row(name):
        date, feed = BENCHMARK_FEEDS[name], feed_path(name)
        inputs = ["--date", date, "--demand", demand_path(name), "--config", REFEREE / "rules-even.toml"]
        run = run_plan(feed, folder / f"{name}-new", *inputs)
        new = score(name, run.feed, date)
        found = faults(feed, run.feed, date, "--new-trips")
        return [name, kept[name][NET], new[NET], new["vehicle_km_added_pct"], len(found)]

    rows = list(in_pairs(row, BENCHMARK_FEEDS).values())
    means = ["Mean", *(mean(row[column] for row in rows) for column in (1, 2)), "", ""]
    print_table(["Feed", "Today's trips", "New headways", "Kilometres added, %", "Faults"], [*rows, means])


def _room(summary):
    search = summary["days"][0]["search"]
    return 100 * (1 - search["lower"] / search["today"])


def observed_days(folder):
    def row(name):
        date, home = OBSERVED[name], DATA / "realtime" / name
        early, late = home / "delays-early.csv.gz", home / "delays-late.csv.gz"
        if not early.exists():
            early, late = _before_may(home / "trip_updates.tar.zst", folder), home / "composite-days.csv.gz"
        run = planned(name, date, "free", folder / f"{name}-observed", "--realtime", early)
        ours = judged(name, date, run, "--delays", late)
        theirs = yardstick(name, date, "trips", folder, "--delays", late)
        waits = run.summary["after"]["transfer_wait_minutes"], ours["transfer_wait_after_min"]
        return [name, theirs[NET], ours[NET], *waits, ours["faults"]]

    headers = ["Feed", "`trips`", "Free", "Wait forecast, min", "Wait replayed", "Faults"]
    print_table(headers, in_pairs(row, OBSERVED).values())


def _before_may(archive, folder):
    """The snapshots taken before the days that the plan is scored on."""
    may = pd.Timestamp("2026-05-01", tz="Asia/Tokyo").timestamp()
    early = {
        f"{name}.pb": data
        for name, data in enumerate(data for _, data in snapshots_in(archive))
        if 0 < FeedMessage.FromString(data).header.timestamp < may
    }
    (folder / "april.zip").write_bytes(zipped(early))
    return folder / "april.zip"


def growth(folder):
    """Vilnius with default settings, whole and cut down to every tenth route."""
    whole, files = feed_path("vilnius"), read_files(feed_path("vilnius"))
    trips, calls = (read_table(files, name).rename(columns=str.strip) for name in ("trips", "stop_times"))
    trips = trips[trips["route_id"].isin(trips["route_id"].value_counts().index[5::10])]
    for name, table in {"trips": trips, "stop_times": calls[calls["trip_id"].isin(trips["trip_id"])]}.items():
        files[f"{name}.txt"] = table.to_csv(index=False).encode()
    (folder / "tenth.zip").write_bytes(zipped(files))
    rows = []
    for name, feed in {"a tenth": folder / "tenth.zip", "whole": whole}.items():
        run = run_plan(feed, folder / name, "--date", BENCHMARK_FEEDS["vilnius"])
        rows.append(
            [name, run.summary["days"][0]["trips"]["today"], round(run.seconds), round(run.megabytes)]
        )
    print_table(["Vilnius", "Trips", "Seconds", "MB"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (made_up_days, without_corridors, observed_days, growth)}
    with TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
