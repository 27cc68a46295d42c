"""The bridge to gtfs-kit, which holds a feed as typed tables and knows only some of GTFS's files."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.tables import numbers
from gtfsplan.tabular import as_text

if TYPE_CHECKING:
    import gtfs_kit

_METRES = {"ft": 0.3048, "m": 1.0, "km": 1000.0, "mi": 1609.344}


def files_of(source: "gtfs_kit.Feed") -> dict[str, bytes]:
    """A gtfs-kit feed's tables as files."""
    import gtfs_kit

    if not isinstance(source, gtfs_kit.Feed):
        raise InputError(
            f"A {type(source).__name__} is not a feed. Give the path of a zip or folder, or a gtfs_kit.Feed."
        )
    files = {}
    for name in sorted(gtfs_kit.constants.DTYPES):
        if (table := getattr(source, name, None)) is not None:
            text = pd.DataFrame({column: as_text(values) for column, values in table.items()})
            files[f"{name}.txt"] = text.to_csv(index=False, lineterminator="\n").encode()
    return files


def to_gtfs_kit(feed: Feed) -> "gtfs_kit.Feed":
    """The tables that gtfs-kit knows, in its types."""
    import gtfs_kit

    tables = {}
    for name, types in gtfs_kit.constants.DTYPES.items():
        if len(text := feed.table(name)):
            tables[name] = pd.DataFrame({key: _typed(text[key], types.get(key, "string")) for key in text})
    return gtfs_kit.Feed(dist_units=feed.tables.dist_units or _dist_units(feed), **tables)


def _typed(column: pd.Series, dtype: str) -> pd.Series:
    if pd.api.types.is_string_dtype(dtype):
        return column.where(column != "").astype(dtype)
    values = numbers(column)
    if not pd.api.types.is_integer_dtype(dtype):
        return values.astype(dtype)
    return values.round().astype("Int64" if values.abs().max() > np.iinfo(dtype.lower()).max else dtype)


def _dist_units(feed: Feed) -> str:
    """The unit that makes shape_dist_traveled fit the distances between stops. GTFS names none."""
    calls, rows = feed.written.calls, feed.written.rows
    stated = np.diff(numbers(feed.tables["stop_times"].column("shape_dist_traveled")).to_numpy()[rows])
    metres = np.hypot(*np.diff(feed.stops[["x", "y"]].to_numpy()[calls.stop], axis=0).T)
    usable = (np.diff(calls.trip) == 0) & (stated > 0) & (metres > 0)
    if not usable.any():
        return "km"
    unit_metres = np.median(metres[usable] / stated[usable])
    # A road is never shorter than the straight line, so the unit is the smallest that is long enough.
    return next((unit for unit, size in _METRES.items() if size >= 0.95 * unit_metres), "mi")
