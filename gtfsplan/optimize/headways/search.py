"""Find the candidates that pay, and take them as trades: a gain, with the cuts that fund it."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, product
from typing import NamedTuple

import numpy as np

from gtfsplan.evaluate import Evaluator
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.edits import edit_price
from gtfsplan.optimize.headways.blocking import RefusedError, RunsRefusedError
from gtfsplan.optimize.headways.deficits import Deficits, trips_of
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.pricing import Price, Pricing
from gtfsplan.optimize.headways.pulses import lay_pulse, propose_pulses
from gtfsplan.optimize.headways.selection import Selection
from gtfsplan.optimize.headways.services import Service
from gtfsplan.optimize.headways.stretches import Candidate, Option, list_options, overlap
from gtfsplan.optimize.retime import count_terms
from gtfsplan.optimize.rules.headways import GapRule
from gtfsplan.optimize.search import tuning
from gtfsplan.simulate import Actual

# These are for an effort of 1, and grow with its root.
_ROUGH_TERMS, _FINE_TERMS = 2, 8
"""Groups of riders for each trip: to screen options and phases, and to choose among the best."""
_HUB_PERIODS = 4
"""The cases that are put to the models."""
_SHORTLIST, _FINALISTS = 24, 60
"""In a round: the options whose phases are tried, and the candidates among which it chooses."""
_TRIALS, _TRIPS_A_TRIAL = 8, 120
"""The trades that a round tries: so many, and one more for so many trips."""
_ROUNDS, _ROAMING_ROUNDS = 3, 1
"""In the last, vehicles that have blocks may run empty to any terminal."""
_PHASES_COUNTED, _PHASES_BLOCKED = 24, 3
"""An option's best phases whose vehicles are counted, and those that have enough and are re-blocked."""


class Trade(NamedTuple):
    """Candidates that were taken together: the drafts before and after, and the gain beyond their price."""

    before: Draft
    after: Draft
    gain: float

    @property
    def stretches(self) -> Candidate:
        """The best first."""
        return self.after.taken[len(self.before.taken) :]

    @property
    def gap_rules(self) -> list[GapRule]:
        """What its new headways have to keep when trips move."""
        source = self.after.problem.fleet.network.source
        return [GapRule(source[each.direction.calls], *each.span, each.ceiling) for each in self.stretches]


class HeadwaySearch:
    """Each round tries the phases of the most promising options, and takes the best of all tried so far.

    Attributes:
        pool: The candidates that were tried, and do not overlap any that was taken.
        refused: Those that could not run or did not pay.
        uncrewed: Those that only the drivers' runs stopped, with the reason.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        draft: Draft,
        services: Sequence[Service],
        actual: Actual,
        deadline: Deadline,
    ) -> None:
        """`actual` is how the draft's timetable runs."""
        study, network = evaluator.study, draft.network
        self.draft, self.trades, self.pool, self.refused = (
            draft,
            list[Trade](),
            list[Candidate](),
            set[Candidate](),
        )
        self.uncrewed: dict[Candidate, str] = {}
        self._study, self._deadline, self._edit_price = study, deadline, edit_price(study)
        ways = [way for service in services for way in service.directions if not way.singular.all()]
        self.pricing = Pricing(
            evaluator, network, actual, ways, count_terms(network, self._scaled(_FINE_TERMS))
        )
        self._rough = self.pricing.thinned(count_terms(network, self._scaled(_ROUGH_TERMS)))
        self._surcharges: dict[Candidate, float] = {}
        self._options: dict[Option, Candidate] = {}
        for option in (each for service in services for each in list_options(service, study.settings)):
            if deadline.seconds_left and option not in self._options and (candidate := option.plainest()):
                self._options[option] = candidate
                self._rough.of(candidate)
        self._proposed: set[tuple[int, int]] = set()
        for pulse in propose_pulses(study, network, actual, services, self._scaled(_HUB_PERIODS)):
            if not deadline.seconds_left:
                break
            self._proposed |= {(each.directions[0].route, pulse.headways[each]) for each in pulse.headways}
            self.pool += [min(phases, key=self._rough.of) for phases in lay_pulse(network, pulse) if phases]

    def run(self, most: int | None) -> None:
        """Until there are `most` trades."""
        problem = self.draft.problem
        rounds = [problem.deficits] * self._scaled(_ROUNDS)
        if problem.blocker.blocks:
            rounds += [Deficits(problem.fleet, empty_runs=True)] * self._scaled(_ROAMING_ROUNDS)
        exhausted = None
        for number, deficits in enumerate(rounds, start=1):
            if deficits is not exhausted and len(self.trades) != most and self._deadline.seconds_left:
                tried = len(self.trades) + len(self.refused)
                self._widen(deficits, self._scaled(_SHORTLIST) // number + 1)
                self._take(self._finalists(deficits), deficits, most)
                exhausted = deficits if tried == len(self.trades) + len(self.refused) else None

    def cost(self, candidate: Candidate, price: Price | None = None) -> float:
        """What it adds for riders, with its edits and any surcharge; infinite where that rests on a guess."""
        demand, price = self._study.demand, price or self.pricing.of(candidate)
        added, edits = [each.added for each in candidate], self._edits(candidate)
        if demand.journeys_assumed:
            sound = not any(added) or (min(added) >= 0 and self._is_proposed(candidate))
        else:
            aligns = max(price) + edits < 0 and all(
                each.added >= 0 or len(each.times) > 2 for each in candidate
            )
            sound = not any(added) or not demand.loads_assumed or aligns
        return price.riders + edits + self._surcharges.get(candidate, 0) if sound else np.inf

    def estimate(self, candidate: Candidate) -> float:
        """The best `cost` that is known already."""
        return self.cost(candidate) if self.pricing.knows(candidate) else self._rough_cost(candidate)

    def _rough_cost(self, candidate: Candidate) -> float:
        return self.cost(candidate, self._rough.of(candidate))

    def _edits(self, stretches: Candidate) -> float:
        trips = sum(max(len(each.times), len(each.replaced)) for each in stretches)
        return self._edit_price * (len(stretches) + tuning.TRIP_SHARE * trips)

    def _scaled(self, count: int) -> int:
        return max(round(count * float(self._study.settings.search.effort**0.5)), (count + 1) // 2)

    def _is_proposed(self, candidate: Candidate) -> bool:
        return any((each.direction.route, each.headway) in self._proposed for each in candidate)

    def _promising(
        self, costs: dict[Candidate, float], deficits: Deficits, count: int, *, vehicles: bool = True
    ) -> list[Candidate]:
        """Of those that gain or free something, the ones that a choice of parts would regret least."""
        useful = [each for each, cost in costs.items() if cost < 0 or (cost < np.inf and each[0].added < 0)]
        if len(useful) <= count:
            return useful
        selection = Selection(self.draft, useful, deficits)
        regrets = selection.regrets(np.array([costs[each] for each in useful]), vehicles=vehicles)
        return [useful[at] for at in np.argsort(regrets, kind="stable")[:count]]

    def _widen(self, deficits: Deficits, count: int) -> None:
        """Try the phases of the options that promise most, with vehicles as a limit and without.

        A headway that a model proposed may gain only in its right phase, so its longest windows go too.
        """
        options = {each: option for option, each in self._options.items()}
        costs = {each: self._rough_cost(each) for each in options}
        longest = sorted(
            options, key=lambda each: (not self._is_proposed(each), -options[each].windows[0].seconds)
        )
        shortlist = [
            *self._promising(costs, deficits, count),
            *self._promising(costs, deficits, count, vehicles=False),
        ]
        shortlist += longest[: max(count // 4, 2 * count - len(shortlist))]
        for each in dict.fromkeys(shortlist):
            if self._deadline.seconds_left:
                self.pool += self._best_phases(options[each])
                del self._options[options[each]]

    def _best_phases(self, option: Option) -> Iterator[Candidate]:
        """For each number of trips: the best phases that can run alone, and those that may with a cut."""
        problem, alike = self.draft.problem, dict[int, list[Candidate]]()
        for candidate in product(*option.phases()):
            if candidate[0].added == candidate[-1].added and not overlap(candidate, self.draft.taken):
                alike.setdefault(candidate[0].added, []).append(candidate)
        for candidates in alike.values():
            ranked = [*sorted(candidates, key=self._rough_cost)[:_PHASES_COUNTED], candidates[0]]
            lacking = problem.deficits.shortages(self.draft.idle, trips_of(problem.fleet, ranked))
            fitting = [ranked[at] for at in np.flatnonzero(lacking == 0)[:_PHASES_BLOCKED]]
            yield from islice(filter(self.draft.can_block, fitting), 1)
            # The plainest phases, which come last, are those that leave vehicles where a cut has them.
            yield from (ranked[at] for at in (0, lacking.argmin(), -1) if lacking[at])
            yield from filter(self.draft.can_block, ranked[-1:] * (not lacking[-1]))

    def _finalists(self, deficits: Deficits) -> list[Candidate]:
        """The most promising of the pool, priced finely on top of what was taken."""
        costs = {each: self.estimate(each) for each in self.pool if each not in self.refused}
        finalists = self._promising(costs, deficits, self._scaled(_FINALISTS))
        if self.trades:
            self.pricing.forget(finalists)
        return [each for each in finalists if self.cost(each) < np.inf]

    def _take(self, finalists: list[Candidate], deficits: Deficits, most: int | None) -> None:
        """Try the best trade that is left, again and again."""
        selection = None
        for _ in range(self._scaled(_TRIALS + len(self.draft.network.trips) // _TRIPS_A_TRIAL)):
            if not finalists or len(self.trades) == most or not self._deadline.seconds_left:
                return
            selection = selection or Selection(self.draft, finalists, deficits)
            costs = [np.inf if each in self.refused else self.cost(each) for each in finalists]
            if not (candidates := [finalists[at] for at in selection.best_trade(np.array(costs))]):
                return
            if self._trade(candidates):
                finalists = [each for each in finalists if not overlap(each, self.trades[-1].stretches)]
                selection = None

    def _trade(self, candidates: list[Candidate]) -> bool:
        """Take some candidates, the best first, if they keep the rules and pay. If not, refuse one."""
        before, stretches = self.draft, tuple(chain(*candidates))
        gain = -self.pricing.together(stretches).riders - self._edits(stretches)
        if gain <= 0:
            self.refused.add(candidates[-1])
            self.pricing.forget(candidates)
            return False
        try:
            after = before.taking(candidates)
        except RefusedError as error:
            at_fault = (each for each in candidates if each[0].direction.route == error.route)
            self.refused.add(next(at_fault, candidates[0]))
            if isinstance(error, RunsRefusedError):
                self.uncrewed[candidates[0]] = str(error)
            return False
        # Paid time counts only beyond today's, so that no saving in it ever pays for a cut.
        had, has = (max(each.added_paid_seconds, 0) for each in (before, after))
        gain -= (has - had) * self._study.settings.prices.vehicle / 60
        if after.spare_metres < -1 or (gain <= 0 and not self._surcharge(candidates)):
            self.refused.add(candidates[0])
        if gain <= 0 or after.spare_metres < -1:
            return False
        self.trades.append(Trade(before, after, gain))
        self.draft = after
        self.pool = [each for each in dict.fromkeys(self.pool) if not overlap(each, stretches)]
        self._options = {
            option: each for option, each in self._options.items() if not overlap(each, stretches)
        }
        for pricing in self.pricing, self._rough:
            pricing.take(stretches)
        return True

    def _surcharge(self, candidates: list[Candidate]) -> bool:
        """Charge each, and those like it, for the paid time that it takes alone. False if none is new."""
        price, known = self._study.settings.prices.vehicle / 60, len(self._surcharges)
        for one in candidates:
            if one not in self._surcharges and (seconds := self.draft.paid_seconds_for(one)) > 0:
                alike = (each for each in self.pool if each[0].added == one[0].added and overlap(each, one))
                self._surcharges |= dict.fromkeys(alike, price * seconds)
        return len(self._surcharges) > known
