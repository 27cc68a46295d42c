"""Tables as people and spreadsheets save them."""

from gtfsplan.tabular.dates import DateOrder, parse_date, parse_dates, shown_order
from gtfsplan.tabular.mapping import find_columns, mapping_text
from gtfsplan.tabular.table import as_numbers, column_key, read_file, read_table
from gtfsplan.tabular.timestamps import parse_timestamps
from gtfsplan.tabular.values import (
    DAY,
    HOUR,
    as_text,
    clock,
    clocks,
    match_ids,
    parse_numbers,
    parse_times,
    short_clock,
)

__all__ = [
    "DAY",
    "HOUR",
    "DateOrder",
    "as_numbers",
    "as_text",
    "clock",
    "clocks",
    "column_key",
    "find_columns",
    "mapping_text",
    "match_ids",
    "parse_date",
    "parse_dates",
    "parse_numbers",
    "parse_times",
    "parse_timestamps",
    "read_file",
    "read_table",
    "short_clock",
    "shown_order",
]
