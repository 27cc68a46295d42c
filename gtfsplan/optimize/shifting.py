"""The step that moves trips: search, rank the answer as proposals, and add holds."""

from typing import Self

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.feed import Kind
from gtfsplan.network import Network
from gtfsplan.notes import log
from gtfsplan.optimize.choice import Choice, Day
from gtfsplan.optimize.deadline import Deadline
from gtfsplan.optimize.holds import propose_holds
from gtfsplan.optimize.proposals import Proposal, serials
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.proposals.shifts import Shifts
from gtfsplan.optimize.retime import Search
from gtfsplan.optimize.search import tuning

_MORE_MISSES = (
    "Riders could gain only if more of them missed their connection. To see those changes, set "
    "keep_missed_share = false under [rules]."
)


class Shifting:
    """A search on top of some earlier proposals. Its answer is ranked only if `choice` is asked for."""

    def __init__(self, day: Day, earlier: list[Proposal], deadline: Deadline, effort: float = 1) -> None:
        self._day, self._earlier, self._deadline, self._effort = day, earlier, deadline, effort
        self._search = search = Search(day.evaluator, day.scope, changed(day.start, earlier))
        self._offsets, self._moves = search.bounds.start, search.free.any() or search.bounds.start.any()
        if self._moves:
            log.info("Searching for better departure times and slack")
            self._offsets = search.solve_fully(deadline.share(0.8 if day.options.hold_seconds else 1), effort)
        self.timetable = search.timetable(self._offsets)
        """With all that the search moved."""

    def unranked_cost(self) -> float:
        """The cost of `timetable`, which ranking seldom lowers; minus infinity if holds may."""
        if self._day.options.hold_seconds or not self._moves:
            return -np.inf
        edits = sum(each.edits for each in self._earlier) + self._search.count_edits(self._offsets)
        return self._day.cost_of(self.timetable, edits)

    def refined(self) -> Self:
        """Search on for one more pass at full effort."""
        if self._moves:
            self._offsets = self._search.refine(self._offsets, self._deadline)
            self.timetable = self._search.timetable(self._offsets)
        return self

    def choice(self) -> Choice:
        """The earlier proposals, then the shifts and holds that gain on top of them."""
        day, search = self._day, self._search
        if not self._moves:
            return Choice(with_holds(day, self._earlier), _why_nothing_moves(day.start))
        bound, best = search.bound(self._offsets), self._held()
        for_misses = not best and self._offsets.any() and day.adds_misses(self.timetable)
        if for_misses and self._deadline.seconds_left:  # hardly anyone misses today, so look for wide margins
            search.caution = tuning.LAST_CAUTION
            offsets = search.solve_fully(self._deadline, self._effort)
            bound, best = search.bound(offsets), with_holds(day, self._ranked(offsets))
        return Choice(best, _MORE_MISSES if for_misses and not best else "", bound=bound)

    def _held(self) -> tuple[Proposal, ...]:
        """Holds can stand in for slack, so search again as if they absorbed some of a feeder's lateness."""
        held = with_holds(self._day, self._ranked(self._offsets))
        if not self._day.options.hold_seconds or not held or not held[-1].changes.holds:
            return held
        absorbed = round(tuning.ABSORBED_SHARE * max(hold[-1] for hold in held[-1].changes.holds))
        tighter = self._search.refine(self._offsets, self._deadline, absorbed_seconds=absorbed)
        return min(held, with_holds(self._day, self._ranked(tighter, absorbed)), key=self._day.cost)

    def _ranked(self, offsets: Ints, absorbed_seconds: int = 0) -> list[Proposal]:
        """Rank an answer. If it has too many proposals, the best are refined without the others."""
        search, earlier, limit = self._search, self._earlier, self._day.options.max_proposals
        most = None if limit is None else max(limit - len(earlier), int(search.bounds.start.any()))
        if not offsets.any() or most == 0:
            return earlier
        log.info("Ranking the proposals")
        ranked = self._without_more_misses(offsets, absorbed_seconds, most)
        if len(ranked) - len(earlier) != most:
            return ranked
        trips = np.concatenate([each.changes.trips for each in ranked[len(earlier) :]])
        kept = np.isin(serials(search.start), trips)
        offsets = search.refine(offsets * kept[search.legs.trip], self._deadline, kept, absorbed_seconds)
        if not offsets.any():
            return ranked
        return min(ranked, self._without_more_misses(offsets, absorbed_seconds, most), key=self._day.cost)

    def _without_more_misses(self, offsets: Ints, absorbed_seconds: int, most: int | None) -> list[Proposal]:
        """Rank with ever more weight on misses, until their share is no more than today's."""
        day, earlier = self._day, self._earlier
        shifts = Shifts(self._search, offsets, day.start, earlier, absorbed_seconds)
        for price in shifts.miss_prices:
            proposals = [*earlier, *shifts.propose(most, price)]
            if not day.adds_misses(changed(day.start, proposals)):
                return proposals
        return [each for each in proposals if each in earlier or each.required]


def _why_nothing_moves(network: Network) -> str:
    if (network.column("kind")[network.own] == Kind.HEADWAY_ONLY).all():
        return "The trips promise only a headway, so there is no time to move."
    return "The rules let no trip move."


def with_holds(day: Day, proposals: list[Proposal]) -> tuple[Proposal, ...]:
    """Add holds if they gain. Where proposals are limited, they must beat the last one to take its place."""
    kept = proposals[: day.options.max_proposals and day.options.max_proposals - 1]
    if not day.options.hold_seconds or any(each.required for each in proposals[len(kept) :]):
        return tuple(proposals)
    held = (*kept, *propose_holds(day.scope, changed(day.start, kept), kept, day.options.hold_seconds))
    missed = [day.evaluator.judge(changed(day.start, each), "choose").missed_share for each in (kept, held)]
    return min(tuple(proposals), held, key=day.cost) if missed[1] <= missed[0] else tuple(proposals)
