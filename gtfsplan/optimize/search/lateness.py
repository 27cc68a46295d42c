"""How late vehicles run on the search's own simulated days, and what slack and layovers do about it."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import lean
from gtfsplan.delays import Days
from gtfsplan.network import Network
from gtfsplan.optimize.search.legs import Legs
from gtfsplan.simulate import Actual, Study, operate
from gtfsplan.simulate.riders import lay_riders
from gtfsplan.simulate.study import draw_batches

_CALLS_SIMULATED = 2 * 10**7
_FEWEST_DAYS, _MOST_DAYS = 60, 600
_DAYS_FOR_SLACK = 40
_SCATTER_SECONDS = 240
LAYOVER_REACH = 30
"""Minutes by which a layover may shrink or grow before its cost is taken to stop changing."""


class Lateness(NamedTuple):
    """Seconds after the timetable, by day and then by call; and what follows from them, in money a day."""

    arrival: Floats
    """At the calls asked for, as is `departure`."""
    departure: Floats
    slack_cost: Floats
    """By leg and by the minutes of slack added before it."""
    layover_cost: Floats
    """By trip and by the minutes that the layover before it grows, from `-LAYOVER_REACH`."""


class _Riding(NamedTuple):
    """For each call."""

    source: Ints
    departure: Ints
    last_call: Ints
    late_price: Floats
    """Of a second that the vehicle leaves late."""
    sitting_price: Floats
    """Of a second that it stands longer."""


def measure_lateness(
    study: Study, network: Network, legs: Legs, arrivals: Ints, departures: Ints
) -> Lateness:
    """Run the timetable through days that are never used to judge it."""
    count = int(np.clip(_CALLS_SIMULATED // len(network.source), _FEWEST_DAYS, _MOST_DAYS))
    riding = _riding(study, network)
    slack = np.zeros((len(legs.trip), legs.max_slack.max(initial=0) + 1))
    layover = np.zeros((len(network.trips), 2 * LAYOVER_REACH + 1))
    arriving, leaving, slack_days = [], [], 0
    for days in draw_batches(study, "search", count):
        actual = operate(study.today, network, days)
        arriving.append(actual.arrival[:, arrivals] - network.calls.arrival[arrivals].astype(np.float32))
        leaving.append(
            actual.departure[:, departures] - network.calls.departure[departures].astype(np.float32)
        )
        layover += _start_lateness(network, days, actual)
        if slack_days < max(_DAYS_FOR_SLACK, count // 3):
            _add_slack_costs(legs, riding, days, actual, slack)
            slack_days += len(days.running)
    late_price = np.bincount(network.calls.trip, riding.late_price, len(network.trips))
    layover = (layover - layover[:, [LAYOVER_REACH]]) * late_price[:, None] / count
    return Lateness(np.concatenate(arriving), np.concatenate(leaving), slack / slack_days, layover)


def _riding(study: Study, network: Network) -> _Riding:
    riders, prices = lay_riders(study.demand, study.today, network), study.settings.prices
    # Riders who come at random feel lateness only as uneven gaps: about its scatter's share of the headway.
    felt = np.where(riders.at_random, np.minimum(_SCATTER_SECONDS / riders.headway, 1), 1)
    return _Riding(
        source=network.source,
        departure=network.calls.departure,
        last_call=network.last[network.calls.trip],
        late_price=np.asarray(riders.boardings * felt * prices.waiting / 60, dtype=np.float64),
        sitting_price=np.asarray((riders.aboard * prices.waiting + prices.vehicle) / 60, dtype=np.float64),
    )


def _start_lateness(network: Network, days: Days, actual: Actual) -> Floats:
    """Seconds that each trip starts late, summed over the days, for each change in the layover before it."""
    previous, source = network.column("previous"), network.source[network.first]
    ready = (
        actual.arrival[:, network.last[previous]]
        + days.dwell[:, source]
        - network.column("start").astype(np.float32)
    )
    ready[:, previous < 0] = -np.inf
    floor = np.maximum(days.earliest[:, source], 0)
    changes = range(-LAYOVER_REACH, LAYOVER_REACH + 1)
    return np.column_stack([np.maximum(ready - 60 * change, floor).sum(axis=0) for change in changes])


@lean
def _add_slack_costs(legs: Legs, riding: _Riding, days: Days, actual: Actual, costs: Floats) -> None:
    """Run each trip again with each amount of slack: riders sit longer, and wait less down the line."""
    for day in range(len(days.running)):
        for leg in range(len(legs.trip)):
            hub = legs.first_call[leg]
            for minutes in range(1, legs.max_slack[leg] + 1):
                behind = 0.0  # how much later than without the slack the vehicle is
                for call in range(hub, riding.last_call[hub]):
                    earliest = days.earliest[day, riding.source[call]]
                    due, left = riding.departure[call], actual.departure[day, call]
                    clock = due + 60 * minutes + (max(earliest, 0.0) if call == hub else earliest)
                    leaves = max(actual.ready[day, call] + behind, clock)
                    later = max(leaves - due - 60 * minutes, 0.0) - max(left - due, 0.0)
                    costs[leg, minutes] += riding.late_price[call] * later
                    costs[leg, minutes] += riding.sitting_price[call] * (leaves - left - behind)
                    behind = leaves - left
