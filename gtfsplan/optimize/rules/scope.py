"""A day to plan, with all that limits its plan."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.optimize.rules.allowances import Allowances
from gtfsplan.optimize.rules.connections import connection_limits
from gtfsplan.optimize.rules.headways import GapRule, gap_limits
from gtfsplan.optimize.rules.limits import Limit, spare_seconds, times_of, trips_of
from gtfsplan.optimize.rules.named import named_connections
from gtfsplan.optimize.rules.operation.crew import crew_limits
from gtfsplan.optimize.rules.operation.occupants import occupant_limits
from gtfsplan.optimize.rules.operation.turns import Turns, find_turns
from gtfsplan.optimize.rules.operation.vehicles import in_seat_limit, vehicle_limits
from gtfsplan.optimize.rules.overnight import overnight_limits
from gtfsplan.optimize.rules.service import other_days_spans, service_limits
from gtfsplan.optimize.rules.stops import stop_limits
from gtfsplan.simulate import Study


@dataclass(frozen=True, eq=False)
class Scope:
    """What may change, and on which dates.

    Attributes:
        feed: Holds the trips of the other days, which must stay operable.
        dates: The dates that change; with None a trip changes on every date that it runs.
        recovery_seconds: The layover that each of today's trips needs, where its delays are known.
        gaps: What new headways have to keep when their trips move.
    """

    study: Study
    feed: Feed
    dates: frozenset[dt.date] | None
    allowed: Allowances
    recovery_seconds: Floats | None = None
    gaps: tuple[GapRule, ...] = ()

    def turns(self, network: Network) -> Turns:
        """Where vehicles pass from trip to trip in `network`."""
        extra = self.study.settings.rules.extra_vehicles
        return find_turns(self.study.today, network, self.feed, self.dates, extra)

    def limits(self, network: Network, turns: Turns) -> list[Limit]:
        """Every limit on moving the trips of `network`. Layovers, order and fleet stay as good as in it."""
        today, rules = self.study.today, self.study.settings.rules
        return [
            *service_limits(today, network, self.feed, self.allowed, rules),
            *(other_days_spans(today, network, self.feed, rules) if self.dates is None else ()),
            *vehicle_limits(network, turns, self.allowed, rules, self.recovery_seconds),
            in_seat_limit(today, network, turns, rules),
            *connection_limits(self.study, network, self.allowed.locked),
            *stop_limits(today, network, rules),
            *occupant_limits(today, network, self.feed, self.dates, rules),
            *(named_connections(network, self.feed, self.dates) if rules.keep_timed_transfers else ()),
            *overnight_limits(today, network, self.feed, self.dates),
            *crew_limits(network, self.feed, self.dates, rules),
            *gap_limits(network, self.gaps),
        ]

    def slack_left(self, network: Network) -> Ints:
        """The minutes of slack that each call of `network` may still gain."""
        calls, today = network.calls, self.study.today.calls
        gained = calls.departure - calls.arrival - (today.departure - today.arrival)[network.source]
        return np.maximum((self.allowed.max_slack[network.source] * 60 - np.maximum(gained, 0)) // 60, 0)

    def locking(self, trips: Bools) -> "Scope":
        """The same, with these of today's trips locked too."""
        return replace(self, allowed=self.allowed.locking(self.study.today, trips))

    def seconds_to_end_later(self, network: Network) -> Ints:
        """How much later each trip may end, while no trip's start moves."""
        rules = self.study.settings.rules
        times, room = times_of(network), np.full(len(network.trips) + 1, 10**6)
        for limit in (
            *vehicle_limits(network, self.turns(network), self.allowed, rules, None),
            *occupant_limits(self.study.today, network, self.feed, self.dates, rules),
            *crew_limits(network, self.feed, self.dates, rules),
        ):
            ending = limit.earlier % 2 == 0
            np.minimum.at(room, trips_of(network, limit.earlier[ending]), spare_seconds(limit, times)[ending])
        return np.asarray(np.maximum(room[:-1], 0))
