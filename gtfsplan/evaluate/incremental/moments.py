"""When arrivals and departures really happen, and the chance of catching one from another.

Moments are sorted into a few classes by how widely they scatter. For each pair of classes a table gives the
chance of a catch against the gap between their mean times. It is counted from simulated days, which keeps the
real shape of the lateness and the bad days that all vehicles share.
"""

from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats, Ints
from gtfsplan.compiled import inlined, lean
from gtfsplan.evaluate.incremental.terms import Records, Terms, records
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
    call, leaves = np.divmod(terms.moment, 2)
    call = call if calls is None else calls[call]
    runs, call = call >= 0, call.clip(0)
    due = np.where(leaves, network.calls.departure[call], network.calls.arrival[call])
    mean, variance = np.zeros((2, len(call)))
    # A rare very long delay would otherwise move one trip's mean by its luck in the draw.
    for reach in (np.inf, REACH / 2):
        centre = due + mean
        mean[:] = variance[:] = 0
        _sum_days(actual.arrival, actual.departure, 2 * call + leaves, centre, reach, mean, variance)
        mean, variance = mean + centre - due, variance - mean**2
    moments = records(MOMENT, len(call), time=np.rint(due + mean), due=due, variance=variance.clip(0))
    moments["kind"] = np.searchsorted(_VARIANCE_EDGES, variance)
    changing = np.zeros(len(call), np.bool_)
    changing[terms.options["alight"][terms.options["then"] >= 0]] = True
    arriving = _samples(actual.arrival, call, moments, changing & runs)
    leaving = _samples(actual.departure, call, moments, (leaves == 1) & runs)
    arriving = [np.maximum(days - absorbed_seconds, np.minimum(days, 0)) for days in arriving]
    catch = [[_table(feeder, np.roll(onward, 1, axis=1)) for onward in leaving] for feeder in arriving]
    moments["due"][~runs] = OFF
    return Moments(moments, np.array(catch, np.float32))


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
def _sum_days(
    arrival: Floats,
    departure: Floats,
    moment: Ints,
    centre: Floats,
    reach: float,
    mean: Floats,
    squares: Floats,
) -> None:
    for day in range(len(arrival)):
        for item in range(len(moment)):
            time = departure[day, moment[item] // 2] if moment[item] % 2 else arrival[day, moment[item] // 2]
            off = min(max(time - centre[item], -reach), reach)
            mean[item] += off / len(arrival)
            squares[item] += off * off / len(arrival)


def _samples(times: Floats, call: Ints, moments: Records, among: Bools) -> list[Floats]:
    """For each class, deviations by day of moments picked from it, or scaled from the nearest class."""
    kinds = np.unique(moments["kind"][among])
    if not len(kinds):
        return [np.zeros((1, 1))] * _CLASSES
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
    return samples


def _table(feeder: Floats, onward: Floats) -> Floats:
    needed, late = np.broadcast_arrays(
        np.floor((feeder - onward + REACH) / STEP + 0.5), onward.clip(-REACH / 2, REACH / 2)
    )
    cells = np.clip(needed, 1, _CELLS - 1).astype(np.int64).ravel()
    chance = np.cumsum(np.bincount(cells, minlength=_CELLS)) / len(cells)
    added = np.cumsum(np.bincount(cells, late.ravel() - late.mean(), _CELLS)) / len(cells)
    in_doubt = (chance > _NEGLIGIBLE) & (chance < 1 - _NEGLIGIBLE)
    return np.column_stack([np.where(in_doubt, chance, np.rint(chance)), np.maximum(added, 0) * in_doubt])
