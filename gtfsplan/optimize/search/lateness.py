"""How late vehicles run on the search's own simulated days, and what slack and layovers do about it."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.delays import Days
from gtfsplan.network import Network
from gtfsplan.optimize.search.legs import Legs
from gtfsplan.simulate import Actual, Study, operate
from gtfsplan.simulate.riders import lay_riders
from gtfsplan.simulate.study import draw_batches

_CALLS_SIMULATED = 2 * 10**7
_FEWEST_DAYS, _MOST_DAYS = 60, 600
_SCATTER_SECONDS = 240
LAYOVER_REACH = 30
"""Minutes by which a layover may shrink or grow before its cost is taken to stop changing."""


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
    study: Study, start: Network, moved: Network, arrivals: Ints, departures: Ints
) -> tuple[Floats, Floats]:
    """Seconds by which these arrivals and departures of `moved` are late, by day and then by call.

    Where a departure has gained slack since `start`, it is taken as it would be without.
    """
    calls = moved.calls
    slack = (calls.departure - calls.arrival - start.calls.departure + start.calls.arrival)[departures]
    due_in, due_out = (
        calls.arrival[arrivals].astype(np.float32),
        (calls.departure[departures] - slack).astype(np.float32),
    )
    arriving, leaving = [], []
    for days in draw_batches(study, "search", _count_days(start)):
        actual = operate(study.today, moved, days)
        arriving.append(actual.arrival[:, arrivals] - due_in)
        leaving.append(
            np.where(slack > 0, actual.ready[:, departures], actual.departure[:, departures]) - due_out
        )
    return np.concatenate(arriving), np.concatenate(leaving)


def price_running(study: Study, network: Network, legs: Legs) -> tuple[Floats, Floats]:
    """Money a day: by leg and the slack before it, and by trip and the growth of the layover before it.

    Both are in minutes; the growth runs from minus `LAYOVER_REACH`.
    """
    count, riding = _count_days(network) // 2, _riding(study, network)
    slack = np.zeros((len(legs.trip), legs.max_slack.max(initial=0) + 1))
    layover = np.zeros((len(network.trips), 2 * LAYOVER_REACH + 1))
    prompt = np.zeros((len(network.trips), 2))
    for days in draw_batches(study, "search", count):
        actual = operate(study.today, network, days)
        layover += _start_lateness(network, days, actual)
        _run_again(legs, riding, days, actual, slack, prompt)
    # New lateness is taken to last the whole trip. Lateness that is spared would in part have been won back.
    later = (layover - layover[:, [LAYOVER_REACH]]) / count
    added = np.bincount(network.calls.trip, riding.late_price, len(network.trips))
    spared = prompt[:, 1] / np.maximum(prompt[:, 0], 1)
    return slack / count, later * np.where(later > 0, added[:, None], spared[:, None])


def _count_days(network: Network) -> int:
    return int(np.clip(_CALLS_SIMULATED // len(network.source), _FEWEST_DAYS, _MOST_DAYS))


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
def _run_again(
    legs: Legs, riding: _Riding, days: Days, actual: Actual, slack: Floats, prompt: Floats
) -> None:
    """Add up what each amount of slack costs; and each trip's inherited lateness, with its cost."""
    for day in range(len(days.running)):
        for leg in range(len(legs.trip)):
            call, trip = legs.first_call[leg], legs.trip[leg]
            due, earliest = riding.departure[call], days.earliest[day, riding.source[call]]
            late = float(actual.departure[day, call] - due)
            if leg == legs.start[trip] and late > max(earliest, 0.0):
                inherited = late - max(earliest, 0.0)
                prompt[trip, 0] += inherited
                prompt[trip, 1] -= _cost_from(riding, days, actual, day, call, -inherited, 0)
            for minutes in range(1, legs.max_slack[leg] + 1):
                behind = max(actual.ready[day, call] - due, 60 * minutes + max(earliest, 0.0)) - late
                slack[leg, minutes] += riding.sitting_price[call] * behind
                slack[leg, minutes] += _cost_from(riding, days, actual, day, call, behind, 60 * minutes)


@inlined
def _cost_from(
    riding: _Riding, days: Days, actual: Actual, day: int, first: int, behind: float, slack: int
) -> float:
    """What the rest of a trip costs more if it leaves `behind` seconds later, and is due `slack` later.

    Drivers are not trusted to run any earlier against the timetable than they did, so they sit out the rest.
    """
    cost = 0.0
    for call in range(first, riding.last_call[first]):
        late = float(actual.departure[day, call] - riding.departure[call])
        if call > first:
            clock = slack + max(days.earliest[day, riding.source[call]], min(late, 0.0))
            now = max(actual.ready[day, call] - riding.departure[call] + behind, clock) - late
            cost, behind = cost + riding.sitting_price[call] * (now - behind), now
        cost += riding.late_price[call] * (max(late + behind - slack, 0.0) - max(late, 0.0))
    return cost
