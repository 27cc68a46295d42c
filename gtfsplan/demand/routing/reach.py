"""Which journeys today's timetable serves at all, and when."""

import numpy as np

from gtfsplan.arrays import Bools, Ints
from gtfsplan.demand.journeys import Journeys, Places
from gtfsplan.demand.loads import sums
from gtfsplan.demand.routing.advice import NEVER
from gtfsplan.demand.routing.router import Router
from gtfsplan.demand.routing.travel import Parties

_LEEWAY_SECONDS = 60 * 60
"""A long journey counts for up to this much more than its quickest way takes."""
_LEAD_SECONDS = 30 * 60
"""How long before the day's first departure riders may want to set out."""


def possible_journeys(
    router: Router, places: Places, journeys: Journeys, untimed: Bools | None = None
) -> tuple[Journeys, Bools]:
    """The rows of which some rider can travel, with a `longest` to suit their length, and which those are.

    The window of an `untimed` row is only a guess, so all its riders set out when there is a way: within the
    window if they can, and else at any time of day.
    """
    parties, longest = _try(router, places, journeys)
    if untimed is None or not untimed.any():
        return journeys._replace(longest=longest).take(longest > 0), longest > 0
    if (lost := untimed & (longest == 0)).any():
        journeys = journeys._replace(
            start=np.where(lost, router.network.calls.departure.min() - _LEAD_SECONDS, journeys.start),
            end=np.where(lost, router.network.calls.departure.max(), journeys.end),
        )
        parties, longest = _try(router, places, journeys)
    kept = np.where(untimed[parties.row], parties.arrives < NEVER, longest[parties.row] > 0)
    served, row = as_journeys(journeys._replace(longest=longest), parties, kept)
    riders = served.riders * journeys.riders[row] / sums(row, served.riders)[row]
    return served._replace(riders=riders), longest > 0


def as_journeys(journeys: Journeys, parties: Parties, chosen: Bools) -> tuple[Journeys, Ints]:
    """A row for each unbroken run of `chosen` parties, with their own window; and the row that it is from."""
    seconds = parties.riders * ((journeys.end - journeys.start) / journeys.riders)[parties.row]
    begins = chosen & ~(np.roll(chosen, 1) & (np.diff(parties.row, prepend=-1) == 0))
    run, row = np.cumsum(begins)[chosen] - 1, parties.row[begins]
    start = np.rint(parties.sets_out - seconds / 2)[begins].astype(np.int64)
    end = start + np.rint(sums(run, seconds[chosen])).astype(np.int64)
    runs = journeys.take(row)._replace(start=start, end=end, riders=sums(run, parties.riders[chosen]))
    order = np.argsort(row, kind="stable")
    return runs.take(order), row[order]


def _try(router: Router, places: Places, journeys: Journeys) -> tuple[Parties, Ints]:
    """The parties, and each row's `longest`: 0 if none of its riders arrives."""
    travels = router.travel(places, journeys)
    (parties, rides), first = travels, travels.first_rides
    party = rides.party[first]
    took = parties.arrives[party] - router.network.calls.departure[rides.board[first]] + rides.walk[first]
    quickest = np.full(len(journeys.riders), np.inf)
    np.minimum.at(quickest, parties.row[party], took)
    longest = np.maximum(journeys.longest, quickest + _LEEWAY_SECONDS)
    return parties, np.where(quickest < NEVER / 2, longest, 0).astype(np.int64)
