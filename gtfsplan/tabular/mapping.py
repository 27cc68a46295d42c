"""Work out what a table's columns hold from their values, and write that as config."""

import json
from collections.abc import Iterable, Mapping

import pandas as pd

from gtfsplan.tabular.values import as_text, is_blank, loose_id

_ROWS_TRIED = 20_000
_LEAST_SHARE = 0.5


def find_columns(table: pd.DataFrame, wanted: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """Find the column that holds each set of ids.

    A column qualifies if most of its filled rows hold one of the ids, whatever their case or leading zeros.
    The best has many of the ids and few other values, so a count or a constant loses to the real column.

    Args:
        table: Columns of any type.
        wanted: The ids of each field, such as ``{"trip_id": ..., "stop_id": ...}``.

    Returns:
        The column of each field that has one. No column serves two fields.
    """
    known = {field: set(map(_comparable, ids)) for field, ids in wanted.items()}
    sample = table.sample(_ROWS_TRIED, random_state=0) if len(table) > _ROWS_TRIED else table
    fits = []
    for heading, column in sample.items():
        text = as_text(column)
        rows = text[~is_blank(text)].value_counts().groupby(_comparable).sum()
        for field, ids in known.items():
            found = rows.index.isin(ids)
            if rows[found].sum() > _LEAST_SHARE * rows.sum():
                fits.append((found.sum() * found.mean() ** 2, field, str(heading)))
    columns: dict[str, str] = {}
    for _, field, heading in sorted(fits, key=lambda fit: -fit[0]):
        if field not in columns and heading not in columns.values():
            columns[field] = heading
    return {field: columns[field] for field in wanted if field in columns}


def mapping_text(section: str, columns: Mapping[str, str]) -> str:
    """Lines to paste into the config: ``[section]``, then ``field = "heading"`` for each column."""
    lines = (f"{field} = {json.dumps(heading, ensure_ascii=False)}" for field, heading in columns.items())
    return "\n".join([f"[{section}]", *lines])


def _comparable(text: str) -> str:
    return loose_id(text.strip()).casefold()
