"""An edit is one thing to key in: a stretch of a service's consecutive trips that change alike."""

import numpy as np

from gtfsplan.arrays import Ints
from gtfsplan.network import Network, departure_groups
from gtfsplan.optimize.search import tuning
from gtfsplan.simulate import Study

_JOURNEYS_A_TRANSFER = 4
"""Re-timing does about as much for one counted transfer as for so many journeys, most of which have none."""


def minute_value(study: Study) -> float:
    """What it is worth to save a minute for each rider of an average trip."""
    demand = study.demand
    riders = demand.journeys.riders.sum() + _JOURNEYS_A_TRANSFER * demand.counted["passengers"].sum()
    riders = max(riders, 0 if demand.loads_assumed else demand.boardings.sum(), 1e-6)
    return float(riders / max(study.today.own.sum(), 1) * study.settings.prices.waiting)


def edit_price(study: Study) -> float:
    """What an edit must earn a day: the config's, or else a figure that follows the riders on a trip."""
    given = study.settings.prices.edit
    return _usual_price(study) if given is None else given


def _usual_price(study: Study) -> float:
    trips = np.bincount(study.today.part, study.today.own, 1).max()
    return float(tuning.EDIT_MINUTES * minute_value(study) * max(trips / tuning.EDIT_TRIPS, 1) ** 0.5)


def passes(study: Study) -> tuple[tuning.Pass, ...]:
    """The stages of a full search."""
    if freedom(study) > 0.5:
        return tuning.FREE_PASSES
    return tuning.CITY_PASSES if is_city(study) else tuning.PASSES


def is_city(study: Study) -> bool:
    """Whether there are too many trips to search as thoroughly as in a town."""
    return bool(study.today.own.sum() > tuning.CITY_TRIPS)


def freedom(study: Study) -> float:
    """From 0 at an edit's default price or more, to 1 where edits are free."""
    return float(max(1 - edit_price(study) / (_usual_price(study) or 1), 0) ** 2)


def temperatures(study: Study) -> tuple[float, float]:
    """The annealing's first and last, as costs a day.

    Where edits have a price, a hot search scatters the trips faster than it can gather them again.
    """
    # A large network gets less work for each trip, which would not do to cool it from the greatest heat.
    work = min(tuning.MOST_WORK / (tuning.WORK_A_TRIP * max(study.today.own.sum(), 1)), 1)
    free = min(np.interp(_counted_share(study), (0, 1), tuning.FREE_HOT), work * tuning.FREE_HOT[1])
    hot = float(np.interp(freedom(study), (0, 1), (tuning.HOT, free)))
    return hot * minute_value(study), min(tuning.COLD, hot / tuning.LEAST_COOLING) * minute_value(study)


def extra_work(study: Study) -> float:
    """The factor on the search's work. With free edits every trip may go its own way, which takes more."""
    return float(np.interp(_counted_share(study), (0, 1), tuning.FREE_WORK) ** freedom(study))


def _counted_share(study: Study) -> float:
    counted = _JOURNEYS_A_TRANSFER * study.demand.counted["passengers"].sum()
    return float(counted / (counted + study.demand.journeys.riders.sum() or 1))


def neighbours(network: Network) -> tuple[Ints, Ints]:
    """For each trip, the one before it and the one after it on its service; -1 for none."""
    service = departure_groups(network)
    order = np.lexsort((network.column("start"), service))
    same = np.diff(service[order]) == 0
    ahead, behind = np.full((2, len(order)), -1)
    ahead[order[1:][same]], behind[order[:-1][same]] = order[:-1][same], order[1:][same]
    return ahead, behind
