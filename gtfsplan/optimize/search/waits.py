"""What the riders of one arrival can expect to wait, from the chance of catching each departure in turn."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gtfsplan.arrays import Floats, Ints, flatten, owners
from gtfsplan.compiled import inlined
from gtfsplan.demand import WAIT_CAP, Transfers
from gtfsplan.network import Network
from gtfsplan.optimize.rules.limits import arrival_of, departure_of
from gtfsplan.optimize.search.catching import CELLS, CLASSES, REACH, STEP, catch_tables, scatter
from gtfsplan.optimize.search.legs import Legs
from gtfsplan.optimize.search.room import Room
from gtfsplan.settings.prices import Prices

# The search reads these at random, so all that it needs of one lies in one record, not in many arrays.
Records = NDArray[Any]
ARRIVAL = np.dtype(
    [
        ("cost", "f8"),
        ("riders", "f8"),
        ("leg", "i4"),
        ("due", "i4"),  # when its riders have walked over, by the timetable
        ("late", "i4"),  # and how much later, on average
        ("kind", "i4"),
        ("first_option", "i4"),  # the departures that could ever matter to it
        ("end_of_options", "i4"),
        ("too_soon", "i4"),  # those that matter now: the last that it cannot catch, to the first that it must
        ("certain", "i4"),
        ("touched_in", "i8"),  # the last move that it was priced for
    ]
)
DEPARTURE = np.dtype(
    [
        ("time", "i4"),  # its mean time now
        ("kind", "i4"),
        ("due", "i4"),
        ("due_before", "i4"),  # when its leg has not moved
        ("leg", "i4"),
        ("slack_leg", "i4"),  # the leg before, if slack can be added right here; else its own
        ("first_feeder", "i4"),  # the arrivals that it could ever matter to
        ("end_of_feeders", "i4"),
    ]
)


class Queues(NamedTuple):
    """The distinct lists of departures that riders choose from, and which list each flow has."""

    start: Ints
    calls: Ints
    of_flow: Ints


class Waits(NamedTuple):
    """Arrivals, by their list of departures and then by time; and the departures, list by list."""

    arrivals: Records
    departures: Records
    lateness: Ints
    """Each departure's mean lateness and class, by the minutes of slack added there."""
    catch: Floats
    waiting_price: float
    """Of a second."""
    miss_price: float


def queue_departures(transfers: Transfers) -> Queues:
    """Share one list among the flows that board the same route at the same stop."""
    lists: dict[bytes, int] = {}
    parts = np.split(transfers.departures.astype(np.int64), transfers.departure_start[1:])[:-1]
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
    queue, ready = queues.of_flow[flow], network.calls.arrival[transfers.arrivals] + transfers.walk[flow]
    order = np.lexsort((ready, queue))
    column = np.unique(transfers.arrivals, return_inverse=True)[1][order]
    arriving, leaving = scatter(lateness[0]), scatter(lateness[1])
    slacks = range(1, legs.max_slack.max(initial=0) + 1)
    after_slack = [scatter(np.maximum(lateness[1] - 60 * minutes, 0)) for minutes in slacks]

    # Moves and lateness change a gap by at most `sway`. Each list gets a clock of its own.
    sway = 60 * int(room.high.max(initial=0) - room.low.min(initial=0)) + REACH
    sway += int(np.abs(arriving.mean).max(initial=0) + np.abs(leaving.mean).max(initial=0))
    apart, due = 10**7, network.calls.departure[queues.calls]
    comes, goes = (queue * apart + ready)[order], owners(queues.start) * apart + due
    one_before = np.where(np.isin(np.arange(len(goes)), queues.start), goes - apart // 2, np.roll(goes, 1))
    arrivals = _records(
        ARRIVAL,
        len(order),
        riders=transfers.riders[order],
        leg=legs.of_moment[arrival_of(transfers.arrivals[order])],
        due=ready[order],
        late=arriving.mean[column],
        kind=arriving.kind[column],
        first_option=np.searchsorted(goes, comes - sway),
        end_of_options=queues.start[queue[order] + 1],
        too_soon=np.searchsorted(goes, comes - sway),
    )
    leg = legs.of_moment[departure_of(queues.calls)]
    departures = _records(
        DEPARTURE,
        len(due),
        due_before=due,
        leg=leg,
        slack_leg=leg - ((legs.first_call[leg] == queues.calls) & (legs.max_slack[leg] > 0)),
        first_feeder=np.searchsorted(comes, one_before - sway),
        end_of_feeders=np.searchsorted(comes, goes + sway, side="right"),
    )
    by_slack = [(leaving.mean, leaving.kind), *((held.mean, held.kind + CLASSES) for held in after_slack)]
    return Waits(
        arrivals=arrivals,
        departures=departures,
        lateness=np.ascontiguousarray(np.transpose(by_slack, (2, 0, 1)), dtype=np.int32),
        catch=catch_tables(arriving, leaving, after_slack),
        waiting_price=prices.waiting / 60,
        miss_price=float(prices.missed_connection),
    )


@inlined
def wait_cost(waits: Waits, arrival: Any, departures: Records, offset: int) -> tuple[float, int, int]:
    """The cost of an arrival's transfers at `offset`, and the departures that this depends on."""
    due = arrival.due + 60 * offset
    ready, tables = due + arrival.late, waits.catch[arrival.kind]
    option = min(arrival.too_soon, arrival.end_of_options - 1)
    while (
        option > arrival.first_option
        and tables[departures[option].kind, _cell(departures[option].time - ready), 0] > 0
    ):
        option -= 1
    too_soon = option = max(option, arrival.first_option)
    wait, caught, missed = 0.0, 0.0, -1.0
    while option < arrival.end_of_options:
        departure = departures[option]
        gap = departure.time - ready
        chance = tables[departure.kind, _cell(gap), 0]
        if chance > caught:
            wait += (chance - caught) * min(gap, WAIT_CAP) + tables[departure.kind, _cell(gap), 1]
            caught = chance
        elif caught == 0:
            too_soon = option
        if missed < 0 and departure.due >= due:
            missed = 1 - caught
        if caught >= 1:
            break
        option += 1
    wait = max(wait + (1 - caught) * WAIT_CAP, 0.0)
    return (
        arrival.riders * (waits.waiting_price * wait + waits.miss_price * max(missed, 0.0)),
        too_soon,
        option,
    )


@inlined
def _cell(gap: int) -> int:
    return min(max(gap + REACH, 0) // STEP, CELLS - 1)


def _records(layout: "np.dtype[Any]", count: int, **fields: ArrayLike) -> Records:
    records = np.zeros(count, dtype=layout)
    for name, values in fields.items():
        records[name] = values
    return records
