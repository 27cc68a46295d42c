"""What plans save on whole journeys, as an outside router finds it. Prints the tables of the manual.

python -m tests.benchmarks.journeys [defaults] [first_ten] [no_demand] [loose_rules] [new_headways]
"""

import sys

from tests.benchmarks.outside import (
    DATES,
    REFEREE,
    faults,
    feed_path,
    in_pairs,
    journeys,
    od_path,
    other_riders,
    print_table,
    run_command,
    run_parts,
    with_means,
)

FEEDS = ["zug", "intercity-olympia", "county-connection", "fukuyama-chugoku", "cairns", "kart-hanford"]
SAVED = "minutes_saved_a_journey"
COLUMNS = {
    "Minutes saved a journey": SAVED,
    "Own forecast": "forecast",
    "Proposals": "proposals",
    "Edits": "edits",
    "Share of trips": "trips_changed_share",
    "Riders 2 min worse off": "riders_2_min_worse_off",
    "Round starts today": "round_starts_before",
    "Round starts after": "round_starts_after",
    "Faults": "faults",
}


def scored(name, run, *check_options):
    before, after = (run.summary[side]["journey_minutes"] for side in ("before", "after"))
    found = journeys(name, run.feed) | {
        "forecast": before - after,
        "proposals": len(run.summary["days"][0]["proposals"]),
        "faults": len(faults(feed_path(name), run.feed, DATES[name], *check_options)),
    }
    print(run.feed.parent.name, *(round(found[key], 3) for key in COLUMNS.values()), file=sys.stderr)
    return found


def planned(name, out, *options):
    return run_command("plan", [feed_path(name)], out, "--date", DATES[name], *options)


def default_plan(name, folder):
    return planned(name, folder / f"{name}-defaults", "--keep-trips", "--demand", od_path(name))


def tabulate(title, result_of, columns):
    results = in_pairs(result_of, FEEDS)
    rows = [[name, *(results[name][key] for key in columns.values())] for name in FEEDS]
    print_table([title, *columns], with_means(rows), decimals=2)


def defaults(folder):
    tabulate("Default settings", lambda name: scored(name, default_plan(name, folder)), COLUMNS)


def first_ten(folder):
    def result_of(name):
        plan = default_plan(name, folder)
        count = min(len(plan.summary["days"][0]["proposals"]), 10)
        options = ["--take", f"1-{count}" if count else "all", "--demand", od_path(name)]
        sources = [feed_path(name), plan.feed.parent]
        return scored(name, run_command("apply", sources, folder / f"{name}-ten", *options))

    tabulate("The first ten", result_of, COLUMNS)


def no_demand(folder):
    def result_of(name):
        return scored(name, planned(name, folder / f"{name}-no-demand", "--keep-trips"))

    tabulate("No demand file", result_of, COLUMNS)


def loose_rules(folder):
    """The yardstick's rules, with changes free. The plans are also scored on riders that they never saw."""

    def result_of(name):
        options = ["--keep-trips", "--demand", od_path(name), "--config", REFEREE / "rules-journeys.toml"]
        run = planned(name, folder / f"{name}-loose", *options)
        return scored(name, run) | {"other": journeys(name, run.feed, other_riders(name, folder))[SAVED]}

    tabulate("Loose rules", result_of, COLUMNS | {"With other riders": "other"})


def new_headways(folder):
    """Default settings, with no added kilometres."""
    config = folder / "no-more-km.toml"
    config.write_text("[rules]\nmax_extra_km_share = 0\n")

    def result_of(name):
        run = planned(name, folder / f"{name}-headways", "--demand", od_path(name), "--config", config)
        trips = run.summary["days"][0]["trips"]
        return scored(name, run, "--new-trips") | {"added": trips["added"], "removed": trips["removed"]}

    columns = {
        "Trips added": "added",
        "Trips removed": "removed",
        "Paid hours added, %": "paid_hours_added_pct",
        "Stops losing a third of calls": "stops_losing_a_third_of_calls",
    }
    tabulate("New headways", result_of, COLUMNS | columns)


if __name__ == "__main__":
    run_parts(defaults, first_ten, no_demand, loose_rules, new_headways)
