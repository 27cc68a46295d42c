import datetime as dt

import pandas as pd
import pytest

from fixtures.town import SATURDAY
from gtfsplan.errors import InputError
from tests.demand.tables.desk import Desk, workbook

BY_ROWS = {("west", "east"): 5, ("west", "north"): 7.5, ("north", "east"): 2}
BY_COLUMNS = {(destination, origin): riders for (origin, destination), riders in BY_ROWS.items()}


def matrix(title="", corner="", total="Total", first=5):
    return (
        f"{title}\n{corner},west,east,north,{total}\nwest,1,{first},7.5,13.5\neast,,x,0,0\nnorth,-,2,3,5\n"
        "Total,1,7,10.5,18.5\n\nSource: made up"
    )


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ({}, BY_ROWS),
        ({"title": "Trips to downtown from March to May"}, BY_ROWS),
        ({"title": "Origin-destination matrix", "corner": "From \\ To"}, BY_ROWS),
        ({"title": ",Destination", "corner": "Origin", "total": "Boardings"}, BY_ROWS),
        ({"title": "Rows: origins; columns: destinations"}, BY_ROWS),
        ({"corner": "To/From"}, BY_COLUMNS),
        ({"corner": "Destination stop"}, BY_COLUMNS),
        ({"corner": "Origin →"}, BY_COLUMNS),
        ({"title": ",Entry stations"}, BY_COLUMNS),
        ({"title": "Origins in columns, destinations in rows"}, BY_COLUMNS),
        ({"title": "Riders a day (columns are entries)"}, BY_COLUMNS),
        ({"title": "Exits,Entries->"}, BY_COLUMNS),
        ({"total": "Exits"}, BY_COLUMNS),
    ],
)
def test_a_matrix_is_read_the_way_that_it_says(desk, layout, expected):
    assert desk.journeys(matrix(**layout)) == expected
    assert f"rows are {'origins' if expected is BY_ROWS else 'destinations'}" in desk.said()
    assert desk.notes.warnings == []


def test_the_setting_outranks_the_title(desk):
    assert desk.journeys(matrix(corner="From/To"), matrix_rows="destinations") == BY_COLUMNS


def test_names_beside_the_codes_and_decimal_commas(desk):
    text = "Stop;Name;west;east\nwest;West Gate;0;1,5\neast;East End;2;0"
    assert desk.journeys(text) == {("west", "east"): 1.5, ("east", "west"): 2}


def test_labels_may_differ_in_case_and_totals_may_come_twice(desk):
    text = matrix().replace(",west,east,north", ",WEST,EAST,NORTH").replace("\n\nSource", "\nTotal,2\nSource")
    assert desk.journeys(text) == BY_ROWS


def test_a_matrix_that_is_not_square_is_told_so(desk):
    with pytest.raises(InputError, match="If it is a matrix"):
        desk.journeys("Stop,west,east\nnorth,1,2\nsouth,3,4")


def test_a_faulty_cell_is_named_by_column_and_row(desk):
    with pytest.raises(InputError, match='column east, row 3: passengers "-5" is negative'):
        desk.journeys(matrix(first=-5))


def test_a_matrix_of_routes_holds_transfers(desk):
    assert desk.transfers("From route,A,B\nA,0,12\nB,3,0") == pytest.approx({("A", "B"): 12, ("B", "A"): 3})


def test_a_list_of_numbered_places_is_no_matrix(desk):
    codes = {"stop": {"1": "west", "2": "east", "3": "north"}}
    riders = desk.journeys("origin,destination,passengers\n1,2,3\n2,1,4\n3,1,9", codes=codes)
    assert riders == {("west", "east"): 3, ("east", "west"): 4, ("north", "west"): 9}


def test_a_workbooks_sheet_is_chosen_by_the_kind_of_day_or_by_name(desk):
    book = workbook(
        Notes="Made up", Month=matrix(first=120), Weekdays=matrix(), Sheet3=matrix("SATURDAY", first=1)
    )
    assert desk.journeys(book)["west", "east"] == 5
    assert desk.journeys(book, sheets="month")["west", "east"] == 120
    with pytest.raises(InputError, match=r"no sheet May.*Month, Weekdays, Sheet3"):
        desk.journeys(book, sheets="May")
    desk.date = SATURDAY
    assert desk.journeys(book)["west", "east"] == 1
    assert desk.notes.warnings == []


def test_a_weekdays_matrix_does_not_speak_for_saturday(desk):
    desk.date = SATURDAY
    assert desk.journeys(matrix("Average weekday")) == {}
    assert "no rows for days like Saturday" in desk.notes.warnings[0]


@pytest.mark.parametrize(
    ("titles", "riders"),
    [(("Tuesday", "Wednesday"), 20), (("2026-03-10", "2026-03-11"), 15), (("Mon-Fri", "Sun"), 10)],
)
def test_sheets_of_counts_are_chosen_or_averaged_by_their_days(desk, titles, riders):
    sheets = {title: f"route,boardings\nA,{count}" for title, count in zip(titles, (10, 20), strict=True)}
    assert desk.counts(workbook(**sheets)) == {"A": riders}


def test_sheets_that_name_no_day_are_not_added_up(desk):
    assert desk.counts(workbook(Clean="route,ons\nA,10", Raw="route,ons\nA,12")) == {"A": 10}
    assert "Raw is not read" in desk.notes.warnings[0]


def test_barts_workbook_with_its_codes_has_the_journeys_of_the_list(real_data, tmp_path):
    folder = real_data / "ridership" / "bart"
    desk = Desk(folder / "gtfs.zip", tmp_path, dt.date(2018, 3, 13))
    published = desk.journeys(folder / "Ridership_201803.xlsx", codes={"stop": folder / "station-codes.csv"})
    assert desk.notes.warnings == []
    assert published == pytest.approx(desk.journeys(folder / "od-weekday.csv"), abs=0.0051)
    assert sum(published.values()) == pytest.approx(
        pd.read_csv(folder / "od-weekday.csv")["passengers"].sum(), abs=1
    )
