"""The one place that says what a timetable costs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from gtfsplan.delays import Days
from gtfsplan.evaluate.incremental import Terms, build_terms
from gtfsplan.evaluate.journeys import Sample, sample_journeys
from gtfsplan.evaluate.outcome import Outcome
from gtfsplan.evaluate.recent import Recent
from gtfsplan.evaluate.tally import Tally
from gtfsplan.network import Network
from gtfsplan.simulate import Actual, Study
from gtfsplan.simulate.policies import Policy
from gtfsplan.simulate.study import Purpose, count_batches, count_days, draw_batch
from gtfsplan.simulate.trial import Trial, build_trial

_PLAUSIBLE_LATENESS = 0.7, 1.4
"""Real networks are from so many times as late as assumed to so many."""
_THINNING, _FEWEST_DAYS = 5, 20
_CHEAP_CALLS = 200_000
"""So many simulated calls take no time worth saving."""


class Evaluator:
    """Prices timetables for one study's riders, on days that are drawn once for each purpose.

    `judge` follows every vehicle and rider through those days. `terms` lays the same cost out as a sum, of
    which an edit changes only a few parts.
    """

    def __init__(self, study: Study, thinning: int = 1, recent: Recent | None = None) -> None:
        """With `thinning`, it follows about one in so many of the usual days and journeys."""
        self.study, self._thinning, full = study, thinning, count_days(study)
        self._count = max(
            full // thinning, min(full, max(_FEWEST_DAYS, _CHEAP_CALLS // (len(study.today.source) + 1)))
        )
        self._outcomes: WeakKeyDictionary[Network, dict[Purpose, Outcome]] = WeakKeyDictionary()
        self._recent, self._name = recent or Recent(), object()

    def judge(self, network: Network, purpose: Purpose = "judge", policy: Policy | None = None) -> Outcome:
        """Run a timetable through the days, with its own holds unless a policy is given."""
        known = self._outcomes.setdefault(network, {}) if policy is None else {}
        if purpose not in known:
            trial = build_trial(self.study, network, policy)
            tally = Tally(self.study, network, self._sample, trial)
            for batch in range(count_batches(self.study, self._count)):
                tally.add(
                    trial.run(self.days(purpose, batch))
                    if policy
                    else self.run(network, purpose, batch, trial)
                )
            known[purpose] = tally.outcome()
        return known[purpose]

    def days(self, purpose: Purpose, batch: int = 0) -> Days:
        """The days, which are one batch unless the config asks for very many."""
        draw = partial(draw_batch, self.study, purpose, self._count, batch)
        return self._recent.get((self._name, purpose, batch), draw)

    def run(self, network: Network, purpose: Purpose, batch: int = 0, trial: Trial | None = None) -> Actual:
        """When a timetable's vehicles call on those days. Give its `trial`, if that has been built."""
        return self._recent.get(
            (self._name, network, purpose, batch),
            lambda: (trial or build_trial(self.study, network)).run(self.days(purpose, batch)),
        )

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
        return Evaluator(self.study, _THINNING, self._recent)

    @cached_property
    def plausible_days(self) -> list["Evaluator"]:
        """Coarse evaluators for calmer and for rougher days, if any lateness was assumed."""
        study = self.study
        factors = _PLAUSIBLE_LATENESS if study.delays.assumed.course.order.size else ()
        return [
            Evaluator(replace(study, delays=study.delays.scaled(each)), _THINNING, self._recent)
            for each in factors
        ]

    @cached_property
    def _sample(self) -> Sample:
        rng = np.random.default_rng(self.study.seed)
        return sample_journeys(self.study.demand, self._count, rng, self._thinning)
