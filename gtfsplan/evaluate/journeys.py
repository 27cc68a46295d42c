"""Send a day's journeys through simulated days, and count where their time goes."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.arrays import sample as draw
from gtfsplan.compiled import inlined, lean
from gtfsplan.demand import WAIT_CAP, Demand
from gtfsplan.demand.flows import MEETING, hub_of, meetings_between
from gtfsplan.demand.journeys import Journeys
from gtfsplan.demand.loads import sums
from gtfsplan.demand.routing import NO_TRAVELS, Router, Times, Travels
from gtfsplan.demand.routing.advice import NEVER, ROUNDING
from gtfsplan.demand.routing.travel import Rides
from gtfsplan.demand.served import queue_of_calls
from gtfsplan.lanes import prefetch
from gtfsplan.network import Network
from gtfsplan.simulate import Actual
from gtfsplan.simulate.connections import LONG_WAIT_MINUTES

ORIGIN_WAITING, RIDING, SITTING, TRANSFERRING, WALKING = range(5)
"""The riders' parts of the cost, in the order of `PARTS`."""
BY_ROW = "minutes", "transfers", "wait_minutes", "missed"
_WINDOW_SECONDS = 2 * 3600
_WINDOWS = 40_000
_RIDES_AHEAD = 8


class Sample(NamedTuple):
    """The journeys cut into windows, each travelled on one or more of the days.

    Riders are those of a mean day, so a single day's figures are its windows' times the number of days.
    """

    journeys: Journeys
    row: Ints
    """In the demand's journeys."""
    day: Ints


class Counted(NamedTuple):
    """What journeys took, summed so that all days together give a mean day."""

    by_day: Floats
    """Seconds by day and part."""
    by_route: Floats
    """Seconds by route and part. A wait counts for the route that is boarded."""
    by_row: Floats
    """`BY_ROW`, by row of the demand's journeys."""
    made_by_day: Floats
    """Transfers, as is `missed_by_day`."""
    missed_by_day: Floats
    transfers: pd.DataFrame
    """Sums for each meeting: see `transfer_table`."""


class _Changes(NamedTuple):
    """A row for each party that means to change from a `feeder` to an `offered` call. Times are seconds."""

    window: Ints
    feeder: Ints
    offered: Ints
    walk: Ints
    riders: Floats
    wait: Floats
    missed: Bools


def sample_journeys(demand: Demand, days: int, rng: np.random.Generator, thinning: int = 1) -> Sample:
    """Deal the windows evenly over the days. Where there are few, each is travelled on many.

    With `thinning`, down to one in so many stand for all.
    """
    windows, row = demand.journeys.cut(_WINDOW_SECONDS)
    if thinning > 1:
        drawn, stands_for = draw(windows.riders, max(len(row), _WINDOWS) // thinning, rng)
        windows, row = windows.take(drawn)._replace(riders=windows.riders[drawn] * stands_for), row[drawn]
    repeats = int(np.clip(round(_WINDOWS / thinning / max(len(row), 1)), 1, days))
    copy, window = np.divmod(np.arange(len(row) * repeats), max(len(row), 1))
    day = (rng.permutation(len(row))[window] + copy * days // repeats) % days
    return Sample(windows.take(window)._replace(riders=windows.riders[window] / repeats), row[window], day)


def count_journeys(demand: Demand, router: Router, sample: Sample, actual: Actual) -> Counted:
    """Follow the sample, whose days are those of `actual`."""
    network, days, count = router.network, len(actual.arrival), len(demand.journeys.riders)
    digest = partial(_digest, network, sample, actual)
    times = Times(actual.arrival, actual.departure, sample.day)
    lots = [digest(NO_TRAVELS), *router.digest(demand.places, sample.journeys, times, digest)]
    by_day, by_route, windows, minutes, changes = zip(*lots, strict=True)
    changed = _Changes._make(map(np.concatenate, zip(*changes, strict=True)))
    row, day, riders = sample.row[changed.window], sample.day[changed.window], changed.riders
    at_changes = 1, changed.wait.clip(0, WAIT_CAP) / 60, changed.missed
    by_row = [
        sums(sample.row[np.concatenate(windows)], np.concatenate(minutes), count),
        *(sums(row, riders * each, count) for each in at_changes),
    ]
    return Counted(
        np.sum(by_day, axis=0),
        np.sum(by_route, axis=0),
        np.column_stack(by_row),
        sums(day, riders, days),
        sums(day, riders * changed.missed, days),
        _by_meeting(network, changed),
    )


def _digest(
    network: Network, sample: Sample, actual: Actual, travels: Travels
) -> tuple[Floats, Floats, Ints, Floats, _Changes]:
    """Seconds by day and by route; the windows, with their riders' minutes; and the changes."""
    (parties, rides), parts = travels, WALKING + 1
    day, wait = sample.day[parties.row], np.zeros(len(rides.party))
    by_day, by_route, spent = (
        np.zeros((rows, parts)) for rows in (len(actual.arrival), len(network.routes), 256)
    )
    _share_out(travels, day, actual, network.call_route, spent, by_day, by_route, wait)
    first = np.flatnonzero(np.diff(parties.row, prepend=-1))
    minutes = np.add.reduceat(parties.riders * parties.seconds, first) / 60

    changes = np.flatnonzero(rides.offered >= 0)
    party, feeder, offered, walk = (
        column[changes] for column in (rides.party, rides.alight, rides.offered, rides.offered_walk)
    )
    missed = actual.departure[day[party], offered] < actual.arrival[day[party], feeder] + walk - ROUNDING
    calls = (each.astype(np.int32) for each in (parties.row[party], feeder, offered, walk))
    changed = _Changes._make([*calls, parties.riders[party], wait[changes], missed])
    return by_day, by_route, parties.row[first], minutes, changed


def transfer_table(network: Network, summed: pd.DataFrame) -> pd.DataFrame:
    """The rows of `Outcome.flows` for journeys, from `Counted.transfers`."""
    meetings = summed.groupby(MEETING, as_index=False).sum()
    measures = meetings.columns.drop([*MEETING, "riders"])
    meetings[measures] = meetings[measures].div(meetings["riders"], axis=0)
    return meetings.assign(hub=hub_of(network, meetings))


def _by_meeting(network: Network, changes: _Changes) -> pd.DataFrame:
    """A transfer counts for the connection that its riders meant to make."""
    queue, calls = queue_of_calls(network), network.calls
    _, feeder, offered, walk, riders, wait, missed = changes
    meeting, meetings = pd.factorize(queue[feeder] * len(queue) + queue[offered])
    example = np.zeros(len(meetings), np.int64)
    example[meeting] = np.arange(len(meeting))
    measures = {
        "riders": 1,
        "walk_minutes": walk / 60,
        "scheduled_wait_minutes": (calls.departure[offered] - calls.arrival[feeder] - walk).clip(0, WAIT_CAP)
        / 60,
        "wait_minutes": wait.clip(0, WAIT_CAP) / 60,
        "missed_share": missed,
        "long_wait_share": wait > 60 * LONG_WAIT_MINUTES,
        "stranded_share": wait >= WAIT_CAP,
    }
    table = meetings_between(network, feeder[example], offered[example])
    return table.assign(**{name: sums(meeting, riders * each) for name, each in measures.items()})


@lean
def _share_out(
    travels: Travels,
    day: Ints,
    actual: Actual,
    route: Ints,
    spent: Floats,
    by_day: Floats,
    by_route: Floats,
    wait: Floats,
) -> None:
    """Divide each party's seconds among parts and routes, and note the `wait` after each ride.

    A journey that is cut off at its longest shrinks in all its parts alike. `spent` is room for one's rides.
    """
    parties, rides, end = travels.parties, travels.rides, 0
    for party in range(len(parties.row)):
        today, now, first = day[party], parties.sets_out[party], end
        while end < len(rides.party) and rides.party[end] == party:
            board, alight, walk, parts = (
                rides.board[end],
                rides.alight[end],
                rides.walk[end],
                spent[end - first],
            )
            _fetch_ride(rides, min(end + _RIDES_AHEAD, len(rides.party) - 1), day, actual)
            standing, waited = 0.0, max(actual.departure[today, board] - now - max(walk, 0), 0.0)
            for call in range(board + 1, alight):
                standing += actual.departure[today, call] - actual.ready[today, call]
            now = actual.arrival[today, alight]
            parts[ORIGIN_WAITING] = waited if end == first else 0
            parts[TRANSFERRING] = waited if end > first and walk >= 0 else 0
            parts[SITTING] = standing + (waited if walk < 0 else 0)
            parts[RIDING], parts[WALKING] = now - actual.departure[today, board] - standing, max(walk, 0)
            if end > first:
                wait[end - 1] = waited
            wait[end], end = NEVER, end + 1
        if end == first:
            by_day[today, ORIGIN_WAITING] += parties.riders[party] * parties.seconds[party]
            continue
        stranded = parties.arrives[party] >= NEVER
        rest = (
            max(parties.sets_out[party] + parties.seconds[party] - now, 0.0)
            if stranded
            else parties.arrives[party] - now
        )
        spent[end - first - 1, TRANSFERRING if stranded else WALKING] += rest
        riders = (
            parties.riders[party] * parties.seconds[party] / max(now + rest - parties.sets_out[party], 1e-9)
        )
        for ride in range(first, end):
            for part in range(WALKING + 1):
                by_day[today, part] += riders * spent[ride - first, part]
                by_route[route[rides.board[ride]], part] += riders * spent[ride - first, part]


@inlined
def _fetch_ride(rides: Rides, ride: int, day: Ints, actual: Actual) -> None:
    """Each ride lies elsewhere in memory, and waiting for that would take most of the time."""
    first = day[rides.party[ride]] * actual.arrival.shape[1]
    board, alight = first + rides.board[ride], first + rides.alight[ride]
    prefetch(actual.arrival, alight)
    for call in board, (board + alight) // 2, alight:
        prefetch(actual.departure, call)
        prefetch(actual.ready, call)
