"""What a vehicle does between two trips, and what time is paid."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.network import Network, empty_run_seconds
from gtfsplan.network.staffing import Staffing, staffing_of

_LONGEST_PAID_GAP_SECONDS = 3600


def empty_seconds(network: Network) -> Ints:
    """The empty run before each trip. It takes no longer than the timetable allows for it."""
    stop = network.calls.stop
    estimate = empty_run_seconds(network, stop[network.last[network.column("previous")]], stop[network.first])
    return np.minimum(estimate, _between(network))


def layover_seconds(network: Network) -> Ints:
    """The layover before each trip, less any empty run."""
    return _between(network) - empty_seconds(network)


def following_trips(network: Network) -> Ints:
    """The trip that each trip's vehicle runs next, or -1."""
    previous, following = network.column("previous"), np.full(len(network.trips), -1)
    following[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    return following


class Paid(NamedTuple):
    """Paid time by trip: that of the drivers' runs, or where no run works a trip, that of its block.

    A block of the feed's is paid from start to end. In an inferred one, only the first hour of a gap is.

    Attributes:
        seconds: The trip, any paid time up to the next, and any before the first; 0 for other operators.
        following: The trip that is worked next within the same spell of paid time, or -1.
        opens: A spell of paid time starts with it; and `closes`, ends with it. A relief on the way does both.
        standby: The seconds that belong to no trip of the timetable.
    """

    seconds: Ints
    following: Ints
    opens: Bools
    closes: Bools
    standby: int = 0

    @property
    def hours(self) -> float:
        """All of it."""
        return float(self.seconds.sum() + self.standby) / 3600


def paid_time(network: Network) -> Paid:
    """Who is paid for what in a timetable."""
    staffing = staffing_of(network)
    by_block = network.own & ~staffing.worked if staffing else network.own
    following, start = following_trips(network), network.column("start")
    unnamed = (network.trips["block_id"] == "").to_numpy()
    breaks_off = unnamed & (_between(network)[following] > _LONGEST_PAID_GAP_SECONDS)
    rests = _LONGEST_PAID_GAP_SECONDS * (breaks_off & (following >= 0))
    goes_on = by_block & (following >= 0) & by_block[following] & ~breaks_off
    paid = Paid(
        (network.column("end") - start + np.where(goes_on, _between(network)[following], rests)) * by_block,
        np.where(goes_on, following, -1),
        opens=by_block & ~np.isin(np.arange(len(start)), following[goes_on]),
        closes=by_block & ~goes_on,
    )
    return _with_runs(paid, staffing) if staffing else paid


def _with_runs(paid: Paid, staffing: Staffing) -> Paid:
    """A deadhead counts with the trip that it moves with. One more place takes what belongs to no trip."""
    seconds, onward = np.append(paid.seconds, 0), np.append(paid.following, -1)
    opens, closes = np.append(paid.opens, False), np.append(paid.closes, False)
    for duty in staffing.duties:
        rows = [staffing.row.get(stint.start.trip_id, -1) for stint in duty.stints] or [-1]
        seconds[rows[-1]] += duty.paid
        opens[rows[0]] = closes[rows[-1]] = True
        since = duty.sign_on.time
        for (before, gap, after), (row, following) in zip(duty.steps(), pairwise(rows), strict=True):
            share = (before.end.time + gap.work if gap.unpaid else after.start.time) - since
            seconds[row] += share
            seconds[rows[-1]] -= share
            since = after.start.time
            if gap.unpaid:
                closes[row] = opens[following] = True
            elif following not in {row, -1}:
                onward[row] = following
    return Paid(seconds[:-1], onward[:-1], opens[:-1], closes[:-1], int(seconds[-1]))


def _between(network: Network) -> Ints:
    previous = network.column("previous")
    return np.where(previous >= 0, network.column("start") - network.column("end")[previous], 0).clip(0)
