"""How long one shift and `evaluate` take on intercity-olympia, against a release's `compare`.

GTFSPLAN_SHARED=... python -m tests.benchmarks.scenario RELEASE

RELEASE is a checkout of the release to set against. Each table of riders is timed on its own.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import gtfsplan
from gtfsplan.editor.view import View

DATE, HOURS = "20160224", ("09:00", "15:00")
ROUTES = "12", "13", "41", "43", "48", "66", "68"
TABLES = {"transfer counts": "demand", "origin-destination table": "od"}


def timed(function, *arguments, **options):
    """The answer, the seconds on the clock, and those of processor time."""
    began, spent = time.perf_counter(), sum(os.times()[:4])
    answer = function(*arguments, **options)
    return answer, time.perf_counter() - began, sum(os.times()[:4]) - spent


def release_compare(release, *arguments):
    command = [sys.executable, "-m", "gtfsplan", "compare", *arguments]
    options = {"cwd": release, "env": os.environ | {"PYTHONPATH": str(release)}}
    return timed(subprocess.run, command, check=True, capture_output=True, **options)[1:]


def measure(release, feed, demand, folder):
    scenario, loading, _ = timed(gtfsplan.Scenario, feed, date=DATE, demand=demand)
    view, tries, draws = View(scenario), [], []
    view.state(scenario)  # as the editor does before it opens
    for route in ROUTES:
        tries.append(timed(lambda: scenario.shift(route, 2, between=HOURS).evaluate())[1:])  # noqa: B023
        draws.append(timed(view.state, scenario)[1])
    scenario.result(force=True).write(folder / "scenario")
    arguments = (
        feed,
        folder / "scenario/gtfs.zip",
        "--date",
        DATE,
        "--demand",
        demand,
        "--out",
        folder / "out",
    )
    theirs = min(release_compare(release, *arguments) for _ in range(2))  # the first may compile
    print(f"  loading {loading:.1f} s; the editor's charts {median(draws):.2f} s more a change")
    for name, ours, other in zip(("clock", "processor"), zip(*tries, strict=True), theirs, strict=True):
        print(
            f"  {name}: shift and evaluate {median(ours):.3f} s (slowest of {len(ours)}: {max(ours):.3f}); "
            f"the release's compare {other:.1f} s, or {other / median(ours):.0f} times"
        )


def main():
    release, data = Path(sys.argv[1]).resolve(), Path(os.environ["GTFSPLAN_SHARED"]).resolve() / "data"
    for name, kind in TABLES.items():
        print(f"With the {name}")
        with tempfile.TemporaryDirectory() as folder:
            measure(
                release,
                data / "feeds/intercity-olympia.zip",
                data / kind / "intercity-olympia.csv",
                Path(folder),
            )


if __name__ == "__main__":
    main()
