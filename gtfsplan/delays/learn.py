"""From stop visits, or from none, to the delays of a service day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools
from gtfsplan.delays.assumed import Assumed, describe, stated_recovery
from gtfsplan.delays.learned import Learned
from gtfsplan.delays.model import Delays
from gtfsplan.delays.runs import ObservedRuns, find_runs, no_runs
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.settings.delays import DelaySettings

MIN_RUNS = 20
"""Fewer runs of a mode than this say less about its delays than the default does."""


def learn_delays(
    today: Network, observed: Mapping[str, tuple[Feed, pd.DataFrame]], settings: DelaySettings, notes: Notes
) -> Delays:
    """Learn how today's trips run from stop visits, keyed by their feed's label: blank for the agency's own.

    Each mode of each operator is learned apart. One that was hardly seen gets the stated default.
    """
    runs = no_runs()
    for label, (feed, visits) in observed.items():
        runs = runs.followed_by(find_runs(today, label, feed, visits, settings, notes))
    mode = today.routes.groupby(["feed", "route_type"]).ngroup().to_numpy()[today.column("route")]
    is_learned = np.bincount(mode[runs.trip], minlength=len(today.routes))[mode] >= MIN_RUNS
    order = np.lexsort((today.column("end"), today.column("start")))
    prior = stated_recovery(settings, len(today.routes))
    learned = tuple(
        Learned.fit(today, order[mode[order] == each], runs.only(mode[runs.trip] == each), prior)
        for each in np.unique(mode[is_learned])
    )
    if observed and not learned:
        notes.warn(
            f"The stop visits hold only {counted(len(runs.trip), 'run')} of trips like those of "
            f"{today.date}, too few to learn delays from. Give a longer archive, or plan a date like its own."
        )
    if learned:
        _report(today, runs, is_learned, notes)
    if not is_learned.all():
        which = f" on {_routes(today, ~is_learned)}" if learned else ""
        notes.assume(f"Delays{which} are assumed: {describe(settings)}. Give --realtime to measure them.")
    return Delays(today, settings, runs, learned, Assumed(today, order[~is_learned[order]], settings))


def _report(today: Network, runs: ObservedRuns, is_learned: Bools, notes: Notes) -> None:
    """Say what was learned from, and what had to be filled in."""
    dates = counted(len(np.unique(runs.date)), "date")
    log.info("Learned delays from %s on %s.", counted(len(runs.trip), "observed trip"), dates)
    route, line = today.column("route"), today.column("line")
    if (unseen := is_learned & ~np.isin(route, route[runs.trip])).any():
        notes.assume(f"Delays on {_routes(today, unseen)}, never observed, are like the other routes'.")
    seen_lines = np.unique(line[runs.trip])
    ended = np.unique(line[runs.trip[runs.seen[runs.starts[1:] - 1]]])
    if missing := len(seen_lines) - len(ended):
        notes.assume(
            f"On {missing:,} of {counted(len(seen_lines), 'observed line')} the arrival at the last stop was "
            "never reported, and is estimated from the stops before it."
        )


def _routes(today: Network, trips: Bools) -> str:
    """Name the routes of the marked trips, or the first few of them."""
    names = list(today.routes["name"].iloc[np.unique(today.column("route")[trips])].unique())
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"route{'s' * (len(names) > 1)} {', '.join(names[:5])}{more}"
