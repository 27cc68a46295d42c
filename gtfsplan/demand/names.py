"""Routes and stops as a planner's table names them: by id, or as the public knows them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from gtfsplan.demand.sheet import Sheet, listed_rows
from gtfsplan.network import Network
from gtfsplan.notes import counted
from gtfsplan.tabular import match_ids
from gtfsplan.tabular.values import refuse

_SIDES = ("", "from_", "to_")
_GUARD = re.compile(r"^'(?=\s*[=+\-@])")
"""The apostrophe that keeps a spreadsheet from running a name as a formula."""
_VALUES_LISTED = 25


def route_columns(side: str = "") -> list[str]:
    """The columns that may name a route, the most telling first."""
    return [side + name for name in ("route_id", "route", "route_short_name", "route_name")]


def stop_columns(side: str = "") -> list[str]:
    """The columns that may name a stop, the most telling first."""
    return [side + name for name in ("stop_id", "stop", "stop_code", "stop_name")]


class Catalogue(NamedTuple):
    """Every way to name one kind of thing.

    Attributes:
        entries: ``label``, ``way`` (0 for ids, then ever less exact), ``feed`` and ``item``, the thing's row.
    """

    noun: str
    entries: pd.DataFrame


def route_catalogue(today: Network) -> Catalogue:
    """Routes by id, by short name and by long name."""
    routes = today.routes
    ways = [[routes["route_id"]], [routes["name"]], [routes["long_name"]]]
    return Catalogue("route", _entries(routes["feed"], ways))


def stop_catalogue(today: Network) -> Catalogue:
    """Stops by id, by code, by name and by their hub's name. A station stands for its platforms."""
    stops = today.stops
    station = stops[["feed", "parent_station"]].merge(
        stops.drop_duplicates(["feed", "stop_id"]),
        how="left",
        left_on=["feed", "parent_station"],
        right_on=["feed", "stop_id"],
    )
    ways = [[stops[column], station[column].fillna("")] for column in ("stop_id", "code", "name")]
    hub = today.hubs["name"].reindex(stops["hub"], fill_value="").reset_index(drop=True)
    return Catalogue("stop", _entries(stops["feed"], [*ways, [hub]]))


def find_routes(today: Network, sheet: Sheet, side: str = "") -> pd.DataFrame:
    """``row`` and ``route``, for each route that a row names. Rows that name none are reported.

    Without a feed, a name means the agency's own route where there is one, and else another operator's.
    """
    found = look_up(route_catalogue(today), sheet, side, [route_columns(each) for each in _SIDES])
    idle = ~found["route"].isin(today.column("route"))
    rank = 2 * idle + (found["feed"] != "")
    return found.loc[rank == rank.groupby(found["row"]).transform("min"), ["row", "route"]]


def find_stops(today: Network, sheet: Sheet, side: str = "") -> pd.DataFrame:
    """``row`` and ``stop``, for each stop of any feed that a row names. Rows that name none are reported."""
    return look_up(stop_catalogue(today), sheet, side, [stop_columns(each) for each in _SIDES])[
        ["row", "stop"]
    ]


def look_up(catalogue: Catalogue, sheet: Sheet, side: str, columns: list[list[str]]) -> pd.DataFrame:
    """``row``, ``feed`` and the item, for one side's values. `columns` has those of all three sides."""
    text, feed = sheet.text(*columns[_SIDES.index(side)]), _feeds(catalogue, sheet, side)
    asked = pd.DataFrame({"value": text, "wanted": feed})[text != ""]
    matches = _matches(catalogue, asked["value"].drop_duplicates().rename(text.name), sheet.name)
    matches["way"] = _ways_in_order(catalogue, sheet, columns, str(text.name))[matches["way"]]
    matches = matches[matches["way"] == matches.groupby(["value", "feed"])["way"].transform("min")]
    found = asked.rename_axis("row").reset_index().merge(matches, on="value")
    found = found[found["wanted"].isna() | (found["wanted"] == found["feed"])]
    _report(catalogue, sheet, text[asked.index.difference(found["row"])])
    return found[["row", "feed", "item"]].rename(columns={"item": catalogue.noun}).reset_index(drop=True)


def _entries(feed: pd.Series, ways: list[list[pd.Series]]) -> pd.DataFrame:
    entries = pd.concat(
        pd.DataFrame({"label": labels.astype("str"), "way": way, "feed": feed, "item": feed.index})
        for way, columns in enumerate(ways)
        for labels in columns
    )
    return entries[entries["label"] != ""].drop_duplicates(ignore_index=True)


def _feeds(catalogue: Catalogue, sheet: Sheet, side: str) -> pd.Series:
    """The feed that each row asks for, NaN for any. A feed may be named with its folder or suffix."""
    text, labels = sheet.text(f"{side}feed"), sorted(set(catalogue.entries["feed"]) - {""})
    known = {_plain(label): label for label in labels}
    stems = {value: re.sub(r"^.*[/\\]|\.zip$", "", _plain(value)) for value in text.unique()}
    feed = text.map({value: known.get(_plain(value), known.get(stem)) for value, stem in stems.items()})
    if (unknown := feed.isna() & (text != "")).any():
        fix = f"Write {' or '.join(labels)}" if labels else "Add it with --other-feed"
        refuse(text, unknown, sheet.name, f"is not among the other feeds. {fix}, or leave it blank.")
    return feed


def _matches(catalogue: Catalogue, values: pd.Series, name: str) -> pd.DataFrame:
    """``value``, ``way``, ``feed`` and ``item``, for every entry that fits one of these distinct values."""
    entries = catalogue.entries
    written = values.where(
        values.isin(entries["label"]), values.str.replace(_GUARD, "", regex=True).str.strip()
    )
    written = match_ids(written, entries["label"], name)
    asked = pd.DataFrame({"value": values, "label": written})
    ids, names = entries[entries["way"] == 0], entries[entries["way"] > 0]
    by_name = asked.assign(label=written.map(_plain)).merge(names.assign(label=names["label"].map(_plain)))
    return pd.concat([asked.merge(ids), by_name], ignore_index=True).drop(columns="label")


def _ways_in_order(catalogue: Catalogue, sheet: Sheet, columns: list[list[str]], heading: str) -> np.ndarray:
    """The rank of each way to name a thing. The way that explains most of the table comes first.

    One route's id is often another's public name, so a single value cannot say which is meant.
    """
    values = pd.concat([sheet.text(*side).drop_duplicates() for side in columns]).drop_duplicates()
    fits = _matches(catalogue, values[values != ""].rename(heading), sheet.name)
    ways = np.arange(catalogue.entries["way"].max() + 1)
    explained = fits.groupby("way")["value"].nunique().reindex(ways, fill_value=0).to_numpy()
    unlikely = (ways == 0) != heading.endswith("_id")
    return np.argsort(np.lexsort((ways, unlikely, -explained)))


def _report(catalogue: Catalogue, sheet: Sheet, unknown: pd.Series) -> None:
    by_value = list(unknown.groupby(unknown, sort=False).groups.items())
    for value, rows in by_value[:_VALUES_LISTED]:
        nearest = _nearest(value, catalogue.entries["label"].unique())
        sheet.notes.warn(
            f'{sheet.name}: left out {listed_rows(rows)}: {unknown.name} "{value}" matches no {catalogue.noun}. '
            f"Nearest: {', '.join(nearest)}."
        )
    if rest := by_value[_VALUES_LISTED:]:
        rows = np.concatenate([rows for _, rows in rest])
        sheet.leave_out(
            rows, f"{counted(len(rest), 'more value')} of {unknown.name} match no {catalogue.noun}."
        )


def _nearest(value: str, labels: Iterable[str]) -> list[str]:
    spelled = {_plain(label): label for label in labels}
    nearest = difflib.get_close_matches(_plain(value), spelled) or difflib.get_close_matches(
        _plain(value), spelled, cutoff=0
    )
    return [f'"{spelled[label]}"' for label in nearest]


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
