"""Plan every real feed with and without --keep-trips, and have each result checked from outside.

Arguments are passed on to ``gtfsplan plan``.
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.outside import DATA, faults, print_table, run_plan


def plan_and_check(feed, keep_trips, folder):
    name = feed.parent.name if feed.stem == "gtfs" else feed.stem
    mode = "--keep-trips" if keep_trips else "new headways"
    try:
        run = run_plan(feed, folder / f"{name}-{keep_trips}", *[mode] * keep_trips, *sys.argv[1:])
    except RuntimeError as failure:
        print(failure, file=sys.stderr)
        return [name, mode, "", "", "did not finish"]
    date = run.summary["days"][0]["date"].replace("-", "")
    found = faults(feed, run.feed, date, *["--new-trips"] * (not keep_trips))
    waits = [run.summary[side]["transfer_wait_minutes"] for side in ("before", "after")]
    print(
        name,
        mode,
        f"{run.seconds:.0f} s, {run.megabytes:.0f} MB",
        *waits,
        *found,
        file=sys.stderr,
        flush=True,
    )
    return [name, mode, *waits, "; ".join(found) or "none"]


def main():
    feeds = sorted(
        [*DATA.glob("feeds/*.zip"), *DATA.glob("realtime/*/gtfs.zip")], key=lambda feed: feed.stat().st_size
    )
    with TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        jobs = [
            pool.submit(plan_and_check, feed, keep, Path(folder)) for feed in feeds for keep in (False, True)
        ]
        rows = [job.result() for job in jobs]
    print_table(["Feed", "Mode", "Wait today, min", "Wait after", "Faults"], rows)
    return any(row[-1] != "none" for row in rows)


if __name__ == "__main__":
    sys.exit(main())
