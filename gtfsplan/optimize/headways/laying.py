"""State new trips and blocks as changes to today's timetable."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.network import Network
from gtfsplan.optimize.headways.blocking import Run
from gtfsplan.optimize.proposals.changes import Changes, serials
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.operation.end_dwell import fit_end_dwell


def lay_runs(
    scope: Scope, network: Network, runs: Sequence[Run], gone: Ints, unused: int
) -> tuple[Changes, dict[Run, int]]:
    """Runs in place of the rows of `network` that are `gone`, and the serial of each, from `unused` if new.

    The run that is nearest to the trip that it copies is that trip, moved, if `max_shift` allows.
    """
    today, serial, source = scope.study.today, serials(network), network.column("source")
    off = {run: abs(run.start - today.trips["start"].iat[source[run.like]]) for run in runs}
    near = (
        run for run in runs if run.like in gone and off[run] <= 60 * scope.allowed.max_shift[source[run.like]]
    )
    heirs = {run.like: run for run in sorted(near, key=lambda run: -off[run])}
    added, moved, numbers = dict[int, int](), {}, {}
    for run in runs:
        calls = np.arange(network.first[run.like], network.last[run.like] + 1)
        seconds = np.full((len(calls), 2), run.start - network.calls.departure[calls[0]])
        if heirs.get(run.like) == run:
            numbers[run] = int(serial[run.like])
        else:
            numbers[run] = unused + len(added)
            added[numbers[run]] = int(source[run.like])
            seconds[:, 0] += network.calls.arrival[calls] - today.calls.arrival[network.source[calls]]
            seconds[:, 1] += network.calls.departure[calls] - today.calls.departure[network.source[calls]]
        moved[numbers[run]] = tuple(seconds.ravel().tolist())
    return Changes(added, tuple(trip for trip in serial[gone].tolist() if trip not in moved), moved), numbers


def with_end_dwell(scope: Scope, before: Network, after: Network, moved: Sequence[int]) -> Network:
    """`after`, with dwell that stands for a layover fitted to each turn that is new, or whose trips moved."""
    had, has = (
        pd.Series(np.append(serials(each), -1)[each.column("previous")], serials(each))
        for each in (before, after)
    )
    previous, locked = after.column("previous"), scope.allowed.locked[after.column("source")]
    new = (has != had.reindex(has.index)) | has.isin(moved) | has.index.isin(moved)
    later = np.flatnonzero(new & (previous >= 0))
    comes, leaves = (
        ends[rows[~locked[rows]]] for ends, rows in ((after.first, later), (after.last, previous[later]))
    )
    arrival, departure = after.calls.arrival.copy(), after.calls.departure.copy()
    if (arrival == departure)[np.r_[comes, leaves]].all():
        return after
    # Those turns are shown to the repair without dwell, or it would take an overlap for the feed's own.
    arrival[comes], departure[leaves] = departure[comes], arrival[leaves]
    return fit_end_dwell(after, scope.turns(after.retimed(arrival, departure)), locked)
