"""The groups that one station could form, each priced at every headway."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.models._search import SlackTable
from gtfsplan.models.intermodal._case import Trains
from gtfsplan.models.intermodal._costs import Hub, Line, at

MOST_FOR_EVERY_SUBSET = 8
_ANCHORS = 7


class Option(NamedTuple):
    """A group with good slacks, and what it adds to the cost of its station with no group."""

    members: Bools
    trains: Trains | None
    slacks: Floats
    cost: float


class Priced(NamedTuple):
    """Groups that meet the same trains, with slacks [group, feeder] and added costs [group, headway]."""

    members: Bools
    trains: Trains | None
    slacks: Floats
    costs: Floats

    def least(self) -> Floats:
        """The lowest cost at each headway."""
        return np.asarray(self.costs.min(axis=0, initial=np.inf))

    def best(self, column: int | None = None) -> Option | None:
        """The cheapest group at one of the headways, or at any."""
        costs = self.costs.min(axis=1) if column is None else self.costs[:, column]
        if not np.isfinite(costs).any():
            return None
        row = costs.argmin()
        return Option(self.members[row], self.trains, self.slacks[row], float(costs[row]))


def scanned_headways(line: Line) -> Floats:
    """Headways half a percent apart over the range that matters, and every limit and allowed value."""
    limits = [line.limits, *(limit for hub in line.hubs.values() for limit in hub.limits)]
    alone = [line.alone, *(headway for hub in line.hubs.values() for headway in hub.alone)]
    grid = np.exp(np.arange(np.log(min(alone) / 2), np.log(max(limit.longest for limit in limits)), 0.005))
    return np.union1d(grid, [headway for limit in limits for headway in limit.allowed or [limit.longest]])


class Options:
    """Prices one station's groups.

    Slacks are chosen at a few anchor headways. Each choice gives a curve that is right at its anchor and a
    shade too high elsewhere, so the lowest of a group's curves stands for its cost at any headway.
    """

    def __init__(self, hub: Hub, line: Line, headways: Floats) -> None:
        self.hub, self.headways = hub, headways
        self._table = SlackTable(hub.pulse, hub.max_slack)
        self._barred = ~np.array([limit.permit(headways) for limit in hub.limits])
        self._trains_barred = ~line.limits.permit(headways)
        train_headways = headways[~self._trains_barred]
        if line.limits.allowed is None:
            ends = min(line.alone, hub.alone.min()), 1.3 * max(line.alone, hub.alone.max())
            train_headways = np.geomspace(ends[0], min(ends[1], line.limits.longest), _ANCHORS)
        self._anchors = train_headways

    def runs(self) -> Bools:
        """Every run of two or more feeders, in order of their own best headways, as [group, feeder]."""
        rank = np.argsort(np.argsort(self.hub.alone, kind="stable"))
        ends = np.array(list(combinations(range(len(rank)), 2)), dtype=int).reshape(-1, 2)
        return np.asarray((ends[:, :1] <= rank) & (rank <= ends[:, 1:]))

    def subsets(self) -> Bools:
        """Every group, or the runs and single feeders where that would be too many."""
        count = len(self.hub.names)
        if count > MOST_FOR_EVERY_SUBSET:
            return np.concatenate([np.eye(count, dtype=bool), self.runs()])
        return np.asarray(np.arange(1, 2**count)[:, None] >> np.arange(count) & 1, dtype=bool)

    def priced(self, groups: Bools, trains: Trains | None, near: float | None = None) -> Priced:
        """Price groups, with slacks chosen for the headway `near`, or else for whichever they might run."""
        barred = groups @ self._barred | (self._trains_barred & (trains is not None))
        groups, barred = groups[~barred.all(axis=1)], barred[~barred.all(axis=1)]
        if not len(groups):
            return Priced(groups, trains, np.empty(groups.shape), np.empty(barred.shape))
        if near is not None or trains is not None:
            anchors = np.tile(self._anchors if near is None else near, (len(groups), 1))
        else:
            usual = self._curves(groups, trains, np.broadcast_to(self._table.usual, groups.shape))
            anchors = self.headways[self._costs(usual, barred).argmin(axis=1), None]

        # Each anchor is tried from no slack and from the usual slack: the cost can have a valley at both.
        rows = np.tile(np.repeat(np.arange(len(groups)), anchors.shape[1]), 2)
        starts = np.repeat([0 * self._table.usual, self._table.usual], anchors.size, axis=0)
        levels = self._descend(groups[rows], trains, np.tile(anchors.ravel(), 2), starts)
        costs = self._costs(self._curves(groups[rows], trains, levels), barred[rows])
        return Priced(groups[rows], trains, self._table.at(levels), costs)

    def _descend(self, groups: Bools, trains: Trains | None, headways: Floats, starts: Ints) -> Ints:
        curves = self.hub.slack_curves(groups[:, None], trains, self._table.slacks, self._table.on_time)
        own = at(curves.sum(axis=0), headways[:, None, None]).swapaxes(1, 2)
        return self._table.descend(starts, own, self.hub.connection_prices(groups, headways))

    def _curves(self, groups: Bools, trains: Trains | None, levels: Ints) -> Floats:
        table = self._table
        on_time = np.take_along_axis(table.on_time, levels, axis=0)
        return np.asarray(
            self.hub.curves(groups, trains, table.at(levels), on_time, table.connections(levels)).sum(1)
        )

    def _costs(self, curves: Floats, barred: Bools) -> Floats:
        """What each group adds to the cost of its station with no group, [group, headway]."""
        costs = at(curves[:, None], self.headways) - self.hub.costs_alone.sum()
        return np.where(barred, np.inf, costs)
