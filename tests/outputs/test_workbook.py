import datetime as dt
import io

import numpy as np
import openpyxl

from gtfsplan.outputs.sheets.services import services
from gtfsplan.outputs.sheets.workbook import workbook_bytes
from tests.outputs.handmade import crossing, judged, meeting, study_of, with_ids
from tests.simulate.studies import crossroads, network_of


def book_of(town, folder, revise=meeting, compared=True):
    feed, study = study_of(town, folder)
    content = workbook_bytes([judged(feed, study, revise(study.today))], compared=compared)
    return openpyxl.load_workbook(io.BytesIO(content))


def grid(sheet):
    def read(value):
        minutes = round(value.total_seconds() / 60) if isinstance(value, dt.timedelta) else None
        return value if minutes is None else f"{minutes // 60:02}:{minutes % 60:02}"

    return [[read(value) for value in row] for row in sheet.iter_rows(min_row=4, values_only=True)]


def test_timepoints_run_across_and_changed_times_are_bold(tmp_path):
    book = book_of(crossing(), tmp_path)
    assert book.sheetnames == ["Contents", "Amber to East", "Blue to North", "Blocks"]
    headers, first, *_ = grid(book["Blue to North"])
    assert headers == [
        "Block",
        "Trip",
        "Change",
        "Start today",
        "South",
        "Market\narrive",
        "Market\nleave",
        "North",
    ]
    assert first[1:] == ["B-1", "5 min later", "06:55", "07:00", "07:10", "07:12", "07:22"]
    assert book["Blue to North"]["E5"].font.bold
    assert not any(cell.font.bold for cell in book["Amber to East"][5])


def test_blocks_list_their_trips_with_the_layovers_between(tmp_path):
    rows = [row for row in grid(book_of(crossing(), tmp_path)["Blocks"]) if row[0] == "a"]
    assert [(row[1], *row[-3:]) for row in rows] == [
        ("A-1", "07:00", "07:20", 40),
        ("A-2", "08:00", "08:20", 40),
        ("A-3", "09:00", "09:20", None),
    ]


def test_added_and_removed_trips_stand_in_time_order(tmp_path):
    def revise(today):
        network = today.with_trips(np.arange(7), np.array([0, 600, 0, 0, 0, 0, 0]))
        return with_ids(network, ["A-1", "new", "A-3", "B-1", "B-2", "B-3", "B-4"], today.trips["block_id"])

    sheet = book_of(crossing(), tmp_path, revise)["Amber to East"]
    assert [row[1:3] for row in grid(sheet)[1:]] == [
        ["A-1", None],
        ["A-2", "removed"],
        ["new", "added"],
        ["A-3", None],
    ]
    assert sheet["E6"].font.strike


def test_times_past_midnight_go_on_counting_and_a_short_turn_keeps_its_turn(tmp_path):
    town = crossing()
    town.trip("A", "west hub east", "24:55", run=10)
    town.trip("A", "hub east", "25:00", run=10)
    sheet = book_of(town, tmp_path, compared=False)["Amber to East"]
    assert [row[2:] for row in grid(sheet)[-2:]] == [[None, "25:00", "25:10"], ["24:55", "25:05", "25:15"]]
    assert sheet["C9"].number_format == "[hh]:mm"


def test_runs_that_only_promise_a_headway_fold_into_one_row(tmp_path):
    town = crossing()
    town.frequency(town.trip("C", "east hub", "06:00", run=10), "06:00", "07:00", every=10, exact=False)
    (row,) = grid(book_of(town, tmp_path)["C to Market"])[1:]
    assert row[0] == "about every 10 min to 06:50"


def test_names_stay_text_and_sheets_get_names_that_excel_takes(tmp_path):
    town = crossing(hub_name="=1+1", west_name="https://example.org")
    town.route("C", name="'[x]/y:*?")
    for direction, stops in enumerate(["west hub", "east hub"]):
        town.trip("C", stops, "12:00", run=5, direction=direction)
    book = book_of(town, tmp_path)
    assert book.sheetnames[1:3] == ["x y to =1+1", "x y to =1+1 (2)"]
    assert grid(book["Amber to East"])[0][4:6] == ["https://example.org", "=1+1"]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert not any(cell.hyperlink for row in book["Amber to East"] for cell in row)


def test_directions_are_told_apart_by_stop_order_and_branches_share_a_page():
    town = crossroads()
    for stops in ("west hub east", "west hub east", "west hub north", "east hub west", "hub west"):
        town.trip("A", stops, "07:00", run=5, direction=None)
    network = network_of(town)
    names = network.stops["stop_id"].to_numpy()
    assert [
        (names[each.stops].tolist(), [at.tolist() for at in each.places.values()])
        for each in services(network)
    ] == [
        (["west", "hub", "east", "north"], [[0, 1, 2], [0, 1, 3]]),
        (["east", "hub", "west"], [[0, 1, 2], [1, 2]]),
    ]


def test_stops_timed_to_the_second_between_timepoints_are_left_out(tmp_path):
    town = crossing()
    town.trips("C", "west south hub north east", "07:00", "08:00", every=30, run=[2.5, 2.5, 1.25, 3.75])
    assert grid(book_of(town, tmp_path)["C to East"])[0][4:] == ["West", "Market", "East"]


def test_a_stop_that_gains_slack_and_is_no_timepoint_today_is_marked_as_a_new_one(tmp_path):
    town = crossing()
    for call in town.rows["stop_times"]:
        call["timepoint"] = int(call["stop_id"] != "hub")
    book = book_of(town, tmp_path)
    assert grid(book["Blue to North"])[0][4:] == [
        "South",
        "Market\nnew timepoint\narrive",
        "Market\nnew timepoint\nleave",
        "North",
    ]
    assert grid(book["Amber to East"])[0][4:] == ["West", "East"]
