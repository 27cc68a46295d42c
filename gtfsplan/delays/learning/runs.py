"""Stop visits, laid on the trips of the day that is planned."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints, owners, ranges, starts_of
from gtfsplan.feed import Feed
from gtfsplan.feed.calendar import weekday
from gtfsplan.feed.calls import Calls
from gtfsplan.network import Network
from gtfsplan.notes import Notes, counted
from gtfsplan.settings.delays import DelaySettings
from gtfsplan.tabular import parse_times

NEAREST_TRIP_SECONDS = 3600
EARLIEST_SECONDS = -1800
BACKWARDS_SECONDS = 120
"""Times that are rounded to minutes may run backwards by this much without being wrong."""


class ObservedRuns(NamedTuple):
    """Trips as they ran on some date, each standing for a trip of today's with the same stops.

    The first four have an entry for each run; the rest for each call of each run, seen or not.
    """

    trip: Ints
    date: Ints
    """As a day's ordinal."""
    same_trip: Bools
    """It was due to start when today's trip does, rather than near that time."""
    same_day: Bools
    """Its date had service like today's."""
    run: Ints
    call: Ints
    arrival: Floats
    """Seconds late, or NaN."""
    departure: Floats

    @property
    def starts(self) -> Ints:
        """Where each run's calls start, then where the last one's end."""
        return starts_of(np.bincount(self.run, minlength=len(self.trip)))

    @property
    def seen(self) -> Bools:
        """The calls at which either time is known."""
        return np.asarray(np.isfinite(self.arrival) | np.isfinite(self.departure))

    def only(self, kept: Bools) -> "ObservedRuns":
        """The runs that are marked."""
        rows = kept[self.run]
        run = (np.cumsum(kept) - 1)[self.run[rows]]
        of_runs = self.trip[kept], self.date[kept], self.same_trip[kept], self.same_day[kept]
        return ObservedRuns(*of_runs, run, self.call[rows], self.arrival[rows], self.departure[rows])

    def followed_by(self, other: "ObservedRuns") -> "ObservedRuns":
        """These runs and then the other ones."""
        other = other._replace(run=other.run + len(self.trip))
        return ObservedRuns._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


def no_runs() -> ObservedRuns:
    """What is known without an archive."""
    whole, flags, seconds = np.empty(0, np.int64), np.empty(0, np.bool_), np.empty(0)
    return ObservedRuns(whole, whole, flags, flags, whole, whole, seconds, seconds)


def find_runs(
    today: Network, label: str, feed: Feed, visits: pd.DataFrame, settings: DelaySettings, notes: Notes
) -> ObservedRuns:
    """The runs in one feed's stop visits that say something about today's trips."""
    visits = _located(feed, visits)
    visits = _stand_ins(today, label, feed).merge(visits, on="feed_trip")
    if visits.empty:
        return no_runs()
    run, keys = pd.factorize(visits["date"].to_numpy() * len(feed.trips) + visits["feed_trip"], sort=True)
    each = visits.groupby(run).first()
    trip, date, same_trip = (each[name].to_numpy() for name in ("trip", "date", "same_trip"))
    sizes = today.last[trip] - today.first[trip] + 1
    starts = starts_of(sizes)
    late = np.full((2, starts[-1]), np.nan)
    late[:, starts[run] + visits["position"]] = visits[["arrival_delay", "departure_delay"]].to_numpy().T
    # The arrival at the first stop and the departure from the last belong to the layover.
    late[0, starts[:-1]] = late[1, starts[1:] - 1] = np.nan
    call = ranges(today.first[trip], sizes)
    own_call = ranges(feed.trips["first"].to_numpy()[keys % len(feed.trips)], sizes)
    late += _elapsed(feed.calls, own_call, starts) - _elapsed(today.calls, call, starts)
    same_day = _is_like_today(today.date, date, same_trip)
    runs = _believable(
        today, ObservedRuns(trip, date, same_trip, same_day, owners(starts), call, *late), notes
    )
    return _of_useful_dates(runs, today.date, settings, notes)


def _located(feed: Feed, visits: pd.DataFrame) -> pd.DataFrame:
    """The visits with their date's ordinal, their row of the feed's trips and their position in it."""
    trips = feed.trips[["trip_id", "start"]].assign(feed_trip=feed.trips.index)
    repeats = trips["trip_id"].duplicated(keep=False)
    found = visits.merge(trips[~repeats], on="trip_id")
    if repeats.any() and "start_time" in visits:
        repeated = visits[visits["trip_id"].isin(trips["trip_id"][repeats])]
        repeated = repeated.assign(start=parse_times(repeated["start_time"].fillna(""), "stop visits"))
        repeated = repeated.dropna(subset="start").astype({"start": np.int64, "trip_id": str})
        nearest = pd.merge_asof(
            repeated.sort_values("start", kind="stable"),
            trips[repeats].astype({"trip_id": str}).sort_values("start", kind="stable"),
            on="start",
            by="trip_id",
            direction="nearest",
        )
        found = pd.concat([found, nearest])
    calls = pd.DataFrame({"feed_trip": feed.calls.trip, "stop_sequence": feed.calls.sequence})
    calls["position"] = calls.index - feed.trips["first"].to_numpy()[feed.calls.trip]
    found = found.merge(calls.drop_duplicates(["feed_trip", "stop_sequence"]))
    codes, dates = pd.factorize(found["service_date"])
    found["date"] = np.array([dt.date.fromisoformat(date).toordinal() for date in dates], np.int64)[codes]
    return found[["date", "feed_trip", "position", "arrival_delay", "departure_delay"]]


def _stand_ins(today: Network, label: str, feed: Feed) -> pd.DataFrame:
    """For the feed's trips of any day, today's trip with the same route and stops that starts nearest."""
    theirs = _patterns(feed.trips, feed.routes, feed.stops, feed.calls).reset_index(names="feed_trip")
    ours = _patterns(today.trips, today.routes, today.stops, today.calls).reset_index(names="trip")
    ours = ours[today.routes["feed"].to_numpy()[today.column("route")] == label]
    ours = ours[today.on_the_day[ours["trip"]]]
    if ours.empty:
        return pd.DataFrame({"feed_trip": np.empty(0, np.int64)})
    # Another operator's trips were moved to the agency's own time zone.
    ours["start"] -= ours["start"].min() - theirs["start"][theirs["trip_id"].isin(ours["trip_id"])].min()
    pairs = pd.merge_asof(
        theirs.sort_values("start", kind="stable"),
        ours.sort_values("start", kind="stable").assign(due=ours["start"]),
        on="start",
        by="pattern",
        direction="nearest",
        tolerance=NEAREST_TRIP_SECONDS,
        suffixes=("", "_today"),
    )
    # Two of today's trips may leave together, and each keeps its own visits.
    itself = pairs.merge(ours, on=["trip_id", "pattern", "start"], how="left", suffixes=("_near", ""))
    pairs = pairs.assign(trip=itself["trip"].fillna(pairs["trip"]), same_trip=pairs["due"] == pairs["start"])
    return pairs[["feed_trip", "trip", "same_trip"]].dropna().astype({"trip": np.int64})


def _patterns(trips: pd.DataFrame, routes: pd.DataFrame, stops: pd.DataFrame, calls: Calls) -> pd.DataFrame:
    """Each trip's id, its start, and a number that depends on its route's id and its stops' ids alone."""
    first = trips["first"].to_numpy()
    position = (np.arange(len(calls.trip)) - first[calls.trip]).astype(np.uint64)
    of_stop, of_route = (pd.util.hash_array(ids.to_numpy(object)) for ids in (stops.stop_id, routes.route_id))
    pattern = np.add.reduceat(pd.util.hash_array(of_stop[calls.stop] + position), first)
    return trips[["trip_id", "start"]].assign(pattern=(pattern + of_route[trips["route"]]).view(np.int64))


def _elapsed(calls: Calls, rows: Ints, starts: Ints) -> Ints:
    """Scheduled seconds from the start of each run to its arrivals and its departures."""
    start = calls.departure[rows[starts[:-1]]][owners(starts)]
    return np.stack([calls.arrival[rows] - start, calls.departure[rows] - start])


def _is_like_today(today: dt.date, date: Ints, same_trip: Bools) -> Bools:
    """Whether each run's date is in the same part of the week, and ran mostly today's trips."""
    part_of_week = np.maximum(weekday(date), 4)
    share = pd.Series(same_trip).groupby(date).transform("mean").to_numpy()
    return np.asarray((part_of_week == max(today.weekday(), 4)) & (share >= 0.5))


def _believable(today: Network, runs: ObservedRuns, notes: Notes) -> ObservedRuns:
    """Without times that are far too early, or that contradict a neighbour."""
    late = np.column_stack([runs.arrival, runs.departure]).ravel()
    due = np.column_stack([today.calls.arrival[runs.call], today.calls.departure[runs.call]]).ravel()
    known = np.isfinite(late).sum()
    late[late < EARLIEST_SECONDS] = np.nan
    while True:
        seen = np.flatnonzero(np.isfinite(late))
        backwards = (np.diff((due + late)[seen]) < -BACKWARDS_SECONDS) & (np.diff(runs.run[seen // 2]) == 0)
        if not backwards.any():
            break
        late.reshape(-1, 2)[np.r_[seen[:-1][backwards], seen[1:][backwards]] // 2] = np.nan
    if (dropped := known - np.isfinite(late).sum()) > 0.01 * known:
        notes.warn(
            f"{dropped:,} of {counted(known, 'observed time')} run backwards, or are over "
            f"{-EARLIEST_SECONDS // 60} minutes early, and were left out. Check that the archive belongs to "
            "this version of the feed."
        )
    runs = runs._replace(arrival=late[::2], departure=late[1::2])
    return runs.only(np.bincount(runs.run[runs.seen], minlength=len(runs.trip)) > 0)


def _of_useful_dates(
    runs: ObservedRuns, today: dt.date, settings: DelaySettings, notes: Notes
) -> ObservedRuns:
    """The latest dates like today's, or of any kind where those are too few."""
    like, every = np.unique(runs.date[runs.same_day]), np.unique(runs.date)
    if len(like) >= min(settings.min_days, len(every)):
        every = like
    else:
        notes.assume(
            f"The archive has {counted(len(like), 'date')} with service like that of {today}, so vehicles "
            "are assumed to run as they did on its other dates."
        )
    return runs.only(np.isin(runs.date, every[-settings.max_days :]))
