"""Journeys for want of a table of them: a gravity model over today's timetable."""

import numpy as np
import pandas as pd

from gtfsplan.arrays import Floats, Ints, sample
from gtfsplan.demand.journeys import BREAK_SECONDS, Journeys, Places, journeys_of
from gtfsplan.demand.loads import sums
from gtfsplan.demand.nearby import are_near, metres_between
from gtfsplan.demand.routing import Router
from gtfsplan.demand.tables.context import Context
from gtfsplan.network import Network

_DESTINATIONS, _PAIRS = 150, 5000
"""How many stand for all in a town. A larger network has more, with the root of its trips."""
_TOWN_TRIPS = 2500
_SHORTEST_METRES = 800
_DETERRENCE_SECONDS = 30 * 60
"""Riders fall by a factor e for each such time that a journey takes, or for a typical trip's if longer."""
_PATIENCE_SECONDS = 45 * 60
"""Nobody sets out at a time when the journey takes this much longer than at its best."""
_LEAD_SECONDS, _TAIL_SECONDS = 30 * 60, 20 * 60
"""Riders begin to set out up to so long before a spell of service, and stop up to so long before its end."""


def estimate_journeys(
    context: Context, router: Router, places: Places, origins: Floats, destinations: Floats
) -> Journeys:
    """Journeys between stops, in proportion to each one's weight as an origin and as a destination.

    Their number is arbitrary, and is left for `at_assumed_level` to set.
    """
    today, rng = context.today, np.random.default_rng(0)
    pairs = _pairs(today, origins, destinations, rng)
    one, other = pairs["origin"].to_numpy(), pairs["destination"].to_numpy()
    pairs = pairs[
        ~are_near(context.near, one, other) & ~(metres_between(today, one, other) < _SHORTEST_METRES)
    ]
    leaves = today.calls.departure[today.on_the_day[today.calls.trip]]
    opens, closes = leaves.min(), leaves.max()
    all_day = journeys_of(pairs.assign(start=opens - _LEAD_SECONDS, end=closes))
    spells = _spells(router, places, all_day._replace(longest=all_day.end - all_day.start))

    start = spells["first"] - rng.integers(_LEAD_SECONDS, size=len(spells))
    end = np.maximum(spells["last"] - rng.integers(_TAIL_SECONDS, size=len(spells)), spells["first"])
    took = spells["took"] + (spells["last"] - start) / spells["departures"] / 2
    deterrence = max(_DETERRENCE_SECONDS, float(np.median(today.column("end") - today.column("start"))))
    rows = pairs.iloc[spells["row"]].reset_index(drop=True).assign(start=start, end=end)
    return journeys_of(
        rows.assign(passengers=rows["passengers"] * (end - start) * np.exp(-took / deterrence))
    )


def service_at_stops(today: Network) -> Floats:
    """The calls at each stop at which riders get on, plus those at which they get off."""
    return sums(today.calls.stop, 1.0 * today.calls.can_board + today.calls.can_alight, len(today.stops))


def _pairs(today: Network, origins: Floats, destinations: Floats, rng: np.random.Generator) -> pd.DataFrame:
    """``origin``, ``destination`` and their weight as ``passengers``: all pairs, or a sample of them."""
    size = max(len(today.trips) / _TOWN_TRIPS, 1) ** 0.5
    along = _along_lines(today)
    ends, stands_for = sample(destinations[along], round(_DESTINATIONS * size), rng)
    pairs = [pd.DataFrame({"origin": along[:0], "destination": along[:0], "passengers": origins[:0]})]
    for end, weight in zip(along[ends], destinations[along[ends]] * stands_for, strict=True):
        starts, factor = sample(origins[along], round(_PAIRS * size / len(ends)), rng)
        riders = weight * origins[along[starts]] * factor
        pairs.append(pd.DataFrame({"origin": along[starts], "destination": end, "passengers": riders}))
    return pd.concat(pairs, ignore_index=True)


def _along_lines(today: Network) -> Ints:
    """The served stops in the order that lines pass them, so that even steps cover every line."""
    return np.asarray(pd.unique(today.calls.stop[np.argsort(today.call_route, kind="stable")]))


def _spells(router: Router, places: Places, all_day: Journeys) -> pd.DataFrame:
    """Each ``row``'s spells of service: ``first`` and ``last`` departure, ``departures``, ``took``."""
    today, travels = router.network, router.travel(places, all_day)
    rides, first = travels.rides, travels.first_rides
    leaves = today.calls.departure[rides.board[first]] - rides.walk[first]
    party = rides.party[first]
    ways = pd.DataFrame({"row": travels.parties.row[party], "leaves": leaves})
    ways["took"] = travels.parties.arrives[party] - leaves
    ways = ways[today.on_the_day[today.calls.trip[rides.board[first]]]]
    ways = ways[ways["took"] <= ways.groupby("row")["took"].transform("min") + _PATIENCE_SECONDS]
    ways = ways.sort_values(["row", "leaves"], kind="stable")
    spell = ((ways["row"].diff() != 0) | (ways["leaves"].diff() > BREAK_SECONDS)).cumsum()
    return (
        ways.groupby(spell.to_numpy())
        .agg(
            row=("row", "first"),
            first=("leaves", "min"),
            last=("leaves", "max"),
            departures=("row", "size"),
            took=("took", "mean"),
        )
        .reset_index(drop=True)
    )
