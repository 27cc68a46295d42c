"""What the planning of a day works with, what it answers, and how rival answers are weighed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.evaluate import Evaluator, gain
from gtfsplan.evaluate.outcome import added_misses
from gtfsplan.network import Network
from gtfsplan.optimize.edits import edit_price
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.retime import keeps_missed_share
from gtfsplan.optimize.rules import Scope

_DOUBT = 1.4
"""Times the 95% interval: the margin on misses that lets the days reported on agree with these."""
_NO_MISSES_SHARE = 0.0005
"""A smaller share is printed as 0.0%, and counts as none."""


class Options(NamedTuple):
    """What the planner asked for besides the config."""

    keep_trips: bool
    hold_seconds: int
    max_proposals: int | None = None


@dataclass(frozen=True, eq=False)
class Choice:
    """The proposals for a day, best first, and what was learned on the way."""

    proposals: tuple[Proposal, ...] = ()
    unchanged_reason: str = ""
    retimed: Network | None = None
    """The best with today's trips, where new headways were tried."""
    bound: tuple[float, float, float] | None = None
    """The search's own cost of today's timetable and of its answer, and the least that any can cost."""
    running_times: pd.DataFrame | None = None
    headway_notes: tuple[str, ...] = ()
    """What one more vehicle would buy, and why promising headways were not possible."""


class Day(NamedTuple):
    """What every step works with. `start` is today's timetable, with any changes of another day's plan."""

    evaluator: Evaluator
    scope: Scope
    start: Network
    options: Options

    def cost(self, proposals: Sequence[Proposal]) -> float:
        """The cost of a day with these proposals and their edits; infinite if more connections are missed."""
        network, edits = changed(self.start, proposals), sum(each.edits for each in proposals)
        return np.inf if self.adds_misses(network) else self.cost_of(network, edits)

    def cost_of(self, network: Network, edits: int) -> float:
        """The cost of a day with a timetable that takes so many edits."""
        return self.evaluator.judge(network, "choose").cost + edit_price(self.scope.study) * edits

    def gains(self, proposals: Sequence[Proposal]) -> bool:
        """Whether the proposals clearly save, and add no misses."""
        network = changed(self.start, proposals)
        before, after = (self.evaluator.judge(each, "choose") for each in (self.start, network))
        return gain(before, after).low > 0 and not self.adds_misses(network)

    def adds_misses(self, network: Network) -> bool:
        """Whether a larger share of connections may be missed than at the start, where that is a rule."""
        if not keeps_missed_share(self.scope.study):
            return False
        before, after = (self.evaluator.judge(each, "choose") for each in (self.start, network))
        made, missed = (each.mean() for each in before.transfers_by_day)
        added, unnoticed = added_misses(before, after), _NO_MISSES_SHARE * made - missed
        return bool(added.mean + _DOUBT * (added.high - added.mean) > max(unnoticed, 1e-9))
