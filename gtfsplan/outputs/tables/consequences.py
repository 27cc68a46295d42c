"""What a proposal does to connections, pulses and shared streets, as sentences."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, ranges
from gtfsplan.demand.flows import hub_of, meetings_between
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.optimize.proposals import Proposal, Step
from gtfsplan.optimize.proposals.changes import rows_of
from gtfsplan.outputs.day import DayPlan
from gtfsplan.simulate.loads import planned_loads

_PAIR = ["place", "from_route", "to_route"]
_MEETS_MINUTES, _SHORTER_MINUTES = 10, 3
"""A route meets another if the wait is at most the first, and shorter than today's by the second."""
_WORKS, _GAMBLE = 0.15, 0.25
"""A connection works if at most the first share miss it, and is a gamble if the second do."""
_LEAST_RIDERS = 0.5
_PULSE_ROUTES, _PULSE_REPEATS = 3, 4
"""So many routes that leave a hub together are a pulse, and so are two that do it so many times a day."""
_PULSE_SECONDS = 180
"""They must be most of those that leave within so long. At a busy stop, routes leave together by chance."""
_NAMED, _HOPS_TRIED = 2, 5


class Consequences:
    """Of one day's proposals. A connection counts for the last of those that change either of its trips."""

    def __init__(self, day: DayPlan) -> None:
        self._day, self._labels = day, route_labels(day.today).to_numpy()
        self._owner = np.full(len(day.network.trips), -1)
        for number, each in enumerate(day.proposals):
            self._owner[rows_of(day.network, each.proposal.changes.trips)] = number
        rows = self._find_connections()
        shorter = rows["scheduled_today"].fillna(2 * _MEETS_MINUTES) - rows["scheduled"]
        rows, busy = rows.assign(saved=rows["riders"] * shorter), rows["riders"] >= _LEAST_RIDERS
        meets, risky = (
            (rows["scheduled"] <= _MEETS_MINUTES) & (shorter >= _SHORTER_MINUTES),
            rows["missed"] >= _GAMBLE,
        )
        self._meetings = _by_owner(rows[busy & meets & ~risky], "saved")
        self._gambles = _by_owner(rows[busy & risky & (rows["missed_today"] <= _WORKS)], "riders")
        self._pulses = _pulses(day.today)
        self._hops, self._boardings = (_Hops(day.today), _Hops(day.network)), day.study.demand.all_boardings

    def purpose(self, number: int) -> str:
        """``Meets route 41 at Olympia Transit Center.``, or what else it does for riders; perhaps blank."""
        trips, rows = np.flatnonzero(self._owner == number), self._meetings[number]
        ours = np.unique(self._day.network.column("route")[trips])
        if not rows:
            return self._spacing(trips, ours)
        places = sorted({row.place for row in rows})
        place = max(places, key=lambda place: sum(row.saved for row in rows if row.place == place))
        pairs = [
            (row.from_route, row.to_route) if row.from_route in ours else (row.to_route, row.from_route)
            for row in rows
            if row.place == place
        ]
        who = "Meets" if len(ours) == 1 else f"Route {self._labels[pairs[0][0]]} then meets"
        return f"{who} {self._routes([other for one, other in pairs if one == pairs[0][0]], 3)} at {place}."

    def gambles(self, number: int) -> list[str]:
        """The connections that work today and no longer surely do, the busiest first."""
        return [
            f"route {self._labels[row.from_route]} to {self._labels[row.to_route]} at {row.place} "
            f"({row.missed:.0%} miss it, today {row.missed_today:.0%})"
            for row in self._gambles[number]
        ]

    def broken_pulses(self, proposal: Proposal) -> str:
        """``Takes route 12 out of the pulse at ...``, if routes that leave together would no longer do so."""
        today, changes, (call, pulse, hub, route) = self._day.today, proposal.changes, self._pulses
        moved = np.zeros(len(call))
        for trip in (trip for trip in (*changes.moved, *changes.removed) if trip < len(today.trips)):
            its = slice(*np.searchsorted(call, [today.first[trip], today.last[trip] + 1]))
            gone = trip in changes.removed
            moved[its] = np.inf if gone else np.take(changes.moved[trip][1::2], call[its] - today.first[trip])
        leaves = (moved != 0) & np.isin(pulse, pulse[moved != moved[pulse]])
        if not leaves.any() or proposal.step == Step.HOLDS:
            return ""
        hubs = [today.hubs["name"].iat[each] for each, _ in Counter(hub[leaves]).most_common()]
        more = f" and {len(hubs) - _NAMED} more" * (len(hubs) > _NAMED)
        where = (", " if more else " and ").join(hubs[:_NAMED])
        return f"Takes {self._routes(route[leaves])} out of the pulse at {where}{more}."

    def _routes(self, routes: Sequence[int] | Ints, most: int | None = None) -> str:
        *others, last = self._labels[list(dict.fromkeys(routes))[:most]]
        return f"routes {', '.join(others)} and {last}" if others else f"route {last}"

    def _find_connections(self) -> pd.DataFrame:
        """By ``owner`` and `_PAIR`: ``riders``, ``scheduled`` wait, share ``missed``; both ``_today``."""
        day, network = self._day, self._day.network
        pairs, actual = planned_loads(day.study, network).changes, day.evaluator.run(network, "judge")
        owner = np.maximum(
            *(self._owner[network.calls.trip[pairs[side]]] for side in ("feeder", "departure"))
        )
        pairs, owner = pairs[owner >= 0], owner[owner >= 0]
        feeder, departure, walk = (
            pairs[column].to_numpy(np.int64) for column in ("feeder", "departure", "walk")
        )
        after = meetings_between(network, feeder, departure).assign(
            owner=owner,
            riders=pairs["riders"].to_numpy(),
            scheduled=(network.calls.departure[departure] - network.calls.arrival[feeder] - walk) / 60,
            missed=(actual.departure[:, departure] < actual.arrival[:, feeder] + walk - 1).mean(axis=0)
            * ~pairs["same_vehicle"].to_numpy(bool),
        )
        before = day.before.flows.rename(
            columns={"scheduled_wait_minutes": "scheduled", "missed_share": "missed"}
        )
        today = _means(network, before[before["riders"] > 0], _PAIR).drop(columns="riders")
        return _means(network, after, ["owner", *_PAIR]).merge(
            today, "left", on=_PAIR, suffixes=("", "_today")
        )

    def _spacing(self, trips: Ints, ours: Ints) -> str:
        """Name the route on the same street against which these trips' gaps get most even."""
        network, best, words = self._day.network, 0.0, ""
        calls = ranges(network.first[trips], network.last[trips] - network.first[trips] + 1)
        hops, which = np.unique(self._hops[1].of_call[calls], return_inverse=True)
        riders = np.bincount(which, self._boardings[network.source[calls]])
        for busy in np.argsort(-riders, kind="stable")[:_HOPS_TRIED]:
            (_, before), (routes, after) = (each.service(hops[busy]) for each in self._hops)
            others, evener = routes[~np.isin(routes, ours)], 1 - after / max(before, 1)
            if len(others) and evener > 0.03 and riders[busy] * evener > best:
                best, stop = (
                    riders[busy] * evener,
                    network.stops["name"].iat[hops[busy] // len(network.stops)],
                )
                words = (
                    f"Evens out the gaps with route {self._labels[np.bincount(others).argmax()]} at {stop}."
                )
        return words


class _Hops:
    """A timetable's departures by their hop, which is a number for a stop and the next."""

    def __init__(self, network: Network) -> None:
        calls, self._network = network.calls, network
        self.of_call = calls.stop * len(network.stops) + np.roll(calls.stop, -1)
        self._leaving = np.flatnonzero(calls.can_board)[np.argsort(self.of_call[calls.can_board])]
        self._sorted = self.of_call[self._leaving]

    def service(self, hop: int) -> tuple[Ints, float]:
        """The route of each departure on a hop, and the sum of the squares of their gaps."""
        calls = self._leaving[slice(*np.searchsorted(self._sorted, [hop, hop + 1]))]
        gaps = np.diff(np.sort(self._network.calls.departure[calls]))
        return self._network.call_route[calls], float(np.square(gaps).sum())


def _by_owner(connections: pd.DataFrame, most_first: str) -> dict[int, list[Any]]:
    found = defaultdict(list)
    for row in connections.sort_values(most_first, ascending=False, kind="stable").itertuples():
        found[row.owner].append(row)
    return found


def _means(network: Network, flows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    hub = hub_of(network, flows)
    names = pd.concat([network.hubs["name"], network.stops["name"]]).array
    place = names[np.where(hub >= 0, hub, len(network.hubs) + flows["from_stop"].to_numpy(int))]
    summed = flows.assign(
        place=place, scheduled=flows["scheduled"] * flows["riders"], missed=flows["missed"] * flows["riders"]
    )
    summed = summed.groupby(keys, as_index=False)[["riders", "scheduled", "missed"]].sum()
    return summed.assign(
        scheduled=summed["scheduled"] / summed["riders"], missed=summed["missed"] / summed["riders"]
    )


def _pulses(today: Network) -> tuple[Ints, Ints, Ints, Ints]:
    """The calls that leave in a pulse, in order; and for each its pulse's first among them, hub and route."""
    call = np.flatnonzero((today.call_hub >= 0) & today.calls.can_board & today.calls.timepoint)
    leaving = pd.DataFrame(
        {
            "call": call,
            "hub": today.call_hub[call],
            "route": today.call_route[call],
            "time": today.calls.departure[call],
        }
    )
    leaving["pulse"] = leaving.groupby(["hub", "time"]).ngroup()
    routes = leaving.groupby("pulse")["route"]
    leaving = leaving.assign(
        routes=routes.transform("nunique"), low=routes.transform("min"), high=routes.transform("max")
    )
    repeats = leaving.groupby(["hub", "low", "high"])["pulse"].transform("nunique")
    together = (leaving["routes"] >= _PULSE_ROUTES) | ((leaving["routes"] > 1) & (repeats >= _PULSE_REPEATS))
    clock = (leaving["hub"] * 10**7 + leaving["time"]).to_numpy()
    opens, closes = np.searchsorted(np.sort(clock), [clock - _PULSE_SECONDS, clock + _PULSE_SECONDS + 1])
    call, pulse, hub, route = (
        leaving.loc[together & (2 * leaving["routes"] > closes - opens), ["call", "pulse", "hub", "route"]]
        .to_numpy()
        .T
    )
    _, first, which = np.unique(pulse, return_index=True, return_inverse=True)
    return np.ascontiguousarray(call), first[which], hub, route
