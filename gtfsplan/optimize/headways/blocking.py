"""Find vehicles for a change's trips, by matching the ends of trips to the starts of others."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.optimize.headways.draft import Change, Draft, with_change
from gtfsplan.optimize.headways.duties import assign_duties
from gtfsplan.optimize.headways.fleet import ANYWHERE, Fleet
from gtfsplan.optimize.headways.links import Links, in_pool, lay_links, unused_extras

_REACH = 2 * 3600
"""Links this long before and after the change may be undone too."""
_FROM_ELSEWHERE = 20
"""Idle vehicles at other terminals that may come to help."""
# What the matching avoids, each in minutes of empty running.
_NEW_LINK, _OTHER_ROUTE, _OTHER_DUTY, _EXTRA_VEHICLE, _IMPOSSIBLE = 5, 3, 20, 1000, 10**9


def reblock(fleet: Fleet, before: Draft, change: Change) -> Draft | None:
    """The draft with the change made and a vehicle for every trip, or None if the fleet cannot run it."""
    draft, like = with_change(before, change), change.laid.source[0]
    if fleet.is_named(like):
        blocked = _in_named_blocks(fleet, draft, change)
        return blocked if blocked and fleet.suffices(blocked) else None
    if not fleet.suffices(draft):
        return None
    if not fleet.has_timetable(like):
        return draft._replace(duty=np.where(draft.runs, draft.duty[draft.source], -1))
    return _Matching(fleet, draft, change).solve()


def _in_named_blocks(fleet: Fleet, draft: Draft, change: Change) -> Draft | None:
    """A matching may send a morning crew's vehicle on into the evening. If so, try again to avoid it."""
    matching, chained = _Matching(fleet, draft, change), None
    for _ in range(2):
        if (chained := matching.solve(wary_of=chained)) is None:
            break
        if assigned := assign_duties(fleet, draft, chained):
            return assigned
    return None


class _Matching:
    """The links near a change, undone: rows are the nodes that then free a vehicle, and columns need one."""

    def __init__(self, fleet: Fleet, draft: Draft, change: Change) -> None:
        self._fleet, self._draft, self._links = fleet, draft, lay_links(fleet, draft)
        self._named = fleet.is_named(change.laid.source[0])
        new = np.flatnonzero(draft.runs & (draft.duty < 0))
        undone = self._undone(change.removed, new)
        self._rows, self._columns = (
            np.concatenate([nodes[~np.isin(nodes, change.removed)], new])
            for nodes in (undone, self._links.following[undone])
        )
        self._costs = self._link_costs()

    def solve(self, wary_of: Draft | None = None) -> Draft | None:
        """The cheapest links. An earlier answer, `wary_of`, tells whose duty each new trip falls in."""
        costs = self._costs if wary_of is None else self._costs + _OTHER_DUTY * self._crossing(wary_of)
        rows, columns = linear_sum_assignment(costs)
        if costs[rows, columns].max() >= _IMPOSSIBLE:
            return None
        return _chained(self._draft, self._links, self._rows, self._columns[columns])

    def _undone(self, removed: Ints, new: Ints) -> Ints:
        draft, links, following = self._draft, self._links, self._links.following
        touched = np.concatenate([removed, new])
        terminals = np.concatenate([links.free_terminal[touched], links.needed_terminal[touched]])
        there = np.isin(links.free_terminal, terminals) | np.isin(links.needed_terminal[following], terminals)
        first, last = draft.start[touched].min(), draft.end[touched].max()
        idle = np.minimum(links.needed_at[following], last) - np.maximum(links.free_at, first)
        usable = in_pool(self._fleet, links, links.pool[new[0]]) & (idle >= -_REACH)
        elsewhere = usable & ~there & (idle >= (draft.end - draft.start)[new].min())
        if not self._named:
            elsewhere &= following == np.arange(len(following))
        idlest = np.flatnonzero(elsewhere)[np.argsort(-idle[elsewhere], kind="stable")]
        return np.concatenate([np.flatnonzero(usable & there), idlest[: max(_FROM_ELSEWHERE, len(new))]])

    def _link_costs(self) -> Floats:
        """Today's links are free; others cost more the less they are like today's."""
        fleet, links, rows, columns = self._fleet, self._links, self._rows, self._columns
        turn = links.is_trip[rows, None] & links.is_trip[columns]
        gap = links.needed_at[columns] - links.free_at[rows, None]
        empty = fleet.empty_seconds(links.free_stop[rows], links.needed_stop[columns])
        route = np.append(
            fleet.today.column("route")[self._draft.source], np.full(len(fleet.duties.pool), -1)
        )
        timed = (links.free_stop[rows, None] != ANYWHERE) & (links.needed_stop[columns] != ANYWHERE)
        # Squaring a layover sends vehicles out in the order that they came in; a duty keeps near its times.
        waiting = np.where(turn, (gap / 3600) ** 2, timed * np.abs(gap - fleet.leeway) / 360)
        costs = _NEW_LINK + empty / 60 + waiting + self._crossing(self._draft)
        costs += _OTHER_ROUTE * (turn & (route[rows, None] != route[columns]))
        costs += _EXTRA_VEHICLE * (unused_extras(fleet, links)[rows, None] & links.is_trip[columns])
        costs = np.where(self._possible(gap, empty), costs, _IMPOSSIBLE)
        return np.where(
            (links.following[rows, None] == columns) | ~turn & (rows[:, None] == columns), 0, costs
        )

    def _possible(self, gap: Floats, empty: Ints) -> Bools:
        links, rows, columns = self._links, self._rows, self._columns
        after_trip, before_trip = links.is_trip[rows], links.is_trip[columns]
        own, wanted = links.vehicle_type[rows, None], links.vehicle_type[columns]
        possible = (gap >= empty) & ((own == wanted) | (own < 0) | ~before_trip)
        turns = np.ix_(after_trip, before_trip)
        earlier, later = rows[after_trip], columns[before_trip]
        possible[turns] &= gap[turns] >= self._fleet.turn_seconds(self._draft, earlier, later, empty[turns])
        if not self._named:  # without blocks, a feed cannot say that a vehicle moves between terminals
            possible[turns] &= links.free_terminal[earlier, None] == links.needed_terminal[later]
        return np.asarray(possible)

    def _crossing(self, chained: Draft) -> Floats:
        """A point for every 10 minutes between the ends of the duties that a link joins, up to 6."""
        duties, known = self._fleet.duties, self._draft.duty
        duty = np.concatenate([np.where(known >= 0, known, chained.duty), np.arange(len(duties.pool))])
        closes = np.where((duty >= 0) & (duties.destination[duty] != ANYWHERE), duties.closes[duty], np.nan)
        apart = np.abs(closes[self._rows, None] - closes[self._columns])
        return np.asarray(np.fmax(np.minimum(apart / 600, 6), 0))


def _chained(draft: Draft, links: Links, earlier: Ints, later: Ints) -> Draft:
    """The draft with these links, and each trip in the duty that its chain pulls out as."""
    count = len(draft.source)
    before = np.where(draft.previous >= 0, draft.previous, count + draft.duty)
    before[later[links.is_trip[later]]] = earlier[links.is_trip[later]]
    before[~draft.runs] = count
    head = np.concatenate([before, np.arange(count, len(links.pool))])
    while (head < count).any():
        head = head[head]
    return draft._replace(
        previous=np.where(before < count, before, -1), duty=np.where(draft.runs, head[:count] - count, -1)
    )
