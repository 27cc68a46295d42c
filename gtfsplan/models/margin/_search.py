"""The best whole-minute headways, slacks and margin."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.models._search import refine, scan
from gtfsplan.models._solution import Solution, cheapest
from gtfsplan.models._waits import Pulse, strain_warnings
from gtfsplan.models.margin._case import Case, Plan
from gtfsplan.models.margin._costs import Hub, Network

_MARGIN_STEPS = 10


class _Timetable(NamedTuple):
    cost: float
    headway: float
    slacks: list[Floats]
    margin: float


def solve(case: Case) -> Solution[Plan]:
    """Find the best plan of each mode.

    The modes are ``uncoordinated``, ``punctual`` (nobody holds), ``delayed`` (holding up to `case.margin`)
    and ``best_margin`` (the best of zero to `case.margin`, in tenths of it).
    """
    search = _Search(Network(case))
    scanned = [
        search.timed(margin) for margin in np.unique(np.linspace(0, case.margin, _MARGIN_STEPS + 1)).tolist()
    ]
    timed = {
        "punctual": scanned[0],
        "delayed": scanned[-1],
        "best_margin": min(scanned, key=lambda each: each.cost),
    }
    plans = {"uncoordinated": search.untimed()} | {mode: search.finish(each) for mode, each in timed.items()}
    choice = cheapest(plans)
    return Solution(
        plans=plans,
        choice=choice,
        cost_unit="money a minute",
        warnings=strain_warnings(
            plans["best_margin"].headways, {line.name: line.delay.sd for line in case.lines}
        ),
    )


class _Search:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._headways = np.arange(1.0, network.case.max_headway + 1)
        self._line_costs = network.line_costs(self._headways[:, None])
        self._service_costs = (self._line_costs["operating"] + self._line_costs["origin_wait"]).sum(axis=1)

    def untimed(self) -> Plan:
        return self._network.untimed_plan(self._headways[np.argmin(sum(self._line_costs.values()), axis=0)])

    def timed(self, margin: float) -> _Timetable:
        """The best slacks for a headway, then the best headway for those slacks, until neither changes."""
        hubs = [(hub, Pulse(hub.delays, margin)) for hub in self._network.hubs]
        # Origin waiting jumps where riders start to come by the timetable: each side can have a valley.
        costs = np.pad(self._service_costs, 1, constant_values=np.inf)
        waiting = self._headways[(costs[1:-1] <= costs[:-2]) & (costs[1:-1] < costs[2:])].tolist()
        found: dict[float, _Timetable] = {}
        while waiting:
            headway = waiting.pop()
            best = min((each.cost for each in found.values()), default=np.inf)
            if headway in found or self._service_costs[int(headway) - 1] >= best:
                continue
            slacks, totals = [], self._service_costs.copy()
            for hub, pulse in hubs:
                slacks.append(_slacks(hub, pulse, headway))
                totals += sum(hub.costs(self._headways, slacks[-1], hub.estimate(pulse, slacks[-1])).values())
            found[headway] = _Timetable(float(totals[int(headway) - 1]), headway, slacks, margin)
            # Fitting the slacks to a neighbouring headway wins back less than this.
            doubt = (totals - self._service_costs).min() / headway**2
            waiting += [
                h
                for h in self._headways[np.argsort(totals)[1::-1]].tolist()
                if totals[int(h) - 1] <= totals.min() + doubt
            ]
        return min(found.values(), key=lambda each: each.cost)

    def finish(self, timetable: _Timetable) -> Plan:
        return self._network.timed_plan(timetable.headway, timetable.slacks, timetable.margin)


def _slacks(hub: Hub, pulse: Pulse, headway: float) -> Floats:
    def cost(slacks: Floats) -> Floats:
        return np.asarray(sum(hub.costs(headway, slacks, hub.estimate(pulse, slacks)).values()))

    return refine(cost, scan(cost, pulse.ample_slack), pulse.ample_slack / 40, shrink=50)[0]
