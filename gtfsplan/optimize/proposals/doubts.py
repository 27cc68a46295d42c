"""Whether a gain would hold if what was assumed were otherwise."""

from collections.abc import Sequence

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.demand import plausible_weights
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental.kernel import SECONDS
from gtfsplan.evaluate.incremental.terms import JOURNEY
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.ledger import Entry, Layout, Ledger

_CASES, _SURE_SHARE = 50, 0.8
"""A gain on estimated journeys must be one for this share of so many other plausible sets of them."""


class Doubts:
    """Follows a ledger with other riders if journeys were estimated, and on other days if lateness was."""

    def __init__(
        self, evaluator: Evaluator, layout: Layout, stages: Sequence[Network], absorbed_seconds: int = 0
    ) -> None:
        study, terms = evaluator.study, layout.terms.terms
        self._ledgers = [
            Ledger(other, layout, stages, "choose", absorbed_seconds) for other in evaluator.plausible_days
        ]
        self._layout, self._weights = layout, None
        if study.demand.journeys_assumed and len(study.demand.journeys.riders):
            weights = plausible_weights(study.demand, np.random.default_rng([study.seed, 1]), _CASES)
            self._weights = np.where(
                terms["kind"] == JOURNEY, weights[:, terms["row"] * (terms["kind"] == JOURNEY)], 1
            )

    def restart(self) -> None:
        """Go back to the first stage."""
        for ledger in self._ledgers:
            ledger.restart(self._layout.terms)

    def holds_up(self, entry: Entry) -> bool:
        """Whether riders still gain: in most other cases of riders, and on calmer and rougher days."""
        if self._weights is not None:
            added = self._weights[:, entry.quote.terms] @ entry.quote.added[:, SECONDS] + entry.running
            if (added < 0).mean() < _SURE_SHARE:
                return False
        return all(ledger.rider_cost(ledger.quote(entry.stage, entry.trips)) < 0 for ledger in self._ledgers)

    def accept(self, stage: int, trips: Ints) -> None:
        """Take these rows from a stage, as the ledger that is followed has."""
        for ledger in self._ledgers:
            ledger.accept(ledger.quote(stage, trips))
