"""What a hold stands to win and to cost."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints, owners, ranges
from gtfsplan.compiled import inlined
from gtfsplan.delays.recovery import Recovery
from gtfsplan.feed.calls import Kind
from gtfsplan.network import Network
from gtfsplan.network.changing.holds import Holds
from gtfsplan.simulate.loads import planned_loads
from gtfsplan.simulate.study import Study
from gtfsplan.simulate.turns import following_trips, layover_seconds

_WON_BACK_SECONDS = 60
"""A hold is won back once no more than this is left of it."""


class HoldCosts(NamedTuple):
    """The departures that may hold, each with its feeders. Costs are in seconds of one rider's waiting.

    Departure d's feeders are the entries ``start[d] : start[d + 1]`` of the first four arrays.
    """

    feeder: Ints
    walk: Ints
    riders: Floats
    next_gap: Floats
    """How much later its riders leave if they miss: after the day's last, the longest counted wait."""
    miss_penalty: float
    start: Ints
    call: Ints
    due: Ints
    delayed: Floats
    """The riders aboard and further down the line whom a hold delays, and the vehicle, counted in riders."""
    kept: Floats
    """The share of a hold that is left at the end of the trip."""
    layover: Floats
    """The seconds that the vehicle can then spare."""
    next_trip_riders: Floats

    @property
    def departure(self) -> Ints:
        """The departure that each feeder's riders want: a position in `call`."""
        return owners(self.start)

    def holds(self, margin: Ints) -> Holds:
        """A hold for each feeder with a margin."""
        return Holds(self.feeder, self.call[self.departure], self.walk, margin).take(margin > 0)

    def recoverable_seconds(self) -> Floats:
        """For each departure, the longest hold that the driver wins back before the next trip is due out."""
        return np.asarray((self.layover + _WON_BACK_SECONDS) / np.maximum(self.kept, 1e-9))


@inlined
def hold_cost(costs: HoldCosts, departure: int, late: float, hold: float) -> float:
    """What holding a vehicle that is already `late` costs everyone but its feeders' riders."""
    kept, layover = costs.kept[departure], costs.layover[departure]
    knock_on = max(kept * (late + hold) - layover, 0.0) - max(kept * late - layover, 0.0)
    return float(costs.delayed[departure] * hold + costs.next_trip_riders[departure] * knock_on)


def build_hold_costs(study: Study, network: Network, may_hold: Bools) -> HoldCosts:
    """The costs at every departure that riders transfer to, on the trips of today's that `may_hold`."""
    calls, prices, riders = network.calls, study.settings.prices, planned_loads(study, network)
    pairs = riders.changes
    boarding, alighting = (
        np.bincount(pairs[side], pairs["riders"], len(calls.trip)) for side in ("departure", "feeder")
    )
    timetabled = network.column("kind")[calls.trip] != Kind.HEADWAY_ONLY
    waits = timetabled & may_hold[network.column("source")][calls.trip]
    pairs = pairs[waits[pairs["departure"]] & timetabled[pairs["feeder"]] & ~pairs["same_vehicle"]]
    pairs = pairs[
        under_way(network, pairs["feeder"].to_numpy(np.int64), pairs["departure"].to_numpy(np.int64))
    ]
    call, start = np.unique(pairs["departure"].to_numpy(np.int64), return_index=True)
    fed = np.bincount(pairs["departure"], pairs["riders"], len(calls.trip))[call]

    waiting = riders.boardings + boarding + alighting
    trip, following, layover = calls.trip[call], following_trips(network), layover_seconds(network)
    next_trip_riders = np.append(_down_the_line(study, network, waiting, network.first), 0)[following[trip]]
    delayed = _down_the_line(study, network, waiting, call) - fed - alighting[call] + riders.aboard[call]
    return HoldCosts(
        feeder=np.array(pairs["feeder"], np.int64),
        walk=np.array(pairs["walk"], np.int64),
        riders=np.array(pairs["riders"], np.float64),
        next_gap=np.array(pairs["next_gap"], np.float64),
        miss_penalty=60 * prices.missed_connection / prices.waiting,
        start=np.append(start, len(pairs)),
        call=call,
        due=calls.departure[call],
        delayed=delayed + prices.vehicle / prices.waiting,
        kept=kept_share(study, network, call, calls.arrival[network.last[trip]] - calls.departure[call]),
        layover=np.append(layover, 0.0)[following[trip]],
        next_trip_riders=next_trip_riders,
    )


def under_way(network: Network, feeder: Ints, departure: Ints) -> Bools:
    """Whether each feeder is due out of its stop before. Only for those can a vehicle wait.

    Vehicles are run in order of scheduled departure, and two could otherwise wait for each other.
    """
    return np.asarray(network.calls.departure[feeder - 1] < network.calls.departure[departure])


def recovery_at(study: Study, network: Network, calls: Ints) -> Recovery:
    """How the vehicle at each of these calls recovers, as learned for the call that it stands for."""
    return Recovery._make(rate[network.source[calls]] for rate in study.delays.recovery)


def kept_share(study: Study, network: Network, calls: Ints, seconds: Ints) -> Floats:
    """The share of a hold at each call that is left after running so long."""
    return recovery_at(study, network, calls).over(seconds.astype(np.float64)).kept


def _down_the_line(study: Study, network: Network, riders: Floats, calls: Ints) -> Floats:
    """The riders at each call and the rest of its trip, each by the share of a hold that reaches them."""
    sizes = network.last[network.calls.trip[calls]] - calls + 1
    row, later = np.repeat(np.arange(len(calls)), sizes), ranges(calls, sizes)
    seconds = network.calls.departure[later] - network.calls.departure[calls[row]]
    reached = riders[later] * kept_share(study, network, calls[row], seconds)
    return np.bincount(row, reached, len(calls)).astype(np.float64)
