"""Count paid time and punctuality, and the time of riders who are known only by their trip."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.compiled import lean, unsigned
from gtfsplan.cores import on_all_cores, slices
from gtfsplan.delays import EARLY_SECONDS, LATE_SECONDS
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.simulate.operate import Actual
from gtfsplan.simulate.riders import Riders
from gtfsplan.simulate.turns import paid_time

VEHICLE, ORIGIN_WAITING, RIDING, SITTING, EARLY, ON_TIME, LATE = range(7)
"""What is counted: four kinds of second, then departures from timepoints."""


class Service(NamedTuple):
    """What a timetable promises: by trip up to `paid`, and then by call."""

    first: Ints
    last: Ints
    paid: Floats
    """Seconds until the block's next trip; NaN if paid time ends when this one arrives; 0 if unpaid."""
    route: Ints
    departure: Ints
    published: Bools
    """Riders can read this departure's time."""
    checked: Bools
    """The departure counts towards on-time performance."""


def build_service(network: Network) -> Service:
    """Lay out a timetable once, to count many days of it."""
    calls = network.calls
    published = calls.timed & (network.column("kind")[calls.trip] != Kind.HEADWAY_ONLY)
    published &= (network.in_service & network.on_the_day)[calls.trip]
    paid = paid_time(network)
    ends_on_arrival = paid.closes & (paid.seconds <= network.column("end") - network.column("start"))
    return Service(
        network.first,
        network.last,
        np.where(ends_on_arrival, np.nan, paid.seconds),
        network.call_route,
        calls.departure,
        published,
        published & calls.timepoint,
    )


def count_service(service: Service, riders: Riders, actual: Actual, routes: int) -> Floats:
    """The counts by day, route and kind. Origin waiting is only that which unreliability adds."""
    counts = np.zeros((len(actual.arrival), routes, LATE + 1))

    def count(some: slice) -> None:
        _count_trips(service, riders, Actual._make(each[some] for each in actual), counts[some])
        if riders.boardings.any():
            _count_queues(service, riders, actual.departure[some], np.empty(len(riders.queues)), counts[some])

    on_all_cores(count, slices(len(counts)))
    return counts


@lean
def _count_trips(service: Service, riders: Riders, actual: Actual, counts: Floats) -> None:
    for day in range(len(counts)):
        arrival, ready, departure = actual.arrival[day], actual.ready[day], actual.departure[day]
        for trip in range(len(service.first)):
            first, last = service.first[trip], service.last[trip]
            count = counts[day, service.route[first]]
            vehicle = waiting = riding = sitting = 0.0
            for call in range(unsigned(first), unsigned(last)):
                # A hold costs in full: hurrying after it is no saving.
                running = arrival[call + unsigned(1)] - departure[call] + actual.won_back[day, call]
                dwell, standing = (
                    ready[call] - arrival[call] if call > unsigned(first) else 0,
                    departure[call] - ready[call],
                )
                vehicle += running + dwell + standing
                riding += riders.aboard[call] * (running + dwell) + riders.boardings[call] * running
                sitting += riders.aboard[call] * standing
                late = departure[call] - service.departure[call]
                if not riders.at_random[call]:
                    gone = late < -EARLY_SECONDS and service.published[call]
                    waiting += riders.boardings[call] * (riders.next_gap[call] if gone else max(late, 0.0))
                if service.checked[call]:
                    count[ON_TIME + (late > LATE_SECONDS) - (late < -EARLY_SECONDS)] += 1
            # Lateness inherited along a block is paid for at its end.
            overdue = max(ready[first] - service.departure[first], 0.0) if service.published[first] else 0.0
            count[VEHICLE] += vehicle + overdue if np.isnan(service.paid[trip]) else service.paid[trip]
            count[ORIGIN_WAITING] += waiting
            count[RIDING] += riding
            count[SITTING] += sitting


@lean
def _count_queues(service: Service, riders: Riders, departure: Floats, left: Floats, counts: Floats) -> None:
    """Count what uneven gaps cost riders who come at random. `left` has room for a day's departures."""
    for day in range(len(counts)):
        for queue in range(len(riders.queue_start) - 1):
            start, end = riders.queue_start[queue], riders.queue_start[queue + 1]
            # They take whichever vehicle leaves next, so sort out any overtaking.
            for place in range(start, end):
                time, slot = departure[day, riders.queues[place]], place
                while slot > start and left[slot - 1] > time:
                    left[slot] = left[slot - 1]
                    slot -= 1
                left[slot] = time
            for place in range(start + 1, end):
                call = riders.queues[place]
                if riders.at_random[call]:
                    gap = service.departure[call] - service.departure[riders.queues[place - 1]]
                    wait = (left[place] - left[place - 1] - gap) ** 2 / (2 * riders.headway[call])
                    counts[day, service.route[call], ORIGIN_WAITING] += riders.boardings[call] * wait
