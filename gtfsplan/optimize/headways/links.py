"""A draft's vehicles as links, from wherever each becomes free to wherever it is needed next.

The nodes are the draft's trips, then its duties. A duty frees a vehicle as it pulls out, and needs one as it
pulls in; one without trips is linked to itself.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.optimize.headways.draft import Draft
from gtfsplan.optimize.headways.fleet import ANYWHERE, Fleet


class Links(NamedTuple):
    """By node."""

    following: Ints
    """-1 for a trip that has no vehicle or no longer runs."""
    is_trip: Bools
    pool: Ints
    vehicle_type: Ints
    free_at: Floats
    free_stop: Ints
    free_terminal: Ints
    needed_at: Floats
    needed_stop: Ints
    needed_terminal: Ints


def lay_links(fleet: Fleet, draft: Draft) -> Links:
    """The links as the draft has them. Trips that were only just replaced are still linked."""
    duties, count, source = fleet.duties, len(draft.source), draft.source
    linked = np.flatnonzero(draft.duty >= 0)
    following = np.concatenate(
        [np.where(draft.duty >= 0, count + draft.duty, -1), count + np.arange(len(duties.pool))]
    )
    following[np.where(draft.previous >= 0, draft.previous, count + draft.duty)[linked]] = linked
    pool = np.concatenate([fleet.pool[source], duties.pool])
    pool[count:] = pool[following[count:]]
    terminal = np.append(fleet.today.stops["terminal"].to_numpy(np.int64), ANYWHERE)
    free_stop = np.concatenate([fleet.destination(source), duties.origin])
    needed_stop = np.concatenate([fleet.origin(source), duties.destination])
    return Links(
        following=following,
        is_trip=np.arange(len(following)) < count,
        pool=pool,
        vehicle_type=np.concatenate([fleet.vehicle_type[source], duties.vehicle_type]),
        free_at=np.concatenate([draft.end, duties.opens - fleet.leeway]),
        free_stop=free_stop,
        free_terminal=terminal[free_stop],
        needed_at=np.concatenate([draft.start, duties.closes + fleet.leeway]),
        needed_stop=needed_stop,
        needed_terminal=terminal[needed_stop],
    )


def in_pool(fleet: Fleet, links: Links, pool: int) -> Bools:
    """The nodes whose vehicle could serve a pool: its own, and the extra vehicles that are not yet used."""
    return np.asarray((links.pool == pool) & (links.following >= 0) | unused_extras(fleet, links))


def unused_extras(fleet: Fleet, links: Links) -> Bools:
    """The duties of extra vehicles that have no trips."""
    extra = np.concatenate([np.zeros(links.is_trip.sum(), np.bool_), fleet.duties.vehicle_type < 0])
    return np.asarray(extra & (links.following == np.arange(len(extra))))
