"""Real feeds, and the outside programs that judge plans of them. All lie in GTFSPLAN_SHARED.

Runs are kept in GTFSPLAN_RUNS if that names a folder, and one that is already there is not repeated.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory, gettempdir
from typing import NamedTuple

SHARED = Path(os.environ["GTFSPLAN_SHARED"])
DATA, REFEREE = SHARED / "data", SHARED / "referee"
DATES = {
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
    processor_seconds: float
    megabytes: float


def feed_path(name):
    plain = DATA / "feeds" / f"{name}.zip"
    return plain if plain.exists() else DATA / "realtime" / name / "gtfs.zip"


def demand_path(name):
    return DATA / "demand" / f"{name}.csv"


def od_path(name):
    return DATA / "od" / f"{name}.csv"


def run_command(command, sources, out, *options, cwd=None):
    """Run gtfsplan as a planner would, in a process of its own. `cwd` may hold another version of it."""
    usage = Path(f"{out}.usage")
    if not usage.exists():
        arguments = _python("-m", "gtfsplan", command, *sources, "--out", out, *options)
        usage.write_text(json.dumps(_measured(arguments, Path(f"{out}.log"), cwd)))
    summary = json.loads((out / "summary.json").read_text())
    return Run(out / "gtfs.zip", summary, *json.loads(usage.read_text()))


def _measured(arguments, log_path, cwd):
    began = time.perf_counter()
    with log_path.open("w") as log:
        process = subprocess.Popen(arguments, stdout=log, stderr=log, cwd=cwd)
        _, process.returncode, usage = os.wait4(process.pid, 0)
    if process.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{log_path.read_text()[-2000:]}")
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def faults(feed, revised, date, *options):
    lines = _run(REFEREE, "check", feed, revised, "--date", date, *options).stdout.splitlines()
    return lines[:-1] if lines else ["the check did not finish"]


def score(name, revised, date, *options):
    arguments = [feed_path(name), revised, "--date", date, "--demand", demand_path(name), *options]
    return json.loads(_run(REFEREE, "score", *arguments).stdout)


def journeys(name, revised, od=None):
    return journeys_between(feed_path(name), revised, DATES[name], od or od_path(name))


def journeys_between(feed, revised, date, od):
    return json.loads(_run(REFEREE, "journeys", feed, revised, "--date", date, "--od", od).stdout)


def other_riders(name, folder, seed=1):
    """Another made-up origin-destination table."""
    path = folder / f"{name}-riders-{seed}.csv"
    path.write_text(_run(REFEREE, "riders", feed_path(name), "--date", DATES[name], "--seed", seed).stdout)
    return path


def in_pairs(job, names):
    with ThreadPoolExecutor(2) as pool:
        return dict(zip(names, pool.map(job, names), strict=True))


def with_means(rows):
    return [*rows, ["Mean", *(float(mean(column)) for column in list(zip(*rows, strict=True))[1:])]]


def print_table(headers, rows, decimals=1):
    for row in [headers, ["---"] * len(headers), *rows]:
        cells = (f"{cell:.{decimals}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("|", " | ".join(cells), "|")
    print(flush=True)


def run_parts(*parts):
    """Run the parts named on the command line, or all. Each is given the folder for its runs."""
    named = {part.__name__: part for part in parts}
    with TemporaryDirectory() as scratch:
        folder = Path(os.environ.get("GTFSPLAN_RUNS", scratch))
        folder.mkdir(parents=True, exist_ok=True)
        for chosen in sys.argv[1:] or named:
            named[chosen](folder)


def _python(*arguments):
    return [sys.executable, "-B", *map(str, arguments)]


def _run(*arguments):
    """An outside program, which must write nothing beside itself."""
    environment = {"NUMBA_CACHE_DIR": str(Path(gettempdir(), "outside-kernels"))} | dict(os.environ)
    return subprocess.run(_python(*arguments), capture_output=True, text=True, check=False, env=environment)
