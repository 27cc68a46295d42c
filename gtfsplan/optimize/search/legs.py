"""The search's variables: how many whole minutes each leg of each trip moves.

A trip is cut into legs at the timepoints where it may gain slack. Its first leg's offset is the trip's shift,
and the step from one leg's offset to the next is the slack added between them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, starts_of
from gtfsplan.demand import Transfers
from gtfsplan.network import Network

MOST_SLACK_STOPS = 3
"""A line gains slack only where most riders change to it."""


class Legs(NamedTuple):
    """The legs of all trips, in order."""

    start: Ints
    """Where each trip's legs start."""
    trip: Ints
    first_call: Ints
    max_slack: Ints
    """The most minutes that may be added before the leg leaves; 0 for a trip's first."""
    of_moment: Ints
    """The leg that moves each arrival and departure, and last -1 for midnight."""


def cut_legs(network: Network, transfers: Transfers, max_slack: Ints) -> Legs:
    """Cut all trips of a line at the same stops. `max_slack` is by call."""
    calls = network.calls
    position = np.arange(len(calls.trip)) - network.first[calls.trip]
    max_slack = np.where(
        calls.timepoint & (calls.departure % 60 == 0) & calls.can_board & (position > 0), max_slack, 0
    )
    # Riders who change between timepoints are served by slack at the one before.
    timepoint = np.maximum.accumulate(
        np.where((max_slack > 0) | (position == 0), np.arange(len(position)), 0)
    )
    riders = np.bincount(timepoint, _boarding_transfers(network, transfers), len(position)) * (position > 0)
    place = network.column("line")[calls.trip] * (position.max(initial=0) + 1) + position
    stops = pd.DataFrame({"line": network.column("line")[calls.trip], "riders": riders}).groupby(place)
    busiest = stops.agg({"line": "first", "riders": "sum"}).query("riders > 0")
    busiest = (
        busiest.sort_values("riders", ascending=False, kind="stable").groupby("line").head(MOST_SLACK_STOPS)
    )
    begins = np.isin(place, busiest.index) | (position == 0)
    leaving = np.cumsum(begins) - 1
    arriving = leaving - (begins & (position > 0))
    first_call = np.flatnonzero(begins)
    return Legs(
        start=starts_of(np.bincount(calls.trip[first_call], minlength=len(network.trips))),
        trip=calls.trip[first_call],
        first_call=first_call,
        max_slack=max_slack[first_call],
        of_moment=np.append(np.column_stack([arriving, leaving]), -1),
    )


def moved(network: Network, legs: Legs, offsets: Ints) -> Network:
    """The timetable with each leg moved by its offset."""
    seconds = 60 * offsets[legs.of_moment[:-1]].reshape(-1, 2)
    return network.retimed(network.calls.arrival + seconds[:, 0], network.calls.departure + seconds[:, 1])


def _boarding_transfers(network: Network, transfers: Transfers) -> Floats:
    riders = np.diff(np.concatenate([[0], np.cumsum(transfers.riders)])[transfers.arrival_start])
    choices = np.diff(transfers.departure_start)
    each = np.repeat(riders / np.maximum(choices, 1), choices)
    return np.bincount(transfers.departures, each, len(network.source)).astype(np.float64)
