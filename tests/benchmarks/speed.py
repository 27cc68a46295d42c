"""How long default plans take, beside a release, and how a region compares with one of its cities.

GTFSPLAN_RELEASE=CHECKOUT python -m tests.benchmarks.speed [first_run] [towns] [city] [region]

Run it alone: it reads the clock. `first_run` also compiles the kernels that the others use.
"""

import os
import shutil
from pathlib import Path

import pandas as pd

from tests.benchmarks import region as made_up
from tests.benchmarks.journeys import FEEDS, SAVED
from tests.benchmarks.outside import (
    DATES,
    feed_path,
    in_pairs,
    journeys,
    journeys_between,
    od_path,
    other_riders,
    print_table,
    run_command,
    run_parts,
    with_means,
)

CITY, COPIES = "vilnius", 10
VERSIONS = {"release": os.environ.get("GTFSPLAN_RELEASE"), "now": Path(__file__).parents[2]}
HEADERS = ["Release, s", "Now, s", "Times as fast", "Release, MB", "Now, MB"]


def beside_the_release(name, command, sources, folder, *options, versions=VERSIONS):
    old, new = (
        run_command(command, sources, folder / f"{name}-{version}", *options, cwd=source)
        for version, source in versions.items()
    )
    return new, [name, old.seconds, new.seconds, old.seconds / new.seconds, old.megabytes, new.megabytes]


def first_run(folder):
    """The demo, from copies of the packages that have compiled nothing; and then again."""
    fresh = {version: folder / f"fresh-{version}" for version in VERSIONS}
    for version, source in VERSIONS.items():
        ignore = shutil.ignore_patterns("*.nbi", "*.nbc")
        shutil.copytree(
            Path(source, "gtfsplan"), fresh[version] / "gtfsplan", ignore=ignore, dirs_exist_ok=True
        )
    rows = [beside_the_release(name, "demo", [], folder, versions=fresh)[1] for name in ("first", "again")]
    print_table(["The demo", *HEADERS], rows)


def towns(folder):
    rows = [
        beside_the_release(
            name, "plan", [feed_path(name)], folder, "--date", DATES[name], "--demand", od_path(name)
        )[1]
        for name in FEEDS
    ]
    print_table(["Feed", *HEADERS], with_means(rows))


def city(folder):
    od = other_riders(CITY, folder, seed=0)
    run, row = beside_the_release(
        CITY, "plan", [feed_path(CITY)], folder, "--date", DATES[CITY], "--demand", od
    )
    print_table(
        ["Feed", *HEADERS, "Minutes saved"], [[*row, journeys(CITY, run.feed, od)[SAVED]]], decimals=2
    )


def region(folder):
    od, date = other_riders(CITY, folder, seed=0), DATES[CITY]
    one = run_command("plan", [feed_path(CITY)], folder / f"{CITY}-now", "--date", date, "--demand", od)
    feed, riders = made_up.make_region(feed_path(CITY), od, COPIES, folder)
    ten = run_command("plan", [feed], folder / "region-now", "--date", date, "--demand", riders)
    rows = [
        [name, run.seconds, run.seconds / one.seconds, run.megabytes]
        for name, run in (("one", one), ("ten", ten))
    ]
    print_table(["Copies", "Seconds", "Times one", "MB"], rows)
    tables = {"today": made_up.read_tables(feed), "plan": made_up.read_tables(ten.feed)}

    def saved(copy):
        feeds = [made_up.one_copy(rows, copy, folder / f"{copy}-{when}.zip") for when, rows in tables.items()]
        made_up.copied(pd.read_csv(od, dtype=str), copy).to_csv(folder / f"{copy}.csv", index=False)
        return journeys_between(*feeds, date, folder / f"{copy}.csv")[SAVED]

    alone = journeys(CITY, one.feed, od)[SAVED]
    rows = [[copy, minutes, minutes / alone] for copy, minutes in in_pairs(saved, range(COPIES)).items()]
    print_table(["Copy", "Minutes saved", "Of the city's alone"], with_means(rows), decimals=3)


if __name__ == "__main__":
    run_parts(first_run, towns, city, region)
