"""Scheduled running times that follow the observed ones, within the fleet."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.delays import Band, bands, trip_times
from gtfsplan.feed import Kind
from gtfsplan.network import Network, period_names
from gtfsplan.notes import counted
from gtfsplan.simulate import Study

FEWEST_DAYS, MOST_DAYS, SAMPLED_CALLS = 100, 400, 10**7
LEAST_CHANGE_SECONDS = 60
"""A band keeps its times unless some timepoint is out by this much."""


class Corrected(NamedTuple):
    """Today's timetable with realistic running times."""

    network: Network
    layover: Floats
    """For each trip, the seconds after its new end that cover the standard's share of days, or NaN."""
    table: pd.DataFrame
    """`running_time_table`, with how many ``trips_changed`` and how many ``trips_held_back`` by the fleet."""
    warnings: list[str]
    """Of the blocks that cannot be made realistic."""


def correct_running_times(study: Study, movable: Bools, may_end_later: Ints) -> Corrected:
    """Bring scheduled running times to the agency's standard where the evidence is enough.

    Starts and dwell stay. All trips of a line and period get the same correction, so that those which
    share their times today still do.

    Args:
        study: Today's timetable and its delays.
        movable: For each trip, whether the rules let it change.
        may_end_later: For each trip, by how many seconds its end may move without another vehicle.
    """
    today = study.today
    movable = movable & (today.column("kind") == Kind.SCHEDULED) & ~today.trips["faulty"].to_numpy(bool)
    movable &= today.own
    later, lacking = np.zeros(len(today.source), np.int64), np.zeros(len(movable), np.int64)
    is_known = np.zeros(len(movable), np.bool_)
    proposals = _proposals(study)
    for band, wanted in proposals:
        trips = band.trips[movable[band.trips]]
        is_known[trips] = band.enough.any()
        for trip in trips if wanted.any() else []:
            calls = _calls_of(today, trip)
            allowed = _within(wanted, may_end_later[trip], _unit(today, calls[band.timepoints]))
            later[calls] = _spread(today, calls, band.timepoints, allowed)
            lacking[trip] = wanted[-1] - allowed[-1]
    _keep_order(today, later)
    changed = np.bincount(today.calls.trip, later != 0, len(movable)) > 0
    network = today.retimed(today.calls.arrival + later, today.calls.departure + later)
    layover, warnings = np.full(len(movable), np.nan), []
    if is_known.any():
        layover[is_known] = _layovers_needed(study, network)[is_known]
        warnings = _tight_blocks(study, network, layover, lacking)
    table = _table(today, proposals, trips_changed=changed, trips_held_back=lacking > 0)
    return Corrected(network, layover, table, warnings)


def running_time_table(study: Study) -> pd.DataFrame:
    """A row for each line, time band and segment between timepoints; empty without observations.

    Columns: ``route``, ``route_id``, ``direction_id``, ``line`` (its first and last stops), ``like_trip_id``
    (one of its trips), ``time_band``, ``from_stop``, ``from_stop_id``, ``to_stop``, ``to_stop_id``, ``trips``
    (scheduled in the band), ``scheduled_minutes`` and ``observed_minutes`` (medians, without waiting for the
    clock), ``proposed_minutes``, ``observed_trips``, ``observed_dates`` and ``source``.
    """
    return _table(study.today, _proposals(study))


@lru_cache(maxsize=1)
def _proposals(study: Study) -> list[tuple[Band, Ints]]:
    return [(band, _wanted(study.today, band)) for band in bands(study.delays)]


def _wanted(today: Network, band: Band) -> Ints:
    """How much later each timepoint should be, in the timetable's own unit."""
    calls = today.first[band.trips][:, None] + band.timepoints
    later = np.cumsum(np.r_[0, np.where(band.enough, band.correction, 0)])
    if np.abs(later).max() < LEAST_CHANGE_SECONDS:
        return np.zeros(len(later), np.int64)
    unit = _unit(today, calls)
    # No segment may shrink to less than nothing, on any of the trips.
    quickest = np.cumsum(np.r_[0, _segment_seconds(today, calls).min(axis=0)])
    steps = np.diff(np.maximum.accumulate(_rounded(later, unit) + quickest) - quickest)
    return np.cumsum(np.r_[0, np.where(band.enough, steps, 0)])


def _within(wanted: Ints, limit: int, unit: int) -> Ints:
    """As much of the correction as lets the trip end in time, given from the start of the trip onwards."""
    return wanted if wanted[-1] <= limit else np.minimum(wanted, max(limit, 0) // unit * unit)


def _spread(today: Network, calls: Ints, timepoints: Ints, later: Ints) -> Ints:
    """How much later each call is: between timepoints, in proportion to the scheduled time."""
    along = _running_so_far(today, calls)
    rising = along + np.arange(len(calls)) * 1e-6
    new = along + _rounded(np.interp(rising, rising[timepoints], later), _unit(today, calls))
    new[timepoints] = along[timepoints] + later
    # Rounding must not take a call past either of its timepoints, nor before the call ahead of it.
    ceiling = new[timepoints][np.searchsorted(timepoints, np.arange(len(calls)))]
    return np.asarray(np.maximum.accumulate(np.minimum(new, ceiling)) - along)


def _keep_order(today: Network, later: Ints) -> None:
    """Trim corrections that would let a trip overtake the one ahead, as may happen where two periods meet."""
    order, line = np.lexsort((today.column("start"), today.column("line"))), today.column("line")
    pairs = []
    for ahead, behind in pairwise(order if later.any() else []):
        if line[ahead] == line[behind]:
            front, back = _calls_of(today, ahead), _calls_of(today, behind)
            if (gap := (today.calls.departure[back] - today.calls.departure[front]).min()) >= 0:
                pairs.append((front, back, gap))
    for front, back, gap in reversed(pairs):
        along = _running_so_far(today, front)
        trimmed = np.minimum(later[front], gap + np.maximum(later[back], 0))
        later[front] = np.minimum.accumulate((along + trimmed)[::-1])[::-1] - along
    for front, back, gap in pairs:
        along = _running_so_far(today, back)
        later[back] = np.maximum.accumulate(along + np.maximum(later[back], later[front] - gap)) - along


def _calls_of(today: Network, trip: int) -> Ints:
    return np.arange(today.first[trip], today.last[trip] + 1)


def _running_so_far(today: Network, calls: Ints) -> Ints:
    return np.cumsum(np.r_[0, today.calls.arrival[calls[1:]] - today.calls.departure[calls[:-1]]])


def _unit(today: Network, calls: Ints) -> int:
    """The seconds that the feed rounds these calls' times to."""
    timed = calls[today.calls.timed[calls]]
    return int(np.gcd.reduce(np.r_[60, today.calls.departure[timed], today.calls.arrival[timed]]))


def _rounded(seconds: Floats, unit: int) -> Ints:
    return np.asarray(np.floor(seconds / unit + 0.5).astype(np.int64) * unit)


def _segment_seconds(today: Network, calls: Ints) -> Ints:
    return np.asarray(today.calls.arrival[calls[:, 1:]] - today.calls.departure[calls[:, :-1]])


def _layovers_needed(study: Study, network: Network) -> Floats:
    days = int(np.clip(SAMPLED_CALLS // len(network.source), FEWEST_DAYS, MOST_DAYS))
    took = trip_times(study.delays, days, np.random.default_rng(study.seed), network)
    covered = np.percentile(took, study.settings.delays.layover_percentile, axis=0)
    return np.asarray(np.maximum(np.ceil(covered - network.column("end") + network.column("start")), 0))


def _tight_blocks(study: Study, network: Network, layover: Floats, lacking: Ints) -> list[str]:
    """The blocks where a trip's correction did not fit, or whose layovers together are too short."""
    block, previous = network.column("block"), network.column("previous")
    following = np.flatnonzero(previous >= 0)
    before = previous[following]
    has = network.column("start")[following] - network.column("end")[before]
    short = np.nan_to_num(layover[before]) - has
    in_all, held_back = np.bincount(block[before], short, block.max() + 1), np.bincount(block, lacking)
    tight = np.flatnonzero(np.maximum(in_all, held_back) >= LEAST_CHANGE_SECONDS)
    if not len(tight):
        return []
    tight = tight[np.argsort(-np.maximum(in_all, held_back)[tight], kind="stable")]
    heads = network.trips.sort_values("start", kind="stable").groupby("block").first().loc[tight]
    names = heads["block_id"].where(heads["block_id"] != "", "that of trip " + heads["trip_id"])
    warning = (
        f"{counted(len(tight), 'block')} cannot be made realistic without another vehicle (worst first: "
        f"{', '.join(names[:3])}). There is no room for the observed running times, with layovers that cover "
        f"{study.settings.delays.layover_percentile:g}% of trips; running_times.csv shows where."
    )
    return [warning]


def _table(today: Network, proposals: list[tuple[Band, Ints]], **marked: Bools) -> pd.DataFrame:
    """The table of bands and their wanted corrections, with a count of each band's `marked` trips."""
    if not proposals:
        return pd.DataFrame()
    parts = []
    for band, wanted in proposals:
        calls = today.first[band.trips][:, None] + band.timepoints
        scheduled = np.median(_segment_seconds(today, calls), axis=0)
        part = {
            "period": band.period,
            "leaves": calls[0, :-1],
            "reaches": calls[0, 1:],
            "trips": len(band.trips),
            "scheduled_minutes": scheduled / 60,
            "observed_minutes": np.maximum(scheduled + band.lost, 0) / 60,
            "proposed_minutes": (scheduled + np.diff(wanted)) / 60,
            "observed_trips": band.runs,
            "observed_dates": band.dates,
            "source": np.select([band.enough, band.runs > 0], ["observed", "too few seen"], "not seen"),
        }
        parts.append(pd.DataFrame(part | {name: each[band.trips].sum() for name, each in marked.items()}))
    figures = pd.concat(parts, ignore_index=True).round(2)
    period, leaves, reaches = (figures.pop(name).to_numpy() for name in ("period", "leaves", "reaches"))
    trip, route = today.calls.trip[leaves], today.call_route[leaves]
    names, ids = (today.stops[name].to_numpy(object)[today.calls.stop] for name in ("name", "stop_id"))
    labels = {
        "route": today.routes["name"].to_numpy()[route],
        "route_id": today.routes["route_id"].to_numpy()[route],
        "direction_id": today.trips["direction_id"].to_numpy()[trip],
        "line": names[today.first[trip]] + " to " + names[today.last[trip]],
        "like_trip_id": today.trips["trip_id"].to_numpy()[trip],
        "time_band": np.array(period_names(today))[period],
        "from_stop": names[leaves],
        "from_stop_id": ids[leaves],
        "to_stop": names[reaches],
        "to_stop_id": ids[reaches],
    }
    return pd.DataFrame(labels).join(figures)
