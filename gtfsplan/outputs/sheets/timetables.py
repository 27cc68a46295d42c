"""Timetables and blocks as grids of cells, each marked where it differs from today."""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, owners
from gtfsplan.feed import Kind
from gtfsplan.feed.tables import renamed
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.outputs.day import DayPlan, made_once
from gtfsplan.outputs.sheets.services import Service, by_service, calls_of, public_times, services
from gtfsplan.outputs.tables.changes import describe_trips, kept_trips, slack_seconds, trip_changes
from gtfsplan.tabular import short_clock

_SHOWN_DWELL_SECONDS = 60
_ORDERING_ROUNDS = 20
_CHANGES = ("Change", "Start today")


class Cell(NamedTuple):
    """Text, a number or a time in seconds, marked ``moved``, ``added``, ``removed`` or not at all."""

    value: Any
    mark: str = ""
    is_time: bool = False


_BLANK = Cell("")


class Worksheet(NamedTuple):
    """A grid whose first `labels` columns say what each row is. `changes` names those that an audit omits."""

    name: str
    title: str
    headers: list[str]
    rows: list[list[Cell]]
    labels: int
    changes: tuple[str, ...] = _CHANGES

    @property
    def changed(self) -> int:
        """How many rows have a mark."""
        return sum(any(map(attrgetter("mark"), row)) for row in self.rows)

    def without_changes(self) -> "Worksheet":
        """The same sheet for a timetable that is not compared with another."""
        kept = [
            column
            for column, header in enumerate(self.headers)
            if column >= self.labels or header not in self.changes
        ]
        return self._replace(
            headers=[self.headers[column] for column in kept],
            rows=[[row[column] for column in kept] for row in self.rows],
            labels=self.labels - len(self.changes),
        )


def service_sheets(day: DayPlan) -> Iterator[Worksheet]:
    """The agency's own services: timepoints across, trips down."""
    trips, routes = _folded(_trips(day).query("in_service")), route_labels(day.today)
    has_slack, found, listed = (
        slack_seconds(day.today, day.network) > 0,
        services(day.network, day.today),
        _listed(trips),
    )
    for service, its in zip(found, by_service(found, trips["line"].to_numpy()), strict=True):
        if len(its):
            route = routes.iat[service.route]
            stops, rows = _grid(day, service, [listed[trip] for trip in its], has_slack)
            headers = ["Block", "Trip", *_CHANGES, *stops]
            name = f"{route[:16]} to {service.destination}"
            yield Worksheet(name, f"{route}: {service.name}", headers, rows, labels=len(headers) - len(stops))


def blocks_sheet(day: DayPlan) -> Worksheet:
    """Each vehicle's trips in order, with the layover after each."""
    trips = _trips(day).query("change != 'removed' and not headway_only")
    trips = trips.assign(out=trips.groupby("block")["start"].transform("min")).sort_values(
        ["out", "block", "start"]
    )
    layovers = (trips.groupby("block")["start"].shift(-1) - trips["end"]) / 60
    rows = [
        [
            *_labels(trip),
            *(Cell(text) for text in (trip.route_name, trip.from_stop_name, trip.to_stop_name)),
            Cell(trip.start, _mark(trip, differs=trip.start != trip.old_start), is_time=True),
            Cell(trip.end, _mark(trip, differs=trip.end != trip.old_end), is_time=True),
            Cell("" if math.isnan(layover) else round(layover, 1)),
        ]
        for trip, layover in zip(_listed(trips), layovers, strict=True)
    ]
    headers = ["Block", "Trip", *_CHANGES, "Route", "From", "To", "Start", "End", "Layover, minutes"]
    return Worksheet("Blocks", "Blocks", headers, rows, labels=7)


@made_once
def _trips(day: DayPlan) -> pd.DataFrame:
    """The agency's revised trips and the removed ones, indexed by their rows in their own timetables."""
    today, revised = day.today, day.network
    was = kept_trips(today, revised)
    old = (
        describe_trips(today)[["start", "end", "block"]]
        .reindex(was)
        .add_prefix("old_")
        .reset_index(drop=True)
    )
    new = _described(revised).assign(change=trip_changes(today, revised), **old)
    new["trip_id"] = renamed(new["trip_id"], day.revised_ids)
    removed = _described(today).drop(index=was[was >= 0]).assign(change="removed")
    trips = pd.concat([new, removed])
    return trips[trips["own"]]


def _listed(trips: pd.DataFrame) -> list[Any]:
    """The rows as named tuples. Text that is not made objects first is read out a value at a time."""
    return list(trips.astype(object).itertuples())


def _described(network: Network) -> pd.DataFrame:
    headway_only = network.column("kind") == Kind.HEADWAY_ONLY
    return describe_trips(network).assign(
        line=network.column("line"), headway_only=headway_only, own=network.own, in_service=network.in_service
    )


def _grid(
    day: DayPlan, service: Service, trips: list[Any], has_slack: Bools
) -> tuple[list[str], list[list[Cell]]]:
    """The headers of a service's timepoints, and its trips' rows in running order."""
    today = day.today
    # By arrival or departure, trip and place: the time now, and today's.
    times, old = np.full((2, 2, len(trips), len(service.stops)), np.nan)
    timepoint, needed, new_timepoint = np.zeros((3, len(service.stops)), bool)
    removed = np.array([trip.change == "removed" for trip in trips])
    for network, rows in (day.network, np.flatnonzero(~removed)), (today, np.flatnonzero(removed)):
        if not len(rows):
            continue
        calls, starts = calls_of(network, np.array([trips[row].Index for row in rows]))
        places = np.concatenate([service.places[trips[row].line] for row in rows])
        at, source = (slice(None), rows[owners(starts)], places), network.source[calls]
        times[at] = np.where(network.calls.timed[calls], public_times(network, calls), np.nan)
        old[at] = public_times(today, source)
        timepoint[places[network.calls.timepoint[calls]]] = True
        needed[places[starts[:-1]]] = needed[places[starts[1:] - 1]] = True
        if network is not today:
            needed[places[has_slack[calls]]] = True
            new_timepoint[places[has_slack[calls] & ~today.calls.timepoint[source]]] = True
    shown = needed | _planned_times(old[1], timepoint)
    stands = (times[1] - times[0] >= _SHOWN_DWELL_SECONDS).any(axis=0)
    columns = [
        (side, place) for place in np.flatnonzero(shown) for side in ((0, 1) if stands[place] else (1,))
    ]
    names = today.stops["name"].array[service.stops].to_numpy(object)
    names[new_timepoint] += "\nnew timepoint"
    headers = [
        names[place] + (("\narrive", "\nleave")[side] if stands[place] else "") for side, place in columns
    ]
    sides, places = np.array(columns).T
    now, then = times[sides, :, places].T.tolist(), old[sides, :, places].T.tolist()
    return headers, [_row(trips[row], now[row], then[row]) for row in _running_order(times[1])]


def _planned_times(departures: Floats, timepoint: Bools) -> Bools:
    """The timepoints to show: those on whole minutes, where the feed calls every stop one."""
    whole = timepoint & ~(departures % 60 > 0).any(axis=0)
    return np.asarray(whole if timepoint.all() and whole.sum() > 2 else timepoint)


def _running_order(times: Floats) -> Ints:
    """Order trips as they would pass one place, although some start further along than others."""
    timed = ~np.isnan(times)
    passing = np.where(timed, times, 0)
    offsets = np.zeros(times.shape[1])
    for _ in range(_ORDERING_ROUNDS):  # fit time = the trip's own time + the place's offset
        own = ((passing - offsets) * timed).sum(axis=1) / timed.sum(axis=1)
        offsets = ((passing - own[:, None]) * timed).sum(axis=0) / np.maximum(timed.sum(axis=0), 1)
    return np.argsort(own, kind="stable")


def _folded(trips: pd.DataFrame) -> pd.DataFrame:
    """Of runs that only promise a headway, keep the first of each stretch and say how it repeats."""
    if not trips["headway_only"].any():
        return trips
    gone = trips["change"] == "removed"
    superseded = gone & trips["trip_id"].isin(trips.loc[~gone, "trip_id"])
    runs = trips[trips["headway_only"] & ~superseded].sort_values(["trip_id", "start"])
    gap = (-runs.groupby("trip_id")["start"].diff(-1)).groupby(runs["trip_id"]).ffill().fillna(0)
    stretch = ((gap != gap.shift()) | (runs["trip_id"] != runs["trip_id"].shift())).cumsum()
    last = runs["start"].groupby(stretch).transform("max")
    runs["block"] = [
        f"about every {seconds / 60:g} min to {short_clock(end)}"
        for seconds, end in zip(gap, last, strict=True)
    ]
    return pd.concat([trips[~trips["headway_only"]], runs[~stretch.duplicated()]])


def _labels(trip: Any) -> list[Cell]:
    mark, shift = _mark(trip, differs=bool(trip.change)), (trip.start - trip.old_start) / 60
    moved = trip.change == "moved" and shift != 0
    change = f"{abs(round(shift, 1)):g} min {'later' if shift > 0 else 'earlier'}" if moved else trip.change
    return [
        Cell(
            trip.block,
            _mark(trip, differs=bool(trip.change) and trip.block != trip.old_block and not trip.headway_only),
        ),
        Cell(trip.trip_id, _mark(trip, differs=False)),
        Cell("re-timed" if change == "moved" else change, mark),
        Cell(trip.old_start, is_time=True) if moved else _BLANK,
    ]


def _row(trip: Any, times: list[float], today: list[float]) -> list[Cell]:
    marks = _mark(trip, differs=False), _mark(trip, differs=True)
    return _labels(trip) + [
        _BLANK if math.isnan(time) else Cell(time, marks[time != old], True)  # noqa: FBT003
        for time, old in zip(times, today, strict=True)
    ]


def _mark(trip: Any, *, differs: bool) -> str:
    return str(trip.change) if trip.change in ("added", "removed") else "moved" * differs
