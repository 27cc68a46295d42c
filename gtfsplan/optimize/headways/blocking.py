"""Find vehicles for a change's trips, by matching the ends of trips to the starts of others."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.optimize.headways.draft import Change, Draft, with_change
from gtfsplan.optimize.headways.fleet import ANYWHERE, Fleet
from gtfsplan.optimize.headways.links import Links, in_pool, lay_links, unused_extras

_REACH = 2 * 3600
"""Links this long before and after the change may be undone too."""
_ATTEMPTS = 3
# What the matching avoids, each in minutes of empty running.
_NEW_LINK, _OTHER_ROUTE, _OTHER_DUTY, _EXTRA_VEHICLE, _IMPOSSIBLE = 5, 3, 20, 1000, 10**9
STATS = {}


def reblock(fleet: Fleet, before: Draft, change: Change) -> Draft | None:
    """The draft with the change made and a vehicle for every trip, or None if the fleet cannot run it."""
    draft = with_change(before, change)
    if fleet.runs.fleet[change.laid.source[0]] < 0:  # a mere headway names no vehicle
        draft = draft._replace(duty=np.where(draft.runs, draft.duty[draft.source], -1))
        return draft if fleet.suffices(draft) else None
    links = lay_links(fleet, draft)
    rows, columns = _loose_ends(fleet, draft, links, change)
    costs = _link_costs(fleet, draft, links, rows, columns)
    for _ in range(_ATTEMPTS):
        chosen = linear_sum_assignment(costs)[1]
        if costs[np.arange(len(rows)), chosen].max() >= _IMPOSSIBLE:
            STATS["match"] = STATS.get("match", 0) + 1
            return None
        chained = _chained(draft, links, rows, columns[chosen])
        if (named := _named(fleet, draft, chained)) is not None:
            k = ("ok", _) if fleet.suffices(named) else "count"
            STATS[k] = STATS.get(k, 0) + 1
            return named if fleet.suffices(named) else None
        costs = costs + _OTHER_DUTY * _crossing(fleet, draft, chained, rows, columns)
    STATS["name"] = STATS.get("name", 0) + 1
    return None


def _loose_ends(fleet: Fleet, draft: Draft, links: Links, change: Change) -> tuple[Ints, Ints]:
    """Undo the links near the change: the nodes that then free a vehicle, and those that need one."""
    new = np.flatnonzero(draft.runs & (draft.duty < 0))
    touched = np.concatenate([change.removed, new])
    terminals = np.concatenate([links.free_terminal[touched], links.needed_terminal[touched]])
    following = links.following
    there = np.isin(links.free_terminal, terminals) | np.isin(links.needed_terminal[following], terminals)
    idle = (
        links.needed_at[following] - links.free_at >= (draft.end - draft.start)[new].min() + 2 * fleet.leeway
    )
    may_come = (fleet.runs.block[draft.source[new[0]]] >= 0) | (following == np.arange(len(following)))
    then = (links.free_at <= draft.end[touched].max() + _REACH) & (
        links.needed_at[following] >= draft.start[touched].min() - _REACH
    )
    undone = in_pool(fleet, links, links.pool[new[0]]) & (there | idle & may_come) & then
    undone[np.flatnonzero(unused_extras(fleet, links))[len(new) :]] = False
    undone = np.flatnonzero(undone)
    rows, columns = (
        np.concatenate([nodes[~np.isin(nodes, change.removed)], new]) for nodes in (undone, following[undone])
    )
    return rows, columns


def _link_costs(fleet: Fleet, draft: Draft, links: Links, rows: Ints, columns: Ints) -> Floats:
    """Today's links are free; others cost more the less they are like today's."""
    after_trip, before_trip = links.is_trip[rows], links.is_trip[columns]
    turns = after_trip[:, None] & before_trip
    gap = links.needed_at[columns] - links.free_at[rows, None]
    empty = fleet.empty_seconds(links.free_stop[rows], links.needed_stop[columns])
    need = empty.astype(np.float64)
    need[np.ix_(after_trip, before_trip)] = _turn_seconds(
        fleet, draft, rows[after_trip], columns[before_trip], empty[np.ix_(after_trip, before_trip)]
    )
    kinds = links.vehicle_type[rows, None], links.vehicle_type[columns]
    possible = (gap >= need) & ((kinds[0] == kinds[1]) | (kinds[0] < 0) | ~before_trip)
    if fleet.runs.block[draft.source[-1]] < 0:
        # Without blocks, the feed has no way to say that a vehicle moves between terminals.
        possible &= ~turns | (links.free_terminal[rows, None] == links.needed_terminal[columns])
    possible &= (after_trip[:, None] | before_trip) != (rows[:, None] == columns)

    route = np.append(fleet.today.column("route")[draft.source], np.full(len(fleet.duties.pool), -1))
    anywhere = (links.free_stop[rows, None] == ANYWHERE) | (links.needed_stop[columns] == ANYWHERE)
    # Squaring the wait sends vehicles out in the order that they came in.
    waiting = np.where(anywhere, 0, np.abs(gap - np.where(turns, 0, fleet.leeway)) / 3600)
    costs = _NEW_LINK + empty / 60 + _OTHER_ROUTE * (turns & (route[rows, None] != route[columns]))
    costs += np.where(turns, waiting**2, 10 * waiting)
    costs += _EXTRA_VEHICLE * (unused_extras(fleet, links)[rows, None] & before_trip)
    costs += _crossing(fleet, draft, draft, rows, columns)
    return np.where(links.following[rows, None] == columns, 0, np.where(possible, costs, _IMPOSSIBLE))


def _turn_seconds(fleet: Fleet, draft: Draft, earlier: Ints, later: Ints, empty: Ints) -> Floats:
    """A locked trip also keeps its vehicle through any dwell at its ends. Trips of no length cannot form a circle."""
    today, left, joined = fleet.today, draft.source[earlier], draft.source[later]
    lingers, awaits = (
        (today.calls.departure[calls] - today.calls.arrival[calls]) * fleet.locked[today.calls.trip[calls]]
        for calls in (today.last[left], today.first[joined])
    )
    need = fleet.turn_seconds(draft, earlier, fleet.origin(joined), empty)
    instant = (draft.end == draft.start)[earlier, None]
    return np.asarray(np.maximum(need, lingers[:, None] + awaits + instant))


def _crossing(fleet: Fleet, draft: Draft, chained: Draft, rows: Ints, columns: Ints) -> Floats:
    """Hours between the ends of the duties that each link would join. New trips count as in `chained`."""
    duty = np.concatenate(
        [np.where(draft.duty >= 0, draft.duty, chained.duty), np.arange(len(fleet.duties.pool))]
    )
    closes = np.where(
        (duty >= 0) & (fleet.duties.destination[duty] != ANYWHERE), fleet.duties.closes[duty], np.nan
    )
    return np.asarray(np.nan_to_num(np.minimum(np.abs(closes[rows, None] - closes[columns]) / 600, 6)))


def _chained(draft: Draft, links: Links, rows: Ints, columns: Ints) -> Draft:
    """The draft with the new links, and each trip in the duty that its chain pulls out as."""
    count = len(draft.source)
    head = np.concatenate(
        [np.where(draft.previous >= 0, draft.previous, count + draft.duty), np.arange(count, len(links.pool))]
    )
    to_trip = links.is_trip[columns]
    head[columns[to_trip]] = rows[to_trip]
    head[:count][~draft.runs] = count
    previous = np.where(head[:count] < count, head[:count], -1)
    while (head < count).any():
        head = head[head]
    return draft._replace(previous=previous, duty=np.where(draft.runs, head[:count] - count, -1))


def _named(fleet: Fleet, before: Draft, draft: Draft) -> Draft | None:
    """Match the changed chains to duties whose times and places they keep, if that can be done."""
    if fleet.runs.block[draft.source[-1]] < 0 or __import__("os").environ.get("NONAME"):
        return draft
    changed = (draft.duty != before.duty) | (draft.previous != before.previous)
    duties = np.setdiff1d([draft.duty[changed], before.duty[changed]], [-1])
    trips = np.flatnonzero(np.isin(draft.duty, duties))
    chain = np.unique(draft.duty[trips], return_inverse=True)[1]
    was = (
        np.where(draft.keeps_id[trips], fleet.today.column("block")[draft.source[trips]], -1)[:, None]
        == duties
    )
    members = (chain == np.arange(chain.max() + 1)[:, None]).astype(np.float64)
    fits = _fits(fleet, draft, trips, chain, duties) & (
        members @ (fleet.locked[draft.source[trips], None] & ~was) == 0
    )
    chains, chosen = linear_sum_assignment(np.where(fits, -members @ was, _IMPOSSIBLE))
    if not fits[chains, chosen].all():
        return None
    duty = draft.duty.copy()
    duty[trips] = duties[chosen[chain]]
    return draft._replace(duty=duty)


def _fits(fleet: Fleet, draft: Draft, trips: Ints, chain: Ints, duty: Ints) -> Bools:
    """Which chains could be which duties."""
    duties, previous = fleet.duties, draft.previous[trips]
    first, last = np.empty((2, chain.max() + 1), np.int64)
    first[chain[previous < 0]] = trips[previous < 0]
    closing = ~np.isin(trips, previous)
    last[chain[closing]] = trips[closing]
    pull_out = fleet.empty_seconds(duties.origin[duty], fleet.origin(draft.source[first])).T
    pull_in = fleet.empty_seconds(fleet.destination(draft.source[last]), duties.destination[duty])
    breaks = np.bincount(
        chain, (previous >= 0) & (draft.start[trips] - draft.end[previous] >= fleet.break_seconds)
    )
    kind = duties.vehicle_type[duty]
    return np.asarray(
        (draft.start[first, None] - pull_out >= duties.opens[duty] - fleet.leeway)
        & (draft.end[last, None] + pull_in <= duties.closes[duty] + fleet.leeway)
        & (breaks[:, None] >= duties.breaks[duty])
        & ((fleet.vehicle_type[draft.source[first], None] == kind) | (kind < 0))
    )
