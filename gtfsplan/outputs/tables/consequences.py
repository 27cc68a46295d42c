"""What a proposal does to connections, pulses and shared streets, as sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Ints
from gtfsplan.demand.flows import hub_of, meetings_between
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.optimize.proposals import Proposal, Step, serials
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
_NAMED = 2


class Consequences:
    """Of one day's proposals. A connection counts for the last of those that change either of its trips."""

    def __init__(self, day: DayPlan) -> None:
        self._day, self._labels = day, route_labels(day.today).to_numpy()
        self._owner = np.full(len(day.network.trips), -1)
        for number, each in enumerate(day.proposals):
            self._owner[np.isin(serials(day.network), each.proposal.changes.trips)] = number
        self._connections, self._pulses = self._find_connections(), _pulses(day.today)
        self._gambles = self._connections.query(
            f"missed_today <= {_WORKS} and missed >= {_GAMBLE} and riders >= {_LEAST_RIDERS}"
        )

    def purpose(self, number: int) -> str:
        """``Meets route 41 at Olympia Transit Center.``, or what else it does for riders; perhaps blank."""
        rows = self._connections[self._connections["owner"] == number]
        shorter = rows["scheduled_today"].fillna(2 * _MEETS_MINUTES) - rows["scheduled"]
        rows = rows.assign(saved=rows["riders"] * shorter)[
            (rows["scheduled"] <= _MEETS_MINUTES) & (shorter >= _SHORTER_MINUTES)
        ]
        rows = rows[(rows["riders"] >= _LEAST_RIDERS) & (rows["missed"] < _GAMBLE)]
        if rows.empty:
            return self._spacing(self._owner == number)
        ours = np.unique(self._day.network.column("route")[self._owner == number])
        rows = rows[rows["place"] == rows.groupby("place")["saved"].sum().idxmax()].sort_values(
            "saved", ascending=False, kind="stable"
        )
        feeds = rows["from_route"].isin(ours)
        one, other = (
            rows["from_route"].where(feeds, rows["to_route"]),
            rows["to_route"].where(feeds, rows["from_route"]),
        )
        who = "Meets" if len(ours) == 1 else f"Route {self._labels[one.iloc[0]]} then meets"
        return f"{who} {self._routes(other[one == one.iloc[0]].unique()[:3])} at {rows['place'].iloc[0]}."

    def gambles(self, number: int) -> list[str]:
        """The connections that work today and no longer surely do, the busiest first."""
        rows = self._gambles[self._gambles["owner"] == number]
        return [
            f"route {self._labels[row.from_route]} to {self._labels[row.to_route]} at {row.place} "
            f"({row.missed:.0%} miss it, today {row.missed_today:.0%})"
            for row in rows.sort_values("riders", ascending=False, kind="stable").itertuples()
        ]

    def broken_pulses(self, proposal: Proposal) -> str:
        """``Takes route 12 out of the pulse at ...``, if routes that leave together would no longer do so."""
        today, pulses, changes = self._day.today, self._pulses, proposal.changes
        moved = np.zeros(len(today.source))
        for trip, seconds in changes.moved.items():
            if trip < len(today.trips):
                moved[today.first[trip] : today.last[trip] + 1] = seconds[1::2]
        moved[np.isin(today.calls.trip, changes.removed)] = np.inf
        pulses = pulses[pulses["pulse"].isin(pulses["pulse"][moved[pulses["call"]] != 0])]
        pulses = pulses.assign(moved=moved[pulses["call"]])
        leaves = pulses[(pulses["moved"] != 0) & (pulses.groupby("pulse")["moved"].transform("nunique") > 1)]
        if leaves.empty or proposal.step == Step.HOLDS:
            return ""
        hubs = today.hubs["name"][leaves["hub"].value_counts().index].tolist()
        more = f" and {len(hubs) - _NAMED} more" * (len(hubs) > _NAMED)
        where = (", " if more else " and ").join(hubs[:_NAMED])
        return f"Takes {self._routes(leaves['route'].unique())} out of the pulse at {where}{more}."

    def _routes(self, routes: Sequence[int] | Ints) -> str:
        *others, last = self._labels[np.asarray(routes)]
        return f"routes {', '.join(others)} and {last}" if others else f"route {last}"

    def _find_connections(self) -> pd.DataFrame:
        """By ``owner`` and `_PAIR`: ``riders``, ``scheduled`` wait, share ``missed``; both ``_today``."""
        day, network = self._day, self._day.network
        pairs, actual = planned_loads(day.study, network).changes, day.evaluator.run(network, "judge")[1]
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

    def _spacing(self, trips: Bools) -> str:
        """Name the route on the same street against which these trips' gaps get most even."""
        today, network = self._day.today, self._day.network
        riders = self._day.study.demand.all_boardings[network.source] * trips[network.calls.trip]
        hop = network.calls.stop * len(network.stops) + np.roll(network.calls.stop, -1)
        ours, best = np.unique(network.column("route")[trips]), (0.0, -1, -1)
        for link, boardings in pd.Series(riders).groupby(hop).sum().nlargest(5).items():
            gaps = [_gaps(each, *divmod(link, len(network.stops))) for each in (today, network)]
            others = gaps[1]["route"][~gaps[1]["route"].isin(ours)]
            evener = 1 - (gaps[1]["gap"] ** 2).sum() / max((gaps[0]["gap"] ** 2).sum(), 1)
            if len(others) and evener > 0.03 and boardings * evener > best[0]:
                best = boardings * evener, others.mode().iloc[0], link // len(network.stops)
        if best[1] < 0:
            return ""
        return (
            f"Evens out the gaps with route {self._labels[best[1]]} at {network.stops['name'].iat[best[2]]}."
        )


def _gaps(network: Network, stop: int, next_stop: int) -> pd.DataFrame:
    calls = network.calls
    leaving = np.flatnonzero((calls.stop == stop) & (np.roll(calls.stop, -1) == next_stop) & calls.can_board)
    leaving = leaving[np.argsort(calls.departure[leaving], kind="stable")]
    return pd.DataFrame(
        {"route": network.call_route[leaving], "gap": pd.Series(calls.departure[leaving]).diff()}
    )


def _means(network: Network, flows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    hub = hub_of(network, flows)
    place = np.where(
        hub >= 0,
        np.append(network.hubs["name"], "")[hub],
        network.stops["name"].to_numpy()[flows["from_stop"]],
    )
    summed = flows.assign(
        place=place, scheduled=flows["scheduled"] * flows["riders"], missed=flows["missed"] * flows["riders"]
    )
    summed = summed.groupby(keys, as_index=False)[["riders", "scheduled", "missed"]].sum()
    return summed.assign(
        scheduled=summed["scheduled"] / summed["riders"], missed=summed["missed"] / summed["riders"]
    )


def _pulses(today: Network) -> pd.DataFrame:
    """Each ``call`` that leaves a ``hub`` in a ``pulse``, with its ``route``."""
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
    return leaving[together & (2 * leaving["routes"] > closes - opens)]
