"""The one place that says what a timetable costs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gtfsplan.delays import Days
from gtfsplan.evaluate.incremental import Terms, build_terms
from gtfsplan.evaluate.journeys import Sample, sample_journeys
from gtfsplan.evaluate.outcome import Outcome
from gtfsplan.evaluate.tally import Tally
from gtfsplan.network import Network
from gtfsplan.simulate import Actual, Study
from gtfsplan.simulate.policies import Policy
from gtfsplan.simulate.study import Purpose, count_days, draw_batches, fits_one_batch
from gtfsplan.simulate.trial import Trial, build_trial

_PLAUSIBLE_LATENESS = 0.7, 1.4
"""Real networks are from so many times as late as assumed to so many."""
_THINNING, _FEWEST_DAYS = 5, 20
_CHEAP_CALLS = 200_000
"""So many simulated calls take no time worth saving."""
_RUNS_KEPT = 2


class Evaluator:
    """Prices timetables for one study's riders, on days that are drawn once for each purpose.

    `judge` follows every vehicle and rider through those days. `terms` lays the same cost out as a sum, of
    which an edit changes only a few parts.
    """

    def __init__(self, study: Study, thinning: int = 1) -> None:
        """With `thinning`, it follows about one in so many of the usual days and journeys."""
        self.study, self._thinning, full = study, thinning, count_days(study)
        self._count = max(
            full // thinning, min(full, max(_FEWEST_DAYS, _CHEAP_CALLS // (len(study.today.source) + 1)))
        )
        self._days: dict[Purpose, list[Days]] = {}
        self._outcomes: WeakKeyDictionary[Network, dict[Purpose, Outcome]] = WeakKeyDictionary()
        self._runs: dict[tuple[Network, Purpose], Actual] = {}

    def judge(self, network: Network, purpose: Purpose = "judge", policy: Policy | None = None) -> Outcome:
        """Run a timetable through the days, with its own holds unless a policy is given."""
        known = self._outcomes.setdefault(network, {}) if policy is None else {}
        if purpose not in known:
            trial = build_trial(self.study, network, policy)
            tally, usual = Tally(self.study, network, self._sample, trial), policy is None
            for batch in self.days(purpose):
                tally.add(
                    self.run(network, purpose, trial)[1]
                    if usual and purpose in self._days
                    else trial.run(batch)
                )
            known[purpose] = tally.outcome()
        return known[purpose]

    def days(self, purpose: Purpose) -> Iterable[Days]:
        """The days in batches. They are kept unless the config asks for more than memory should hold."""
        if purpose in self._days:
            return self._days[purpose]
        batches = draw_batches(self.study, purpose, self._count)
        if fits_one_batch(self.study, self._count):
            return self._days.setdefault(purpose, list(batches))
        return batches

    def run(self, network: Network, purpose: Purpose, trial: Trial | None = None) -> tuple[Days, Actual]:
        """The first batch of days, and when the timetable's vehicles call on them. The latest are kept."""
        days, key = next(iter(self.days(purpose))), (network, purpose)
        actual = self._runs.pop(key, None) or (trial or build_trial(self.study, network)).run(days)
        self._runs = dict([*self._runs.items(), (key, actual)][-_RUNS_KEPT:])
        return days, actual

    def terms(
        self,
        network: Network,
        rivals: Sequence[Network],
        reach: int,
        count: int,
        draw: int = 0,
        shaken: int = 2,
    ) -> Terms:
        """The cost as a sum over about `count` groups of riders; see `build_terms`."""
        rng = np.random.default_rng([self.study.seed, draw])
        return build_terms(self.study, network, rivals, reach, count, rng, shaken)

    @cached_property
    def coarse(self) -> "Evaluator":
        """A quicker one, for figures that only frame the main ones. Compare its outcomes with each other."""
        return Evaluator(self.study, _THINNING)

    @cached_property
    def plausible_days(self) -> list["Evaluator"]:
        """Coarse evaluators for calmer and for rougher days, if any lateness was assumed."""
        study = self.study
        factors = _PLAUSIBLE_LATENESS if study.delays.assumed.course.order.size else ()
        return [Evaluator(replace(study, delays=study.delays.scaled(each)), _THINNING) for each in factors]

    @cached_property
    def _sample(self) -> Sample:
        rng = np.random.default_rng(self.study.seed)
        return sample_journeys(self.study.demand, self._count, rng, self._thinning)
