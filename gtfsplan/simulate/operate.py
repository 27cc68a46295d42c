"""Run a timetable through days of traffic."""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.compiled import inlined, lean, unsigned
from gtfsplan.cores import on_all_cores, slices
from gtfsplan.delays import Days
from gtfsplan.network import Network
from gtfsplan.simulate.dispatch import Dispatcher, Holding, wait_out_margins, weigh
from gtfsplan.simulate.forecast import Outlook
from gtfsplan.simulate.riders import Riders
from gtfsplan.simulate.study import Study
from gtfsplan.simulate.turns import empty_seconds

_BUSIEST = 0.5
"""The largest share of a headway that boarding may take at one stop. At 1 the queue would never empty."""


class Actual(NamedTuple):
    """When vehicles really called: float32 seconds of the service day, by day and by call."""

    arrival: Floats
    departure: Floats
    ready: Floats
    """When the vehicle could have left but for a hold and, once under way, the clock."""
    won_back: Floats
    """The seconds of a hold that the driver made up on the way to the next call."""


class Runs(NamedTuple):
    """A timetable laid out for running, with an entry for each call."""

    by_time: Ints
    """The calls that vehicles leave from, each after all that it depends on."""
    by_trip: Ints
    """The same, a trip at a time: quicker, but only right while no vehicle affects another."""
    rank: Ints
    """Rises along `by_time`."""
    source: Ints
    departure: Ints
    brought_by: Ints
    """The call whose arrival brings the vehicle: this one, the end of its previous trip, or -1."""
    has_slack: Bools
    extra_dwell: Floats
    """Beyond today's: for more riders, or a longer empty run."""
    scale: Floats
    offset: Floats
    """The run to this call takes ``scale * today's + offset``: today's, unless no trip makes it today."""
    leader: Ints
    """The departure before, if the riders who gather after it lengthen this one's dwell; else -1."""
    busy: Floats
    """The share of time that those riders take to board."""


class Control(NamedTuple):
    """How vehicles wait for feeders. The kernel is compiled without the parts that are None."""

    holding: Holding | None = None
    outlook: Outlook | None = None
    dispatcher: Dispatcher | None = None


NO_CONTROL = Control()


def build_runs(today: Network, network: Network) -> Runs:
    """Lay out a timetable once, to run it through many days."""
    calls, first, last = network.calls, network.first, network.last
    by_trip = np.lexsort((network.column("end")[calls.trip], network.column("start")[calls.trip]))
    order = by_trip[np.argsort(calls.departure[by_trip], kind="stable")]
    rank = np.argsort(order)
    previous = network.column("previous")
    # A block whose trips overlap cannot be one vehicle, and passes no lateness on.
    follows = (previous >= 0) & (rank[last[previous] - 1] < rank[first])
    brought_by = np.arange(len(order))
    brought_by[first] = np.where(follows, last[previous], -1)
    has_slack = (
        calls.departure - calls.arrival > (today.calls.departure - today.calls.arrival)[network.source]
    )
    has_slack[first] = False
    extra_dwell = np.zeros(len(order))
    extra_dwell[first] = np.maximum(
        empty_seconds(network) - empty_seconds(today)[network.column("source")], 0
    )
    scale, offset = _new_legs(today, network)
    return Runs(
        by_time=order[order != last[calls.trip[order]]],
        by_trip=by_trip[by_trip != last[calls.trip[by_trip]]],
        rank=rank,
        source=network.source,
        departure=calls.departure,
        brought_by=brought_by,
        has_slack=has_slack,
        extra_dwell=extra_dwell,
        scale=scale,
        offset=offset,
        leader=np.full(len(order), -1),
        busy=np.zeros(len(order)),
    )


def _new_legs(today: Network, network: Network) -> tuple[Floats, Floats]:
    """A leg between other stops than its source's takes its scheduled time, and its share of the delay."""
    calls, source = network.calls, network.source
    new = (calls.stop != today.calls.stop[source]) | (np.roll(calls.stop, 1) != today.calls.stop[source - 1])
    leg = calls.arrival - np.roll(calls.departure, 1)
    leg_today = today.calls.arrival[source] - today.calls.departure[source - 1]
    scale = np.where(new, np.minimum(leg / np.maximum(leg_today, 1), 1), 1.0)
    return scale, np.where(new, leg - scale * leg_today, 0.0)


def with_boarding(runs: Runs, study: Study, riders: Riders, boardings: Floats) -> Runs:
    """Let dwell follow the `boardings` at each call. Today's days already hold today's usual ones."""
    each = study.settings.simulation.boarding_seconds * (runs.brought_by == np.arange(len(runs.source)))
    busy = np.minimum(each * boardings / riders.headway, _BUSIEST)
    gathers = riders.at_random & (busy > 0) & (runs.rank[riders.before] < runs.rank)
    return runs._replace(
        extra_dwell=runs.extra_dwell + each * (boardings - study.demand.all_boardings[runs.source]),
        leader=np.where(gathers, riders.before, -1),
        busy=busy,
    )


def run(runs: Runs, days: Days, control: Control = NO_CONTROL) -> Actual:
    """Run a timetable that has been laid out."""
    actual = Actual._make(np.zeros((len(Actual._fields), len(days.running), len(runs.source)), np.float32))
    entangled = control.holding is not None or (runs.leader >= 0).any()
    order = runs.by_time if entangled else runs.by_trip

    def run_some(some: slice) -> None:
        theirs, filled = Days._make(each[some] for each in days), Actual._make(each[some] for each in actual)
        _run_days(runs, order, theirs, *control, np.zeros(len(runs.source)), filled)

    # A dispatcher has one set of notes for all days.
    on_all_cores(run_some, slices(len(days.running)) if control.dispatcher is None else [slice(None)])
    return actual


@lean
def _run_days(
    runs: Runs,
    order: Ints,
    days: Days,
    holding: Holding | None,
    outlook: Outlook | None,
    dispatcher: Dispatcher | None,
    behind: Floats,
    actual: Actual,
) -> None:
    """`behind` is room for how much later each call is reached because of holds."""
    for day in range(len(days.running)):
        arrival, departure = actual.arrival[day], actual.departure[day]
        for call in order:
            clock, ready, leaves, running = _stop_at(runs, days, actual, unsigned(day), unsigned(call))
            if holding is not None:
                brought_by = runs.brought_by[call]
                unheld = max(ready - behind[brought_by], clock) if brought_by >= 0 else clock
                owed = min(leaves - unheld, behind[brought_by]) - leaves
                if holding.start[call] < holding.start[call + 1]:
                    if dispatcher is not None:
                        leaves = weigh(dispatcher, outlook, call, leaves, arrival, departure)  # type: ignore[arg-type]
                    else:
                        leaves = wait_out_margins(holding, outlook, call, leaves, arrival, departure)
                won_back = min((owed + leaves) * holding.hurry[call], running)
                actual.won_back[day, call], behind[call + 1] = won_back, owed + leaves - won_back
                running -= won_back
            departure[unsigned(call)], next_call = leaves, unsigned(call + 1)
            arrival[next_call] = departure[next_call] = actual.ready[day, next_call] = leaves + running


@inlined
def _stop_at(
    runs: Runs, days: Days, actual: Actual, day: int, call: int
) -> tuple[float, float, float, float]:
    """When the clock lets the vehicle go, it is ready, and it leaves unless held; and its run from there."""
    source, brought_by, leader = unsigned(runs.source[call]), runs.brought_by[call], runs.leader[call]
    earliest, next_call = days.earliest[day, source], unsigned(call + unsigned(1))
    ready = clock = runs.departure[call] + (max(earliest, 0.0) if runs.has_slack[call] else earliest)
    if brought_by >= 0:
        ready = actual.arrival[day, unsigned(brought_by)] + days.dwell[day, source] + runs.extra_dwell[call]
    if leader >= 0:
        # Those who come during the boarding board too: dwell = busy * gap / (1 - busy).
        gap, busy = runs.departure[call] - runs.departure[leader], runs.busy[call]
        ready += busy * max((ready - actual.departure[day, leader] - gap) / (1 - busy), -gap)
    leaves = max(ready, clock)
    running = (
        runs.scale[next_call] * days.running[day, unsigned(runs.source[next_call])] + runs.offset[next_call]
    )
    if unsigned(brought_by) == call:
        # Where dwell is recorded as part of the running time, a shorter one comes out of that.
        early = max(actual.arrival[day, call] - leaves, 0.0)
        leaves, running = leaves + early, max(running - early, 0.0)
        actual.ready[day, call] = max(ready, actual.arrival[day, call])
    else:
        actual.arrival[day, call] = (
            min(actual.arrival[day, brought_by], leaves) if brought_by >= 0 else leaves
        )
        actual.ready[day, call] = leaves
    return clock, ready, leaves, running
