"""Plan every real feed with and without --keep-trips, and have each result checked from outside."""

import sys

from tests.benchmarks.outside import DATA, faults, in_pairs, print_table, run_command, run_parts


def plan_and_check(feed, keep_trips, folder):
    name = feed.parent.name if feed.stem == "gtfs" else feed.stem
    mode = "--keep-trips" if keep_trips else "new headways"
    try:
        run = run_command("plan", [feed], folder / f"{name}-{keep_trips}", *[mode] * keep_trips)
    except RuntimeError as failure:
        print(failure, file=sys.stderr)
        return [name, mode, "", "", "", "did not finish"]
    day = run.summary["days"][0]
    found = faults(feed, run.feed, day["date"].replace("-", ""), *["--new-trips"] * (not keep_trips))
    saved = (day["before"]["journey_minutes"] or 0) - (day["after"]["journey_minutes"] or 0)
    row = [name, mode, len(day["proposals"]), saved, round(run.processor_seconds), "; ".join(found) or "none"]
    print(*row, file=sys.stderr, flush=True)
    return row


def every_feed(folder):
    feeds = sorted(
        [*DATA.glob("feeds/*.zip"), *DATA.glob("realtime/*/gtfs.zip")], key=lambda feed: feed.stat().st_size
    )
    cases = [(feed, keep) for feed in feeds for keep in (False, True)]
    rows = in_pairs(lambda case: plan_and_check(*case, folder), cases).values()
    print_table(["Feed", "Mode", "Proposals", "Minutes saved", "Processor seconds", "Faults"], rows, 2)
    sys.exit(any(row[-1] != "none" for row in rows))


if __name__ == "__main__":
    run_parts(every_feed)
