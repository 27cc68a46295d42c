"""Take the trades that pay, the best first."""

from collections.abc import Iterable, Sequence
from functools import cache
from heapq import heappop, heappush, nsmallest
from itertools import groupby

import numpy as np

from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.edits import is_city
from gtfsplan.optimize.headways.blocking import RefusedError
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.pricing import Pricing, scaled
from gtfsplan.optimize.headways.proposals import Trade
from gtfsplan.optimize.headways.stretches import Candidate, Option, overlap
from gtfsplan.optimize.headways.trades import CAUTION, Offer, fund, keeps_calls, shortage, stretches_of

_ROUNDS, _SHORTLIST, _TRIALS = 3, 30, 30
"""At an effort of 1. In each round, the phases of so many gains are tried, and so many trades are laid."""
_MOST_RIVALS = 2
"""An option is not shortlisted if more than so many on the list overlap it."""
_UNDERBID = 0.8
"""A metre is priced a little low, so that of two gains that use it as well the larger comes first."""
_PHASES_KEPT = 3
_MOST_LACKING = 3
"""No cuts in one trade would free more vehicles."""
_NEAR_MISS_MINUTES = 30
"""A gain that lacks a vehicle for so long is half as promising."""


class HeadwaySearch:
    """Each round tries the phases of the most promising options, and then takes what pays.

    Attributes:
        offers: Those that are still open.
        refused: Those that could not run, with the reason.
    """

    def __init__(self, draft: Draft, pricing: Pricing, deadline: Deadline) -> None:
        self.draft, self.pricing, self.trades = draft, pricing, list[Trade]()
        self.offers, self.refused = dict[Candidate, Offer](), dict[Offer, RefusedError]()
        self._settings, self._deadline = draft.problem.scope.study.settings, deadline
        self._paid_hours, self._metre_price, self._refusal = draft.paid_hours, 0.0, cache(draft.refusal)

    def offer(self, candidate: Candidate, option: Option | None = None) -> None:
        """Open a candidate at a rough price. With an `option`, it stands for all of that one's phases."""
        if candidate and candidate not in self.offers and self._deadline.seconds_left:
            lacking = self.draft.deficits.shortage(self.draft.problem.needs(candidate).vehicles).vehicles
            if lacking <= _MOST_LACKING:
                self.offers[candidate] = self._priced(candidate, option)

    def run(self, most: int | None) -> None:
        """Until there are `most` trades. In a city, where rounds take long, also until one finds none."""
        for _ in range(scaled(_ROUNDS, self._settings)):
            if (had := len(self.trades)) == most or not self._deadline.seconds_left:
                return
            for each in self._shortlist():
                self._try_phases(each)
            self._take_what_pays(most)
            if len(self.trades) == had and is_city(self.draft.problem.scope.study):
                return

    def _priced(self, candidate: Candidate, option: Option | None = None) -> Offer:
        return Offer(
            candidate, self.draft.problem.needs(candidate), self.pricing.rough_cost(candidate), option
        )

    def _merit(self, offer: Offer) -> float:
        """Its cost, with its metres at their price. The lower the better."""
        return offer.cost + self._metre_price * offer.needs.metres

    def _may_lead(self, offer: Offer) -> bool:
        """A cut that gains owes that to its new times, which shifts could give, unless it joins a cycle."""
        if offer.cost >= 0 or offer.needs.metres > -1:
            return offer.cost < 0
        return self.pricing.is_proposed(offer.stretches) and any(
            each.is_new_cycle for each in offer.stretches
        )

    def _cuts(self) -> list[Offer]:
        """The cheapest for their metres first."""
        cuts = (each for each in self.offers.values() if each.needs.metres < -1 and each.cost < np.inf)
        return sorted((each for each in cuts if keeps_calls(self.draft, each)), key=_cost_a_metre)

    def _shortlist(self) -> list[Offer]:
        """The best gains, the cheapest cuts, and long options, which may gain only in the right phase.

        A metre gets the price at which those gains and cuts would balance.
        """
        count = scaled(_SHORTLIST, self._settings)
        untried, cuts = [each for each in self.offers.values() if each.option], _varied(self._cuts(), count)
        lacks = {each: shortage(self.draft, each).minutes for each in untried if self._may_lead(each)}

        def promise(offer: Offer) -> float:  # some is left however dear its metres are
            return min(self._merit(offer), offer.cost / 10) / (lacks[offer] + _NEAR_MISS_MINUTES)

        gains = _varied(sorted(lacks, key=promise), count)
        spare = _MOST_RIVALS * self.draft.spare_metres  # as rivals are counted too
        self._metre_price = _UNDERBID * _clearing_price(gains + cuts, spare)
        best = _varied(sorted(lacks, key=promise), count) + cuts[: count // 3]
        untried.sort(key=lambda each: (not self.pricing.is_proposed(each.stretches), -len(each.needs.trips)))
        return best + _varied(untried, max(count // 4, count - len(best)))

    def _try_phases(self, offer: Offer) -> None:
        """For each number of trips, open the best phases, and the best of those that lack least."""
        option, offer.option = offer.option, None
        phases = option.candidates() if option and self._deadline.seconds_left else ()
        offers = [self._priced(each) for each in phases if not overlap(each, self.draft.taken)]
        offers.sort(key=lambda each: (each.stretches[0].added, each.cost))
        for alike in (list(own) for _, own in groupby(offers, lambda each: each.stretches[0].added)):
            fitting = nsmallest(_PHASES_KEPT, alike, lambda each: shortage(self.draft, each).minutes)
            for each in alike[0], *fitting:
                self.offers.setdefault(each.stretches, each)

    def _take_what_pays(self, most: int | None) -> None:
        """Gains wait in a queue by the merit last seen. The first is funded and priced again at its turn."""
        leads = [each for each in self.offers.values() if not each.option and self._may_lead(each)]
        queue = sorted((self._merit(each), at) for at, each in enumerate(leads))
        cuts, trials = self._cuts(), scaled(_TRIALS, self._settings)
        while queue and trials and len(self.trades) != most and self._deadline.seconds_left:
            at = heappop(queue)[1]
            if not (deal := leads[at].stretches in self.offers and fund(self.draft, leads[at], cuts)):
                continue
            merit = self._merit(deal[0]) + sum(max(self._merit(cut), 0) for cut in deal[1:])
            if stale := [each for each in deal if each.priced_after < len(self.trades)]:
                for each in stale:
                    each.cost, each.priced_after = self.pricing.cost(each.stretches), len(self.trades)
            elif not queue or merit <= queue[0][0]:
                self._trade(deal)
                cuts, trials = [each for each in cuts if each.stretches in self.offers], trials - 1
            heappush(queue, (merit, at))

    def _trade(self, deal: list[Offer]) -> None:
        """Take some offers if they pay together and keep the rules. If not, close the one at fault."""
        before, lead, stretches = self.draft, deal[0], stretches_of(deal)
        gain, margin = -self.pricing.joint_cost(stretches), CAUTION * sum(max(each.cost, 0) for each in deal)
        if gain <= margin:
            del self.offers[deal[-1].stretches]
            return
        try:
            after = before.taking([each.stretches for each in deal])
        except RefusedError as error:
            at_fault = next((cut for cut in deal[1:] if self._refusal(cut.stretches)), lead)
            self.refused[self.offers.pop(at_fault.stretches)] = error.with_traceback(None)
            return
        # Paid time counts only beyond today's, so that no saving in it ever pays for a cut.
        had, has = (max(each.paid_hours, self._paid_hours) for each in (before, after))
        paid = (has - had) * 60 * self._settings.prices.vehicle
        if gain - paid <= margin:
            self._close_those_like(lead, paid)
        elif after.spare_metres < -1:  # its empty runs have to be funded too
            lead.needs = lead.needs._replace(metres=lead.needs.metres - after.spare_metres)
        else:
            self.trades.append(Trade.between(before, after, gain - paid))
            self.draft, self._refusal = after, cache(after.refusal)
            self.pricing.take(stretches)
            self.offers = {key: each for key, each in self.offers.items() if not overlap(key, stretches)}

    def _close_those_like(self, lead: Offer, paid: float) -> None:
        """It takes too much paid time, and so would those in its place that gain as little for a metre."""
        rate = paid / lead.needs.metres if lead.needs.metres > 1000 else 0
        poor = (each for each in self.offers.values() if 0 < -each.cost < rate * each.needs.metres)
        for each in {lead, *(each for each in poor if overlap(each.stretches, lead.stretches))}:
            del self.offers[each.stretches]


def _clearing_price(offers: Sequence[Offer], spare: float) -> float:
    """The least for a metre at which those that would still pay take no more than the `spare` metres."""
    costs, metres = np.array([(each.cost, each.needs.metres) for each in offers]).reshape(-1, 2).T
    prices = sorted([0, *(-costs[abs(metres) > 1] / metres[abs(metres) > 1]).clip(0)])
    return float(
        next((each for each in prices if metres[costs + each * metres < 0].sum() <= spare), prices[-1])
    )


def _cost_a_metre(cut: Offer) -> float:
    return cut.cost / -cut.needs.metres


def _varied(offers: Iterable[Offer], count: int) -> list[Offer]:
    """The first so many, less those that too many before them overlap."""
    kept: list[Offer] = []
    for offer in offers:
        if (
            len(kept) < count
            and sum(overlap(offer.stretches, each.stretches) for each in kept) <= _MOST_RIVALS
        ):
            kept.append(offer)
    return kept
