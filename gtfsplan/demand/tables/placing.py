"""Give counted transfers between two routes definite stops and a walk time."""

import numpy as np
import pandas as pd

from gtfsplan.demand.flows import COLUMNS
from gtfsplan.demand.nearby import are_near, metres_between, places
from gtfsplan.demand.served import departures_of, feeders_of
from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.sheet import NO_END, Sheet
from gtfsplan.network import Network, walk_seconds

ANY_STOP = -1
_PAIR = ["from_route", "from_stop", "to_route", "to_stop"]
_MINOR_MEETING = 0.1
"""A meeting with less than this share of the riders of the routes' best one gets none."""


def place(context: Context, sheet: Sheet, wanted: pd.DataFrame) -> pd.DataFrame:
    """Turn rows of a table into flows, and report the rows that cannot be.

    Args:
        context: The planned day.
        sheet: The table that the rows come from.
        wanted: ``row`` and the flows' columns, with a line for each reading of a row's names. A stop may be
            `ANY_STOP` and ``walk`` NaN.

    Returns:
        ``row`` and the flows' columns. A row's riders are spread evenly over its feeder's arrivals.
    """
    today, running = context.today, context.today.column("route")
    options = wanted.assign(named=(wanted["from_stop"] != ANY_STOP) | (wanted["to_stop"] != ANY_STOP))

    def narrow(kept: pd.DataFrame, reason: str) -> pd.DataFrame:
        sheet.leave_out(np.setdiff1d(options["row"], kept["row"]), reason)
        return kept.reset_index(drop=True)

    both_run = options["from_route"].isin(running) & options["to_route"].isin(running)
    options = narrow(options[both_run], f"one of the routes does not run on {today.date}.")
    options = narrow(_at_stops(context, options), "the routes do not meet. Give both stops.")
    options = narrow(
        _with_arrivals(today, options),
        f"on {today.date} the first route sets nobody down there, in that direction and time window.",
    )
    options = narrow(
        _with_departures(today, options),
        f"on {today.date} the second route picks nobody up there, in that direction.",
    )
    options = narrow(
        _with_walks(today, options), "transfers.txt forbids this transfer. Give a min_transfer_time."
    )
    return _shared_out(_where_they_meet(context, options))[["row", *COLUMNS]]


def _at_stops(context: Context, options: pd.DataFrame) -> pd.DataFrame:
    """Put the route's stops in the place of "any stop"; with no stop named, those near the other route."""
    calls = context.today.calls
    served = pd.DataFrame({"route": context.today.call_route, "stop": calls.stop}).drop_duplicates()
    named, unnamed = options[options["named"]], options[~options["named"]]
    for side in ("from_", "to_"):
        if (anywhere := named[f"{side}stop"] == ANY_STOP).any():
            each = named[anywhere].drop(columns=f"{side}stop").merge(served.add_prefix(side))
            named = pd.concat([named[~anywhere], each], ignore_index=True)
    if unnamed.empty:
        return named
    near = pd.DataFrame(dict(zip(("from_stop", "to_stop"), context.near.nonzero(), strict=True)))
    near = near.merge(served.add_prefix("from_")).merge(served.add_prefix("to_"))
    return pd.concat([named, unnamed.drop(columns=["from_stop", "to_stop"]).merge(near)], ignore_index=True)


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


def _where_they_meet(context: Context, options: pd.DataFrame) -> pd.DataFrame:
    """Choose among each row's pairs of stops.

    Best are those where changing takes riders somewhere new; then those in one hub; then those a short walk
    apart; and last the closest pair. A row that names no stop, between routes that are of no use to each
    other, goes to the busiest place that they share.
    """
    if options["row"].is_unique:
        return options
    today, row, named = context.today, options["row"], options["named"]
    from_stop, to_stop = options["from_stop"].to_numpy(), options["to_stop"].to_numpy()
    place = places(today)
    useful = ~named if named.all() else ~named & _useful(options, context.meetings)
    metres = pd.Series(metres_between(today, from_stop, to_stop)).fillna(np.inf)
    closest = metres.groupby(row).rank(method="first") == 1
    grades = [useful, place[from_stop] == place[to_stop], are_near(context.near, from_stop, to_stop), closest]
    grade = pd.Series(np.select(grades, [4, 3, 2, 1], 0))
    chosen = grade == grade.groupby(row).transform("max")
    size = pd.Series(np.bincount(place[today.calls.stop])[place[from_stop]]).where(chosen, 0)
    return options[chosen & (useful | named | (size == size.groupby(row).transform("max")))]


def _useful(options: pd.DataFrame, meetings: pd.DataFrame) -> pd.Series:
    pairs = options.reset_index().merge(meetings, on=_PAIR, suffixes=("", "_met"))
    for direction in ("from_direction_id", "to_direction_id"):
        pairs = pairs[(pairs[direction] == "") | (pairs[direction] == pairs[f"{direction}_met"])]
    share = pairs.groupby("index")["share"].sum().reindex(options.index, fill_value=0)
    return (share > 0) & (share >= _MINOR_MEETING * share.groupby(options["row"]).transform("max"))


def _with_walks(today: Network, options: pd.DataFrame) -> pd.DataFrame:
    walk = options["walk"].to_numpy(np.float64, copy=True)
    blank = np.isnan(walk)
    walk[blank] = walk_seconds(today, *(options[call].to_numpy()[blank] for call in ("arrival", "departure")))
    return options.assign(walk=walk.round().astype(np.int64))[walk >= 0]


def _shared_out(flows: pd.DataFrame) -> pd.DataFrame:
    """Share each row's riders evenly among its arrivals, and among onward stops by their departures."""
    onward = flows.groupby(["row", "from_route", "from_stop"])["departures"].transform("sum")
    weight = flows["arrivals"] * flows["departures"] / onward
    return flows.assign(
        passengers=flows["passengers"] * (weight / weight.groupby(flows["row"]).transform("sum"))
    )
