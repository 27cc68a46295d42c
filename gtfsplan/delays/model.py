"""The delays of one service day, and days drawn from them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.delays.assumed import Assumed
from gtfsplan.delays.days import Days
from gtfsplan.delays.learning.learned import Learned
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.delays.recovery import Recovery
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.settings.delays import DelaySettings


class Forecast(NamedTuple):
    """A vehicle that leaves one call `late` reaches another ``kept * late + drift`` late, give or take."""

    kept: Floats
    drift: Floats
    deviation: Floats


@dataclass(frozen=True, eq=False)
class Delays:
    """How today's trips really run. Times are in seconds, and calls and trips are those of `today`.

    Attributes:
        runs: What was observed.
        learned: A model for each mode of each operator that was observed enough.
        assumed: The default, for the other trips.
    """

    today: Network
    settings: DelaySettings
    runs: ObservedRuns
    learned: tuple[Learned, ...]
    assumed: Assumed

    def sample(self, count: int, rng: np.random.Generator) -> Days:
        """Draw `count` days of traffic."""
        days = Days._make(np.zeros((count, len(self.today.source)), np.float32) for _ in Days._fields)
        phases = self._phases(count, rng)
        ended = np.full(phases.shape, -np.inf)
        for model in self.learned:
            model.draw(rng, phases, ended, days)
        self.assumed.draw(rng, phases, ended, days)
        return days

    def scaled(self, factor: float) -> "Delays":
        """The same with `factor` times the assumed start delay, drift and deviation.

        Learned delays stay as they are, and days are drawn from the same random numbers.
        """
        return replace(self, assumed=self.assumed.scaled(factor))

    def forecast(self, leaving: Ints, reaching: Ints) -> Forecast:
        """How lateness carries from the departure at each call to the arrival at a later one of its trip."""
        calls = self.today.calls
        recovery = Recovery._make(rate[leaving] for rate in self.recovery)
        kept, variance = recovery.over(calls.arrival[reaching] - calls.departure[leaving])
        usual = self.usual
        return Forecast(kept, usual[2 * reaching] - kept * usual[2 * leaving + 1], np.sqrt(variance))

    @cached_property
    def is_learned(self) -> Bools:
        """For each trip, whether its delays come from observations rather than from the default."""
        return np.asarray(self._model_of_trip > 0)

    @cached_property
    def recovery(self) -> Recovery:
        """For each call, how a vehicle that is later than usual there recovers."""
        rates = np.array([model.recovery for model in self._models])
        trip = self.today.calls.trip
        return Recovery._make(rates[self._model_of_trip[trip], :, self.today.call_route].T.copy())

    @property
    def _models(self) -> list[Assumed | Learned]:
        return [self.assumed, *self.learned]

    @cached_property
    def _model_of_trip(self) -> Ints:
        number = np.zeros(len(self.today.trips), np.int64)
        for each, model in enumerate(self._models):
            number[model.course.order] = each
        return number

    @cached_property
    def usual(self) -> Floats:
        """The usual lateness of each call's arrival, then of its departure."""
        usual = np.array([self.assumed.usual, *(model.course.usual for model in self.learned)])
        model = np.repeat(self._model_of_trip[self.today.calls.trip], 2)
        return np.asarray(usual[model, np.arange(len(model))])

    def _phases(self, count: int, rng: np.random.Generator) -> Floats:
        """Seconds off nominal times, by day and trip: up to half a headway where only that is promised."""
        runs, template, headway = self._headway_runs
        phases = np.zeros((count, len(self.today.trips)))
        phases[:, runs] = rng.uniform(-0.5, 0.5, (count, template.max(initial=-1) + 1))[:, template] * headway
        return phases

    @cached_property
    def _headway_runs(self) -> tuple[Ints, Ints, Floats]:
        """The trips that promise only a headway, a number for the one that each repeats, and the headway."""
        trips = self.today.trips
        runs = trips[trips["kind"] == Kind.HEADWAY_ONLY].sort_values("start", kind="stable")
        template = runs.groupby(["route", "trip_id"]).ngroup()
        windows = [template, runs["window"]]
        headway = runs["start"].groupby(windows).diff().groupby(windows).transform("median").fillna(0)
        return runs.index.to_numpy(np.int64), template.to_numpy(np.int64), headway.to_numpy(float)
