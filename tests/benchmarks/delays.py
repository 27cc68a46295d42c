"""How well learned delays predict days that they never saw, and how fast days are drawn.

GTFSPLAN_SHARED=... python -m tests.benchmarks.delays
"""

import datetime as dt
import os
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gtfsplan.delays import learn_delays
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.realtime import read_visits
from gtfsplan.settings import Settings
from tests.delays.scores import calibration, lateness

SETTINGS = Settings()
DATES = {"irish-rail": "20251001", "silesia-rail-pm": "20251105", "fukuyama-chugoku": "20260422"}


def load(name):
    """The feed, its planned day, the visits to learn from, and later ones to judge by."""
    folder = Path(os.environ["GTFSPLAN_SHARED"], "data", "realtime", name)
    feed = read_feed(folder / "gtfs.zip", Notes())
    today = build_network(feed, dt.date.fromisoformat(DATES[name]), SETTINGS, Notes())

    def visits(file):
        return read_visits(feed, [folder / file], SETTINGS.realtime, Notes())

    if name.endswith("chugoku"):
        every = visits("trip_updates.tar.zst")
        in_april = every["service_date"] < "20260501"
        return feed, today, every[in_april], every[~in_april]
    return feed, today, visits("delays-early.csv.gz"), visits("delays-late.csv.gz")


def learn(feed, today, visits):
    return learn_delays(today, {"": (feed, visits)}, SETTINGS.delays, Notes())


def last_stop_errors(feed, today, visits):
    """Hide every last stop, and compare the time lost on the way to it with what was learned with them."""
    sequence = pd.Series(feed.calls.sequence[feed.trips["last"]], index=feed.trips["trip_id"])
    is_last = visits["stop_sequence"] == visits["trip_id"].map(sequence)
    if is_last.mean() < 0.01:
        return {}
    lost = []
    for seen in visits, visits[~is_last]:
        arrival, departure = lateness(learn(feed, today, seen), 200)
        lost.append((arrival[:, today.last] - departure[:, today.last - 1]).mean(axis=0))
    return {"estimated, s": np.abs(lost[1] - lost[0]).mean(), "lateness carried, s": np.abs(lost[0]).mean()}


def cpu_seconds(function, *arguments):
    began = time.process_time()
    function(*arguments)
    return time.process_time() - began


def speed(feed, today, visits):
    rng, shape = np.random.default_rng(0), (1000, len(today.source))
    figures = {"calls": shape[1], "learning, s": cpu_seconds(learn, feed, today, visits)}
    yardstick = cpu_seconds(rng.standard_normal, shape)
    assumed = learn_delays(today, {}, SETTINGS.delays, Notes())
    for kind, delays in (("learned", learn(feed, today, visits)), ("assumed", assumed)):
        delays.sample(1, rng)
        seconds = cpu_seconds(delays.sample, shape[0], rng)
        figures |= {f"1,000 {kind} days, s": seconds, f"{kind} / a normal draw a call": seconds / yardstick}
    return figures


def main():
    tables = {"Arrivals on later dates": {}, "Mean error of a hidden last stop": {}, "CPU time": {}}
    for name in DATES:
        feed, today, early, late = load(name)
        figures = (
            calibration(learn(feed, today, early), early, late, days=500),
            last_stop_errors(feed, today, early),
            speed(feed, today, early),
        )
        for table, column in zip(tables.values(), figures, strict=True):
            table[name] = column
    for title, table in tables.items():
        print(title, pd.DataFrame(table).round(2).to_string(na_rep="-"), "", sep="\n")


if __name__ == "__main__":
    main()
