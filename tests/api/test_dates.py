"""The dates that a feed vouches for."""

import datetime as dt

import pytest

from tests.api.quirks import audited, town, warned


def vouching(first, last=""):
    made = town().add("feed_info", feed_publisher_name="Town", feed_start_date=first, feed_end_date=last)
    made.service("old", "mon tue wed thu fri", end="20260430").trip(
        "A", "west hub", "07:00", 10, service="old"
    )
    return made


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("20260401", "", "2026-04-01"),
        ("20260501", "20260531", "2026-05-05"),
        ("20260306", "20260306", "2026-03-06"),
        ("soon", "", "2026-03-03"),
        ("20270101", "20271231", "2026-03-03"),
    ],
)
def test_the_default_date_is_one_that_the_feed_vouches_for_if_there_is_any(first, last, expected):
    [day] = audited(vouching(first, last), date=None).summary.days
    assert day.date == dt.date.fromisoformat(expected)


def test_all_days_leaves_out_day_types_before_the_feed_starts():
    assert all(
        day.date.month == 5 for day in audited(vouching("20260501"), date=None, all_days=True).summary.days
    )


def test_all_days_keeps_a_day_type_of_which_the_feed_vouches_for_one_date():
    days = audited(vouching("20260401", "20260405"), date=None, all_days=True).summary.days
    assert {day.date.day for day in days} == {1, 4}


def test_a_date_outside_is_used_with_a_warning():
    assert warned(audited(vouching("20260401")), "2026-03-11", "before its feed_start_date, 2026-04-01")
