"""Trips as vehicles see them: from one terminal to another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.calls import Calls, Kind


class Runs(NamedTuple):
    """A day's trips as vehicles see them."""

    start: Ints
    end: Ints
    origin: Ints
    """A terminal, as is `destination`."""
    destination: Ints
    block: Ints
    """A number for the block that the feed gives the trip, or -1."""
    fleet: Ints
    """A number for the agency and mode whose vehicles run the trip; -1 if it only promises a headway."""

    def take(self, rows: Ints) -> "Runs":
        """The trips at these positions."""
        return Runs._make(column[rows] for column in self)


def runs_of(trips: pd.DataFrame, calls: Calls, routes: pd.DataFrame, terminal: Ints) -> Runs:
    """Lay out a table of trips of one feed."""
    return runs_between(with_ends(trips, calls), routes, terminal)


def with_ends(trips: pd.DataFrame, calls: Calls) -> pd.DataFrame:
    """The trips with their ``origin`` and ``arrival`` there, their ``destination`` and ``departure``."""
    first, last = trips["first"].to_numpy(np.int64), trips["last"].to_numpy(np.int64)
    return trips.assign(
        origin=calls.stop[first],
        arrival=calls.arrival[first],
        destination=calls.stop[last],
        departure=calls.departure[last],
    )


def runs_between(trips: pd.DataFrame, routes: pd.DataFrame, terminal: Ints) -> Runs:
    """Lay out a table from `with_ends`."""
    names = "start", "end", "origin", "destination", "route"
    start, end, origin, destination, route = (trips[name].to_numpy(np.int64) for name in names)
    agency, mode = (pd.factorize(routes[name])[0] for name in ("agency_id", "route_type"))
    fleet = pd.factorize(agency * len(routes) + mode)[0][route]
    return Runs(
        start=start,
        end=end,
        origin=terminal[origin],
        destination=terminal[destination],
        block=np.where(trips["block_id"] == "", -1, pd.factorize(trips["block_id"])[0]),
        fleet=np.where(trips["kind"] == Kind.HEADWAY_ONLY, -1, fleet),
    )


def agencies_of(trips: pd.DataFrame, routes: pd.DataFrame) -> Ints:
    """A number for each trip's agency."""
    return np.asarray(pd.factorize(routes["agency_id"])[0][trips["route"].to_numpy(np.int64)])
