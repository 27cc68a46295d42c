"""One thing that a scheduler can adopt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from gtfsplan.network import Network
from gtfsplan.network.building.day import chains_hold, rechained
from gtfsplan.optimize.proposals.changes import Changes, with_changes
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.operation.end_dwell import fit_end_dwell


class Step(IntEnum):
    """The steps of planning, each of which works on the timetable that those before it leave."""

    RUNNING_TIMES = 0
    HEADWAYS = 1
    SHIFTS = 2
    HOLDS = 3


@dataclass(frozen=True, eq=False)
class Proposal:
    """The fewest edits that make sense together.

    Attributes:
        action: What to key in, as a sentence.
        needs: Proposals without which it would break a rule.
        required: Today's timetable breaks a rule, and this mends it.
        gain: What it was thought to save a day beyond its price, in money; unless given, it ranks early.
    """

    step: Step
    action: str
    edits: int
    changes: Changes
    needs: tuple["Proposal", ...] = ()
    required: bool = False
    gain: float = math.inf

    def with_all_it_needs(self) -> list["Proposal"]:
        """Those that it needs, directly or not, each after its own needs; and last itself."""
        found: dict[Proposal, None] = {}

        def visit(proposal: Proposal) -> None:
            if proposal not in found:
                for needed in proposal.needs:
                    visit(needed)
                found[proposal] = None

        visit(self)
        return list(found)


def best_first(proposals: Sequence[Proposal]) -> tuple[Proposal, ...]:
    """Merge the steps' proposals by gain. Each step's keep their order.

    None precedes its needs, nor an earlier step's change to its own trips, on top of which it was priced.
    """
    queues = [[each for each in proposals if each.step == step] for step in Step]
    ranked: dict[Proposal, None] = {}
    trips = {each: set(each.changes.trips.tolist()) for each in proposals}

    def place(proposal: Proposal) -> None:
        if proposal not in ranked:
            under = [
                each for each in proposals if each.step < proposal.step and trips[each] & trips[proposal]
            ]
            for each in (*proposal.needs, *under):
                place(each)
            ranked[proposal] = None

    while queues := [left for queue in queues if (left := [each for each in queue if each not in ranked])]:
        heads = [queue[0] for queue in queues if queue[0].step != Step.HOLDS or len(queues) == 1]
        place(max(heads, key=lambda each: (each.required, each.gain)))
    return tuple(ranked)


def changed(start: Network, proposals: Sequence[Proposal], last: Step = Step.HOLDS) -> Network:
    """The timetable with the proposals of the steps up to the `last`, as the next step is to see it."""
    return _changed(start, frozenset(each for each in proposals if each.step <= last))


@lru_cache(maxsize=8)
def _changed(start: Network, proposals: frozenset[Proposal]) -> Network:
    """The same object for the same proposals, so that the evaluator knows it again."""
    return with_changes(start, [each.changes for each in sorted(proposals, key=_making_order)])


def _making_order(proposal: Proposal) -> tuple[int, int]:
    """Only block ids depend on the order, and a proposal that sets one again needs the first to set it."""
    return proposal.step, len(proposal.with_all_it_needs())


def timetable_of(scope: Scope, start: Network, proposals: Sequence[Proposal]) -> Network:
    """The timetable to write, in which dwell that stands for a layover has followed it."""
    network = changed(start, proposals)
    if not any(len(each.changes.trips) for each in proposals):
        return network
    unmoved = (
        changed(start, proposals, Step.HEADWAYS)
        if any(each.step == Step.HEADWAYS for each in proposals)
        else start
    )
    locked = scope.allowed.locked[network.column("source")]
    network = fit_end_dwell(network, scope.turns(unmoved), locked)
    return network if chains_hold(network) else rechained(network)
