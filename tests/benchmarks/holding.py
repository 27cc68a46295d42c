"""What --max-hold 3 adds to a plan; how fast live advice is, and how well it knows its forecasts' errors.

GTFSPLAN_SHARED=... python -m tests.benchmarks.holding [plans|live]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gtfsplan
from gtfsplan.api.inputs import load_inputs
from gtfsplan.evaluate import gain
from gtfsplan.feed import day_start, zip_bytes
from gtfsplan.realtime import SnapshotDecoder
from gtfsplan.realtime.live.watching import snapshots_in

SHARED = Path(os.environ["GTFSPLAN_SHARED"])
DATES = {"kart-hanford": "20240709", "intercity-olympia": "20160224"}


def plans():
    for name, date in DATES.items():
        feed, demand = SHARED / f"data/feeds/{name}.zip", SHARED / f"data/demand/{name}.csv"
        results = [
            gtfsplan.plan(feed, date=date, demand=demand, keep_trips=True, max_hold=m) for m in (None, 3)
        ]
        plain, held = (result._days[0] for result in results)
        for label, day in ("no holds", plain), (f"{len(held.network.holds.margin)} holds", held):
            saved = gain(day.before, day.after)
            figures = f"wait {day.after.transfer_wait_minutes:.2f} min, missed {day.after.missed_share:.2%}"
            print(f"{name}, {label}: {figures}, saves {saved.mean:.0f} ± {saved.high - saved.mean:.0f} a day")
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "gtfs.zip").write_bytes(zip_bytes(results[1]._revised))
            check = [
                sys.executable,
                SHARED / "referee",
                "check",
                feed,
                Path(folder, "gtfs.zip"),
                "--date",
                date,
            ]
            print(
                "referee check:",
                subprocess.run(check, capture_output=True, text=True, check=False).stdout.strip(),
            )


def live():
    feed, archive = (
        SHARED / "data/realtime/kingston" / name for name in ("gtfs.zip", "trip_updates.tar.zst")
    )
    rows, began = [], time.process_time()
    for advice in gtfsplan.watch_holds(feed, archive, realtime=archive):
        held = (advice.vehicles["decision"] == "hold").sum()
        rows.append(
            (advice.time, time.process_time() - began, len(advice.vehicles), held, bool(advice.problem))
        )
        began = time.process_time()
    table = pd.DataFrame(rows, columns=["time", "seconds", "vehicles", "holds", "problems"])
    loaded = table.loc[table["time"].dt.date.duplicated(), "seconds"]  # a date's first snapshot loads its day
    print(f"{len(table)} snapshots, in order: {table['time'].is_monotonic_increasing}")
    print(table[["vehicles", "holds", "problems"]].sum().to_dict())
    print(
        f"CPU time for a snapshot, once loaded: median {loaded.median():.3f} s, slowest {loaded.max():.3f} s"
    )
    forecast_errors(feed, archive)


def forecast_errors(path, archive):
    """The agency's forecasts against what was observed later, and the deviation that advice gives them."""
    inputs = load_inputs(path, date="20260116", realtime=archive)
    feed, visits = inputs.observed[""]
    study, decoder = inputs.study(inputs.dates[0]), SnapshotDecoder(feed)
    rows = pd.concat(decoder.decode(data, name).forecasts for name, data in snapshots_in(archive))
    rows = rows[rows["service_date"] == "20260116"]
    rows = rows.assign(
        trip_id=feed.trips["trip_id"].to_numpy()[rows["trip"]],
        stop_sequence=feed.calls.sequence[rows["call"]],
    )
    rows = rows.merge(visits, on=["service_date", "trip_id", "stop_sequence"], suffixes=("", "_seen"))
    due = day_start(study.today.date, feed.timezone) + feed.calls.arrival[rows["call"]]
    rows = rows.assign(
        ahead=due + rows["arrival_delay"] - rows["measured"],
        error=rows["arrival_delay_seen"] - rows["arrival_delay"],
    )
    rows = rows[rows["ahead"].between(120, 600) & rows["error"].notna()]
    call = study.today.first[pd.Index(study.today.trips["trip_id"]).get_indexer(rows["trip_id"])]
    recovery = study.delays.recovery
    variance = recovery._make(rate[call] for rate in recovery).over(rows["ahead"].to_numpy()).variance
    inside = (rows["error"].abs() <= 1.2816 * np.sqrt(variance)).mean()
    print(
        f"{len(rows):,} forecasts 2-10 min on: off {rows['error'].mean():.0f} ± {rows['error'].std():.0f} s"
    )
    print(f"Deviation given them: {np.sqrt(variance.mean()):.0f} s; inside the 80% band: {inside:.0%}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ["plans", "live"]:
        {"plans": plans, "live": live}[part]()
