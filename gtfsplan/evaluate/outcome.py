"""What a timetable costs over many simulated days, and what one saves against another."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gtfsplan.arrays import Floats

PARTS = ("vehicle", "origin_waiting", "riding", "sitting", "transferring", "walking")
"""The kinds of minute that the cost is made of."""


class Interval(NamedTuple):
    """A mean over days, with its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, by_day: Floats) -> "Interval":
        """Estimate the mean from two or more independent days."""
        mean = float(np.mean(by_day))
        half = float(stdtrit(len(by_day) - 1, 0.975) * np.std(by_day, ddof=1) / np.sqrt(len(by_day)))
        return cls(mean, mean - half, mean + half)


class Punctuality(NamedTuple):
    """Shares of departures from timepoints: over 1 minute early, on time, and over 5 minutes late."""

    early: float
    on_time: float
    late: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One timetable's days of operation. Figures are means a day, unless they are given by day.

    Attributes:
        minutes: A row for each simulated day, with a column for each of `PARTS`: the paid minutes, then the
            riders'.
        costs: A row for each simulated day: `PARTS` at their prices, and ``missed``, the penalty for misses.
        flows: A row for each flow of transfers: its ``hub``, the columns of `MEETING` and ``riders``; and for
            one of them ``walk_minutes``, ``scheduled_wait_minutes`` (if all ran to time), ``wait_minutes``,
            ``missed_share``, ``long_wait_share`` (over 20 minutes) and ``stranded_share`` (nothing leaves
            within 90 minutes). NaN without riders.
        routes: A row for each of the network's routes: ``trips``, ``<part>_minutes`` for each of `PARTS`
            (a transfer counts for the route that is boarded), ``cost``, and ``early_share``,
            ``on_time_share`` and ``late_share``.
        journeys: A row for each of the demand's: ``riders``, and for one of them the ``minutes`` from wanting
            to set out to arriving, the ``transfers`` made, the ``wait_minutes`` at those, and how many are
            ``missed``.
        journey_minutes_by_day: Those minutes, summed over all riders.
        transfers_by_day: The transfers made on each day, and those that are missed.
        punctuality: Of the agency's own routes.
        vehicles: The most that the agency needs at once, but no fewer than today unless a block has gone.
        vehicle_hours: The agency's scheduled hours in service.
        paid_hours: Those, and the layovers between them; or the paid time of the drivers' runs.
    """

    minutes: pd.DataFrame
    costs: pd.DataFrame
    flows: pd.DataFrame
    routes: pd.DataFrame
    journeys: pd.DataFrame
    journey_minutes_by_day: Floats
    transfers_by_day: tuple[Floats, Floats]
    punctuality: Punctuality
    vehicles: int
    vehicle_hours: float
    paid_hours: float

    @property
    def cost_by_day(self) -> Floats:
        """The whole cost of each simulated day."""
        return np.asarray(self.costs.sum(axis=1), dtype=np.float64)

    @property
    def cost(self) -> float:
        """The whole cost of a mean day."""
        return float(self.cost_by_day.mean())

    @property
    def journey_minutes(self) -> float:
        """The mean time of a journey; 0 where none is known."""
        return per_rider(self.journeys, "minutes")

    @property
    def transfer_wait_minutes(self) -> float:
        """A transferring rider's mean wait after the walk, each capped at 90 minutes."""
        return per_rider(self.flows, "wait_minutes")

    @property
    def missed_share(self) -> float:
        """The share of transferring riders who miss the departure that the timetable offers them."""
        return per_rider(self.flows, "missed_share")

    @property
    def long_wait_share(self) -> float:
        """The share of transferring riders who wait over 20 minutes."""
        return per_rider(self.flows, "long_wait_share")


def per_rider(flows: pd.DataFrame, column: str) -> float:
    """The riders' mean of a column of `Outcome.flows` or `Outcome.journeys`; 0 if no row has it."""
    riders = float(flows["riders"][flows[column].notna()].sum())
    return float((flows[column] * flows["riders"]).sum()) / riders if riders else 0.0


def added_misses(before: Outcome, after: Outcome) -> Interval:
    """The connections missed a day beyond the share missed before, from two outcomes of the same days."""
    share = before.transfers_by_day[1].sum() / (before.transfers_by_day[0].sum() or 1)
    beyond = [missed - share * made for made, missed in (before.transfers_by_day, after.transfers_by_day)]
    return Interval.of(beyond[1] - beyond[0])


def gain(before: Outcome, after: Outcome) -> Interval:
    """The cost saved a day, from two outcomes of the same days."""
    return Interval.of(before.cost_by_day - after.cost_by_day)
