"""What the riders of one arrival can expect to wait, from the chance of catching each departure in turn.

Arrivals and departures are sorted into a few classes by how widely they scatter. For each pair of classes a
table gives the chance of a catch against the gap between their mean times, counted from simulated days, so
it keeps the real shape of the lateness and the bad days that all vehicles share.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Floats, Ints, flatten, group, owners
from gtfsplan.compiled import inlined
from gtfsplan.demand import WAIT_CAP, Transfers
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import arrival_of, departure_of
from gtfsplan.optimize.search.legs import Legs
from gtfsplan.optimize.search.room import Room
from gtfsplan.settings import Prices

_SCATTER_EDGES = np.array([8, 20, 40, 60, 85, 120, 170, 240, 340, 480])
"""Mean absolute deviations, in seconds, that part the classes."""
_CLASSES = len(_SCATTER_EDGES) + 1
_STEP, _REACH = 10, 1800
_CELLS = 2 * _REACH // _STEP
_PAIRS_SAMPLED = 96
_NEGLIGIBLE = 0.001


class Queues(NamedTuple):
    """The distinct lists of departures that riders choose from, and which list each flow has."""

    start: Ints
    calls: Ints
    of_flow: Ints


class Waits(NamedTuple):
    """Arrivals, by their list of departures and then by time; and the departures, list by list."""

    arrival_leg: Ints
    ready: Ints
    """The mean time at which its riders have walked over."""
    ready_due: Ints
    arrival_class: Ints
    riders: Floats
    options: Ints
    """The first departure that could ever matter to it, and the end of its list."""
    departure_leg: Ints
    slack_leg: Ints
    """The leg before the departure's, if slack can be added right there; else its own."""
    due: Ints
    late: Ints
    """Its mean lateness by the minutes of slack added there, as is `departure_class`."""
    departure_class: Ints
    feeders: Ints
    """The range of arrivals that it could ever matter to."""
    catch: Floats
    """By the two classes and the gap: the chance of a catch, and the seconds that being late adds to it."""
    waiting_price: float
    """Of a second."""
    miss_price: float


def queue_departures(transfers: Transfers) -> Queues:
    """Share one list among the flows that board the same route at the same stop."""
    lists: dict[bytes, int] = {}
    parts = np.split(transfers.departures.astype(np.int64), transfers.departure_start[1:-1])[
        : len(transfers.walk)
    ]
    of_flow = np.array([lists.setdefault(part.tobytes(), len(lists)) for part in parts], dtype=np.int64)
    return Queues(*flatten([np.frombuffer(part, dtype=np.int64) for part in lists]), of_flow)


def lay_waits(
    network: Network,
    transfers: Transfers,
    queues: Queues,
    legs: Legs,
    room: Room,
    lateness: tuple[Floats, Floats],
    prices: Prices,
) -> Waits:
    """`lateness` is by day: of the distinct calls among the transfers' arrivals, and of the queues' calls."""
    flow = owners(transfers.arrival_start)
    queue, due = queues.of_flow[flow], network.calls.arrival[transfers.arrivals] + transfers.walk[flow]
    order = np.lexsort((due, queue))
    column = np.unique(transfers.arrivals, return_inverse=True)[1][order]
    leg = legs.of_moment[departure_of(queues.calls)]
    slack_leg = np.where((legs.first_call[leg] == queues.calls) & (legs.max_slack[leg] > 0), leg - 1, leg)
    arriving = _scatter(lateness[0])
    held = range(1, legs.max_slack.max(initial=0) + 1)
    leaving = [
        _scatter(lateness[1]),
        *(_scatter(np.maximum(lateness[1] - 60 * minutes, 0)) for minutes in held),
    ]
    ready, leaves = due[order] + arriving.mean[column], network.calls.departure[queues.calls]
    sway = 60 * int(room.high.max(initial=0) - room.low.min(initial=0)) + _REACH
    sway += int(np.abs(arriving.mean).max(initial=0) + np.abs(leaving[0].mean).max(initial=0))
    options, feeders = _ranges(queues, leaves, queue[order], due[order], sway)
    return Waits(
        arrival_leg=legs.of_moment[arrival_of(transfers.arrivals[order])],
        ready=ready,
        ready_due=due[order],
        arrival_class=arriving.kind[column],
        riders=transfers.riders[order].astype(np.float64),
        options=options,
        departure_leg=leg,
        slack_leg=slack_leg,
        due=leaves,
        late=np.column_stack([side.mean for side in leaving]),
        departure_class=np.column_stack(
            [side.kind + _CLASSES * (side is not leaving[0]) for side in leaving]
        ),
        feeders=feeders,
        catch=_catch_tables(arriving, leaving),
        waiting_price=prices.waiting / 60,
        miss_price=float(prices.missed_connection),
    )


@inlined
def wait_cost(waits: Waits, arrival: int, offsets: Ints, leaves: Ints, span: Ints) -> float:
    """The cost of one arrival's transfers. `leaves` has each departure's mean time, class and time due.

    Writes into `span` the first and last departure that the cost depends on.
    """
    moved = 60 * offsets[waits.arrival_leg[arrival]]
    ready, kind = waits.ready[arrival] + moved, waits.arrival_class[arrival]
    wait, caught, offered = 0.0, 0.0, -1.0
    first = option = waits.options[arrival, 0]
    while option < waits.options[arrival, 1]:
        gap = leaves[option, 0] - ready
        cell = min(max((gap + _REACH) // _STEP, 0), _CELLS - 1)
        chance = waits.catch[kind, leaves[option, 1], cell, 0]
        if chance > caught:
            wait += (chance - caught) * min(gap, WAIT_CAP) + waits.catch[kind, leaves[option, 1], cell, 1]
            caught = chance
        elif caught == 0:
            first = option
        if waits.miss_price > 0 and offered < 0 and leaves[option, 2] >= waits.ready_due[arrival] + moved:
            offered = caught
        if caught >= 1:
            break
        option += 1
    span[0], span[1] = first, option
    missed = 1 - offered if offered >= 0 else 0.0
    wait += (1 - caught) * WAIT_CAP
    return float(waits.riders[arrival] * (waits.waiting_price * wait + waits.miss_price * missed))


class _Scatter(NamedTuple):
    mean: Ints
    kind: Ints
    deviation: Floats
    """By day, from the mean."""


def _scatter(lateness: Floats) -> _Scatter:
    # A rare very long delay would otherwise move one trip's mean by its luck in the draw.
    middle = np.median(lateness, axis=0)
    mean = np.rint(np.clip(lateness, middle - _REACH / 2, middle + _REACH / 2).mean(axis=0))
    deviation = lateness - mean
    return _Scatter(
        mean.astype(np.int64), np.searchsorted(_SCATTER_EDGES, np.abs(deviation).mean(axis=0)), deviation
    )


def _catch_tables(arriving: _Scatter, leaving: list[_Scatter]) -> Floats:
    """Departures that wait for the clock after slack have classes of their own."""
    tables = np.zeros((_CLASSES, 2 * _CLASSES, _CELLS, 2), dtype=np.float32)
    departures = {**_samples(leaving[:1], 0), **_samples(leaving[1:], _CLASSES)}
    for row, feeder in _samples([arriving], 0).items():
        for column, onward in departures.items():
            # The cell from which a gap is wide enough; a gap of exactly none is a catch.
            needed = np.clip(
                np.floor((feeder - np.roll(onward, 1, axis=1) + _REACH) / _STEP + 0.5), 1, _CELLS - 1
            )
            cells, late = needed.astype(np.int64).ravel(), np.roll(onward, 1, axis=1).ravel()
            late = np.clip(late, -_REACH / 2, _REACH / 2)
            chance = np.cumsum(np.bincount(cells, minlength=_CELLS)) / len(cells)
            added = np.cumsum(np.bincount(cells, late - late.mean(), _CELLS)) / len(cells)
            open_question = (chance > _NEGLIGIBLE) & (chance < 1 - _NEGLIGIBLE)
            tables[row, column] = np.column_stack(
                [np.where(open_question, chance, np.rint(chance)), added * open_question]
            )
    return tables


def _samples(sides: list[_Scatter], first_class: int) -> dict[int, Floats]:
    """For each class that occurs, the deviations by day of calls picked evenly from it."""
    if not sides:
        return {}
    start, members = group(np.concatenate([side.kind for side in sides]), _CLASSES)
    samples = {}
    for kind in np.flatnonzero(np.diff(start)):
        picks = members[
            np.linspace(start[kind], start[kind + 1], _PAIRS_SAMPLED, endpoint=False).astype(np.int64)
        ]
        side, column = np.divmod(picks, len(sides[0].kind))
        samples[first_class + int(kind)] = np.column_stack(
            [sides[s].deviation[:, c] for s, c in zip(side, column, strict=True)]
        )
    return samples


def _ranges(queues: Queues, leaves: Ints, queue: Ints, due: Ints, sway: int) -> tuple[Ints, Ints]:
    """`Waits.options` and `Waits.feeders`, where moves and lateness change a gap by at most `sway` seconds."""
    apart = 10**7  # puts each list on a clock of its own
    departures, arrivals = owners(queues.start) * apart + leaves, queue * apart + due
    options = np.column_stack([np.searchsorted(departures, arrivals - sway), queues.start[queue + 1]])
    position = np.arange(len(leaves))
    before = np.where(np.isin(position, queues.start), departures - apart // 2, departures[position - 1])
    return options, np.column_stack(
        [np.searchsorted(arrivals, before - sway), np.searchsorted(arrivals, departures + sway, "right")]
    )
