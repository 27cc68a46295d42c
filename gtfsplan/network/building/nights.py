"""Where service runs through the night, the trips of the days before and after that meet this day's."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.feed import Feed, day_start
from gtfsplan.feed.calls import Calls
from gtfsplan.feed.reading.twins import distinct_trips
from gtfsplan.network.building.day import Day, with_calls
from gtfsplan.network.network import Network
from gtfsplan.network.places import neighbours

NIGHT_SECONDS = 90 * 60
"""Trips of two service days meet if they call at one place within this time."""


def through_the_night(day: Day, feeds: Mapping[str, Feed], date: dt.date, radius_metres: float) -> Day:
    """Add those trips, on this day's clock. Two other operators' trips do not count as meeting."""
    midnight, whole = day_start(date, feeds[""].timezone), day
    operator = day.stops["feed"].to_numpy()[day.calls.stop]
    for label, feed in feeds.items():
        met = np.flatnonzero((day.calls.can_board | day.calls.can_alight) & ((operator == "") | (not label)))
        if not len(met):
            continue
        stop, time = day.calls.stop[met], day.calls.departure[met]
        first_stop, first_route = (np.argmax(table["feed"] == label) for table in (day.stops, day.routes))
        for step in (-1, 1):
            other = date + dt.timedelta(step)
            ahead = day_start(other, feed.timezone) - midnight
            close = feed.trips["end"] + ahead >= time.min() - NIGHT_SECONDS
            close &= feed.trips["start"] + ahead <= time.max() + NIGHT_SECONDS
            trips = distinct_trips(feed.trips[close], feed.calendar.services_on(other))
            if trips.empty:
                continue
            trips, calls = with_calls(trips, feed.calls)
            calls = calls._replace(
                stop=calls.stop + first_stop, arrival=calls.arrival + ahead, departure=calls.departure + ahead
            )
            trips, calls = with_calls(trips[_meeting(day.stops, calls, stop, time, radius_metres)], calls)
            trips = trips.assign(
                route=trips["route"] + first_route,
                start=trips["start"] + ahead,
                end=trips["end"] + ahead,
                day=step,
                block=trips.index,
                previous=-1,
                fixed_block=True,
            )
            whole = whole.with_more(trips, calls)
    return whole


def _meeting(stops: pd.DataFrame, calls: Calls, stop: Ints, time: Ints, radius_metres: float) -> Bools:
    """Which trips of `calls` take riders, and serve a stop near one of `stop` at about its `time`."""
    near = pd.Series(neighbours(stops[["x", "y"]].to_numpy(float), radius_metres), name="stop").explode()
    theirs = pd.DataFrame({"at": calls.stop, "time": calls.departure, "trip": calls.trip})
    theirs = theirs[calls.can_board | calls.can_alight].join(near.astype(np.int64), on="at")
    ours = pd.DataFrame({"stop": stop, "time": time, "met": 1.0})
    pairs = pd.merge_asof(
        *(table.sort_values("time") for table in (theirs, ours)),
        on="time",
        by="stop",
        direction="nearest",
        tolerance=NIGHT_SECONDS,
    )
    boards = np.bincount(calls.trip, calls.can_board) > 0
    return np.asarray(boards & np.isin(np.arange(len(boards)), pairs.dropna()["trip"]))


def originals(network: Network) -> tuple[Ints, Ints]:
    """The neighbouring days' trips that the agency also runs on the day, and those trips of the day."""
    if network.on_the_day.all():
        return np.empty(0, np.int64), np.empty(0, np.int64)
    trips = network.trips[["route", "trip_id", "run"]].assign(trip=network.trips.index)
    pairs = trips[~network.on_the_day].merge(trips[network.own], on=["route", "trip_id", "run"])
    return pairs["trip_x"].to_numpy(np.int64), pairs["trip_y"].to_numpy(np.int64)
