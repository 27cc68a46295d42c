"""Give counted transfers between two routes definite stops and a walk time."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gtfsplan.demand.flows import COLUMNS
from gtfsplan.demand.nearby import nearby_stops
from gtfsplan.demand.served import departures_of, feeders_of
from gtfsplan.demand.sheet import NO_END, Sheet
from gtfsplan.network import Network, walk_seconds

ANY_STOP = -1
_PAIR = ["from_route", "from_stop", "to_route", "to_stop"]
_MINOR_MEETING = 0.1
"""A meeting with less than this share of the riders of the routes' best one gets none."""


def place(
    today: Network, sheet: Sheet, wanted: pd.DataFrame, meetings: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """Turn rows of a table into flows, and report the rows that cannot be.

    Args:
        today: The timetable.
        sheet: The table that the rows come from.
        wanted: ``row`` and the flows' columns, with a line for each reading of a row's names. A stop may be
            `ANY_STOP` and ``walk`` NaN.
        meetings: Finds the meetings that are of use to riders, for rows that name no stop.

    Returns:
        ``row`` and the flows' columns. A row's riders are spread evenly over its feeder's arrivals.
    """

    def report(before: pd.DataFrame, after: pd.DataFrame, reason: str) -> pd.DataFrame:
        sheet.leave_out(np.setdiff1d(before["row"], after["row"]), reason)
        return after.reset_index(drop=True)

    wanted = wanted.assign(named=(wanted[["from_stop", "to_stop"]] != ANY_STOP).sum(axis=1))
    fed = report(
        wanted,
        _with_arrivals(today, _at_served_stops(today, wanted, "from")),
        f"on {today.date} the first route sets nobody down at that stop, in that direction and time window.",
    )
    met = report(
        fed,
        _with_departures(today, _at_served_stops(today, fed, "to")),
        f"on {today.date} the second route picks nobody up at that stop and in that direction.",
    )
    walked = report(met, _where_they_meet(today, met, meetings), "the routes do not meet. Give both stops.")
    flows = report(
        walked, _with_walks(today, walked), "transfers.txt forbids this transfer. Give a min_transfer_time."
    )
    return _shared_out(flows)[["row", *COLUMNS]]


def _at_served_stops(today: Network, wanted: pd.DataFrame, side: str) -> pd.DataFrame:
    """Put every stop of the route in the place of "any stop"."""
    route, stop = f"{side}_route", f"{side}_stop"
    served = pd.DataFrame({route: today.column("route")[today.calls.trip], stop: today.calls.stop})
    anywhere = wanted[stop] == ANY_STOP
    options = wanted[anywhere].drop(columns=stop).merge(served.drop_duplicates())
    if side == "to" and len(options):  # most of the two routes' stops are far apart: drop these early
        near = nearby_stops(today)[options["from_stop"].to_numpy(), options["to_stop"].to_numpy()]
        nearest = _metres(today, options).groupby(options["row"]).rank(method="first") == 1
        options = options[near | nearest]
    return pd.concat([wanted[~anywhere], options], ignore_index=True)


def _with_arrivals(today: Network, options: pd.DataFrame) -> pd.DataFrame:
    """Keep the options that have arrivals, and close their open windows around them."""
    feeders = feeders_of(today, options)
    kept, first, count = np.unique(feeders.flow, return_index=True, return_counts=True)
    options = options.iloc[kept].assign(arrivals=count, arrival=feeders.call[first])
    earliest, latest = (today.calls.arrival[feeders.call[at]] for at in (first, first + count - 1))
    return options.assign(
        start=np.where(options["start"] == 0, earliest, options["start"]),
        end=np.where(options["end"] == NO_END, latest + 1, options["end"]),
    )


def _with_departures(today: Network, options: pd.DataFrame) -> pd.DataFrame:
    onward = departures_of(today, options)
    kept, first, count = np.unique(onward.flow, return_index=True, return_counts=True)
    return options.iloc[kept].assign(departures=count, departure=onward.call[first])


def _where_they_meet(
    today: Network, options: pd.DataFrame, meetings: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """Choose among each row's pairs of stops.

    Best are those where changing takes riders somewhere new; then those in one hub; then those a short walk
    apart; and last, if the row names a stop, the closest pair. A row that names no stop, between routes that
    are of no use to each other, goes to their busiest shared hub.
    """
    if options.empty:
        return options
    hub = today.stops["hub"].to_numpy()
    from_stop, to_stop, row = options["from_stop"].to_numpy(), options["to_stop"].to_numpy(), options["row"]
    unnamed = options["named"] == 0
    near = nearby_stops(today)[from_stop, to_stop]
    together = (from_stop == to_stop) | ((hub[from_stop] == hub[to_stop]) & (hub[from_stop] >= 0))
    useful = unnamed & _useful(options, meetings()) if unnamed.any() else unnamed
    closest = _metres(today, options).groupby(row).rank(method="first") == 1
    grade = pd.Series(np.select([useful, together, near, closest & ~unnamed], [4, 3, 2, 1], 0))
    chosen = (grade > 0) & (grade == grade.groupby(row).transform("max"))

    place = np.where(hub >= 0, hub, len(today.hubs) + np.arange(len(hub)))
    size = pd.Series(np.bincount(place[today.calls.stop])[place[from_stop]]).where(chosen, 0)
    return options[chosen & (useful | ~unnamed | (size == size.groupby(row).transform("max")))]


def _useful(options: pd.DataFrame, meetings: pd.DataFrame) -> pd.Series:
    pairs = options.reset_index().merge(meetings, on=_PAIR, suffixes=("", "_met"))
    for direction in ("from_direction_id", "to_direction_id"):
        pairs = pairs[(pairs[direction] == "") | (pairs[direction] == pairs[f"{direction}_met"])]
    share = pairs.groupby("index")["share"].sum().reindex(options.index, fill_value=0)
    return (share > 0) & (share >= _MINOR_MEETING * share.groupby(options["row"]).transform("max"))


def _metres(today: Network, options: pd.DataFrame) -> pd.Series:
    points = today.stops[["x", "y"]].to_numpy(np.float64)
    apart = points[options["from_stop"].to_numpy()] - points[options["to_stop"].to_numpy()]
    return pd.Series(np.hypot(*apart.T), options.index).fillna(np.inf)


def _with_walks(today: Network, options: pd.DataFrame) -> pd.DataFrame:
    walk = options["walk"].to_numpy(np.float64, copy=True)
    blank = np.isnan(walk)
    walk[blank] = walk_seconds(today, *(options[call].to_numpy()[blank] for call in ("arrival", "departure")))
    return options.assign(walk=walk.round().astype(np.int64))[walk >= 0]


def _shared_out(flows: pd.DataFrame) -> pd.DataFrame:
    """Each arrival brings the same number of riders, who go to each onward stop as its departures do."""
    onward = flows.groupby(["row", "from_route", "from_stop"])["departures"].transform("sum")
    weight = flows["arrivals"] * flows["departures"] / onward
    return flows.assign(
        passengers=flows["passengers"] * (weight / weight.groupby(flows["row"]).transform("sum"))
    )
