"""Real feeds, and the outside checker and yardstick that judge plans of them. All lie in GTFSPLAN_SHARED."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

SHARED = Path(os.environ["GTFSPLAN_SHARED"])
DATA, REFEREE = SHARED / "data", SHARED / "referee"
BENCHMARK_FEEDS = {
    "vilnius": "20150901",
    "zug": "20201215",
    "intercity-olympia": "20160224",
    "county-connection": "20250812",
    "cairns": "20140527",
    "fukuyama-chugoku": "20260422",
    "kart-hanford": "20240709",
}


class Run(NamedTuple):
    feed: Path
    summary: dict
    seconds: float
    megabytes: float


def feed_path(name):
    plain = DATA / "feeds" / f"{name}.zip"
    return plain if plain.exists() else DATA / "realtime" / name / "gtfs.zip"


def demand_path(name):
    return DATA / "demand" / f"{name}.csv"


def run_plan(feed, out, *options):
    """Run the command as a planner would, in a process of its own."""
    began = time.perf_counter()
    with Path(f"{out}.log").open("w+") as log:
        command = _python("-m", "gtfsplan", "plan", feed, "--out", out, *options)
        process = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            log.seek(0)
            raise RuntimeError(f"planning {feed} failed:\n{log.read()[-2000:]}")
    summary = json.loads((out / "summary.json").read_text())
    return Run(out / "gtfs.zip", summary, time.perf_counter() - began, usage.ru_maxrss / 1024)


def faults(feed, revised, date, *options):
    lines = _run(REFEREE, "check", feed, revised, "--date", date, *options).stdout.splitlines()
    return lines[:-1] if lines else ["the check did not finish"]


def score(name, revised, date, *options):
    arguments = [feed_path(name), revised, "--date", date, "--demand", demand_path(name), *options]
    return json.loads(_run(REFEREE, "score", *arguments).stdout)


def run_yardstick(name, date, mode, out):
    """Return the seconds that its search took."""
    done = _run(REFEREE / "yardstick.py", feed_path(name), date, demand_path(name), mode, out)
    return float(re.search(r"search ([\d.]+) s", done.stderr)[1])


def print_table(headers, rows):
    for row in [headers, ["---"] * len(headers), *rows]:
        print("|", " | ".join(f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row), "|")
    print(flush=True)


def _python(*arguments):
    return [sys.executable, "-B", *map(str, arguments)]


def _run(*arguments):
    return subprocess.run(_python(*arguments), capture_output=True, text=True, check=False)
