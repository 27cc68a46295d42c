"""From stop visits, or from none, to the delays of a service day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.delays.assumed import Assumed
from gtfsplan.delays.learning.learned import Learned
from gtfsplan.delays.learning.runs import ObservedRuns, find_runs, no_runs
from gtfsplan.delays.model import Delays
from gtfsplan.delays.observed import EARLY_SECONDS, LATE_SECONDS
from gtfsplan.delays.punctuality import checked_calls, kept_plausible, punctuality, scaled_to
from gtfsplan.delays.rates import Rates, gives_rates, stated_rates
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted, log
from gtfsplan.settings.delays import DelaySettings

MIN_RUNS = 20
"""Fewer runs of a mode than this say less about its delays than the default does."""
NEAR_SHARE = 0.01
"""A share on time that is within this of the config's has reached it."""


def learn_delays(
    today: Network, observed: Mapping[str, tuple[Feed, pd.DataFrame]], settings: DelaySettings, notes: Notes
) -> Delays:
    """Learn how today's trips run from stop visits, keyed by their feed's label: blank for the agency's own.

    Each mode of each operator is learned apart. One that was hardly seen gets the stated default.
    """
    runs = no_runs()
    for label, (feed, visits) in observed.items():
        runs = runs.followed_by(find_runs(today, label, feed, visits, settings, notes))
    rates = stated_rates(today, settings)
    learned, is_learned, order = _fit(today, runs, rates)
    if observed and not learned:
        notes.warn(
            f"The stop visits hold only {counted(len(runs.trip), 'run')} of trips like those of "
            f"{today.date}, too few to learn delays from. Give a longer archive, or plan a date like its own."
        )
    if learned:
        _report(today, runs, is_learned, notes)
    assumed = Assumed(today, order, rates, settings.assumed_max_early_seconds)
    if settings.on_time_share is not None:
        assumed = _as_punctual_as(settings.on_time_share, assumed, is_learned, notes)
    elif not gives_rates(settings):
        assumed = kept_plausible(assumed)
    if not is_learned.all():
        which = f" on {_routes(today, ~is_learned)}" if learned else ""
        notes.assume(f"Delays{which} are assumed: {_described(assumed, settings)}.")
    return Delays(today, settings, runs, learned, assumed)


def delays_of_some(whole: Delays, today: Network, trips: Ints, calls: Ints) -> Delays:
    """The delays of a network that has only these trips and calls of the whole's, both in order."""
    runs, rates = whole.runs.only(np.isin(whole.runs.trip, trips)), whole.assumed.rates
    runs = runs._replace(trip=np.searchsorted(trips, runs.trip), call=np.searchsorted(calls, runs.call))
    learned, _, order = _fit(today, runs, rates)
    return Delays(today, whole.settings, runs, learned, Assumed(today, order, rates, whole.assumed.max_early))


def _fit(today: Network, runs: ObservedRuns, rates: Rates) -> tuple[tuple[Learned, ...], Bools, Ints]:
    """A model for each mode that was seen enough; the trips that those cover; and the others, in order."""
    mode = today.routes.groupby(["feed", "route_type"]).ngroup().to_numpy()[today.column("route")]
    is_learned = np.bincount(mode[runs.trip], minlength=len(today.routes))[mode] >= MIN_RUNS
    order = np.lexsort((today.column("end"), today.column("start")))
    learned = tuple(
        Learned.fit(today, order[mode[order] == each], runs.only(mode[runs.trip] == each), rates.recovery)
        for each in np.unique(mode[is_learned])
    )
    return learned, is_learned, order[~is_learned[order]]


def _as_punctual_as(share: float, assumed: Assumed, is_learned: Bools, notes: Notes) -> Assumed:
    """Scale the agency's assumed delays to its share on time, and warn where that cannot be done."""
    today, checked = assumed.today, checked_calls(assumed)
    if (measured := is_learned & today.own).any():
        which = "" if is_learned[today.own].all() else f" on {_routes(today, measured)}"
        notes.warn(f"delays.on_time_share is ignored{which}, because delays were learned from the archive.")
    elif not checked.any():
        notes.warn(f"delays.on_time_share is ignored on {today.date}: no departure promises a clock time.")
    if not checked.any():
        return assumed
    assumed = scaled_to(share, assumed, checked)
    if abs((reached := punctuality(assumed, checked).on_time) - share) > NEAR_SHARE:
        notes.warn(
            f"delays.on_time_share is {share:.0%}, but the nearest that assumed delays come on {today.date} "
            f"is {reached:.0%}. Check the figure, and any assumed_ keys in [delays]."
        )
    return assumed


def _described(assumed: Assumed, settings: DelaySettings) -> str:
    """The assumed delays in a planner's words, and how to do better."""
    source = (
        "follow the config's figures"
        if gives_rates(settings)
        else "are typical of buses and trains elsewhere"
    )
    advice = "Give --realtime to measure them"
    if not (checked := checked_calls(assumed)).any():
        return f"they {source}. {advice}"
    if settings.on_time_share is None:
        advice += ", or set delays.on_time_share to your own figure"
    else:
        source += ", scaled to delays.on_time_share"
    on_time, lateness = punctuality(assumed, checked)
    return (
        f"about {on_time:.0%} of departures on {assumed.today.date} are on time (at most "
        f"{EARLY_SECONDS // 60} minute early and {LATE_SECONDS // 60} late), and the average one is "
        f"{lateness / 60:.1f} minutes late. The delays {source}. {advice}"
    )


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
