"""The delays of one service day, and days drawn from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import compiled
from gtfsplan.delays.days import Days
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.settings import DelaySettings

STEP_SECONDS = 300


class Steps(NamedTuple):
    """How lateness changes on the way to each call."""

    order: Ints
    first: Ints
    last: Ints
    previous: Ints
    arrival: Ints
    departure: Ints
    kept: Floats
    drift: Floats
    spread: Floats
    earliest: Floats


@dataclass(frozen=True, eq=False)
class Delays:
    """How late each call of today's timetable is."""

    today: Network
    settings: DelaySettings

    def sample(self, count: int, rng: np.random.Generator) -> Days:
        """Draw `count` days of traffic."""
        today = self.today
        days = Days(*np.zeros((3, count, len(today.source)), np.float32))
        rng.standard_normal(dtype=np.float32, out=days.running)
        start = rng.exponential(self.settings.assumed_start_delay_seconds, (count, len(today.first)))
        _drive(self._steps(), start, self._phases(count, rng), days)
        return days

    def _steps(self) -> Steps:
        today, settings, calls = self.today, self.settings, self.today.calls
        steps = np.maximum(calls.arrival - np.roll(calls.departure, 1), 0) / STEP_SECONDS
        share = min(settings.assumed_kept_share, 1 - 1e-9)
        kept = share**steps
        drift = settings.assumed_drift_seconds * (1 - kept) / (1 - share)
        spread = 60 * np.sqrt(settings.assumed_variance_minutes2 * (1 - kept**2) / (1 - share**2))
        earliest = np.where(calls.departure > calls.arrival, 0.0, -settings.assumed_max_early_seconds)
        earliest[today.column("kind")[calls.trip] == Kind.HEADWAY_ONLY] = -np.inf
        order = np.lexsort((today.column("end"), today.column("start")))
        previous = today.column("previous")
        return Steps(
            order,
            today.first,
            today.last,
            previous,
            calls.arrival,
            calls.departure,
            kept,
            drift,
            spread,
            earliest,
        )

    def _phases(self, count: int, rng: np.random.Generator) -> Floats:
        trips = self.today.trips
        phases = np.zeros((count, len(trips)))
        for _, runs in trips[trips["kind"] == Kind.HEADWAY_ONLY].groupby("trip_id"):
            starts = runs["start"].sort_values()
            headway = starts.diff().bfill().groupby(runs["window"]).transform("median").fillna(0).to_numpy()
            phases[:, starts.index] = rng.uniform(-0.5, 0.5, (count, 1)) * headway
        return phases


@compiled
def _drive(steps: Steps, start: Floats, phases: Floats, days: Days) -> None:
    """Run today's timetable; `days.running` comes in holding standard normal draws."""
    for day in range(len(start)):
        ended = np.full(len(steps.first), -np.inf)
        for trip in steps.order:
            first, phase = steps.first[trip], phases[day, trip]
            before = ended[steps.previous[trip]] if steps.previous[trip] >= 0 else -np.inf
            due = steps.departure[first] + phase
            left = (max(due, before) if phase == 0 else due) + start[day, trip]
            days.running[day, first] = 0
            days.dwell[day, first] = min(start[day, trip], left - before)
            days.earliest[day, first] = phase + start[day, trip]
            for call in range(first + 1, steps.last[trip] + 1):
                late = steps.kept[call] * (left - steps.departure[call - 1] - phase) + steps.drift[call]
                late += steps.spread[call] * days.running[day, call]
                ended[trip] = max(steps.arrival[call] + phase + late, left)
                days.running[day, call] = ended[trip] - left
                days.earliest[day, call] = steps.earliest[call]
                left = max(ended[trip], steps.departure[call] + steps.earliest[call])
