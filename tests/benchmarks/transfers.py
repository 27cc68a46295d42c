"""What plans save on counted transfers, whose riders keep their paths, by an outside replay.

python -m tests.benchmarks.transfers [made_up_days] [observed_days]
"""

import sys

import pandas as pd
from google.transit.gtfs_realtime_pb2 import FeedMessage

from fixtures.town import zipped
from gtfsplan.realtime.live.watching import snapshots_in
from tests.benchmarks.outside import (
    DATA,
    DATES,
    REFEREE,
    demand_path,
    faults,
    feed_path,
    in_pairs,
    print_table,
    run_command,
    run_parts,
    score,
    with_means,
)

OBSERVED = {"irish-rail": "20251001", "silesia-rail-pm": "20251105", "fukuyama-chugoku": "20260422"}
NET = "net_saving_pct"
FREE_EDITS = "[prices]\nedit = 0\n"
CALM_DAYS = """[delays]
assumed_kept_share = 0.7
assumed_drift_seconds = 15
assumed_variance_minutes2 = 1.5
assumed_start_delay_seconds = 30
"""
"""The replay's own made-up days."""


def config_file(folder, rules, *tables):
    path = folder / f"{rules}-{len(tables)}.toml"
    path.write_text("\n".join([(REFEREE / f"rules-{rules}.toml").read_text(), *tables]))
    return path


def planned(name, date, config, out, *options):
    inputs = ["--date", date, "--demand", demand_path(name), "--config", config]
    return run_command("plan", [feed_path(name)], out, "--keep-trips", *inputs, *options)


def judged(name, date, run, *options):
    result = score(name, run.feed, date, *options) | {"faults": len(faults(feed_path(name), run.feed, date))}
    print(run.feed.parent.name, result[NET], "faults:", result["faults"], file=sys.stderr, flush=True)
    return result


def made_up_days(folder):
    configs = {rules: config_file(folder, rules, FREE_EDITS, CALM_DAYS) for rules in ("free", "even")}

    def result_of(case):
        name, rules = case
        run = planned(name, DATES[name], configs[rules], folder / f"{name}-{rules}")
        return judged(name, DATES[name], run)

    results = in_pairs(result_of, [(name, rules) for name in reversed(DATES) for rules in configs])
    rows = [
        [
            name,
            *(results[name, rules][NET] for rules in configs),
            sum(results[name, rules]["faults"] for rules in configs),
        ]
        for name in DATES
    ]
    print_table(["Feed", "Free", "Even", "Faults"], with_means(rows))


def observed_days(folder):
    config = config_file(folder, "free", FREE_EDITS)

    def row(name):
        date, home = OBSERVED[name], DATA / "realtime" / name
        early, late = home / "delays-early.csv.gz", home / "delays-late.csv.gz"
        if not early.exists():
            early, late = _before_may(home / "trip_updates.tar.zst", folder), home / "composite-days.csv.gz"
        run = planned(name, date, config, folder / f"{name}-observed", "--realtime", early)
        ours = judged(name, date, run, "--delays", late)
        waits = run.summary["after"]["transfer_wait_minutes"], ours["transfer_wait_after_min"]
        return [name, ours[NET], *waits, ours["faults"]]

    headers = ["Feed", "Free", "Wait forecast, min", "Wait replayed", "Faults"]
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


if __name__ == "__main__":
    run_parts(made_up_days, observed_days)
