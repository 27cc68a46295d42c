"""The rules once more, on two written feeds, with plain pandas and none of gtfsplan's own code."""

from itertools import pairwise

import numpy as np
import pandas as pd

from fixtures.written import read_stop_times, read_table


def faults(today, revised, rules, services=("weekday", "daily")):
    """The names of the rules that the `revised` feed breaks on a day, where every trip was kept."""
    old, new = (read_stop_times(feed).query(f"service_id in {list(services)}") for feed in (today, revised))
    keys = ["trip_id", "stop_id", "route_id", "service_id", *old.columns.intersection(["block_id"])]
    if not old[keys].equals(new[keys]):
        return {"the same trips"}
    was, now = trips_of(old), trips_of(new)
    kept = {
        "max_shift": ((now["start"] - was["start"]).abs() <= rules["max_shift"]).all(),
        "locked": now[now["route"].isin(rules["locked"])].equals(was[was["route"].isin(rules["locked"])]),
        **along_trips(old, new, rules),
        **along_lines(was, now, rules),
        **(along_blocks(was, now, rules) if "block_id" in old else {}),
        "vehicles": vehicles(now) <= vehicles(was),
        "timed transfers": all(gap >= 0 for gap in promised_gaps(revised, new)),
    }
    return {rule for rule, holds in kept.items() if not holds}


def trips_of(calls):
    block = {"block": ("block_id", "first")} if "block_id" in calls else {}
    return calls.groupby("trip_id").agg(
        route=("route_id", "first"),
        origin=("stop_id", "first"),
        destination=("stop_id", "last"),
        comes=("arrival", "first"),
        start=("departure", "first"),
        end=("arrival", "last"),
        leaves=("departure", "last"),
        **block,
    )


def along_trips(old, new, rules):
    first, last = (old["trip_id"] != old["trip_id"].shift(step) for step in (1, -1))
    running = [(calls["arrival"] - calls["departure"].shift())[~first].round(3) for calls in (old, new)]
    slack = ((new["departure"] - new["arrival"]) - (old["departure"] - old["arrival"])).round(3)
    added = ~first & ~last & (slack != 0)
    timepoint = old["timepoint"] != "0" if "timepoint" in old else pd.Series(True, old.index)
    return {
        "running times": running[0].equals(running[1]),
        "dwell": (new["departure"] >= new["arrival"]).all(),
        "max_slack": slack[added].between(0, rules["max_slack"]).all(),
        "slack at timepoints": timepoint[added].all(),
        "slack on whole minutes": (new["departure"][added] % 1 == 0).all(),
    }


def along_lines(was, now, rules):
    order, span, clock_face = [], [], []
    for _, old in was.sort_values("start").groupby(["route", "origin", "destination"]):
        new, loss = now.loc[old.index], rules["max_span_loss"]
        order.append((np.diff(new[["start", "end"]], axis=0) > 0).all())
        span.append(
            new["start"].min() <= old["start"].min() + loss
            and new["start"].max() >= old["start"].max() - loss
        )
        if len(old) > 2 and np.ptp(np.diff(old["start"])) == 0:
            changes = old["start"][1:][np.diff(new["start"] - old["start"]) != 0]
            clock_face.append(len(changes) <= 3 and (np.diff(changes) >= 120).all())
    return {"no overtaking": all(order), "max_span_loss": all(span), "clock_face": all(clock_face)}


def along_blocks(was, now, rules):
    layovers, breaks, one_place, spread = [], [], [], []
    for _, old in was.sort_values("start").groupby("block"):
        new, leeway = now.loc[old.index], rules["max_block_shift"]
        had, has = (each["start"].to_numpy()[1:] - each["end"].to_numpy()[:-1] for each in (old, new))
        need = np.maximum(rules["min_layover"], rules["layover_share"] * (old["end"] - old["start"])[:-1])
        layovers.append((has >= np.minimum(had, need) - 1e-6).all())
        breaks.append((has[had >= rules["break_minutes"]] >= rules["break_minutes"]).all())
        one_place += [one.leaves <= other.comes for one, other in pairwise(new.itertuples())]
        spread.append(
            new["start"].min() >= old["start"].min() - leeway
            and new["end"].max() <= old["end"].max() + leeway
        )
    return {
        "layovers": all(layovers),
        "break_minutes": all(breaks),
        "one place at a time": all(one_place),
        "max_block_shift": all(spread),
    }


def vehicles(trips):
    """The most blocks under way at once or, without blocks, the sum of the terminals' greatest deficits."""
    if "block" in trips:
        trips = trips.groupby("block").agg(start=("start", "min"), end=("end", "max"))
        trips = trips.assign(origin="depot", destination="depot")
    events = pd.DataFrame(
        {
            "place": [*trips["origin"], *trips["destination"]],
            "time": [*trips["start"], *trips["end"]],
            "out": np.repeat([1, -1], len(trips)),
        }
    ).sort_values(["time", "out"])
    return events.groupby("place")["out"].cumsum().groupby(events["place"]).max().clip(lower=0).sum()


def promised_gaps(feed, calls):
    """The minutes between the two trips of each row of transfers.txt, if both run on the day."""
    at = calls.set_index(["trip_id", "stop_id"]).sort_index()
    return [
        at["departure"][row.to_trip_id, row.to_stop_id] - at["arrival"][row.from_trip_id, row.from_stop_id]
        for row in read_table(feed, "transfers").itertuples()
        if {row.from_trip_id, row.to_trip_id} <= set(calls["trip_id"])
    ]
