"""Turn trades into proposals, each with the others that it needs."""

from collections.abc import Iterator, Sequence

import numpy as np

from gtfsplan.evaluate import Evaluator
from gtfsplan.network import Network
from gtfsplan.optimize.headways.search import Trade
from gtfsplan.optimize.headways.wording import describe
from gtfsplan.optimize.proposals import Proposal, Step
from gtfsplan.optimize.proposals.changes import Changes, rows_of
from gtfsplan.optimize.proposals.doubts import Doubts
from gtfsplan.optimize.proposals.ledger import Ledger, lay_out
from gtfsplan.optimize.retime import count_terms

_DOUBTED_TERMS = 6


def as_proposals(trades: Sequence[Trade], earlier: Sequence[Proposal]) -> list[Proposal]:
    """A trade needs those before it that share a route, block or terminal, or that freed what it spends."""
    if not trades:
        return []
    first = trades[0].before
    network, scope = first.network, first.problem.scope
    rules = scope.study.settings.rules
    entangled = bool(rules.meet) or network.hubs["bays"].notna().any()
    touches = {each: _touched(each.changes, first.problem.start, network) for each in earlier}
    spare: dict[Proposal | None, float] = {None: first.spare_metres}
    for trade in trades:
        before, after, gain = trade
        touched = _touched(after.changes[-1], before.network, after.network)
        grows = (after.vehicles > before.vehicles).any()
        spent = before.spare_metres - after.spare_metres
        funders = set(_spend(spare, spent))
        proposal = Proposal(
            Step.HEADWAYS,
            describe(network, trade.stretches, (before.network, after.network)),
            edits=len(trade.stretches),
            changes=after.changes[-1],
            needs=tuple(
                each
                for each, theirs in touches.items()
                if entangled or grows or theirs & touched or each in funders
            ),
            gain=gain,
        )
        touches[proposal], spare[proposal] = touched, max(-spent, 0)
    return list(touches)[len(earlier) :]


def without_doubts(
    evaluator: Evaluator, trades: Sequence[Trade], proposals: list[Proposal]
) -> list[Proposal]:
    """Those that would also gain with other plausible riders and delays."""
    stages = [trades[0].before.network, trades[-1].after.network]
    layout = lay_out(evaluator, stages, count_terms(stages[0], _DOUBTED_TERMS))
    ledger, doubts = Ledger(evaluator, layout, stages, "choose"), Doubts(evaluator, layout, stages)
    dropped: set[Proposal] = set()
    for proposal, rows in zip(
        proposals, ledger.with_followers(1, [each.changes.trips for each in proposals]), strict=True
    ):
        if dropped.isdisjoint(proposal.needs) and doubts.holds_up(entry := ledger.quote(1, rows)):
            ledger.accept(entry)
            doubts.accept(1, rows)
        else:
            dropped.add(proposal)
    return [each for each in proposals if each not in dropped]


def _spend(spare: dict[Proposal | None, float], metres: float) -> Iterator[Proposal | None]:
    """Take kilometres from those who have some left, first come first served, and name them."""
    for source, left in spare.items():
        if min(left, metres) > 0:
            spare[source], metres = max(left - metres, 0), metres - left
            yield source


def _touched(changes: Changes, before: Network, after: Network) -> set[tuple[str, object]]:
    """The routes, blocks and terminals of the trips that change; and whether a block starts or ends anew."""
    found: set[tuple[str, object]] = set()
    for network in before, after:
        rows = rows_of(network, changes.trips)
        block = network.trips["block_id"].to_numpy()[rows]
        ends = np.r_[network.first[rows[block == ""]], network.last[rows[block == ""]]]
        found |= {("route", each) for each in network.column("route")[rows].tolist()}
        found |= {("block", each) for each in block[block != ""]}
        found |= {
            ("terminal", each)
            for each in network.stops["terminal"].to_numpy()[network.calls.stop[ends]].tolist()
        }
        previous = network.column("previous")
        if ((block != "") & ((previous[rows] < 0) | ~np.isin(rows, previous))).any():
            found.add(("pull-outs", ""))
    return found
