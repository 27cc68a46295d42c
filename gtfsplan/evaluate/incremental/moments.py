"""When arrivals and departures really happen, and the chance of catching one from another.

Moments are sorted into a few classes by how widely they scatter. For each pair of classes a table gives the
chance of a catch against the gap between their mean times. It is counted from simulated days, which keeps the
real shape of the lateness and the bad days that all vehicles share.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints, Records
from gtfsplan.compiled import inlined, lean, unsigned
from gtfsplan.cores import on_all_cores
from gtfsplan.evaluate.incremental.terms import Terms, records
from gtfsplan.network import Network
from gtfsplan.simulate import Actual

OFF = 10**9
"""The time of a moment whose trip does not run."""
_STEP_BITS = 3
STEP, REACH = 2**_STEP_BITS, 1800
"""A table's cells are so many seconds wide, and cover gaps up to so many either way."""
_CELLS = 2 * REACH // STEP
_VARIANCE_EDGES = np.array([10, 25, 50, 75, 105, 145, 195, 255, 330, 430]) ** 2.0
_CLASSES = len(_VARIANCE_EDGES) + 1
_PAIRS_SAMPLED = 128
_CENTRING_DAYS = 24
_NEGLIGIBLE = 0.002
MOMENT = np.dtype(
    [
        ("time", "i4"),  # the mean over the days
        ("due", "i4"),
        ("kind", "i4"),  # its class
        ("variance", "f4"),  # seconds squared
    ]
)


class Moments(NamedTuple):
    """A timetable's moments, and its tables.

    Attributes:
        catch: By the arrival's class, the departure's and the gap's cell: the chance of a catch, and the
            seconds that it adds because the departures that are caught tend to be late ones.
    """

    moments: Records
    catch: Floats


def measure_moments(
    network: Network, actual: Actual, terms: Terms, absorbed_seconds: int = 0, calls: Ints | None = None
) -> Moments:
    """The terms' moments over some days. Holds are taken to make up for so much of a feeder's lateness.

    If the terms are for another network, `calls` gives this one's for each of its calls, or -1.
    """
    moments, call = measure_times(network, actual, terms, calls), _calls_of(terms, calls).clip(0)
    runs, changing = moments["due"] != OFF, np.zeros(len(call), np.bool_)
    changing[terms.options["alight"][terms.options["then"] >= 0]] = True
    arriving = _samples(actual.arrival, call, moments, changing & runs)
    leaving = _samples(actual.departure, call, moments, (terms.moment % 2 == 1) & runs)
    arriving = np.maximum(arriving - absorbed_seconds, np.minimum(arriving, 0))
    return Moments(moments, _tables(arriving, np.roll(leaving, 1, axis=2)))


def measure_times(network: Network, actual: Actual, terms: Terms, calls: Ints | None = None) -> Records:
    """The `Moments.moments` of `measure_moments` alone."""
    call = _calls_of(terms, calls)
    runs, call, leaves = call >= 0, call.clip(0), terms.moment % 2 == 1
    due = np.where(leaves, network.calls.departure[call], network.calls.arrival[call])
    mean, variance = np.zeros((2, len(call)))

    def measure(side: tuple[Floats, Bools]) -> None:
        times, its = side
        mean[its], variance[its] = _trimmed(times, call[its])

    on_all_cores(measure, [(actual.arrival, ~leaves), (actual.departure, leaves)])
    moments = records(MOMENT, len(call), time=np.rint(mean), due=np.where(runs, due, OFF), variance=variance)
    moments["kind"] = np.searchsorted(_VARIANCE_EDGES, variance)
    return moments


def _calls_of(terms: Terms, calls: Ints | None) -> Ints:
    return terms.moment // 2 if calls is None else calls[terms.moment // 2]


def _trimmed(times: Floats, calls: Ints) -> tuple[Floats, Floats]:
    """Mean and variance by call. Untrimmed, a rare long delay would move a trip by its luck in the draw."""
    centre = times[:_CENTRING_DAYS, calls].mean(axis=0, dtype=np.float64)
    sums, squares = np.zeros((2, len(calls)))
    _sum_days(times, calls, centre, sums, squares)
    return centre + sums / len(times), (squares / len(times) - (sums / len(times)) ** 2).clip(0)


@inlined
def class_of(variance: float) -> int:
    """The class of a moment with this variance."""
    kind = 0
    for edge in range(_CLASSES - 1):
        kind += variance > _VARIANCE_EDGES[edge]
    return kind


@inlined
def cell_of(gap: int) -> int:
    """The cell of a table for so many seconds between mean times."""
    return min(max(gap + REACH, 0) >> _STEP_BITS, _CELLS - 1)


@lean
def _sum_days(times: Floats, calls: Ints, centre: Floats, sums: Floats, squares: Floats) -> None:
    for day in range(len(times)):
        for item in range(len(calls)):
            off = min(max(times[day, unsigned(calls[item])] - centre[item], -REACH / 2), REACH / 2)
            sums[item] += off
            squares[item] += off * off


def _samples(times: Floats, call: Ints, moments: Records, among: Bools) -> Floats:
    """By class, day and pick: deviations of moments picked from it, or scaled from the nearest class."""
    kinds = np.unique(moments["kind"][among])
    if not len(kinds):
        return np.zeros((_CLASSES, len(times), _PAIRS_SAMPLED), np.float32)
    samples, typical = (
        [],
        np.sqrt(np.r_[0, np.sqrt(_VARIANCE_EDGES[1:] * _VARIANCE_EDGES[:-1]), 1.5 * _VARIANCE_EDGES[-1]]),
    )
    for kind in range(_CLASSES):
        nearest = kinds[np.abs(kinds - kind).argmin()]
        members = np.flatnonzero(among & (moments["kind"] == nearest))
        picks = members[np.linspace(0, len(members), _PAIRS_SAMPLED, endpoint=False).astype(np.int64)]
        deviation = times[:, call[picks]] - moments["time"][picks].astype(np.float32)
        samples.append(deviation * (1 if nearest == kind else typical[kind] / max(deviation.std(), 1)))
    return np.array(samples, np.float32)


def _tables(feeders: Floats, onward: Floats) -> Floats:
    """`Moments.catch`, from the samples of the arrivals' classes and of the departures'."""
    feeders, onward = feeders.reshape(_CLASSES, -1), onward.reshape(_CLASSES, -1)
    late, counts = onward.clip(-REACH / 2, REACH / 2), np.zeros((_CLASSES, _CLASSES, _CELLS, 2))
    _count_gaps(feeders, onward, late - late.mean(axis=1, keepdims=True), counts)
    chance, added = np.moveaxis(np.cumsum(counts, axis=2) / onward.shape[1], -1, 0)
    in_doubt = (chance > _NEGLIGIBLE) & (chance < 1 - _NEGLIGIBLE)
    table = np.where(in_doubt, chance, np.rint(chance)), np.maximum(added, 0) * in_doubt
    return np.stack(table, axis=-1).astype(np.float32, order="C")


@lean
def _count_gaps(feeders: Floats, onward: Floats, late: Floats, counts: Floats) -> None:
    """By pair of classes and by the gap that a catch needs: the samples, and how `late` they leave."""
    for one in range(_CLASSES):
        for other in range(_CLASSES):
            for sample in range(onward.shape[1]):
                needed = int(feeders[one, sample] - onward[other, sample] + REACH + STEP // 2)
                cell = unsigned(min(max(needed >> _STEP_BITS, 1), _CELLS - 1))
                counts[one, other, cell, 0] += 1
                counts[one, other, cell, 1] += late[other, sample]
