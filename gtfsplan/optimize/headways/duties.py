"""Give chains of trips the ids of today's blocks, whose times, places and breaks they have to keep."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from gtfsplan.arrays import Bools, Ints
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.fleet import Fleet


def assign_duties(fleet: Fleet, before: Draft, chained: Draft) -> Draft | None:
    """Match the chains that changed to duties, so that most trips stay in their block; None if none fits."""
    changed = (chained.duty != before.duty) | (chained.previous != before.previous)
    duties = np.setdiff1d([chained.duty[changed], before.duty[changed]], [-1])
    trips = np.flatnonzero(np.isin(chained.duty, duties))
    source, chain = chained.source[trips], np.unique(chained.duty[trips], return_inverse=True)[1]
    members = (chain == np.arange(chain.max() + 1)[:, None]).astype(np.float64)
    stays = chained.keeps_id[trips, None] & (fleet.today.column("block")[source, None] == duties)
    fits = _fits(fleet, chained, trips, chain, duties) & (
        members @ (fleet.locked[source, None] & ~stays) == 0
    )
    chains, chosen = linear_sum_assignment(np.where(fits, -members @ stays, len(trips) + 1))
    if not fits[chains, chosen].all():
        return None
    duty = chained.duty.copy()
    duty[trips] = duties[chosen[chain]]
    return chained._replace(duty=duty)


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
