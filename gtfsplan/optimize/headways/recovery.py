"""Size the recovery time of a route's new trips with the slack model."""

from collections.abc import Sequence
from functools import cached_property
from itertools import count

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.delays import trip_times
from gtfsplan.models import Distribution, slack
from gtfsplan.network import Network
from gtfsplan.optimize.headways.ways import Way
from gtfsplan.simulate import Study
from gtfsplan.simulate.riders import RANDOM_ARRIVAL_SECONDS

_DAYS, _ROUND_TRIPS = 20, 400
_STREAM = 7
"""Keeps these days apart from those that plans are searched, chosen and judged on."""


class Recovery:
    """Works out each route's recovery time when it is first asked for: most routes never need it."""

    def __init__(self, study: Study, start: Network, services: Sequence[Sequence[Way]]) -> None:
        self._study, self._start, self._services = study, start, services
        self._known: set[int] = set()
        self._seconds = np.full(len(start.trips), np.nan)

    def seconds(self, route: int) -> Floats:
        """The layover that each of a route's trips needs; NaN for every other trip."""
        if route not in self._known:
            self._known.add(route)
            for ways in self._services:
                if ways[0].route == route:
                    self._seconds[np.concatenate([way.trips for way in ways])] = 60 * self._minutes(ways)
        return np.asarray(np.where(self._start.column("route") == route, self._seconds, np.nan))

    @cached_property
    def _overruns(self) -> Floats:
        """Minutes by which each trip runs over its scheduled time, by day."""
        study, start = self._study, self._start
        took = trip_times(study.delays, _DAYS, np.random.default_rng([study.seed, _STREAM]), start)
        return np.asarray((took - (start.column("end") - start.column("start"))) / 60)

    def _minutes(self, ways: Sequence[Way]) -> int:
        """Whole minutes at each end: from the rules' least, for as long as one more pays."""
        study, start = self._study, self._start
        scheduled = (
            sum(np.median((start.column("end") - start.column("start"))[way.trips]) for way in ways) / 60
        )
        trips = min(len(way.trips) for way in ways)
        overruns = sum(self._overruns[:, way.trips[:trips]] for way in ways)
        overruns = np.quantile(overruns, (np.arange(_ROUND_TRIPS) + 0.5) / _ROUND_TRIPS)
        round_trip = Distribution.empirical(np.maximum(scheduled + overruns, 1))
        headway = max(np.median(np.diff(ways[0].passing)), 60)
        boardings = np.bincount(study.today.calls.trip, study.demand.boardings)
        riders = max(sum(boardings[way.trips].mean() for way in ways), 1)
        prices = study.settings.prices
        case = slack.Case(
            buses=int(np.clip(np.ceil(60 * round_trip.mean / headway), 1, 30)),
            round_trip=round_trip,
            slack_weight=max(prices.vehicle / (prices.waiting * riders), 0.01)
            if headway > RANDOM_ARRIVAL_SECONDS
            else None,
        )
        # With less than this to spare, lateness piles up from one round trip to the next.
        stable = (round_trip.mean - scheduled + round_trip.sd / 4 + 0.01) / len(ways)
        least = np.inf
        for minutes in count(int(np.ceil(max(stable, 0)))):
            cost = slack.evaluate(case, scheduled + minutes * len(ways) - round_trip.mean).total
            if cost >= least:
                break
            least = cost
        return minutes - 1
