"""Tables as people and spreadsheets save them."""

from gtfsplan.tabular.dates import parse_date, parse_dates
from gtfsplan.tabular.table import TableSource, as_text, column_key, read_file, read_table
from gtfsplan.tabular.text import decode_text
from gtfsplan.tabular.values import clock, match_ids, parse_numbers, parse_time, parse_times

__all__ = [
    "TableSource",
    "as_text",
    "clock",
    "column_key",
    "decode_text",
    "match_ids",
    "parse_date",
    "parse_dates",
    "parse_numbers",
    "parse_time",
    "parse_times",
    "read_file",
    "read_table",
]
