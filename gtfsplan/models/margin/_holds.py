"""What holding does at one hub. A bus waits for every feeder that will be in within the margin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtfsplan.arrays import Bools, Floats
from gtfsplan.errors import InputError
from gtfsplan.models._distribution import Distribution, Exponential
from gtfsplan.models._waits import Lateness, Pulse


class Connection(NamedTuple):
    """How a pickup and its feeders fare, on average.

    Attributes:
        hold: How long the pickup waits once it could have left.
        hold_chance: How often it waits at all.
        miss_chances: For each feeder.
        waits: Of each feeder's riders, counting those who miss as zero.
    """

    hold: float
    hold_chance: float
    miss_chances: tuple[float, ...]
    waits: tuple[float, ...]


class Holds(NamedTuple):
    """A Connection's figures for a whole hub: two as [..., pickup] and two as [..., feeder, pickup]."""

    hold: Floats
    hold_chance: Floats
    miss_chance: Floats
    wait: Floats


def connect(pickup: Distribution, feeders: Sequence[Distribution], margin: float = 0.0) -> Connection:
    """Work out one departure. Times count from its scheduled moment, so slack makes the means negative."""
    if not 0 <= margin < np.inf:
        raise InputError(f"margin is {margin:g}, but must be zero or more")
    count = len(feeders) + 1
    feeds = np.zeros((count, count), dtype=bool)
    feeds[1:, 0] = True
    pulse, slacks = Pulse([pickup, *feeders], margin), np.zeros(count)
    hold, chance, miss, wait = hold_figures(pulse, feeds, slacks, pulse.exact(slacks))
    return Connection(
        float(hold[0]), float(chance[0]), tuple(miss[1:, 0].tolist()), tuple(wait[1:, 0].tolist())
    )


def hold_figures(pulse: Pulse, feeds: Bools, slacks: Floats, late: Lateness) -> Holds:
    """The figures at slacks [..., call], where `feeds` [feeder, pickup] says who waits for whom."""
    in_by, widths = late.in_by[..., : late.held], late.widths[: late.held]
    beyond_margin = 1 - late.in_by_margin[..., None]

    def no_cause(chance_in: Floats) -> Floats:
        """A feeder is no cause to wait if it is in, or will not be in within the margin."""
        return np.clip(chance_in + beyond_margin, 1e-100, 1)

    def all_clear(chance_in: Floats) -> Floats:
        return np.asarray(np.exp(feeds.T @ np.log(no_cause(chance_in))))

    clear = all_clear(in_by)
    hold = (in_by * (1 - clear)) @ widths
    chance = late.on_time * (1 - all_clear(late.on_time[..., None])[..., 0])
    chance += (late.arriving[..., : late.held] * (1 - all_clear(late.in_no_later()[..., : late.held]))).sum(
        -1
    )

    # Riders who are in also wait while the pickup holds for feeders other than their own.
    both_in = (in_by * widths) @ in_by.swapaxes(-1, -2)
    for_others = both_in - (in_by * widths / no_cause(in_by)) @ (in_by * clear).swapaxes(-1, -2)
    miss, delay = _closed_forms(pulse, slacks) or (late.miss_chance(), late.pickup_delay())
    early = np.stack([arrival.earliness(slacks[..., i]) for i, arrival in enumerate(pulse.arrivals)], axis=-1)
    return Holds(hold, chance, feeds * miss, feeds * (early[..., None] + delay + for_others))


def _closed_forms(pulse: Pulse, slacks: Floats) -> tuple[Floats, Floats] | None:
    """The miss chance and pickup delay, if all delays are exponential and begin within the slack."""
    starts = np.array([arrival.mean - arrival.sd for arrival in pulse.arrivals])
    if not all(isinstance(arrival, Exponential) for arrival in pulse.arrivals) or (starts > slacks).any():
        return None
    rate = 1 / pulse.sd
    late = np.exp(-rate * (slacks - starts))
    too_late = late * np.exp(-rate * pulse.margin)
    both = rate[:, None] + rate
    miss = too_late[..., :, None] * (1 - rate[:, None] / both * too_late[..., None, :])
    return miss, late[..., None, :] * (1 / rate - late[..., :, None] / both)
