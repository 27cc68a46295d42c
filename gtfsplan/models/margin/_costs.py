"""The costs of a network's headways, slacks and margin."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Floats
from gtfsplan.errors import InputError
from gtfsplan.models._inputs import NonNegative, Positive, decisions
from gtfsplan.models._waits import LONGEST_RANDOM_HEADWAY, Pulse, random_wait
from gtfsplan.models.margin._case import Call, Case, Line, Plan, Slacks, hubs
from gtfsplan.models.margin._holds import Holds, hold_figures
from gtfsplan.models.margin._routing import Flows, Place, route_demand

_EARLY_MINUTES, _TIMETABLE_DISCOUNT = 4, 0.33
"""Riders who come by the timetable are this early, and mind this share of a random wait besides."""


def evaluate(case: Case, headways: ArrayLike, slacks: Slacks | None = None, margin: float = 0.0) -> Plan:
    """Price headways, one for all lines or one a line. With `slacks` the lines are timed, and share one."""
    network = Network(case)
    minutes = decisions("headways", headways, len(case.lines), Positive)
    if slacks is None:
        return network.untimed_plan(np.array(minutes))
    if len(set(minutes)) > 1:
        raise InputError("headways differ, but timed lines share one: give a single headway")
    by_hub = [
        np.concatenate([
            decisions(f"slacks.{hub.name}.{line}", slacks.get(hub.name, {}).get(line, ()), 2, NonNegative)
            for line in hub.lines
        ])
        for hub in network.hubs
    ]  # fmt: skip
    return network.timed_plan(minutes[0], by_hub, decisions("margin", margin, 1, NonNegative)[0])


class Hub:
    """One hub's calls as arrays: directions 0 and 1 of each line in turn."""

    def __init__(self, case: Case, name: str, lines: Sequence[Line], flows: Flows) -> None:
        self.name, self.lines, self._case = name, [line.name for line in lines], case
        places = [Place(name, line, direction) for line in self.lines for direction in (0, 1)]
        owners = [line for line in lines for _ in (0, 1)]
        given = {Place(call.hub, call.line, call.direction): call for call in case.calls}
        calls = [given.get(place) or Call(hub=name, line=place.line, direction=0) for place in places]
        self.delays = [call.delay or line.delay for call, line in zip(calls, owners, strict=True)]
        self._downstream = np.array([
            line.downstream if call.downstream is None else call.downstream
            for call, line in zip(calls, owners, strict=True)
        ])  # fmt: skip
        self._through = np.array([flows.through.get(place, 0.0) for place in places])
        self._transfers = np.array([[flows.transfers.get((a, b), 0.0) for b in places] for a in places])
        # Where a line ends, one direction only arrives and the other only leaves.
        arrives = np.array([end != name for line in lines for end in (line.stops[0], line.stops[-1])])
        line_of = np.arange(len(places)) // 2
        self.feeds = np.outer(arrives, arrives[np.arange(len(places)) ^ 1]) & (line_of[:, None] != line_of)

    def estimate(self, pulse: Pulse, slacks: Floats) -> Holds:
        """The holding figures for many slacks, [..., call], at once."""
        return hold_figures(pulse, self.feeds, slacks, pulse.estimate(slacks))

    def costs(self, headway: ArrayLike, slacks: Floats, holds: Holds) -> dict[str, Floats]:
        """The costs that arise here."""
        case, headway = self._case, np.asarray(headway)
        sitting = slacks + holds.hold
        riders = sitting @ self._through + holds.hold @ self._downstream / 2
        a_departure = (case.vehicle_price * sitting + case.hold_price * holds.hold_chance).sum(axis=-1)
        return {
            "slack_and_hold": case.wait_price * riders + a_departure / headway,
            "missed": case.wait_price * headway * (self._transfers * holds.miss_chance).sum(axis=(-2, -1)),
            "transfer_wait": case.wait_price * (self._transfers * holds.wait).sum(axis=(-2, -1)),
        }


class Network:
    """A case with its demand routed."""

    def __init__(self, case: Case) -> None:
        flows = route_demand(case)
        self.case = case
        self.hubs = [Hub(case, name, lines, flows) for name, lines in hubs(case).items()]
        self._names = [line.name for line in case.lines]
        self._round_trips = np.array([line.round_trip for line in case.lines])
        self._headway_variance = np.array([2 * line.delay.sd**2 for line in case.lines])
        self._starting = np.array([flows.starting[name] for name in self._names])
        self._joining = np.array(
            [
                sum(riders for (_, to), riders in flows.transfers.items() if to.line == name)
                for name in self._names
            ]
        )

    def line_costs(self, headways: Floats) -> dict[str, Floats]:
        """Each line's costs when nothing is timed, at headways [..., line]."""
        wait = random_wait(headways, self._headway_variance)
        at_origin = np.where(
            headways <= LONGEST_RANDOM_HEADWAY, wait, _EARLY_MINUTES + _TIMETABLE_DISCOUNT * wait
        )
        return {
            "operating": self.case.vehicle_price * self._round_trips / headways,
            "origin_wait": self.case.wait_price * self._starting * at_origin,
            "slack_and_hold": 0 * wait,
            "missed": 0 * wait,
            "transfer_wait": self.case.wait_price * self._joining * wait,
        }

    def untimed_plan(self, headways: Floats) -> Plan:
        """The plan in which transferring riders reach their next line at random."""
        return Plan(
            headways=dict(zip(self._names, headways.tolist(), strict=True)),
            margin=None,
            slacks=None,
            failure_rate=None,
            costs={name: float(cost.sum()) for name, cost in self.line_costs(headways).items()},
        )

    def timed_plan(self, headway: float, slacks: Sequence[Floats], margin: float) -> Plan:
        """The plan with one headway for all, and these slacks by hub and call."""
        costs = {name: float(cost.sum()) for name, cost in self.line_costs(np.asarray(headway)).items()}
        costs["transfer_wait"] = 0.0
        misses: list[float] = []
        for hub, own in zip(self.hubs, slacks, strict=True):
            pulse = Pulse(hub.delays, margin)
            holds = hold_figures(pulse, hub.feeds, own, pulse.exact(own))
            misses += holds.miss_chance[hub.feeds].tolist()
            for name, cost in hub.costs(headway, own, holds).items():
                costs[name] += float(cost)
        return Plan(
            headways=dict.fromkeys(self._names, headway),
            margin=margin,
            slacks={
                hub.name: dict(zip(hub.lines, map(tuple, own.reshape(-1, 2).tolist()), strict=True))
                for hub, own in zip(self.hubs, slacks, strict=True)
            },
            failure_rate=float(np.mean(misses or [0])),
            costs=costs,
        )
