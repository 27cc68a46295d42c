"""The costs of a rail line and its feeders.

With the slacks fixed, every cost is a/h + b + c·h in the headway h. So costs are kept as *curves*, the three
numbers (a, b, c): curves add up, and the best headway of any sum of them has a closed form.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Bools, Floats
from gtfsplan.errors import InputError
from gtfsplan.models._inputs import suggestion
from gtfsplan.models._waits import Pulse
from gtfsplan.models.intermodal._case import Case, Group, Plan, Station, Trains

COSTS = ("operator", "origin_wait", "riding", "transfer")
_DIRECTIONS = {None: (0, 0), "up": (1, 0), "down": (0, 1), "both": (1, 1)}
_TWO_HOURS = {"minute": 120.0, "hour": 2.0}


def evaluate(case: Case, groups: Mapping[str, Group]) -> Plan:
    """Price groups with given headways and slacks, by station. Other feeders take their own best headways."""
    line = Line(case)
    line.check(groups)
    for name, group in groups.items():
        if group.headway is None or len(group.slacks) != len(group.feeders):
            raise InputError(
                f"groups.{name} needs a headway, and a slack for each feeder: give them, or use tune"
            )
    if len({group.headway for group in groups.values() if group.trains}) > 1:
        raise InputError("groups that meet trains differ in headway: give them all the trains' headway")
    return line.plan(groups)


def curve(inverse: ArrayLike = 0.0, constant: ArrayLike = 0.0, linear: ArrayLike = 0.0) -> Floats:
    """Costs of ``inverse / h + constant + linear * h``, as [..., 3]."""
    return np.stack(np.broadcast_arrays(inverse, constant, linear), axis=-1)


def at(curves: Floats, headways: ArrayLike) -> Floats:
    """The curves' values, each at its own headway."""
    headways = np.asarray(headways)
    return np.asarray(curves[..., 0] / headways + curves[..., 1] + curves[..., 2] * headways)


class Limits(NamedTuple):
    """The headways that a service may run: up to `longest` and, unless `allowed` is None, from that list."""

    longest: float
    allowed: tuple[float, ...] | None

    @staticmethod
    def shared(limits: Iterable["Limits"]) -> "Limits":
        """What suits them all."""
        each = list(limits)
        longest = min(limit.longest for limit in each)
        lists = [set(limit.allowed) for limit in each if limit.allowed is not None]
        return Limits(
            longest, tuple(sorted(h for h in set.intersection(*lists) if h <= longest)) if lists else None
        )

    def permit(self, headways: Floats) -> Bools:
        """Which of these may be run."""
        return headways <= self.longest if self.allowed is None else np.isin(headways, self.allowed)

    def best(self, curves: Floats) -> Floats:
        """The cheapest headway for each curve."""
        if self.allowed is not None:
            return np.asarray(np.array(self.allowed)[at(curves[..., None, :], self.allowed).argmin(axis=-1)])
        return np.minimum(np.sqrt(curves[..., 0] / np.maximum(curves[..., 2], 1e-12)), self.longest)


def _limits(
    key: str, longest: float, capacity: float | None, load: float, allowed: Sequence[float]
) -> Limits:
    longest = min(longest, capacity / load) if capacity and load > 0 else longest
    limits = Limits.shared([Limits(longest, tuple(allowed) or None)])
    if limits.allowed == ():
        raise InputError(
            f"{key} are all above {longest:g}, the most that capacity and max_headway permit: add one"
        )
    return limits


class Hub:
    """One station's feeders as arrays. The methods price any number of groups, [..., feeder], at once.

    Attributes:
        alone: Each feeder's best headway outside any group.
    """

    def __init__(self, case: Case, station: Station) -> None:
        feeders, price, place = station.feeders, case.wait_price, case.stations.index(station) + 1
        self.names = [feeder.name for feeder in feeders]
        self.train_choices: tuple[Trains, ...] = (
            ("both",) if place in (1, len(case.stations)) else ("up", "down")
        )
        self.pulse = Pulse.about_means(feeder.arrival for feeder in feeders)
        self.max_slack = np.inf if case.max_slack is None else case.max_slack
        self._case = case

        # Flows are kept priced: as the cost of making all their riders wait one unit of time.
        scale = price * case.demand_factor
        self._transfers = scale * np.array(station.transfers or np.zeros((len(feeders), len(feeders))))
        self._to_trains = scale * np.array([feeder.to_trains for feeder in feeders])
        self._from_trains = scale * np.array([feeder.from_trains for feeder in feeders])
        inbound, outbound = (
            case.demand_factor * np.array([(feeder.inbound, feeder.outbound) for feeder in feeders]).T
        )
        round_trip = np.array([feeder.round_trip for feeder in feeders])
        boarding = 1 / (case.bus_boarding_rate or np.inf)
        sitting = boarding * (inbound**2 + outbound**2) / 2
        self._random_wait = curve(self.pulse.sd**2 / 2, 0, 0.5)
        self._own = np.stack([
            case.bus_price * curve(round_trip, 2 * boarding * (inbound + outbound)),
            price * curve(0, 0, inbound / 2),
            case.ride_price * curve(0, round_trip * (inbound + outbound) / 4, sitting),
            (self._transfers.sum(axis=0) + self._from_trains.sum(axis=1))[:, None] * self._random_wait,
        ])  # fmt: skip
        self.limits = [
            _limits(
                f"stations.{place}.feeders.{index + 1}.allowed_headways",
                feeder.max_headway or _TWO_HOURS[case.time_unit],
                case.bus_capacity,
                max(inbound[index], outbound[index]),
                feeder.allowed_headways,
            )
            for index, feeder in enumerate(feeders)
        ]
        self.alone = np.array(
            [limit.best(own) for limit, own in zip(self.limits, self._own.sum(axis=0), strict=True)]
        )
        self.costs_alone = at(self._own, self.alone)

    def members(self, group: Group) -> Bools:
        """Which feeders belong to a group."""
        return np.isin(self.names, group.feeders)

    def connection_prices(self, members: Bools, headways: Floats) -> Floats:
        """The cost of a sure miss and of a unit of delay between buses, [..., feeder, pickup, 2]."""
        timed = self._transfers * (members[..., :, None] & members[..., None, :])
        return np.stack([timed * headways[..., None, None], timed], axis=-1)

    def slack_curves(self, members: Bools, trains: Trains | None, slacks: Floats, on_time: Floats) -> Floats:
        """What a feeder's own slack decides, [(operator, bus and train transfer), ..., feeder, 3]."""
        to_trains, from_trains = (
            flows @ _DIRECTIONS[trains] for flows in (self._to_trains, self._from_trains)
        )
        overrun = np.stack(
            [arrival.lateness(slacks[..., i]) for i, arrival in enumerate(self.pulse.arrivals)], -1
        )
        parts = np.broadcast_arrays(
            curve(self._case.bus_price * slacks),
            curve(0, members @ self._transfers.T * slacks + from_trains * overrun),
            # The trains' own curve charges these riders half a headway, so that is taken back.
            curve(0, self._case.charge_slack_to_trains * to_trains * slacks, to_trains * (0.5 - on_time)),
        )
        return np.asarray(np.stack(parts) * members[..., None])

    def curves(
        self, members: Bools, trains: Trains | None, slacks: Floats, on_time: Floats, connections: Floats
    ) -> Floats:
        """The station's COSTS, then what its group changes in the trains' transfer cost, as [..., 5, 3]."""
        operator, transfer, train_transfer = self.slack_curves(members, trains, slacks, on_time).sum(axis=-2)
        timed_in = members * (members @ self._transfers + self._from_trains @ _DIRECTIONS[trains])
        between_buses = (self.connection_prices(members, np.ones(())) * connections).sum(axis=(-3, -2))
        transfer = (
            transfer + curve(0, between_buses[..., 1], between_buses[..., 0]) - timed_in @ self._random_wait
        )
        nothing = np.zeros_like(operator)
        total = np.stack([operator, nothing, nothing, transfer, train_transfer], axis=-2)
        total[..., :4, :] += np.tensordot(members, self._own, (-1, 1)) + curve(
            0, ~members @ self.costs_alone.T
        )
        return total


class Line:
    """A case as arrays: the trains' curves with nothing timed, and a Hub for each station with feeders."""

    def __init__(self, case: Case) -> None:
        self.hubs = {station.name: Hub(case, station) for station in case.stations if station.feeders}
        on = case.demand_factor * _along_the_way([station.boardings for station in case.stations])
        off = case.demand_factor * _along_the_way([station.alightings for station in case.stations])
        loads = np.cumsum(on - off, axis=0)
        links = np.array([station.running_time + case.stop_loss for station in case.stations[1:]])
        boarding = 1 / (case.train_boarding_rate or np.inf)
        riding = (np.maximum(loads[:-1], 0) * np.column_stack([links, links[::-1]])).sum()
        sitting = boarding * (np.maximum(loads - on, 0) * (on + off))[1:-1].sum()
        from_buses = case.demand_factor * sum(
            sum(f.to_trains) for station in case.stations for f in station.feeders
        )
        self.curves = np.stack([
            case.train_price * curve(2 * links.sum(), boarding * (on + off).sum()),
            case.wait_price * curve(0, 0, (on.sum() - from_buses) / 2),
            case.ride_price * curve(0, riding, sitting),
            case.wait_price * curve(0, 0, from_buses / 2),
        ])  # fmt: skip
        longest = max([_TWO_HOURS[case.time_unit], *case.train_headways])
        self.limits = _limits(
            "train_headways", longest, case.train_capacity, loads[:-1].max(), case.train_headways
        )
        self.alone = float(self.limits.best(self.curves.sum(axis=0)))

    def check(self, groups: Mapping[str, Group]) -> None:
        """Insist that groups name stations and feeders of this line."""
        for name, group in groups.items():
            if name not in self.hubs:
                raise InputError(
                    f"groups.{name} is not a station with feeders: {suggestion(name, self.hubs)}"
                )
            for feeder in group.feeders:
                if feeder not in (known := self.hubs[name].names):
                    raise InputError(
                        f"groups.{name}.feeders has no feeder {feeder!r}: {suggestion(feeder, known)}"
                    )

    def plan(self, groups: Mapping[str, Group]) -> Plan:
        """Price groups whose headways and slacks are settled."""
        train_headway = next((group.headway for group in groups.values() if group.trains), None) or self.alone
        train_costs = at(self.curves, train_headway)
        headways, slacks, station_costs = {}, {}, {}
        for name, hub in self.hubs.items():
            headways[name] = dict(zip(hub.names, hub.alone.tolist(), strict=True))
            slacks[name] = dict.fromkeys(hub.names)
            station_costs[name] = hub.costs_alone.sum(axis=1)
            if group := groups.get(name):
                headways[name] |= dict.fromkeys(group.feeders, group.headway)
                slacks[name] |= dict(zip(group.feeders, group.slacks, strict=True))
                values = np.array([slack or 0.0 for slack in slacks[name].values()])
                late = hub.pulse.exact(values)
                curves = hub.curves(
                    hub.members(group), group.trains, values, late.on_time, late.connections()
                )
                costs = at(curves, np.asarray(group.headway))
                station_costs[name] = costs[:4]
                train_costs[-1] += costs[4]
        return Plan(
            train_headway=train_headway,
            meets_trains={name: groups[name].trains if name in groups else None for name in self.hubs},
            headways=headways,
            slacks=slacks,
            groups={name: groups[name] for name in self.hubs if name in groups},
            costs=_named(train_costs + sum(station_costs.values())),
            station_costs={name: _named(costs) for name, costs in station_costs.items()},
            train_costs=_named(train_costs),
        )


def _along_the_way(pairs: Sequence[Sequence[float]]) -> Floats:
    """Figures by station and direction, with each direction's in the order that its trains call."""
    up, down = np.transpose(pairs)
    return np.column_stack([up, down[::-1]])


def _named(costs: Floats) -> dict[str, float]:
    return dict(zip(COSTS, costs.tolist(), strict=True))
