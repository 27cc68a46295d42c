"""The calls that a row of taps or counts speaks of."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.demand.tables.context import Context
from gtfsplan.demand.tables.names import find_directions, headings
from gtfsplan.demand.tables.sheet import Sheet

_NAMED = ("route", "trip", "stop")


class Scopes(NamedTuple):
    """Rows that name the same things share a scope.

    Attributes:
        of_row: The ``scope`` of each row whose names were found, by row number.
        cover: ``scope`` and ``call``, for each of today's calls that fits all that a scope names.
    """

    of_row: pd.Series
    cover: pd.DataFrame


def find_scopes(context: Context, sheet: Sheet) -> Scopes:
    """Match rows to calls by whichever they have of agency, route, direction, trip, stop and time window."""
    today, calls = context.today, context.today.calls
    asked = pd.DataFrame({noun: sheet.text(*headings(noun)) for noun in _NAMED})
    asked["direction"] = find_directions(today, context.direction_codes, sheet)
    # Counters often number stops their own way, so a sequence is heeded only where no stop is named.
    by_sequence = (asked["trip"] != "") & (asked["stop"] == "")
    asked["sequence"] = sheet.amounts("stop_sequence").where(by_sequence).fillna(-1).astype(np.int64)
    asked["agency"] = sheet.text("agency_id").where((asked[list(_NAMED)] == "").all(axis=1), "")
    asked = asked.join(sheet.windows()).assign(feed=sheet.text("feed"))
    scope = asked.groupby(list(asked), sort=False).ngroup().rename("scope")

    found = {}
    for noun, directory in zip(_NAMED, (context.routes, context.trips, context.stops), strict=True):
        if (asked[noun] != "").any():
            items = directory.find(sheet)
            found[noun] = items.assign(scope=scope[items["row"]].to_numpy())[
                ["scope", noun]
            ].drop_duplicates()
    known = np.ones(len(asked), np.bool_)
    for noun, items in found.items():
        known &= (asked[noun] == "") | scope.isin(items["scope"])

    table = pd.DataFrame(
        {
            "call": np.arange(len(calls.trip)),
            "route": today.call_route,
            "trip": calls.trip,
            "stop": calls.stop,
            "sequence": calls.sequence,
            "direction": today.trips["direction_id"].array.take(calls.trip),
            "agency": today.routes["agency_id"].array.take(today.call_route),
        }
    )
    each = asked.assign(scope=scope)[known].drop_duplicates("scope")
    given = (each[[*_NAMED, "direction", "agency"]] != "").assign(sequence=each["sequence"] >= 0)
    covers = [pd.DataFrame({"scope": [], "call": []}, dtype=np.int64)]
    for _, rows in given.groupby(list(given)):
        keys = list(rows.columns[rows.iloc[0]])
        covers.append(_cover(context, each.loc[rows.index], keys, found, table))
    return Scopes(scope[known], pd.concat(covers, ignore_index=True))


def _cover(
    context: Context,
    scopes: pd.DataFrame,
    keys: list[str],
    found: dict[str, pd.DataFrame],
    calls: pd.DataFrame,
) -> pd.DataFrame:
    """Join scopes that all give these keys to the calls."""
    today, scopes = context.today, scopes.drop(columns=list(_NAMED))
    for noun in (key for key in keys if key in _NAMED):
        scopes = scopes.merge(found[noun], on="scope")
    if "route" not in keys and "trip" not in keys:  # an agency counts its own riders
        calls = calls[(today.routes["feed"] == "").to_numpy()[calls["route"]]]
    cover = scopes.merge(calls[["call", *keys]], on=keys) if keys else scopes.merge(calls[["call"]], "cross")
    time = today.calls.departure[cover["call"]]
    return cover.loc[(cover["start"] <= time) & (time < cover["end"]), ["scope", "call"]]
