"""Turn the search's answer into proposals."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.evaluate.incremental.kernel import MISSED, SECONDS, TRANSFERS
from gtfsplan.network import Network
from gtfsplan.optimize.proposals.changes import changes_between, rows_of, serials
from gtfsplan.optimize.proposals.doubts import Doubts
from gtfsplan.optimize.proposals.ledger import Entry, Ledger, build_layout
from gtfsplan.optimize.proposals.needs import find_needs, merged, resting_on, tied_to
from gtfsplan.optimize.proposals.proposal import Proposal, Step
from gtfsplan.optimize.proposals.ranking import Ranking, Unit
from gtfsplan.optimize.proposals.wording import describe_shifts
from gtfsplan.optimize.retime import Search, count_terms
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.legs import moved
from gtfsplan.optimize.search.state import EXCESS_MISSES, PAID, RUNNING, price_edits


class Shifts:
    """One answer of a search, as units that can be ranked more than once."""

    def __init__(
        self,
        search: Search,
        offsets: Ints,
        today: Network,
        earlier: Sequence[Proposal],
        absorbed_seconds: int = 0,
    ) -> None:
        """The search began from `today` with the `earlier` proposals."""
        self._search, self._today = search, today
        self._made: dict[tuple[frozenset[int], tuple[Proposal, ...]], Proposal] = {}
        """The same proposals from each ranking, so that a plan is worded and judged only once."""
        self._weights, self._allowed_share = search.multipliers, search.problem.costs.missed_share
        before, self._after = search.start, moved(search.start, search.legs, offsets)
        self._edit, prices = price_edits(search.problem, offsets)
        needs, required = find_needs([*search.limits, search.ties], before, self._after, self._edit)
        self._unit, self._needs = merged(self._edit, np.c_[needs, _both_ways(before, self._edit)])
        self._required = frozenset(self._unit[np.isin(self._edit, required)].tolist())
        self._rests_on = {proposal: _resting_on(search, today, self._after, proposal) for proposal in earlier}

        stages, count = [before, self._after], int(self._unit.max(initial=-1)) + 1
        self._layout = build_layout(search.evaluator, stages, count_terms(before, tuning.RANKING_TERMS))
        self._ledger = Ledger(search.evaluator, self._layout, stages, "choose", absorbed_seconds)
        self._doubts = Doubts(search.evaluator, self._layout, stages, absorbed_seconds)
        rows = self._ledger.with_followers(1, [serials(before)[self._unit == unit] for unit in range(count)])
        graph = sparse.csr_array((np.ones(self._needs.shape[1]), tuple(self._needs)), shape=(count, count))
        self._units = [
            Unit(
                rows[unit],
                prices[self._unit == unit].sum(),
                frozenset(breadth_first_order(graph, unit)[0].tolist()),
            )
            for unit in range(count)
        ]

    @property
    def miss_prices(self) -> list[float]:
        """What a miss last counted for in the search, and then ever more."""
        last, minute = self._weights[EXCESS_MISSES], self._search.scope.study.settings.prices.waiting
        return [last, *(minute * each for each in tuning.CAUTIONS if minute * each > 1.3 * last)]

    def propose(self, most: int | None, miss_price: float) -> list[Proposal]:
        """The proposals, best first, where each miss beyond today's share costs so much."""
        self._ledger.restart(self._layout.terms)
        self._doubts.restart()
        weights = self._weights.copy()
        weights[EXCESS_MISSES] = miss_price
        ranking = Ranking(self._ledger, self._doubts, self._units, partial(self._cost, weights))
        bundles = ranking.bundles(self._required, any_size=not self._search.problem.edits.edit_price)
        return list(islice(self._proposals(bundles), most))

    def _proposals(self, bundles: Iterator[tuple[frozenset[int], float]]) -> Iterator[Proposal]:
        before, taken = self._search.start, dict[int, Proposal]()
        for bundle, gain in bundles:
            trips = np.isin(self._unit, list(bundle))
            needed = {
                *self._needs[1, np.isin(self._needs[0], list(bundle))].tolist(),
                *self._required,
            } - bundle
            needs = [each for each, rests in self._rests_on.items() if rests[trips].any()]
            needs += dict.fromkeys(taken[unit] for unit in sorted(needed))
            if (key := (bundle, tuple(needs))) not in self._made:
                self._made[key] = Proposal(
                    Step.SHIFTS,
                    describe_shifts(before, self._after, np.where(trips, self._edit, -1)),
                    edits=len(np.unique(self._edit[trips])),
                    changes=changes_between(self._today, before, self._after, serials(before)[trips]),
                    needs=tuple(needs),
                    required=bool(bundle & self._required),
                    gain=gain,
                )
            proposal = self._made[key]
            taken |= dict.fromkeys(bundle, proposal)
            yield proposal

    def _cost(self, weights: Floats, entry: Entry) -> float:
        """What an entry adds, with each part weighted as the search had it last."""
        prices, added = self._search.scope.study.settings.prices, entry.quote.added
        seconds = weights[self._layout.terms.terms["part"][entry.quote.terms]] @ added[:, SECONDS]
        missed, transfers = added[:, MISSED].sum(), added[:, TRANSFERS].sum()
        return float(
            (seconds + weights[RUNNING] * entry.running) * prices.waiting / 60
            + weights[PAID] * entry.paid * prices.vehicle / 60
            + missed * prices.missed_connection
            + weights[EXCESS_MISSES] * (missed - self._allowed_share * transfers)
        )


def _both_ways(network: Network, edit: Ints) -> Ints:
    """Pairs of edits that a scheduler sees as one: of one route, over mostly the same hours."""
    spans = network.trips.assign(edit=edit)[edit >= 0].groupby("edit", as_index=False)
    spans = spans.agg(route=("route", "first"), start=("start", "min"), end=("end", "max"))
    pairs = pd.merge(spans, spans, on="route")
    shared = np.minimum(pairs["end_x"], pairs["end_y"]) - np.maximum(pairs["start_x"], pairs["start_y"])
    longer = np.maximum(pairs["end_x"] - pairs["start_x"], pairs["end_y"] - pairs["start_y"])
    return np.asarray(pairs.loc[shared >= longer / 2, ["edit_x", "edit_y"]].to_numpy(np.int64).T)


def _resting_on(search: Search, today: Network, after: Network, proposal: Proposal) -> Bools:
    """The trips of the search whose change could break a rule without an earlier proposal."""
    start, trips = search.start, proposal.changes.trips
    ours, theirs = rows_of(start, trips), rows_of(today, trips)
    if proposal.step == Step.RUNNING_TIMES:
        added = np.zeros(2 * len(start.source), np.int64)
        for row, serial in zip(ours, serials(start)[ours].tolist(), strict=True):
            added[2 * start.first[row] : 2 * start.last[row] + 2] = proposal.changes.moved[serial]
        return resting_on(search.limits, start, after, added)
    touched = np.isin(start.column("route"), [*start.column("route")[ours], *today.column("route")[theirs]])
    used = {*_vehicle_pools(start)[:, ours].ravel(), *_vehicle_pools(today)[:, theirs].ravel()}
    touched |= np.isin(_vehicle_pools(start), list(used)).any(axis=0)
    tied_today = tied_to(search.limits_of(today), today, np.isin(serials(today), trips))
    tied_now = tied_to(search.limits, start, np.isin(serials(start), trips))
    return np.asarray(touched | tied_now | np.isin(serials(start), np.flatnonzero(tied_today)))


def _vehicle_pools(network: Network) -> Ints:
    """Where each trip's vehicle comes from and goes to: its block or, without one, its two terminals."""
    terminal = network.stops["terminal"].to_numpy()[
        network.calls.stop[np.array([network.first, network.last])]
    ]
    block = network.trips["block_id"].to_numpy(str)
    return np.where(block != "", np.char.add("block ", block), terminal.astype(str))
