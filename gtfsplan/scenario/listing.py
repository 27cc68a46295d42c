"""What a draft's actions add up to, as the ranked proposals of a plan."""

from dataclasses import replace
from functools import cache

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network
from gtfsplan.optimize.edits import neighbours
from gtfsplan.optimize.proposals import Proposal, Step, changes_between, serials
from gtfsplan.optimize.proposals.changes import rows_of
from gtfsplan.optimize.proposals.needs import find_needs, merged, tied_to
from gtfsplan.optimize.proposals.stored import Ranked
from gtfsplan.optimize.proposals.wording import describe_shifts
from gtfsplan.scenario.draft import Draft


def ranked_proposals(draft: Draft) -> list[Ranked]:
    """In the order that they were made, but each after those that it needs.

    Moves of the same trips become one proposal, as do a move and its push, and moves that need each other.
    """
    earlier = [each for each in draft.proposals if each.step < Step.SHIFTS]
    listed = [*earlier, *_net_shifts(draft, earlier)]
    listed += [replace(each, needs=tuple(listed)) for each in draft.proposals if each.step > Step.SHIFTS]
    order = dict.fromkeys(needed for each in listed for needed in each.with_all_it_needs())
    rank = {each: number for number, each in enumerate(order, start=1)}
    return [
        Ranked(rank[each], tuple(sorted(rank[other] for other in each.with_all_it_needs()[:-1])), each)
        for each in order
    ]


def _net_shifts(draft: Draft, earlier: list[Proposal]) -> list[Proposal]:
    before, after = draft.unmoved, draft.network
    edit = _number_edits(before, after)
    made = [edit[rows_of(before, each.changes.moved)] for each in draft.proposals if each.step == Step.SHIFTS]
    made = [edits[edits >= 0] for edits in made]
    together = [np.stack([edits, np.roll(edits, 1)]) for edits in made]
    needs, required = find_needs(draft.limits, before, after, edit)
    pushing, pushed = (
        edit[
            rows_of(
                before,
                (trip for each in draft.proposals if each.action in verbs for trip in each.changes.moved),
            )
        ]
        for verbs in (("shift", "add_slack"), ("push",))
    )
    together.append(needs[::-1, np.isin(needs[0], pushing) & np.isin(needs[1], pushed)])
    unit, needs = merged(edit, np.concatenate([needs, *together], axis=1))
    rests_on = {
        each: tied_to(draft.limits, before, np.isin(serials(before), each.changes.trips)) for each in earlier
    }

    @cache
    def proposal(number: int) -> Proposal:
        trips = unit == number
        needed = [each for each in earlier if each.step == Step.HEADWAYS or rests_on[each][trips].any()]
        return Proposal(
            Step.SHIFTS,
            describe_shifts(before, after, np.where(trips, edit, -1)),
            edits=len(np.unique(edit[trips])),
            changes=changes_between(draft.today, before, after, serials(before)[trips]),
            needs=(*needed, *map(proposal, needs[1, needs[0] == number].tolist())),
            required=bool(np.isin(edit[trips], required).any()),
        )

    firsts = (int(unit[edit == edits[0]][0]) for edits in made if len(edits))
    return [proposal(number) for number in dict.fromkeys(firsts)]


def _number_edits(before: Network, after: Network) -> Ints:
    """For each trip, its stretch of a service's consecutive trips that move alike; -1 if it does not move."""
    seconds, ahead = after.calls.departure - before.calls.departure, neighbours(before)[0]
    moves, edit = {}, np.full(len(before.trips), -1)
    moved = np.unique(before.calls.trip[seconds != 0])
    for trip in moved[np.argsort(before.column("start")[moved], kind="stable")]:
        calls = slice(before.first[trip], before.last[trip] + 1)
        steps = np.diff(seconds[calls], prepend=0)
        moves[trip] = steps[0], steps[steps != 0].tolist(), before.calls.stop[calls][steps != 0].tolist()
        edit[trip] = edit[ahead[trip]] if moves.get(ahead[trip]) == moves[trip] else edit.max() + 1
    return edit
