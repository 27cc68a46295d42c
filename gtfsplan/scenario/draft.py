"""One state of a scenario: today's timetable, the proposals made so far, and the locks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from gtfsplan.arrays import Bools
from gtfsplan.network import Network
from gtfsplan.optimize.proposals import Proposal, Step, serials
from gtfsplan.optimize.proposals.proposal import changed
from gtfsplan.optimize.proposals.stored import Ranked
from gtfsplan.optimize.rules import Limit, Scope


@dataclass(frozen=True, eq=False)
class Draft:
    """A timetable as changed so far. Each action makes a new draft from the last.

    Attributes:
        offered: The plan's proposals, by rank.
        proposals: Those taken, and those that actions made.
        locks: Serials.
        words: The action that led here, as a sentence.
    """

    scope: Scope
    offered: Mapping[int, Ranked]
    proposals: tuple[Proposal, ...] = ()
    locks: frozenset[int] = frozenset()
    words: str = ""
    _limits: WeakKeyDictionary[Network, list[Limit]] = field(default_factory=WeakKeyDictionary)

    @property
    def today(self) -> Network:
        """Today's timetable."""
        return self.scope.study.today

    @property
    def unmoved(self) -> Network:
        """The draft's trips before any shift or slack: the timetable that its rules are read from."""
        return changed(self.today, self.proposals, Step.HEADWAYS)

    @property
    def network(self) -> Network:
        """The same trips at the draft's times."""
        return changed(self.today, self.proposals)

    @property
    def limits(self) -> list[Limit]:
        """The rules that `network` should keep."""
        if (unmoved := self.unmoved) not in self._limits:
            self._limits[unmoved] = self.scope.limits(unmoved, self.scope.turns(unmoved))
        return self._limits[unmoved]

    @property
    def taken(self) -> tuple[int, ...]:
        """The ranks of the plan's proposals that it has."""
        return tuple(rank for rank, each in self.offered.items() if each.proposal in self.proposals)

    @property
    def locked(self) -> Bools:
        """The trips that the scheduler or the config has locked."""
        trips = self.unmoved
        return np.isin(serials(trips), list(self.locks)) | self.scope.allowed.locked[trips.column("source")]

    @property
    def touched(self) -> Bools:
        """The trips that differ from today's."""
        now, today = self.network, self.today.calls.take(self.network.source)
        differs = (now.calls.arrival != today.arrival) | (now.calls.departure != today.departure)
        return np.bincount(now.calls.trip, differs, len(now.trips)) > 0

    def locking(self, trips: Bools) -> Scope:
        """The scope, with today's trips locked that these of the draft's stand for."""
        return self.scope.locking(
            np.isin(np.arange(len(self.today.trips)), self.unmoved.column("source")[trips])
        )

    def adding(self, words: str, *proposals: Proposal) -> "Draft":
        """The next draft, with these proposals too."""
        return replace(self, proposals=(*self.proposals, *proposals), words=words)
