"""How late each trip usually is: the time lost at each step, shrunk towards wider groups of steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints
from gtfsplan.delays.learning.events import Traces, due_times, interleaved, running_total
from gtfsplan.delays.learning.runs import ObservedRuns
from gtfsplan.network import Network

PRIOR_WEIGHTS = (np.inf, *(2.0**power for power in range(10, -2, -1)))
"""How many observations the wider group may count as. The one that best predicts unseen days is taken."""
USUAL_SHARE = 0.9
"""Steps further from their median than this share of all steps are incidents, and are cut down to size."""
MIN_DATES_TO_HOLD_OUT = 4
STEPS_TO_TRY_ON = 300_000
"""The weights are tried on about this many steps of a large archive."""
CLEAR_ERRORS = 3
"""A trip is unlike its neighbours if its mean surprise is more than this many standard errors."""
PRIOR_RUNS = 3


class Typical(NamedTuple):
    """Usual lateness, and how far each run was from it."""

    late: Floats
    """For each of today's events."""
    surprise: Floats
    """For each event of the traces: its lateness less what the other days would have led one to expect."""


class _Sample(NamedTuple):
    """Observed steps, each with the seconds lost in it and the fold that it is held out with."""

    event: Ints
    lost: Floats
    run: Ints
    fold: Ints


def typical_lateness(today: Network, runs: ObservedRuns, traces: Traces) -> Typical:
    """Fit the lateness at the start and the time lost in each run and dwell, and add them up along trips."""
    trip = np.repeat(today.calls.trip, 2)
    due = due_times(today)
    is_start = np.arange(len(due)) == 2 * today.first[trip]
    seconds = np.where(is_start, 0, np.diff(due, prepend=0))
    stop = np.repeat(today.calls.stop, 2)
    step = _codes(np.where(is_start, -1, np.roll(stop, 1)), stop)
    groups = _groups(today, trip, step, due)
    dates = np.unique(runs.date, return_inverse=True)[1]
    fold = dates if dates.max() + 1 >= MIN_DATES_TO_HOLD_OUT else np.arange(len(dates))

    opens = np.diff(traces.run, prepend=-1) != 0
    lost = traces.steps(traces.late)
    usual, held_out = np.zeros(len(due)), np.zeros(len(lost))
    for events, rows, features in (
        (is_start, is_start[traces.event], np.ones((len(due), 1))),
        (~is_start, ~opens, _features(today, seconds)),
    ):
        if rows.any():
            sample = _Sample(traces.event[rows], lost[rows], traces.run[rows], fold[traces.run[rows]])
            fit, held_out[rows] = _fit(_without_incidents(sample, step, seconds), features, groups)
            usual[events] = fit[events]
    ends = 2 * np.r_[today.first, today.last] + 1  # no dwell there belongs to the trip
    usual[ends] = held_out[np.isin(traces.event, ends)] = 0
    late = running_total(usual, trip)
    joins_midway = opens & ~is_start[traces.event]
    held_out[joins_midway] = late[traces.event[joins_midway]]
    surprise = traces.late - running_total(held_out, traces.run)
    own = running_total(_own_habits(runs, traces, surprise, trip), trip)
    return Typical(late + own, surprise - own[traces.event])


def _own_habits(runs: ObservedRuns, traces: Traces, surprise: Floats, trip: Ints) -> Floats:
    """More seconds lost at each event of a trip that is unmistakably unlike its neighbours.

    One weight for all trips suits the many that are alike, and would hide a school run that is always late.
    """
    mean = pd.Series(traces.means(surprise))
    trips = mean.groupby(runs.trip)
    scatter = trips.var(ddof=0) * trips.size() + PRIOR_RUNS * mean.var(ddof=0)
    variance = scatter / (trips.size() + PRIOR_RUNS - 1)
    doubt = CLEAR_ERRORS**2 * variance / trips.size() / np.maximum(trips.mean() ** 2, 1)
    belief = (1 - doubt).clip(lower=0).reindex(trip, fill_value=0).to_numpy()
    opens = np.diff(traces.run, prepend=-1) != 0
    lost = traces.steps(surprise)
    counts = ~opens | (np.diff(trip, prepend=-1) != 0)[traces.event]
    total, count = (np.bincount(traces.event, each * counts, len(trip)) for each in (lost, 1))
    return np.asarray(belief * total / np.maximum(count, PRIOR_RUNS))


def _codes(*keys: Ints) -> Ints:
    """A number from zero for each combination of the keys."""
    codes = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes = pd.factorize(codes * (int(np.ptp(key)) + 1) + key - key.min())[0]
    return codes


def _groups(today: Network, trip: Ints, step: Ints, due: Ints) -> list[Ints]:
    """Ways to group today's events, from the widest to the narrowest."""
    route, line = today.column("route")[trip], today.column("line")[trip]
    event = np.arange(len(trip))
    is_dwell = event % 2
    hour = due // 3600
    period = (hour - 1) // 3
    return [
        _codes(is_dwell, hour),
        _codes(is_dwell, route),
        step,
        _codes(step, line),
        _codes(is_dwell, line, period),
        _codes(step, period),
        _codes(step, hour),
        _codes(is_dwell, trip),
        event,
    ]


def _features(today: Network, seconds: Ints) -> Floats:
    """What predicts the time lost in a step that was never seen: its kind, scheduled time and length."""
    x, y = (today.stops[axis].to_numpy(float)[today.calls.stop] for axis in "xy")
    metres = np.hypot(np.diff(x, prepend=np.nan), np.diff(y, prepend=np.nan))
    running, dwell = seconds[::2], seconds[1::2]
    known, none, one = np.isfinite(metres), np.zeros(len(x)), np.ones(len(x))
    of_runs = [one, known * running, np.nan_to_num(metres), ~known * running]
    of_dwells = [one, dwell]
    columns = [interleaved(run, none) for run in of_runs] + [interleaved(none, stay) for stay in of_dwells]
    return np.column_stack(columns)


def _without_incidents(sample: _Sample, step: Ints, seconds: Ints) -> _Sample:
    """The sample with outlying losses of time clipped. They stay whole in the surprises."""
    steps = pd.Series(sample.lost).groupby(step[sample.event])
    median = np.where(steps.transform("size") >= 3, steps.transform("median"), 0)
    scale = np.sqrt(seconds[sample.event] + 60)
    off = np.abs(sample.lost - median) / scale
    limit = scale * (np.quantile(off[off > 0], USUAL_SHARE) if off.any() else 0)
    return sample._replace(lost=np.clip(sample.lost, median - limit, median + limit))


def _fit(sample: _Sample, features: Floats, groups: list[Ints]) -> tuple[Floats, Floats]:
    """The seconds lost at each of today's events, and at each of the sample's with its own fold left out."""
    fit = features @ np.linalg.lstsq(features[sample.event], sample.lost, rcond=1e-8)[0]
    # A step unlike any that was seen gets the nearest prediction that was tried, not an extrapolation.
    fit = np.clip(fit, fit[sample.event].min(), fit[sample.event].max())
    held_out = fit[sample.event]
    tried = np.flatnonzero(sample.run % (len(held_out) // STEPS_TO_TRY_ON + 1) == 0)
    for group in groups:
        member = group[sample.event]
        cell = _codes(member, sample.fold)
        left = sample.lost - fit[sample.event]
        total, count = (np.bincount(member, values, group.max() + 1) for values in (left, None))
        in_cell = np.bincount(cell)[cell]
        others = count[member] - in_cell
        # Leaving a fold out has already moved the wider fit, and so what is left for this group to explain.
        moved = np.bincount(cell, held_out - fit[sample.event])[cell] / in_cell
        of_others = total[member] - np.bincount(cell, left)[cell] - others * moved
        unexplained = (sample.lost - held_out)[tried]
        weight = _best_weight(unexplained, of_others[tried], others[tried], sample.run[tried])
        fit = fit + (total / (count + weight))[group]
        held_out = held_out + of_others / (others + weight)
    return fit, held_out


def _best_weight(left: Floats, of_others: Floats, others: Ints, run: Ints) -> float:
    """The weight at which other folds best predict lateness, which is the time lost so far in a run."""
    errors = [np.abs(running_total(left - of_others / (others + each), run)).sum() for each in PRIOR_WEIGHTS]
    return PRIOR_WEIGHTS[int(np.argmin(errors))]
