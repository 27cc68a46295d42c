"""How fast days are simulated, and what each holding policy does, on intercity-olympia.

GTFSPLAN_SHARED=... python -m tests.benchmarks.simulate
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from gtfsplan.api.inputs import load_inputs
from gtfsplan.evaluate import Evaluator, gain
from gtfsplan.optimize.holds import judge_policies

DATE, DAYS, REFEREE_DAYS = "20160224", 1000, 40


def timed(function, *arguments, **options):
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def main():
    shared = Path(os.environ["GTFSPLAN_SHARED"])
    feed, demand = shared / "data/feeds/intercity-olympia.zip", shared / "data/demand/intercity-olympia.csv"
    inputs, reading = timed(
        load_inputs, feed, date=DATE, demand=demand, config={"simulation": {"days": DAYS}}
    )
    study, studying = timed(inputs.study, inputs.dates[0])
    Evaluator(study).judge(study.today)  # compiles, the first time
    evaluator = Evaluator(study)
    _, one = timed(evaluator.judge, study.today)
    two = one + timed(evaluator.judge, replace(study.today))[1]
    score = [sys.executable, shared / "referee", "score", feed, feed, "--date", DATE, "--demand", demand]
    _, referee = timed(subprocess.run, score, check=True, capture_output=True)
    ours, theirs = (reading + studying + two) / DAYS, referee / REFEREE_DAYS
    print(f"{DAYS} days of {len(study.today.source):,} calls, drawn, run and counted: {one:.2f} s")
    print(f"A day of two timetables, loading included: {ours * 1000:.1f} ms over {DAYS} days")
    print(f"referee score: {theirs * 1000:.0f} ms over its {REFEREE_DAYS}, or {theirs / ours:.0f} times")

    outcomes = judge_policies(evaluator, study.today)
    for name, outcome in outcomes.items():
        saved = gain(outcomes["No holding"], outcome)
        figures = f"wait {outcome.transfer_wait_minutes:.2f} min, missed {outcome.missed_share:.2%}"
        print(f"{name:26} {figures}, saves {saved.mean:.0f} ± {saved.high - saved.mean:.0f} a day")


if __name__ == "__main__":
    main()
