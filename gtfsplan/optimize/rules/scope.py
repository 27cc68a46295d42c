"""A day to plan, with all that limits its plan."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.optimize.rules.allowances import Allowances
from gtfsplan.optimize.rules.connections import connection_limits
from gtfsplan.optimize.rules.limits import Limit, spare_seconds, times_of, trips_of
from gtfsplan.optimize.rules.service import service_limits
from gtfsplan.optimize.rules.stops import stop_limits
from gtfsplan.optimize.rules.turns import Turns, find_turns
from gtfsplan.optimize.rules.vehicles import vehicle_limits
from gtfsplan.simulate import Study


@dataclass(frozen=True, eq=False)
class Scope:
    """What may change, and on which dates.

    Attributes:
        feed: Holds the trips of the other days, which must stay operable.
        dates: The dates that change; with None a trip changes on every date that it runs.
        recovery_seconds: The layover that each of today's trips needs, where its delays are known.
    """

    study: Study
    feed: Feed
    dates: frozenset[dt.date] | None
    allowed: Allowances
    recovery_seconds: Floats | None = None

    def turns(self, network: Network) -> Turns:
        """Where vehicles pass from trip to trip in `network`."""
        extra = self.study.settings.rules.extra_vehicles
        return find_turns(self.study.today, network, self.feed, self.dates, extra)

    def limits(self, network: Network, turns: Turns) -> list[Limit]:
        """Every limit on moving the trips of `network`. Layovers, order and fleet stay as good as in it."""
        today, rules = self.study.today, self.study.settings.rules
        return [
            *service_limits(today, network, self.feed, self.allowed, rules),
            *vehicle_limits(network, turns, self.allowed, rules, self.recovery_seconds),
            *connection_limits(self.study, network),
            *stop_limits(today, network, rules),
        ]

    def seconds_to_end_later(self) -> Ints:
        """How much later each of today's trips may end, while no trip's start moves."""
        today, rules = self.study.today, self.study.settings.rules
        times, room = times_of(today), np.full(len(today.trips) + 1, 10**6)
        for limit in vehicle_limits(today, self.turns(today), self.allowed, rules, None):
            ending = limit.earlier % 2 == 0
            np.minimum.at(room, trips_of(today, limit.earlier[ending]), spare_seconds(limit, times)[ending])
        return np.maximum(room[:-1], 0)
