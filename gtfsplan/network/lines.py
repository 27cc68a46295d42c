"""Lines, periods and headways."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints
from gtfsplan.feed.calls import Calls
from gtfsplan.network.network import Network

_BREAK_MINUTES = 180


def find_lines(trips: pd.DataFrame, calls: Calls) -> tuple[Ints, pd.DataFrame]:
    """Each trip's line, and the lines: one for each route, direction and stop pattern, deadheads apart."""
    patterns = [calls.stop[a : b + 1].tobytes() for a, b in zip(trips["first"], trips["last"], strict=True)]
    trips = trips.assign(
        pattern=pd.factorize(np.array(patterns, dtype=object))[0],
        in_service=np.isin(calls.trip[trips["first"].to_numpy(np.int64)], calls.trip[calls.can_board]),
    )
    keys = trips[["route", "direction_id", "in_service", "pattern"]]
    line = keys.groupby(list(keys), sort=False).ngroup().to_numpy(np.int64)
    examples = trips.iloc[np.unique(line, return_index=True)[1]].reset_index(drop=True)
    lines = examples[["route", "direction_id", "in_service"]].assign(
        origin=calls.stop[examples["first"].to_numpy(np.int64)],
        destination=calls.stop[examples["last"].to_numpy(np.int64)],
    )
    return line, lines


@lru_cache(maxsize=4)
def departure_groups(network: Network) -> Ints:
    """For each trip, a number shared by the trips of its route and direction that leave from its first stop.

    These are the departures that a rider sees as one service, whichever branch they take later. Deadheads
    have numbers of their own. The numbers hold for every timetable that shares the network's lines.
    """
    return np.asarray(network.line_service[network.column("line")])


def periods(network: Network, seconds: Ints) -> Ints:
    """The period of the day that each time falls in, from 0."""
    return np.searchsorted(np.array(network.settings.period_starts, dtype=np.int64), seconds, side="right")


def period_names(network: Network) -> list[str]:
    """``before 09:00``, ``09:00-15:00`` and so on."""
    cuts = [f"{start // 3600:02}:{start // 60 % 60:02}" for start in network.settings.period_starts]
    between = [f"{a}-{b}" for a, b in pairwise(cuts)]
    return [f"before {cuts[0]}", *between, f"from {cuts[-1]}"] if cuts else ["all day"]


def headways(network: Network) -> pd.DataFrame:
    """One row for each route, direction, first stop and period.

    Columns: ``route``, ``direction_id``, ``origin`` (a stop), ``period`` (its name), ``trips``, ``first`` and
    ``last`` (departures, in seconds), and ``headway_minutes``, the median gap to the next departure, with
    ``shortest_minutes`` and ``longest_minutes``; those are NaN where no trip follows.
    """
    trips = network.trips[["route", "direction_id", "start"]].assign(
        origin=network.calls.stop[network.first], period=periods(network, network.column("start"))
    )
    service = ["route", "direction_id", "origin"]
    trips = (
        trips.assign(day=network.column("day")).loc[network.in_service].sort_values("start", kind="stable")
    )
    gap = -trips.groupby(service)["start"].diff(-1) / 60
    trips = trips.assign(gap=gap.where(gap > 0), next_day=trips.groupby(service)["day"].shift(-1) == 1)
    trips = trips[trips["day"] == 0]
    # A service that runs on into the next service day has its nightly break inside this one.
    by_service = trips.groupby(service)
    pause = by_service["next_day"].transform("any") & (trips["gap"] == by_service["gap"].transform("max"))
    trips = trips.assign(gap=trips["gap"].mask(pause & (trips["gap"] > _BREAK_MINUTES)))
    table = trips.groupby([*service, "period"], as_index=False).agg(
        trips=("start", "size"),
        first=("start", "min"),
        last=("start", "max"),
        headway_minutes=("gap", "median"),
        shortest_minutes=("gap", "min"),
        longest_minutes=("gap", "max"),
    )
    return table.assign(period=np.array(period_names(network))[table["period"].to_numpy(np.int64)])
