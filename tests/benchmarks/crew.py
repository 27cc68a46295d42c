"""What crew runs cost a plan, and whether the runs that it writes are sound. Runs and riders are made up.

python -m tests.benchmarks.crew [EFFORT] [keep-trips] [new-trips]
"""

import datetime as dt
import os
import sys
from collections import Counter
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import gtfsplan
from fixtures.runs import made_up_runs
from fixtures.town import zipped
from gtfsplan.feed import read_feed, typical_weekday
from gtfsplan.notes import Notes
from tests.crew.checks import Day, broken_limits, validator_findings

FEEDS = ("intercity-olympia", "county-connection")
MODES = ("keep-trips", "new-trips")
LIMITS = {"max_spread": 12 * 60, "max_driving": 270}


def describe(day):
    reliefs = [other for one, other in day.turns() if one["run_id"] != other["run_id"]]
    pieces, buses = (
        sum(len({each[column] for each in run} - {""}) > 1 for run in day.runs.values())
        for column in ("piece_id", "block_id")
    )
    return (
        f"{len(day.runs)} runs, {pieces} of two pieces, {buses} on two buses; {len(reliefs)} reliefs, "
        f"{sum(each['start_mid_trip'] == '1' for each in reliefs)} of them on the way"
    )


def verdict(feed, runs, out, date):
    """New errors and warnings by rule, and the limits broken on `date` and the Saturday after it."""
    found = validator_findings(out / "tods.zip", out / "gtfs.zip") - validator_findings(runs, feed)
    broken = Counter()
    for each in date, date + dt.timedelta(5 - date.weekday()):
        broken.update(
            broken_limits(Day(feed, runs, each), Day(out / "gtfs.zip", out / "tods.zip", each), **LIMITS)
        )
    return f"{dict(found) or 'none'} | {list(broken) or 'none'}"


def main(effort="1", *modes):
    data = Path(os.environ["GTFSPLAN_SHARED"], "data")
    print("| Feed | Trips kept | Runs | Saved, min | Proposals | Paid hours added | New findings | Broken |")
    print("|---" * 8 + "|")
    for name in FEEDS:
        with TemporaryDirectory() as folder:
            feed, runs, out = data / "feeds" / f"{name}.zip", Path(folder, "runs.zip"), Path(folder, "out")
            date = typical_weekday(read_feed(feed, Notes()))
            runs.write_bytes(zipped(made_up_runs(feed)))
            print(f"{name}, {date}: {describe(Day(feed, runs, date))}", file=sys.stderr)
            options = {
                "demand": data / "od" / f"{name}.csv",
                "config": {"search": {"effort": float(effort)}, "crew": LIMITS},
            }
            for keep_trips, given in product([mode == MODES[0] for mode in modes or MODES], [runs, None]):
                result = gtfsplan.plan(feed, date=date, runs=given, keep_trips=keep_trips, **options)
                before, after, checked = result.summary.before, result.summary.after, "|"
                if given:
                    result.write(out)
                    checked = verdict(feed, runs, out, date)
                print(
                    f"| {name} | {keep_trips} | {bool(given)} "
                    f"| {before.journey_minutes - after.journey_minutes:.2f} "
                    f"| {len(result.proposals)} | {after.paid_hours - before.paid_hours:.1f} | {checked} |",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
