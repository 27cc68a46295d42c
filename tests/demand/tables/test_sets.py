"""Folders, zips and globs of daily tables."""

import gzip

import pytest

from fixtures.town import SATURDAY, zipped
from gtfsplan.errors import InputError, OutputError
from gtfsplan.outputs.folder import check_folder, input_paths
from tests.demand.tables.desk import workbook


def farebox(day, riders, title="", extra=()):
    rows = [f"PASS,{day} 07:00:{10 + card},{card + 100},A,0" for card in range(riders)]
    lines = [title, "", "Fare Type,Transaction Time,Media Serial No,Line,Stop ID", *rows, *extra]
    return "\n".join([*lines, "", f"Records: {riders}", "Criteria:", "Garage:,All"])


DAYS = {"one.csv": farebox("3/10/2026", 2), "two.csv": farebox("3/13/2026", 4)}
BYTES = {name: text.encode() for name, text in DAYS.items()}
PACKED = {
    "folder": DAYS,
    "subfolders": {f"2026/03/{name}": text for name, text in DAYS.items()},
    "zip": zipped({"x/" + name: data for name, data in BYTES.items()} | {"__MACOSX/._one.csv": b"\0\5"}),
    "daily zips": {f"{name}.zip": zipped({"taps.csv": data}) for name, data in BYTES.items()},
    "gzip": {f"{name}.gz": gzip.compress(data) for name, data in BYTES.items()},
    "clutter": DAYS | {"README.txt": "Made up.", "~$one.xlsx": b"\0", "map.pdf": b"%PDF"},
    "an empty day": DAYS | {"three.csv": farebox("", 0)},
    "a workbook among them": DAYS | {"two.csv": workbook(Taps=DAYS["two.csv"])},
}


@pytest.mark.parametrize("form", PACKED)
def test_daily_files_are_averaged_however_they_are_packed(desk, form):
    assert desk.taps(PACKED[form]) == {"A": 3}
    [warning] = desk.notes.warnings
    assert 'stop_id is "0" throughout' in warning


def test_a_glob_and_a_list_of_files_are_one_set_too(desk):
    folder = desk.save(DAYS | {"other.csv": farebox("3/16/2026", 30)})
    assert desk.taps(f"{folder}/??[eo].csv") == {"A": 3}
    assert desk.taps(folder / "one.csv", folder / "two.csv") == {"A": 3}
    with pytest.raises(InputError, match="No file matches"):
        desk.taps(f"{folder}/*.tsv")


def test_a_file_that_a_glob_matches_is_an_input_and_is_not_written_over(desk):
    folder = desk.save({"demand.csv": "from_route,to_route,passengers\nA,B,1"})
    with pytest.raises(OutputError, match="is one of the inputs"):
        check_folder(folder, ["demand.csv"], input_paths([f"{folder}/*.csv"]), force=True)


def test_an_unclear_date_is_settled_by_the_title_the_name_or_the_setting(desk):
    assert desk.tap_table(farebox("3/10/2026", 1, "Tuesday 10 March 2026"))["date"].tolist() == ["20260310"]
    assert desk.tap_table({"20260310.csv": farebox("10/3/2026", 1)})["date"].tolist() == ["20260310"]
    assert desk.tap_table(farebox("3/10/2026", 1), date_order="month_first")["date"].tolist() == ["20260310"]
    with pytest.raises(InputError, match=r"a\.csv, row 4: .*Set date_order .* under \[demand\]"):
        desk.taps({"a.csv": farebox("3/10/2026", 1)})


def test_a_faulty_row_is_named_by_its_own_file(desk):
    desk.taps(DAYS | {"two.csv": farebox("3/13/2026", 1, extra=["PASS,3/13/2026 07:00:00,9,Z,0"])})
    assert "left out row 5 of two.csv" in desk.said()
    with pytest.raises(InputError, match=r'b\.csv, row 2: boardings "x" is not a number'):
        desk.counts({"a.csv": "date,route,ons\n20260310,A,1", "b.csv": "date,route,ons\n20260311,A,x"})


@pytest.mark.parametrize(
    "name", ["ons_2026-03-{}.csv", "202603{}.csv", "2026/03/{}/ons.csv", "{} March 2026.csv"]
)
def test_tables_without_a_date_column_take_the_date_in_their_name(desk, name):
    days = {
        name.format(day): f"route,boardings\nA,{riders}" for day, riders in ((10, 100), (11, 200), (14, 30))
    }
    assert desk.counts(days) == {"A": 150}
    desk.date = SATURDAY
    assert desk.counts(days) == {"A": 30}


@pytest.mark.parametrize("pattern", ["*/*.csv", "*", "**"])
def test_a_glob_takes_dates_from_the_part_of_the_path_that_differs(desk, pattern):
    days = {f"202603{day}/ons.csv": f"route,boardings\nA,{day}" for day in (10, 12)}
    assert desk.counts(f"{desk.save(days, 'sent_2026-04-01')}/{pattern}") == {"A": 11}


def test_times_of_day_take_the_date_in_the_title(desk):
    days = {f"{day}.csv": f"Taps of {day} March 2026\ncard,time,route\nc,07:00,A" for day in (10, 11, 14)}
    assert desk.tap_table(days)["date"].tolist() == ["20260310", "20260311"]


def test_counts_take_their_dates_from_their_timestamps(desk):
    text = "timestamp,route,ons\n2026-03-10 07:00,A,4\n2026-03-10 08:00,A,6\n2026-03-11 07:00,A,20"
    assert desk.counts(text) == {"A": 15}


def test_a_pair_that_daily_tables_omit_had_no_riders(desk):
    header = "origin,destination,passengers\n"
    days = {"20260310.csv": header + "west,east,10\nwest,north,4", "20260311.csv": header + "west,east,20"}
    assert desk.journeys(days) == {("west", "east"): 15, ("west", "north"): 2}


def test_a_survey_of_one_stop_a_day_is_not_thinned(desk):
    text = "date,origin,destination,passengers\n20260310,west,east,10\n20260311,south,north,6"
    assert desk.journeys(text) == {("west", "east"): 10, ("south", "north"): 6}


def test_files_named_for_kinds_of_day_are_not_added_up(desk):
    days = {
        f"od_{day}.csv": f"origin,destination,trips\nwest,east,{n}" for day, n in (("weekday", 9), ("sat", 2))
    }
    assert desk.journeys(days) == {("west", "east"): 9}
    assert desk.notes.warnings == []


def test_tables_with_no_date_at_all_add_up_with_a_warning(desk):
    parts = {f"{part}.csv": f"origin,destination,trips\nwest,east,{n}" for part, n in (("am", 9), ("pm", 2))}
    assert desk.journeys(parts) == {("west", "east"): 11}
    assert "2 tables have no date" in desk.notes.warnings[0]


def test_two_sources_that_count_the_same_day_stay_two_counts(desk):
    counts = (f"date,route,boardings\n20260311,A,{riders}" for riders in (100, 120))
    assert desk.tally(*counts).tolist() == [100, 120]


def test_a_stranger_in_the_folder_is_named_and_the_rest_is_read(desk):
    assert desk.taps(DAYS | {"drivers.csv": "badge,shift\nx,early", "broken.xlsx": b"PK\x03\x04"}) == {"A": 3}
    assert all(name in " ".join(desk.notes.warnings) for name in ("drivers.csv", "broken.xlsx"))
    with pytest.raises(InputError, match="holds no ridership table"):
        desk.taps({"map.pdf": b"%PDF"})


def test_the_files_of_a_set_share_one_guess_of_their_encoding(desk):
    days = {
        f"202603{day}.csv": f"route,boardings,note\nA,{day},{note}".encode("cp1251")
        for day, note in ((10, "Ремонт дороги на улице Ленина"), (12, "Я"))
    }
    assert desk.counts(days) == {"A": 11}
    [warning] = desk.notes.warnings
    assert "cp1251" in warning


def test_a_table_without_rows_is_not_blamed_on_the_day(desk):
    assert desk.journeys("origin,destination,trips\n") == {}
    assert desk.notes.warnings[0].endswith("has a header and no rows.")


def test_rows_are_left_out_by_a_columns_value(desk):
    text = farebox("3/13/2026", 2, extra=[f"{key},3/13/2026 07:00:40,,A,0" for key in ("Bicycle", "TEST")])
    assert desk.taps(text) == {"A": 4}
    assert '"Fare Type" = ["Bicycle"] under [demand.leave_out]' in desk.said()
    assert desk.taps(text, leave_out={"Fare Type": ["BICYCLE", "test"]}) == {"A": 2}
    assert desk.counts("route,valid,ons\nA,1,5\nA,0,70", leave_out={"valid": 0}) == {"A": 5}


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"leave_out": {"Product": "BIKE"}}, 'the column "Product" that [demand.leave_out] names'),
        ({"leave_out": {"route": "Z"}}, "no row's route is Z"),
        ({"columns": {"stop": "Halt"}}, 'the column "Halt" that [demand.columns] names'),
    ],
)
def test_a_setting_that_does_nothing_is_pointed_out(desk, settings, warning):
    desk.counts("route,ons\nA,5", **settings)
    assert warning in desk.notes.warnings[0]
