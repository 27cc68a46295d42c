"""Join the plans of a region's pieces into one."""

import heapq
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.writing.names import Names
from gtfsplan.network import vehicles
from gtfsplan.optimize.choice import Choice, Day
from gtfsplan.optimize.proposals import Proposal
from gtfsplan.optimize.proposals.changes import Changes
from gtfsplan.optimize.proposals.proposal import Step, best_first, changed
from gtfsplan.optimize.shifting import with_holds


class Joining:
    """Takes the pieces' choices one by one, and gives their new trips and blocks names that no other has."""

    def __init__(self, day: Day) -> None:
        self._day, self._choices = day, list[Choice]()
        self._next_serial = len(day.start.trips)
        self._blocks = frozenset(day.scope.feed.written.trips["block_id"])
        self._names = Names(self._blocks)

    def add(self, choice: Choice, trips: Ints) -> None:
        """Take the choice of a piece that had these rows of the whole's trips."""
        added = sorted({trip for each in choice.proposals for trip in each.changes.added})
        serial = dict(enumerate(trips.tolist())) | {
            trip: self._next_serial + at for at, trip in enumerate(added)
        }
        self._next_serial += len(added)
        new = (
            {name for each in choice.proposals for name in each.changes.blocks.values()} - self._blocks - {""}
        )
        names = {name: self._names.claim(name) for name in sorted(new)}
        whole: dict[Proposal, Proposal] = {}
        for each in choice.proposals:
            changes = _renamed(each.changes, serial, names)
            whole[each] = replace(each, changes=changes, needs=tuple(whole[other] for other in each.needs))
        self._choices.append(replace(choice, proposals=tuple(whole.values())))

    @property
    def proposals(self) -> tuple[Proposal, ...]:
        """All so far, best first. Each piece's keep their order."""
        lists = (each.proposals for each in self._choices)
        return best_first(list(heapq.merge(*lists, key=lambda each: (not each.required, -each.gain))))

    def choice(self) -> Choice:
        """The whole region's, with its holds."""
        choices, most = self._choices, self._day.options.max_proposals
        ranked = self._within_fleet(list(self.proposals))
        required = max((rank for rank, each in enumerate(ranked, 1) if each.required), default=0)
        proposals = with_holds(self._day, ranked[: most and max(most, required)])
        tables = [each.running_times for each in choices if each.running_times is not None]
        bounds = [each.bound for each in choices if each.bound]
        today, found, lower = np.sum([(0, 0, 0), *bounds], axis=0).tolist()
        return Choice(
            proposals,
            "" if proposals else next((each.unchanged_reason for each in choices[::-1]), ""),
            bound=(today, found, lower) if bounds else None,
            running_times=pd.concat(tables, ignore_index=True) if tables else None,
            headway_notes=tuple(dict.fromkeys(note for each in choices for note in each.headway_notes)),
        )

    def _within_fleet(self, proposals: list[Proposal]) -> list[Proposal]:
        """Each piece keeps its own peak, but new trips may bring those peaks together. The last then go."""
        start, study = self._day.start, self._day.scope.study
        most = max(vehicles(study.today) + study.settings.rules.extra_vehicles, vehicles(start))
        while vehicles(changed(start, proposals)) > most:
            last = max(reversed(proposals), key=lambda each: each.step < Step.SHIFTS)
            proposals = [each for each in proposals if last not in each.with_all_it_needs()]
        return proposals


def _renamed(changes: Changes, serial: dict[int, int], names: dict[str, str]) -> Changes:
    return Changes(
        added={serial[trip]: serial[like] for trip, like in changes.added.items()},
        removed=tuple(serial[trip] for trip in changes.removed),
        moved={serial[trip]: seconds for trip, seconds in changes.moved.items()},
        blocks={serial[trip]: names.get(name, name) for trip, name in changes.blocks.items()},
    )
