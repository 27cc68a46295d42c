"""The bridge to gtfs-kit, which holds a feed as typed tables and knows only some of GTFS's files."""

from typing import TYPE_CHECKING

import pandas as pd

from gtfsplan.errors import InputError
from gtfsplan.feed.feed import Feed
from gtfsplan.feed.tables import numbers
from gtfsplan.tabular import as_text

if TYPE_CHECKING:
    import gtfs_kit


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


def to_gtfs_kit(feed: Feed, dist_units: str = "km") -> "gtfs_kit.Feed":
    """The tables that gtfs-kit knows, in its types. `dist_units` says what shape_dist_traveled is in."""
    import gtfs_kit

    tables = {}
    for name, types in gtfs_kit.constants.DTYPES.items():
        if len(text := feed.table(name)):
            tables[name] = pd.DataFrame({key: _typed(text[key], types.get(key, "string")) for key in text})
    return gtfs_kit.Feed(dist_units=dist_units, **tables)


def _typed(column: pd.Series, dtype: str) -> pd.Series:
    if pd.api.types.is_string_dtype(dtype):
        return column.where(column != "").astype(dtype)
    values = numbers(column)
    return (values.round() if pd.api.types.is_integer_dtype(dtype) else values).astype(dtype)
