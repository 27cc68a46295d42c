"""Which trips can share vehicles, what a turn takes, and how many vehicles each changed date needs."""

from collections.abc import Iterable, Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.feed import Kind
from gtfsplan.feed.reading.twins import running_rows
from gtfsplan.models import Distribution, slack
from gtfsplan.network import Network, vehicles
from gtfsplan.network.blocking.blocks import vehicles_by_date
from gtfsplan.network.blocking.runs import Runs, runs_of
from gtfsplan.network.rows import network_rows
from gtfsplan.network.staffing import staffing_of
from gtfsplan.optimize.rules import Scope
from gtfsplan.optimize.rules.headways import route_limits
from gtfsplan.optimize.rules.operation.vehicles import layover_needs
from gtfsplan.settings.prices import Prices
from gtfsplan.simulate import Actual
from gtfsplan.simulate.riders import RANDOM_ARRIVAL_SECONDS
from gtfsplan.simulate.turns import following_trips

_QUANTILES, _MOST_BUSES = 100, 30


class Trip(NamedTuple):
    """A trip in a vehicle's day. `like` is a row of the fleet's timetable: its own, unless it is `new`."""

    start: int
    end: int
    like: int
    rest: float
    """The seconds of the guessed break that follows it, or 0."""
    new: bool = False


class _Dates(NamedTuple):
    """A row for each set of services among the changed dates, the planned date's first."""

    own: Bools
    """Which of today's trips run."""
    others: Runs
    """The feed's trips that run on some of those dates but not today, with their `block_ids`."""
    block_ids: NDArray[np.object_]
    running: Bools
    """Which of those run."""


class Fleet:
    """The vehicles of a timetable. Arrays are by its trips, and durations are seconds.

    Attributes:
        calendar: A number for the changed dates on which a trip runs.
        pool: A number for the trips that may swap vehicles; -1 where its block has to stay as it is.
        layover: What the rules and a trip's delays call for after it.
        demanded: That holds even where turns are shorter today.
        gap: Until its vehicle's next trip; infinite if there is none.
        crewed: A driver's run works it, so that no break has to be guessed.
    """

    def __init__(self, scope: Scope, network: Network) -> None:
        self.scope, self.network, rules = scope, network, scope.study.settings.rules
        self._terminal, source = network.stops["terminal"].to_numpy(np.int64), network.column("source")
        self.runs = runs = runs_of(network.trips, network.calls, network.routes, self._terminal)
        self._dates = _dates(scope)
        running = np.packbits(self._dates.own[:, source].T, axis=1)
        self.calendar: Ints = np.unique(running, axis=0, return_inverse=True)[1]
        self.named = runs.block >= 0
        self.pool = self._pools()
        needs = layover_needs(rules, runs.end - runs.start, source, scope.recovery_seconds)
        asked = scope.allowed.min_layover[source] * 60
        self.demanded = ~np.isnan(asked)
        self.layover = np.where(self.demanded, asked, np.max(list(needs.values()), axis=0))
        following, length = following_trips(network), rules.break_minutes * 60
        self.gap = np.where(following >= 0, runs.start[following] - runs.end, np.inf)
        self.crewed = staffing.worked if (staffing := staffing_of(network)) else np.zeros_like(self.named)
        self.rest = np.where((following >= 0) & (self.gap >= length) & ~self.crewed, length, 0)
        self.trips = list(map(Trip, runs.start.tolist(), runs.end.tolist(), count(), self.rest.tolist()))
        self.most = self.vehicles(scope.study.today) + rules.extra_vehicles

    def allow_for_delays(self, actual: Actual, services: Iterable[Sequence[Ints]]) -> None:
        """Lengthen layovers to the slack model's recovery time. A service is its trips in each direction."""
        study, network, start = self.scope.study, self.network, self.runs.start
        scheduled = (self.runs.end - start) / 60
        overruns = (actual.arrival[:, network.last] - actual.departure[:, network.first]) / 60 - scheduled
        boardings = np.bincount(study.today.calls.trip, study.demand.all_boardings)[network.column("source")]
        for ways in services:
            rows, shortest = np.concatenate(ways), min(map(len, ways))
            minutes = _recovery_minutes(
                study.settings.prices,
                [np.median(scheduled[trips]) for trips in ways],
                np.sum([overruns[:, trips[:shortest]] for trips in ways], axis=0),
                headway=max(np.median(np.diff(start[ways[0]])), 60),
                riders=max(sum(boardings[trips].mean() for trips in ways), 1),
            )
            self.layover[rows] = np.maximum(self.layover[rows], 60 * minutes * ~self.demanded[rows])

    def vehicles(self, network: Network) -> Ints:
        """How many a timetable needs, for each set of services among the changed dates."""
        runs, running = self.by_date(network)
        return np.append(vehicles(network), vehicles_by_date(runs, running[1:]))

    def by_date(self, network: Network) -> tuple[Runs, Bools]:
        """A timetable's trips and then the feed's others; and which run, for each set of services."""
        own, dates = runs_of(network.trips, network.calls, network.routes, self._terminal), self._dates
        runs = Runs._make(map(np.concatenate, zip(own, dates.others, strict=True)))
        ids = np.r_[network.trips["block_id"].to_numpy(object), dates.block_ids]
        runs.block[runs.block >= 0] = pd.factorize(ids[runs.block >= 0])[0]
        return runs, np.c_[dates.own[:, network.column("source")], dates.running]

    def _pools(self) -> Ints:
        """One for each agency, mode and vehicle type; and where the feed has blocks, for each calendar."""
        network, source = self.network, self.network.column("source")
        types = route_limits(self.scope.study)["vehicle_type"].to_numpy()[network.column("route")]
        keys = {"fleet": self.runs.fleet, "type": types, "calendar": np.where(self.named, self.calendar, -1)}
        trips = pd.DataFrame(keys)
        trips = trips.assign(pool=trips.groupby(list(keys)).ngroup(), opens=network.column("previous") < 0)
        blocks = trips.groupby(network.column("block"))
        odd = (blocks["pool"].transform("nunique") > 1) | (blocks["opens"].transform("sum") > 1)
        odd |= (network.column("kind") != Kind.SCHEDULED) | ~network.own
        own, others, block_ids, running = self._dates
        for date in np.flatnonzero((running & (others.block >= 0)).any(axis=1)):
            odd |= own[date, source] & network.trips["block_id"].isin(block_ids[running[date]]).to_numpy()
        odd = (odd & self.named).groupby(network.column("block")).transform("any")
        return np.where(odd | network.trips["fixed_block"] | ~network.own, -1, trips["pool"])


def _dates(scope: Scope) -> _Dates:
    feed, today = scope.feed, scope.study.today
    days = dict.fromkeys(map(feed.calendar.services_on, [today.date, *sorted(scope.dates or ())]))
    rows, running = network_rows(feed, today), np.zeros((len(days), len(feed.trips)), np.bool_)
    for number, services in enumerate(islice(days, 1, None), start=1):
        running[number, running_rows(feed.trips, services)] = True
    own, (date, trip) = np.zeros((len(days), len(today.trips)), np.bool_), np.nonzero(running & (rows >= 0))
    own[0], own[date, rows[trip]] = today.own, True
    others = np.flatnonzero(running.any(axis=0) & (rows < 0))
    runs = runs_of(feed.trips, feed.calls, feed.routes, today.stops["terminal"].to_numpy(np.int64))
    return _Dates(own, runs.take(others), feed.trips["block_id"].to_numpy(object)[others], running[:, others])


def _recovery_minutes(
    prices: Prices, legs: Sequence[float], overruns: Floats, headway: float, riders: float
) -> int:
    """Whole minutes at each turn of a round trip, for as long as one more pays. `headway` is in seconds."""
    quantiles = np.quantile(overruns, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    round_trip = Distribution.empirical(np.maximum(sum(legs) + quantiles, 1))
    weight, late = max(prices.vehicle / (prices.waiting * riders), 0.01), round_trip.mean - sum(legs)
    case = slack.Case(
        buses=int(np.clip(np.ceil(60 * round_trip.mean / headway), 1, _MOST_BUSES)),
        round_trip=round_trip,
        slack_weight=weight if headway > RANDOM_ARRIVAL_SECONDS else None,
    )
    # With less than this to spare, lateness piles up from one round trip to the next.
    stable, least = (late + round_trip.sd / 4 + 0.01) / len(legs), np.inf
    for minutes in count(int(np.ceil(max(stable, 0)))):
        if (cost := slack.evaluate(case, minutes * len(legs) - late).total) >= least:
            break
        least = cost
    return minutes - 1
