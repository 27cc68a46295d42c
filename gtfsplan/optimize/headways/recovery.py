"""Size the recovery time of new trips with the slack model."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.models import Distribution, slack
from gtfsplan.network import Network
from gtfsplan.optimize.headways.services import Service
from gtfsplan.simulate import Actual, Study
from gtfsplan.simulate.riders import RANDOM_ARRIVAL_SECONDS

_QUANTILES, _MOST_BUSES = 100, 30


def recovery_seconds(study: Study, network: Network, actual: Actual, services: Sequence[Service]) -> Floats:
    """The layover that pays after each trip of these services, given how the network runs; else 0."""
    scheduled = (network.column("end") - network.column("start")) / 60
    overruns = (actual.arrival[:, network.last] - actual.departure[:, network.first]) / 60 - scheduled
    boardings = np.bincount(study.today.calls.trip, study.demand.all_boardings)[network.column("source")]
    seconds, prices = np.zeros(len(scheduled)), study.settings.prices
    for service in services:
        ways = [each.trips for each in service.directions]
        minutes, shortest = sum(np.median(scheduled[trips]) for trips in ways), min(map(len, ways))
        over = np.sum([overruns[:, trips[:shortest]] for trips in ways], axis=0)
        over = np.quantile(over, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        round_trip = Distribution.empirical(np.maximum(minutes + over, 1))
        headway = max(np.median(np.diff(service.directions[0].times)), 60)
        riders = max(sum(boardings[trips].mean() for trips in ways), 1)
        weight = max(prices.vehicle / (prices.waiting * riders), 0.01)
        case = slack.Case(
            buses=int(np.clip(np.ceil(60 * round_trip.mean / headway), 1, _MOST_BUSES)),
            round_trip=round_trip,
            slack_weight=weight if headway > RANDOM_ARRIVAL_SECONDS else None,
        )
        seconds[np.concatenate(ways)] = 60 * _best_minutes(case, round_trip, minutes, len(ways))
    return seconds


def _best_minutes(case: slack.Case, round_trip: Distribution, scheduled: float, turns: int) -> int:
    """Whole minutes at each turn, for as long as one more pays."""
    # With less than this to spare, lateness piles up from one round trip to the next.
    stable, least = (round_trip.mean - scheduled + round_trip.sd / 4 + 0.01) / turns, np.inf
    for minutes in count(int(np.ceil(max(stable, 0)))):
        cost = slack.evaluate(case, scheduled + minutes * turns - round_trip.mean).total
        if cost >= least:
            break
        least = cost
    return minutes - 1
