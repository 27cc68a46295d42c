"""A day's riders."""

from dataclasses import dataclass

import pandas as pd

from gtfsplan.arrays import Floats


@dataclass(frozen=True, eq=False)
class Demand:
    """Who transfers, boards and stays aboard on one service day.

    Attributes:
        flows: Transfer flows: ``from_route``, ``to_route``, ``from_stop``, ``to_stop`` (rows of the network's
            tables), ``from_direction_id``, ``to_direction_id`` (blank for any), ``start``, ``end`` (seconds;
            the feeder's arrival today lies in [start, end)), ``walk`` (seconds), ``hub`` and ``passengers``.
        boardings: Riders who begin their journey at each call of today's timetable.
        aboard: Riders who stay aboard through each call of today's timetable.
        flows_assumed: The flows were estimated from the network alone.
        loads_assumed: No count lies behind `boardings` and `aboard`.
        corridor_share: Of the riders whom several routes would serve, the share who take any of them.
    """

    flows: pd.DataFrame
    boardings: Floats
    aboard: Floats
    flows_assumed: bool
    loads_assumed: bool
    corridor_share: float = 1.0
