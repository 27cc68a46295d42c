"""An edit is one thing to key in: a stretch of a service's consecutive trips that change alike."""

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, departure_groups
from gtfsplan.optimize.search import tuning
from gtfsplan.simulate import Study

_JOURNEYS_A_TRANSFER = 4
"""Re-timing does about as much for one counted transfer as for so many journeys, most of which have none."""


def stake(study: Study) -> float:
    """What it is worth to save a minute for each rider of an average trip."""
    demand = study.demand
    riders = demand.journeys.riders.sum() + _JOURNEYS_A_TRANSFER * demand.counted["passengers"].sum()
    riders = max(riders, 0 if demand.loads_assumed else demand.boardings.sum(), 1e-6)
    return float(riders / max(study.today.own.sum(), 1) * study.settings.prices.waiting)


def edit_price(study: Study) -> float:
    """What an edit must earn a day: the config's, or else a figure that follows the riders on a trip."""
    given = study.settings.prices.edit
    return tuning.EDIT_STAKES * stake(study) if given is None else given


def freedom(study: Study) -> float:
    """From 0 at an edit's default price or more, to 1 where edits are free."""
    return float(max(1 - edit_price(study) / (tuning.EDIT_STAKES * stake(study) or 1), 0) ** 2)


def first_temperature(study: Study) -> float:
    """The annealing's starting temperature, as a cost a day.

    Where edits have a price, a hot search scatters the trips faster than it can gather them again.
    """
    demand = study.demand
    counted = _JOURNEYS_A_TRANSFER * demand.counted["passengers"].sum()
    least, most = tuning.FREE_HOT
    # A large network gets less work for each trip, which would not do to cool it from the greatest heat.
    most = np.clip(
        most * tuning.MOST_WORK / (tuning.WORK_A_TRIP * max(study.today.own.sum(), 1)), least, most
    )
    free = np.interp(counted / (counted + demand.journeys.riders.sum() or 1), (0, 1), (least, most))
    return float(np.interp(freedom(study), (0, 1), (tuning.HOT, free)) * stake(study))


def neighbours(network: Network) -> tuple[Ints, Ints]:
    """For each trip, the one before it and the one after it on its service; -1 for none."""
    service = departure_groups(network)
    order = np.lexsort((network.column("start"), service))
    same = np.diff(service[order]) == 0
    ahead, behind = np.full((2, len(order)), -1)
    ahead[order[1:][same]], behind[order[:-1][same]] = order[:-1][same], order[1:][same]
    return ahead, behind
