"""Choose departure times and hub slack for a given set of trips."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.demand import build_transfers
from gtfsplan.evaluate import Evaluator
from gtfsplan.evaluate.incremental.terms import CORRIDOR
from gtfsplan.network import Network
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.edits import edit_price, extra_work, passes
from gtfsplan.optimize.rules import Limit, Scope
from gtfsplan.optimize.search import tuning
from gtfsplan.optimize.search.anneal import Effort, anneal
from gtfsplan.optimize.search.bounds import find_bounds
from gtfsplan.optimize.search.build import build_costs, build_problem, set_objective
from gtfsplan.optimize.search.chain import Chain
from gtfsplan.optimize.search.clock_face import find_stretches
from gtfsplan.optimize.search.legs import cut_legs, moved
from gtfsplan.optimize.search.neighbourhoods import find_neighbourhoods
from gtfsplan.optimize.search.state import EXCESS_MISSES, cost_parts, new_state, price_edits
from gtfsplan.progress import Progress, report
from gtfsplan.simulate import Study

_STEP = "Searching"


class Search:
    """The moving of one timetable's trips. Its answers are offsets: minutes for each leg."""

    def __init__(self, evaluator: Evaluator, scope: Scope, start: Network) -> None:
        """Lay out the rules, and raise `RuleConflictError` if no timetable keeps them all."""
        study = scope.study
        self.evaluator, self.scope, self.start = evaluator, scope, start
        self._limits: dict[Network, list[Limit]] = {}
        self.limits = self.limits_of(start)
        self.legs = cut_legs(
            start, build_transfers(study.demand.flows, study.today, start), scope.slack_left(start)
        )
        self.stretches, self.ties = find_stretches(
            study.today, start, self.legs, enforce=study.settings.rules.clock_face
        )
        self.bounds = find_bounds(start, self.legs, self.limits, self.ties)
        self.free = np.maximum.reduceat(self.bounds.high - self.bounds.low, self.legs.start[:-1]) > 0
        """The trips that can move."""
        self._neighbourhoods = find_neighbourhoods(study.demand, start, self.free)
        self._earlier: Chain | None = None
        self._draws = 0
        self.caution = 1.0
        """A factor on the most that the search gives up to avoid a miss."""

    def prepare(self, offsets: Ints, terms_a_trip: float, absorbed_seconds: int = 0, shaken: int = 3) -> None:
        """Draw riders, find their paths and measure lateness, around the timetable at these offsets.

        Holds will make up for `absorbed_seconds` of a feeder's lateness, so the timetable need not.
        """
        study, start, bounds = self.scope.study, self.start, self.bounds
        reach = 60 * int(max(bounds.high[self.legs.start[:-1]].max(), -bounds.low.min()))
        rivals = [self.timetable(offsets), start] if offsets.any() else [start]
        self._draws += 1
        terms = self.evaluator.terms(
            start, rivals, reach, count_terms(start, terms_a_trip), self._draws, shaken
        )
        costs = build_costs(self.evaluator, start, self.legs, terms, offsets, absorbed_seconds)
        changed = (
            np.bincount(start.calls.trip, start.calls.departure != study.today.calls.departure[start.source])
            > 0
        )
        problem = build_problem(study, start, self.legs, bounds, (self.stretches, self.ties), changed, costs)
        self.problem, self.objective = set_objective(study, problem, self._more_misses())
        self.objective.rise[EXCESS_MISSES] *= self.caution

    def solve(self, starts: Sequence[Ints], effort: Effort, free: Bools | None = None) -> Ints:
        """The best offsets found for the problem last prepared. Only `free` trips leave the first start.

        The effort's work is a share of what a full search of those trips takes.
        """
        problem, free = self.problem, self.free if free is None else self.free & free
        study, movable = self.scope.study, free[self.legs.trip]
        problem = problem._replace(
            low=np.where(movable, problem.low, starts[0]), high=np.where(movable, problem.high, starts[0])
        )
        work = tuning.WORK_A_TRIP * float(free.sum())
        work = min(work, (work * tuning.MOST_WORK) ** 0.5) * study.settings.search.effort
        work *= extra_work(study)
        seed, neighbourhoods = (study.seed, self._draws), self._neighbourhoods.around(free)
        effort = effort._replace(work=effort.work * work)
        self._earlier = anneal(problem, self.objective, neighbourhoods, starts, effort, seed, self._earlier)
        return self._earlier.best

    def solve_fully(self, deadline: Deadline, effort: float = 1) -> Ints:
        """Solve in passes. Each has other riders, so that no plan is fitted to one sample of them."""
        offsets, done, stages = self.bounds.start, 0.0, passes(self.scope.study)
        for each in stages:
            self.prepare(offsets, each.terms * min(effort**0.5, 1), shaken=each.shaken)
            share = each.share / sum(other.share for other in stages)
            tell = partial(self._tell, done, share)
            its_own = Effort(effort * each.share, deadline.share(share / (1 - done)), each.cooled, tell)
            offsets = self.solve([offsets], its_own)
            done += share
            if not deadline.seconds_left:
                break
        report(Progress(_STEP, 1))
        return offsets

    def _tell(self, done: float, share: float, of_pass: float, cost: float) -> None:
        """The gain is what is left after the price of the edits."""
        study = self.scope.study
        minutes, journeys = max(-cost, 0) / study.settings.prices.waiting, study.demand.journeys.riders.sum()
        gain = (
            f"{minutes / journeys:.2f} minutes a journey" if journeys else f"{minutes / 60:,.1f} hours a day"
        )
        report(Progress(_STEP, min(done + share * of_pass, 0.99), gain))

    def refine(
        self, offsets: Ints, deadline: Deadline, free: Bools | None = None, absorbed_seconds: int = 0
    ) -> Ints:
        """One more pass like the last, from these offsets."""
        share, terms_a_trip, cooled, shaken = passes(self.scope.study)[-1]
        self.prepare(offsets, terms_a_trip, absorbed_seconds, shaken)
        return self.solve([offsets], Effort(share, deadline, cooled), free)

    @property
    def multipliers(self) -> Floats:
        """What each part of the cost last counted for."""
        return self._earlier.state.weights.copy() if self._earlier else self.objective.first_weights()

    def bound(self, offsets: Ints) -> tuple[float, float, float]:
        """The search's own cost before any move and at these offsets, and one that none can go below."""
        today = float(self.objective.today[: CORRIDOR + 1].sum())
        return today, today + self.cost(offsets), 0.0

    def limits_of(self, network: Network) -> list[Limit]:
        """The limits that another timetable would have as a start."""
        if network not in self._limits:
            self._limits[network] = self.scope.limits(network, self.scope.turns(network))
        return self._limits[network]

    def near(self, shift: Ints, slack: Ints) -> Ints:
        """Offsets that keep the rules and come near these minutes of shift by trip, and of slack by call."""
        legs = self.legs
        added = np.cumsum(np.minimum(slack[legs.first_call], legs.max_slack))
        return self.bounds.below(
            np.asarray(shift[legs.trip] + added - added[legs.start[legs.trip]], dtype=np.int64)
        )

    def cost(self, offsets: Ints) -> float:
        """What the problem last prepared takes these offsets to add to a day's cost, edits included."""
        return self.objective.cost(cost_parts(self.problem, new_state(self.problem, offsets)))

    def count_edits(self, offsets: Ints) -> int:
        """How many edits make these offsets."""
        return int(price_edits(self.problem, offsets)[0].max(initial=-1)) + 1

    def timetable(self, offsets: Ints) -> Network:
        """The timetable at these offsets."""
        return moved(self.start, self.legs, offsets)

    def _more_misses(self) -> float:
        """The factor by which the start's share of missed connections may grow: up to today's."""
        study = self.scope.study
        if not keeps_missed_share(study):
            return np.inf
        if self.start is study.today:
            return 1.0
        today, start = (
            self.evaluator.judge(each, "choose").missed_share for each in (study.today, self.start)
        )
        return today / start if start else 1.0


def keeps_missed_share(study: Study) -> bool:
    """Whether the share of misses may not rise: as the config says, else unless changes are free."""
    given = study.settings.rules.keep_missed_share
    return edit_price(study) > 0 if given is None else given


def count_terms(network: Network, terms_a_trip: float) -> int:
    """How many groups of riders stand for a network's journeys."""
    trips = max(len(network.trips), tuning.FEWEST_TERMS)
    return round(terms_a_trip * min(trips, (trips * tuning.MOST_TERMS) ** 0.5))
