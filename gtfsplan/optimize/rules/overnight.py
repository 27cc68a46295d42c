"""A trip that runs every day is also the trip that tonight's riders catch after midnight."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.network.building.nights import originals
from gtfsplan.optimize.rules.limits import Limit, apart, departure_of, not_after, not_before


def overnight_limits(
    today: Network, network: Network, feed: Feed, dates: frozenset[dt.date] | None
) -> Iterator[Limit]:
    """Limits that tie the trips of the days before and after to this day's.

    A neighbouring day's trip moves with its original. Both stay if it also runs beside `dates`.
    """
    copies, own = originals(network)
    if not len(copies):
        return
    rule, then = "service through the night", today.column("start")[network.column("source")]
    copy, original = departure_of(network.first[copies]), departure_of(network.first[own])
    yield apart(rule, original, copy, then[copies] - then[own])
    yield apart(rule, copy, original, then[own] - then[copies])
    if dates is not None:
        beside = {date + dt.timedelta(step) for date in dates for step in (-1, 1)} - dates
        unchanged = frozenset[str]().union(*map(feed.calendar.services_on, beside))
        stays = np.asarray(network.trips["service_id"].iloc[copies].isin(unchanged))
        yield not_before(rule, copy[stays], then[copies[stays]])
        yield not_after(rule, copy[stays], then[copies[stays]])
