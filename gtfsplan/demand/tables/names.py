"""Routes, stops, trips and zones as a planner's table names them: by id, or as the public knows them."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from gtfsplan.arrays import Ints, flatten, ranges
from gtfsplan.demand.tables.sheet import Sheet
from gtfsplan.network import Network
from gtfsplan.notes import counted, listed
from gtfsplan.tabular import match_ids
from gtfsplan.tabular.values import convert, loose_id, refuse

_GUARD = re.compile(r"^'\s*(?=[=+\-@])")
"""The apostrophe that keeps a spreadsheet from running a name as a formula."""
_VALUES_LISTED = 25
_ENDINGS = {"route": ("_id", "", "_short_name", "_name"), "stop": ("_id", "", "_code", "_name")}
_ROUTE_LABEL = re.compile(
    r"(?:(?:route|rte?|line)\.? ?#?)?(\w+)(?:(?: [-–:]|:) (?!.*total).*)?", re.IGNORECASE
)
"""A route's name as reports dress it: "Route 12", "12 - Crosstown"."""
Codes = Mapping[str, Sequence[str]]
"""The ids or names that each of an agency's own codes stands for."""
_Readings = dict[str, list[list[int]]]
"""For each value, the things that it names in each way."""


def headings(noun: str, side: str = "") -> list[str]:
    """The columns that may name such a thing, the most telling first. `side` is ``from_`` or ``to_``."""
    return [side + noun + ending for ending in _ENDINGS.get(noun, ("_id", ""))]


class Directory:
    """Finds things of one kind by any of their names."""

    def __init__(
        self,
        noun: str,
        feeds: Iterable[str],
        ways: Sequence[Sequence[Iterable[str]]],
        rank: Ints | None = None,
    ) -> None:
        """Index the things.

        Args:
            noun: What they are.
            feeds: The feed of each.
            ways: For each way to name them, ids first, one or more columns of labels.
            rank: Of several things with one name, only those of the lowest rank are meant.
        """
        self.noun, self._feeds, self._rank = noun, list(feeds), rank
        self._codes: Codes = {}
        self._ways: list[dict[str, list[int]]] = [defaultdict(list) for _ in ways]
        self._spelled: dict[str, str] = {}
        for way, columns in enumerate(ways):
            for item, labels in enumerate(zip(*map(list, columns), strict=True)):
                for label in dict.fromkeys(filter(None, labels)):
                    self._ways[way][_plain(label) if way else label].append(item)
                    self._spelled.setdefault(_plain(label), label)

    def named_in(self, sheet: Sheet, side: str = "") -> pd.Series:
        """Which rows name one at all."""
        return sheet.text(*headings(self.noun, side)) != ""

    def translate(self, codes: Codes) -> "Directory":
        """From now on, read these codes as what they stand for."""
        self._codes = codes
        return self

    @property
    def labels(self) -> list[str]:
        """Every id, name and code."""
        return [*self._spelled.values(), *self._codes]

    def knows(self, values: pd.Series) -> pd.Series:
        """Which of these values name one, in some spelling."""
        known = {loose_id(_plain(label)) for label in self.labels}
        return convert(values, lambda value: loose_id(_plain(self._bare(value))) in known, bool)

    def find(self, sheet: Sheet, side: str = "") -> pd.DataFrame:
        """``row`` and the thing's number, for all that each row names. Values that name none are reported."""
        text = sheet.text(*headings(self.noun, side))
        sides = [sheet.text(*headings(self.noun, each)).drop_duplicates() for each in ("", "from_", "to_")]
        values = pd.concat(sides).drop_duplicates().rename(text.name)
        readings = self._readings(values[values != ""], sheet.name)
        order = self._ways_in_order(readings, str(text.name), sheet)

        text = text[text != ""]
        key, asked = pd.MultiIndex.from_arrays(
            [text, self._wanted_feeds(sheet, side)[text.index]]
        ).factorize()
        starts, items = flatten([self._meant(readings[value], order, feed) for value, feed in asked])
        sizes = np.diff(starts)[key]
        self._report(sheet, text[sizes == 0], side)
        return pd.DataFrame({"row": text.index.repeat(sizes), self.noun: items[ranges(starts[key], sizes)]})

    def _readings(self, values: pd.Series, name: str) -> _Readings:
        codes = match_ids(values, self._codes, name)
        meant = [self._codes.get(code, [value]) for value, code in zip(values, codes, strict=True)]
        each = pd.Series(meant, values.index, dtype=object, name=values.name).explode().astype("str")
        found = self._readings_as_written(each, name)
        return {
            value: [
                [item for label in labels for item in found[label][way]] for way in range(len(self._ways))
            ]
            for value, labels in zip(values, meant, strict=True)
        }

    def _bare(self, value: str) -> str:
        """A value that is no name as it stands, without what a spreadsheet or a report may have added."""
        if value in self._ways[0] or _plain(value) in self._spelled or value in self._codes:
            return value
        if self.noun == "route" and (label := _ROUTE_LABEL.fullmatch(value)):
            return label[1]
        return _GUARD.sub("", value)

    def _readings_as_written(self, values: pd.Series, name: str) -> _Readings:
        ids, *names = self._ways
        written = values.map(self._bare).astype("str")
        as_ids = match_ids(written, ids, name)
        as_names = as_ids.isin(ids) | written.map(_plain).isin(self._spelled)
        as_names = (
            written if as_names.all() else match_ids(written, [*self._spelled, *written[as_names]], name)
        )
        return {
            value: [ids.get(as_id, []), *(way.get(_plain(as_name), []) for way in names)]
            for value, as_id, as_name in zip(values, as_ids, as_names, strict=True)
        }

    def _ways_in_order(self, readings: _Readings, heading: str, sheet: Sheet) -> list[int]:
        """The way that explains most of the table comes first, and of equals the one that the heading says.

        One route's id is often another's public name, so a single value cannot say which is meant.
        """
        says_id = heading.endswith("_id")
        order = sorted(
            range(len(self._ways)),
            key=lambda way: (-sum(bool(found[way]) for found in readings.values()), (way == 0) != says_id),
        )
        for value, (by_id, *by_names) in readings.items():
            if (
                by_id
                and any(found and by_id[0] not in found for found in by_names)
                and (order[0] or not says_id)
            ):
                sheet.notes.assume(
                    f"{sheet.name}: \"{value}\" is one {self.noun}'s id and another's name. "
                    f"The file was read as giving {'names' if order[0] else 'ids'}."
                )
                break
        return order

    def _wanted_feeds(self, sheet: Sheet, side: str) -> pd.Series:
        """The other feed that each row asks for, blank for any. It may be written with folder and suffix."""
        text, labels = sheet.text(f"{side}feed"), sorted(set(self._feeds) - {""})
        if not (text != "").any() or self.noun == "zone":
            return text.str[:0]
        known = {_stem(label): label for label in labels} | {label: label for label in ["", *labels]}
        feed = text.map({value: known.get(value, known.get(_stem(value))) for value in text.unique()})
        if feed.isna().any():
            fix = f"Write {' or '.join(labels)}" if labels else "Add it with --other-feed"
            refuse(text, feed.isna(), sheet.name, f"is no other feed. {fix}, or leave it blank for your own.")
        return feed

    def _meant(self, reading: list[list[int]], order: list[int], feed: str) -> list[int]:
        by_feed: dict[str, list[int]] = {}
        for way in order:
            for label in {self._feeds[item] for item in reading[way]} - by_feed.keys():
                by_feed[label] = [item for item in reading[way] if self._feeds[item] == label]
        items = (
            by_feed.get(feed, []) if feed else sorted(item for found in by_feed.values() for item in found)
        )
        if self._rank is None or len(items) < 2:
            return items
        return [item for item in items if self._rank[item] == self._rank[items].min()]

    def _report(self, sheet: Sheet, unknown: pd.Series, side: str) -> None:
        values, names = unknown.value_counts().index, (side, self.noun)
        for value in values[:_VALUES_LISTED]:
            meant = self._codes.get(value, [value])[0]
            nearest = ", ".join(f'"{self._spelled[label]}"' for label in _nearest(meant, self._spelled))
            code = f' is the code of "{meant}", which' * (value in self._codes)
            reason = f'{unknown.name} "{value}"{code} matches no {self.noun}. Nearest: {nearest}.'
            sheet.leave_out(unknown.index[unknown == value], reason, names)
        rest = values[_VALUES_LISTED:]
        reason = f"no {self.noun} matches {counted(len(rest), 'further value')} of {unknown.name}."
        sheet.leave_out(unknown.index[unknown.isin(rest)], reason, names)


def route_directory(today: Network) -> Directory:
    """Routes by id, short name and long name. Those that run on the day come first, then the agency's own."""
    routes = today.routes
    rank = 2 * ~routes.index.isin(today.column("route")) + (routes["feed"] != "").to_numpy()
    return Directory(
        "route", routes["feed"], [[routes[way]] for way in ("route_id", "name", "long_name")], rank
    )


def stop_directory(today: Network) -> Directory:
    """Stops by id, code, name and their hub's name. A station stands for its platforms."""
    stops = today.stops
    stations = stops.drop_duplicates(["feed", "stop_id"]).set_index(["feed", "stop_id"], drop=False)
    station = stations.reindex(pd.MultiIndex.from_frame(stops[["feed", "parent_station"]]))
    ways = [[stops[way], station[way].fillna("")] for way in ("stop_id", "code", "name")]
    return Directory(
        "stop", stops["feed"], [*ways, [today.hubs["name"].reindex(stops["hub"], fill_value="")]]
    )


def trip_directory(today: Network) -> Directory:
    """The day's trips by id, the agency's own first. A frequency trip's id stands for all its runs."""
    feeds = today.routes["feed"].to_numpy()[today.column("route")]
    ids = today.trips["trip_id"].where(today.on_the_day, "")
    twins = pd.DataFrame(list(today.twins.items()), columns=["twin", "kept"], dtype=str)
    others = [
        ids.map(nth.set_index("kept")["twin"]).where(today.own).fillna("")
        for _, nth in twins.groupby(twins.groupby("kept").cumcount())
    ]
    return Directory("trip", feeds, [[ids, *others]], (feeds != "").astype(np.int64))


def find_directions(today: Network, codes: Codes, sheet: Sheet, side: str = "") -> pd.Series:
    """Each row's direction_id. One that the feed does not use, such as "inbound", is read as any."""
    known, meant = (
        today.trips["direction_id"].unique().tolist(),
        {_plain(code): codes[code][0] for code in codes},
    )
    text = convert(
        sheet.text(*headings("direction", side)), lambda value: meant.get(_plain(value), value), "str"
    )
    direction = match_ids(text, known, sheet.name)
    unknown = (direction != "") & ~direction.isin(known)
    if (unknown & (sheet.text(*headings("trip")) == "")).any():
        sheet.notes.warn(
            f"{sheet.name}: no trip has the {direction.name} {listed(direction[unknown].unique())}. "
            "Those rows count for both directions; to tell them apart, give direction under [demand.codes]."
        )
    return direction.mask(unknown, "")


def _nearest(value: str, labels: Iterable[str]) -> list[str]:
    close = difflib.get_close_matches(_plain(value), labels)
    return close or difflib.get_close_matches(_plain(value), labels, cutoff=0)


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _stem(path: str) -> str:
    return re.sub(r"^.*[/\\]|\.zip$", "", _plain(path).rstrip("/\\"))
