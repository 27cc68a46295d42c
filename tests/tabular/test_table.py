import datetime as dt
import io

import openpyxl
import pandas as pd
import pytest

from gtfsplan.errors import InputError
from gtfsplan.notes import Notes
from gtfsplan.tabular import parse_dates, parse_numbers, parse_times, read_table

KNOWN = ["route_id", "passengers"]


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("route_id,passengers\n007,1.5\nNA,2\n", [2, 3]),
        ("\ufeff Route ID ;PASSENGERS\r\n 007 ;1,5\r\n;\r\nNA;2", [2, 4]),
        ("route_id\tpassengers\t\r007\t1.5\t\rNA\t2\r", [2, 3]),
        ("Counts, made up, spring, all routes\n\nroute_id;passengers\n007;1,5\nNA;2\n", [4, 5]),
        ('sep=,\n"route_id","passengers"\n"007","1,5"\n"NA","2",,\n', [3, 4]),
        ("route_id|passengers\n007|1.5\nroute_id|passengers\nNA|2\n", [2, 4]),
        ("route_id,passengers\n---,---\n007\0\0,１.５\nNA,2\n```", [3, 4]),  # noqa: RUF001
    ],
)
def test_every_way_of_saving_gives_the_same_table_with_the_files_row_numbers(text, rows):
    table = read_table(text.encode(), known_columns=KNOWN)
    assert list(table.columns) == KNOWN
    assert table.index.tolist() == rows
    assert table["route_id"].tolist() == ["007", "NA"]
    assert parse_numbers(table["passengers"], "").tolist() == [1.5, 2]


def test_a_workbook_gives_the_sheet_with_the_known_columns_and_excels_types_as_text():
    after_midnight = dt.datetime.fromisoformat("1900-01-01 01:10")
    data = [
        ["Counts"],
        [],
        [None, "Route ID", "Passengers", "Start", "Date"],
        [None, 7, 1.234, dt.time(7, 30), dt.date(2026, 4, 22)],
        [None, "007", None, dt.timedelta(hours=26), None],
        [None, 8.0, 2, after_midnight, "2026-04-23"],
    ]
    table = read_table(workbook([["Notes", "on", "how", "we", "counted"]], data), known_columns=KNOWN)
    assert table["route_id"].to_dict() == {4: "7", 5: "007", 6: "8"}
    assert parse_numbers(table["passengers"], "").dropna().tolist() == [1.234, 2]
    assert parse_times(table["start"], "").tolist() == [27_000, 93_600, 90_600]
    assert parse_dates(table["date"], "").tolist() == ["20260422", "", "20260423"]


def test_a_total_and_a_second_sheet_are_left_out_with_a_warning():
    notes = Notes()
    data = workbook([KNOWN, ["A", 2], ["B", 3], ["Total", 5]], [KNOWN, ["C", 1]])
    assert read_table(data, known_columns=KNOWN, notes=notes)["route_id"].tolist() == ["A", "B"]
    assert "To use Sheet2 too" in notes.warnings[0]
    assert "row 4: left out as a total" in notes.warnings[1]


def test_a_dataframe_loses_the_decimal_point_that_blanks_gave_its_ids():
    table = read_table(pd.DataFrame({"Route ID": [7, None], "passengers": [0.5, 3]}))
    assert table.to_numpy().tolist() == [["7", "0.5"], ["", "3"]]


def test_a_point_before_three_digits_is_unclear_only_in_a_file_with_semicolons():
    assert parse_numbers(read_table(b"route_id,passengers\nA,1.200")["passengers"], "").tolist() == [1.2]
    with pytest.raises(InputError, match=r'row 2: passengers "1\.200" may hold thousands'):
        parse_numbers(read_table(b"route_id;passengers\nA;1.200")["passengers"], "")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n\n", "is empty"),
        (b"route_id,passengers\nA,1,5\n", "row 2: there are more fields"),
        (b"route_id,Route ID\nA,B\n", "two different columns named route_id"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(data, message):
    with pytest.raises(InputError, match=f"counts.*{message}"):
        read_table(data, name="counts", known_columns=KNOWN)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_table(tmp_path / "counts.csv")
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path)


BODY = "route_id,stop,day,passengers\nA,mill,3/24/2026,2\nB,hub,3/24/2026,3\n"


@pytest.mark.parametrize(
    "footer",
    [
        "Records: 2",
        "(2 rows affected)\n\nCompletion time: 2026-03-25 09:00",
        "\nCriteria:\nDates:,From 3/24/2026 to 3/24/2026",
        "Grand Total,,,5\nPage 1 of 1",
        "\nPrinted,3/25/2026",
        "Source:,counts, by hand, in March, rain, no school",
    ],
)
def test_a_footer_is_left_out_with_a_warning(footer):
    notes = Notes()
    table = read_table((BODY + footer).encode(), known_columns=KNOWN, notes=notes)
    assert table["route_id"].tolist() == ["A", "B"]
    assert "left out as a" in notes.warnings[0]


@pytest.mark.parametrize("last", ["\nC,,,4", "Night bus,,,4", "C", "Uni: North,hub,3/24/2026,many"])
def test_a_thin_or_faulty_last_row_is_no_footer(last):
    assert len(read_table((BODY + last).encode(), known_columns=KNOWN)) == 3


def test_a_printed_report_loses_the_title_and_footer_of_every_page():
    text = "".join(f"Riders by stop\n\n{BODY}\nPage {page} of 3\n" for page in (1, 2, 3))
    assert read_table(text.encode(), known_columns=KNOWN)["route_id"].tolist() == ["A", "B"] * 3


def test_columns_that_nobody_asked_for_may_share_a_heading():
    table = read_table(b"route_id,Name,stop,Name\nA,Crosstown,1,Mill", known_columns=KNOWN)
    assert table.iloc[0].tolist() == ["A", "Crosstown", "1", "Mill"]
