"""Whether messages that name no stop count a trip's stops from another number than the feed does."""

from collections.abc import Mapping

import numpy as np

from gtfsplan.realtime.matching.stops import Matched
from gtfsplan.realtime.messages import is_set

_MANY_OUTSIDE = 0.1


def count_ends(matched: Matched) -> dict[str, int]:
    """Count the stop updates without a stop id whose sequence is at an end of their trip, or one beyond."""
    updates, runs, sequence = matched.updates, matched.schedule.runs, matched.schedule.calls.sequence
    rows = np.flatnonzero(
        matched.by_row(matched.trips.found) & ~is_set(updates.stop_id) & (updates.sequence >= 0)
    )
    owner, given = matched.owner[rows], updates.sequence[rows]
    first, last = (sequence[end[matched.trips.run[owner]]] for end in (runs.first, runs.last))
    ends = {"before_first": first - 1, "first": first, "last": last, "after_last": last + 1}
    return {name: int(updates.copies[owner[given == number]].sum()) for name, number in ends.items()}


def evident_offset(ends: Mapping[str, int]) -> int:
    """What to add to the sequences: 1 or -1 if they run past one end of trips and never reach the other."""
    seen = {name for name, count in ends.items() if count}
    return {frozenset({"before_first", "first"}): 1, frozenset({"last", "after_last"}): -1}.get(
        frozenset(seen), 0
    )


def suspected_offset(ends: Mapping[str, int]) -> int:
    """The same where many run past an end, though others fit."""
    below, above = ends.get("before_first", 0), ends.get("after_last", 0)
    return 0 if max(below, above) <= _MANY_OUTSIDE * sum(ends.values()) else 1 if below > above else -1
