"""The chance of a miss and the expected waits, for every model."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution, jumps

LONGEST_RANDOM_HEADWAY = 12
"""Minutes. Beyond it riders come by the timetable."""
NEGLIGIBLE = 1e-8
"""The share of a distribution's tail that integrals leave out."""
_SEARCH_CELLS, _EXACT_CELLS = 96, 2000
_INSTANT = 1e-9


def random_wait(headway: Floats, headway_variance: ArrayLike) -> Floats:
    """The mean wait of riders who come at random."""
    return np.asarray(headway / 2 + np.asarray(headway_variance) / (2 * headway))


def transfer_waits(
    arrivals: Iterable[Distribution], riders: Iterable[float], leave: Floats, next_departure: float
) -> tuple[Floats, Floats]:
    """The total mean wait of riders who catch the vehicle that goes at `leave`, and of those who miss it.

    Riders who miss the next one too add nothing, since no hold affects them.
    """
    connecting, missed = np.zeros(leave.shape), np.zeros(leave.shape)
    for arrival, count in zip(arrivals, riders, strict=True):
        until_leave = arrival.earliness(leave)
        spared = (next_departure - leave) * arrival.cdf(leave)
        connecting += count * until_leave
        missed += count * np.maximum(arrival.earliness(next_departure) - until_leave - spared, 0)
    return connecting, missed


def require_before(key: str, hold: float, next_departure: float) -> None:
    """Insist on a hold that ends before the next vehicle leaves."""
    if not 0 <= hold <= next_departure:
        raise InputError(f"{key} is {hold:g}, but must lie between 0 and next_departure, {next_departure:g}")


def overdue_warnings(arrivals: Mapping[str, Distribution], next_departure: float) -> tuple[str, ...]:
    """Warn of feeders that may well miss the next departure too."""
    return tuple(
        f"Feeder {name} has a {chance:.0%} chance of missing the next departure too. That wait is left out "
        "of every cost; it does not affect the hold."
        for name, arrival in arrivals.items()
        if (chance := 1 - float(arrival.cdf(next_departure))) > 0.01
    )


def strain_warnings(headways: Mapping[str, float], sds: Mapping[str, float]) -> tuple[str, ...]:
    """Warn of timed routes whose lateness is not well below a headway, as the formulas need it to be."""
    names = [name for name, headway in headways.items() if headway < 4 * sds[name]]
    if not names:
        return ()
    warning = (
        f"For {', '.join(names)}, the timed headway is under 4 times the deviation of the arrivals. "
        "The formulas need lateness to stay well below a headway, so check the saving by simulation."
    )
    return (warning,)


class Pulse:
    """Vehicles with independent arrivals that are all due to leave at one time.

    Args:
        arrivals: Each vehicle's arrival, counted from the moment that its slack begins.
        margin: How long past the scheduled departure a vehicle waits for a feeder.
    """

    def __init__(self, arrivals: Sequence[Distribution], margin: float = 0.0) -> None:
        self.arrivals, self.margin = arrivals, margin
        self.sd = np.array([arrival.sd for arrival in arrivals])

    @classmethod
    def about_means(cls, arrivals: Iterable[Distribution]) -> "Pulse":
        """A pulse without holding, whose slacks count from the mean arrivals."""
        return cls([arrival.shifted(-arrival.mean) for arrival in arrivals])

    @cached_property
    def ample_slack(self) -> Floats:
        """For each vehicle, the slack beyond which more is of no use."""
        return np.maximum([arrival.quantile(0.9999) for arrival in self.arrivals], 0.0)

    def estimate(self, slacks: Floats) -> "Lateness":
        """Lateness for a search to try many slacks [..., vehicle] at once; good to about 4 digits."""
        edges = self._search_edges
        times = _with_middles(edges)
        cdfs = []
        for vehicle, arrival in enumerate(self.arrivals):
            # A search changes one slack at a time, so most of a vehicle's values repeat.
            distinct, which = np.unique(slacks[..., vehicle], return_inverse=True)
            cdfs.append(arrival.cdf(times + distinct[:, None])[which.reshape(slacks.shape[:-1])])
        return Lateness(np.stack(cdfs, axis=-2), edges, self.margin)

    def exact(self, slacks: Floats) -> "Lateness":
        """Lateness for one slack each; good to about 7 digits, and exact for samples."""
        late = [arrival.shifted(-slack) for arrival, slack in zip(self.arrivals, slacks, strict=True)]
        steps = np.concatenate([jumps(each) for each in late])
        # A cell of its own for each step lets a feeder that comes at the same instant as its pickup connect.
        steps = np.concatenate([steps - _INSTANT, steps])
        edges = np.union1d(self._edges(_EXACT_CELLS), steps[steps > 0])
        times = _with_middles(edges)
        return Lateness(np.stack([each.cdf(times + _INSTANT / 4) for each in late]), edges, self.margin)

    @cached_property
    def _search_edges(self) -> Floats:
        return self._edges(_SEARCH_CELLS)

    def _edges(self, cells: int) -> Floats:
        """Cells from the scheduled departure on, which widen along the tail. The margin is an edge."""
        end = max(_INSTANT, *(float(arrival.quantile(1 - NEGLIGIBLE)) for arrival in self.arrivals))
        scale = max(self.sd[self.sd > 0].min(initial=end), end / 1000)
        edges = scale * np.sinh(np.linspace(0, np.arcsinh(end / scale), cells + 1))
        return np.union1d(edges, [self.margin])


class Lateness:
    """How late each vehicle of a pulse is against its scheduled departure, tabulated in cells of time.

    Attributes:
        on_time: The chance that each vehicle is in by the scheduled departure, [..., vehicle].
        in_by: The chance that it is in by the middle of each cell, [..., vehicle, cell].
        arriving: The chance that it comes during each cell.
        widths: Of the cells.
        held: How many cells lie within the margin.
        in_by_margin: The chance that each vehicle is in by its end.
    """

    def __init__(self, cdfs: Floats, edges: Floats, margin: float) -> None:
        self._cdfs, self._edges, self._margin = cdfs, edges, margin
        self.on_time, self.in_by, self.arriving = cdfs[..., 0], cdfs[..., 1::2], np.diff(cdfs[..., ::2])
        self.widths = np.diff(edges)
        self.held = int(np.searchsorted(edges, margin))
        self.in_by_margin = cdfs[..., 2 * self.held]

    def pooled(self) -> "Lateness":
        """Every vehicle at every slack tried, as one long list of vehicles."""
        return Lateness(self._cdfs.reshape(-1, self._cdfs.shape[-1]), self._edges, self._margin)

    def in_no_later(self) -> Floats:
        """The chance of being in no later than another vehicle that comes during each cell, ties included."""
        return np.where(self.widths < 2 * _INSTANT, self._cdfs[..., 2::2], self.in_by)

    def miss_chance(self) -> Floats:
        """The chance that a feeder comes after both the margin and the pickup, [..., feeder, pickup]."""
        return self.arriving[..., self.held :] @ self.in_by[..., self.held :].swapaxes(-1, -2)

    def pickup_delay(self) -> Floats:
        """Riders' mean wait past the scheduled departure for a late pickup, [..., feeder, pickup]."""
        return (self.in_by * self.widths) @ (1 - self.in_by).swapaxes(-1, -2)

    def connections(self) -> Floats:
        """The miss chance beside the pickup delay, [..., feeder, pickup, 2]."""
        return np.stack([self.miss_chance(), self.pickup_delay()], axis=-1)


def _with_middles(edges: Floats) -> Floats:
    times = np.repeat(edges, 2)
    return (times[:-1] + times[1:]) / 2
