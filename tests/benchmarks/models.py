"""How long each model takes to solve, against its target. Exits 1 if one is missed.

python -m tests.benchmarks.models
"""

import sys
import time
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from gtfsplan import models
from gtfsplan.models import intermodal, terminal
from tests.models.cases import crowded_station, example, ten_routes

CLOCK_FACE = (5, 6, 7.5, 10, 12, 15, 20, 30, 40, 45, 60, 90, 120)


def seconds(function, *arguments):
    """The middle one of three runs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return sorted(times)[1]


def twenty_routes():
    ten = ten_routes()
    routes = [
        replace(route, name=f"{route.name}{copy}", allowed_headways=CLOCK_FACE)
        for copy in "ab"
        for route in ten.routes
    ]
    return terminal.Case(routes=routes, transfers=np.tile(ten.transfers, (2, 2)) / 2)


def plain_slacks(case):
    """A general minimiser on the slacks alone, handed the best headways."""
    headways = [18] * 6 + [36] * 4
    return minimize(
        lambda slacks: terminal.evaluate(case, headways, slacks).total, [2] * 10, bounds=[(0, 10)] * 10
    )


def main():
    names = ("terminal", "intermodal", "slack", "margin", "holding", "dispatch")
    station = replace(
        crowded_station(20, np.random.default_rng(0), allowed_headways=CLOCK_FACE), train_headways=[30]
    )
    cases = [(f"{name} example", getattr(models, name), example(name), 2) for name in names] + [
        ("terminal, ten routes", terminal, ten_routes(), 1),
        ("terminal, twenty routes", terminal, twenty_routes(), None),
        ("intermodal, twenty feeders", intermodal, station, None),
    ]
    print(f"{'case':28}{'seconds':>8}{'target':>8}")
    taken = {}
    for label, model, case, target in cases:
        taken[label] = seconds(model.solve, case)
        print(f"{label:28}{taken[label]:8.3f}{target or '':>8}")
    ratio = taken["terminal, ten routes"] / seconds(plain_slacks, ten_routes())
    print(f"\nThe ten-route search takes {ratio:.2f} times as long as scipy does for one timetable's slacks.")
    sys.exit(any(target and taken[label] >= target for label, _, _, target in cases))


if __name__ == "__main__":
    main()
