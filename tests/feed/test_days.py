import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from fixtures.town import SATURDAY, WEDNESDAY, Town
from gtfsplan.errors import InputError
from gtfsplan.feed import day_start, day_type, day_types, require_service, typical_weekday
from tests.feed.feeds import load, village


def march(*days):
    return [dt.date(2026, 3, day) for day in days]


@pytest.fixture(scope="module")
def month():
    """Four weeks. Fridays add 1 trip to 20, Tuesday the 3rd runs as a Saturday, and there is one Sunday."""
    town = Town(end="20260329").stops(a=(0, 0), b=(500, 0))
    town.service("weekday", "mon tue wed thu fri", remove=["20260303"]).service("friday", "fri")
    town.service("saturday", "sat", add=["20260303"]).service("fair", add=["20260308"])
    for service, trips in {"weekday": 20, "friday": 1, "saturday": 8, "fair": 30}.items():
        town.trips("A", "a b", 1, trips, every=1, run=5, service=service)
    return load(town)


def test_exceptions_add_and_remove_dates(month):
    services = [month.calendar.services_on(date) for date in march(2, 3, 6, 8, 15, 30)]
    assert services == [{"weekday"}, {"saturday"}, {"weekday", "friday"}, {"fair"}, set(), set()]
    assert len(month.calendar.dates) == 25


def test_the_typical_weekday_is_no_holiday_and_has_no_extra_trips(month):
    assert typical_weekday(month) == dt.date(2026, 3, 4)


def test_a_day_type_takes_in_dates_with_a_few_other_trips(month):
    assert sorted(day_type(month, WEDNESDAY)) == march(
        2, 4, 5, 6, *range(9, 14), *range(16, 21), *range(23, 28)
    )
    assert sorted(day_type(month, SATURDAY)) == march(3, 7, 14, 21, 28)


def test_day_types_come_largest_first_and_need_enough_dates(month):
    assert [len(day_type(month, date)) for date in day_types(month)] == [19, 5]
    assert day_types(month, min_dates=1)[1:] == march(7, 8)


def test_day_types_do_not_overlap_where_likeness_forms_a_chain():
    town = Town().stops(a=(0, 0), b=(500, 0))
    for days, trips in {"mon tue wed": 18, "tue wed": 2, "wed": 2}.items():
        town.service(days, days).trips("A", "a b", 1, trips, every=1, run=5, service=days)
    feed = load(town)
    assert [len(day_type(feed, date)) for date in march(2, 3, 4)] == [26, 39, 26]
    assert day_types(feed) == march(3)


def test_a_date_without_service_names_dates_that_have_it(month):
    require_service(month, WEDNESDAY)
    with pytest.raises(
        InputError, match=r"Tuesday 2026-03-31.*2026-03-02 to 2026-03-28.*is 2026-03-28.*03-04"
    ):
        require_service(month, dt.date(2026, 3, 31))


def test_an_expired_feed_with_only_dates_and_a_service_for_each_trip():
    town = Town().stops(a=(0, 0), b=(500, 0))
    for number in range(50):
        town.service(f"s{number}", add=["20110105", "2011-01-06"]).trip(
            "A", "a b", number, 5, service=f"s{number}"
        )
    feed = load(town)
    assert typical_weekday(feed) == dt.date(2011, 1, 5)
    assert len(feed.calendar.services_on(dt.date(2011, 1, 6))) == 50


def test_a_calendar_without_end_is_listed_to_the_end_of_the_century():
    assert load(village(end="99991231")).calendar.dates[-1] == dt.date(2099, 12, 31)


def test_a_feed_that_never_runs_says_so():
    with pytest.raises(InputError, match="runs on any date"):
        typical_weekday(load(village(start="20260307", end="20260308")))
    with pytest.raises(InputError, match=r"needs calendar\.txt or calendar_dates\.txt"):
        load(village().files() | {"calendar.txt": b""})


@pytest.mark.parametrize(
    ("date", "start"),
    [
        ("2026-03-28", "2026-03-28T00:00+01"),
        ("2026-03-29", "2026-03-28T23:00+01"),
        ("2026-10-25", "2026-10-25T01:00+02"),
    ],
)
def test_a_service_day_does_not_start_at_midnight_when_the_clocks_change(date, start):
    expected = dt.datetime.fromisoformat(start).timestamp()
    assert day_start(dt.date.fromisoformat(date), ZoneInfo("Europe/Berlin")) == expected
