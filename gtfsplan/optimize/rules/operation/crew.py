"""The limits that keep drivers' runs workable, on the planned day and on every other date that changes."""

import datetime as dt
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.crew import Crew, Duty, Point
from gtfsplan.feed import Feed
from gtfsplan.feed.tables import among, positions, renamed
from gtfsplan.network import Network
from gtfsplan.network.staffing import Staffing, staffing_of
from gtfsplan.notes import Notes, counted, listed
from gtfsplan.optimize.rules.limits import (
    MIDNIGHT,
    Limit,
    apart,
    departure_of,
    not_after,
    not_before,
    spare_seconds,
    times_of,
    trips_of,
)
from gtfsplan.settings.rules import Rules

_ZERO = Point(0)
_BLOCKS_NAMED = 5


class _Tie(NamedTuple):
    """A limit between two of the runs' times, on the dates that have both `services`."""

    rule: str
    services: tuple[str, str]
    earlier: Point
    later: Point
    seconds: float


def crew_limits(
    network: Network, feed: Feed, dates: frozenset[dt.date] | None, rules: Rules
) -> Iterator[Limit]:
    """Limits that keep the runs workable, measured from today's.

    All are measured from today's runs. A trip of another day counts at the time that `feed` gives it.
    """
    if (staffing := staffing_of(network)) is None:
        return
    ties, calendar = (
        _ties(staffing.crew, rules.max_block_shift, rules.min_layover),
        staffing.crew.operations.calendar,
    )
    ties = ties[calendar.meet(ties[["service", "other_service"]], dates)]
    ties = ties[
        ~among(ties["earlier"], staffing.recast.dropped) & ~among(ties["later"], staffing.recast.dropped)
    ]
    earlier, ends = _moments(
        network, staffing, feed, ties["earlier"], ties["earlier_moment"].to_numpy(np.int64)
    )
    later, starts = _moments(network, staffing, feed, ties["later"], ties["later_moment"].to_numpy(np.int64))
    seconds = ties["seconds"].to_numpy(float) + ends - starts
    for rule in ties["rule"].unique():
        rows = (ties["rule"] == rule).to_numpy() & (earlier != later)
        yield apart(rule, earlier[rows], later[rows], seconds[rows])
    if staffing.stand_ins:
        trips, earliest, latest = np.array(staffing.stand_ins).T
        rule, leaving = "a new trip's place in its run", departure_of(network.first[trips])
        yield from (not_before(rule, leaving, earliest), not_after(rule, leaving, latest))


def run_cutter_needed(network: Network) -> str:
    """Why the runs cannot work a timetable's trips, as the end of a sentence; blank if they can."""
    staffing = staffing_of(network)
    if staffing is None or not staffing.unworkable:
        return ""
    names = [name or "(no block_id)" for name in staffing.unworkable]
    blocks = f"block{'s' * (len(names) > 1)} {listed(names, _BLOCKS_NAMED)}"
    return f"the runs on {blocks} would have to be cut again, which takes a run cutter"


def crew_objection(network: Network, feed: Feed, dates: frozenset[dt.date] | None, rules: Rules) -> str:
    """The same, or else the first crew rule that the timetable breaks. Today's breaks none."""
    if reason := run_cutter_needed(network):
        return reason
    for rule, _, runs in _breaches(network, feed, dates, rules):
        whose = f"run {runs[0]}" if runs else "a run"
        return f"{whose} would break a crew rule ({rule}), and to mend that takes a run cutter"
    return ""


def note_broken_runs(
    network: Network, feed: Feed, dates: frozenset[dt.date] | None, rules: Rules, notes: Notes
) -> None:
    """Warn where a timetable that was made without these runs does not suit them."""
    if reason := run_cutter_needed(network):
        notes.warn(f"On {network.date}, {reason}.")
    for rule, trips, runs in _breaches(network, feed, dates, rules):
        notes.warn(
            f"On {network.date} the revised timetable breaks a crew rule ({rule}) "
            f"{counted(len(trips), 'time')}, such as at trip {network.trips['trip_id'][trips[0]]}."
            + f" Check run{'s' * (len(runs) > 1)} {', '.join(runs[:10])}."
            * bool(runs)
        )


def _breaches(
    network: Network, feed: Feed, dates: frozenset[dt.date] | None, rules: Rules
) -> Iterator[tuple[str, Ints, list[str]]]:
    """Each rule that is broken, with a trip for each time that it is, and the day's runs of those trips."""
    if (staffing := staffing_of(network)) is None:
        return
    times = times_of(network)
    for limit in crew_limits(network, feed, dates, rules):
        if (broken := spare_seconds(limit, times) < 0).any():
            trips = trips_of(network, np.maximum(limit.earlier, limit.later)[broken])
            yield limit.rule, trips, sorted({run_id for trip in trips for run_id in staffing.run_ids[trip]})


def _moments(
    network: Network, staffing: Staffing, feed: Feed, trip_ids: pd.Series, moment: Ints
) -> tuple[Ints, Ints]:
    """Each moment in the network, and 0; or, for a trip that is not in it, `MIDNIGHT` and its time."""
    row = renamed(trip_ids, staffing.recast.stand_ins).map(staffing.row).fillna(-1).to_numpy(np.int64)
    calls, written = feed.written.calls, positions(trip_ids, feed.written.trips["trip_id"])
    fixed = (row < 0) & (trip_ids != "").to_numpy()
    call, times = np.searchsorted(calls.trip, written[fixed]) + moment[fixed] // 2, np.zeros_like(row)
    times[fixed] = np.where(moment[fixed] % 2, calls.departure[call], calls.arrival[call])
    return np.where(row < 0, MIDNIGHT, 2 * network.first[row] + moment), times


@lru_cache(maxsize=2)
def _ties(crew: Crew, max_block_shift: float, min_layover: float) -> pd.DataFrame:
    """Every date's ties, restated between the moments of public trips."""
    ties = [
        *(tie for duty in crew.duties if duty.stints for tie in _duty_ties(crew, duty, max_block_shift * 60)),
        *_relief_ties(crew),
        *_vehicle_ties(crew, min_layover * 60),
    ]
    rows = [
        (
            rule,
            *services,
            one.trip_id,
            one.moment,
            other.trip_id,
            other.moment,
            seconds + _lag(one) - _lag(other),
        )
        for rule, services, one, other, seconds in ties
    ]
    names = ["rule", "service", "other_service", "earlier", "earlier_moment", "later", "later_moment"]
    return pd.DataFrame(rows, columns=[*names, "seconds"]).astype({"earlier": "str", "later": "str"})


def _lag(point: Point) -> int:
    return point.offset if point.trip_id else point.time


def _duty_ties(crew: Crew, duty: Duty, leeway: float) -> Iterator[_Tie]:
    settings, days, on, off = crew.settings, (duty.service_id, duty.service_id), duty.sign_on, duty.sign_off
    for before, gap, after in duty.steps():
        rule = "a driver's break" if gap.rest else "a driver's time to reach the next trip"
        yield _Tie(rule, days, before.end, after.start, gap.least)
    for rule, point in ("max_block_shift of a sign-on", on), ("max_block_shift of a sign-off", off):
        yield _Tie(rule, days, _ZERO, point, max(point.time - leeway, 0))
        yield _Tie(rule, days, point, _ZERO, -point.time - leeway)
    yield _Tie("max_spread_growth", days, off, on, on.time - off.time - settings.max_spread_growth * 60)
    stated = [
        ("max_spread", settings.max_spread, [(on, off)]),
        ("max_driving", settings.max_driving, duty.driving()),
    ]
    for rule, minutes, stretches in stated:
        for start, end in stretches if minutes else ():
            yield _Tie(rule, days, end, start, -max((minutes or 0) * 60, end.time - start.time))


def _relief_ties(crew: Crew) -> Iterator[_Tie]:
    """The least and most wait at each relief between trips. On the way, both drivers follow one arrival."""
    settings = crew.settings
    for relief in crew.reliefs:
        end, start = relief.leaves.end, relief.takes.start
        yield _Tie("a relief", relief.services, end, start, min(relief.seconds, settings.change_minutes * 60))
        yield _Tie(
            "max_relief_wait", relief.services, start, end, -relief.seconds - settings.max_relief_wait * 60
        )


def _vehicle_ties(crew: Crew, min_layover: float) -> Iterator[_Tie]:
    """Deadheads, and blocks that the public feed does not show, keep their vehicle's trips in order."""
    operations = crew.operations
    for earlier, later in crew.turns:
        if not all(operations.is_as_published(trip) for trip in (earlier, later)):
            gap = min(later.start.time - earlier.end.time, min_layover * later.public)
            yield _Tie(
                "a vehicle's turn in the runs",
                (earlier.service_id, later.service_id),
                earlier.end,
                later.start,
                gap,
            )
    for trip in operations.trips.values():
        if not operations.is_as_published(trip):
            yield _Tie(
                "the start of the service day", (trip.service_id, trip.service_id), _ZERO, trip.start, 0
            )
