import datetime as dt

import pandas as pd
import pytest

from gtfsplan.errors import InputError
from gtfsplan.tabular import clock, match_ids, parse_date, parse_dates, parse_numbers, parse_times


def column(*values):
    return pd.Series(values, index=range(2, len(values) + 2), name="x", dtype="str")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["1.5", "-2", ".5", "1e3", "1.234"], [1.5, -2, 0.5, 1000, 1.234]),
        (["1,5", "1,234", "1.234,5"], [1.5, 1.234, 1234.5]),
        (["1,234", "2.5", "1,234,567"], [1234, 2.5, 1_234_567]),
        (["1 234 567", "1'234", "−3"], [1_234_567, 1234, -3]),
        (["0,125"], [0.125]),
    ],
)
def test_the_column_shows_which_mark_is_decimal(values, expected):
    assert parse_numbers(column(*values), "").tolist() == expected


@pytest.mark.parametrize("parse", [parse_numbers, parse_times])
def test_words_for_no_value_are_blank(parse):
    assert parse(column("", "NA", "#N/A", "-"), "").isna().all()


@pytest.mark.parametrize(
    ("parse", "values", "message"),
    [
        (parse_numbers, ["1", "many"], 'row 3: x "many" is not a number'),
        (parse_numbers, ["inf"], "row 2.* not a number"),
        (parse_numbers, ["1", "1,200"], "row 3.* thousands or decimals"),
        (parse_numbers, ["1.5", "2.5", "1,5"], "row 4.* another decimal mark"),
        (parse_times, ["7:00", "7:61", "noon"], r'row 3 \(and 1 more\): x "7:61" is not a time'),
        (parse_times, ["0.25"], "not a time"),
        (parse_times, ["13:00 PM"], "not a time"),
        (parse_dates, ["2026-02-30"], "not a date"),
        (parse_dates, ["04/04/2026", "04/05/2026"], "row 3.* day or the month first"),
        (parse_dates, ["13/04/2026", "04/13/2026"], "day or the month first"),
    ],
)
def test_wrong_and_unclear_values_are_refused_with_their_row(parse, values, message):
    with pytest.raises(InputError, match=rf"counts\.csv, .*{message}"):
        parse(column(*values), "counts.csv")


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        ("07:30:00", "7:30|07:30:00|7.30|7h30|0730|730|7:30 am|0.3125|0,3125|７:３０|1899-12-30 07:30:00"),  # noqa: RUF001
        ("19:30:00", "7:30 PM|7:30:00 p.m.|19:30:00.000"),
        ("00:05:00", "12:05 AM|0:05"),
        ("12:00:00", "12 pm|12h|0.5"),
        ("25:30:00", "25:30|1.0625|1900-01-01 01:30:00"),
        ("100:35:00", "100:35:00"),
    ],
)
def test_spellings_of_a_time(expected, spellings):
    assert {clock(int(parse_times(pd.Series([text]), "t.csv")[0])) for text in spellings.split("|")} == {
        expected
    }


def test_a_column_of_fractions_of_a_day_settles_the_short_ones():
    assert parse_times(column("0.3125", "0.25", "1"), "").tolist() == [27_000, 21_600, 86_400]


def test_spellings_of_a_date():
    spellings = (
        "20260422|2026-04-22|2026/4/22|22.04.2026|22/04/26|4/22/2026|22-Apr-26|April 22nd, 2026|46134|"
        "Wednesday, 22 April 2026|2026-04-22T00:00:00|2026年4月22日|20260422.0"
    )
    values = [*spellings.split("|"), 20260422, dt.date(2026, 4, 22), pd.Timestamp("2026-04-22 08:00")]
    assert {parse_date(value) for value in values} == {dt.date(2026, 4, 22)}


def test_one_unclear_date_is_refused_but_its_column_can_settle_it():
    with pytest.raises(InputError, match='--date "04/05/2026" could have'):
        parse_date("04/05/2026", "--date")
    assert parse_dates(column("04/05/2026", "13/05/2026", ""), "").tolist() == ["20260504", "20260513", ""]
    assert parse_dates(column("04/05/2026", "04/13/2026"), "").tolist() == ["20260405", "20260413"]


def test_ids_get_back_what_a_spreadsheet_took():
    known = ["007", "08", "8", "1e5", "Süd"]
    found = match_ids(column("7", "7.0", "8", "08", "1.00E+05", "9", "", "Su\u0308d"), known, "")
    assert found.tolist() == ["007", "007", "8", "08", "1e5", "9", "", "Süd"]


def test_an_id_that_could_be_two_is_refused():
    with pytest.raises(InputError, match='row 2: x "7" could be 007 or 07'):
        match_ids(column("7"), ["007", "07"], "counts.csv")
