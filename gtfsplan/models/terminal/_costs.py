"""The seven costs of a terminal's timetable."""

import numpy as np
from numpy.typing import ArrayLike

from gtfsplan.arrays import Floats, Ints
from gtfsplan.models._inputs import NonNegative, Positive, decisions
from gtfsplan.models._waits import Pulse, random_wait
from gtfsplan.models.terminal._case import Case, Plan

_TICKS = 60_000
"""In a minute. Headways are rounded to whole ticks to find their common divisor."""


def evaluate(case: Case, headways: ArrayLike, slacks: ArrayLike | None = None) -> Plan:
    """Price headways and slacks, each one for all routes or one a route. Without slacks nothing is timed."""
    terminal, count = Terminal(case), len(case.routes)
    headways = np.array(decisions("headways", headways, count, Positive))
    if slacks is None:
        return terminal.untimed_plan(headways)
    return terminal.timed_plan(headways, np.array(decisions("slacks", slacks, count, NonNegative)))


def ticks(minutes: ArrayLike) -> Ints:
    """Times as whole numbers, so that one can be said to divide another."""
    return np.asarray(np.maximum(np.rint(np.asarray(minutes) * _TICKS), 1), dtype=np.int64)


def common_cycle(headways: ArrayLike) -> float:
    """The longest time that divides every headway."""
    return float(np.gcd.reduce(ticks(headways))) / _TICKS


def meeting_interval(one: Floats, other: Floats) -> Floats:
    """The common divisor of two headways: the step between the waits that their transfers can have."""
    whole = ticks(one)
    return one * (np.gcd(whole, ticks(other)) / whole)


class Terminal:
    """A case as arrays. The methods price any number of timetables, [..., route], at once."""

    def __init__(self, case: Case) -> None:
        routes = case.routes
        self.case = case
        self.pulse = Pulse.about_means(route.arrival for route in routes)
        self.riders = case.demand_factor * np.array([route.riders for route in routes])
        self.transfers = case.demand_factor * np.array(case.transfers)
        self.vehicle_price = np.array([route.vehicle_price or case.vehicle_price for route in routes])
        self.round_trip_cost = self.vehicle_price * [route.round_trip for route in routes]
        rides = [route.round_trip if route.ride is None else route.ride for route in routes]
        self.riding_cost = case.ride_price * float(self.riders @ rides)
        slack_price = case.wait_price if case.slack_price is None else case.slack_price
        self._riders_slack_price = slack_price * self.transfers.sum(axis=1)

    def service_cost(self, headways: Floats) -> Floats:
        """Each route's running cost and origin wait."""
        return np.asarray(self.round_trip_cost / headways + self.case.wait_price * self.riders * headways / 2)

    def slack_price(self, headways: Floats) -> Floats:
        """The cost of a minute of each route's slack."""
        return np.asarray(self._riders_slack_price + self.vehicle_price / headways)

    def connection_prices(self, headways: Floats) -> Floats:
        """The cost of a sure miss and of a minute's late pickup, [..., feeder, pickup, 2]."""
        pickup = headways[..., None, :]
        missed = self.case.wait_price * self.transfers * meeting_interval(headways[..., :, None], pickup)
        return np.stack([missed, missed / pickup], axis=-1)

    def timed_costs(self, headways: Floats, slacks: Floats, connections: Floats) -> dict[str, Floats]:
        """The costs, given the miss chances and pickup delays, [..., feeder, pickup, 2], at those slacks."""
        prices = self.connection_prices(headways)
        missed, late_pickup = np.moveaxis((prices * connections).sum(axis=(-3, -2)), -1, 0)
        whole_headways = self.case.wait_price * headways @ self.transfers.sum(axis=0)
        return self._service_costs(headways) | {
            "slack": (self.slack_price(headways) * slacks).sum(axis=-1),
            "missed": missed,
            "late_pickup": late_pickup,
            "between_pulses": np.maximum(whole_headways - prices[..., 0].sum(axis=(-2, -1)), 0) / 2,
        }

    def timed_plan(self, headways: Floats, slacks: Floats) -> Plan:
        """The plan in which every route's departures fall on the pulses of one cycle."""
        connections = self.pulse.exact(slacks).connections()
        costs = self.timed_costs(headways, slacks, connections)
        meeting = meeting_interval(headways[:, None], headways) / headways
        missed = float((self.transfers * meeting * connections[..., 0]).sum() / (self.transfers.sum() or 1))
        cycle = float(headways[0]) if np.ptp(headways) == 0 else common_cycle(headways)
        return self._plan(cycle, headways, slacks, missed, costs)

    def untimed_plan(self, headways: Floats) -> Plan:
        """The plan in which transferring riders reach their next route at random."""
        waiting = self.transfers.sum(axis=0) @ random_wait(headways, self.pulse.sd**2)
        costs = self._service_costs(headways) | dict.fromkeys(
            ("slack", "missed", "late_pickup"), np.zeros(())
        )
        return self._plan(
            None, headways, 0 * headways, None, costs | {"between_pulses": self.case.wait_price * waiting}
        )

    def _service_costs(self, headways: Floats) -> dict[str, Floats]:
        return {
            "running": (self.round_trip_cost / headways).sum(axis=-1),
            "origin_wait": self.case.wait_price * headways @ self.riders / 2,
            "riding": np.full(headways.shape[:-1], self.riding_cost),
        }

    def _plan(
        self,
        cycle: float | None,
        headways: Floats,
        slacks: Floats,
        missed: float | None,
        costs: dict[str, Floats],
    ) -> Plan:
        names = [route.name for route in self.case.routes]
        return Plan(
            cycle=cycle,
            headways=dict(zip(names, headways.tolist(), strict=True)),
            slacks=dict(zip(names, slacks.tolist(), strict=True)),
            missed_share=missed,
            costs={name: float(cost) for name, cost in costs.items()},
        )
