"""Fit the assumed delays to published archives, and set each archive beside the defaults.

GTFSPLAN_SHARED=... python -m tests.benchmarks.lateness
"""

import datetime as dt
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares

from gtfsplan.delays import EARLY_SECONDS, LATE_SECONDS, learn_delays
from gtfsplan.delays.assumed import Assumed
from gtfsplan.delays.learning.events import filled
from gtfsplan.delays.learning.runs import find_runs
from gtfsplan.delays.rates import KEYS, stated_rates
from gtfsplan.feed import read_feed
from gtfsplan.network import build_network
from gtfsplan.notes import Notes
from gtfsplan.realtime import read_visits
from gtfsplan.settings import Settings
from tests.benchmarks.archives import ARCHIVES, BLOOMINGTON

BUSES = {
    "fukuyama-chugoku": "20260422",
    "saijo-geiyo": "20260422",
    "kingston": "20260115",
    "bloomington": "20260418",
    "auckland": "20160519",
}
TRAINS = {"irish-rail": "20251001", "silesia-rail-pm": "20251105"}
INCIDENT_SECONDS = 1200
"""Lateness is cut off here, in archives and simulated days alike: the model has no incidents."""
FULL_RUNS = 400
"""An archive with fewer runs counts in proportion."""
MOST_KEPT = 0.98
"""Below 1, so that lateness levels off on trips longer than those seen."""
DAYS, DEPARTURES_DRAWN, LEAST_SEEN = 30, 100_000, 100
MISFIT = {
    "on time, %": 3,
    "mean, s": 30,
    "deviation, s": 30,
    "median at the start, s": 10,
    "in the first 15 min, s": 30,
    "after 30 min, s": 30,
    "kept over 10 min, %": 5,
    "change over 10 min, s": 15,
}
"""The figures that are fitted, and the error in each that counts as one."""


class Archive:
    """The departures that an archive saw, laid on one day's timetable."""

    def __init__(self, name):
        folder = Path(os.environ["GTFSPLAN_SHARED"], "data", "realtime", name)
        settings = Settings(realtime={"columns": BLOOMINGTON if name == "bloomington" else {}})
        feed = read_feed(folder / "gtfs.zip", Notes())
        today = build_network(feed, dt.date.fromisoformat((BUSES | TRAINS)[name]), settings, Notes())
        files = sorted(folder.glob("delays-early*" if name in TRAINS else ARCHIVES[name]))
        visits = read_visits(feed, files, settings.realtime, Notes())
        runs = find_runs(today, "", feed, visits, settings.delays, Notes())
        seen = runs.seen & ~np.isin(runs.call, today.last)
        self.name, self.runs = name, len(runs.trip)
        self.default = learn_delays(today, {}, settings.delays, Notes()).assumed
        self.run, self.call = runs.run[seen], runs.call[seen]
        self.elapsed = today.calls.departure[self.call] - today.column("start")[runs.trip[self.run]]
        self.starts = np.isin(self.call, today.first)
        self.now, self.later = self._ten_minutes_apart()
        late = filled(today, runs)[1][seen]
        self.seen, self.weight = self._figures(late[None]), min(self.runs / FULL_RUNS, 1)
        previous = today.column("previous")
        rested = (previous < 0) | (today.column("start") - today.column("end")[previous] >= 600)
        self.rested_starts = late[np.isin(self.call, today.first[rested])]

    def _ten_minutes_apart(self):
        along = self.run * 10**6 + self.elapsed
        later = np.minimum(np.searchsorted(along, along + 600), len(along) - 1)
        now = np.flatnonzero(np.abs(along[later] - along - 750) <= 150)
        return now, later[now]

    def simulated(self, assumed):
        """The figures of the same departures under assumed delays, with each run on several days."""
        days = np.array(list(assumed.lateness(DAYS, np.random.default_rng(0))), float)
        copies = np.arange(min(DEPARTURES_DRAWN // len(self.call) + 1, DAYS))
        return self._figures(days[(self.run + copies[:, None]) % DAYS, self.call])

    def _figures(self, late):
        late = np.minimum(late, INCIDENT_SECONDS)

        def of(chosen, average=np.mean):
            return average(late[:, chosen]) if chosen.sum() >= LEAST_SEEN else np.nan

        kept = change = np.nan
        if len(self.now) >= LEAST_SEEN:
            now, later = late[:, self.now].ravel(), late[:, self.later].ravel()
            kept, change = np.cov(now, later)[0, 1] / now.var(), np.std(later - now)
        on_time = np.mean((late >= -EARLY_SECONDS) & (late <= LATE_SECONDS))
        along = of(self.starts, np.median), of(self.elapsed <= 900), of(self.elapsed > 1800)
        return pd.Series([100 * on_time, late.mean(), late.std(), *along, 100 * kept, change], list(MISFIT))

    def misfit(self, values):
        """The errors of the figures, given a value for each of `KEYS`."""
        default, settings = self.default, Settings(delays=dict(zip(KEYS, values, strict=True))).delays
        rates = stated_rates(default.today, settings)._replace(needs_dwell=default.rates.needs_dwell)
        simulated = self.simulated(Assumed(default.today, default.course.order, rates, default.max_early))
        errors = ((simulated - self.seen) / pd.Series(MISFIT)).dropna().to_numpy()
        return errors * np.sqrt(self.weight)

    def factor(self, figure):
        """The scale at which the default matches one of the archive's figures."""

        def error(factor):
            return self.simulated(self.default.scaled(factor))[figure] - self.seen[figure]

        return brentq(error, 0.1, 5, xtol=0.005)


def start_delay(archives):
    """The mean of the exponential that has the median delay of starts after 10 minutes' layover or more."""
    seen = [archive for archive in archives if len(archive.rested_starts)]
    medians = [np.median(archive.rested_starts) for archive in seen]
    return np.average(medians, weights=[archive.weight for archive in seen]) / np.log(2)


def fit(archives):
    """The values of `KEYS`: the start delay as it was seen, and the others by least squares."""
    guess, start = [0.8, 20, 1], start_delay(archives)
    best = least_squares(
        lambda values: np.concatenate([archive.misfit([*values, start]) for archive in archives]),
        guess,
        bounds=([0.1, -60, 0], [MOST_KEPT, 300, 20]),
        x_scale=guess,
        diff_step=0.01,
        ftol=1e-5,
    )
    return [*best.x, start]


def column(archive):
    assumed = archive.simulated(archive.default)
    pairs = {name: f"{seen:.0f} / {assumed[name]:.0f}" for name, seen in archive.seen.dropna().items()}
    factors = {f"factor for {name}": f"{archive.factor(name):.2f}" for name in ("on time, %", "mean, s")}
    return {"runs": archive.runs} | pairs | factors


def main():
    for names in BUSES, TRAINS:
        archives = [Archive(name) for name in names]
        print(pd.Series(fit(archives), KEYS).round(2).to_string(), "", "Seen / by default", sep="\n")
        print(pd.DataFrame({each.name: column(each) for each in archives}).to_string(na_rep="-"), "\n")


if __name__ == "__main__":
    main()
