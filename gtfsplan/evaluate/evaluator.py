"""The one place that says what a timetable costs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gtfsplan.delays import Days
from gtfsplan.evaluate.incremental import Terms, build_terms
from gtfsplan.evaluate.journeys import sample_journeys
from gtfsplan.evaluate.outcome import Outcome
from gtfsplan.evaluate.tally import Tally
from gtfsplan.network import Network
from gtfsplan.simulate import Actual, Study
from gtfsplan.simulate.policies import Policy
from gtfsplan.simulate.study import Purpose, count_days, draw_batches, fits_one_batch
from gtfsplan.simulate.trial import build_trial

_PLAUSIBLE_LATENESS = 0.7, 1.4
"""Real networks are from so many times as late as assumed to so many."""


class Evaluator:
    """Prices timetables for one study's riders, on days that are drawn once for each purpose.

    `judge` follows every vehicle and rider through those days. `terms` lays the same cost out as a sum, of
    which an edit changes only a few parts.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self._days: dict[Purpose, list[Days]] = {}
        self._outcomes: WeakKeyDictionary[Network, dict[Purpose, Outcome]] = WeakKeyDictionary()

    def judge(self, network: Network, purpose: Purpose = "judge", policy: Policy | None = None) -> Outcome:
        """Run a timetable through the days, with its own holds unless a policy is given."""
        known = self._outcomes.setdefault(network, {}) if policy is None else {}
        if purpose not in known:
            study = self.study
            sample = sample_journeys(study.demand, count_days(study), np.random.default_rng(study.seed))
            tally = Tally(study, network, sample, policy)
            for batch in self.days(purpose):
                tally.add(batch)
            known[purpose] = tally.outcome()
        return known[purpose]

    def days(self, purpose: Purpose) -> Iterable[Days]:
        """The days in batches. They are kept unless the config asks for more than memory should hold."""
        if purpose in self._days:
            return self._days[purpose]
        batches = draw_batches(self.study, purpose, count_days(self.study))
        return self._days.setdefault(purpose, list(batches)) if fits_one_batch(self.study) else batches

    def run(self, network: Network, purpose: Purpose) -> tuple[Days, Actual]:
        """The first batch of days, and when the timetable's vehicles call on them."""
        days = next(iter(self.days(purpose)))
        return days, build_trial(self.study, network).run(days)

    def terms(
        self, network: Network, rivals: Sequence[Network], reach: int, count: int, draw: int = 0
    ) -> Terms:
        """The cost as a sum over about `count` groups of riders; see `build_terms`."""
        rng = np.random.default_rng([self.study.seed, draw])
        return build_terms(self.study, network, rivals, reach, count, rng)

    @cached_property
    def plausible_days(self) -> list["Evaluator"]:
        """Evaluators for calmer and for rougher days, if any lateness was assumed."""
        study = self.study
        factors = _PLAUSIBLE_LATENESS if study.delays.assumed.course.order.size else ()
        return [Evaluator(replace(study, delays=study.delays.scaled(factor))) for factor in factors]
