"""What slack and delay cost a loop's riders."""

from collections.abc import Sequence

import numpy as np

from gtfsplan.models._waits import random_wait
from gtfsplan.models.slack._case import Case, Plan, round_trip_moments, stops
from gtfsplan.models.slack._delay import Delay


def priced(
    case: Case, slacks: Sequence[float], delays: Sequence[Delay], headway_variance: float | None = None
) -> Plan:
    """Price slacks and delays by checkpoint. Without `headway_variance`, delays count as independent."""
    places, (round_trip, _) = stops(case), round_trip_moments(case)
    riders = np.array([(stop.boardings, stop.through) for stop in places])
    boardings, through = (riders / riders[:, 0].sum()).T
    means, variances = np.transpose(delays)
    spread = 2 * variances if headway_variance is None else np.array([headway_variance])
    headway = (round_trip + sum(slacks)) / case.buses
    if case.slack_weight is None:
        wait = boardings @ random_wait(np.asarray(headway), spread)
        costs = {"half_headway": headway / 2, "irregularity": float(wait) - headway / 2}
    else:
        costs = {"lateness": float(boardings @ means), "slack": case.slack_weight * sum(slacks)}
    if len(places) > 1:
        # A bus sits for its slack, less the delay that it wins back there.
        costs["sitting"] = float(through @ (means - np.roll(means, 1) + slacks))
    return Plan(
        slack_ratio=sum(slacks) / round_trip,
        slacks={stop.name: slack for stop, slack in zip(places, slacks, strict=True)},
        headway=headway,
        mean_delay=delays[0].mean,
        delay_variance=delays[0].variance,
        headway_variance=float(spread[0]),
        costs=costs,
    )
