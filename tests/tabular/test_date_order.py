import datetime as dt
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from gtfsplan.errors import InputError
from gtfsplan.tabular import DateOrder, parse_dates, parse_timestamps, shown_order


def column(*values):
    return pd.Series(values, dtype="str", name="date")


@pytest.mark.parametrize(
    ("values", "caption", "order"),
    [
        (["04/03/2026", "04/16/2026 07:00"], "", "month_first"),
        (["16/04/2026T07:00:00", "", "Total"], "", "day_first"),
        (["04/03/2026"], "", None),
        (["2026-04-16", "16.04.2026"], "", None),
        (["4/2/2026 07:00:20"], "Thursday April 02, 2026", "month_first"),
        (["4/2/2026 07:00:20"], "taps_20260204.csv", "day_first"),
        (["4/2/2026"], "Run on 4 Feb 2026", "day_first"),
        (["4/2/2026"], "4/2/2026, printed 9 May 2026", None),
    ],
)
def test_the_order_that_a_file_shows(values, caption, order):
    assert shown_order(column(*values), caption) == order


def test_one_file_settles_the_others():
    order = DateOrder().settled([("a.csv", None), ("b.csv", "month_first")])
    assert parse_dates(column("04/03/2026", "04.05.2026"), "a.csv", order).tolist() == [
        "20260403",
        "20260405",
    ]
    posix, _ = parse_timestamps(column("04/03/2026 07:00"), "a.csv", ZoneInfo("UTC"), order)
    assert posix[0] == dt.datetime(2026, 4, 3, 7, tzinfo=dt.UTC).timestamp()


def test_files_that_disagree_are_both_named():
    with pytest.raises(InputError, match=r"a\.csv has dates with the day first, and b\.csv"):
        DateOrder().settled([("a.csv", "day_first"), ("b.csv", "month_first")])


def test_an_open_order_names_its_setting():
    with pytest.raises(InputError, match=r"Set date_order .* under \[demand\]"):
        parse_dates(column("04/03/2026"), "a.csv", DateOrder(None, "demand"))


def test_a_given_order_is_not_overruled_in_silence():
    order = DateOrder("day_first", "demand").settled([("a.csv", "month_first")])
    with pytest.raises(InputError, match='"04/16/2026" is not a date with the day first'):
        parse_dates(column("04/03/2026", "04/16/2026"), "a.csv", order)
