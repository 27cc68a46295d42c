"""Transfer waits before and after, gathered by connection, pair of routes or hub."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gtfsplan.outputs.day import DayPlan, made_once

_MEASURES = ("scheduled_wait_minutes", "wait_minutes", "missed_share")
CONNECTION = ["hub", *(f"{end}_{key}" for end in ("from", "to") for key in ("route", "direction_id", "stop"))]
_LEAST_RIDERS = 0.005
NOTICEABLE_MINUTES = 1.0
"""A mean wait that changes by no more than this is about the same."""


@made_once
def waits_by(day: DayPlan, keys: Sequence[str], *, with_new: bool = False) -> pd.DataFrame:
    """Group today's transfers by some of their columns; `with_new` adds those made only under the plan.

    Columns: the keys, ``riders`` and ``riders_after``, a rider's mean ``walk_minutes``,
    ``scheduled_wait_minutes``, ``wait_minutes`` and ``missed_share`` (the last three as ``_before`` and
    ``_after``, NaN without riders), and ``rider_minutes_saved`` for today's riders. With an archive, also the
    ``observed_connections`` and their ``observed_wait_minutes`` and ``observed_missed_share``.
    """
    before, after = (_means(outcome.flows, list(keys)) for outcome in (day.before, day.after))
    before, after = before.align(after, join="outer" if with_new else "left", axis=0)
    waits = pd.DataFrame(
        {
            "riders": before["riders"].fillna(0),
            "riders_after": after["riders"].fillna(0),
            "walk_minutes": before["walk_minutes"].fillna(after["walk_minutes"]),
            **{
                f"{name}_{when}": means[name]
                for name in _MEASURES
                for when, means in (("before", before), ("after", after))
            },
        }
    )
    waits["rider_minutes_saved"] = (
        waits["riders"] * (waits["wait_minutes_before"] - waits["wait_minutes_after"])
    ).fillna(0)
    waits = waits[np.maximum(waits["riders"], waits["riders_after"]) >= _LEAST_RIDERS].reset_index()
    return waits if day.observed is None else waits.merge(_observed_by(day.observed.flows, keys), how="left")


def _means(flows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    flows, measures = flows[flows["riders"] > 0], ["walk_minutes", *_MEASURES]
    weighted = flows[[*keys, "riders"]].assign(**{name: flows[name] * flows["riders"] for name in measures})
    summed = weighted.groupby(keys).sum()
    return summed.assign(**{name: summed[name] / summed["riders"] for name in measures})


def _observed_by(observed: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    riders = observed["riders"].where(observed["observations"] > 0, 0)
    groups = [observed[key] for key in keys]
    sums = observed[["wait_minutes", "missed_share"]].mul(riders, axis=0).groupby(groups).sum()
    table = sums.div(riders.groupby(groups).sum(), axis=0)
    table.insert(0, "connections", observed["observations"].groupby(groups).sum())
    return table.add_prefix("observed_").reset_index()


def text_at(table: pd.DataFrame, column: str, rows: pd.Series) -> "pd.Series[str]":
    """A text column of one of the network's tables at these rows; blank for -1."""
    return pd.Series(
        table[column].array.take(rows.to_numpy(int), allow_fill=True, fill_value=""), rows.index, str
    )


@made_once
def connections_table(day: DayPlan) -> pd.DataFrame:
    """A row for each hub and pair of route, direction and stop, with ids and public names."""
    today, waits = day.today, waits_by(day, CONNECTION, with_new=True)
    names = {"hub": text_at(today.hubs, "name", waits["hub"])}
    for end in ("from", "to"):
        route, stop = waits[f"{end}_route"], waits[f"{end}_stop"]
        if today.routes["feed"].any():
            names[f"{end}_feed"] = text_at(today.routes, "feed", route)
        names[f"{end}_route_id"] = text_at(today.routes, "route_id", route)
        names[f"{end}_route_name"] = text_at(today.routes, "name", route)
        names[f"{end}_direction_id"] = waits[f"{end}_direction_id"]
        names[f"{end}_stop_id"] = text_at(today.stops, "stop_id", stop)
        names[f"{end}_stop_name"] = text_at(today.stops, "name", stop)
    return pd.DataFrame(names).join(rounded(waits.drop(columns=CONNECTION)))


@made_once
def hubs_table(day: DayPlan) -> pd.DataFrame:
    """A row for each of the network's hubs: its ``name``, and the columns of `waits_by`."""
    waits = waits_by(day, ["hub"]).set_index("hub").reindex(day.today.hubs.index)
    return (
        day.today.hubs[["name"]]
        .join(waits)
        .fillna({"riders": 0.0, "riders_after": 0.0, "rider_minutes_saved": 0.0})
    )


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Shares to four decimals and other figures to two, with no minus sign on a zero."""
    figures = table.select_dtypes("floating").columns
    return table.assign(
        **{name: table[name].to_numpy(float).round(4 if "share" in name else 2) + 0.0 for name in figures}
    )
